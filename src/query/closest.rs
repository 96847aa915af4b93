//! The k nearest points for a small k: depth first, nearest box first.
//!
//! Ties go to the lower id. A box that can at best tie is entered only if it holds a lower id, so
//! a million points on one spot cost one path from the root.

use smallvec::SmallVec;

use super::PointIndex;
use crate::error::Result;
use crate::geometry::{
    BLOCK_LANES, DistanceKernel, DistanceMeasure, KernelTask, LANES, Position, Probe,
};
use crate::tree::{NodeRef, Pager, Row};

/// The bounds of one search.
#[derive(Clone, Copy)]
pub(crate) struct Rules {
    pub measure: DistanceMeasure,
    pub k: usize,
    /// The greatest key of a result.
    pub reach: f64,
    /// 1 + ε.
    pub slack: f64,
}

impl Rules {
    /// The exact `k` nearest, however far.
    pub fn exact(measure: DistanceMeasure, k: usize) -> Self {
        Self { measure, k, reach: f64::INFINITY, slack: 1.0 }
    }
}

#[derive(Clone, Copy)]
struct Candidate {
    key: f64,
    id: u64,
    leaf: u32,
    row: u32,
}

/// The best points so far, nearest first.
pub(crate) struct Closest<'a> {
    rules: Rules,
    best: SmallVec<[Candidate; 16]>,
    leaves: SmallVec<[NodeRef<'a>; 4]>,
    /// No point with a greater key can be a result.
    point_limit: f64,
    /// No box with a greater key needs to be entered.
    box_limit: f64,
}

impl<'a> Closest<'a> {
    /// Beyond this, keeping the candidates sorted costs more than a heap would.
    pub const MOST: usize = 128;

    #[inline]
    pub fn new(rules: Rules) -> Self {
        let (best, leaves) = (SmallVec::new(), SmallVec::new());
        Self { rules, best, leaves, point_limit: rules.reach, box_limit: rules.reach }
    }

    #[inline]
    pub fn search(
        &mut self,
        index: PointIndex<'a>,
        site: &Position,
        accept: Option<Accept>,
    ) -> Result<()> {
        let Some(root) = index.root()?.filter(|_| self.rules.k > 0) else { return Ok(()) };
        let measure = self.rules.measure;
        measure.specialize(Start(
            Descent { closest: self, pager: index.pager, probe: Probe::at(site), accept },
            root,
        ))
    }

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
    fn row(&self, candidate: Candidate) -> Row<'_> {
        self.leaves[candidate.leaf as usize].row(candidate.row as usize)
    }

    #[inline(always)]
    fn offer(&mut self, leaf: &NodeRef<'a>, row: usize, key: f64) {
        let Rules { measure, k, reach, slack } = self.rules;
        let id = leaf.row(row).id();
        let precedes =
            |other: &Candidate| measure.compare(key, other.key).then(id.cmp(&other.id)).is_lt();
        if self.best.get(k - 1).is_some_and(|worst| !precedes(worst)) {
            return;
        }
        if !self.leaves.last().is_some_and(|last| std::ptr::eq(&**last, &**leaf)) {
            self.leaves.push(leaf.clone());
        }
        let new = Candidate { key, id, leaf: self.leaves.len() as u32 - 1, row: row as u32 };
        if self.best.len() < k {
            self.best.push(new);
        }
        let best = &mut self.best[..];
        let mut place = best.len() - 1;
        while place > 0 && precedes(&best[place - 1]) {
            best[place] = best[place - 1];
            place -= 1;
        }
        best[place] = new;
        if let Some(worst) = self.best.get(k - 1) {
            self.point_limit = DistanceMeasure::past_ties(worst.key).min(reach);
            self.box_limit = if slack > 1.0 {
                measure.shrink(self.point_limit, slack)
            } else {
                self.point_limit
            };
        }
    }
}

/// Decides whether a point may be a result.
pub(crate) type Accept<'q> = &'q dyn Fn(Row) -> Result<bool>;

struct Descent<'q, 'a> {
    closest: &'q mut Closest<'a>,
    pager: &'q Pager,
    probe: Probe<'q>,
    accept: Option<Accept<'q>>,
}

struct Start<'q, 'a>(Descent<'q, 'a>, NodeRef<'a>);

impl KernelTask for Start<'_, '_> {
    type Output = Result<()>;

    #[inline(always)]
    fn with(mut self, kernel: impl DistanceKernel) -> Result<()> {
        self.0.visit(kernel, &self.1)
    }
}

impl<'a> Descent<'_, 'a> {
    fn visit(&mut self, kernel: impl DistanceKernel, node: &NodeRef<'a>) -> Result<()> {
        kernel.run(
            #[inline(always)]
            || {
                let mut keys = [0.0; LANES];
                let mut open =
                    kernel.scan(node.boxes(0), self.probe, self.closest.box_limit, &mut keys);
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

    #[inline(always)]
    fn scan_block(
        &mut self,
        kernel: impl DistanceKernel,
        leaf: &NodeRef<'a>,
        block: usize,
    ) -> Result<()> {
        let (rows, mut keys) = (leaf.block(block), [0.0; BLOCK_LANES]);
        let mut near = kernel.scan_block(
            leaf.points(0, rows.clone()),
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
