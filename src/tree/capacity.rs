//! How much a node may hold, and so when it must be split and when it should be merged.
//!
//! A branch is limited by its number of children alone. A leaf is also limited by its encoded size,
//! which must fit the body of one page of the store. That size depends on the values, since each
//! column is bit-packed: the narrower the range of its words, the more rows fit. The one exception
//! is a leaf of a single row, which may be of any size.
//!
//! | a node is | when | and then |
//! | --- | --- | --- |
//! | overfull | it has too many rows, or is a leaf of several rows that outgrows a page | it is split |
//! | underfull | it has less than a quarter of what surely fits | a removal merges it with a sibling |
//!
//! Being overfull lasts only within one change. Being underfull is allowed: a [cut](super::cut)
//! may make a small node on purpose.

use std::ops::Range;

use smallvec::SmallVec;

use super::Node;
use super::row::INLINE_WORDS;
use crate::geometry::LANES;
use crate::store::frame::{NodeHeader, PAGE_BODY};
use crate::store::packing::Span;

/// The most rows in a leaf. It is part of the file format.
pub(super) const MAX_LEAF_ROWS: usize = 320;
/// The most rows that are put in a leaf of a tree [with small leaves](super::RowLayout).
pub(super) const MAX_SMALL_LEAF_ROWS: usize = MAX_LEAF_ROWS / 5;
/// The most children of a branch, so that one scan covers all their boxes. It is part of the file
/// format.
pub(super) const MAX_CHILDREN: usize = 64;
const _: () = assert!(MAX_CHILDREN <= LANES);

/// A node is underfull below its room divided by this.
const UNDERFULL_DIVISOR: usize = 4;

/// The bits that the length of a run of bytes needs, if the run fits a page.
const BLOB_LENGTH_BITS: usize = 12;
/// The bytes that a packed column of such lengths takes beyond their bits: its header of 10, and
/// one for rounding up.
const BLOB_LENGTHS_OVERHEAD: usize = 11;

/// The strides in which [`Node::fitting_prefix`] tries to add rows, coarse to fine.
const FITTING_STEPS: [usize; 4] = [64, 16, 4, 1];

/// The longest run at the front of some rows that fits one node.
#[derive(Clone, Copy)]
pub(super) struct FittingPrefix {
    pub rows: usize,
    /// Whether a shorter run would waste no space in the file. That is so for a leaf of less than
    /// half a page, which shares its page with others, and for branches, which are few.
    pub may_shrink: bool,
}

impl Node {
    #[inline]
    fn max_rows(&self) -> usize {
        if self.is_leaf() { self.layout.max_leaf_rows() } else { MAX_CHILDREN }
    }

    /// The range of the words of some rows, for each stored column of a leaf.
    fn measure_spans(&self, rows: Range<usize>) -> impl Iterator<Item = Span> {
        let columns = self.layout.stored_columns();
        columns.map(move |column| Span::EMPTY.with(&self.rows.column(column)[rows.clone()]))
    }

    /// An upper bound on the encoded size of a leaf's first `len` rows, whose words lie within
    /// `spans`. Where it exceeds a page it may be too low, which changes no decision.
    fn size_bound(&self, spans: &[Span], len: usize) -> usize {
        debug_assert_eq!(spans.len(), self.layout.stored_columns().len());
        let columns = spans.iter().zip(self.layout.stored_columns());
        let packed =
            columns.map(|(span, column)| span.packed_size(len, self.layout.rises_strictly(column)));
        let blobs = if self.is_leaf_with_bytes() {
            BLOB_LENGTHS_OVERHEAD + len * BLOB_LENGTH_BITS / 8 + self.blobs.bytes_before(len)
        } else {
            0
        };
        NodeHeader::BYTES + packed.sum::<usize>() + blobs
    }

    /// Whether this node must be split. It takes `&mut self` to keep the spans that it measures.
    pub(super) fn is_overfull(&mut self) -> bool {
        if self.len() > self.max_rows() {
            return true;
        }
        if !self.is_leaf() || self.len() < 2 {
            return false;
        }
        // A put widens the spans and a removal leaves them alone, so they may be wider than the
        // rows. That is enough to show that a leaf fits, but not that it does not.
        if self.spans.is_empty() || self.size_bound(&self.spans, self.len()) > PAGE_BODY {
            self.spans = self.measure_spans(0..self.len()).collect();
        }
        self.size_bound(&self.spans, self.len()) > PAGE_BODY
    }

