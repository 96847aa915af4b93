//! The points in a region, in Q-order. Boxes wholly inside are listed without further tests.

use std::iter::FusedIterator;

use smallvec::SmallVec;

use super::{PointIndex, Predicate, Shape, sift};
use crate::error::Result;
use crate::geometry::{Point, set_bits};
use crate::tree::{NodeRef, Pager, Row};

/// The points in a region, in Q-order. It ends after an error.
#[must_use = "iterators are lazy"]
pub struct Within<'a> {
    pager: &'a Pager,
    shape: Shape,
    predicate: Option<Box<Predicate<'a>>>,
    path: SmallVec<[Step<'a>; 5]>,
    /// The first row of the current block of the last node on the path.
    first_row: usize,
    /// The rows of that block that are still to be listed.
    selected: u64,
}

struct Step<'a> {
    node: NodeRef<'a>,
    /// The boxes still to be entered.
    open: u64,
    inside: u64,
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
            within.enter(root, false);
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
        Ok(self.path.last().map(|step| step.node.row(row)))
    }

    fn enter(&mut self, node: NodeRef<'a>, inside: bool) {
        let (open, inside) = if inside {
            (node.boxes(0).all(), u64::MAX)
        } else {
            self.shape.classify(&self.shape, &node)
        };
        set_bits(open).for_each(|lane| node.prefetch(lane));
        self.path.push(Step { node, open, inside });
    }

    fn next_block(&mut self) -> Result<bool> {
        while let Some(step) = self.path.last_mut() {
            if step.open == 0 {
                self.path.pop();
                continue;
            }
            let lane = step.open.trailing_zeros() as usize;
            step.open &= step.open - 1;
            let inside = step.inside >> lane & 1 == 1;
            if step.node.is_leaf() {
                let rows = step.node.block(lane);
                self.first_row = rows.start;
                let selected = if inside {
                    (1 << rows.len()) - 1
                } else {
                    self.shape.selects(&step.node, rows)
                };
                self.selected = match &self.predicate {
                    None => selected,
                    Some(accept) => sift(&step.node, self.first_row, selected, accept)
                        .inspect_err(|_| self.path.clear())?,
                };
                if self.selected != 0 {
                    return Ok(true);
                }
            } else {
                let child =
                    self.pager.child(&step.node, lane).inspect_err(|_| self.path.clear())?;
                self.enter(child, inside);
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
