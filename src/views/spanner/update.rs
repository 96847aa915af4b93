//! Keeping the spanner current as one point arrives or leaves.

use super::cover::{Cover, MARGIN};
use super::graph::GraphEditor;
use super::list::{Verdict, sweep};
use super::{Spanner, SpannerMethod};
use crate::error::Result;
use crate::geometry::{DistanceMeasure, Position, Space};
use crate::query::{OrderedPoint, PointIndex};
use crate::views::Presence::{Added, Removed};
use crate::views::wspd::{Direction, Grid};
use crate::views::{PointEvent, ViewData};

/// The sites and ids just before and just after a point in Q-order.
type Beside = [Option<(Position, u64)>; 2];

pub(super) fn follow_point(
    data: &mut ViewData,
    spanner: Spanner,
    index: PointIndex,
    event: PointEvent,
) -> Result<()> {
    let PointEvent { site, id, presence } = event;
    let mut editor = GraphEditor::new(data, index);
    match presence {
        Added => editor.add_vertex(id, site),
        // The tree of ids no longer has the point at this site, so its row is loaded from here.
        Removed => _ = editor.vertex_at(id, &site)?,
    }
    let beside = index.beside(&site, id)?;
    let [lower_id, higher_id] = beside.map(|neighbor| id_if_at(&site, neighbor));
    match (lower_id, higher_id, presence) {
        // The point is alone at its site, so a site has come or gone.
        (None, None, _) => match (spanner.method, presence) {
            (SpannerMethod::Wspd, _) => follow_wspd(&mut editor, spanner, event, beside)?,
            (SpannerMethod::Cover, Added) => restore_invariant(&mut editor, spanner, id)?,
            (SpannerMethod::Cover, Removed) => remove_site(&mut editor, spanner, id)?,
        },
        // The point is the lowest of several ids, so the site's edges change hands.
        (None, Some(next), Added) => {
            let [_, after_next] = index.beside(&site, next)?;
            editor.hand_over(next, id, id_if_at(&site, after_next))?;
            editor.set_joined(id, next, Added)?;
        }
        (None, Some(next), Removed) => {
            editor.set_joined(id, next, Removed)?;
            editor.hand_over(id, next, None)?;
        }
        // The point is further along the site's chain, and only the chain changes.
        (Some(previous), next, _) => {
            editor.set_joined(previous, id, presence)?;
            if let Some(next) = next {
                editor.set_joined(id, next, presence)?;
                editor.set_joined(previous, next, presence.opposite())?;
            }
        }
    }
    if presence == Removed {
        editor.remove_vertex(id, &site)?;
    }
    editor.save()
}

fn id_if_at(site: &Position, point: Option<(Position, u64)>) -> Option<u64> {
    point.filter(|(its_site, _)| its_site == site).map(|(_, id)| id)
}

/// Takes away the edges of a site that has gone. What it covered for the sites that listed it is
/// then uncovered, so they compute their lists anew.
fn remove_site(editor: &mut GraphEditor, spanner: Spanner, id: u64) -> Result<()> {
    let edges = editor.vertex(id)?.edges.clone();
    for &listed in &edges.outgoing {
        editor.set_listed(id, listed, Removed)?;
    }
    for &lister in &edges.incoming {
        editor.set_listed(lister, id, Removed)?;
    }
    edges.incoming.iter().try_for_each(|&lister| restore_invariant(editor, spanner, lister))
}

/// A site with more incoming edges than this is a hub: 32 in the plane at a stretch of 2.
pub(super) fn hub_degree(spanner: Spanner, space: Space) -> usize {
    /// Evenly spread points do not reach this multiple of the usual number of edges.
    const HUB_FACTOR: f64 = 9.0;
    (HUB_FACTOR * spanner.cover_edges_per_point(space)).ceil() as usize
}

/// Computes the list of a site anew, so that the invariant holds between it and every other site.
pub(super) fn restore_invariant(editor: &mut GraphEditor, spanner: Spanner, id: u64) -> Result<()> {
    let hub_degree = hub_degree(spanner, editor.index.space);
    for listed in recompute_list(editor, spanner, id)? {
        // The site had to list a hub, so the hub's list does not cover it. That list may date from
        // when the hub had few neighbours, and a fresh one may cover the next site that comes.
        if editor.vertex(listed)?.edges.incoming.len() > hub_degree {
            recompute_list(editor, spanner, listed)?;
        }
    }
    Ok(())
}

/// Computes a site's list with the hub rule, stores it, and returns the ids that it gained.
fn recompute_list(editor: &mut GraphEditor, spanner: Spanner, id: u64) -> Result<Vec<u64>> {
    let index = editor.index;
    let site = editor.vertex(id)?.site;
    let measure = DistanceMeasure::euclidean(index.space, index.extreme);
    let hub_degree = hub_degree(spanner, index.space);
    let empty_cover_at = |site| Cover::new(spanner, index.space, index.extreme, site, MARGIN);
    let mut list = Vec::new();
    sweep(index, &site, &mut empty_cover_at(site), |other, other_id| {
        if list.contains(&other_id) {
            return Ok(Verdict::Pass);
        }
        let others_edges = &editor.vertex_at(other_id, other)?.edges;
        if others_edges.incoming.len() >= hub_degree {
            // The hub rule. Only the sites no farther from the hub than this one may cover it, or
            // the graph could lose an edge of the minimum spanning tree.
            let mut hubs_cover = empty_cover_at(*other);
            for listed in others_edges.outgoing.clone() {
                let listed = editor.vertex(listed)?.site;
                if measure.key(other, &listed) <= measure.key(other, &site) {
                    hubs_cover.add(&listed);
                }
            }
            if hubs_cover.covers(&site) {
                return Ok(Verdict::Pass);
            }
        }
        list.push(other_id);
        Ok(Verdict::List)
    })?;
    let old_list = editor.vertex(id)?.edges.outgoing.clone();
    for &dropped in old_list.iter().filter(|listed| !list.contains(listed)) {
        editor.set_listed(id, dropped, Removed)?;
    }
    list.retain(|listed| !old_list.contains(listed));
    for &gained in &list {
        editor.set_listed(id, gained, Added)?;
    }
    Ok(list)
}

/// Follows a site that has come or gone, by the WSPD method.
///
/// A site has the edges of the cells in which it comes first in Q-order. Where such a cell also
/// holds the next site, that one comes first in its absence, so the edge passes between the two.
fn follow_wspd(
    editor: &mut GraphEditor,
    spanner: Spanner,
    event: PointEvent,
    beside: Beside,
) -> Result<()> {
    let PointEvent { site, id, presence } = event;
    let [shared_with_previous, shared_with_next] = beside.map(|neighbor| {
        OrderedPoint::level_with(&site, neighbor.map(|(other_site, _)| other_site))
    });
    let [_, next] = beside;
    let grid = Grid::new(spanner.wspd(), site.len());
    for partner in grid.partners(editor.index, &site, shared_with_previous, Direction::Both)? {
        editor.vertex_at(partner.id, &partner.site)?;
        editor.set_joined(id, partner.id, presence)?;
        if let Some((_, next_id)) = next
            && partner.level >= shared_with_next
        {
            editor.set_joined(next_id, partner.id, presence.opposite())?;
        }
    }
    Ok(())
}
