//! Counting pairs without listing them, by a dual-tree recursion.
//!
//! If all the pairs between two nodes are within the distance, their number is the product of the
//! nodes' sizes. If none is, it is zero. Only the pairs of nodes in between are split.

use super::Proximity;
use super::sites::{ROOT, SiteTree, both};
use crate::error::{Result, non_negative};

impl Proximity<'_> {
    /// How many pairs are at most `distance` apart, exactly.
    ///
    /// It takes O(n) memory. Time follows the pairs that are about that far apart, not those that
    /// are nearer: about O(n) for a short distance, and O(n^1.5) at most for evenly spread 2-D
    /// points.
    pub fn count_pairs(&self, distance: f64) -> Result<u64> {
        let join = self.join()?;
        let limit = join.measure.limit(non_negative("distance", distance)?);
        with_axes!(join.own, D => {
            let own = SiteTree::<D>::read(join, join.own)?;
            let other = (!join.is_self_join).then(|| SiteTree::read(join, join.other)).transpose()?;
            join.monitor.begin("counting pairs", 0);
            count(&own, other.as_ref(), limit, limit)
        })
    }
}

/// Counts every pair with a key up to `inner`, and none with a key above `outer`. Without `other`,
/// the pairs are those within `own`.
pub(super) fn count<const D: usize>(
    own: &SiteTree<D>,
    other: Option<&SiteTree<D>>,
    inner: f64,
    outer: f64,
) -> Result<u64> {
    let counter = PairCounter { own, other: other.unwrap_or(own), inner, outer };
    let count = match other {
        _ if own.len() == 0 || counter.other.len() == 0 => 0,
        Some(_) => counter.between(ROOT, ROOT),
        None => counter.within(ROOT),
    };
    own.monitor.proceed().map(|()| count)
}

struct PairCounter<'a, const D: usize> {
    own: &'a SiteTree<'a, D>,
    other: &'a SiteTree<'a, D>,
    inner: f64,
    outer: f64,
}

impl<const D: usize> PairCounter<'_, D> {
    /// The pairs within one node of `own`.
    fn within(&self, node: usize) -> u64 {
        let bounds = &self.own.nodes[node];
        let points = self.own.count(bounds.sites());
        match self.own.children(node) {
            _ if self.own.max_key(bounds, bounds) <= self.outer => points * (points - 1) / 2,
            Some([a, b]) => {
                let (in_a, in_b) = both(bounds.is_large(), || self.within(a), || self.within(b));
                in_a + in_b + self.between(a, b)
            }
            // Against itself, a leaf counts each pair twice and each point with itself.
            None => (self.between_leaves(node, node) - points) / 2,
        }
    }

    /// The pairs between node `a` of `own` and node `b` of `other`.
    fn between(&self, a: usize, b: usize) -> u64 {
        let first = &self.own.nodes[a];
        let second = &self.other.nodes[b];
        if self.own.min_key(first, second) > self.inner || self.own.monitor.is_cancelled() {
            return 0;
        }
        if self.own.max_key(first, second) <= self.outer {
            return self.own.count(first.sites()) * self.other.count(second.sites());
        }
        let Some([x, y]) = self.own.split(a, self.other, b) else {
            return self.between_leaves(a, b);
        };
        let count = |(a, b)| self.between(a, b);
        let (in_x, in_y) = both(first.is_large() && second.is_large(), || count(x), || count(y));
        in_x + in_y
    }

    fn between_leaves(&self, a: usize, b: usize) -> u64 {
        let own = self.own;
        let other = self.other;
        let from = |x: usize| {
            let near = |y: usize| {
                u64::from(own.key(&own.coordinates[x], &other.coordinates[y]) <= self.inner)
                    * other.count(y..y + 1)
            };
            own.count(x..x + 1) * other.nodes[b].sites().map(near).sum::<u64>()
        };
        own.nodes[a].sites().map(from).sum()
    }
}
