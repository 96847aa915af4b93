//! Splitting text into rows of fields, with any line ending. Blank lines are passed over.
//!
//! The `csv` crate accepts text after a closing quote. One stray quote then swallows the rows up to
//! the next, without a word. Here such a field is an error, or within one line is kept as typed.

use std::ops::Range;

use super::quoting::{
    BLANKS, Escape, Punctuation, Quoting, SpannedLines, after_padding, next_delimiter,
};
use crate::error::{Error, Note, Result, Setting};
use crate::formats::import::source::COLUMNS;
use crate::formats::import::stream::InputStream;
use crate::limits::RECORD_BYTES;

/// How often something was met in a file, for a note.
#[derive(Default)]
pub struct Occurrences {
    count: u64,
    first_line: u64,
}

impl Occurrences {
    pub fn add(&mut self, line: u64) {
        if self.count == 0 {
            self.first_line = line;
        }
        self.count += 1;
    }

    pub fn note(&self, what: &str) -> Option<Note> {
        let Self { count, first_line } = self;
        (*count > 0).then(|| Note::new(format!("{what}: {count}, the first on line {first_line}")))
    }
}

pub struct Tokenizer<'a> {
    pub stream: InputStream<'a>,
    delimiter: u8,
    quoting: Quoting,
    /// The lines of the row, in which quoted fields have been unquoted.
    bytes: Vec<u8>,
    /// Where the first [`COLUMNS`] fields are.
    places: Vec<Range<usize>>,
    pub fields: usize,
    /// How many fields there are up to the last that has text.
    pub filled_width: usize,
    /// The line on which the row begins.
    pub line: u64,
    /// Whether the row is between blanks and began with `#` or `//`, which is left out.
    pub comment: bool,
    lines_read: u64,
    /// What ended the last line, if anything did.
    ending: Option<u8>,
    /// How the file escapes quotes, once it has shown that.
    pub usual_escape: Option<Escape>,
    /// How the current row does, once it has had a backslash before a quote.
    row_escape: Option<Escape>,
    has_quoted_fields: bool,
    /// Whether a quote has turned out to be text, where it would have merged rows.
    has_bare_quotes: bool,
    quotes_as_text: Occurrences,
    backslash_escapes: Occurrences,
}

impl<'a> Tokenizer<'a> {
    pub fn new(stream: InputStream<'a>, delimiter: u8, quoting: Quoting) -> Self {
        Self {
            stream,
            delimiter,
            quoting,
            bytes: Vec::new(),
            places: Vec::new(),
            fields: 0,
            filled_width: 0,
            line: 1,
            comment: false,
            lines_read: 0,
            ending: None,
            usual_escape: None,
            row_escape: None,
            has_quoted_fields: false,
            has_bare_quotes: false,
            quotes_as_text: Occurrences::default(),
            backslash_escapes: Occurrences::default(),
        }
    }

    #[inline]
    pub fn field(&self, column: usize) -> Option<&[u8]> {
        self.places.get(column).map(|place| &self.bytes[place.clone()])
    }

    pub fn is_quoted(&self, column: usize) -> bool {
        let before = self.places.get(column).and_then(|place| place.start.checked_sub(1));
        before.is_some_and(|at| Some(self.bytes[at]) == self.quoting.quote())
    }

