//! Searches of a tree of points: nearest first, within a region, and by cell.

mod answers;
mod cells;
mod closest;
mod count;
mod edges;
#[cfg(feature = "geo-types")]
mod geo_types;
mod nearest;
mod region;
mod search;
mod sites;
mod within;

pub use answers::Answers;
pub(crate) use answers::Run;
pub use cells::Points;
pub(crate) use closest::{Closest, Rules};
pub use count::Count;
pub use edges::Edges;
pub use nearest::Nearest;
pub use region::Region;
pub(crate) use region::Shape;
pub(crate) use search::Predicate;
pub use search::Search;
pub(crate) use sites::OrderedPoint;
pub use within::Within;

use crate::error::Result;
use crate::geometry::{DistanceMeasure, Metric, Point, Position, Space, is_extreme, set_bits};
use crate::tree::{Node, NodeRef, Pager, Row, Tree};

/// Where the degrees come among the bounded axes of a geographic tree.
pub(crate) const DEGREES: usize = 3;

impl Point {
    #[inline(always)]
    pub(crate) fn of(row: Row) -> Self {
        Self { id: row.id(), position: row.position(), weight: row.weight() }
    }
}

/// Which of the rows of a leaf that `mask` selects from `first` on pass a test.
fn sift(leaf: &Node, first: usize, mask: u64, accept: &Predicate) -> Result<u64> {
    set_bits(mask).try_fold(0, |kept, lane| {
        Ok(kept | u64::from(accept(&Point::of(leaf.row(first + lane)))?) << lane)
    })
}

/// A stored point with its distance from somewhere.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Neighbor {
    /// Its id, unique in its collection.
    pub id: u64,
    /// Its position, bit for bit as it was given.
    pub position: Position,
    /// Its weight; 1 unless another was given.
    pub weight: f64,
    /// In the units of the coordinates, or metres in a geographic collection.
    pub distance: f64,
}

impl Neighbor {
    /// The point without the distance.
    pub fn point(&self) -> Point {
        Point { id: self.id, position: self.position, weight: self.weight }
    }

    #[inline]
    pub(crate) fn at(Point { id, position, weight }: Point, distance: f64) -> Self {
        Self { id, position, weight, distance }
    }
}

/// Two points and their distance. Within one collection the lower id comes first, unless a call
/// says otherwise.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Edge {
    /// The id of one point.
    pub a: u64,
    /// The id of the other.
    pub b: u64,
    /// In the units of the coordinates, or metres in a geographic collection.
    pub distance: f64,
}

/// A tree of points with what it takes to search it.
#[derive(Clone, Copy)]
pub(crate) struct PointIndex<'a> {
    pub tree: &'a Tree,
    /// The same points by id.
    pub ids: &'a Tree,
    pub pager: &'a Pager,
    pub space: Space,
    /// Whether any site is [extreme](is_extreme).
    pub extreme: bool,
}

impl<'a> PointIndex<'a> {
    #[inline]
    pub fn root(self) -> Result<Option<NodeRef<'a>>> {
        Ok(self.tree.root(self.pager)?.map(NodeRef::Borrowed))
    }

    /// The measure for distances from `site` to the points.
    #[inline]
    pub fn measure_from(self, site: &Position, metric: Metric) -> Result<DistanceMeasure> {
        DistanceMeasure::new(self.space, metric, self.extreme || is_extreme(site))
    }
}
