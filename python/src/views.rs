//! Making and reading views.

use pyo3::prelude::*;
use quadrel::{
    Cell, ClosestPair, Monitor, Side, Spanner, SpannerMethod, ViewChanges, ViewKind, Wspd,
};

use crate::arrays::{Array, Edges, Rows};
use crate::failure::{Failure, Outcome};
use crate::session::Handle;
use crate::work::{Effort, proceed};

fn create(py: Python<'_>, handle: &Handle, name: &str, kind: ViewKind) -> Outcome {
    handle.change(py, Effort::Long, |points, _| Ok(points.create_view(name, kind)?))
}

#[pyfunction]
pub fn create_spanner(
    py: Python<'_>,
    handle: &Handle,
    name: &str,
    stretch: f64,
    faults: u32,
    method: &str,
) -> Outcome {
    let method = match method {
        "cover" => SpannerMethod::Cover,
        "wspd" => SpannerMethod::Wspd,
        _ => return Err(Failure::invalid(format!("the method '{method}' is not cover or wspd"))),
    };
    create(py, handle, name, Spanner::stretch(stretch).faults(faults).method(method).into())
}

#[pyfunction]
pub fn create_wspd(py: Python<'_>, handle: &Handle, name: &str, separation: f64) -> Outcome {
    create(py, handle, name, Wspd::separation(separation).into())
}

#[pyfunction]
pub fn create_closest_pair(
    py: Python<'_>,
    handle: &Handle,
    name: &str,
    other: Option<String>,
) -> Outcome {
    create(py, handle, name, other.map_or_else(ClosestPair::new, ClosestPair::with).into())
}

#[pyfunction]
pub fn rebuild_view(py: Python<'_>, handle: &Handle, name: &str) -> Outcome {
    handle.change(py, Effort::Long, |points, _| Ok(points.rebuild_view(name)?))
}

#[pyfunction]
pub fn drop_view(py: Python<'_>, handle: &Handle, name: &str) -> Outcome {
    handle.change(py, Effort::Brief, |points, _| Ok(points.drop_view(name)?))
}

/// The fields of the Python class `View`.
#[derive(Default, IntoPyObject)]
pub struct View {
    name: String,
    kind: &'static str,
    entries: u64,
    separation: Option<f64>,
    stretch: Option<f64>,
    faults: Option<u32>,
    method: Option<&'static str>,
    other: Option<String>,
}

// `ViewKind` may grow, so the compiler demands a wildcard. These lints demand an arm for each kind.
#[deny(clippy::wildcard_enum_match_arm, clippy::match_wildcard_for_single_variants)]
#[pyfunction]
pub fn views(py: Python<'_>, handle: &Handle) -> Outcome<Vec<View>> {
    let describe = |quadrel::ViewInfo { name, kind, entries, .. }| {
        let view = View { name, kind: kind.name(), entries, ..View::default() };
        match kind {
            ViewKind::Wspd(wspd) => View { separation: Some(wspd.separation), ..view },
            ViewKind::Spanner(Spanner { stretch, faults, method, .. }) => {
                let method = Some(if method == SpannerMethod::Wspd { "wspd" } else { "cover" });
                View { stretch: Some(stretch), faults: Some(faults), method, ..view }
            }
            ViewKind::ClosestPair(ClosestPair { other, .. }) => View { other, ..view },
            _ => view,
        }
    };
    handle.read(py, Effort::Brief, |points, _| {
        Ok(points.views()?.into_iter().map(describe).collect())
    })
}

#[pyfunction]
pub fn closest_pair(py: Python<'_>, handle: &Handle, name: &str) -> Outcome<Edges> {
    handle.read(py, Effort::Brief, |points, monitor| {
        Edges::of(monitor, points.closest_pair(name)?.map(Ok))
    })
}

#[pyfunction]
pub fn spanner_edges(py: Python<'_>, handle: &Handle, name: &str) -> Outcome<Edges> {
    handle.read(py, Effort::Long, |points, monitor| {
        Edges::of(monitor, points.spanner(name)?.edges()?)
    })
}

