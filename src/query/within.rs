//! The points in a region, in the order of the tree.
//!
//! The search is depth first, with a stack of its own so that it can stop after each point. It
//! enters the boxes that meet the region. Those wholly inside are listed without further tests.

use std::iter::FusedIterator;

use smallvec::SmallVec;

use super::{BoxMasks, PointIndex, Predicate, SITE, Shape, accepted_lanes};
use crate::error::Result;
use crate::geometry::{Point, set_bits};
use crate::tree::{NodeRef, Pager, Row};

/// The points in a region, in Q-order (Morton or Z-order). It ends after an error.
#[must_use = "iterators are lazy"]
pub struct Within<'a> {
    pager: &'a Pager,
    shape: Shape,
    predicate: Option<Box<Predicate<'a>>>,
    /// The nodes from the root down to the one that is being read.
    path: SmallVec<[OpenNode<'a>; 5]>,
    /// The first row of the current block of the last node on the path.
    first_row: usize,
    /// The mask of that block's rows that are still to be listed.
    selected: u64,
}

/// A node on the path of the search.
struct OpenNode<'a> {
    node: NodeRef<'a>,
    /// The mask of the boxes still to be entered.
    open: u64,
    /// The mask of the boxes that lie wholly in the region.
    inside: u64,
}

/// What is known about a box that the search enters.
#[derive(Clone, Copy)]
enum Overlap {
    /// It lies in the region, so nothing in it needs a test.
    Whole,
    /// It may have points outside the region.
    Partial,
}

impl<'a> Within<'a> {
    #[inline]
    pub(crate) fn new(
        index: PointIndex<'a>,
        shape: Shape,
        predicate: Option<Box<Predicate<'a>>>,
    ) -> Result<Self> {
        let mut within = Self {
            pager: index.pager,
            shape,
            predicate,
            path: SmallVec::new(),
            first_row: 0,
            selected: 0,
        };
        if let Some(root) = index.root()? {
            within.enter(root, Overlap::Partial);
        }
        Ok(within)
    }

    #[inline(always)]
    pub(crate) fn next_row(&mut self) -> Result<Option<Row<'_>>> {
        if self.selected == 0 && !self.next_block()? {
            return Ok(None);
        }
        let row = self.first_row + self.selected.trailing_zeros() as usize;
        self.selected &= self.selected - 1;
        Ok(self.path.last().map(|top| top.node.row(row)))
    }

    fn enter(&mut self, node: NodeRef<'a>, overlap: Overlap) {
        let BoxMasks { touched: open, inside } = match overlap {
            Overlap::Whole => BoxMasks { touched: node.boxes(SITE).all(), inside: u64::MAX },
            Overlap::Partial => self.shape.classify(&self.shape, &node),
        };
        set_bits(open).for_each(|lane| node.prefetch(lane));
        self.path.push(OpenNode { node, open, inside });
    }

    /// Moves to the next block that has points to list, and returns whether there is one.
    fn next_block(&mut self) -> Result<bool> {
        debug_assert_eq!(self.selected, 0, "the current block has points left");
        while let Some(top) = self.path.last_mut() {
            if top.open == 0 {
                self.path.pop();
                continue;
            }
            let lane = top.open.trailing_zeros() as usize;
            top.open &= top.open - 1;
            let overlap =
                if top.inside >> lane & 1 == 1 { Overlap::Whole } else { Overlap::Partial };
            if top.node.is_leaf() {
                let rows = top.node.block(lane);
                self.first_row = rows.start;
                let selected = match overlap {
                    Overlap::Whole => (1 << rows.len()) - 1,
                    Overlap::Partial => self.shape.selects(&top.node, rows),
                };
                self.selected = match &self.predicate {
                    None => selected,
                    Some(accept) => accepted_lanes(&top.node, self.first_row, selected, accept)
                        .inspect_err(|_| self.path.clear())?,
                };
                if self.selected != 0 {
                    return Ok(true);
                }
            } else {
                let child = self.pager.child(&top.node, lane).inspect_err(|_| self.path.clear())?;
                self.enter(child, overlap);
            }
        }
        Ok(false)
    }
}

impl Iterator for Within<'_> {
    type Item = Result<Point>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        // A closure here is not inlined, and would build the fields that the caller never reads.
        match self.next_row() {
            Ok(Some(row)) => Some(Ok(Point::of(row))),
            Ok(None) => None,
            Err(error) => Some(Err(error)),
        }
    }
}

impl FusedIterator for Within<'_> {}

opaque_debug!(Within<'_>);
