//! Counting pairs without listing them: two groups that are all near, or all far, count at once.

use super::Proximity;
use super::sites::{Sites, both};
use crate::error::{Result, non_negative};

impl Proximity<'_> {
    /// How many pairs are at most `distance` apart, exactly.
    ///
    /// It takes O(n) memory. Time follows the pairs that are about that far apart, not those that
    /// are nearer: about O(n) for a short distance, and O(n^1.5) at most for evenly spread 2-D points.
    pub fn count_pairs(&self, distance: f64) -> Result<u64> {
        let join = self.join()?;
        let limit = join.measure.limit(non_negative("distance", distance)?);
        with_axes!(join.own, D => {
            let own = Sites::<D>::read(join, join.own)?;
            let other = (!join.alone).then(|| Sites::read(join, join.other)).transpose()?;
            join.monitor.begin("counting pairs", 0);
            count(&own, other.as_ref(), limit, limit)
        })
    }
}

/// Counts every pair with a key up to `inner`, and none with a key above `outer`.
pub(super) fn count<const D: usize>(
    own: &Sites<D>,
    other: Option<&Sites<D>>,
    inner: f64,
    outer: f64,
) -> Result<u64> {
    let counter = Counter { own, other: other.unwrap_or(own), inner, outer };
    let count = match other {
        _ if own.len() == 0 || counter.other.len() == 0 => 0,
        Some(_) => counter.between(0, 0),
        None => counter.within(0),
    };
    own.monitor.proceed().map(|()| count)
}

struct Counter<'a, const D: usize> {
    own: &'a Sites<'a, D>,
    other: &'a Sites<'a, D>,
    inner: f64,
    outer: f64,
}

impl<const D: usize> Counter<'_, D> {
    fn within(&self, node: usize) -> u64 {
        let group = &self.own.nodes[node];
        let points = self.own.count(group.sites());
        match self.own.children(node) {
            _ if self.own.far(group, group) <= self.outer => points * (points - 1) / 2,
            Some([a, b]) => {
                let sides = both(group.is_large(), || self.within(a), || self.within(b));
                sides.0 + sides.1 + self.between(a, b)
            }
            None => (self.between_leaves(node, node) - points) / 2,
        }
    }

    fn between(&self, a: usize, b: usize) -> u64 {
        let (first, second) = (&self.own.nodes[a], &self.other.nodes[b]);
        if self.own.near(first, second) > self.inner || self.own.monitor.is_cancelled() {
            return 0;
        }
        if self.own.far(first, second) <= self.outer {
            return self.own.count(first.sites()) * self.other.count(second.sites());
        }
        let Some([x, y]) = self.own.split(a, self.other, b) else {
            return self.between_leaves(a, b);
        };
        let sides = both(
            first.is_large() && second.is_large(),
            || self.between(x.0, x.1),
            || self.between(y.0, y.1),
        );
        sides.0 + sides.1
    }

    fn between_leaves(&self, a: usize, b: usize) -> u64 {
        let (own, other) = (self.own, self.other);
        let from = |x: usize| {
            let near = |y: usize| {
                u64::from(own.key(&own.at[x], &other.at[y]) <= self.inner) * other.count(y..y + 1)
            };
            own.count(x..x + 1) * other.nodes[b].sites().map(near).sum::<u64>()
        };
        own.nodes[a].sites().map(from).sum()
    }
}
