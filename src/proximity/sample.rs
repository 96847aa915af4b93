//! Farthest-first traversal (Gonzalez): each next point is the farthest from those taken.
//!
//! Each site keeps its key to the nearest point taken, and each node keeps the site under it with
//! the greatest such key, so the root has the next point. Taking it can only lower keys. The update
//! skips every node whose box is farther from the new point than the node's greatest key.

use rayon::prelude::*;

use super::Proximity;
use super::sites::{ROOT, SiteNode, SiteTree, both};
use crate::error::{Result, non_negative};
use crate::geometry::{DistanceMeasure, Point, prefetch};

/// A subtree with up to this many sites is prefetched all at once.
const PREFETCH_SITES: usize = 128;

/// The key of a site that has been taken. It is below every true key.
const TAKEN: f64 = -1.0;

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
        self.farthest_first(k, None)
    }

    /// Points more than `spacing` apart, with every other point at most `spacing` from one of them.
    /// It costs what [`sample`](Self::sample) does for as many.
    pub fn net(&self, spacing: f64) -> Result<Sample> {
        self.farthest_first(usize::MAX, Some(non_negative("spacing", spacing)?))
    }

    fn farthest_first(&self, k: usize, spacing: Option<f64>) -> Result<Sample> {
        let join = self.self_join()?;
        let (ids, radius) =
            with_axes!(join.own, D => traverse(&SiteTree::<D>::read(join, join.own)?, k, spacing))?;
        Ok(Sample {
            points: ids
                .into_par_iter()
                .map(|id| join.own.expect_point(id))
                .collect::<Result<_>>()?,
            radius,
        })
    }
}

/// The site under a node that is farthest from the points taken, with its key to the nearest of
/// them.
#[derive(Clone, Copy, Default)]
struct FarthestSite {
    key: f64,
    site: usize,
}

/// Takes points until it has `k`, or until every other is within `spacing` of one. Returns their
/// ids and the sample's radius.
fn traverse<const D: usize>(
    sites: &SiteTree<D>,
    k: usize,
    spacing: Option<f64>,
) -> Result<(Vec<u64>, f64)> {
    let Some(first) = (0..sites.len()).min_by_key(|&site| sites.lowest_id(site)) else {
        return Ok((Vec::new(), 0.0));
    };
    let mut keys = vec![f64::INFINITY; sites.len()];
    let mut ids = Vec::new();
    let mut farthest = vec![FarthestSite { key: f64::INFINITY, site: first }; sites.nodes.len()];
    let mut ticker = sites
        .monitor
        .ticker("sampling", if spacing.is_none() { k.min(sites.len()) as u64 } else { 0 });
    while farthest[ROOT].key >= 0.0 {
        let FarthestSite { key, site } = farthest[ROOT];
        let radius = if ids.is_empty() { f64::INFINITY } else { sites.measure.distance(key) };
        if ids.len() == k || spacing.is_some_and(|spacing| radius <= spacing) {
            return Ok((ids, radius));
        }
        ids.push(sites.lowest_id(site));
        keys[site] = TAKEN;
        lower_keys(
            sites,
            ROOT,
            &SiteNode::point(sites.coordinates[site]),
            &mut keys,
            &mut farthest,
        );
        ticker.tick().and(sites.monitor.proceed())?;
    }
    if spacing.is_none() {
        // Every site is taken, and the other points are all at distance 0.
        let mut rest: Vec<u64> =
            (0..sites.len()).flat_map(|site| &sites.ids_at(site)[1..]).copied().collect();
        rest.sort_unstable();
        ids.extend(rest.into_iter().take(k - ids.len()));
    }
    Ok((ids, 0.0))
}

/// Updates the subtree of a node for a newly taken point. `keys` has exactly that node's sites, and
/// `farthest` starts at the node itself, so that two threads can each have one child's part.
fn lower_keys<const D: usize>(
    sites: &SiteTree<D>,
    node: usize,
    new: &SiteNode<D>,
    keys: &mut [f64],
    farthest: &mut [FarthestSite],
) {
    let bounds = &sites.nodes[node];
    debug_assert_eq!(keys.len(), bounds.sites().len());
    if sites.min_key(new, bounds) > DistanceMeasure::past_ties(farthest[0].key) {
        return;
    }
    let farther = |a: FarthestSite, b: FarthestSite| {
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
            if keys.len() <= PREFETCH_SITES
                && bounds.sites().len() > PREFETCH_SITES
                && sites.min_key(new, &sites.nodes[child]) <= farthest[0].key
            {
                // A subtree has about one node for every five sites.
                let nodes = keys.len() / 5;
                prefetch(sites.nodes[child..].as_ptr().addr(), nodes * size_of::<SiteNode<D>>());
                prefetch(farthest.as_ptr().addr(), nodes * size_of::<FarthestSite>());
                prefetch(
                    sites.coordinates[sites.nodes[child].sites()].as_ptr().addr(),
                    keys.len() * size_of::<[f64; D]>(),
                );
                prefetch(keys.as_ptr().addr(), size_of_val(keys));
            }
        }
        // Only the first few points reach much of a large node.
        let parallel = bounds.is_large() && sites.max_key(bounds, bounds) <= 4.0 * left[0].key;
        both(
            parallel,
            || lower_keys(sites, first, new, left_keys, left),
            || lower_keys(sites, second, new, right_keys, right),
        );
        farther(left[0], right[0])
    } else {
        let update = |(key, site): (&mut f64, usize)| {
            *key = key.min(sites.key(&new.low, &sites.coordinates[site]));
            FarthestSite { key: *key, site }
        };
        keys.iter_mut().zip(bounds.sites()).map(update).reduce(farther).unwrap_or_default()
    };
}