#[pyfunction]
pub fn spanner_neighbors(py: Python<'_>, handle: &Handle, name: &str, id: u64) -> Outcome<Rows> {
    handle.read(py, Effort::Brief, |points, _| {
        Rows::of_neighbors(points, &points.spanner(name)?.neighbors(id)?)
    })
}

#[pyfunction]
pub fn route(
    py: Python<'_>,
    handle: &Handle,
    name: &str,
    ends: (u64, u64),
    avoid: Array<u64>,
) -> Outcome<Option<Rows>> {
    handle.read(py, Effort::Long, |points, _| {
        let route = points.spanner(name)?.route_avoiding(ends.0, ends.1, &avoid.0)?;
        route.map(|stops| Rows::of_neighbors(points, &stops)).transpose()
    })
}

/// The cells of pairs, each as its level and then its corner; and the length of one.
#[derive(Default, IntoPyObject)]
pub struct Cells(Array<f64>, usize);

impl Cells {
    fn of(pairs: &[(Cell, Cell)]) -> PyResult<Self> {
        let mut cells = Self::default();
        pairs.iter().flat_map(|(a, b)| [a, b]).try_for_each(|cell| cells.push(cell))?;
        Ok(cells)
    }

    fn push(&mut self, cell: &Cell) -> PyResult<()> {
        let Self(numbers, width) = self;
        *width = 1 + cell.corner().len();
        numbers.extend(&[cell.level().into()])?;
        numbers.extend(&cell.corner())
    }
}

/// For each pair two representatives, two counts, the least and the greatest distance, and cells.
#[derive(Default, IntoPyObject)]
pub struct Pairs(Array<u64>, Array<u64>, Array<f64>, Cells);

#[pyfunction]
pub fn wspd_pairs(py: Python<'_>, handle: &Handle, name: &str, of: Option<u64>) -> Outcome<Pairs> {
    handle.read(py, Effort::Long, |points, monitor| {
        let view = points.wspd(name)?;
        let mut pairs = Pairs::default();
        let Pairs(representatives, counts, distances, cells) = &mut pairs;
        let mut add = |pair: quadrel::Pair| -> Outcome {
            proceed(monitor)?;
            representatives.extend(&[pair.a.representative, pair.b.representative])?;
            counts.extend(&[pair.a.count, pair.b.count])?;
            distances.extend(&[pair.min_distance, pair.max_distance])?;
            Ok([pair.a, pair.b].iter().try_for_each(|side| cells.push(&side.cell))?)
        };
        match of {
            Some(id) => view.pairs_of(id)?.into_iter().try_for_each(add)?,
            None => view.pairs()?.try_for_each(|pair| add(pair?))?,
        }
        Ok(pairs)
    })
}

/// The two sides of the pair that separates two points.
#[pyfunction]
pub fn wspd_members(
    py: Python<'_>,
    handle: &Handle,
    name: &str,
    ends: (u64, u64),
) -> Outcome<Option<(Rows, Rows)>> {
    handle.read(py, Effort::Long, |points, monitor| {
        let view = points.wspd(name)?;
        let members = |side: Side| Rows::of_points(points, monitor, view.members(&side)?);
        let pair = view.pair_between(ends.0, ends.1)?;
        pair.map(|pair| Ok((members(pair.a)?, members(pair.b)?))).transpose()
    })
}

/// The collection, the view, and the edges and pairs that were removed and added.
pub type Changes = (String, String, Edges, Edges, Cells, Cells);

pub fn changes(changes: ViewChanges) -> Outcome<Changes> {
    let edges = |edges: Vec<_>| Edges::of(&Monitor::new(), edges.into_iter().map(Ok));
    Ok((
        changes.collection,
        changes.view,
        edges(changes.removed_edges)?,
        edges(changes.added_edges)?,
        Cells::of(&changes.removed_pairs)?,
        Cells::of(&changes.added_pairs)?,
    ))
}
