//! Splitting text into rows of fields, with any line ending. Blank lines are passed over.

use csv_core::{ReadRecordResult, ReaderBuilder};

use crate::formats::source::COLUMNS;
use crate::formats::stream::Stream;
use crate::limits::RECORD_BYTES;
use crate::{Error, Result};

/// The delimiter that stands for any run of spaces and tabs.
pub const BLANKS: u8 = b' ';

pub struct Rows<'a> {
    pub stream: Stream<'a>,
    delimiter: u8,
    /// It also keeps the count of lines.
    parser: csv_core::Reader,
    /// The fields of the row, unquoted and end to end.
    bytes: Vec<u8>,
    /// Where each field ends. Those past [`COLUMNS`] are counted but not kept.
    ends: Vec<usize>,
    pub fields: usize,
    /// The line on which the row begins.
    pub line: u64,
    /// Whether the row is between blanks and began with `#` or `//`, which is left out.
    pub comment: bool,
    /// Whether the last byte read was a carriage return, with which a line feed makes one break.
    after_return: bool,
}

impl<'a> Rows<'a> {
    pub fn new(stream: Stream<'a>, delimiter: u8) -> Self {
        let mut builder = ReaderBuilder::new();
        // Rows between blanks are first read whole, as one field.
        match delimiter {
            BLANKS => builder.delimiter(b'\0').quoting(false),
            _ => builder.delimiter(delimiter),
        };
        Self {
            stream,
            delimiter,
            parser: builder.build(),
            bytes: vec![0; 1024],
            ends: vec![0; COLUMNS + 1],
            fields: 0,
            line: 1,
            comment: false,
            after_return: false,
        }
    }

    /// A field among the first [`COLUMNS`].
    #[inline]
    pub fn field(&self, column: usize) -> &[u8] {
        let start = column.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.bytes[start..self.ends[column]]
    }

    /// Whether the fields from `column` on have no text.
    #[inline]
    pub fn is_blank_from(&self, column: usize) -> bool {
        let start = column.checked_sub(1).map_or(0, |before| self.ends[before]);
        let end = self.fields.checked_sub(1).map_or(0, |last| self.ends[last.min(COLUMNS)]);
        self.bytes[start..end].iter().all(u8::is_ascii_whitespace)
    }

    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        while self.find_row()? {
            self.read_row()?;
            if self.delimiter == BLANKS && self.fields == 1 {
                self.split_at_blanks();
            }
            // MS-DOS marks the end of a file with a character.
            if self.fields > 1 || !(self.is_blank_from(0) || self.field(0) == b"\x1a") {
                return Ok(true);
            }
        }
        Ok(false)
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
    fn read_row(&mut self) -> Result<()> {
        (self.line, self.fields, self.comment) = (self.parser.line(), 0, false);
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
                return Err(self.stream.fault(self.line, None, Error::Malformed(why)));
            }
            if outcome == ReadRecordResult::Record {
                self.parser.set_line(self.parser.line() + u64::from(self.after_return));
                return Ok(());
            }
            if ended {
                let cause = Error::Malformed("a quote is not closed".into());
                return Err(self.stream.fault(
                    self.line,
                    Some((self.fields + 1).to_string()),
                    cause,
                ));
            }
        }
    }

    /// Splits the one field in place. Blanks between quotes do not split.
    fn split_at_blanks(&mut self) {
        let (len, line) = (self.ends[0], self.field(0).trim_ascii_start());
        let text = line.strip_prefix(b"#").or(line.strip_prefix(b"//"));
        let first = len - text.unwrap_or(line).len();
        (self.comment, self.fields) = (text.is_some(), 0);
        let (mut filled, mut in_field, mut in_quotes) = (0, false, false);
        for at in first..=len {
            let byte = if at < len { self.bytes[at] } else { b' ' };
            if byte == b'"' && (in_quotes || !in_field) {
                (in_field, in_quotes) = (true, !in_quotes);
            } else if !byte.is_ascii_whitespace() || (in_quotes && at < len) {
                self.bytes[filled] = byte;
                (filled, in_field) = (filled + 1, true);
            } else if std::mem::take(&mut in_field) {
                self.ends[self.fields.min(COLUMNS)] = filled;
                self.fields += 1;
            }
        }
    }
}
