//! The distance of a given rank among all pairs, by bisection on counts of pairs.
//!
//! An exact count is slow, because it must split every two nodes that have pairs on both sides of
//! its distance. So each count here has two limits, and may or may not include the pairs between
//! them. Two nodes that are well separated have nearly one distance, and then always count whole or
//! not at all. Either outcome still moves one end of the range that holds the answer.

use super::Proximity;
use super::pair_count::count;
use super::sites::{ROOT, SiteTree};
use crate::error::{Error, Result, non_negative};

impl Proximity<'_> {
    /// The distance of the pair with this rank, from 1 for the closest to n(n - 1)/2.
    ///
    /// The result is at least the true distance, and at most `1 + epsilon` times it. Rank 1 is
    /// exact. It takes O(n) memory and some twenty counts, each of O(n / epsilon^d) time at most.
    pub fn distance_by_rank(&self, rank: u64, epsilon: f64) -> Result<f64> {
        let join = self.self_join()?;
        let epsilon = non_negative("epsilon", epsilon)?;
        let pairs = self.pairs()?;
        if !(1..=pairs).contains(&rank) {
            return Err(Error::invalid(
                "rank",
                format_args!("{rank}; it must be from 1 to {pairs}"),
            ));
        }
        if rank == 1
            && let Some(closest) = self.closest_pairs(1)?.next()
        {
            return Ok(closest?.distance);
        }
        with_axes!(join.own, D => bisect(&SiteTree::<D>::read(join, join.own)?, rank, epsilon))
    }

    /// As [`distance_by_rank`](Self::distance_by_rank), for the least rank that is at least this
    /// share, from 0 to 1, of all the pairs.
    pub fn distance_by_quantile(&self, quantile: f64, epsilon: f64) -> Result<f64> {
        if !(0.0..=1.0).contains(&quantile) {
            return Err(Error::invalid(
                "quantile",
                format_args!("{quantile}; it must be from 0 to 1"),
            ));
        }
        let pairs = self.pairs()?;
        // 7% of 300 is 21, although the product rounds to a little more.
        self.distance_by_rank(
            ((pairs as f64 * quantile * (1.0 - 2.0 * f64::EPSILON)).ceil() as u64).clamp(1, pairs),
            epsilon,
        )
    }

    /// How many pairs there are. It is an error if there are none.
    fn pairs(&self) -> Result<u64> {
        match self.points.index().tree.len() {
            ..2 => {
                Err(Error::invalid("collection", "it has fewer than two points, and so no pairs"))
            }
            len => Ok(len.saturating_mul(len - 1) / 2),
        }
    }
}

fn bisect<const D: usize>(sites: &SiteTree<D>, rank: u64, epsilon: f64) -> Result<f64> {
    let measure = sites.measure;
    let root = &sites.nodes[ROOT];
    sites.monitor.begin("counting pairs", 0);
    // The answer is above `low`, and at most `high`.
    let mut low = 0.0;
    let mut high = measure.distance(sites.max_key(root, root));
    if count(sites, None, 0.0, 0.0)? >= rank {
        return Ok(0.0);
    }
    // Counts at long distances are the cheap ones, so come down from above, in growing steps.
    // Steps and widths are differences between the bits of distances, where 2^52 is a factor of
    // two.
    let mut step = 1u64 << 52;
    while high > low * (1.0 + epsilon) && high > f64::next_up(low) {
        let width = (high.to_bits() - low.to_bits()).min(2 * step);
        // The two limits take the middle half of the range, so each count is as rough as it can be.
        let inner = f64::from_bits(high.to_bits() - (3 * (width / 4)).max(1));
        let outer = f64::from_bits(high.to_bits() - (width / 4).max(1));
        if count(sites, None, measure.limit(inner), measure.limit(outer))? >= rank {
            high = outer;
        } else {
            low = inner;
        }
        step = (2 * step).min(1 << 62);
        sites.monitor.advance(1)?;
    }
    Ok(high)
}
