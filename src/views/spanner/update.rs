//! Keeping the spanner current as one point arrives or leaves.

use super::cover::{Cover, MARGIN};
use super::graph::Editor;
use super::list::{Verdict, sweep};
use crate::error::Result;
use crate::geometry::{DistanceMeasure, Position, Space};
use crate::query::{OrderedPoint, PointIndex};
use crate::views::wspd::Grid;
use crate::views::{Event, Spanner, SpannerMethod, View};

pub fn apply(view: &mut View, spanner: Spanner, index: PointIndex, event: Event) -> Result<()> {
    let Event { site, id, arrived } = event;
    let mut editor = Editor::new(view, index);
    if arrived {
        editor.add_vertex(id, site);
    } else {
        editor.vertex_at(id, Some(&site))?;
    }
    let beside = index.beside(&site, id)?;
    match beside.map(|other| other.filter(|other| other.0 == site).map(|other| other.1)) {
        [None, None] if spanner.method == SpannerMethod::Wspd => {
            follow_wspd(&mut editor, spanner, event, beside)?
        }
        [None, None] if arrived => settle(&mut editor, spanner, id)?,
        [None, None] => {
            let links = editor.vertex(id)?.links.clone();
            links.out.iter().try_for_each(|&other| editor.set_listed(id, other, false))?;
            links.incoming.iter().try_for_each(|&other| editor.set_listed(other, id, false))?;
            links.incoming.iter().try_for_each(|&other| settle(&mut editor, spanner, other))?;
        }
        [None, Some(next)] if arrived => {
            let after_next = index.beside(&site, next)?[1].filter(|other| other.0 == site);
            editor.hand_over(next, id, after_next.map(|other| other.1))?;
            editor.set_joined(id, next, true)?;
        }
        [None, Some(next)] => {
            editor.set_joined(id, next, false)?;
            editor.hand_over(id, next, None)?;
        }
        [Some(previous), next] => {
            editor.set_joined(previous, id, arrived)?;
            if let Some(next) = next {
                editor.set_joined(id, next, arrived)?;
                editor.set_joined(previous, next, !arrived)?;
            }
        }
    }
    if !arrived {
        editor.remove_vertex(id, &site)?;
    }
    editor.save()
}

/// With so many incoming edges a site is a hub: 32 in the plane at a stretch of 2.
pub(super) fn hub_degree(spanner: Spanner, space: Space) -> usize {
    (9.0 * spanner.cover_edges_a_point(space)).ceil() as usize
}

/// Computes the list of a site anew, so that it settles its pair with every other site.
pub(super) fn settle(editor: &mut Editor, spanner: Spanner, id: u64) -> Result<()> {
    let hub = hub_degree(spanner, editor.index.space);
    for listed in relist(editor, spanner, id)? {
        // A hub that could not turn this edge away may have a list from when it had few
        // neighbours. With a new one it can turn away the next.
        if editor.vertex(listed)?.links.incoming.len() > hub {
            relist(editor, spanner, listed)?;
        }
    }
    Ok(())
}

/// Computes a list with the hub rule, and returns the ids that it gained.
fn relist(editor: &mut Editor, spanner: Spanner, id: u64) -> Result<Vec<u64>> {
    let (index, site) = (editor.index, editor.vertex(id)?.site);
    let (measure, hub) =
        (DistanceMeasure::euclidean(index.space, index.extreme), hub_degree(spanner, index.space));
    let cover_of = |site| Cover::new(spanner, index.space, index.extreme, site, MARGIN);
    let mut list = Vec::new();
    sweep(index, &site, &mut cover_of(site), |other, other_id| {
        if list.contains(&other_id) {
            return Ok(Verdict::Pass);
        }
        let links = &editor.vertex_at(other_id, Some(other))?.links;
        if links.incoming.len() >= hub {
            // A hub may settle the pair itself. Only sites no farther from it count, or the graph could
            // lose an edge of the minimum spanning tree.
            let mut cover = cover_of(*other);
            for listed in links.out.clone() {
                let listed = editor.vertex(listed)?.site;
                if measure.key(other, &listed) <= measure.key(other, &site) {
                    cover.add(&listed);
                }
            }
            if cover.covers(&site) {
                return Ok(Verdict::Pass);
            }
        }
        list.push(other_id);
        Ok(Verdict::List)
    })?;
    let old = editor.vertex(id)?.links.out.clone();
    old.iter()
        .filter(|other| !list.contains(other))
        .try_for_each(|&other| editor.set_listed(id, other, false))?;
    list.retain(|other| !old.contains(other));
    list.iter().try_for_each(|&other| editor.set_listed(id, other, true))?;
    Ok(list)
}

/// A site has the edges of the cells in which it comes first. Where such a cell also holds the
/// next site, that one has those edges in its absence.
fn follow_wspd(
    editor: &mut Editor,
    spanner: Spanner,
    event: Event,
    beside: [Option<(Position, u64)>; 2],
) -> Result<()> {
    let [before, after] =
        beside.map(|other| OrderedPoint::level_with(&event.site, other.map(|other| other.0)));
    for partner in Grid::new(spanner.wspd(), event.site.len()).partners(
        editor.index,
        &event.site,
        before,
        false,
    )? {
        editor.vertex_at(partner.id, Some(&partner.site))?;
        editor.set_joined(event.id, partner.id, event.arrived)?;
        if let Some((_, next)) = beside[1].filter(|_| partner.level >= after) {
            editor.set_joined(next, partner.id, !event.arrived)?;
        }
    }
    Ok(())
}
