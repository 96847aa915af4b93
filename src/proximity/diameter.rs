//! The farthest pair, by branch and bound on pairs of groups.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Proximity;
use super::sites::{Sites, both};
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
        let (join, slack) = (self.alone()?, 1.0 + non_negative("epsilon", epsilon)?);
        with_axes!(join.own, D => {
            let sites = &Sites::<D>::read(join, join.own)?;
            if sites.len() < 2 {
                return Ok(sites.ids.first_chunk().map(|&[a, b]| Edge { a, b, distance: 0.0 }));
            }
            join.monitor.begin("comparing far groups", 0);
            let search = Search { sites, slack, globe: join.own.space == Space::Geographic, limit: AtomicU64::new(0) };
            let farthest = search.between(0, 0);
            join.monitor.proceed().map(|()| farthest)
        })
    }
}

struct Search<'a, const D: usize> {
    sites: &'a Sites<'a, D>,
    slack: f64,
    globe: bool,
    /// The bits of a key. Pairs that fall clearly short of it are of no interest.
    limit: AtomicU64,
}

fn farther(a: Option<Edge>, b: Option<Edge>) -> Option<Edge> {
    a.into_iter().chain(b).min_by_key(|edge| (!edge.distance.to_bits(), edge.a, edge.b))
}

impl<const D: usize> Search<'_, D> {
    /// At least the greatest key between two nodes.
    fn bound(&self, (a, b): (usize, usize)) -> f64 {
        let (a, b) = (&self.sites.nodes[a], &self.sites.nodes[b]);
        let far = self.sites.far(a, b);
        if !self.globe {
            return far;
        }
        // Boxes stick out of the sphere. For unit vectors |a - b|² = 4 - |a + b|², which is tighter.
        let square =
            4.0 + 1e-14 - self.sites.measure.straight(self.sites.near(a, &b.opposite())).powi(2);
        far.min(if self.sites.measure.sums_squares() { square } else { square.sqrt() })
    }

    fn is_short(&self, key: f64) -> bool {
        DistanceMeasure::past_ties(key) < f64::from_bits(self.limit.load(Relaxed))
    }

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
        let Some([mut x, mut y]) = sites.split(a, sites, b) else {
            return self.between_leaves(a, b);
        };
        if self.bound(y) > self.bound(x) {
            (x, y) = (y, x);
        }
        // An approximate answer depends on the order of the search, which must then be fixed.
        let parallel = self.slack == 1.0 && sites.nodes[a].is_large();
        let (first, second) = both(parallel, || self.between(x.0, x.1), || self.between(y.0, y.1));
        farther(first, second)
    }

    fn between_leaves(&self, a: usize, b: usize) -> Option<Edge> {
        let (sites, mut best) = (self.sites, None);
        for (x, y) in
            sites.nodes[a].sites().flat_map(|x| sites.nodes[b].sites().map(move |y| (x, y)))
        {
            let key = sites.key(&sites.at[x], &sites.at[y]);
            if x != y && !self.is_short(key) {
                let (x, y, distance) =
                    (sites.lowest_id(x), sites.lowest_id(y), sites.measure.distance(key));
                best = farther(best, Some(Edge { a: x.min(y), b: x.max(y), distance }));
                // Keys up to the limit of a distance one step shorter cannot tie with this one.
                let limit = if self.slack > 1.0 {
                    sites.measure.limit(distance * self.slack)
                } else {
                    key.min(sites.measure.limit(distance.next_down()))
                };
                self.limit.fetch_max(limit.to_bits(), Relaxed);
            }
        }
        best
    }
}
