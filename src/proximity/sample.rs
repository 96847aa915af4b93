//! Farthest-first traversal (Gonzalez): each next point is the farthest from those taken.
//!
//! Each node knows its farthest site. A new point is carried only into the nodes where it could
//! be nearer than that.

use rayon::prelude::*;

use super::Proximity;
use super::sites::{Group, Sites, both};
use crate::error::{Result, non_negative};
use crate::geometry::{DistanceMeasure, Point, prefetch};

/// A subtree with this many sites is loaded all at once.
const SMALL: usize = 128;

/// Points that are spread out evenly over a collection.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// In farthest-first order, from the lowest id on. Ties go to the lower id.
    pub points: Vec<Point>,
    /// Every point of the collection is at most this far from one of them, and no two of them are
    /// nearer than this.
    pub radius: f64,
}

impl Proximity<'_> {
    /// The first `k` points in farthest-first order. No `k` centres can cover the collection with
    /// less than half the sample's radius.
    ///
    /// It takes O(n) memory, and about O(n log k) time.
    pub fn sample(&self, k: usize) -> Result<Sample> {
        self.farthest_first(k, -1.0)
    }

    /// Points more than `spacing` apart, with every other point at most `spacing` from one of them.
    /// It costs what [`sample`](Self::sample) does for as many.
    pub fn net(&self, spacing: f64) -> Result<Sample> {
        self.farthest_first(usize::MAX, non_negative("spacing", spacing)?)
    }

    fn farthest_first(&self, k: usize, spacing: f64) -> Result<Sample> {
        let join = self.alone()?;
        let (ids, radius) =
            with_axes!(join.own, D => traverse(&Sites::<D>::read(join, join.own)?, k, spacing))?;
        Ok(Sample {
            points: ids
                .into_par_iter()
                .map(|id| join.own.expect_point(id))
                .collect::<Result<_>>()?,
            radius,
        })
    }
}

/// A site's key from the nearest point taken; below 0 once it is taken itself.
#[derive(Clone, Copy, Default)]
struct Farthest {
    key: f64,
    site: usize,
}

fn traverse<const D: usize>(sites: &Sites<D>, k: usize, spacing: f64) -> Result<(Vec<u64>, f64)> {
    let Some(first) = (0..sites.len()).min_by_key(|&site| sites.lowest_id(site)) else {
        return Ok((Vec::new(), 0.0));
    };
    let (mut keys, mut ids) = (vec![f64::INFINITY; sites.len()], Vec::new());
    let mut farthest = vec![Farthest { key: f64::INFINITY, site: first }; sites.nodes.len()];
    let mut ticker =
        sites.monitor.ticker("sampling", if spacing < 0.0 { k.min(sites.len()) as u64 } else { 0 });
    while farthest[0].key >= 0.0 {
        let Farthest { key, site } = farthest[0];
        let radius = if ids.is_empty() { f64::INFINITY } else { sites.measure.distance(key) };
        if ids.len() == k || radius <= spacing {
            return Ok((ids, radius));
        }
        ids.push(sites.lowest_id(site));
        keys[site] = -1.0;
        approach(sites, 0, &Group::point(sites.at[site]), &mut keys, &mut farthest);
        ticker.tick().and(sites.monitor.proceed())?;
    }
    if spacing < 0.0 {
        // Every site is taken, and the other points are all at distance 0.
        let mut rest: Vec<u64> =
            (0..sites.len()).flat_map(|site| &sites.ids_at(site)[1..]).copied().collect();
        rest.sort_unstable();
        ids.extend(rest.into_iter().take(k - ids.len()));
    }
    Ok((ids, 0.0))
}

/// Brings a new point to a node. The slices hold that node's sites, and the nodes from it on.
fn approach<const D: usize>(
    sites: &Sites<D>,
    node: usize,
    new: &Group<D>,
    keys: &mut [f64],
    farthest: &mut [Farthest],
) {
    let group = &sites.nodes[node];
    if sites.near(new, group) > DistanceMeasure::past_ties(farthest[0].key) {
        return;
    }
    let farther = |a: Farthest, b: Farthest| {
        let order = if a.key < 0.0 || b.key < 0.0 {
            a.key.total_cmp(&b.key)
        } else {
            sites.measure.compare(a.key, b.key)
        };
        if order.then_with(|| sites.lowest_id(b.site).cmp(&sites.lowest_id(a.site))).is_ge() {
            a
        } else {
            b
        }
    };
    farthest[0] = if let Some([first, second]) = sites.children(node) {
        let (left_keys, right_keys) = keys.split_at_mut(sites.nodes[first].sites().len());
        let (left, right) = farthest[1..].split_at_mut(second - first);
        // Each new point lies far from the last, so none of this is in the processor's cache.
        for (child, keys, farthest) in
            [(first, &*left_keys, &*left), (second, &*right_keys, &*right)]
        {
            if keys.len() <= SMALL
                && group.sites().len() > SMALL
                && sites.near(new, &sites.nodes[child]) <= farthest[0].key
            {
                let nodes = keys.len() / 5;
                prefetch(sites.nodes[child..].as_ptr().addr(), nodes * size_of::<Group<D>>());
                prefetch(farthest.as_ptr().addr(), nodes * size_of::<Farthest>());
                prefetch(
                    sites.at[sites.nodes[child].sites()].as_ptr().addr(),
                    keys.len() * size_of::<[f64; D]>(),
                );
                prefetch(keys.as_ptr().addr(), size_of_val(keys));
            }
        }
        // Only the first few points reach much of a large node.
        let parallel = group.is_large() && sites.far(group, group) <= 4.0 * left[0].key;
        both(
            parallel,
            || approach(sites, first, new, left_keys, left),
            || approach(sites, second, new, right_keys, right),
        );
        farther(left[0], right[0])
    } else {
        let update = |(key, site): (&mut f64, usize)| {
            *key = key.min(sites.key(&new.low, &sites.at[site]));
            Farthest { key: *key, site }
        };
        keys.iter_mut().zip(group.sites()).map(update).reduce(farther).unwrap_or_default()
    };
}
