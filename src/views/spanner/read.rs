//! Reading a stored spanner.

use super::GRAPH;
use super::graph::Adjacency;
use crate::error::Result;
use crate::geometry::DistanceMeasure;
use crate::monitor::Monitor;
use crate::query::{Edge, Edges, Neighbor, PointIndex};
use crate::tree::Row;
use crate::views::ViewData;

/// A stored spanner.
#[derive(Clone, Copy)]
pub struct SpannerView<'a> {
    pub(crate) data: &'a ViewData,
    pub(crate) index: PointIndex<'a>,
    pub(crate) monitor: &'a Monitor,
}

impl<'a> SpannerView<'a> {
    /// How many edges there are.
    pub fn len(&self) -> u64 {
        self.data.entries
    }

    /// Whether there are no edges, as when there are fewer than two points.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Every edge once, with the lower id first.
    pub fn edges(&self) -> Result<Edges<'a>> {
        let index = self.index;
        let mut cursor = self.data.trees[GRAPH].first(index.pager)?;
        Ok(Edges::in_batches(move || {
            let Some(leaf) = cursor.take_leaf()? else { return Ok(Vec::new()) };
            let mut edges = Vec::new();
            for row in (0..leaf.len()).map(|place| leaf.row(place)) {
                append_edges(index, row, |other| other > row.id(), &mut edges)?;
            }
            Ok(vec![edges])
        }))
    }

    /// The points that share an edge with this one, nearest first.
    pub fn neighbors(&self, id: u64) -> Result<Vec<Neighbor>> {
        let index = self.index;
        let site = index.require_site(id)?;
        let neighbor = |id| {
            let point = index.expect_point(id)?;
            let distance = self.measure().between(&site, &index.space.site(&point.position));
            Ok(Neighbor::at(point, distance))
        };
        let ids = Adjacency::read(self.data, index, &site, id)?.neighbors();
        let mut neighbors = ids.into_iter().map(neighbor).collect::<Result<Vec<_>>>()?;
        // The ids rise and the sort is stable, so ties stay in order of id.
        neighbors.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        Ok(neighbors)
    }

    pub(super) fn measure(&self) -> DistanceMeasure {
        DistanceMeasure::euclidean(self.index.space, self.index.extreme)
    }
}

/// Appends those edges of a row whose other end is `wanted`. Lengths are not stored, but measured.
pub(super) fn append_edges(
    index: PointIndex,
    row: Row,
    wanted: impl Fn(u64) -> bool,
    edges: &mut Vec<Edge>,
) -> Result<()> {
    let measure = DistanceMeasure::euclidean(index.space, index.extreme);
    let site = row.site();
    let id = row.id();
    for other in Adjacency::decode(row.bytes())?.neighbors() {
        if wanted(other) {
            let distance = measure.between(&site, &index.expect_site(other)?);
            edges.push(Edge { a: id.min(other), b: id.max(other), distance });
        }
    }
    Ok(())
}

opaque_debug!(SpannerView<'_>);
