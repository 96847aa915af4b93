//! Results as rows: plain tables, points and edges, in any format.

use std::fmt;
use std::io::Write;
use std::ops::Range;

use super::Format;
use super::csv::CsvEncoder;
use super::encoder::Encoder;
use super::geojson::GeoJsonEncoder;
use super::jsonl::JsonLinesEncoder;
use super::names::distinct;
use super::table::TableEncoder;
use crate::{Collection, Error, Point, Result, Value};

const BUFFER: usize = 1 << 16;

/// Writes rows of any values under named columns. It buffers its output.
///
/// ```
/// # use quadrel::formats::{Format, RowWriter};
/// let mut rows = RowWriter::new(Vec::new(), Format::JsonLines, ["count", "weight"]);
/// rows.write([3.into(), 5.0.into()])?;
/// assert_eq!(rows.finish()?, b"{\"count\":3,\"weight\":5}\n");
/// # Ok::<(), quadrel::Error>(())
/// ```
#[must_use = "the output is incomplete until `finish` is called"]
pub struct RowWriter<W> {
    out: W,
    buffer: Vec<u8>,
    encoder: Box<dyn Encoder>,
    columns: usize,
    /// The row being put together.
    fields: Vec<Option<Value>>,
}

impl<W: Write> RowWriter<W> {
    /// Starts a table. A name that is taken gets a suffix: `_2`, `_3` and so on.
    pub fn new<S: Into<String>>(
        out: W,
        format: Format,
        columns: impl IntoIterator<Item = S>,
    ) -> Self {
        Self::begin(out, format, distinct(columns.into_iter().map(Into::into).collect()), 0..0)
    }

    fn begin(out: W, format: Format, names: Vec<String>, position: Range<usize>) -> Self {
        let (mut buffer, columns) = (Vec::new(), names.len());
        let encoder: Box<dyn Encoder> = match format {
            Format::Table => Box::new(TableEncoder::new(&names)),
            Format::Csv => Box::new(CsvEncoder::begin(&mut buffer, &names)),
            Format::JsonLines => Box::new(JsonLinesEncoder { columns: names }),
            Format::GeoJson => Box::new(GeoJsonEncoder::begin(&mut buffer, names, position)),
        };
        Self { out, buffer, encoder, columns, fields: Vec::new() }
    }

    /// Writes a row, which must have one value for each column.
    pub fn write(&mut self, row: impl IntoIterator<Item = Value>) -> Result<()> {
        self.fields.clear();
        self.fields.extend(row.into_iter().map(Some));
        if self.fields.len() != self.columns {
            let reason = format_args!("{} values for {} columns", self.fields.len(), self.columns);
            return Err(Error::invalid("row", reason));
        }
        self.emit()
    }

    fn emit(&mut self) -> Result<()> {
        self.encoder.row(&mut self.buffer, &self.fields);
        if self.buffer.len() >= BUFFER {
            let written = self.out.write_all(&self.buffer);
            self.buffer.clear();
            written?;
        }
        Ok(())
    }

    /// Completes and flushes the output, and hands it back.
    pub fn finish(mut self) -> Result<W> {
        self.encoder.finish(&mut self.buffer);
        self.out.write_all(&self.buffer)?;
        self.out.flush()?;
        Ok(self.out)
    }
}

/// Writes points of a collection: `id`, the coordinates, `distance` if asked for, the key and the
/// weight if the collection has any, and the properties. A name that is taken gets a suffix.
#[derive(Debug)]
#[must_use = "the output is incomplete until `finish` is called"]
pub struct PointWriter<'a, W> {
    rows: RowWriter<W>,
    collection: &'a Collection,
    query: Option<u64>,
    distances: bool,
}

impl<'a, W: Write> PointWriter<'a, W> {
    /// Starts rows without a distance.
    pub fn new(out: W, format: Format, collection: &'a Collection) -> Self {
        Self::begin(out, format, collection, None, false)
    }

    /// Starts rows with a `distance`.
    pub fn with_distances(out: W, format: Format, collection: &'a Collection) -> Self {
        Self::begin(out, format, collection, None, true)
    }

