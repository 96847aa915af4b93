//! Where a quoted field ends, and whether a quote opens one at all.
//!
//! RFC 4180 doubles a quote inside a field, and lets a field span lines. Two kinds of file break
//! those rules without saying so. Database dumps escape a quote with a backslash. Most
//! tab-separated files have no quoting, so a quote in them is text, and a reader that pairs it with
//! the next one merges the rows between. Both are told from the row at hand, and not from a sample,
//! so they are found however late they first show.

use std::ops::Range;

use crate::formats::import::roles::{is_coordinate, is_missing, is_wkt_point};

/// The delimiter that stands for any run of spaces and tabs.
pub const BLANKS: u8 = b' ';

/// Which character quotes fields.
#[derive(Clone, Copy, PartialEq)]
pub enum Quoting {
    /// The double quote, where the rows bear that out.
    Guessed,
    Given(u8),
    None,
}

impl Quoting {
    pub fn quote(self) -> Option<u8> {
        match self {
            Self::Guessed => Some(b'"'),
            Self::Given(quote) => Some(quote),
            Self::None => None,
        }
    }
}

/// How a quote is written inside a quoted field.
#[derive(Clone, Copy, PartialEq)]
pub enum Escape {
    Doubling,
    /// As `\"`, and a backslash as `\\`. A doubled quote is still one quote.
    Backslash,
}

/// What becomes of the rest of a line under one kind of escape, the worst first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum LineSyntax {
    /// A quote stands in the middle of a field.
    Broken,
    /// A field goes on past the end of the line.
    Unclosed,
    Sound,
}

/// What the lines of a quoted field are.
#[derive(PartialEq)]
pub enum SpannedLines {
    Text,
    /// Each is a row, so the quotes are text.
    Rows,
    /// Some are rows, but others are not.
    Doubtful,
}

/// The characters that give a line its structure.
#[derive(Clone, Copy)]
pub struct Punctuation {
    pub delimiter: u8,
    pub quote: u8,
}

/// The first byte from `at` on that is no padding before or after a field.
#[inline]
pub fn after_padding(bytes: &[u8], at: usize, delimiter: u8) -> usize {
    let pads = |byte: &&u8| **byte == b' ' || (**byte == b'\t' && delimiter == BLANKS);
    at + bytes[at..].iter().take_while(pads).count()
}

