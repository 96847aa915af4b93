//! How much a node may hold, and where a run of rows is cut.

use std::ops::{Range, RangeInclusive};

use smallvec::SmallVec;

use super::columns::Columns;
use super::{Layout, Node};
use crate::geometry::{LANES, qorder};
use crate::store::frame::PAGE_BODY;
use crate::store::packing::Span;

/// The most rows in a leaf. It holds fewer if they would not fit a page.
pub const LEAF_ROWS: usize = 320;
/// The most children of a branch.
pub const BRANCH_ROWS: usize = LANES;

/// A difference in [coarseness](qorder::coarseness) of more than one level.
const JUMP: u32 = 9;

/// For each row in `cuts`, how coarse the cell boundary just before it is.
pub fn boundaries(
    layout: Layout,
    rows: &Columns,
    cuts: Range<usize>,
) -> SmallVec<[u32; LEAF_ROWS]> {
    let mut ranks = SmallVec::from_elem(0, cuts.len());
    for axis in 0..layout.axes() {
        for (rank, pair) in ranks.iter_mut().zip(rows.column(axis)[cuts.start - 1..].windows(2)) {
            *rank = qorder::coarseness(axis, pair[0], pair[1]).max(*rank);
        }
    }
    ranks
}

/// The place of the greatest rank; among equals, the one nearest to `target`.
#[inline]
pub fn coarsest(ranks: &[u32], target: usize) -> usize {
    let merit = |(at, &rank): (usize, &u32)| {
        u64::from(rank) << 32 | (0xffff - at.abs_diff(target) as u64) << 16 | at as u64
    };
    (ranks.iter().enumerate().map(merit).max().unwrap_or(0) & 0xffff) as usize
}

impl Node {
    fn capacity(&self) -> usize {
        if self.is_leaf() { self.layout.leaf_rows() } else { BRANCH_ROWS }
    }

    fn spans_of(&self, rows: Range<usize>) -> impl Iterator<Item = Span> {
        self.layout
            .stored()
            .map(move |column| Span::EMPTY.with(&self.rows.column(column)[rows.clone()]))
    }

    /// At least the encoded size of a leaf's first `len` rows, whose columns lie within `spans`.
    fn size(&self, spans: &[Span], len: usize) -> usize {
        let columns =
            spans.iter().enumerate().map(|(at, span)| span.packed_size(len, self.layout.rises(at)));
        // A page holds runs of bytes whose lengths need at most 12 bits.
        let bytes = if self.holds_bytes() { 11 + len * 3 / 2 + self.blobs.start(len) } else { 0 };
        7 + columns.sum::<usize>() + bytes
    }

    /// Whether this node must be split. A single row always fits.
    pub(super) fn is_overfull(&mut self) -> bool {
        if self.len() > self.capacity() || !self.is_leaf() || self.len() < 2 {
            return self.len() > self.capacity();
        }
        // Spans only widen, so they must be measured again before they condemn a leaf.
        if self.spans.is_empty() || self.size(&self.spans, self.len()) > PAGE_BODY {
            self.spans = self.spans_of(0..self.len()).collect();
        }
        self.size(&self.spans, self.len()) > PAGE_BODY
    }

    /// Whether this node should join a neighbour.
    pub(super) fn is_sparse(&self) -> bool {
        let room = if self.is_leaf() {
            (PAGE_BODY / (8 * self.layout.stored().len())).min(self.capacity())
        } else {
            BRANCH_ROWS
        };
        self.len() < room / 4 && self.blobs.bytes.len() < PAGE_BODY / 4
    }

    /// Whether there are enough rows to cut off a full node and leave a fair rest.
    #[inline]
    pub(super) fn is_abundant(&self) -> bool {
        self.len() >= self.capacity() * 5 / 4 || self.blobs.bytes.len() >= 2 * PAGE_BODY
    }

    /// How many of the first rows fit one node.
    fn fitting(&self) -> usize {
        let most = self.len().min(self.capacity());
        if !self.is_leaf() {
            return most;
        }
        let mut spans: SmallVec<[Span; 12]> = self.spans_of(0..1).collect();
        let mut len = 1;
        for step in [64, 16, 4, 1] {
            while len + step <= most {
                let columns =
                    self.layout.stored().map(|column| &self.rows.column(column)[len..len + step]);
                let wider: SmallVec<_> =
                    spans.iter().zip(columns).map(|(span, words)| span.with(words)).collect();
                if self.size(&wider, len + step) > PAGE_BODY {
                    break;
                }
                (spans, len) = (wider, len + step);
            }
        }
        len
    }

    /// How many rows to cut off the front: a full node's worth if `fill`, or else so many that
    /// the rest is about as large. All of them if they fit.
    pub(super) fn front_len(&self, fill: bool) -> usize {
        let (len, fitting) = (self.len(), self.fitting());
        if fitting == len {
            len
        } else if !fill && len < fitting * 3 / 2 {
            self.best_cut(len.div_ceil(3)..=(2 * len / 3).max(1), len / 2)
        } else if self.is_leaf() {
            // A leaf takes a page however full it is, so its choice is narrow.
            self.best_cut(fitting - fitting / 4..=fitting, fitting)
        } else {
            self.best_cut(fitting / 4..=fitting, fitting)
        }
    }

    fn best_cut(&self, window: RangeInclusive<usize>, target: usize) -> usize {
        let (first, last) = window.into_inner();
        if !self.layout.is_spatial() {
            return target.clamp(first, last);
        }
        let ranks = if self.is_leaf() {
            boundaries(self.layout, &self.rows, 1..last + 1)
        } else {
            self.boundaries_between_children(last)
        };
        let best = first + coarsest(&ranks[first - 1..], target.saturating_sub(first));
        // Q-order jumps far at a much coarser boundary. A node that spanned the jump would have a
        // huge box, which is worse than a small node.
        let earliest = if self.is_leaf() { 1 } else { first.min(4) };
        let early = earliest + coarsest(&ranks[earliest - 1..], target);
        if ranks[best - 1] > 0 && ranks[early - 1] >= ranks[best - 1] + JUMP { early } else { best }
    }

    /// As [`boundaries`], before the children from 1 to `last`. A child's first site says little
    /// of where the child before it ends; that one's box does.
    fn boundaries_between_children(&self, last: usize) -> SmallVec<[u32; LEAF_ROWS]> {
        let boxes = self.boxes(0);
        let on_axis = |cut: usize, axis: usize| {
            let ((low, high), next) = (boxes.sides(cut - 1, axis), self.rows.get(cut, axis));
            qorder::coarseness(axis, low.to_bits(), next).min(qorder::coarseness(
                axis,
                high.to_bits(),
                next,
            ))
        };
        (1..=last)
            .map(|cut| (0..self.layout.axes()).map(|axis| on_axis(cut, axis)).max().unwrap_or(0))
            .collect()
    }
}