    /// Whether this node is so small that it should be merged with a sibling. A leaf is, if both
    /// its rows and its bytes are few. Its room is the rows that would fit a page without packing.
    pub(super) fn is_underfull(&self) -> bool {
        let room = if self.is_leaf() {
            let unpacked_row = size_of::<u64>() * self.layout.stored_columns().len();
            (PAGE_BODY / unpacked_row).min(self.max_rows())
        } else {
            MAX_CHILDREN
        };
        self.len() < room / UNDERFULL_DIVISOR
            && self.blobs.all_bytes().len() < PAGE_BODY / UNDERFULL_DIVISOR
    }

    /// Whether the rows that wait in a [builder](super::build) are enough to cut off a full node
    /// and still leave a fair rest: a quarter of a node's rows, or a page of bytes.
    #[inline]
    pub(super) fn can_spare_full_node(&self) -> bool {
        self.len() >= self.max_rows() + self.max_rows() / UNDERFULL_DIVISOR
            || self.blobs.all_bytes().len() >= 2 * PAGE_BODY
    }

    /// How many of the first rows fit one node. It is at least one.
    pub(super) fn fitting_prefix(&self) -> FittingPrefix {
        debug_assert!(self.len() > 0);
        let most = self.len().min(self.max_rows());
        if !self.is_leaf() {
            return FittingPrefix { rows: most, may_shrink: true };
        }
        // A span can be widened but not narrowed, which rules out a binary search. So the prefix
        // grows in long steps until one fails, and then in shorter ones.
        let mut spans: SmallVec<[Span; INLINE_WORDS]> = self.measure_spans(0..1).collect();
        let mut len = 1;
        for step in FITTING_STEPS {
            while len + step <= most {
                let columns = self.layout.stored_columns();
                let added = columns.map(|column| &self.rows.column(column)[len..len + step]);
                let wider: SmallVec<_> =
                    spans.iter().zip(added).map(|(span, words)| span.with(words)).collect();
                if self.size_bound(&wider, len + step) > PAGE_BODY {
                    break;
                }
                spans = wider;
                len += step;
            }
        }
        FittingPrefix { rows: len, may_shrink: self.size_bound(&spans, len) < PAGE_BODY / 2 }
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::tree::RowLayout;
    use crate::tree::testing::RowSample;

    fn encoded_size(leaf: &Node, rows: usize) -> usize {
        let mut encoded = Vec::new();
        leaf.clone().split_off_front(rows).encode(&mut encoded);
        encoded.len()
    }

    #[test]
    fn the_fitting_prefix_fits_a_page_and_one_more_row_would_not() {
        for sample in [RowSample::Uniform, RowSample::EightAxes, RowSample::Globe] {
            let mut leaf = Node::new(sample.layout(), 0);
            for row in sample.model(400, &mut Rng::with_seed(6)).rows() {
                leaf.rows.push(&row.words);
            }
            let fitting = leaf.fitting_prefix();
            assert!(!fitting.may_shrink);
            assert!(encoded_size(&leaf, fitting.rows) <= PAGE_BODY);
            assert!(encoded_size(&leaf, fitting.rows + 1) > PAGE_BODY);
            assert!(!leaf.clone().split_off_front(fitting.rows).is_overfull());
            assert!(leaf.split_off_front(fitting.rows + 1).is_overfull());
        }
    }

    #[test]
    fn the_size_bound_covers_the_lengths_of_runs_of_bytes() {
        let mut leaf = Node::new(RowLayout::of_words(0, 1, 1).with_bytes(), 0);
        // One long run makes every length take the most bits.
        for (id, length) in (0..).zip([3001].into_iter().chain([0; 100])) {
            leaf.rows.push(&[id]);
            leaf.blobs.push(&vec![1; length]);
        }
        let spans: Vec<_> = leaf.measure_spans(0..leaf.len()).collect();
        assert_eq!(leaf.size_bound(&spans, leaf.len()), encoded_size(&leaf, leaf.len()));
    }

    #[test]
    fn a_single_row_is_never_overfull_and_not_underfull_if_it_is_long() {
        let mut leaf = Node::new(RowLayout::of_words(0, 1, 1).with_bytes(), 0);
        leaf.rows.push(&[1]);
        leaf.blobs.push(&[0; 3 * PAGE_BODY]);
        assert!(!leaf.is_overfull());
        assert!(!leaf.is_underfull());
    }
}