fn is_break(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// Where an unquoted field ends.
#[inline]
pub fn next_delimiter(bytes: &[u8], at: usize, delimiter: u8) -> usize {
    let rest = &bytes[at..];
    let len = match delimiter {
        BLANKS => memchr::memchr2(b' ', b'\t', rest),
        _ => memchr::memchr(delimiter, rest),
    };
    at + len.unwrap_or(rest.len())
}

impl Punctuation {
    /// The first quote from `at` on that is not escaped.
    fn closing_quote(self, bytes: &[u8], mut at: usize, escape: Escape) -> Option<usize> {
        loop {
            at += self.next_special(bytes.get(at..)?, escape)?;
            if bytes[at] == self.quote && bytes.get(at + 1) != Some(&self.quote) {
                return Some(at);
            }
            at += 2;
        }
    }

    /// The first quote, or the first backslash if that escapes.
    #[inline]
    pub fn next_special(self, bytes: &[u8], escape: Escape) -> Option<usize> {
        match escape {
            Escape::Doubling => memchr::memchr(self.quote, bytes),
            Escape::Backslash => memchr::memchr2(self.quote, b'\\', bytes),
        }
    }

    /// Where the field ends whose closing quote is at `close`, unless more text follows that.
    #[inline]
    pub fn end_of_field(self, bytes: &[u8], close: usize) -> Option<usize> {
        let blanks = self.delimiter == BLANKS;
        let end = if blanks { close + 1 } else { after_padding(bytes, close + 1, self.delimiter) };
        let splits = |&byte: &u8| byte == self.delimiter || (byte == b'\t' && blanks);
        bytes.get(end).is_none_or(splits).then_some(end)
    }

    /// The escape under which the rest of a line, from the start of a field on, makes more sense.
    /// `usual` is what the file has shown so far, if anything.
    pub fn choose_escape(self, rest: &[u8], usual: Option<Escape>) -> Escape {
        let doubled = self.syntax(rest, Escape::Doubling);
        let escaped = self.syntax(rest, Escape::Backslash);
        match usual {
            _ if doubled == escaped => usual.unwrap_or(Escape::Doubling),
            // An unclosed field is sound too, if its next line closes it.
            Some(Escape::Doubling) if doubled == LineSyntax::Unclosed => Escape::Doubling,
            _ if escaped > doubled => Escape::Backslash,
            _ => Escape::Doubling,
        }
    }

    fn syntax(self, line: &[u8], escape: Escape) -> LineSyntax {
        let mut at = 0;
        while at < line.len() {
            let start = after_padding(line, at, self.delimiter);
            let end = if line.get(start) == Some(&self.quote) {
                let Some(close) = self.closing_quote(line, start + 1, escape) else {
                    return LineSyntax::Unclosed;
                };
                self.end_of_field(line, close)
            } else {
                let end = next_delimiter(line, start, self.delimiter);
                (!line[start..end].contains(&self.quote)).then_some(end)
            };
            let Some(end) = end else { return LineSyntax::Broken };
            at = end + 1;
        }
        LineSyntax::Sound
    }

    /// Removes the escapes from the text between two quotes, in place. Returns its new length.
    #[inline]
    pub fn unescape(self, text: &mut [u8], escape: Escape) -> usize {
        let Some(mut read) = self.next_special(text, escape) else { return text.len() };
        let mut written = read;
        while read < text.len() {
            let escapes = match (text[read], text.get(read + 1)) {
                (b'\\', Some(&next)) if escape == Escape::Backslash => {
                    next == self.quote || next == b'\\'
                }
                (byte, next) => byte == self.quote && next == Some(&self.quote),
            };
            read += usize::from(escapes);
            text[written] = text[read];
            read += 1;
            written += 1;
        }
        written
    }

    /// Judges a quoted field that spans lines. `row` ends with the field's last line, `quoted` runs
    /// from its opening quote to its closing one, and `earlier` are the fields before it.
    pub fn judge_lines(
        self,
        row: &[u8],
        earlier: &[Range<usize>],
        quoted: Range<usize>,
    ) -> SpannedLines {
        match self.compare_lines(row, earlier, quoted.clone()) {
            SpannedLines::Text if self.hides_position(row, earlier, quoted) => {
                SpannedLines::Doubtful
            }
            verdict => verdict,
        }
    }

    /// The fields that follow the one whose closing quote is at `close`.
    fn fields_after(self, row: &[u8], close: usize) -> impl Iterator<Item = &[u8]> {
        let mut in_quotes = false;
        let fields = row[close + 1..].split(move |&byte| {
            in_quotes ^= byte == self.quote;
            byte == self.delimiter && !in_quotes
        });
        fields.skip(1)
    }

    /// Whether any one of the lines is as wide as the whole row, and has a position inside the
    /// quotes in the columns where that row has numbers. A stray delimiter beside a stray quote
    /// makes the lines differ in width, but does not hide this.
    fn hides_position(self, row: &[u8], earlier: &[Range<usize>], quoted: Range<usize>) -> bool {
        let inside = &row[quoted.start + 1..quoted.end];
        if !inside.contains(&self.delimiter) {
            return false;
        }
        let later: Vec<_> = self.fields_after(row, quoted.end).collect();
        let before = earlier.iter().map(|place| &row[place.clone()]);
        let whole: Vec<_> = before.chain([&b"text"[..]]).chain(later.iter().copied()).collect();
        let width = whole.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1);
        let lines: Vec<_> = inside.split(is_break).collect();
        lines.iter().enumerate().any(|(index, line)| {
            let first_column = if index == 0 { earlier.len() } else { 0 };
            let following = if index + 1 == lines.len() { later.len() } else { 0 };
            let fields = || line.split(|&byte| byte == self.delimiter);
            let shared = fields().zip(&whole[first_column..]).filter_map(|(own, of_row)| {
                Some(self.coordinates_in(own)?.min(self.coordinates_in(of_row)?))
            });
            first_column + fields().count() + following >= width && shared.sum::<usize>() >= 2
        })
    }

    /// The lines are rows if, with the two quotes taken as text, they have equally many fields and
    /// their numbers in the same columns.
    fn compare_lines(
        self,
        row: &[u8],
        earlier: &[Range<usize>],
        quoted: Range<usize>,
    ) -> SpannedLines {
        let mut lines = row[quoted.clone()].split(is_break);
        let (Some(first), Some(last)) = (lines.next(), lines.next_back()) else {
            return SpannedLines::Text;
        };
        let width = |line| 1 + memchr::memchr_iter(self.delimiter, line).count();
        let row_width = earlier.len() + width(first);
        // Most fields of several lines are let through here, before anything is allocated.
        if row_width < 2 || width(last) + width(&row[quoted.end..]) - 1 < row_width {
            return SpannedLines::Text;
        }
        let fields = |line| <[u8]>::split(line, |&byte| byte == self.delimiter);
        let earlier = earlier.iter().map(|place| &row[place.clone()]);
        let last = fields(last).chain(self.fields_after(row, quoted.end));
        let last: Vec<_> = last.take(row_width + 1).collect();
        if last.len() != row_width {
            return SpannedLines::Text;
        }

        let mut evidence = vec![0; row_width];
        let mut regular = true;
        for line in lines.filter(|line| !line.trim_ascii().is_empty()) {
            regular &= width(line) == row_width;
            for (most, field) in evidence.iter_mut().zip(fields(line)) {
                *most = self.coordinates_in(field).unwrap_or(0).max(*most);
            }
        }
        let columns = earlier.chain(fields(first)).zip(last).zip(evidence);
        let shared = columns.filter_map(|((first, last), between)| {
            Some(self.coordinates_in(first)?.max(self.coordinates_in(last)?).max(between))
        });
        match shared.sum::<usize>() {
            0 | 1 => SpannedLines::Text,
            _ if regular => SpannedLines::Rows,
            _ => SpannedLines::Doubtful,
        }
    }

    /// How many coordinates a field could give, or `None` if it has words.
    fn coordinates_in(self, field: &[u8]) -> Option<usize> {
        let text = String::from_utf8_lossy(field);
        match text.trim().trim_matches(char::from(self.quote)) {
            text if text.is_empty() || is_missing(text) => Some(0),
            text if is_coordinate(text) => Some(1),
            text => is_wkt_point(text).then_some(2),
        }
    }
}
