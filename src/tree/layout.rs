//! The shape of a tree's rows, and the order of their keys.

use std::cmp::Ordering;
use std::ops::Range;

use smallvec::SmallVec;

use super::cut::LEAF_ROWS;
use crate::geometry::{Space, qorder};

/// The words of one row of a leaf.
pub type Words = SmallVec<[u64; 12]>;

/// A key is `axes` coordinates, compared in Q-order, then further words, compared in turn.
///
/// A row of points is the site, the id, on the globe the longitude and latitude, and the weight.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RowLayout {
    axes: u8,
    key: u8,
    width: u8,
    content: Content,
    small_leaves: bool,
    /// Stored in each node, to say whose it is.
    tag: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Content {
    Words,
    WordsAndBytes,
    PlanarPoints,
    GeographicPoints,
}

impl RowLayout {
    pub const fn words(axes: usize, key: usize, width: usize) -> Self {
        Self {
            axes: axes as u8,
            key: key as u8,
            width: width as u8,
            content: Content::Words,
            small_leaves: false,
            tag: 0,
        }
    }

    pub const fn with_bytes(self) -> Self {
        Self { content: Content::WordsAndBytes, ..self }
    }

    /// For a tree that changes at random and is seldom scanned. A transaction copies each leaf
    /// that it touches, and small ones share a page.
    pub const fn with_small_leaves(self) -> Self {
        Self { small_leaves: true, ..self }
    }

    #[inline]
    pub fn leaf_rows(self) -> usize {
        if self.small_leaves { LEAF_ROWS / 5 } else { LEAF_ROWS }
    }

    pub const fn tagged(self, tag: u32) -> Self {
        Self { tag, ..self }
    }

    pub fn tag(self) -> u32 {
        self.tag
    }

    pub fn points(space: Space) -> Self {
        let axes = space.axes();
        match space {
            Space::Planar(_) => {
                Self { content: Content::PlanarPoints, ..Self::words(axes, axes + 1, axes + 2) }
            }
            Space::Geographic => {
                Self { content: Content::GeographicPoints, ..Self::words(axes, axes + 1, axes + 4) }
            }
        }
    }

    #[inline]
    pub fn axes(self) -> usize {
        self.axes.into()
    }

    #[inline]
    pub fn key(self) -> usize {
        self.key.into()
    }

    #[inline]
    pub fn width(self) -> usize {
        self.width.into()
    }

    #[inline]
    pub fn has_bytes(self) -> bool {
        self.content == Content::WordsAndBytes
    }

    #[inline]
    pub fn is_spatial(self) -> bool {
        matches!(self.content, Content::PlanarPoints | Content::GeographicPoints)
    }

    #[inline]
    pub fn is_geographic(self) -> bool {
        self.content == Content::GeographicPoints
    }

    /// Whether the key is one word, which then rises strictly from row to row.
    #[inline]
    pub fn rises(self, column: usize) -> bool {
        column == 0 && self.key == 1
    }

    /// The columns of a leaf that are written. A unit vector is computed again from its degrees.
    #[inline]
    pub fn stored(self) -> Range<usize> {
        (if self.is_geographic() { 3 } else { 0 })..self.width()
    }

    /// The columns of a point's position.
    #[inline]
    pub fn position(self) -> Range<usize> {
        if self.is_geographic() { 4..6 } else { 0..self.axes() }
    }

    /// The columns that boxes bound: the site, and on the globe the degrees as well.
    #[inline]
    pub fn bounded(self) -> impl Iterator<Item = usize> {
        let end = if self.is_spatial() { self.width() - 1 } else { 0 };
        (0..end).filter(move |&column| column != self.axes())
    }

    /// How many words a box takes.
    #[inline]
    pub fn box_width(self) -> usize {
        if self.is_spatial() { 2 * (self.width() - 2) } else { 0 }
    }

    /// The words in a row of a branch: key and count, then weight, least id and box.
    pub fn branch_width(self) -> usize {
        self.key() + if self.is_spatial() { 3 + self.box_width() } else { 1 }
    }

    /// Compares the first `len` words of two keys.
    #[inline(always)]
    pub fn compare_by(self, len: usize, pair: impl Fn(usize) -> (u64, u64)) -> Ordering {
        let mut order = match self.axes() {
            0 => Ordering::Equal,
            2 => qorder::compare_by(2, &pair),
            axes => qorder::compare_by(axes, &pair),
        };
        for word in self.axes()..len {
            if order.is_ne() {
                break;
            }
            let (a, b) = pair(word);
            order = a.cmp(&b);
        }
        order
    }

    #[inline]
    pub fn compare(self, a: &[u64], b: &[u64]) -> Ordering {
        self.compare_by(self.key(), |word| (a[word], b[word]))
    }
}

/// Copies a few words to the front of `to`, without the call that a copy of unknown length takes.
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
