//! CSV as in RFC 4180: UTF-8, commas, a header, and any line ending.

use csv_core::ReadRecordResult;

use super::encoder::{Encoder, put_plain};
use super::input::{Stream, quoted};
use super::names::distinct;
use super::source::Source;
use crate::limits::{self, DIMENSIONS, NAME_BYTES, PROPERTY_NAMES, RECORD_BYTES};
use crate::{Error, Result, Value};

/// Every property, every coordinate, an id, a key and a weight.
const COLUMNS: usize = PROPERTY_NAMES + DIMENSIONS + 3;

pub(super) struct CsvSource<'a> {
    stream: Stream<'a>,
    parser: csv_core::Reader,
    columns: Vec<String>,
    /// The fields of the row, unquoted and end to end.
    bytes: Vec<u8>,
    /// Where each field ends. Those past [`COLUMNS`] are counted but not kept.
    ends: Vec<usize>,
    fields: usize,
    /// The line on which the row begins.
    line: u64,
    /// Whether the last byte read was a carriage return, with which a line feed makes one break.
    after_return: bool,
}

impl<'a> CsvSource<'a> {
    pub fn new(stream: Stream<'a>) -> Result<Self> {
        let mut source = Self {
            stream,
            parser: csv_core::Reader::new(),
            columns: Vec::new(),
            bytes: vec![0; 1024],
            ends: vec![0; COLUMNS + 1],
            fields: 0,
            line: 1,
            after_return: false,
        };
        source.advance()?;
        source.columns = source.header().map_err(|cause| source.fault(None, cause))?;
        Ok(source)
    }

    fn header(&self) -> Result<Vec<String>> {
        if self.fields == 0 {
            return Err(Error::Malformed("expected a header, but the input is empty".into()));
        }
        limits::enforce("the number of columns", self.fields, COLUMNS)?;
        let name = |column| match self.text(column)? {
            name if name.trim().is_empty() => Ok(format!("column_{}", column + 1)),
            name => limits::enforce("the length of a column's name", name.len(), NAME_BYTES)
                .map(|()| name.to_owned()),
        };
        Ok(distinct((0..self.fields).map(name).collect::<Result<_>>()?))
    }

    /// Passes line breaks, which the parser would count as part of the next row. Returns whether
    /// a row follows.
    #[inline]
    fn find_row(&mut self) -> Result<bool> {
        loop {
            let byte = match self.stream.fill()?.first() {
                Some(&byte @ (b'\r' | b'\n')) => byte,
                other => return Ok(other.is_some()),
            };
            if byte == b'\r' || !self.after_return {
                self.parser.set_line(self.parser.line() + 1);
            }
            self.after_return = byte == b'\r';
            self.stream.consume(1);
        }
    }

    #[inline]
    fn field(&self, column: usize) -> &[u8] {
        let start = column.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.bytes[start..self.ends[column]]
    }

    #[cold]
    fn expected(&self, what: &str, column: usize) -> Error {
        Error::Malformed(format!("expected {what}, found {}", quoted(self.field(column))))
    }
}

impl Source for CsvSource<'_> {
    fn columns(&self) -> &[String] {
        &self.columns
    }

    fn advance(&mut self) -> Result<bool> {
        if !self.find_row()? {
            return Ok(false);
        }
        (self.line, self.fields) = (self.parser.line(), 0);
        let (mut size, mut filled) = (0, 0);
        loop {
            if filled == self.bytes.len() {
                self.bytes.resize(2 * filled, 0);
            }
            // The parser takes the end of input for the end of a quoted field, which would hide
            // every row after a stray quote. A line break ends only a row that is complete.
            let available = self.stream.fill()?;
            let ended = available.is_empty();
            let input = if ended { b"\n" } else { available };
            let ends = &mut self.ends[self.fields.min(COLUMNS)..];
            let (outcome, read, written, fields) =
                self.parser.read_record(input, &mut self.bytes[filled..], ends);
            self.after_return = input[..read].ends_with(b"\r");
            self.stream.consume(if ended { 0 } else { read });
            (size, filled, self.fields) = (size + read, filled + written, self.fields + fields);
            if size > RECORD_BYTES {
                let why = format!(
                    "the row is longer than the limit of {RECORD_BYTES} bytes; is a quote not closed?"
                );
                return Err(self.fault(None, Error::Malformed(why)));
            }
            if outcome == ReadRecordResult::Record {
                self.parser.set_line(self.parser.line() + u64::from(self.after_return));
                return Ok(true);
            }
            if ended {
                let cause = Error::Malformed("a quote is not closed".into());
                return Err(self.fault(Some(self.fields), cause));
            }
        }
    }

    fn validate(&self) -> Result<()> {
        let (expected, found) = (self.columns.len(), self.fields);
        if expected == found {
            return Ok(());
        }
        Err(Error::Malformed(format!("expected {expected} fields as in the header, found {found}")))
    }

    fn number(&self, column: usize) -> Result<Option<f64>> {
        let field = self.field(column).trim_ascii();
        match fast_float2::parse::<f64, _>(field) {
            Ok(number) if number.is_finite() => Ok(Some(number)),
            Ok(_) => Err(self.expected("a finite number", column)),
            Err(_) if field.is_empty() => Ok(None),
            Err(_) => Err(self.expected("a number", column)),
        }
    }

    fn id(&self, column: usize) -> Result<u64> {
        self.text(column)?.trim_ascii().parse().map_err(|_| {
            self.expected("an id: a whole number from 0 to 2^64 - 1 (for text use --key)", column)
        })
    }

    #[inline]
    fn text(&self, column: usize) -> Result<&str> {
        std::str::from_utf8(self.field(column)).map_err(|_| self.expected("UTF-8 text", column))
    }

    fn encode(&self, column: usize, out: &mut Vec<u8>) -> Result<()> {
        self.text(column).map(|text| Value::encode_text(out, text))
    }

    fn fault(&self, column: Option<usize>, cause: Error) -> Error {
        let column = column.map(|column| match self.columns.get(column) {
            Some(name) => format!("{} ({})", column + 1, name.escape_debug()),
            None => (column + 1).to_string(),
        });
        self.stream.fault(self.line, column, cause)
    }
}

pub(super) struct CsvEncoder;

impl CsvEncoder {
    pub fn begin(out: &mut Vec<u8>, columns: &[String]) -> Self {
        let header: Vec<_> = columns.iter().map(|name| Some(name.as_str().into())).collect();
        Self.row(out, &header);
        Self
    }
}

impl Encoder for CsvEncoder {
    fn row(&mut self, out: &mut Vec<u8>, fields: &[Option<Value>]) {
        let row_start = out.len();
        for (column, field) in fields.iter().enumerate() {
            if column > 0 {
                out.push(b',');
            }
            let Some(value) = field else { continue };
            let start = out.len();
            put_plain(out, value);
            if !matches!(value, Value::Integer(_) | Value::Float(_))
                && out[start..].iter().any(|byte| matches!(byte, b',' | b'"' | b'\r' | b'\n'))
            {
                quote_from(out, start);
            }
        }
        // Readers pass over an empty line.
        if out.len() == row_start {
            quote_from(out, row_start);
        }
        out.push(b'\n');
    }
}

fn quote_from(out: &mut Vec<u8>, start: usize) {
    let text = out.split_off(start);
    out.push(b'"');
    for byte in text {
        if byte == b'"' {
            out.push(b'"');
        }
        out.push(byte);
    }
    out.push(b'"');
}
