//! Counting the points in a region.
//!
//! A branch records the number and the weight of the points under each child, so a child whose box
//! lies in the region is counted unread. Only the leaves on the region's boundary are read. An
//! approximate count also takes whole any box that meets the region and lies in an enlarged one.

use super::{BoxMasks, PointIndex, Shape};
use crate::error::Result;
use crate::geometry::set_bits;
use crate::tree::NodeRef;

/// How many points there are somewhere, and what they weigh.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Count {
    /// The number of points.
    pub points: u64,
    /// The sum of their weights, rounded as floating-point sums are. It is infinite or NaN if
    /// a partial sum overflows.
    pub weight: f64,
}

impl PointIndex<'_> {
    /// Counts every point in `inner` and none outside `outer`, which contains it.
    pub fn count(self, inner: &Shape, outer: &Shape) -> Result<Count> {
        let mut count = Count::default();
        if let Some(root) = self.root()? {
            self.count_below(&root, inner, outer, &mut count)?;
        }
        Ok(count)
    }

    /// Adds the points under one node to `count`.
    fn count_below(
        self,
        node: &NodeRef,
        inner: &Shape,
        outer: &Shape,
        count: &mut Count,
    ) -> Result<()> {
        let BoxMasks { touched, inside } = inner.classify(outer, node);
        for lane in set_bits(touched) {
            let inside = inside >> lane & 1 == 1;
            if node.is_leaf() {
                let rows = node.block(lane);
                let selected =
                    if inside { (1 << rows.len()) - 1 } else { inner.selects(node, rows.clone()) };
                count.points += u64::from(selected.count_ones());
                count.weight += node.weight_of(rows.start, selected);
            } else if inside {
                count.points += node.count_in(lane);
                count.weight += node.weight_in(lane);
            } else {
                self.count_below(&self.pager.child(node, lane)?, inner, outer, count)?;
            }
        }
        Ok(())
    }
}
