//! The distinct sites of a collection in memory, under a binary tree of tight boxes.
//!
//! The sites arrive in Q-order (Morton or Z-order), so building the tree needs no sorting: each run
//! of sites is split at its coarsest cell boundary. A site is known by its place in that order, and
//! a node by its place in preorder.
//!
//! The tree is compiled for `D` axes. Those beyond a collection's own are zero, which changes no
//! distance.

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
const PARALLEL_SITES: usize = 2048;

/// The node that has all the sites. A tree without sites has no nodes.
pub const ROOT: usize = 0;

/// From this depth on, runs are split in the middle. Splitting along cells would make the tree
/// thousands deep for a chain of halving gaps.
const MAX_CELL_DEPTH: u32 = 100;

/// How many sites one task of [`SiteTree::map`] maps.
const TASK_SITES: usize = 256;

pub struct SiteTree<'a, const D: usize> {
    /// The coordinates of each site.
    pub coordinates: Vec<[f64; D]>,
    /// Every id, in Q-order and rising within a site.
    pub ids: Vec<u64>,
    /// Where each site's ids start in `ids`, and where the last one's end.
    starts: Vec<u32>,
    /// The root is first, and each node is followed by its first child.
    pub nodes: Vec<SiteNode<D>>,
    pub measure: DistanceMeasure,
    pub monitor: &'a Monitor,
}

/// A run of sites, with the box around them.
#[derive(Clone, Copy)]
pub struct SiteNode<const D: usize> {
    pub low: [f64; D],
    pub high: [f64; D],
    start: u32,
    end: u32,
    /// How many places after this node its second child comes; 0 in a leaf.
    second_child_offset: u32,
}

