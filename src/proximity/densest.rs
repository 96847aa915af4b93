//! The smallest ball about a stored point that holds k points.
//!
//! Most sites are ruled out by a count within the best radius so far. They are tried in ever finer
//! strides, so that this radius is good early and seldom improves.

use rayon::prelude::*;

use super::sites::SiteTree;
use super::{Join, Proximity};
use crate::error::{Error, Result};
use crate::geometry::Position;
use crate::query::{Nearest, Neighbor, Rules};

/// 2^64 divided by the golden ratio. Sorting by the product with it scatters consecutive numbers.
const SCATTER: u64 = 0x9e37_79b9_7f4a_7c15;

/// A ball about a stored point.
#[derive(Clone, Copy)]
struct CentredBall {
    centre_id: u64,
    radius: f64,
}

impl Proximity<'_> {
    /// The centre of a ball that holds `k` points, or all if there are fewer, with the radius as
    /// its distance. Nothing if there are no points.
    ///
    /// It is the smallest such ball about a stored point, so its radius is at most twice that of
    /// the smallest ball anywhere. It takes O(n) memory, and about O(n (log n + √k)) time in 2-D.
    pub fn densest(&self, k: u64) -> Result<Option<Neighbor>> {
        if k == 0 {
            return Err(Error::invalid("number of points", "0; the least is 1"));
        }
        let join = self.self_join()?;
        let k = k.min(self.points.index().tree.len());
        let best =
            with_axes!(join.own, D => search(join, &SiteTree::<D>::read(join, join.own)?, k))?;
        best.map(|ball| Ok(Neighbor::at(join.own.expect_point(ball.centre_id)?, ball.radius)))
            .transpose()
    }
}

fn search<const D: usize>(join: Join, sites: &SiteTree<D>, k: u64) -> Result<Option<CentredBall>> {
    // The smallest ball about one site that holds `k` points.
    let ball = |site: usize| {
        let centre = Position::from_fn(join.own.space.axes(), |axis| sites.coordinates[site][axis]);
        let last =
            Nearest::by_rules(join.own, &centre, Rules::exact(join.measure, k as usize), None)?
                .last()
                .transpose()?;
        let radius = last.map_or(0.0, |last| last.distance);
        Ok::<_, Error>(CentredBall { centre_id: sites.lowest_id(site), radius })
    };
    let Some(fullest) = (0..sites.len()).max_by_key(|&site| sites.ids_at(site).len()) else {
        return Ok(None);
    };
    let mut best = ball(fullest)?;
    sites.monitor.begin("trying centres", sites.len() as u64);
    for stride in (0..=sites.len().ilog2()).rev().map(|power| 1 << power) {
        if best.radius == 0.0 {
            break;
        }
        let beats = |radius: f64| {
            let limit = join.measure.limit(radius.next_down().max(0.0));
            move |site: &usize| !sites.monitor.is_cancelled() && sites.has_within(*site, limit, k)
        };
        // A round has the sites halfway between those of all earlier rounds.
        let round = (stride - 1..sites.len()).into_par_iter().step_by(2 * stride);
        let tried = round.len();
        let mut better: Vec<usize> = round.filter(beats(best.radius)).collect();
        // Radii often fall steadily along Q-order, so in that order each site would be an
        // improvement, and cost a search.
        better.sort_unstable_by_key(|&site| (site as u64).wrapping_mul(SCATTER));
        for site in better {
            if beats(best.radius)(&site) {
                best = ball(site)?;
            }
        }
        sites.monitor.advance(tried as u64)?;
    }
    Ok(Some(best))
}
