//! Analyses of all the points of a collection, one algorithm to a file.
//!
//! Those that stream their results search the stored tree. The others first read it, already in
//! order, into a compact [`SiteTree`](sites::SiteTree), in which coincident points cost no more
//! than one. Most of those are dual-tree algorithms: they recurse on two nodes at a time, and stop
//! where the least and the greatest distance between the two boxes settle all their pairs.
//!
//! Throughout, a *key* stands for a distance, as [`DistanceMeasure`] defines it.

/// Runs `$work` with a constant `$axes` that is at least the number of axes of `$index`. The work
/// is thus compiled for 2 axes, for 3, and once more for all other numbers.
macro_rules! with_axes {
    ($index:expr, $axes:ident => $work:expr) => {
        match $index.space.axes() {
            2 => {
                const $axes: usize = 2;
                $work
            }
            3 => {
                const $axes: usize = 3;
                $work
            }
            _ => {
                const $axes: usize = crate::limits::DIMENSIONS;
                $work
            }
        }
    };
}

mod block_search;
mod closest_pairs;
mod clusters;
mod densest;
mod diameter;
mod disjoint_sets;
mod foreign;
mod neighbors;
mod pair_count;
mod pairs_within;
mod rank;
mod sample;
mod sites;
mod spanning_tree;

pub use clusters::{Clusters, Membership};
pub use neighbors::NeighborTable;
pub use sample::Sample;

use crate::columns::Properties;
use crate::error::{Error, Result};
use crate::geometry::{DistanceMeasure, Metric};
use crate::monitor::Monitor;
use crate::query::{Edge, PointIndex};

/// What the analyses need of a collection, which is defined in a layer above them.
pub(crate) trait PointSource: std::fmt::Debug + Sync {
    fn name(&self) -> &str;

    fn index(&self) -> PointIndex<'_>;

    fn monitor(&self) -> &Monitor;

    fn property_names(&self) -> &[String];

    fn properties(&self, id: u64) -> Result<Properties>;

    /// The closest pair by the L2 metric, if a view keeps it and there are two points.
    fn stored_closest_pair(&self) -> Result<Option<Edge>>;
}

/// The analyses of a collection, from [`Collection::proximity`](crate::Collection::proximity).
///
/// They use all cores, and give the same result with any number of them. They report to the
/// collection's [`Monitor`], which can cancel them. None needs a view. Costs are for `n` points of
/// few dimensions. Memory that a call says it takes comes on top of the database's budget.
///
/// ```
/// # use quadrel::{Database, Metric, Space};
/// # let db = Database::in_memory()?;
/// # let tx = db.begin_write()?;
/// # let mut points = tx.create_collection("points", Space::Planar(2))?;
/// points.bulk_insert([(1, [0.0, 0.0]), (2, [3.0, 4.0]), (3, [3.0, 5.0])])?;
/// let tree = points.proximity().metric(Metric::L1).spanning_tree()?;
/// assert_eq!(tree.iter().map(|edge| edge.distance).sum::<f64>(), 8.0);
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Proximity<'a> {
    points: &'a dyn PointSource,
    other: Option<&'a dyn PointSource>,
    metric: Metric,
}

impl<'a> Proximity<'a> {
    pub(crate) fn of(points: &'a dyn PointSource) -> Self {
        Self { points, other: None, metric: Metric::L2 }
    }

    pub(crate) fn paired_with(self, other: &'a dyn PointSource) -> Self {
        Self { other: Some(other), ..self }
    }

    /// Measures with another metric.
    pub fn metric(self, metric: Metric) -> Self {
        Self { metric, ..self }
    }

    /// The sides of an analysis that takes one collection or two.
    fn join(&self) -> Result<Join<'a>> {
        let own = self.points.index();
        let other = self.other.unwrap_or(self.points);
        if other.index().space != own.space {
            return Err(Error::different_spaces(other.name(), other.index().space, own.space));
        }
        let measure =
            DistanceMeasure::new(own.space, self.metric, own.extreme || other.index().extreme)?;
        Ok(Join {
            own,
            other: other.index(),
            is_self_join: self.other.is_none(),
            measure,
            monitor: self.points.monitor(),
        })
    }

    /// The sides of an analysis that takes only one collection.
    fn self_join(&self) -> Result<Join<'a>> {
        match self.other {
            Some(_) => Err(Error::invalid("second collection", "this analysis takes only one")),
            None => self.join(),
        }
    }
}

/// The two sides of a spatial join. Each pair has one point from `own` and one from `other`.
#[derive(Clone, Copy)]
struct Join<'a> {
    own: PointIndex<'a>,
    other: PointIndex<'a>,
    /// Whether the sides are the same points, none of which then pairs with itself.
    is_self_join: bool,
    measure: DistanceMeasure,
    monitor: &'a Monitor,
}
