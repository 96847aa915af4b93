//! The k nearest points for a small k: depth first, nearest box first.
//!
//! Ties go to the lower id. A box that can at best tie is entered only if it holds a lower id, so
//! a million points on one spot cost one path from the root.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::Index;
use crate::Result;
use crate::geometry::{Gauge, Keys, LANES, Position, Probe, set_bits};
use crate::tree::{NodeRef, Pager, Row};

/// The bounds of one search.
#[derive(Clone, Copy)]
pub(crate) struct Rules {
    pub gauge: Gauge,
    pub k: usize,
    /// The greatest key of a result.
    pub reach: f64,
    /// 1 + ε.
    pub slack: f64,
}

impl Rules {
    /// The exact `k` nearest, however far.
    pub fn exact(gauge: Gauge, k: usize) -> Self {
        Self { gauge, k, reach: f64::INFINITY, slack: 1.0 }
    }
}

#[derive(Clone, Copy)]
struct Candidate {
    key: f64,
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
        index: Index<'a>,
        site: &Position,
        accept: &impl Fn(Row) -> Result<bool>,
    ) -> Result<()> {
        match index.root()? {
            Some(root) if self.rules.k > 0 => {
                self.visit(index.pager, &root, Probe::at(site), accept)
            }
            _ => Ok(()),
        }
    }

    /// The result of this rank, with its distance.
    #[inline]
    pub fn get(&self, rank: usize) -> Option<(Row<'_>, f64)> {
        self.best.get(rank).map(|found| (self.row(*found), self.rules.gauge.distance(found.key)))
    }

    #[inline]
    fn row(&self, candidate: Candidate) -> Row<'_> {
        self.leaves[candidate.leaf as usize].row(candidate.row as usize)
    }

    fn visit(
        &mut self,
        pager: &Pager,
        node: &NodeRef<'a>,
        probe: Probe,
        accept: &impl Fn(Row) -> Result<bool>,
    ) -> Result<()> {
        let mut keys: Keys = [0.0; LANES];
        let mut open = self.rules.gauge.scan(node.boxes(0), probe, self.box_limit, &mut keys);
        while let Some(lane) = crate::geometry::take_least(&keys, &mut open, self.box_limit) {
            if let Some(&worst) = self.best.get(self.rules.k - 1)
                && keys[lane] >= worst.key
                && node.least_id_in(lane) > self.row(worst).id()
            {
                continue;
            }
            if node.is_leaf() {
                self.scan_block(node, lane, probe, accept)?;
            } else {
                self.visit(pager, &pager.child(node, lane)?, probe, accept)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn scan_block(
        &mut self,
        leaf: &NodeRef<'a>,
        block: usize,
        probe: Probe,
        accept: &impl Fn(Row) -> Result<bool>,
    ) -> Result<()> {
        let (rows, mut keys) = (leaf.block(block), [0.0; LANES]);
        let near =
            self.rules.gauge.scan(leaf.points(0, rows.clone()), probe, self.point_limit, &mut keys);
        for lane in set_bits(near) {
            if keys[lane] <= self.point_limit && accept(leaf.row(rows.start + lane))? {
                self.offer(leaf, rows.start + lane, keys[lane]);
            }
        }
        Ok(())
    }

    #[inline]
    fn offer(&mut self, leaf: &NodeRef<'a>, row: usize, key: f64) {
        let Rules { gauge, k, reach, slack } = self.rules;
        let precedes = |other: Candidate| match gauge.compare(key, other.key) {
            Ordering::Equal => leaf.row(row).id() < self.row(other).id(),
            order => order.is_lt(),
        };
        let place = self.best.iter().rposition(|&other| !precedes(other)).map_or(0, |at| at + 1);
        if place == k {
            return;
        }
        if !self.leaves.last().is_some_and(|last| std::ptr::eq(&**last, &**leaf)) {
            self.leaves.push(leaf.clone());
        }
        self.best.truncate(k - 1);
        self.best
            .insert(place, Candidate { key, leaf: self.leaves.len() as u32 - 1, row: row as u32 });
        if let Some(worst) = self.best.get(k - 1) {
            self.point_limit = Gauge::past_ties(worst.key).min(reach);
            self.box_limit =
                if slack > 1.0 { gauge.shrink(self.point_limit, slack) } else { self.point_limit };
        }
    }
}
