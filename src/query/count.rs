//! Counting from the branches. Only the leaves on a region's boundary are read.

use super::{PointIndex, Shape};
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

    fn count_below(
        self,
        node: &NodeRef,
        inner: &Shape,
        outer: &Shape,
        count: &mut Count,
    ) -> Result<()> {
        let (touched, inside) = inner.classify(outer, node);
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
