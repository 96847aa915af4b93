//! Reading a stored WSPD.

use std::iter::FusedIterator;

use super::{Grid, codes_in, key_of, pairs_in};
use crate::error::{Error, Result};
use crate::geometry::{Cell, DistanceMeasure, Point, Position, qorder};
use crate::query::{PointIndex, Points};
use crate::tree::Cursor;
use crate::views::{View, Wspd};

/// One side of a [`Pair`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Side {
    /// The cell whose points make up this side.
    pub cell: Cell,
    /// How many points it has.
    pub count: u64,
    /// The id of its first point in Q-order.
    pub representative: u64,
}

/// Two well-separated sets of points. The two cells identify the pair for as long as it exists.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pair {
    /// The side that comes first in Q-order.
    pub a: Side,
    /// The other side.
    pub b: Side,
    /// No point of one side is nearer than this to a point of the other.
    pub min_distance: f64,
    /// No point of one side is farther than this from a point of the other.
    pub max_distance: f64,
}

/// A stored well-separated pair decomposition.
#[derive(Clone, Copy)]
pub struct WspdView<'a> {
    pub(crate) view: &'a View,
    pub(crate) wspd: Wspd,
    pub(crate) index: PointIndex<'a>,
}

/// A side, with the smallest cell that holds its points.
type Measured = (Side, Cell);

impl<'a> WspdView<'a> {
    /// How many pairs there are.
    pub fn len(&self) -> u64 {
        self.view.entries
    }

    /// Whether there are no pairs, as when there are fewer than two sites.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Every pair, in Q-order of its first cell.
    pub fn pairs(&self) -> Result<Pairs<'a>> {
        let cursor = Some(self.view.trees[0].first(self.index.pager)?);
        Ok(Pairs { view: *self, cursor, row: Vec::new(), first: None })
    }

    /// The points of a side, in Q-order.
    pub fn members(&self, side: &Side) -> Result<Points<'a>> {
        let (cursor, len) = self.index.run(&side.cell)?;
        Ok(Points::new(cursor, len, Point::of))
    }

    /// The one pair that has these points on opposite sides, unless they share a site.
    pub fn pair_between(&self, a: u64, b: u64) -> Result<Option<Pair>> {
        let (a, b) = (self.index.require_site(a)?, self.index.require_site(b)?);
        (a != b).then(|| self.pair_of(&a, &b)).transpose()
    }

    /// The pairs that have this point on one side. Their other sides hold every other site once.
    pub fn pairs_of(&self, id: u64) -> Result<Vec<Pair>> {
        let site = self.index.require_site(id)?;
        let partners = Grid::new(self.wspd, site.len()).partners(
            self.index,
            &site,
            qorder::ROOT_LEVEL,
            false,
        )?;
        partners.iter().map(|partner| self.pair_of(&site, &partner.site)).collect()
    }

    fn pair_of(&self, a: &Position, b: &Position) -> Result<Pair> {
        let [a, b] = if qorder::compare(a.words(), b.words()).is_lt() { [a, b] } else { [b, a] };
        let (level, code) = Grid::new(self.wspd, a.len()).separate(a, b);
        let [a, b] = [a, b].map(|site| Cell::at(site.words(), level));
        let stored =
            self.view.trees[0].get(self.index.pager, &key_of(&a), codes_in)?.transpose()?;
        if !stored.is_some_and(|codes| codes.contains(&code)) {
            return Err(Error::damaged("a pair is missing from the WSPD"));
        }
        Ok(self.pair(self.measure(a)?, self.measure(b)?))
    }

    fn measure(&self, cell: Cell) -> Result<Measured> {
        let (first, count) = self.index.run(&cell)?;
        let first = first
            .row()
            .filter(|_| count > 0)
            .ok_or_else(|| Error::damaged("a pair has an empty side"))?;
        let tight = if count == 1 {
            Some(Cell::at(first.site().words(), qorder::SITE_LEVEL))
        } else {
            self.index.tighten(&cell)?
        };
        Ok((Side { cell, count, representative: first.id() }, tight.unwrap_or(cell)))
    }

    fn pair(&self, (a, tight_a): Measured, (b, tight_b): Measured) -> Pair {
        let measure = DistanceMeasure::euclidean(self.index.space, true);
        let ((low_a, high_a), (low_b, high_b)) = (tight_a.bounds(), tight_b.bounds());
        let min_distance =
            measure.distance(measure.key_between_boxes([&low_a, &high_a], [&low_b, &high_b]));
        let max_distance =
            measure.distance(measure.key_between_boxes([&high_a, &low_a], [&high_b, &low_b]));
        Pair { a, b, min_distance, max_distance }
    }
}

/// The pairs of a WSPD. It ends after an error.
#[must_use = "iterators are lazy"]
pub struct Pairs<'a> {
    view: WspdView<'a>,
    cursor: Option<Cursor<'a>>,
    row: Vec<(Cell, Cell)>,
    /// The side that the pairs of the current row share.
    first: Option<Measured>,
}

impl Pairs<'_> {
    fn advance(&mut self) -> Result<Option<Pair>> {
        let Some(cursor) = &mut self.cursor else { return Ok(None) };
        loop {
            if let Some((a, b)) = self.row.pop() {
                let first =
                    *self.first.insert(self.first.map_or_else(|| self.view.measure(a), Ok)?);
                return Ok(Some(self.view.pair(first, self.view.measure(b)?)));
            }
            self.first = None;
            if cursor
                .take(|row| pairs_in(self.view.wspd, row, &mut self.row))?
                .transpose()?
                .is_none()
            {
                return Ok(None);
            }
        }
    }
}

impl Iterator for Pairs<'_> {
    type Item = Result<Pair>;

    fn next(&mut self) -> Option<Self::Item> {
        self.advance().inspect_err(|_| self.cursor = None).transpose()
    }
}

impl FusedIterator for Pairs<'_> {}

opaque_debug!(WspdView<'_>, Pairs<'_>);