    /// Where the text was not read as RFC 4180 has it.
    pub fn notes(&self) -> impl Iterator<Item = Note> {
        let bare = self.quotes_as_text.note("opening quotes that were kept as text");
        let bare = bare.map(|note| match self.has_bare_quotes {
            true => note.suggest(
                "; {} keeps every quote, and {} lets a field span lines that look like rows",
                [Setting::Quote(None), Setting::Quote(Some('"'))],
            ),
            false => note.suggest("; {} keeps every quote", [Setting::Quote(None)]),
        });
        let escaped = self.backslash_escapes.note("fields whose backslashes were read as escapes");
        bare.into_iter().chain(escaped)
    }

    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            self.bytes.clear();
            self.places.clear();
            self.fields = 0;
            self.filled_width = 0;
            self.row_escape = None;
            let line = std::mem::replace(&mut self.line, self.lines_read + 1);
            if !self.read_line()? {
                self.line = line;
                return Ok(false);
            }
            self.split()?;
            // MS-DOS marks the end of a file with a character.
            if self.fields > 1 || (self.filled_width > 0 && self.bytes != b"\x1a") {
                return Ok(true);
            }
        }
    }

    /// Appends a line, if there is one. Within a row, the break before it comes first.
    #[inline]
    fn read_line(&mut self) -> Result<bool> {
        let within_row = !self.bytes.is_empty();
        let ending = self.ending.take();
        self.bytes.extend(ending.filter(|_| within_row));
        if ending == Some(b'\r') && self.stream.fill()?.first() == Some(&b'\n') {
            self.stream.consume(1);
            self.bytes.extend(within_row.then_some(b'\n'));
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
                let why = format!("the row is longer than the limit of {RECORD_BYTES} bytes");
                return Err(match within_row {
                    true => self.unclosed(format!("{why}, so perhaps a quote is not closed")),
                    false => self.stream.fault(self.line, None, Error::Malformed(why)),
                });
            }
        }
        self.lines_read += 1;
        Ok(self.ending.is_some() || self.bytes.len() > start)
    }

    #[inline]
    fn split(&mut self) -> Result<()> {
        let blanks = self.delimiter == BLANKS;
        let quote = self.quoting.quote();
        let mut at = 0;
        if blanks {
            let line = self.bytes.trim_ascii_start();
            let text = line.strip_prefix(b"#").or(line.strip_prefix(b"//"));
            self.comment = text.is_some();
            at = self.bytes.len() - text.unwrap_or(line).len();
        }
        while at <= self.bytes.len() {
            let first = after_padding(&self.bytes, at, self.delimiter);
            if blanks && first == self.bytes.len() {
                break;
            }
            let quoted = match self.bytes.get(first) {
                Some(&byte) if Some(byte) == quote => self.unquote(first)?,
                _ => None,
            };
            let (place, end) = quoted.unwrap_or_else(|| {
                let end = next_delimiter(&self.bytes, first, self.delimiter);
                (if blanks { first } else { at }..end, end)
            });
            self.fields += 1;
            if !self.bytes[place.clone()].iter().all(u8::is_ascii_whitespace) {
                self.filled_width = self.fields;
            }
            if self.fields <= COLUMNS {
                self.places.push(place);
            }
            at = end + 1;
        }
        Ok(())
    }

    /// Unquotes the field whose quote is at `open`, and gives its place and where it ends. It is
    /// none if the quote turns out to be part of the text.
    fn unquote(&mut self, open: usize) -> Result<Option<(Range<usize>, usize)>> {
        let punctuation = Punctuation { delimiter: self.delimiter, quote: self.bytes[open] };
        let first_line = self.lines_read;
        let first_line_end = self.bytes.len();
        let Some(close) = self.find_close(punctuation, open)? else {
            return Ok(self.keep_as_text());
        };
        let spans_lines = self.lines_read > first_line;
        let Some(end) = punctuation.end_of_field(&self.bytes, close) else {
            if !spans_lines {
                return Ok(self.keep_as_text());
            }
            let line = self.lines_read;
            let why = format!("a quote is not closed: the next, on line {line}, ends no field");
            return Err(self.unclosed(why));
        };
        if spans_lines && self.merges_rows(punctuation, open..close)? {
            self.give_back_lines(first_line_end);
            self.lines_read = first_line;
            self.has_bare_quotes = true;
            return Ok(self.keep_as_text());
        }
        self.has_quoted_fields = true;
        let escape = self.row_escape.or(self.usual_escape).unwrap_or(Escape::Doubling);
        let text = &mut self.bytes[open + 1..close];
        let len = punctuation.unescape(text, escape);
        if len < text.len() && escape == Escape::Backslash {
            self.usual_escape = Some(escape);
            self.backslash_escapes.add(self.line);
        } else if len < text.len() {
            self.usual_escape.get_or_insert(escape);
        }
        Ok(Some((open + 1..open + 1 + len, end)))
    }

    /// The quote that closes the one at `open`, for which it reads more lines if they may have it.
    #[inline]
    fn find_close(&mut self, punctuation: Punctuation, open: usize) -> Result<Option<usize>> {
        let quote = punctuation.quote;
        let mut at = open + 1;
        loop {
            let escape = self.row_escape.unwrap_or(Escape::Doubling);
            let rest = self.bytes.get(at..).unwrap_or_default();
            let Some(found) = punctuation.next_special(rest, escape).map(|len| at + len) else {
                if self.delimiter == BLANKS || self.has_bare_quotes {
                    return Ok(None);
                }
                at = self.bytes.len();
                if !self.read_line()? {
                    return Err(self.unclosed("a quote is not closed".into()));
                }
                continue;
            };
            if self.row_escape.is_none() && self.bytes[found - 1] == b'\\' {
                let chosen = punctuation.choose_escape(&self.bytes[open..], self.usual_escape);
                self.row_escape = Some(chosen);
                at = open + 1;
            } else if self.bytes[found] == quote && self.bytes.get(found + 1) != Some(&quote) {
                return Ok(Some(found));
            } else {
                at = found + 2;
            }
        }
    }

    /// Whether a quoted field of several lines is in truth several rows.
    fn merges_rows(&self, punctuation: Punctuation, quoted: Range<usize>) -> Result<bool> {
        if self.quoting != Quoting::Guessed {
            return Ok(false);
        }
        // Programs that write commas and quote some fields are likely to quote them all properly.
        let is_rfc_4180 = self.delimiter == b',' && self.has_quoted_fields;
        match punctuation.judge_lines(&self.bytes, &self.places, quoted) {
            SpannedLines::Text => Ok(false),
            SpannedLines::Rows if !is_rfc_4180 => Ok(true),
            SpannedLines::Rows | SpannedLines::Doubtful => {
                let line = self.lines_read;
                let why = format!("the quote takes in what look like rows, up to line {line}");
                let settings = [Setting::Quote(None), Setting::Quote(Some('"'))];
                let advice = "; give {} if quotes are text, or {} if that is one field";
                Err(self.field_fault(why).suggest(advice, settings))
            }
        }
    }

    /// Returns the lines after `line_end` to the stream, so that they are read as rows.
    fn give_back_lines(&mut self, line_end: usize) {
        let mut later = self.bytes.split_off(line_end);
        later.extend(self.ending);
        debug_assert!(matches!(later.first(), Some(b'\n' | b'\r')));
        self.ending = later.first().copied();
        self.stream.unread(&later[1..]);
    }

    fn keep_as_text<T>(&mut self) -> Option<T> {
        if !self.comment {
            self.quotes_as_text.add(self.line);
        }
        None
    }

    fn unclosed(&self, why: String) -> Error {
        self.field_fault(why).suggest("; if quotes are text, give {}", [Setting::Quote(None)])
    }

    fn field_fault(&self, why: String) -> Error {
        self.stream.fault(self.line, Some((self.fields + 1).to_string()), Error::Malformed(why))
    }
}
