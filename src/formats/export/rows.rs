//! Results as rows: plain tables and points, in any format that holds rows.

use std::fmt;
use std::io::Write;

use super::encoder::Encoder;
use super::fields::PointFields;
use super::table::TableEncoder;
use crate::collection::Collection;
use crate::columns::Value;
use crate::columns::names::distinct;
use crate::error::{Error, Result};
use crate::formats::Format;
use crate::formats::csv::CsvEncoder;
use crate::formats::json::geojson::{GeoJsonEncoder, Geometry};
use crate::formats::json::jsonl::JsonLinesEncoder;
use crate::geometry::{Point, Space};

const BUFFER: usize = 1 << 16;

/// What some formats need to know of rows besides their names.
#[derive(Default)]
pub(crate) struct OutputOptions {
    pub geometry: Geometry,
    pub planar: bool,
    pub escape_formulas: bool,
}

/// Writes rows of any values under named columns. It buffers its output.
///
/// ```
/// # use quadrel::formats::{Format, RowWriter};
/// let mut rows = RowWriter::new(Vec::new(), Format::JsonLines, ["count", "weight"])?;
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
    /// Starts a table, in a format that [holds rows](Format::holds_rows). A name that is taken
    /// gets a suffix: `_2`, `_3` and so on.
    pub fn new<S: Into<String>>(
        out: W,
        format: Format,
        columns: impl IntoIterator<Item = S>,
    ) -> Result<Self> {
        let names = distinct(columns.into_iter().map(Into::into).collect());
        Self::begin(out, format, names, OutputOptions::default())
    }

    pub(crate) fn begin(
        out: W,
        format: Format,
        names: Vec<String>,
        options: OutputOptions,
    ) -> Result<Self> {
        let mut buffer = Vec::new();
        let columns = names.len();
        let OutputOptions { geometry, planar, escape_formulas } = options;
        let encoder: Box<dyn Encoder> = match format {
            Format::Table => Box::new(TableEncoder::new(&names)),
            Format::Csv => Box::new(CsvEncoder::begin(&mut buffer, &names, escape_formulas)),
            Format::JsonLines => Box::new(JsonLinesEncoder { columns: names }),
            _ if format.is_geojson() => {
                Box::new(GeoJsonEncoder::begin(&mut buffer, format, names, geometry, planar))
            }
            _ => {
                return Err(Error::invalid(
                    "format",
                    format_args!("these rows cannot be written as {format}"),
                ));
            }
        };
        Ok(Self { out, buffer, encoder, columns, fields: Vec::new() })
    }

    /// Writes a row, which must have one value for each column.
    pub fn write(&mut self, row: impl IntoIterator<Item = Value>) -> Result<()> {
        self.take(row);
        if self.fields.len() != self.columns {
            let reason = format_args!("{} values for {} columns", self.fields.len(), self.columns);
            return Err(Error::invalid("row", reason));
        }
        self.encode()
    }

    /// Writes a row that is known to fit.
    pub(crate) fn emit(&mut self, row: impl IntoIterator<Item = Value>) -> Result<()> {
        self.take(row);
        self.encode()
    }

    fn take(&mut self, row: impl IntoIterator<Item = Value>) {
        self.fields.clear();
        self.fields.extend(row.into_iter().map(Some));
    }

    fn encode(&mut self) -> Result<()> {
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
    fields: PointFields<'a>,
}

impl<'a, W: Write> PointWriter<'a, W> {
    /// Starts rows without a distance.
    pub fn new(out: W, format: Format, collection: &'a Collection) -> Result<Self> {
        Self::begin(out, format, PointFields::new(collection, false, false), false)
    }

    /// Starts rows with a `distance`.
    pub fn with_distances(out: W, format: Format, collection: &'a Collection) -> Result<Self> {
        Self::begin(out, format, PointFields::new(collection, false, true), false)
    }

    /// Starts rows with a `distance` and a first column `query`, which holds 1 until
    /// [`set_query`](Self::set_query) is called.
    pub fn with_queries(out: W, format: Format, collection: &'a Collection) -> Result<Self> {
        Self::begin(out, format, PointFields::new(collection, true, true), false)
    }

    pub(crate) fn begin(
        out: W,
        format: Format,
        fields: PointFields<'a>,
        escape_formulas: bool,
    ) -> Result<Self> {
        let planar = fields.collection.space() != Space::Geographic;
        let options = OutputOptions {
            geometry: Geometry::Point(fields.position.clone()),
            planar,
            escape_formulas,
        };
        Ok(Self { rows: RowWriter::begin(out, format, fields.names.clone(), options)?, fields })
    }

    /// Sets what the `query` column, if there is one, holds from here on.
    pub fn set_query(&mut self, number: u64) {
        self.fields.query = self.fields.query.and(Some(number));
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
        self.fields.fill(point, distance, &mut self.rows.fields)?;
        self.rows.encode()
    }

    /// Completes and flushes the output, and hands it back.
    pub fn finish(self) -> Result<W> {
        self.rows.finish()
    }
}

impl<W> fmt::Debug for RowWriter<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RowWriter").field("columns", &self.columns).finish_non_exhaustive()
    }
}
