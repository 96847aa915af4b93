//! The analyses of a whole collection.

use pyo3::prelude::*;
use quadrel::{Collection, Edge, Metric, Monitor};

use crate::arrays::{Array, Edges, Rows};
use crate::failure::Outcome;
use crate::queries::metric;
use crate::session::Handle;
use crate::work::Effort;

#[pyclass(frozen)]
pub struct Proximity {
    handle: Handle,
    metric: Metric,
    against: Option<String>,
}

/// Ids, their neighbours and the distances to those, and the length of a row.
type Neighbors = (Array<u64>, Array<u64>, Array<f64>, usize);

/// Ids, labels with -1 for noise, whether each point is a core point, and the number of clusters.
type Clusters = (Array<u64>, Array<i64>, Array<bool>, usize);

#[pymethods]
impl Proximity {
    #[new]
    fn new(handle: Handle, p: f64, against: Option<String>) -> Outcome<Self> {
        Ok(Self { handle, metric: metric(p)?, against })
    }

    fn neighbors(&self, py: Python<'_>, k: usize) -> Outcome<Neighbors> {
        self.handle.read_with(py, Effort::Long, self.against.as_deref(), |points, other, _| {
            // The library takes the table's memory in one piece, and would abort if refused.
            let each = k.min(other.unwrap_or(points).len() as usize);
            Array::<[u64; 2]>::default().reserve(each.saturating_mul(points.len() as usize))?;
            let table = self.of(points, other).neighbor_table(k)?;
            Ok((Array(table.ids), Array(table.neighbors), Array(table.distances), table.k))
        })
    }

    fn foreign_neighbors(&self, py: Python<'_>, property: &str) -> Outcome<Edges> {
        self.edges(py, |all| all.foreign_neighbors_by(property))
    }

    fn closest_pairs(&self, py: Python<'_>, k: usize) -> Outcome<Edges> {
        self.run(py, |all, _, monitor| Edges::of(monitor, all.closest_pairs(k)?))
    }

    fn pairs_within(&self, py: Python<'_>, distance: f64) -> Outcome<Edges> {
        self.run(py, |all, _, monitor| Edges::of(monitor, all.pairs_within(distance)?))
    }

    fn count_pairs(&self, py: Python<'_>, distance: f64) -> Outcome<u64> {
        self.run(py, |all, _, _| Ok(all.count_pairs(distance)?))
    }

    fn spanning_tree(&self, py: Python<'_>) -> Outcome<Edges> {
        self.edges(py, |all| all.spanning_tree())
    }

    fn diameter(&self, py: Python<'_>, eps: f64) -> Outcome<Edges> {
        self.edges(
            py,
            |all| if eps == 0.0 { all.diameter() } else { all.diameter_approximate(eps) },
        )
    }

    fn dbscan(&self, py: Python<'_>, distance: f64, min_points: u64) -> Outcome<Clusters> {
        self.run(py, |all, _, _| Ok(clusters(all.dbscan(distance, min_points)?)))
    }

    fn single_linkage(&self, py: Python<'_>, count: usize) -> Outcome<Clusters> {
        self.run(py, |all, _, _| Ok(clusters(all.single_linkage(count)?)))
    }

    fn distance_by_rank(&self, py: Python<'_>, rank: u64, eps: f64) -> Outcome<f64> {
        self.run(py, |all, _, _| Ok(all.distance_by_rank(rank, eps)?))
    }

    fn distance_by_quantile(&self, py: Python<'_>, quantile: f64, eps: f64) -> Outcome<f64> {
        self.run(py, |all, _, _| Ok(all.distance_by_quantile(quantile, eps)?))
    }

    fn sample(&self, py: Python<'_>, k: usize) -> Outcome<(Rows, f64)> {
        self.run(py, |all, points, monitor| sample(points, monitor, all.sample(k)?))
    }

    fn net(&self, py: Python<'_>, spacing: f64) -> Outcome<(Rows, f64)> {
        self.run(py, |all, points, monitor| sample(points, monitor, all.net(spacing)?))
    }

    fn densest(&self, py: Python<'_>, k: u64) -> Outcome<Rows> {
        self.run(py, |all, points, _| Rows::of_neighbors(points, all.densest(k)?.as_slice()))
    }
}

impl Proximity {
    fn of<'a>(
        &self,
        points: &'a Collection,
        other: Option<&'a Collection>,
    ) -> quadrel::Proximity<'a> {
        other.into_iter().fold(points.proximity().metric(self.metric), quadrel::Proximity::against)
    }

    fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(quadrel::Proximity, &Collection, &Monitor) -> Outcome<T> + Send,
    ) -> Outcome<T> {
        self.handle.read_with(
            py,
            Effort::Long,
            self.against.as_deref(),
            |points, other, monitor| work(self.of(points, other), points, monitor),
        )
    }

    fn edges<E: IntoIterator<Item = Edge>>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(quadrel::Proximity) -> quadrel::Result<E> + Send,
    ) -> Outcome<Edges> {
        self.run(py, |all, _, monitor| Edges::of(monitor, work(all)?.into_iter().map(Ok)))
    }
}

fn clusters(clusters: quadrel::Clusters) -> Clusters {
    let points = || clusters.points.iter();
    (
        Array(points().map(|point| point.id).collect()),
        Array(points().map(|point| point.cluster.map_or(-1, i64::from)).collect()),
        Array(points().map(|point| point.core).collect()),
        clusters.count,
    )
}

fn sample(points: &Collection, monitor: &Monitor, sample: quadrel::Sample) -> Outcome<(Rows, f64)> {
    Ok((Rows::of_points(points, monitor, sample.points.into_iter().map(Ok))?, sample.radius))
}
