//! The farthest pair, by branch and bound on pairs of nodes.
//!
//! The greatest distance between two boxes bounds that of their sites. A pair of nodes is skipped
//! if its bound falls short of the farthest pair found so far, and is otherwise split, with the
//! more promising half first. An approximate search skips all that cannot beat it by `1 + epsilon`.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Proximity;
use super::sites::{ROOT, SiteTree, both};
use crate::error::{Result, non_negative};
use crate::geometry::{DistanceMeasure, Space};
use crate::query::Edge;

impl Proximity<'_> {
    /// The two points farthest apart, exactly, unless there are fewer than two. Among equals it is
    /// the pair with the lowest ids.
    ///
    /// It takes O(n) memory and mostly O(n) time, but O(n^1.5) for points on a circle.
    pub fn diameter(&self) -> Result<Option<Edge>> {
        self.diameter_approximate(0.0)
    }

    /// Two points whose distance, times `1 + epsilon`, is at least the diameter. It takes O(n) time
    /// and memory, plus a search whose size depends on `epsilon` and not on n.
    pub fn diameter_approximate(&self, epsilon: f64) -> Result<Option<Edge>> {
        let join = self.self_join()?;
        let approximation = 1.0 + non_negative("epsilon", epsilon)?;
        with_axes!(join.own, D => {
            let sites = &SiteTree::<D>::read(join, join.own)?;
            if sites.len() < 2 {
                return Ok(sites.ids.first_chunk().map(|&[a, b]| Edge { a, b, distance: 0.0 }));
            }
            join.monitor.begin("comparing far groups", 0);
            let globe = join.own.space == Space::Geographic;
            let limit = AtomicU64::new(0);
            let search = FarthestPairSearch { sites, approximation, globe, limit };
            let farthest = search.between(ROOT, ROOT);
            join.monitor.proceed().map(|()| farthest)
        })
    }
}

struct FarthestPairSearch<'a, const D: usize> {
    sites: &'a SiteTree<'a, D>,
    /// 1 + ε.
    approximation: f64,
    globe: bool,
    /// The bits of the key that a pair must about reach to be of interest. It only rises.
    limit: AtomicU64,
}

/// The longer edge, or among equals the one with the lower ids.
fn farther(a: Option<Edge>, b: Option<Edge>) -> Option<Edge> {
    a.into_iter().chain(b).min_by_key(|edge| (!edge.distance.to_bits(), edge.a, edge.b))
}

impl<const D: usize> FarthestPairSearch<'_, D> {
    /// At least the greatest key between two nodes.
    fn bound(&self, (a, b): (usize, usize)) -> f64 {
        let a = &self.sites.nodes[a];
        let b = &self.sites.nodes[b];
        let far = self.sites.max_key(a, b);
        if !self.globe {
            return far;
        }
        // Boxes stick out of the sphere. For unit vectors |a - b|² = 4 - |a + b|², which is
        // tighter.
        let square =
            4.0 + 1e-14 - self.sites.measure.straight(self.sites.min_key(a, &b.opposite())).powi(2);
        far.min(if self.sites.measure.sums_squares() { square } else { square.sqrt() })
    }

    fn is_short(&self, key: f64) -> bool {
        DistanceMeasure::past_ties(key) < f64::from_bits(self.limit.load(Relaxed))
    }

    /// The farthest pair between two nodes, or within one if they are the same, unless it falls
    /// short.
    fn between(&self, a: usize, b: usize) -> Option<Edge> {
        let sites = self.sites;
        if self.is_short(self.bound((a, b))) || sites.monitor.is_cancelled() {
            return None;
        }
        if a == b
            && let Some([x, y]) = sites.children(a)
        {
            return [(x, y), (x, x), (y, y)]
                .into_iter()
                .map(|(a, b)| self.between(a, b))
                .fold(None, farther);
        }
        let Some([mut first, mut second]) = sites.split(a, sites, b) else {
            return self.between_leaves(a, b);
        };
        if self.bound(second) > self.bound(first) {
            std::mem::swap(&mut first, &mut second);
        }
        // An approximate answer depends on the order of the search, which must then be fixed.
        let parallel = self.approximation == 1.0 && sites.nodes[a].is_large();
        let search = |(a, b)| self.between(a, b);
        let (in_first, in_second) = both(parallel, || search(first), || search(second));
        farther(in_first, in_second)
    }

    fn between_leaves(&self, a: usize, b: usize) -> Option<Edge> {
        let sites = self.sites;
        let mut best = None;
        for (x, y) in
            sites.nodes[a].sites().flat_map(|x| sites.nodes[b].sites().map(move |y| (x, y)))
        {
            let key = sites.key(&sites.coordinates[x], &sites.coordinates[y]);
            if x != y && !self.is_short(key) {
                let [a, b] = [x, y].map(|site| sites.lowest_id(site));
                let distance = sites.measure.distance(key);
                best = farther(best, Some(Edge { a: a.min(b), b: a.max(b), distance }));
                let limit = if self.approximation > 1.0 {
                    sites.measure.limit(distance * self.approximation)
                } else {
                    // Many keys can round to one distance, and all those ties must still be seen.
                    key.min(sites.measure.limit(distance.next_down()))
                };
                self.limit.fetch_max(limit.to_bits(), Relaxed);
            }
        }
        best
    }
}
