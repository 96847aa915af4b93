//! The distinct sites of a collection in memory, under a binary tree of tight boxes.
//!
//! They arrive in Q-order, so the tree needs no sorting: each run splits at its coarsest cell
//! boundary. Axes beyond a collection's own are zero, which changes no distance.

use std::ops::Range;

use rayon::prelude::*;

use super::Join;
use crate::error::Result;
use crate::geometry::{DistanceMeasure, qorder};
use crate::limits;
use crate::monitor::Monitor;
use crate::query::PointIndex;

/// The most sites in a leaf.
pub const LEAF_SITES: usize = 16;

/// With fewer sites than this, work is not worth sharing among threads.
const PARALLEL: usize = 2048;

pub struct Sites<'a, const D: usize> {
    pub at: Vec<[f64; D]>,
    /// Every id, in Q-order and rising within a site.
    pub ids: Vec<u64>,
    /// Where each site's ids start, and where the last one's end.
    starts: Vec<u32>,
    /// The root is first, and each node is followed by its first child.
    pub nodes: Vec<Group<D>>,
    pub measure: DistanceMeasure,
    pub monitor: &'a Monitor,
}

/// A run of sites.
#[derive(Clone, Copy)]
pub struct Group<const D: usize> {
    pub low: [f64; D],
    pub high: [f64; D],
    start: u32,
    end: u32,
    /// From this node to its second child; 0 in a leaf.
    skip: u32,
}

impl<const D: usize> Group<D> {
    #[inline]
    pub fn sites(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    #[inline]
    pub fn is_large(&self) -> bool {
        self.sites().len() >= PARALLEL
    }

    /// The box of one position.
    #[inline]
    pub fn point(at: [f64; D]) -> Self {
        Self { low: at, high: at, start: 0, end: 0, skip: 0 }
    }

    /// The box mirrored in the origin.
    pub fn opposite(&self) -> Self {
        Self { low: self.high.map(|x| -x), high: self.low.map(|x| -x), ..*self }
    }

    fn join(mut self, other: &Self) -> Self {
        for axis in 0..D {
            self.low[axis] = -greater(-self.low[axis], -other.low[axis]);
            self.high[axis] = greater(self.high[axis], other.high[axis]);
        }
        self
    }
}

/// No value is NaN, so this is one instruction where `f64::max` is several.
#[inline(always)]
fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

impl<'a, const D: usize> Sites<'a, D> {
    pub fn read(join: Join<'a>, index: PointIndex) -> Result<Self> {
        let (len, axes) =
            (usize::try_from(index.tree.len()).unwrap_or(usize::MAX), index.space.axes());
        limits::enforce("the number of points to analyse", len, limits::ANALYSED_POINTS)?;
        let (mut at, mut ids, mut starts) = (
            Vec::<[f64; D]>::with_capacity(len),
            Vec::with_capacity(len),
            Vec::with_capacity(len + 1),
        );
        join.monitor.begin("reading points", index.tree.len());
        let mut cursor = index.tree.first(index.pager)?;
        while let Some(leaf) = cursor.take_leaf()? {
            for row in (0..leaf.len()).map(|row| leaf.row(row)) {
                let site = std::array::from_fn(|axis| {
                    if axis < axes { f64::from_bits(row.word(axis)) } else { 0.0 }
                });
                if at.last() != Some(&site) {
                    at.push(site);
                    starts.push(ids.len() as u32);
                }
                ids.push(row.id());
            }
            join.monitor.advance(leaf.len() as u64)?;
        }
        starts.push(ids.len() as u32);
        let mut nodes = Vec::with_capacity(at.len() / 4);
        if !at.is_empty() {
            grow(&at, 0..at.len(), 0, &mut nodes);
        }
        Ok(Self { at, ids, starts, nodes, measure: join.measure, monitor: join.monitor })
    }

    pub fn len(&self) -> usize {
        self.at.len()
    }

    #[inline]
    pub fn ids_at(&self, site: usize) -> &[u64] {
        &self.ids[self.starts[site] as usize..self.starts[site + 1] as usize]
    }

    #[inline]
    pub fn lowest_id(&self, site: usize) -> u64 {
        self.ids[self.starts[site] as usize]
    }

    /// How many points some sites have.
    #[inline]
    pub fn count(&self, sites: Range<usize>) -> u64 {
        (self.starts[sites.end] - self.starts[sites.start]).into()
    }

    #[inline]
    pub fn children(&self, node: usize) -> Option<[usize; 2]> {
        let skip = self.nodes[node].skip as usize;
        (skip > 0).then_some([node + 1, node + skip])
    }

    /// A value for each node: `leaf` of its sites, or its children's values combined.
    pub fn summarize<T: Copy + Default>(
        &self,
        leaf: impl Fn(Range<usize>) -> T,
        combine: impl Fn(T, T) -> T,
    ) -> Vec<T> {
        let mut values = vec![T::default(); self.nodes.len()];
        for node in (0..self.nodes.len()).rev() {
            values[node] = match self.children(node) {
                Some([first, second]) => combine(values[first], values[second]),
                None => leaf(self.nodes[node].sites()),
            };
        }
        values
    }

