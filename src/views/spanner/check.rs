//! Verifying a spanner against the points.
//!
//! The undirected edges depend on the points alone, so they are computed again and compared. The
//! lists of the cover method depend on the order of changes, so for them the invariant is verified.

use super::build::undirected_edges;
use super::cover::{Cover, MARGIN};
use super::graph::Adjacency;
use super::list::{Verdict, sweep};
use super::{GRAPH, Spanner, SpannerMethod};
use crate::error::{Error, Result};
use crate::geometry::Position;
use crate::monitor::Monitor;
use crate::query::{OrderedPoint, PointIndex};
use crate::views::ViewData;

/// Where a site neither lists nor covers another, the other must cover it. That is verified for
/// this many such sites, nearest first. Verifying all could take quadratic time: of points that
/// were inserted in sorted order, each leaves all the later ones to cover it.
const UNCOVERED_SITES_VERIFIED: usize = 64;

pub(super) fn check(
    data: &ViewData,
    spanner: Spanner,
    index: PointIndex,
    monitor: &Monitor,
) -> Result<()> {
    let mut edge_ends = 0;
    let mut outgoing = 0;
    let mut incoming = 0;
    monitor.begin("checking the spanner", index.tree.len());
    index.map_points(
        monitor,
        |point| check_point(data, spanner, index, point),
        |_, edges| {
            edge_ends += edges.neighbors().len() as u64;
            outgoing += edges.outgoing.len();
            incoming += edges.incoming.len();
            Ok(())
        },
    )?;
    // Every outgoing edge was found among the incoming ones, so equal totals leave none spare.
    let adds_up = data.trees[GRAPH].len() == index.tree.len()
        && edge_ends / 2 == data.entries
        && outgoing == incoming;
    if adds_up {
        Ok(())
    } else {
        Err(Error::damaged("its numbers of points and edges do not add up"))
    }
}

/// Verifies one point's row, and returns it.
fn check_point(
    data: &ViewData,
    spanner: Spanner,
    index: PointIndex,
    point: &OrderedPoint,
) -> Result<Adjacency> {
    let fault = |what: &str| Error::damaged(format_args!("point {} {what}", point.id));
    let read = |site: &Position, id| Adjacency::read(data, index, site, id);
    let edges = read(&point.site, point.id)?;
    let has_list = spanner.method == SpannerMethod::Cover && point.is_first();
    let has_directed_edges = !edges.outgoing.is_empty() || !edges.incoming.is_empty();
    if edges.undirected != undirected_edges(spanner, index, point)?
        || (has_directed_edges && !has_list)
    {
        return Err(fault("has the wrong edges"));
    }
    if !has_list {
        return Ok(edges);
    }
    for &listed in &edges.outgoing {
        let its_edges = read(&index.expect_site(listed)?, listed)?;
        if listed == point.id || its_edges.incoming.binary_search(&point.id).is_err() {
            return Err(fault("lists a point that does not know of it"));
        }
    }
    let cover_of = |site: &Position, list: &[u64]| -> Result<Cover> {
        // With half the margin, rounding cannot reject a covering that an update accepted.
        let mut cover = Cover::new(spanner, index.space, index.extreme, *site, MARGIN / 2.0);
        for &listed in list {
            cover.add(&index.expect_site(listed)?);
        }
        Ok(cover)
    };
    let mut verified = 0;
    sweep(index, &point.site, &mut cover_of(&point.site, &edges.outgoing)?, |other, id| {
        let share_an_edge =
            edges.outgoing.contains(&id) || edges.incoming.binary_search(&id).is_ok();
        if !share_an_edge {
            if !cover_of(other, &read(other, id)?.outgoing)?.covers(&point.site) {
                return Err(fault(&format!("and point {id} neither list nor cover each other")));
            }
            verified += 1;
        }
        Ok(if verified < UNCOVERED_SITES_VERIFIED { Verdict::Pass } else { Verdict::Stop })
    })?;
    Ok(edges)
}
