//! The smallest ball about a stored point that holds k points.
//!
//! Most sites are ruled out by a count within the best radius so far. They are tried in ever finer
//! strides, so that this radius is good early and seldom improves.

use rayon::prelude::*;

use super::sites::Sites;
use super::{Join, Proximity};
use crate::error::{Error, Result};
use crate::geometry::Position;
use crate::query::{Nearest, Neighbor, Rules};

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
        let (join, k) = (self.alone()?, k.min(self.points.index().tree.len()));
        let best = with_axes!(join.own, D => search(join, &Sites::<D>::read(join, join.own)?, k))?;
        best.map(|(id, radius)| Ok(Neighbor::at(join.own.expect_point(id)?, radius))).transpose()
    }
}

fn search<const D: usize>(join: Join, sites: &Sites<D>, k: u64) -> Result<Option<(u64, f64)>> {
    let ball = |site: usize| {
        let centre = Position::from_fn(join.own.space.axes(), |axis| sites.at[site][axis]);
        let last =
            Nearest::by_rules(join.own, &centre, Rules::exact(join.measure, k as usize), None)?
                .last()
                .transpose()?;
        Ok::<_, Error>((sites.lowest_id(site), last.map_or(0.0, |last| last.distance)))
    };
    let Some(fullest) = (0..sites.len()).max_by_key(|&site| sites.ids_at(site).len()) else {
        return Ok(None);
    };
    let mut best = ball(fullest)?;
    sites.monitor.begin("trying centres", sites.len() as u64);
    for stride in (0..=sites.len().ilog2()).rev().map(|power| 1 << power) {
        if best.1 == 0.0 {
            break;
        }
        let beats = |radius: f64| {
            let limit = join.measure.limit(radius.next_down().max(0.0));
            move |site: &usize| !sites.monitor.is_cancelled() && sites.has_within(*site, limit, k)
        };
        let round = (stride - 1..sites.len()).into_par_iter().step_by(2 * stride);
        let (tried, mut better): (_, Vec<usize>) =
            (round.len(), round.filter(beats(best.1)).collect());
        // Radii often fall steadily along Q-order, and each would then be an improvement.
        better.sort_unstable_by_key(|&site| (site as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        for site in better {
            if beats(best.1)(&site) {
                best = ball(site)?;
            }
        }
        sites.monitor.advance(tried as u64)?;
    }
    Ok(Some(best))
}