    /// Starts rows with a `distance` and a first column `query`, which holds 1 until
    /// [`set_query`](Self::set_query) is called.
    pub fn with_queries(out: W, format: Format, collection: &'a Collection) -> Self {
        Self::begin(out, format, collection, Some(1), true)
    }

    fn begin(
        out: W,
        format: Format,
        collection: &'a Collection,
        query: Option<u64>,
        distances: bool,
    ) -> Self {
        let mut names: Vec<&str> = query.map(|_| "query").into_iter().chain(["id"]).collect();
        let first = names.len();
        // Scripts rely on `distance`, so it claims its name before the axes do.
        names.extend(distances.then_some("distance"));
        names.extend(collection.axis_names().iter().map(String::as_str));
        let before_extras = names.len();
        names.extend(collection.key_name().into_iter().chain(collection.weight_name()));
        names.extend(collection.property_names().iter().map(String::as_str));
        let mut names = distinct(names.into_iter().map(str::to_owned).collect());
        names[first..before_extras].rotate_left(usize::from(distances));
        let position = first..first + collection.space().dimensions();
        Self { rows: RowWriter::begin(out, format, names, position), collection, query, distances }
    }

    /// Sets what the `query` column, if there is one, holds from here on.
    pub fn set_query(&mut self, number: u64) {
        self.query = self.query.and(Some(number));
    }

    /// Writes a point. Its distance, if there is such a column, stays empty.
    pub fn write(&mut self, point: &Point) -> Result<()> {
        self.row(point, None)
    }

    /// Writes a point, and its distance if there is such a column.
    pub fn write_at(&mut self, point: &Point, distance: f64) -> Result<()> {
        self.row(point, Some(distance))
    }

    fn row(&mut self, point: &Point, distance: Option<f64>) -> Result<()> {
        let (collection, fields) = (self.collection, &mut self.rows.fields);
        if point.position.len() != collection.space().dimensions() {
            let (expected, found) = (collection.space().dimensions(), point.position.len());
            return Err(Error::Dimensions { expected, found });
        }
        fields.clear();
        fields.extend(self.query.into_iter().chain([point.id]).map(|number| Some(number.into())));
        fields.extend(point.position.iter().map(|&coordinate| Some(coordinate.into())));
        if self.distances {
            fields.push(distance.map(Value::Float));
        }
        if collection.key_name().is_some() {
            fields.push(collection.key(point.id)?.map(Value::Text));
        }
        if collection.weight_name().is_some() {
            fields.push(Some(point.weight.into()));
        }
        let first = fields.len();
        fields.resize(self.rows.columns, None);
        if first < fields.len() {
            let Collection { state, pager, .. } = collection;
            let encoded = state.read_extras(pager, point.id, |extras| {
                Ok(extras.properties.unwrap_or_default().to_vec())
            })?;
            state.schema.visit(&encoded, |place, value| fields[first + place] = Some(value))?;
        }
        self.rows.emit()
    }

    /// Completes and flushes the output, and hands it back.
    pub fn finish(self) -> Result<W> {
        self.rows.finish()
    }
}

/// Writes edges as `a,b,distance`.
#[derive(Debug)]
#[must_use = "the output is incomplete until `finish` is called"]
pub struct EdgeWriter<W>(RowWriter<W>);

impl<W: Write> EdgeWriter<W> {
    /// Starts rows of edges.
    pub fn new(out: W, format: Format) -> Self {
        Self(RowWriter::new(out, format, ["a", "b", "distance"]))
    }

    /// Writes the edge between two ids.
    pub fn write(&mut self, a: u64, b: u64, distance: f64) -> Result<()> {
        self.0.write([a.into(), b.into(), distance.into()])
    }

    /// Completes and flushes the output, and hands it back.
    pub fn finish(self) -> Result<W> {
        self.0.finish()
    }
}

impl<W> fmt::Debug for RowWriter<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RowWriter").field("columns", &self.columns).finish_non_exhaustive()
    }
}
