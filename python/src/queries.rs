//! Searches: nearest points and balls in batches, and regions.

use std::path::PathBuf;

use pyo3::prelude::*;
use quadrel::formats::{Input, read_polygons};
use quadrel::{Collection, Filter, Metric, Monitor, Search};
use rayon::prelude::*;

use crate::arrays::{Array, Rows};
use crate::failure::{Failure, Outcome};
use crate::session::Handle;
use crate::work::{Effort, on_threads, proceed};

/// The fewest queries that a thread takes at a time.
const CHUNK: usize = 256;

/// The metric of a Minkowski order.
pub fn metric(p: f64) -> Outcome<Metric> {
    match p {
        1.0 => Ok(Metric::L1),
        2.0 => Ok(Metric::L2),
        f64::INFINITY => Ok(Metric::LInfinity),
        _ => Err(Failure::invalid(format!("p is {p}, but it must be 1, 2 or inf"))),
    }
}

#[pyclass(frozen)]
pub struct Region {
    pub region: quadrel::Region,
    filtered: bool,
}

#[pymethods]
impl Region {
    #[staticmethod]
    fn rectangle(min: Array<f64>, max: Array<f64>) -> Outcome<Self> {
        Self::of(quadrel::Region::rectangle(min.0, max.0))
    }

    #[staticmethod]
    fn ball(center: Array<f64>, radius: f64, p: f64) -> Outcome<Self> {
        Self::of(quadrel::Region::ball_in(metric(p)?, center.0, radius))
    }

    #[staticmethod]
    fn rings(rings: Vec<Array<f64>>) -> Outcome<Self> {
        Self::of(quadrel::Region::polygon(rings.iter().map(|ring| ring.0.chunks(2))))
    }

    #[staticmethod]
    fn text(py: Python<'_>, text: &str) -> Outcome<Self> {
        Self::of(py.detach(|| read_polygons(Input::reader("the polygon", text.as_bytes()))))
    }

    #[staticmethod]
    fn file(py: Python<'_>, path: PathBuf) -> Outcome<Self> {
        Self::of(py.detach(|| read_polygons(Input::path(path))))
    }

    fn matching(&self, filter: &str) -> Outcome<Self> {
        Ok(Self { region: self.region.clone().matching(&filter.parse()?), filtered: true })
    }
}

impl Region {
    fn of(region: quadrel::Result<quadrel::Region>) -> Outcome<Self> {
        Ok(Self { region: region?, filtered: false })
    }
}

#[pyfunction]
pub fn within(py: Python<'_>, handle: &Handle, region: &Region) -> Outcome<Rows> {
    let steps = if region.filtered { u64::MAX } else { count(py, handle, region, 1.0)?.0 / 64 };
    handle.read(py, Effort::of(steps as usize), |points, monitor| {
        Rows::of_points(points, monitor, points.within(&region.region)?)
    })
}

#[pyfunction]
pub fn count(py: Python<'_>, handle: &Handle, region: &Region, eps: f64) -> Outcome<(u64, f64)> {
    let effort = if region.filtered { Effort::Long } else { Effort::Brief };
    let count =
        handle.read(py, effort, |points, _| Ok(points.count_approximate(&region.region, eps)?))?;
    Ok((count.points, count.weight))
}

/// Positions to search from, and how.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Batch {
    positions: Array<f64>,
    p: f64,
    filter: Option<String>,
    /// 0 stands for all cores.
    threads: usize,
}

impl Batch {
    /// Runs `work` on the batch's threads, with the filter.
    fn run<T: Send>(
        &self,
        py: Python<'_>,
        handle: &Handle,
        steps_each: usize,
        work: impl FnOnce(&Collection, &Monitor, Option<Filter>) -> Outcome<T> + Send,
    ) -> Outcome<T> {
        let filter = self.filter.as_deref().map(Filter::parse).transpose()?;
        let len = self.positions.0.len();
        let steps = if filter.is_some() { usize::MAX } else { steps_each.saturating_mul(len) };
        handle.read(py, Effort::of(steps), |points, monitor| {
            let work = || work(points, monitor, filter);
            match self.threads {
                0 => work(),
                _ if len <= CHUNK * points.space().dimensions() => work(),
                threads => on_threads(threads, work),
            }
        })
    }
}

