//! Reading a stored spanner.

use super::graph::Links;
use crate::error::Result;
use crate::geometry::DistanceMeasure;
use crate::query::{Edge, Edges, Neighbor, PointIndex};
use crate::tree::Row;
use crate::views::View;

/// A stored spanner.
#[derive(Clone, Copy)]
pub struct SpannerView<'a> {
    pub(crate) view: &'a View,
    pub(crate) index: PointIndex<'a>,
    pub(crate) monitor: &'a crate::monitor::Monitor,
}

impl<'a> SpannerView<'a> {
    /// How many edges there are.
    pub fn len(&self) -> u64 {
        self.view.entries
    }

    /// Whether there are no edges, as when there are fewer than two points.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Every edge once, with the lower id first.
    pub fn edges(&self) -> Result<Edges<'a>> {
        let (index, mut cursor) = (self.index, self.view.trees[0].first(self.index.pager)?);
        Ok(Edges::in_batches(move || {
            let Some(leaf) = cursor.take_leaf()? else { return Ok(Vec::new()) };
            let mut edges = Vec::new();
            (0..leaf.len())
                .try_for_each(|row| edges_in(index, leaf.row(row), false, &mut edges))?;
            Ok(vec![edges])
        }))
    }

    /// The points that share an edge with this one, nearest first.
    pub fn neighbors(&self, id: u64) -> Result<Vec<Neighbor>> {
        let (index, site) = (self.index, self.index.require_site(id)?);
        let neighbor = |id| {
            let point = index.expect_point(id)?;
            Ok(Neighbor::at(
                point,
                self.measure().between(&site, &index.space.site(&point.position)),
            ))
        };
        let ids = Links::read(&self.view.trees[0], index, &site, id)?.neighbors();
        let mut neighbors = ids.into_iter().map(neighbor).collect::<Result<Vec<_>>>()?;
        neighbors.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        Ok(neighbors)
    }

    pub(super) fn measure(&self) -> DistanceMeasure {
        DistanceMeasure::euclidean(self.index.space, self.index.extreme)
    }
}

/// Appends the edges of a row: all of them, or only those to higher ids.
pub fn edges_in(index: PointIndex, row: Row, all: bool, edges: &mut Vec<Edge>) -> Result<()> {
    let (measure, site, id) =
        (DistanceMeasure::euclidean(index.space, index.extreme), row.site(), row.id());
    for other in
        Links::decode(row.bytes())?.neighbors().into_iter().filter(|&other| all || other > id)
    {
        edges.push(Edge {
            a: id.min(other),
            b: id.max(other),
            distance: measure.between(&site, &index.expect_site(other)?),
        });
    }
    Ok(())
}

opaque_debug!(SpannerView<'_>);
