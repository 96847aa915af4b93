//! Searches of a tree of points: nearest first, within a region, and by cell.
//!
//! The tree keeps its points in [Q-order](crate::geometry::qorder), which is Morton or Z-order.
//! Every node has up to 64 boxes. Those of a branch bound its children, and those of a leaf bound
//! its *blocks*, which are runs of up to 16 points.
//!
//! A search tests all the boxes of a node, or all the points of a block, with one SIMD kernel. Each
//! box or point is a *lane* of that test, and the result is a *mask*: a `u64` with one bit for each
//! lane. Searches by distance compare the *keys* of a [`DistanceMeasure`], which rise with the
//! distance and are cheaper to compute. They have nothing to do with the keys of a tree's rows.
//!
//! | module | search |
//! | --- | --- |
//! | [`closest`] | up to 128 nearest points, depth first |
//! | [`nearest`] | any number of nearest points, best first and lazily |
//! | [`within`], [`count`] | the points in a [`region`] |
//! | [`cells`] | the cells of the compressed quadtree |
//! | [`sites`] | points by id, and all points in Q-order |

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
pub(crate) use region::{BoxMasks, Shape};
pub(crate) use search::Predicate;
pub use search::Search;
pub(crate) use sites::OrderedPoint;
pub use within::Within;

use crate::error::Result;
use crate::geometry::{DistanceMeasure, Metric, Point, Position, Space, is_extreme, set_bits};
use crate::tree::{Node, NodeRef, Pager, Row, Tree};

/// Where the site's coordinates begin among the axes that a tree's boxes bound.
pub(crate) const SITE: usize = 0;

/// Where longitude and latitude begin among those axes, in a geographic tree.
pub(crate) const DEGREES: usize = 3;

impl Point {
    /// The point in a row of the tree of points.
    #[inline(always)]
    pub(crate) fn of(row: Row) -> Self {
        Self { id: row.id(), position: row.position(), weight: row.weight() }
    }
}

/// The lanes of `mask` whose points `accept` approves. Lane 0 is the leaf's row `first`.
fn accepted_lanes(leaf: &Node, first: usize, mask: u64, accept: &Predicate) -> Result<u64> {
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

/// A collection's points, with all that a search of them needs.
#[derive(Clone, Copy)]
pub(crate) struct PointIndex<'a> {
    /// The points in Q-order of their sites, and by id within a site.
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
