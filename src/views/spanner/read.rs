//! Reading a stored spanner.

use std::iter::FusedIterator;

use super::graph::Links;
use crate::geometry::Gauge;
use crate::query::Index;
use crate::tree::{Cursor, Row};
use crate::views::View;
use crate::{Edge, Neighbor, Result};

/// A stored spanner.
#[derive(Clone, Copy)]
pub struct SpannerView<'a> {
    pub(crate) view: &'a View,
    pub(crate) index: Index<'a>,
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
        Ok(Edges {
            index: self.index,
            cursor: Some(self.view.trees[0].first(self.index.pager)?),
            row: Vec::new(),
        })
    }

    /// The points that share an edge with this one, nearest first.
    pub fn neighbors(&self, id: u64) -> Result<Vec<Neighbor>> {
        let (index, site) = (self.index, self.index.require_site(id)?);
        let neighbor = |id| {
            let point = index.expect_point(id)?;
            Ok(Neighbor::at(point, self.gauge().between(&site, &index.space.site(&point.position))))
        };
        let ids = Links::read(&self.view.trees[0], index, &site, id)?.neighbors();
        let mut neighbors = ids.into_iter().map(neighbor).collect::<Result<Vec<_>>>()?;
        neighbors.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        Ok(neighbors)
    }

    pub(super) fn gauge(&self) -> Gauge {
        Gauge::euclidean(self.index.space, self.index.extreme)
    }
}

/// Appends the edges of a row: all of them, or only those to higher ids.
pub fn edges_in(index: Index, row: Row, all: bool, edges: &mut Vec<Edge>) -> Result<()> {
    let (gauge, site, id) = (Gauge::euclidean(index.space, index.extreme), row.site(), row.id());
    for other in
        Links::decode(row.bytes())?.neighbors().into_iter().rev().filter(|&other| all || other > id)
    {
        edges.push(Edge {
            a: id.min(other),
            b: id.max(other),
            distance: gauge.between(&site, &index.expect_site(other)?),
        });
    }
    Ok(())
}

/// The edges of a spanner. It ends after an error.
#[must_use = "iterators are lazy"]
pub struct Edges<'a> {
    index: Index<'a>,
    cursor: Option<Cursor<'a>>,
    row: Vec<Edge>,
}

impl Iterator for Edges<'_> {
    type Item = Result<Edge>;

    fn next(&mut self) -> Option<Self::Item> {
        let cursor = self.cursor.as_mut()?;
        while self.row.is_empty() {
            if let Err(error) = cursor
                .take(|row| edges_in(self.index, row, false, &mut self.row))
                .transpose()?
                .flatten()
            {
                self.cursor = None;
                return Some(Err(error));
            }
        }
        self.row.pop().map(Ok)
    }
}

impl FusedIterator for Edges<'_> {}

opaque_debug!(SpannerView<'_>, Edges<'_>);
