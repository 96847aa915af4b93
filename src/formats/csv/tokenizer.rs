//! Splitting text into rows of fields, with any line ending. Blank lines are passed over.
//!
//! The `csv` crate accepts text after a closing quote. One stray quote then swallows the rows up to
//! the next, without a word. Here such a field is an error, or within one line is kept as typed.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::formats::import::source::COLUMNS;
use crate::formats::import::stream::InputStream;
use crate::limits::RECORD_BYTES;

/// The delimiter that stands for any run of spaces and tabs.
pub const BLANKS: u8 = b' ';

pub struct Tokenizer<'a> {
    pub stream: InputStream<'a>,
    delimiter: u8,
    /// The lines of the row, in which quoted fields have been unquoted.
    bytes: Vec<u8>,
    /// Where the first [`COLUMNS`] fields are.
    places: Vec<Range<usize>>,
    pub fields: usize,
    /// How many fields there are up to the last that has text.
    pub reach: usize,
    /// The line on which the row begins.
    pub line: u64,
    /// Whether the row is between blanks and began with `#` or `//`, which is left out.
    pub comment: bool,
    lines_read: u64,
    /// What ended the last line, if anything did.
    ending: Option<u8>,
}

impl<'a> Tokenizer<'a> {
    pub fn new(stream: InputStream<'a>, delimiter: u8) -> Self {
        Self {
            stream,
            delimiter,
            bytes: Vec::new(),
            places: Vec::new(),
            fields: 0,
            reach: 0,
            line: 1,
            comment: false,
            lines_read: 0,
            ending: None,
        }
    }

    #[inline]
    pub fn field(&self, column: usize) -> Option<&[u8]> {
        self.places.get(column).map(|place| &self.bytes[place.clone()])
    }

    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            self.bytes.clear();
            self.places.clear();
            (self.fields, self.reach) = (0, 0);
            let line = std::mem::replace(&mut self.line, self.lines_read + 1);
            if !self.read_line(false)? {
                self.line = line;
                return Ok(false);
            }
            self.split()?;
            // MS-DOS marks the end of a file with a character.
            if self.fields > 1 || (self.reach > 0 && self.bytes != b"\x1a") {
                return Ok(true);
            }
        }
    }

    /// Appends a line, if there is one. With `joined` the break before it comes first.
    #[inline]
    fn read_line(&mut self, joined: bool) -> Result<bool> {
        let ending = self.ending.take();
        self.bytes.extend(ending.filter(|_| joined));
        if ending == Some(b'\r') && self.stream.fill()?.first() == Some(&b'\n') {
            self.stream.consume(1);
            self.bytes.extend(joined.then_some(b'\n'));
        }
        let start = self.bytes.len();
        while self.ending.is_none() {
            let available = self.stream.fill()?;
            if available.is_empty() {
                break;
            }
            let len = memchr::memchr2(b'\n', b'\r', available).unwrap_or(available.len());
            self.bytes.extend_from_slice(&available[..len]);
            self.ending = available.get(len).copied();
            self.stream.consume(len + usize::from(self.ending.is_some()));
            if self.bytes.len() > RECORD_BYTES {
                let why = format!(
                    "the row is longer than the limit of {RECORD_BYTES} bytes; is a quote not closed?"
                );
                return Err(self.stream.fault(self.line, None, Error::Malformed(why)));
            }
        }
        self.lines_read += 1;
        Ok(self.ending.is_some() || self.bytes.len() > start)
    }

    #[inline]
    fn split(&mut self) -> Result<()> {
        let blanks = self.delimiter == BLANKS;
        let mut at = 0;
        if blanks {
            let line = self.bytes.trim_ascii_start();
            let text = line.strip_prefix(b"#").or(line.strip_prefix(b"//"));
            (self.comment, at) = (text.is_some(), self.bytes.len() - text.unwrap_or(line).len());
        }
        while at <= self.bytes.len() {
            let first = self.after_padding(at);
            if blanks && first == self.bytes.len() {
                break;
            }
            let quoted =
                if self.bytes.get(first) == Some(&b'"') { self.quoted(first)? } else { None };
            let (place, end) = quoted.unwrap_or_else(|| {
                let rest = &self.bytes[first..];
                let len = match blanks {
                    true => memchr::memchr2(b' ', b'\t', rest),
                    false => memchr::memchr(self.delimiter, rest),
                };
                let end = first + len.unwrap_or(rest.len());
                (if blanks { first } else { at }..end, end)
            });
            self.fields += 1;
            if !self.bytes[place.clone()].iter().all(u8::is_ascii_whitespace) {
                self.reach = self.fields;
            }
            if self.fields <= COLUMNS {
                self.places.push(place);
            }
            at = end + 1;
        }
        Ok(())
    }

    #[inline]
    fn after_padding(&self, at: usize) -> usize {
        let pads = |byte: &&u8| **byte == b' ' || (**byte == b'\t' && self.delimiter == BLANKS);
        at + self.bytes[at..].iter().take_while(pads).count()
    }

    /// Unquotes the field whose quote is at `open`, and gives its place and where it ends. It is
    /// none if the quotes turn out to be part of the text.
    fn quoted(&mut self, open: usize) -> Result<Option<(Range<usize>, usize)>> {
        let first_line = self.lines_read;
        let mut at = open + 1;
        let close = loop {
            match memchr::memchr(b'"', &self.bytes[at..]).map(|len| at + len) {
                Some(quote) if self.bytes.get(quote + 1) == Some(&b'"') => at = quote + 2,
                Some(quote) => break quote,
                None if self.delimiter == BLANKS => return Ok(None),
                None => {
                    at = self.bytes.len();
                    if !self.read_line(true)? {
                        return Err(self.unclosed("a quote is not closed".into()));
                    }
                }
            }
        };
        let end = if self.delimiter == BLANKS { close + 1 } else { self.after_padding(close + 1) };
        let splits =
            |&byte: &u8| byte == self.delimiter || (byte == b'\t' && self.delimiter == BLANKS);
        if !self.bytes.get(end).is_none_or(splits) {
            let why = format!(
                "a quote is not closed: the next, on line {}, ends no field",
                self.lines_read
            );
            return if self.lines_read > first_line { Err(self.unclosed(why)) } else { Ok(None) };
        }
        let mut read = open + 1;
        let mut written = open + 1;
        while read < close {
            self.bytes[written] = self.bytes[read];
            (read, written) = (read + 1 + usize::from(self.bytes[read] == b'"'), written + 1);
        }
        Ok(Some((open + 1..written, end)))
    }

    fn unclosed(&self, why: String) -> Error {
        self.stream.fault(self.line, Some((self.fields + 1).to_string()), Error::Malformed(why))
    }
}