    /// Maps every site on all cores.
    pub fn map<T: Send + Default + Clone>(
        &self,
        stage: &'static str,
        map: impl Fn(usize) -> T + Sync,
    ) -> Result<Vec<T>> {
        self.monitor.begin(stage, self.len() as u64);
        let mut values = vec![T::default(); self.len()];
        values.par_chunks_mut(256).enumerate().try_for_each(|(chunk, values)| {
            values.iter_mut().zip(chunk * 256..).for_each(|(value, site)| *value = map(site));
            self.monitor.advance(values.len() as u64)
        })?;
        Ok(values)
    }

    #[inline(always)]
    pub fn key(&self, a: &[f64; D], b: &[f64; D]) -> f64 {
        self.measure.key_of::<D>(std::array::from_fn(|axis| (a[axis] - b[axis]).abs()))
    }

    /// The least key between two boxes.
    #[inline(always)]
    pub fn near(&self, a: &Group<D>, b: &Group<D>) -> f64 {
        let gap = |axis: usize| {
            greater(greater(a.low[axis] - b.high[axis], b.low[axis] - a.high[axis]), 0.0)
        };
        self.measure.key_of::<D>(std::array::from_fn(gap))
    }

    /// The greatest key between two boxes.
    #[inline(always)]
    pub fn far(&self, a: &Group<D>, b: &Group<D>) -> f64 {
        self.measure.key_of::<D>(std::array::from_fn(|axis| {
            greater(a.high[axis] - b.low[axis], b.high[axis] - a.low[axis])
        }))
    }

    /// The two pairs that a pair of nodes, the second of `other`, falls into when the larger one
    /// is split. Nothing if both are leaves.
    #[inline]
    pub fn split(&self, a: usize, other: &Self, b: usize) -> Option<[(usize, usize); 2]> {
        let size = |group: &Group<D>| self.far(group, group);
        match (self.children(a), other.children(b)) {
            (Some(children), None) => Some(children.map(|a| (a, b))),
            (Some(children), _) if size(&self.nodes[a]) >= size(&other.nodes[b]) => {
                Some(children.map(|a| (a, b)))
            }
            (_, children) => children.map(|children| children.map(|b| (a, b))),
        }
    }

    /// Whether at least `wanted` points have a key from `site` of at most `limit`.
    pub fn has_within(&self, site: usize, limit: f64, wanted: u64) -> bool {
        let mut missing = wanted;
        self.count_down(0, site, limit, &mut missing);
        missing == 0
    }

    fn count_down(&self, node: usize, site: usize, limit: f64, missing: &mut u64) {
        let (group, from) = (&self.nodes[node], &Group::point(self.at[site]));
        if *missing == 0 || self.near(from, group) > limit {
            return;
        }
        match self.children(node) {
            Some(_) if self.far(from, group) <= limit => {
                *missing = missing.saturating_sub(self.count(group.sites()))
            }
            Some([first, second]) => {
                let order = if site < self.nodes[second].sites().start {
                    [first, second]
                } else {
                    [second, first]
                };
                order.into_iter().for_each(|child| self.count_down(child, site, limit, missing));
            }
            None => {
                let inside = |other: usize| {
                    u64::from(self.key(&from.low, &self.at[other]) <= limit)
                        * self.count(other..other + 1)
                };
                *missing = missing.saturating_sub(group.sites().map(inside).sum());
            }
        }
    }
}

/// Does two things, on two threads if `parallel`.
#[inline]
pub fn both<A: Send, B: Send>(
    parallel: bool,
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    if parallel { rayon::join(a, b) } else { (a(), b()) }
}

fn grow<const D: usize>(at: &[[f64; D]], run: Range<usize>, depth: u32, nodes: &mut Vec<Group<D>>) {
    let (node, sites) = (nodes.len(), &at[run.clone()]);
    nodes.push(Group { start: run.start as u32, end: run.end as u32, ..Group::point(sites[0]) });
    if sites.len() <= LEAF_SITES {
        nodes[node] =
            sites.iter().fold(nodes[node], |group, &site| group.join(&Group::point(site)));
        return;
    }
    let rank = |site: &[f64; D]| {
        (0..D)
            .map(|axis| qorder::coarseness(axis, sites[0][axis].to_bits(), site[axis].to_bits()))
            .max()
    };
    // A chain of halving gaps would make the tree thousands deep.
    let coarsest = rank(&sites[sites.len() - 1]);
    let cut = if depth < 100 {
        sites.partition_point(|site| rank(site) < coarsest)
    } else {
        sites.len() / 2
    };
    let middle = run.start + cut.clamp(1, sites.len() - 1);
    let second = if sites.len() < PARALLEL.max(at.len() / 8) {
        grow(at, run.start..middle, depth + 1, nodes);
        let second = nodes.len();
        grow(at, middle..run.end, depth + 1, nodes);
        second
    } else {
        let mut rest = Vec::with_capacity((run.end - middle) / 4);
        rayon::join(
            || grow(at, run.start..middle, depth + 1, nodes),
            || grow(at, middle..run.end, depth + 1, &mut rest),
        );
        nodes.extend_from_slice(&rest);
        nodes.len() - rest.len()
    };
    nodes[node] = Group {
        skip: (second - node) as u32,
        ..nodes[node].join(&nodes[node + 1]).join(&nodes[second])
    };
}
