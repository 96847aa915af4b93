//! The common ground of formats whose values have types: a reader fills one row at a time, and
//! the first rows are read ahead as a sample.

#![cfg_attr(not(feature = "formats"), allow(dead_code, reason = "some calls serve few formats"))]

use std::cell::Cell;
use std::collections::VecDeque;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::crs::CrsKind;
use super::source::{COLUMNS, Field, OwnedField, Preview, RowSource, SAMPLE_ROWS};
use super::stream::blame;
use crate::columns::Value;
use crate::error::{Error, Note, Result, Setting};
use crate::limits::{self, DIMENSIONS, NAME_BYTES};

/// About how much memory a sample may take.
const SAMPLE_BYTES: usize = 4 << 20;

/// A list or a map that takes more memory than this is left out of the sample.
const SAMPLED_LIST_BYTES: usize = 1 << 16;

/// The most notes on one file.
const NOTES: usize = 20;

/// A format whose values have types.
pub(crate) trait TypedReader {
    /// Fills one row, if there is one. An error ends the file; the caller adds its place.
    fn read(&mut self, sink: &mut RowSink) -> Result<bool>;
}

/// What a [`TypedReader`] writes to.
#[derive(Default)]
pub(crate) struct RowSink {
    columns: Vec<String>,
    places: FxHashMap<String, usize>,
    row: TypedRow,
    preview: Preview,
    expected_rows: Option<u64>,
    description: Vec<String>,
    notes: Vec<Note>,
}

#[derive(Default)]
struct TypedRow {
    fields: Vec<OwnedField>,
    geometry: Vec<f64>,
    /// Why the row is bad, until the importer takes it.
    fault: Option<Error>,
    /// Counts from 1.
    number: u64,
    line: Option<u64>,
}

impl RowSink {
    /// A new column, with a suffix if its name is taken.
    pub fn add_column(&mut self, name: &str) -> Result<usize> {
        limits::enforce("the number of columns", self.columns.len() + 1, COLUMNS)?;
        limits::enforce("the length of a column's name", name.len(), NAME_BYTES)?;
        let made_up = format!("column_{}", self.columns.len() + 1);
        let shown = if name.trim().is_empty() { &made_up } else { name };
        let free = crate::columns::names::unused(shown, |name| self.places.contains_key(name));
        self.places.entry(name.to_owned()).or_insert(self.columns.len());
        self.places.insert(free.clone(), self.columns.len());
        self.columns.push(free);
        Ok(self.columns.len() - 1)
    }

    /// The column of this name, which is added if it is new.
    pub fn column(&mut self, name: &str) -> Result<usize> {
        self.places.get(name).copied().map_or_else(|| self.add_column(name), Ok)
    }

    /// A field that is never set is absent.
    #[inline]
    pub fn set(&mut self, column: usize, value: Value) {
        self.set_field(column, OwnedField::Value(value));
    }

    #[inline]
    pub fn set_field(&mut self, column: usize, field: OwnedField) {
        if self.row.fields.len() <= column {
            self.row.fields.resize(column + 1, OwnedField::Absent);
        }
        self.row.fields[column] = field;
    }

    /// Says that rows have geometries. Otherwise the coordinates are sought among the columns.
    pub fn expect_geometry(&mut self, system: CrsKind) {
        self.preview.system = Some(system);
    }

    /// Sets the coordinates of the row's point. A row without any is skipped as empty.
    pub fn set_geometry(&mut self, coordinates: &[f64]) {
        self.row.geometry.clear();
        match coordinates.len() {
            0 | 2..=DIMENSIONS => self.row.geometry.extend(coordinates),
            found => self.reject(Error::Malformed(format!(
                "expected 2 to {DIMENSIONS} coordinates, found {found}"
            ))),
        }
    }

    /// Marks the row as bad. The rows after it can still be read.
    pub fn reject(&mut self, cause: Error) {
        self.row.fault.get_or_insert(match cause {
            Error::Input { .. } | Error::Malformed(_) => cause,
            _ => Error::Malformed(cause.to_string()),
        });
    }

    /// Places the row by its line. Otherwise it goes by its number.
    pub fn set_line(&mut self, line: u64) {
        self.row.line = Some(line);
    }

    /// Lets progress be told in rows, for a reader that does not go through a stream.
    pub fn expect_rows(&mut self, rows: u64) {
        self.expected_rows = Some(rows);
    }

    /// Adds a few words to the line of the summary that says how the file was read.
    pub fn describe(&mut self, text: String) {
        self.description.push(text);
    }

    /// Adds a note to the summary, unless it is there or there are many.
    pub fn note(&mut self, note: Note) {
        if self.notes.len() < NOTES && !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }
}

pub(crate) fn not_a_point(kind: &str) -> Error {
    Error::Malformed(format!(
        "the geometry is a {}, and Quadrel stores only points; convert it to points first",
        kind.chars().take(40).collect::<String>().escape_debug()
    ))
    .suggest(", or pass over such rows with {}", [Setting::SkipBad])
}

