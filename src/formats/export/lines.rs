//! Edges and routes as rows, which in GeoJSON are lines.

use std::io::Write;

use super::rows::OutputOptions;
use crate::collection::Collection;
use crate::columns::{Properties, Value};
use crate::error::{Error, Result};
use crate::formats::json::geojson::Geometry;
use crate::formats::{Format, PointWriter, RowWriter};
use crate::geometry::{Position, Space};
use crate::query::{Edge, Neighbor};

/// Writes edges as `a,b,distance`. In GeoJSON each is a line, cut at the 180th meridian.
#[derive(Debug)]
#[must_use = "the output is incomplete until `finish` is called"]
pub struct EdgeWriter<'a, W> {
    rows: RowWriter<W>,
    /// Where the two ends are found, if they are needed.
    ends: Option<[&'a Collection; 2]>,
}

impl<'a, W: Write> EdgeWriter<'a, W> {
    /// Starts rows of edges within a collection.
    pub fn new(out: W, format: Format, collection: &'a Collection) -> Result<Self> {
        Self::between(out, format, collection, collection)
    }

    /// Starts rows of edges that lead from a point of `a` to one of `b`.
    pub fn between(out: W, format: Format, a: &'a Collection, b: &'a Collection) -> Result<Self> {
        if a.space() != b.space() {
            return Err(Error::different_spaces(b.name(), b.space(), a.space()));
        }
        let rows = line_rows(out, format, a.space(), &["a", "b", "distance"])?;
        Ok(Self { rows, ends: format.is_geojson().then_some([a, b]) })
    }

    /// Writes an edge.
    pub fn write(&mut self, edge: &Edge) -> Result<()> {
        let end = |points: &Collection, id| {
            Ok::<_, Error>(points.get(id)?.ok_or(Error::NoSuchPoint(id))?.position)
        };
        let geometry = match self.ends {
            Some([a, b]) => Some(line(&[end(a, edge.a)?, end(b, edge.b)?], a.space())),
            None => None,
        };
        self.rows
            .emit([edge.a.into(), edge.b.into(), edge.distance.into()].into_iter().chain(geometry))
    }

    /// Completes and flushes the output, and hands it back.
    pub fn finish(self) -> Result<W> {
        self.rows.finish()
    }
}

/// Writes a [route](crate::SpannerView::route) as its points with their distances, or in GeoJSON as
/// one line with the properties `a`, `b`, `distance` and `ids`.
pub fn write_route<W: Write>(
    out: W,
    format: Format,
    collection: &Collection,
    route: &[Neighbor],
) -> Result<W> {
    if !format.is_geojson() {
        let mut rows = PointWriter::with_distances(out, format, collection)?;
        route.iter().try_for_each(|stop| rows.write_at(&stop.point(), stop.distance))?;
        return rows.finish();
    }
    let mut rows = line_rows(out, format, collection.space(), &["a", "b", "distance", "ids"])?;
    if let Some((first, last)) = route.first().zip(route.last()) {
        let ids = Value::List(route.iter().map(|stop| stop.id.into()).collect());
        let mut path: Vec<_> = route.iter().map(|stop| stop.position).collect();
        path.resize(path.len().max(2), last.position);
        let geometry = line(&path, collection.space());
        rows.emit([first.id.into(), last.id.into(), last.distance.into(), ids, geometry])?;
    }
    rows.finish()
}

fn line_rows<W: Write>(
    out: W,
    format: Format,
    space: Space,
    columns: &[&str],
) -> Result<RowWriter<W>> {
    let options = OutputOptions {
        geometry: Geometry::Appended,
        planar: space != Space::Geographic,
        ..<_>::default()
    };
    RowWriter::begin(out, format, columns.iter().map(|&name| name.into()).collect(), options)
}

/// The GeoJSON geometry of a path of at least two positions.
fn line(path: &[Position], space: Space) -> Value {
    let position = |values: &[f64]| Value::List(values.iter().map(|&x| x.into()).collect());
    let mut parts: Vec<Value> = match space {
        Space::Geographic => (cut_at_meridian(path).iter())
            .map(|part| Value::List(part.iter().map(|at| position(at)).collect()))
            .collect(),
        Space::Planar(_) => vec![Value::List(path.iter().map(|at| position(at)).collect())],
    };
    let (kind, coordinates) = match parts.len() {
        1 => ("LineString", parts.remove(0)),
        _ => ("MultiLineString", parts.into()),
    };
    Properties::new().with("type", kind).with("coordinates", coordinates).into()
}

/// Cuts a path on the globe where the short way between two of its positions crosses the 180th
/// meridian. Each part has at least two positions.
pub(crate) fn cut_at_meridian(path: &[Position]) -> Vec<Vec<[f64; 2]>> {
    let mut parts: Vec<Vec<[f64; 2]>> = Vec::new();
    let mut add = |from, to| match parts.last_mut() {
        Some(part) if part.last() == Some(&from) => part.push(to),
        _ => parts.push(vec![from, to]),
    };
    for leg in path.windows(2) {
        let from = [leg[0][0], leg[0][1]];
        let to = [leg[1][0], leg[1][1]];
        let side = 180_f64.copysign(from[0]);
        if (to[0] - from[0]).abs() <= 180.0 {
            add(from, to);
        } else if to[0] == -side {
            add(from, [side, to[1]]);
        } else if from[0] == side {
            add([-side, from[1]], to);
        } else {
            let share = (side - from[0]) / (to[0] + 2.0 * side - from[0]);
            let latitude = from[1] + share * (to[1] - from[1]);
            add(from, [side, latitude]);
            add([-side, latitude], to);
        }
    }
    parts
}
