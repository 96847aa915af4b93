//! One row: as a view into a node, and as words of its own.

use std::cmp::Ordering;
use std::ops::Range;

use smallvec::SmallVec;

use super::Node;
use crate::geometry::Position;

/// The most words that the row of a leaf has in any tree: a site of 8 axes and 4 words more.
pub(super) const INLINE_WORDS: usize = 12;

/// The words of one row of a leaf, held without an allocation.
pub type Words = SmallVec<[u64; INLINE_WORDS]>;

/// A view of one row of a leaf. [`layout`](super::layout) draws its columns.
///
/// On a branch, [`compare`](Self::compare) works too, and sees the first key of a child. The rest
/// of a branch's row is read through [`BranchRow`](super::summary::BranchRow).
#[derive(Clone, Copy)]
pub struct Row<'a> {
    node: &'a Node,
    index: usize,
}

impl<'a> Row<'a> {
    #[inline(always)]
    pub(super) fn new(node: &'a Node, index: usize) -> Self {
        Self { node, index }
    }

    #[inline(always)]
    pub fn word(self, column: usize) -> u64 {
        self.node.rows.get(self.index, column)
    }

    /// The number of words.
    #[inline]
    pub fn width(self) -> usize {
        self.node.rows.width()
    }

    #[inline]
    pub fn words(self) -> Words {
        (0..self.node.rows.width()).map(|column| self.word(column)).collect()
    }

    /// The row's run of bytes, which is empty in a tree that has none.
    #[inline]
    pub fn bytes(self) -> &'a [u8] {
        self.node.blobs.get(self.index)
    }

    /// Some consecutive words, read as floats.
    #[inline(always)]
    pub fn coordinates(self, columns: Range<usize>) -> Position {
        Position::from_fn(columns.len(), |axis| f64::from_bits(self.word(columns.start + axis)))
    }

    /// The part of the key that is in Q-order.
    #[inline(always)]
    pub fn site(self) -> Position {
        self.coordinates(self.node.layout.site_columns())
    }

    /// The word after the site, or the first word if there is no site.
    #[inline(always)]
    pub fn id(self) -> u64 {
        self.word(self.node.layout.id_column())
    }

    /// The position of a point: its site, or on the globe its longitude and latitude.
    #[inline(always)]
    pub fn position(self) -> Position {
        self.coordinates(self.node.layout.position_columns())
    }

    /// The weight of a point.
    #[inline(always)]
    pub fn weight(self) -> f64 {
        if self.node.weighted {
            f64::from_bits(self.word(self.node.layout.weight_column()))
        } else {
            1.0
        }
    }

    /// Compares this row's key with `key`, which may be a whole row, or be cut short anywhere
    /// after its site. Words that either side lacks are not compared.
    #[inline(always)]
    pub fn compare(self, key: &[u64]) -> Ordering {
        let layout = self.node.layout;
        layout.compare_by(key.len().min(layout.key()), |column| (self.word(column), key[column]))
    }
}

/// Copies `from` to the front of `to`. The usual widths have arms of their own, which compile to a
/// few moves, whereas a copy of unknown length calls `memcpy`.
#[inline(always)]
pub fn copy_words(to: &mut [u64], from: &[u64]) {
    match from.len() {
        2 => to[..2].copy_from_slice(from),
        3 => to[..3].copy_from_slice(from),
        4 => to[..4].copy_from_slice(from),
        5 => to[..5].copy_from_slice(from),
        len => to[..len].copy_from_slice(from),
    }
}
