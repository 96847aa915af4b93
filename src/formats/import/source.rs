//! What an import needs of a file format: named columns, a sample, and one row at a time.

use std::borrow::Cow;

use super::crs::CrsKind;
use super::input::quoted;
use crate::columns::Value;
use crate::error::{Error, Result, Setting};
use crate::formats::export::encoder::put_plain;
use crate::limits::{DIMENSIONS, PROPERTY_NAMES};

/// The most columns of a file: every property, every coordinate, an id, a key and a weight.
pub(crate) const COLUMNS: usize = PROPERTY_NAMES + DIMENSIONS + 3;

/// The most rows of a sample.
pub(crate) const SAMPLE_ROWS: usize = 1000;

/// A cursor over rows. Only [`advance`](Self::advance) places its errors in the file; the importer
/// places the others, which spoil one row only, with [`fault`](Self::fault).
pub(crate) trait RowSource {
    /// The names of the columns, which are distinct and not empty. A later row may add more.
    fn columns(&self) -> &[String];

    /// What is known of the file before its rows are read.
    fn preview(&self) -> &Preview;

    /// Moves to the next row, if there is one. After an error nothing more can be read.
    fn advance(&mut self) -> Result<bool>;

    /// Checks the row as a whole, before any field is asked for.
    fn validate(&mut self) -> Result<()>;

    fn field(&self, column: usize) -> Field<'_>;

    /// The coordinates of the row's geometry, if it has one.
    fn geometry(&self) -> &[f64] {
        &[]
    }

    /// Places `cause` in the current row, or in the header before the first row.
    fn fault(&self, column: Option<usize>, cause: Error) -> Error;

    /// What was found out about the file, for the summary.
    fn describe(&self) -> Vec<String>;
}

/// The first rows of a file, and what the file says of itself.
#[derive(Default)]
pub(crate) struct Preview {
    pub rows: Vec<Vec<Option<Value>>>,
    /// The geometries of those rows that have one.
    pub geometries: Vec<Vec<f64>>,
    /// Set if rows have geometries.
    pub system: Option<CrsKind>,
    /// Whether the columns' names are made up, for lack of a header.
    pub unnamed: bool,
    /// Whether fields are separated by semicolons, as they are where decimals have commas.
    pub semicolons: bool,
}

impl Preview {
    /// The sampled fields of a column that are not empty.
    pub fn values(&self, column: usize) -> impl Iterator<Item = Field<'_>> {
        let fields = self.rows.iter().map(move |row| Field::of(row, column));
        fields.filter(|field| !field.is_empty())
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Field<'a> {
    Absent,
    /// UTF-8, unless the file is at fault.
    Text(&'a [u8]),
    /// Anything but text.
    Value(&'a Value),
}

impl<'a> Field<'a> {
    pub fn of(row: &'a [Option<Value>], column: usize) -> Self {
        match row.get(column) {
            Some(Some(Value::Text(text))) => Self::Text(text.as_bytes()),
            Some(Some(value)) => Self::Value(value),
            _ => Self::Absent,
        }
    }

    /// Data frames write a missing number as NaN.
    pub fn is_empty(self) -> bool {
        match self {
            Self::Absent | Self::Value(Value::Null) => true,
            Self::Value(value) => matches!(value, Value::Float(number) if number.is_nan()),
            Self::Text(text) => str::from_utf8(text).is_ok_and(|text| text.trim().is_empty()),
        }
    }

    #[inline]
    pub fn text(self) -> Result<Cow<'a, str>> {
        match self {
            Self::Absent => Ok("".into()),
            Self::Text(text) => str::from_utf8(text).map(Cow::Borrowed).map_err(|_| {
                self.expected("text in the file's encoding")
                    .suggest("; {} names another than UTF-8", [Setting::Encoding(None)])
            }),
            Self::Value(value) => {
                let mut text = Vec::new();
                put_plain(&mut text, value);
                Ok(String::from_utf8_lossy(&text).into_owned().into())
            }
        }
    }

    pub fn id(self) -> Result<u64> {
        // Data frames write whole numbers with a fraction.
        self.text()?.trim().trim_end_matches(".0").parse().map_err(|_| {
            self.expected("an id: a whole number from 0 to 2^64 - 1")
                .suggest("; for text use {}", [Setting::Key(None)])
        })
    }

    /// Appends the field as an encoded [`Value`].
    #[inline]
    pub fn encode(self, out: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::Value(value) => value.encode(out, 0),
            _ => self.text().map(|text| Value::encode_text(out, &text)),
        }
    }

    #[cold]
    pub fn expected(self, what: &str) -> Error {
        let found = match self {
            Self::Text(text) => quoted(text),
            _ => quoted(self.text().unwrap_or_default().as_bytes()),
        };
        Error::Malformed(format!("expected {what}, found {found}"))
    }
}