/// Rows of `k` distances and ids. Where points run out they hold infinity, and the id that follows
/// the highest.
#[pyfunction]
pub fn nearest(
    py: Python<'_>,
    handle: &Handle,
    batch: Batch,
    k: usize,
    eps: f64,
    reach: Option<f64>,
) -> Outcome<(Array<f64>, Array<u64>)> {
    let search = Search::new().limit(k).epsilon(eps).metric(metric(batch.p)?);
    let search = reach.into_iter().fold(search, Search::max_distance);
    batch.run(py, handle, k, |points, monitor, filter| {
        let (search, width) =
            (filter.iter().fold(search, Search::matching), points.space().dimensions());
        let rows = batch.positions.0.len() / width;
        let len = rows.saturating_mul(k);
        let absent = points.highest_id()?.map_or(0, |highest| highest.saturating_add(1));
        let (mut distances, mut ids) =
            (Array::filled(len, f64::INFINITY)?, Array::filled(len, absent)?);
        let (block, k) = (block_size(rows), k.max(1));
        let answers = block.saturating_mul(k);
        let answers = distances.0.par_chunks_mut(answers).zip(ids.0.par_chunks_mut(answers));
        let blocks = batch.positions.0.par_chunks(block * width).zip(answers).enumerate();
        blocks.try_for_each(|(number, (positions, (distances, ids)))| {
            let positions: Vec<_> = positions.chunks(width).collect();
            for row in points.batch_order(&positions) {
                let hits = points.nearest_with(positions[row], &search);
                let hits = hits.map_err(|error| place(number * block + row, error))?;
                for (hit, at) in hits.zip(row * k..) {
                    proceed(monitor)?;
                    (distances[at], ids[at]) = hit.map(|hit| (hit.distance, hit.id))?;
                }
                proceed(monitor)?;
            }
            Ok::<_, Failure>(())
        })?;
        Ok((distances, ids))
    })
}

/// How many nearest searches a thread sorts and answers at a time. Threads get equal shares, in
/// blocks small enough that sorting one takes little memory and does not hold up Ctrl-C.
fn block_size(rows: usize) -> usize {
    let blocks = rows.div_ceil(1 << 17).max(1).next_multiple_of(rayon::current_num_threads());
    rows.div_ceil(blocks).max(CHUNK)
}

/// How many points each ball has, and unless only that is wanted, their sorted ids.
#[pyfunction]
pub fn balls(
    py: Python<'_>,
    handle: &Handle,
    batch: Batch,
    radii: Array<f64>,
    with_ids: bool,
) -> Outcome<(Array<u64>, Vec<Vec<u64>>)> {
    let metric = metric(batch.p)?;
    batch.run(py, handle, 512, |points, monitor, filter| {
        let search = |(row, (center, &radius)): (usize, (&[f64], _))| {
            let ball = quadrel::Region::ball_in(metric, center, radius)?;
            let ball = filter.iter().fold(ball, quadrel::Region::matching);
            let mut ids = Array::default();
            proceed(monitor)?;
            if !with_ids {
                return Ok((points.count(&ball).map_err(|error| place(row, error))?.points, ids.0));
            }
            for point in points.within(&ball).map_err(|error| place(row, error))? {
                ids.extend(&[point?.id])?;
            }
            ids.0.sort_unstable();
            Ok((ids.0.len() as u64, ids.0))
        };
        let queries = batch.positions.0.par_chunks(points.space().dimensions()).zip(&radii.0);
        let found = queries.enumerate().with_min_len(CHUNK).map(search);
        let (counts, ids) = found.collect::<Outcome<(Vec<_>, Vec<_>)>>()?;
        Ok((Array(counts), if with_ids { ids } else { Vec::new() }))
    })
}

/// Names the row if its position is at fault.
fn place(row: usize, error: quadrel::Error) -> Failure {
    use quadrel::Error::{NotFinite, OffTheGlobe};
    match error {
        NotFinite { .. } | OffTheGlobe { .. } => Failure::in_row(row, error),
        _ => error.into(),
    }
}
