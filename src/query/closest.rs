//! The k nearest points for a small k, by a depth-first search with branch and bound.
//!
//! The best points so far are kept in a sorted list. At each node the search enters the boxes
//! nearest first. Once the list has k points, the last one's distance is the limit beyond which
//! boxes and points are skipped, and it only falls.
//!
//! Ties go to the lower id. A box that can at best tie is entered only if it holds a lower id, so
//! a million points on one spot cost one path from the root.

use smallvec::SmallVec;

use super::{PointIndex, SITE};
use crate::error::Result;
use crate::geometry::{
    BLOCK_LANES, DistanceKernel, DistanceMeasure, KernelTask, LANES, Position, Probe,
};
use crate::tree::{NodeRef, Pager, Row};

/// The bounds of one search.
#[derive(Clone, Copy)]
pub(crate) struct Rules {
    pub measure: DistanceMeasure,
    /// The most results.
    pub k: usize,
    /// The greatest key of a result.
    pub max_key: f64,
    /// The factor 1 + ε by which a result may be farther than the true one of its rank.
    pub approximation: f64,
}

impl Rules {
    /// The exact `k` nearest, however far.
    pub fn exact(measure: DistanceMeasure, k: usize) -> Self {
        Self { measure, k, max_key: f64::INFINITY, approximation: 1.0 }
    }
}

/// One of the best points so far.
#[derive(Clone, Copy)]
struct RankedPoint {
    key: f64,
    id: u64,
    /// The place of its leaf in [`Closest::leaves`].
    leaf: u32,
    row: u32,
}

/// The best points so far, nearest first.
pub(crate) struct Closest<'a> {
    rules: Rules,
    best: SmallVec<[RankedPoint; 16]>,
    /// The leaves that hold them, so that a result is read only when it is asked for.
    leaves: SmallVec<[NodeRef<'a>; 4]>,
    /// No point with a greater key can be a result.
    point_limit: f64,
    /// No box with a greater key needs to be entered.
    box_limit: f64,
}

impl<'a> Closest<'a> {
    /// The greatest `k` for this search. Beyond it, a sorted list costs more than a heap.
    pub const MAX_K: usize = 128;

    #[inline]
    pub fn new(rules: Rules) -> Self {
        debug_assert!(rules.k <= Self::MAX_K && rules.approximation >= 1.0);
        Self {
            rules,
            best: SmallVec::new(),
            leaves: SmallVec::new(),
            point_limit: rules.max_key,
            box_limit: rules.max_key,
        }
    }

    /// Finds the nearest points to `site`, among those that `accept` approves.
    #[inline]
    pub fn search(
        &mut self,
        index: PointIndex<'a>,
        site: &Position,
        accept: Option<Accept>,
    ) -> Result<()> {
        let Some(root) = index.root()?.filter(|_| self.rules.k > 0) else { return Ok(()) };
        let measure = self.rules.measure;
        let descent = Descent { closest: self, pager: index.pager, probe: Probe::at(site), accept };
        measure.specialize(DescentTask { descent, root })
    }

    /// The result of this rank, from 0 for the nearest.
    #[inline]
    pub fn row_at(&self, rank: usize) -> Option<Row<'_>> {
        self.best.get(rank).map(|found| self.row(*found))
    }

    /// The result of this rank, with its distance.
    #[inline]
    pub fn get(&self, rank: usize) -> Option<(Row<'_>, f64)> {
        self.best.get(rank).map(|found| (self.row(*found), self.rules.measure.distance(found.key)))
    }

    #[inline]
    fn row(&self, candidate: RankedPoint) -> Row<'_> {
        self.leaves[candidate.leaf as usize].row(candidate.row as usize)
    }

    /// Inserts a point into the list if it is among the best `k`, and tightens the limits.
    #[inline(always)]
    fn offer(&mut self, leaf: &NodeRef<'a>, row: usize, key: f64) {
        let Rules { measure, k, max_key, approximation } = self.rules;
        let id = leaf.row(row).id();
        let precedes =
            |other: &RankedPoint| measure.compare(key, other.key).then(id.cmp(&other.id)).is_lt();
        if self.best.get(k - 1).is_some_and(|worst| !precedes(worst)) {
            return;
        }
        if !self.leaves.last().is_some_and(|last| std::ptr::eq(&**last, &**leaf)) {
            self.leaves.push(leaf.clone());
        }
        let new = RankedPoint { key, id, leaf: self.leaves.len() as u32 - 1, row: row as u32 };
        if self.best.len() < k {
            self.best.push(new);
        }
        // One step of an insertion sort. If the list was full, its last point is overwritten.
        let best = &mut self.best[..];
        let mut place = best.len() - 1;
        while place > 0 && precedes(&best[place - 1]) {
            best[place] = best[place - 1];
            place -= 1;
        }
        best[place] = new;
        debug_assert!(self.best.len() <= k);
        if let Some(worst) = self.best.get(k - 1) {
            self.point_limit = DistanceMeasure::past_ties(worst.key).min(max_key);
            self.box_limit = if approximation > 1.0 {
                measure.shrink(self.point_limit, approximation)
            } else {
                self.point_limit
            };
        }
    }
}