impl<const D: usize> SiteNode<D> {
    #[inline]
    pub fn sites(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// Whether work on this node is worth sharing among threads.
    #[inline]
    pub fn is_large(&self) -> bool {
        self.sites().len() >= PARALLEL_SITES
    }

    /// The box of one position.
    #[inline]
    pub fn point(coordinates: [f64; D]) -> Self {
        Self { low: coordinates, high: coordinates, start: 0, end: 0, second_child_offset: 0 }
    }

    /// The box mirrored in the origin.
    pub fn opposite(&self) -> Self {
        Self { low: self.high.map(|x| -x), high: self.low.map(|x| -x), ..*self }
    }

    /// This node, with its box enlarged to hold another's.
    fn enclosing(mut self, other: &Self) -> Self {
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

impl<'a, const D: usize> SiteTree<'a, D> {
    /// Reads one side of a join.
    pub fn read(join: Join<'a>, index: PointIndex) -> Result<Self> {
        let len = usize::try_from(index.tree.len()).unwrap_or(usize::MAX);
        let axes = index.space.axes();
        debug_assert!(axes <= D);
        limits::enforce("the number of points to analyse", len, limits::ANALYSED_POINTS)?;
        let mut coordinates = Vec::<[f64; D]>::with_capacity(len);
        let mut ids = Vec::with_capacity(len);
        let mut starts = Vec::with_capacity(len + 1);
        join.monitor.begin("reading points", index.tree.len());
        let mut cursor = index.tree.first(index.pager)?;
        while let Some(leaf) = cursor.take_leaf()? {
            for row in (0..leaf.len()).map(|row| leaf.row(row)) {
                let site = std::array::from_fn(|axis| {
                    if axis < axes { f64::from_bits(row.word(axis)) } else { 0.0 }
                });
                if coordinates.last() != Some(&site) {
                    coordinates.push(site);
                    starts.push(ids.len() as u32);
                }
                ids.push(row.id());
            }
            join.monitor.advance(leaf.len() as u64)?;
        }
        starts.push(ids.len() as u32);
        let mut nodes = Vec::with_capacity(coordinates.len() / 4);
        if !coordinates.is_empty() {
            build_subtree(&coordinates, 0..coordinates.len(), 0, &mut nodes);
        }
        Ok(Self { coordinates, ids, starts, nodes, measure: join.measure, monitor: join.monitor })
    }

    /// How many sites there are.
    pub fn len(&self) -> usize {
        self.coordinates.len()
    }

    #[inline]
    pub fn ids_at(&self, site: usize) -> &[u64] {
        &self.ids[self.starts[site] as usize..self.starts[site + 1] as usize]
    }

    #[inline]
    pub fn lowest_id(&self, site: usize) -> u64 {
        self.ids[self.starts[site] as usize]
    }

    /// Where the points of some sites are in `ids`.
    #[inline]
    pub fn points_of(&self, sites: Range<usize>) -> Range<usize> {
        self.starts[sites.start] as usize..self.starts[sites.end] as usize
    }

    /// How many points some sites have.
    #[inline]
    pub fn count(&self, sites: Range<usize>) -> u64 {
        (self.starts[sites.end] - self.starts[sites.start]).into()
    }

    #[inline]
    pub fn children(&self, node: usize) -> Option<[usize; 2]> {
        let second_child_offset = self.nodes[node].second_child_offset as usize;
        (second_child_offset > 0).then_some([node + 1, node + second_child_offset])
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

    /// Maps every site on all cores, and reports the progress to the monitor as `stage`.
    pub fn map<T: Send + Default + Clone>(
        &self,
        stage: &'static str,
        map: impl Fn(usize) -> T + Sync,
    ) -> Result<Vec<T>> {
        self.monitor.begin(stage, self.len() as u64);
        let mut values = vec![T::default(); self.len()];
        values.par_chunks_mut(TASK_SITES).enumerate().try_for_each(|(chunk, values)| {
            values
                .iter_mut()
                .zip(chunk * TASK_SITES..)
                .for_each(|(value, site)| *value = map(site));
            self.monitor.advance(values.len() as u64)
        })?;
        Ok(values)
    }

    /// The key between two sites.
    #[inline(always)]
    pub fn key(&self, a: &[f64; D], b: &[f64; D]) -> f64 {
        self.measure.key_of::<D>(std::array::from_fn(|axis| (a[axis] - b[axis]).abs()))
    }

    /// The least key between two boxes.
    #[inline(always)]
    pub fn min_key(&self, a: &SiteNode<D>, b: &SiteNode<D>) -> f64 {
        let gap = |axis: usize| {
            greater(greater(a.low[axis] - b.high[axis], b.low[axis] - a.high[axis]), 0.0)
        };
        self.measure.key_of::<D>(std::array::from_fn(gap))
    }

    /// The greatest key between two boxes.
    #[inline(always)]
    pub fn max_key(&self, a: &SiteNode<D>, b: &SiteNode<D>) -> f64 {
        self.measure.key_of::<D>(std::array::from_fn(|axis| {
            greater(a.high[axis] - b.low[axis], b.high[axis] - a.low[axis])
        }))
    }

    /// One step of a dual-tree recursion. It splits the larger of node `a` of this tree and node
    /// `b` of `other`, and returns the two pairs of nodes that result. Two leaves give nothing.
    #[inline]
    pub fn split(&self, a: usize, other: &Self, b: usize) -> Option<[(usize, usize); 2]> {
        let size = |bounds: &SiteNode<D>| self.max_key(bounds, bounds);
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
        self.count_down(ROOT, site, limit, &mut missing);
        missing == 0
    }

    /// Takes the points under a node that are within `limit` of `site` off `missing`, until it is
    /// 0.
    fn count_down(&self, node: usize, site: usize, limit: f64, missing: &mut u64) {
        let bounds = &self.nodes[node];
        let from = &SiteNode::point(self.coordinates[site]);
        if *missing == 0 || self.min_key(from, bounds) > limit {
            return;
        }
        match self.children(node) {
            Some(_) if self.max_key(from, bounds) <= limit => {
                *missing = missing.saturating_sub(self.count(bounds.sites()))
            }
            Some([first, second]) => {
                // The child on the site's side has the likelier points, and may be enough.
                let order = if site < self.nodes[second].sites().start {
                    [first, second]
                } else {
                    [second, first]
                };
                order.into_iter().for_each(|child| self.count_down(child, site, limit, missing));
            }
            None => {
                let inside = |other: usize| {
                    u64::from(self.key(&from.low, &self.coordinates[other]) <= limit)
                        * self.count(other..other + 1)
                };
                *missing = missing.saturating_sub(bounds.sites().map(inside).sum());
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

/// Appends the nodes over a run of sites, in preorder.
fn build_subtree<const D: usize>(
    coordinates: &[[f64; D]],
    run: Range<usize>,
    depth: u32,
    nodes: &mut Vec<SiteNode<D>>,
) {
    let node = nodes.len();
    let sites = &coordinates[run.clone()];
    nodes.push(SiteNode {
        start: run.start as u32,
        end: run.end as u32,
        ..SiteNode::point(sites[0])
    });
    if sites.len() <= LEAF_SITES {
        nodes[node] = sites
            .iter()
            .fold(nodes[node], |bounds, &site| bounds.enclosing(&SiteNode::point(site)));
        return;
    }
    // The coarsest boundary between the run's first site and another only rises along the run.
    let coarseness_from_first = |site: &[f64; D]| {
        (0..D)
            .map(|axis| qorder::coarseness(axis, sites[0][axis].to_bits(), site[axis].to_bits()))
            .max()
    };
    let coarsest = coarseness_from_first(&sites[sites.len() - 1]);
    let cut = if depth < MAX_CELL_DEPTH {
        sites.partition_point(|site| coarseness_from_first(site) < coarsest)
    } else {
        sites.len() / 2
    };
    let middle = run.start + cut.clamp(1, sites.len() - 1);
    let second = if sites.len() < PARALLEL_SITES.max(coordinates.len() / 8) {
        build_subtree(coordinates, run.start..middle, depth + 1, nodes);
        let second = nodes.len();
        build_subtree(coordinates, middle..run.end, depth + 1, nodes);
        second
    } else {
        // Offsets between nodes are relative, so the second subtree can be built apart and
        // appended.
        let mut rest = Vec::with_capacity((run.end - middle) / 4);
        rayon::join(
            || build_subtree(coordinates, run.start..middle, depth + 1, nodes),
            || build_subtree(coordinates, middle..run.end, depth + 1, &mut rest),
        );
        nodes.extend_from_slice(&rest);
        nodes.len() - rest.len()
    };
    debug_assert_eq!(nodes[node + 1].end, nodes[second].start, "the children must share the run");
    nodes[node] = SiteNode {
        second_child_offset: (second - node) as u32,
        ..nodes[node].enclosing(&nodes[node + 1]).enclosing(&nodes[second])
    };
}
