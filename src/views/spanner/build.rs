//! Building a spanner from all the points, on all cores and in bounded memory.
//!
//! By the WSPD method a point finds all its own edges, so one pass in Q-order writes every row.
//!
//! By the cover method a site finds only whom it lists, and its row must also say who lists it.
//! So there are three passes:
//!
//! 1. Every site computes its list, without the hub rule, which would need the others' lists.
//! 2. The listings are sorted by the site that is listed, and the rows are written in Q-order.
//! 3. Where that has made a hub, the sites that list it compute their lists with the hub rule.

use super::cover::{Cover, MARGIN};
use super::graph::{Adjacency, GraphEditor};
use super::list::{Verdict, sweep};
use super::update::{hub_degree, restore_invariant};
use super::{GRAPH, Spanner, SpannerMethod};
use crate::error::Result;
use crate::geometry::Position;
use crate::monitor::Monitor;
use crate::query::{OrderedPoint, PointIndex};
use crate::tree::{RowLayout, Sorted, Sorter};
use crate::views::ViewData;
use crate::views::view::point_key;
use crate::views::wspd::{Direction, Grid};

pub(super) fn build(
    data: &mut ViewData,
    spanner: Spanner,
    index: PointIndex,
    monitor: &Monitor,
) -> Result<()> {
    let mut merge = data.trees[GRAPH].merge(index.pager)?;
    let mut bytes = Vec::new();
    let mut edge_ends = 0;
    let mut hubs = Vec::new();
    let hub_degree = hub_degree(spanner, index.space);
    let mut write_row = |point: &OrderedPoint, edges: Adjacency| {
        edge_ends += edges.neighbors().len() as u64;
        if edges.incoming.len() > hub_degree {
            hubs.push(point.id);
        }
        edges.encode(&mut bytes);
        merge.push(&point_key(&point.site, point.id), &bytes)
    };
    monitor.begin("choosing edges", index.tree.len());
    match spanner.method {
        SpannerMethod::Wspd => index.map_points(
            monitor,
            |point| undirected_edges(spanner, index, point),
            |point, undirected| write_row(point, Adjacency { undirected, ..Adjacency::default() }),
        )?,
        SpannerMethod::Cover => {
            let listings = Listings::compute(spanner, index, monitor)?;
            monitor.begin("storing edges", index.tree.len());
            listings.each_row(index, monitor, write_row)?;
        }
    }
    data.trees[GRAPH] = merge.finish()?;
    data.entries = edge_ends / 2;
    relieve_hubs(GraphEditor::new(data, index), spanner, &hubs, monitor)
}

/// The lists of all the sites, twice. Both can be read alongside the points in Q-order.
struct Listings {
    /// A row is a site that is listed, which is its key, and then the id that lists it.
    by_listed_site: Sorted,
    /// A row is the id that lists, and then the id that is listed. It has no key: the rows stay in
    /// the order in which they were computed.
    by_lister: Sorted,
}

impl Listings {
    fn compute(spanner: Spanner, index: PointIndex, monitor: &Monitor) -> Result<Self> {
        let storage = &index.pager.storage;
        let axes = index.space.axes();
        let mut by_listed_site = Sorter::new(RowLayout::of_words(axes, axes, axes + 1), storage);
        let mut by_lister = Sorter::new(RowLayout::of_words(0, 0, 2), storage);
        index.map_sites(
            monitor,
            |point| list_without_hub_rule(spanner, index, &point.site),
            |lister, list| {
                for (listed_site, listed_id) in &list {
                    by_listed_site.push(&point_key(listed_site, lister.id))?;
                    by_lister.push(&[lister.id, *listed_id])?;
                }
                Ok(())
            },
        )?;
        Ok(Self { by_listed_site: by_listed_site.finish()?, by_lister: by_lister.finish()? })
    }

    /// Gives each point its edges, in Q-order. The lowest id of a site comes first, and so takes
    /// all the listings of that site.
    fn each_row(
        &self,
        index: PointIndex,
        monitor: &Monitor,
        mut visit: impl FnMut(&OrderedPoint, Adjacency) -> Result<()>,
    ) -> Result<()> {
        let mut incoming = self.by_listed_site.rows();
        let mut outgoing = self.by_lister.rows();
        index.map_points(
            monitor,
            |_| Ok(()),
            |point, ()| {
                let mut edges = Adjacency { undirected: chain_edges(point), ..Default::default() };
                while let Some(&[.., lister]) =
                    incoming.next_if(|row| row.starts_with(point.site.words()))
                {
                    edges.incoming.push(lister);
                }
                while let Some(&[_, listed]) = outgoing.next_if(|row| row.starts_with(&[point.id]))
                {
                    edges.outgoing.push(listed);
                }
                edges.incoming.sort_unstable();
                edges.outgoing.sort_unstable();
                visit(point, edges)
            },
        )
    }
}

/// Computes the lists that name a hub again, with the hub rule, until it is a hub no longer.
fn relieve_hubs(
    mut editor: GraphEditor,
    spanner: Spanner,
    hubs: &[u64],
    monitor: &Monitor,
) -> Result<()> {
    let hub_degree = hub_degree(spanner, editor.index.space);
    monitor.begin("relieving hubs", hubs.len() as u64);
    for &hub in hubs {
        for lister in editor.vertex(hub)?.edges.incoming.clone().into_iter().rev() {
            if editor.vertex(hub)?.edges.incoming.len() > hub_degree {
                restore_invariant(&mut editor, spanner, lister)?;
                editor.save_if_large()?;
                monitor.proceed()?;
            }
        }
        monitor.advance(1)?;
    }
    editor.save()
}

/// The sites that a site lists, each with its lowest id.
fn list_without_hub_rule(
    spanner: Spanner,
    index: PointIndex,
    site: &Position,
) -> Result<Vec<(Position, u64)>> {
    let mut list: Vec<(Position, u64)> = Vec::with_capacity(8);
    let mut cover = Cover::new(spanner, index.space, index.extreme, *site, MARGIN);
    sweep(index, site, &mut cover, |other, id| {
        if list.iter().any(|&(_, listed)| listed == id) {
            return Ok(Verdict::Pass);
        }
        list.push((*other, id));
        Ok(Verdict::List)
    })?;
    Ok(list)
}

/// The ids just before and just after a point at its own site.
fn chain_edges(point: &OrderedPoint) -> Vec<u64> {
    point.twins.into_iter().flatten().collect()
}

/// The undirected edges that a point must have, rising. They depend on the points alone.
pub(super) fn undirected_edges(
    spanner: Spanner,
    index: PointIndex,
    point: &OrderedPoint,
) -> Result<Vec<u64>> {
    let mut ends = chain_edges(point);
    if spanner.method == SpannerMethod::Wspd && point.is_first() {
        let grid = Grid::new(spanner.wspd(), point.site.len());
        let partners = grid.partners(index, &point.site, point.level_shared, Direction::Both)?;
        ends.extend(partners.iter().map(|partner| partner.id));
        ends.sort_unstable();
    }
    Ok(ends)
}