/// Decides whether a point may be a result.
pub(crate) type Accept<'q> = &'q dyn Fn(Row) -> Result<bool>;

/// What stays the same throughout the recursion of one search.
struct Descent<'q, 'a> {
    closest: &'q mut Closest<'a>,
    pager: &'q Pager,
    probe: Probe<'q>,
    accept: Option<Accept<'q>>,
}

/// A search that waits for its kernel, so that all of it is compiled for one instruction set.
struct DescentTask<'q, 'a> {
    descent: Descent<'q, 'a>,
    root: NodeRef<'a>,
}

impl KernelTask for DescentTask<'_, '_> {
    type Output = Result<()>;

    #[inline(always)]
    fn with(mut self, kernel: impl DistanceKernel) -> Result<()> {
        self.descent.visit(kernel, &self.root)
    }
}

impl<'a> Descent<'_, 'a> {
    fn visit(&mut self, kernel: impl DistanceKernel, node: &NodeRef<'a>) -> Result<()> {
        kernel.run(
            #[inline(always)]
            || {
                let mut keys = [0.0; LANES];
                let mut open =
                    kernel.scan(node.boxes(SITE), self.probe, self.closest.box_limit, &mut keys);
                // The nearest open lane, if it was already worked out for a prefetch.
                let mut next = None;
                while open != 0 {
                    let lane = match next.take() {
                        Some(lane) if open >> lane & 1 == 1 => lane,
                        _ => kernel.least(&keys, open),
                    };
                    open &= !(1 << lane);
                    node.prefetch(lane);
                    if self.closest.rules.k > 1 && open != 0 {
                        // The box after this one will likely be needed, and loads meanwhile.
                        node.prefetch(*next.insert(kernel.least(&keys, open)));
                    }
                    // A box that can at best tie with the worst result helps only with a lower id.
                    if let Some(&worst) = self.closest.best.get(self.closest.rules.k - 1)
                        && keys[lane] >= worst.key
                        && node.least_id_in(lane) > worst.id
                    {
                        continue;
                    }
                    if node.is_leaf() {
                        self.scan_block(kernel, node, lane)?;
                    } else {
                        self.visit(kernel, &self.pager.child(node, lane)?)?;
                    }
                    open = kernel.within(&keys, open, self.closest.box_limit);
                }
                Ok(())
            },
        )
    }

    /// Offers the points of one block that are within the limit, nearest first.
    #[inline(always)]
    fn scan_block(
        &mut self,
        kernel: impl DistanceKernel,
        leaf: &NodeRef<'a>,
        block: usize,
    ) -> Result<()> {
        let rows = leaf.block(block);
        let mut keys = [0.0; BLOCK_LANES];
        let mut near = kernel.scan_block(
            leaf.points(SITE, rows.clone()),
            self.probe,
            self.closest.point_limit,
            &mut keys,
        );
        while near != 0 {
            let lane = kernel.least(&keys, near);
            if self.accept.map_or(Ok(true), |accept| accept(leaf.row(rows.start + lane)))? {
                self.closest.offer(leaf, rows.start + lane, keys[lane]);
            }
            near = kernel.within(&keys, near & !(1 << lane), self.closest.point_limit);
        }
        Ok(())
    }
}
