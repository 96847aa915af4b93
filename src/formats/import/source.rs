//! What an import needs of a file format: named columns, a sample, and one row at a time.

use std::borrow::Cow;

use super::crs::CrsKind;
use super::input::quoted;
use super::roles::is_missing;
use crate::columns::Value;
use crate::error::{Error, Note, Result, Setting};
use crate::formats::export::encoder::put_plain;
use crate::limits::{DIMENSIONS, PROPERTY_NAMES};

/// The most columns of a file: every property, every coordinate, an id, a key and a weight.
pub(crate) const COLUMNS: usize = PROPERTY_NAMES + DIMENSIONS + 3;

/// The most rows of a sample.
pub(crate) const SAMPLE_ROWS: usize = 1000;

/// A cursor over rows. Only [`advance`](Self::advance) places its errors in the file; the importer
/// places the others, which concern one row only, with [`fault`](Self::fault).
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

    /// What was left out of the rows so far, or was not read as it is written.
    fn notes(&self) -> Vec<Note>;
}

/// The first rows of a file, and what the file says of itself.
#[derive(Default)]
pub(crate) struct Preview {
    pub rows: Vec<Vec<OwnedField>>,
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

    /// Whether a column has sampled values, and at least half of them pass a test. Words for a
    /// missing value do not count.
    pub fn mostly(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        let texts = self.values(column).filter_map(|field| field.text().ok());
        majority(texts.filter(|text| !is_missing(text)).map(|text| test(&text)))
    }
}

/// Whether there are votes, and at least half are in favour.
pub(crate) fn majority(votes: impl Iterator<Item = bool>) -> bool {
    let (all, ayes) = votes.fold((0, 0), |(all, ayes), vote| (all + 1, ayes + usize::from(vote)));
    ayes > 0 && 2 * ayes >= all
}

/// A field of a row that a reader has filled.
#[derive(Clone, Default)]
pub(crate) enum OwnedField {
    #[default]
    Absent,
    Value(Value),
    /// As a coordinate or an id it is exact. As anything else it is the number that it prints as.
    Float32(f32),
    /// A long list or map, as [`Value::encode`] would write it.
    Encoded(Vec<u8>),
}

impl OwnedField {
    pub fn into_value(self) -> Value {
        match self {
            Self::Value(value) => value,
            Self::Float32(number) => shortest(number),
            Self::Absent | Self::Encoded(_) => {
                debug_assert!(false, "only numbers are asked for their value");
                Value::Null
            }
        }
    }
}

/// The number that a 32-bit float prints as: 0.1, not 0.10000000149011612.
pub(crate) fn shortest(number: f32) -> Value {
    Value::Float(zmij::Buffer::new().format(number).parse().unwrap_or(number.into()))
}

/// A borrowed [`OwnedField`], or a field of delimited text.
#[derive(Clone, Copy)]
pub(crate) enum Field<'a> {
    Absent,
    /// UTF-8, unless the file is at fault.
    Text(&'a [u8]),
    /// Anything but text.
    Value(&'a Value),
    Float32(f32),
    Encoded(&'a [u8]),
}

impl<'a> Field<'a> {
    #[inline]
    pub fn of(row: &'a [OwnedField], column: usize) -> Self {
        match row.get(column) {
            Some(OwnedField::Value(Value::Text(text))) => Self::Text(text.as_bytes()),
            Some(OwnedField::Value(value)) => Self::Value(value),
            Some(OwnedField::Float32(number)) => Self::Float32(*number),
            Some(OwnedField::Encoded(bytes)) => Self::Encoded(bytes),
            Some(OwnedField::Absent) | None => Self::Absent,
        }
    }

    /// Data frames write a missing number as NaN.
    pub fn is_empty(self) -> bool {
        match self {
            Self::Absent | Self::Value(Value::Null) => true,
            Self::Value(value) => matches!(value, Value::Float(number) if number.is_nan()),
            Self::Float32(number) => number.is_nan(),
            Self::Encoded(_) => false,
            Self::Text(text) => str::from_utf8(text).is_ok_and(|text| text.trim().is_empty()),
        }
    }

    #[inline]
    pub fn text(self) -> Result<Cow<'a, str>> {
        match self {
            Self::Absent => Ok("".into()),
            Self::Float32(number) => {
                Ok(Field::Value(&shortest(number)).text()?.into_owned().into())
            }
            Self::Encoded(_) => Err(self.expected("text or a number")),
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
        let text = match self {
            Self::Float32(number) => f64::from(number).to_string().into(),
            _ => self.text()?,
        };
        // Data frames and spreadsheets write whole numbers with a fraction of zeros.
        let (whole, fraction) = text.trim().split_once('.').unwrap_or((text.trim(), ""));
        let id = whole.parse().ok().filter(|_| fraction.bytes().all(|digit| digit == b'0'));
        id.ok_or_else(|| {
            self.expected("an id: a whole number from 0 to 2^64 - 1")
                .suggest("; for text use {}", [Setting::Key(None)])
        })
    }

    /// Appends the field as an encoded [`Value`].
    #[inline]
    pub fn encode(self, out: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::Value(value) => value.encode(out, 0),
            Self::Float32(number) => shortest(number).encode(out, 0),
            Self::Encoded(bytes) => {
                out.extend_from_slice(bytes);
                Ok(())
            }
            _ => self.text().map(|text| Value::encode_text(out, &text)),
        }
    }

    #[cold]
    pub fn expected(self, what: &str) -> Error {
        let found = match self {
            Self::Text(text) => quoted(text),
            Self::Encoded(_) => "a long list or map".to_owned(),
            _ => quoted(self.text().unwrap_or_default().as_bytes()),
        };
        Error::Malformed(format!("expected {what}, found {found}"))
    }
}