/// A [`TypedReader`] as a [`RowSource`].
pub(crate) struct TypedSource<'a> {
    name: String,
    reader: Box<dyn TypedReader + 'a>,
    sink: RowSink,
    ahead: VecDeque<TypedRow>,
    rows_read: u64,
    ended: bool,
    /// For a reader that opens the file itself: the size of the file, and the counter of bytes
    /// that progress is told from. It is advanced in proportion to the rows.
    progress: Option<(u64, Rc<Cell<u64>>)>,
}

impl<'a> TypedSource<'a> {
    pub fn new(
        name: String,
        progress: Option<(u64, Rc<Cell<u64>>)>,
        open: impl FnOnce(&mut RowSink) -> Result<Box<dyn TypedReader + 'a>>,
    ) -> Result<Self> {
        let mut sink = RowSink::default();
        let reader = open(&mut sink).map_err(|cause| blame(&name, cause))?;
        let mut source = Self {
            name,
            reader,
            sink,
            ahead: VecDeque::new(),
            rows_read: 0,
            ended: false,
            progress,
        };
        let mut bytes = 0;
        while source.ahead.len() < SAMPLE_ROWS && bytes < SAMPLE_BYTES && source.read()? {
            let RowSink { row, preview, .. } = &mut source.sink;
            bytes += row.fields.iter().map(field_size).sum::<usize>();
            preview.rows.push(row.fields.iter().map(sampled).collect());
            preview.geometries.extend((!row.geometry.is_empty()).then(|| row.geometry.clone()));
            source.ahead.push_back(std::mem::take(row));
        }
        source.sink.row = TypedRow::default();
        // With no sound row there is nothing to find coordinates in, and the fault says more.
        if source.ahead.iter().all(|row| row.fault.is_some()) && !source.ahead.is_empty() {
            source.sink.preview.system.get_or_insert(CrsKind::Unknown);
        }
        Ok(source)
    }

    fn read(&mut self) -> Result<bool> {
        let row = &mut self.sink.row;
        self.rows_read += 1;
        row.fields.clear();
        row.geometry.clear();
        row.fault = None;
        row.number = self.rows_read;
        self.ended = self.ended
            || !self.reader.read(&mut self.sink).map_err(|cause| match cause {
                Error::Io { .. } | Error::Cancelled => blame(&self.name, cause),
                _ if cause.is_located() => cause,
                _ => self.fault(None, cause),
            })?;
        const STEP: u64 = 1024;
        if let Some((bytes, bytes_read)) =
            self.progress.as_ref().filter(|_| self.rows_read.is_multiple_of(STEP))
        {
            let rows = self.sink.expected_rows.unwrap_or(u64::MAX).max(STEP);
            bytes_read.set(bytes_read.get() + (bytes.saturating_mul(STEP) / rows).max(1));
        }
        Ok(!self.ended)
    }
}

/// A copy of a field for the sample. A long list says nothing of where the positions are.
fn sampled(field: &OwnedField) -> OwnedField {
    match field {
        OwnedField::Encoded(_) => OwnedField::Absent,
        OwnedField::Value(Value::List(_) | Value::Map(_))
            if field_size(field) > SAMPLED_LIST_BYTES =>
        {
            OwnedField::Absent
        }
        _ => field.clone(),
    }
}

fn field_size(field: &OwnedField) -> usize {
    match field {
        OwnedField::Value(value) => size(value),
        OwnedField::Encoded(bytes) => size_of::<OwnedField>() + bytes.len(),
        OwnedField::Absent | OwnedField::Float32(_) => size_of::<OwnedField>(),
    }
}

/// About how much memory a value takes.
fn size(value: &Value) -> usize {
    size_of::<Value>()
        + match value {
            Value::Text(text) => text.len(),
            Value::List(items) => items.iter().map(size).sum(),
            Value::Map(map) => map.iter().map(|(name, value)| name.len() + size(value)).sum(),
            _ => 0,
        }
}

impl RowSource for TypedSource<'_> {
    fn columns(&self) -> &[String] {
        &self.sink.columns
    }

    fn preview(&self) -> &Preview {
        &self.sink.preview
    }

    fn advance(&mut self) -> Result<bool> {
        let Some(row) = self.ahead.pop_front() else { return self.read() };
        self.sink.row = row;
        Ok(true)
    }

    fn validate(&mut self) -> Result<()> {
        self.sink.row.fault.take().map_or(Ok(()), Err)
    }

    fn field(&self, column: usize) -> Field<'_> {
        Field::of(&self.sink.row.fields, column)
    }

    fn geometry(&self) -> &[f64] {
        &self.sink.row.geometry
    }

    fn fault(&self, column: Option<usize>, cause: Error) -> Error {
        let TypedRow { number, line, .. } = self.sink.row;
        let mut place = match line {
            _ if number == 0 => return blame(&self.name, cause),
            Some(line) if line == number => format!("line {line}"),
            Some(line) => format!("line {line}, row {number}"),
            None => format!("row {number}"),
        };
        place.extend(column.map(|c| format!(", column {}", self.sink.columns[c].escape_debug())));
        cause.located(&self.name, place, line)
    }

    fn describe(&self) -> Vec<String> {
        self.sink.description.clone()
    }

    fn notes(&self) -> Vec<Note> {
        self.sink.notes.clone()
    }
}
