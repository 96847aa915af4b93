//! Building a spanner from all the points, on all cores and in bounded memory.

use super::cover::{Cover, MARGIN};
use super::graph::{Editor, Links, key_of};
use super::list::{Verdict, sweep};
use super::update::{hub_degree, settle};
use crate::error::Result;
use crate::geometry::Position;
use crate::monitor::Monitor;
use crate::query::{OrderedPoint, PointIndex};
use crate::tree::{RowLayout, Sorter};
use crate::views::wspd::Grid;
use crate::views::{Spanner, SpannerMethod, View};

pub fn build(
    view: &mut View,
    spanner: Spanner,
    index: PointIndex,
    monitor: &Monitor,
) -> Result<()> {
    let (pager, axes) = (index.pager, index.space.axes());
    let (mut merge, mut bytes, mut ends) = (view.trees[0].merge(pager)?, Vec::new(), 0);
    let mut store = |at: &OrderedPoint, links: &Links| {
        ends += links.neighbors().len() as u64;
        links.encode(&mut bytes);
        merge.push(&key_of(&at.site, at.id), &bytes)
    };
    let mut hubs = Vec::new();
    monitor.begin("choosing edges", index.tree.len());
    if spanner.method == SpannerMethod::Wspd {
        index.map_points(
            monitor,
            |at| plain_edges(spanner, index, at),
            |at, plain| store(at, &Links { plain, ..Links::default() }),
        )?;
    } else {
        // A row is the site that is listed, and the id that lists it. Sorting brings them to
        // their sites, while the lists themselves wait in order.
        let mut incoming = Sorter::new(RowLayout::words(axes, axes, axes + 1), &pager.storage);
        let mut outgoing = Sorter::new(RowLayout::words(0, 0, 2), &pager.storage);
        index.map_sites(
            monitor,
            |at| plain_list(spanner, index, &at.site),
            |at, list| {
                list.iter().try_for_each(|(site, id)| {
                    incoming.push(&key_of(site, at.id)).and(outgoing.push(&[at.id, *id]))
                })
            },
        )?;
        let (incoming, outgoing, hub) =
            (incoming.finish()?, outgoing.finish()?, hub_degree(spanner, index.space));
        let (mut incoming, mut outgoing) = (incoming.rows(), outgoing.rows());
        monitor.begin("storing edges", index.tree.len());
        index.map_points(
            monitor,
            |_| Ok(()),
            |at, ()| {
                let mut links = Links { plain: chain(at), ..Links::default() };
                while let Some(row) = incoming.next_if(|row| row[..axes] == *at.site.words()) {
                    links.incoming.push(row[axes]);
                }
                while let Some(row) = outgoing.next_if(|row| row[0] == at.id) {
                    links.out.push(row[1]);
                }
                links.incoming.sort_unstable();
                links.out.sort_unstable();
                hubs.extend((links.incoming.len() > hub).then_some(at.id));
                store(at, &links)
            },
        )?;
    }
    (view.trees[0], view.entries) = (merge.finish()?, ends / 2);
    relieve_hubs(Editor::new(view, index), spanner, &hubs, monitor)
}

/// Computes again, now with the hub rule, the lists that name a hub, until it is one no longer.
fn relieve_hubs(
    mut editor: Editor,
    spanner: Spanner,
    hubs: &[u64],
    monitor: &Monitor,
) -> Result<()> {
    let degree = hub_degree(spanner, editor.index.space);
    monitor.begin("relieving hubs", hubs.len() as u64);
    for &hub in hubs {
        for source in editor.vertex(hub)?.links.incoming.clone().into_iter().rev() {
            if editor.vertex(hub)?.links.incoming.len() > degree {
                settle(&mut editor, spanner, source)?;
                editor.relieve()?;
                monitor.proceed()?;
            }
        }
        monitor.advance(1)?;
    }
    editor.save()
}

/// A site's list without the hub rule.
fn plain_list(
    spanner: Spanner,
    index: PointIndex,
    site: &Position,
) -> Result<Vec<(Position, u64)>> {
    let mut list: Vec<(Position, u64)> = Vec::with_capacity(8);
    sweep(
        index,
        site,
        &mut Cover::new(spanner, index.space, index.extreme, *site, MARGIN),
        |other, id| {
            if list.iter().any(|listed| listed.1 == id) {
                return Ok(Verdict::Pass);
            }
            list.push((*other, id));
            Ok(Verdict::List)
        },
    )?;
    Ok(list)
}

fn chain(at: &OrderedPoint) -> Vec<u64> {
    at.twins.into_iter().flatten().collect()
}

/// The edges without a direction that a point must have.
pub(super) fn plain_edges(
    spanner: Spanner,
    index: PointIndex,
    at: &OrderedPoint,
) -> Result<Vec<u64>> {
    let mut plain = chain(at);
    if spanner.method == SpannerMethod::Wspd && at.is_first() {
        let partners = Grid::new(spanner.wspd(), at.site.len()).partners(
            index,
            &at.site,
            at.level_shared,
            false,
        )?;
        plain.extend(partners.iter().map(|partner| partner.id));
        plain.sort_unstable();
    }
    Ok(plain)
}
