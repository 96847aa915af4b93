//! Shortest paths over the stored graph, by A*.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};

use super::SpannerView;
use super::graph::Adjacency;
use crate::error::{Error, Result};
use crate::geometry::Position;
use crate::query::Neighbor;

/// A point that the search has reached.
struct Reached {
    site: Position,
    /// The length of the shortest path found to it. NaN until there is one, since a real length
    /// can be infinite.
    length: f64,
    /// The point before it on that path. The start is its own.
    previous: u64,
    /// Whether its edges have been followed, after which its length is final.
    settled: bool,
}

impl SpannerView<'_> {
    /// The shortest path, from `from` to `to` inclusive. Each point's distance is the length of
    /// the path up to it. Only the rows of the points that the search visits are read.
    pub fn route(&self, from: u64, to: u64) -> Result<Vec<Neighbor>> {
        self.route_avoiding(from, to, &[])?
            .ok_or_else(|| Error::damaged("the spanner is not connected"))
    }

    /// The shortest path that has none of the ids in `avoid`, if there is one.
    ///
    /// The edges of a site stay usable while any of its points is not avoided: that point then
    /// stands in for the others. Avoided ids need not exist.
    pub fn route_avoiding(
        &self,
        from: u64,
        to: u64,
        avoid: &[u64],
    ) -> Result<Option<Vec<Neighbor>>> {
        let index = self.index;
        let measure = self.measure();
        let start = index.require_site(from)?;
        let goal = index.require_site(to)?;
        let avoid: FxHashSet<u64> = avoid.iter().copied().collect();
        if let Some(end) = [from, to].into_iter().find(|end| avoid.contains(end)) {
            return Err(Error::invalid(
                "route",
                format_args!("point {end} is both an end of it and avoided"),
            ));
        }
        let mut reached = FxHashMap::from_iter([(
            from,
            Reached { site: start, length: 0.0, previous: from, settled: false },
        )]);
        // Points wait by their length so far plus the direct distance to the goal. That is not
        // negative, so its bits order as it does.
        let mut heap = BinaryHeap::from([Reverse((0, from))]);
        while let Some(Reverse((_, id))) = heap.pop() {
            self.monitor.proceed()?;
            if id == to {
                return self.trace(&reached, to, &avoid).map(Some);
            }
            let Some(here) = reached.get_mut(&id).filter(|here| !here.settled) else { continue };
            here.settled = true;
            let Reached { site, length, .. } = *here;
            // An avoided point's edges are its site's, and stay usable while the site has another.
            if avoid.contains(&id) && self.stand_in(&site, &avoid)?.is_none() {
                continue;
            }
            for next in Adjacency::read(self.data, index, &site, id)?.neighbors() {
                let there = match reached.entry(next) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(slot) => slot.insert(Reached {
                        site: index.expect_site(next)?,
                        length: f64::NAN,
                        previous: id,
                        settled: false,
                    }),
                };
                let through = length + measure.between(&site, &there.site);
                if !there.settled && (there.length.is_nan() || through < there.length) {
                    there.length = through;
                    there.previous = id;
                    let estimate = through + measure.between(&there.site, &goal);
                    heap.push(Reverse((estimate.to_bits(), next)));
                }
            }
        }
        Ok(None)
    }

    /// The lowest id at a site that is not avoided.
    fn stand_in(&self, site: &Position, avoid: &FxHashSet<u64>) -> Result<Option<u64>> {
        let mut cursor = self.index.tree.seek(self.index.pager, site.words())?;
        while let Some(Some(id)) =
            cursor.read_and_advance(|row| (row.site() == *site).then(|| row.id()))?
        {
            if !avoid.contains(&id) {
                return Ok(Some(id));
            }
        }
        Ok(None)
    }

    /// Follows the path back from `to`. Avoided points are left out of it, and where that leaves
    /// none at a site, another point of that site stands in.
    fn trace(
        &self,
        reached: &FxHashMap<u64, Reached>,
        to: u64,
        avoid: &FxHashSet<u64>,
    ) -> Result<Vec<Neighbor>> {
        let mut ids: Vec<u64> = std::iter::successors(Some(to), |id| {
            Some(reached[id].previous).filter(|previous| previous != id)
        })
        .collect();
        ids.reverse();
        let mut path = Vec::with_capacity(ids.len());
        for at_one_site in ids.chunk_by(|a, b| reached[a].site == reached[b].site) {
            let Reached { site, length, .. } = &reached[&at_one_site[0]];
            let stops_before = path.len();
            for &id in at_one_site.iter().filter(|id| !avoid.contains(id)) {
                path.push(Neighbor::at(self.index.expect_point(id)?, *length));
            }
            if path.len() == stops_before
                && let Some(id) = self.stand_in(site, avoid)?
            {
                path.push(Neighbor::at(self.index.expect_point(id)?, *length));
            }
        }
        Ok(path)
    }
}
