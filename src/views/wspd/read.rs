//! Reading a stored WSPD.

use std::iter::FusedIterator;

use super::{Direction, Grid, PAIRS, Wspd, rows};
use crate::error::{Error, Result};
use crate::geometry::{Cell, DistanceMeasure, Point, Position, qorder};
use crate::query::{PointIndex, Points};
use crate::tree::Cursor;
use crate::views::ViewData;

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
    pub(crate) data: &'a ViewData,
    pub(crate) wspd: Wspd,
    pub(crate) index: PointIndex<'a>,
}

/// A side, with the smallest cell that holds its points. That cell bounds its distances.
#[derive(Clone, Copy)]
struct BoundedSide {
    side: Side,
    tight_cell: Cell,
}

impl<'a> WspdView<'a> {
    /// How many pairs there are.
    pub fn len(&self) -> u64 {
        self.data.entries
    }

    /// Whether there are no pairs, as when there are fewer than two sites.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Every pair, in Q-order of its first cell.
    pub fn pairs(&self) -> Result<Pairs<'a>> {
        let cursor = Some(self.data.trees[PAIRS].first(self.index.pager)?);
        Ok(Pairs { view: *self, cursor, pending: Vec::new(), first_side: None })
    }

    /// The points of a side, in Q-order. A side with another number of dimensions is refused.
    pub fn members(&self, side: &Side) -> Result<Points<'a>> {
        let expected = self.index.space.axes();
        let found = side.cell.corner().len();
        if found != expected {
            return Err(Error::Dimensions { expected, found });
        }
        let (cursor, len) = self.index.run(&side.cell)?;
        Ok(Points::new(cursor, len, Point::of))
    }

    /// The one pair that has these points on opposite sides, unless they share a site.
    pub fn pair_between(&self, a: u64, b: u64) -> Result<Option<Pair>> {
        let a = self.index.require_site(a)?;
        let b = self.index.require_site(b)?;
        (a != b).then(|| self.pair_of(&a, &b)).transpose()
    }

    /// The pairs that have this point on one side. Their other sides hold every other site once.
    pub fn pairs_of(&self, id: u64) -> Result<Vec<Pair>> {
        let site = self.index.require_site(id)?;
        let partners = Grid::new(self.wspd, site.len()).partners(
            self.index,
            &site,
            qorder::ROOT_LEVEL,
            Direction::Both,
        )?;
        partners.iter().map(|partner| self.pair_of(&site, &partner.site)).collect()
    }

    /// The stored pair that has two different sites on opposite sides.
    fn pair_of(&self, a: &Position, b: &Position) -> Result<Pair> {
        let [a, b] = if qorder::compare(a.words(), b.words()).is_lt() { [a, b] } else { [b, a] };
        let (level, code) = Grid::new(self.wspd, a.len()).separate(a, b);
        let [a, b] = [a, b].map(|site| Cell::at(site.words(), level));
        let key = rows::cell_key(&a);
        let stored =
            self.data.trees[PAIRS].get(self.index.pager, &key, rows::decode_partner_codes)?;
        if !stored.transpose()?.is_some_and(|codes| codes.contains(&code)) {
            return Err(Error::damaged("a pair is missing from the WSPD"));
        }
        Ok(self.pair(self.side(a)?, self.side(b)?))
    }

    fn side(&self, cell: Cell) -> Result<BoundedSide> {
        let (cursor, count) = self.index.run(&cell)?;
        let first = cursor
            .row()
            .filter(|_| count > 0)
            .ok_or_else(|| Error::damaged("a pair has an empty side"))?;
        let tight_cell = if count == 1 {
            Cell::at(first.site().words(), qorder::SITE_LEVEL)
        } else {
            self.index.tighten(&cell)?.unwrap_or(cell)
        };
        Ok(BoundedSide { side: Side { cell, count, representative: first.id() }, tight_cell })
    }

    fn pair(&self, a: BoundedSide, b: BoundedSide) -> Pair {
        // A cell's corners can be extreme even where no site is.
        let extreme = true;
        let measure = DistanceMeasure::euclidean(self.index.space, extreme);
        let (low_a, high_a) = a.tight_cell.bounds();
        let (low_b, high_b) = b.tight_cell.bounds();
        let nearest = measure.key_between_boxes([&low_a, &high_a], [&low_b, &high_b]);
        // With each box's corners exchanged, the gap on an axis becomes the span of both boxes.
        let farthest = measure.key_between_boxes([&high_a, &low_a], [&high_b, &low_b]);
        Pair {
            a: a.side,
            b: b.side,
            min_distance: measure.distance(nearest),
            max_distance: measure.distance(farthest),
        }
    }
}

/// The pairs of a WSPD. It ends after an error.
#[must_use = "iterators are lazy"]
pub struct Pairs<'a> {
    view: WspdView<'a>,
    /// On the next row to read. `None` after an error.
    cursor: Option<Cursor<'a>>,
    /// The pairs of the current row that are still to come.
    pending: Vec<(Cell, Cell)>,
    /// The side that the pairs of the current row share, once it has been looked up.
    first_side: Option<BoundedSide>,
}

impl Pairs<'_> {
    fn advance(&mut self) -> Result<Option<Pair>> {
        let Some(cursor) = &mut self.cursor else { return Ok(None) };
        loop {
            if let Some((a, b)) = self.pending.pop() {
                let first_side = match self.first_side {
                    Some(side) => side,
                    None => *self.first_side.insert(self.view.side(a)?),
                };
                return Ok(Some(self.view.pair(first_side, self.view.side(b)?)));
            }
            self.first_side = None;
            match cursor.read_and_advance(|row| {
                rows::append_pairs(self.view.wspd, row, &mut self.pending)
            })? {
                Some(decoded) => decoded?,
                None => return Ok(None),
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
