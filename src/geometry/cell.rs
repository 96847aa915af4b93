//! Cells of the quadtree.

use std::hash::{Hash, Hasher};

use super::Position;
use super::qorder::{self, ROOT_LEVEL, SITE_LEVEL};
use crate::limits::DIMENSIONS;

/// A cube of the quadtree's grid: a level and a corner.
///
/// A cell of level `l` has side 2^`l`. On each axis it holds the coordinates that have its
/// corner's sign and a magnitude from the corner's, included, to that plus the side, excluded.
/// The corner is thus the one nearest the origin, and may be `-0.0`. Level 1024 is an orthant,
/// level 1025 is all of space, and a cell of level -1074 or below is one site.
///
/// The cells of a geographic collection are 3-D, around the unit sphere: x points to longitude 0
/// on the equator, y to longitude 90 and z to the north pole.
#[derive(Clone, Copy, Debug)]
pub struct Cell {
    corner: Position,
    level: i32,
}

impl Cell {
    /// The binary logarithm of the side.
    pub fn level(&self) -> i32 {
        self.level
    }

    /// The corner nearest the origin.
    pub fn corner(&self) -> Position {
        self.corner
    }

    /// The length of each side; infinite for an orthant and for all of space.
    pub fn side(&self) -> f64 {
        qorder::side(self.level)
    }

    /// Whether the cell is so small that it holds one position only.
    pub fn is_site(&self) -> bool {
        self.level <= SITE_LEVEL
    }

    /// The least and the greatest `f64` that the cell holds on each axis.
    pub fn bounds(&self) -> (Position, Position) {
        let axes = self.corner.len();
        let last = self.last();
        // The root's last site in Q-order is the most negative one, and its corner is no bound.
        let first =
            if self.level == ROOT_LEVEL { [f64::MAX; DIMENSIONS] } else { *self.corner.padded() };
        (
            Position::from_fn(axes, |axis| first[axis].min(last[axis])),
            Position::from_fn(axes, |axis| first[axis].max(last[axis])),
        )
    }

    /// The cell at `level` that holds `site`, which is given as the bits of its coordinates.
    #[inline]
    pub(crate) fn at(site: &[u64], level: i32) -> Self {
        let corner = |axis| f64::from_bits(qorder::cell_range(site[axis], level).0);
        Self { corner: Position::from_fn(site.len(), corner), level }
    }

    /// The smallest cell that holds both sites.
    pub(crate) fn around(a: &[u64], b: &[u64]) -> Self {
        Self::at(a, qorder::common_level(a, b))
    }

    /// The cell's first site in Q-order.
    #[inline]
    pub(crate) fn first(&self) -> &[u64] {
        self.corner.words()
    }

    /// The cell's last site in Q-order.
    pub(crate) fn last(&self) -> Position {
        let last = |axis| f64::from_bits(qorder::cell_range(self.first()[axis], self.level).1);
        Position::from_fn(self.corner.len(), last)
    }

    #[inline]
    pub(crate) fn holds(&self, site: &[u64]) -> bool {
        qorder::common_level(self.first(), site) <= self.level.max(SITE_LEVEL)
    }
}

impl PartialEq for Cell {
    fn eq(&self, other: &Self) -> bool {
        self.level == other.level && self.first() == other.first()
    }
}

impl Eq for Cell {}

impl Hash for Cell {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.level, self.first()).hash(state);
    }
}
