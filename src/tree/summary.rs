//! What a branch records of each child: computing that from the child, and reading it back.
//!
//! A summary is the child's first key and the number of rows in the leaves below it. In a tree of
//! points it goes on with their total weight, their least id and their tight bounding box, so that
//! a search can count or skip a whole child without loading it. [`layout`](super::layout) draws the
//! columns.
//!
//! A summary is never adjusted. Whenever a child changes, it is computed again from the child's own
//! rows, so rounding in the weights does not build up and a check can compare it bit for bit.

use fearless_simd::{Level, dispatch};
use smallvec::SmallVec;

use super::{Node, RowLayout};
use crate::geometry::set_bits;

/// The widest summary, that of points with 8 axes: 9 words of key, 3 of totals and 16 of box.
const INLINE_SUMMARY_WORDS: usize = 28;

/// The row that describes a node in its parent, held apart from any branch.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct NodeSummary {
    words: SmallVec<[u64; INLINE_SUMMARY_WORDS]>,
}

impl NodeSummary {
    #[inline]
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    /// How many rows lie in the leaves at and below the node.
    pub fn count(&self, layout: RowLayout) -> u64 {
        self.words[layout.child_count_column()]
    }
}

/// A view of one row of a branch, which is the summary of one child.
#[derive(Clone, Copy)]
pub(super) struct BranchRow<'a> {
    branch: &'a Node,
    child: usize,
}

impl BranchRow<'_> {
    #[inline(always)]
    fn word(self, column: usize) -> u64 {
        self.branch.rows.get(self.child, column)
    }

    #[inline(always)]
    pub fn count(self) -> u64 {
        self.word(self.branch.layout.child_count_column())
    }

    #[inline(always)]
    pub fn weight(self) -> f64 {
        f64::from_bits(self.word(self.branch.layout.child_weight_column()))
    }

    #[inline(always)]
    pub fn least_id(self) -> u64 {
        self.word(self.branch.layout.child_least_id_column())
    }

    /// A copy of the whole row.
    pub fn to_summary(self) -> NodeSummary {
        let columns = 0..self.branch.rows.width();
        NodeSummary { words: columns.map(|column| self.word(column)).collect() }
    }
}

impl Node {
    /// The row that this node's parent must have for it.
    pub(super) fn summary(&self) -> NodeSummary {
        debug_assert!(self.len() > 0, "an empty node has no first key");
        let layout = self.layout;
        let first_key = (0..layout.key()).map(|column| self.rows.get(0, column));
        let mut summary = NodeSummary { words: first_key.collect() };
        summary.words.push(self.count());
        if layout.holds_points() {
            summary.words.extend([self.total_weight().to_bits(), self.least_id()]);
            for axis in 0..layout.bounded_axes() {
                let (low, high) = self.extent(axis);
                summary.words.extend([low.to_bits(), high.to_bits()]);
            }
        }
        debug_assert_eq!(summary.words.len(), layout.branch_width());
        summary
    }

    /// How many rows lie in the leaves at and below this node.
    pub fn count(&self) -> u64 {
        if self.is_leaf() {
            return self.len() as u64;
        }
        // The counts in a damaged file may overflow.
        let counts = self.rows.column(self.layout.child_count_column());
        counts.iter().fold(0, |sum, &count| sum.wrapping_add(count))
    }

    /// The sum is taken in the order of the rows, as the file format requires.
    fn total_weight(&self) -> f64 {
        if !self.is_leaf() {
            self.rows.floats(self.layout.child_weight_column()).iter().sum()
        } else if self.weighted {
            self.rows.floats(self.layout.weight_column()).iter().sum()
        } else {
            self.len() as f64
        }
    }

    fn least_id(&self) -> u64 {
        let layout = self.layout;
        let column =
            if self.is_leaf() { layout.id_column() } else { layout.child_least_id_column() };
        let ids = self.rows.column(column);
        let mut least = u64::MAX;
        // The compiler vectorises this for each instruction set.
        dispatch!(Level::new(), _simd => for &id in ids {
            least = least.min(id);
        });
        least
    }

    #[inline(always)]
    pub(super) fn branch_row(&self, child: usize) -> BranchRow<'_> {
        debug_assert!(!self.is_leaf());
        BranchRow { branch: self, child }
    }

    /// How many rows lie under one of a branch's children.
    #[inline]
    pub fn count_in(&self, child: usize) -> u64 {
        self.branch_row(child).count()
    }

    /// The weight of the points under one of a branch's children.
    #[inline]
    pub fn weight_in(&self, child: usize) -> f64 {
        self.branch_row(child).weight()
    }

    /// The weight of some points of a leaf. Bit `i` of `mask` selects row `first + i`.
    #[inline]
    pub fn weight_of(&self, first: usize, mask: u64) -> f64 {
        debug_assert!(self.is_leaf_of_points());
        if !self.weighted {
            return mask.count_ones().into();
        }
        set_bits(mask).map(|lane| self.row(first + lane).weight()).sum()
    }

    /// The least id in one of this node's [boxes](Self::boxes).
    #[inline]
    pub fn least_id_in(&self, lane: usize) -> u64 {
        if !self.is_leaf() {
            return self.branch_row(lane).least_id();
        }
        let ids = &self.rows.column(self.layout.id_column())[self.block(lane)];
        ids.iter().copied().min().unwrap_or(0)
    }
}
