//! How much a node may hold, and where a run of rows is cut.

use std::ops::Range;

use fearless_simd::{Level, dispatch};
use smallvec::SmallVec;

use super::columns::Columns;
use super::{Node, RowLayout};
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
    layout: RowLayout,
    rows: &Columns,
    cuts: Range<usize>,
) -> SmallVec<[u32; LEAF_ROWS]> {
    let mut ranks = SmallVec::from_elem(0, cuts.len());
    // The compiler vectorises this for each instruction set.
    dispatch!(Level::new(), _simd => for axis in 0..layout.axes() {
        let column = &rows.column(axis)[cuts.start - 1..];
        for (rank, (&a, &b)) in ranks.iter_mut().zip(column.iter().zip(&column[1..])) {
            *rank = qorder::coarseness(axis, a, b).max(*rank);
        }
    });
    ranks
}

/// The place of the greatest rank; among equals, the one nearest to `target`.
#[inline]
pub fn coarsest(ranks: &[u32], target: usize) -> usize {
    let merit = |(at, &rank): (usize, &u32)| {
        u64::from(rank) << 32 | (0xffff - at.abs_diff(target) as u64) << 16 | at as u64
    };
    let mut best = 0;
    dispatch!(Level::new(), _simd => for entry in ranks.iter().enumerate() {
        best = best.max(merit(entry));
    });
    (best & 0xffff) as usize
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

    /// How many of the first rows fit one node, and whether that node's size then hardly matters:
    /// it is a branch, or a leaf that shares its page.
    fn fitting(&self) -> (usize, bool) {
        let most = self.len().min(self.capacity());
        if !self.is_leaf() {
            return (most, true);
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
        (len, self.size(&spans, len) < PAGE_BODY / 2)
    }

    /// How many rows to cut off the front: a full node's worth if `fill`, or else so many that
    /// the rest is about as large. All of them if they fit.
    ///
    /// `rank` is the coarseness of the boundary before the first row, and becomes that of the cut.
    pub(super) fn front_len(&self, fill: bool, rank: &mut u32) -> usize {
        let (len, (fitting, roomy)) = (self.len(), self.fitting());
        let known = std::mem::replace(rank, u32::MAX);
        let (window, target, aligned) = if fitting == len {
            let whole =
                self.boundaries_before(len - 1).iter().skip(1).position(|&r| r >= known.max(1));
            let Some(cut) = whole.filter(|_| roomy && self.layout.is_spatial()) else { return len };
            (2..=cut + 2, cut + 2, true)
        } else if !fill && len < fitting * 3 / 2 && known == u32::MAX {
            (len.div_ceil(3)..=(2 * len / 3).max(1), len / 2, false)
        } else if roomy {
            (fitting.div_ceil(if self.is_leaf() { 10 } else { 32 })..=fitting, fitting, true)
        } else {
            // This leaf takes a page however full it is, so its choice is narrow.
            (fitting - fitting / 6..=fitting, fitting, false)
        };
        if !self.layout.is_spatial() {
            return target.clamp(*window.start(), *window.end());
        }
        let ranks = self.boundaries_before(*window.end());
        // A run with no boundary inside that is as coarse as those at its ends fills a rectangle,
        // so that its box overlaps no other.
        let whole = window.clone().find(|&cut| aligned && ranks[cut - 1] >= known.max(1));
        let cut = self.best_cut(&ranks[..whole.unwrap_or(ranks.len())], *window.start(), target);
        *rank = ranks[cut - 1];
        cut
    }

    /// The cut at the coarsest of the boundaries from row `first` on.
    fn best_cut(&self, ranks: &[u32], first: usize, target: usize) -> usize {
        let best = first + coarsest(&ranks[first - 1..], target.saturating_sub(first));
        // Q-order jumps far at a much coarser boundary. A node that spanned the jump would have a
        // huge box, which is worse than a small node.
        let earliest = if self.is_leaf() { 1 } else { first.min(2) };
        let early = earliest + coarsest(&ranks[earliest - 1..], target);
        if ranks[best - 1] > 0 && ranks[early - 1] >= ranks[best - 1] + JUMP { early } else { best }
    }

    /// The [`boundaries`] before the rows from 1 to `last`.
    fn boundaries_before(&self, last: usize) -> SmallVec<[u32; LEAF_ROWS]> {
        if self.is_leaf() || !self.layout.is_spatial() {
            return boundaries(self.layout, &self.rows, 1..last + 1);
        }
        // A child's first site says little of where the child before it ends; that one's box does.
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
