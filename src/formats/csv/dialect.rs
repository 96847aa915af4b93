//! Finding the delimiter and the header from the first rows.
//!
//! Each delimiter is tried. The winner gives a header that names coordinates, above rows of the
//! header's width. Failing that, it gives rows of one width.

use super::quoting::{BLANKS, Escape, Quoting};
use super::tokenizer::Tokenizer;
use crate::formats::import::roles::{best_fit, is_coordinate, is_missing, is_wkt_point, same_name};
use crate::formats::import::stream::InputStream;
use crate::formats::{Header, Import};

/// Commas come late, since they also stand inside numbers and names.
const DELIMITERS: [u8; 5] = [b'\t', b';', b'|', b',', BLANKS];

/// How many rows are looked at. The header must be among them.
const ROWS: usize = 200;

pub struct Dialect {
    pub delimiter: u8,
    /// The line of the header, or of the first row if there is no header.
    pub line: u64,
    pub has_header: bool,
}

pub struct SampleRow {
    pub line: u64,
    pub fields: Vec<String>,
    pub quoted: Vec<bool>,
    pub comment: bool,
    /// How the file has escaped quotes up to this row, if it has.
    pub usual_escape: Option<Escape>,
}

/// The start of a file.
pub struct TextHead<'a> {
    pub bytes: &'a [u8],
    /// Whether it is the whole file. Otherwise its last row may be cut short.
    pub complete: bool,
    pub quoting: Quoting,
}

impl TextHead<'_> {
    /// Up to `most` rows that have text, from a line on.
    pub fn rows(&self, delimiter: u8, from_line: u64, most: usize) -> Vec<SampleRow> {
        let stream = InputStream::new(String::new(), self.bytes);
        let mut tokenizer = Tokenizer::new(stream, delimiter, self.quoting);
        let mut found = Vec::new();
        // A fault is reported when its row is read in earnest.
        while found.len() < most && tokenizer.advance().unwrap_or(false) {
            if tokenizer.line >= from_line && tokenizer.filled_width > 0 {
                found.push(SampleRow::current(&tokenizer));
            }
        }
        if !self.complete && (2..most).contains(&found.len()) {
            found.pop();
        }
        found
    }
}

impl Dialect {
    /// `axes` are names that the coordinates may have besides the usual ones.
    pub fn detect(head: &TextHead, import: &Import, axes: &[String]) -> Self {
        let declared = declared_delimiter(head.bytes);
        let given = import.delimiter.map(|delimiter| delimiter as u8).or(declared);
        let from_line = match import.header {
            Some(Header::Line(line)) => line,
            _ => 1 + u64::from(declared.is_some()),
        };
        let delimiters = given.as_ref().map_or(&DELIMITERS[..], std::slice::from_ref);
        let trials = delimiters.iter().rev().map(|&delimiter| {
            let mut rows = head.rows(delimiter, from_line, ROWS);
            // A stray quote in the second row hides all the others. The delimiter must not lose by
            // that, so they are judged with their quotes as text.
            if let [first] = &rows[..]
                && head.complete
            {
                let unquoted = TextHead { quoting: Quoting::None, ..*head };
                rows.extend(unquoted.rows(delimiter, first.line + 1, ROWS));
            }
            let trial = DelimiterTrial { rows: &rows, import, axes };
            let (first, has_header) = trial.start();
            let line = rows.get(first).map_or(from_line, |row| row.line);
            (trial.merit(first, has_header), Self { delimiter, line, has_header })
        });
        let fallback = Self { delimiter: given.unwrap_or(b','), line: from_line, has_header: true };
        let best = trials.max_by_key(|(merit, _)| *merit);
        best.filter(|(merit, _)| given.is_some() || merit.contains(&true)).map_or(fallback, |b| b.1)
    }
}

/// Excel's first line, such as `sep=;`.
fn declared_delimiter(head: &[u8]) -> Option<u8> {
    let head = head.strip_prefix(b"\"").unwrap_or(head);
    let delimiter = *head.get(4).filter(|_| head[..4].eq_ignore_ascii_case(b"sep="))?;
    (delimiter.is_ascii_punctuation() || delimiter == b'\t').then_some(delimiter)
}

impl SampleRow {
    pub fn current(tokenizer: &Tokenizer) -> Self {
        let fields = (0..).map_while(|column| tokenizer.field(column));
        let fields: Vec<_> =
            fields.map(|field| String::from_utf8_lossy(field).into_owned()).collect();
        Self {
            line: tokenizer.line,
            quoted: (0..fields.len()).map(|column| tokenizer.is_quoted(column)).collect(),
            fields,
            comment: tokenizer.comment,
            usual_escape: tokenizer.usual_escape,
        }
    }

    /// Whether it has what a position takes: two numbers, or WKT.
    pub fn has_position(&self) -> bool {
        !self.comment && (self.numbers().len() >= 2 || self.has_point())
    }

    /// The width without trailing empty fields.
    pub fn filled_width(&self) -> usize {
        self.fields.iter().rposition(|field| !field.trim().is_empty()).map_or(0, |last| last + 1)
    }

    fn fits(&self, other: &Self) -> bool {
        self.filled_width().max(other.filled_width()) <= self.fields.len().min(other.fields.len())
    }

    pub fn has_number(&self, column: usize) -> bool {
        self.fields.get(column).is_some_and(|field| is_coordinate(field))
    }

    pub fn has_word(&self, column: usize) -> bool {
        self.fields
            .get(column)
            .is_some_and(|f| !f.trim().is_empty() && !is_coordinate(f) && !is_missing(f))
    }

    pub fn numbers(&self) -> Vec<usize> {
        (0..self.fields.len()).filter(|&column| self.has_number(column)).collect()
    }

    fn has_point(&self) -> bool {
        self.fields.iter().any(|field| is_wkt_point(field))
    }
}

/// The rows under one delimiter.
struct DelimiterTrial<'a> {
    rows: &'a [SampleRow],
    import: &'a Import,
    axes: &'a [String],
}

impl DelimiterTrial<'_> {
    /// The first row that counts, and whether it is a header.
    fn start(&self) -> (usize, bool) {
        match self.import.header {
            Some(Header::Line(_)) => return (0, true),
            Some(Header::Absent) => {
                return (self.rows.iter().take_while(|r| r.comment).count(), false);
            }
            None => {}
        }
        let data = (0..self.rows.len()).find(|&at| self.is_data(at) && self.is_regular(at));
        if let Some(header) = self.named_header(data) {
            return (header, true);
        }
        let Some(data) = data else {
            let wide = |&at: &usize| self.rows[at].filled_width() > 1 && self.is_regular(at);
            return ((0..self.rows.len()).find(wide).unwrap_or(0), true);
        };
        // Above the first sound row there may be bad ones, which must not pass for titles.
        let columns = self.numbered(&self.rows[data]).unwrap_or_else(|| self.rows[data].numbers());
        let mut first = data;
        for (at, row) in self.rows[..data].iter().enumerate().rev() {
            if row.comment || row.filled_width() < 2 {
                break;
            }
            if columns.iter().any(|&column| row.has_number(column)) {
                first = at;
            } else if !row.fits(&self.rows[data]) {
                break;
            } else if columns.iter().any(|&column| row.has_word(column)) {
                return (at, true);
            } else {
                first = at;
            }
        }
        (first, false)
    }

    /// The row that names the coordinates. A title may name them too, and so may a row of places.
    fn named_header(&self, data: Option<usize>) -> Option<usize> {
        let wordy = |at: usize| self.rows[at].numbers().is_empty();
        let named: Vec<_> = (0..self.rows.len().min(ROWS / 2))
            .filter(|&at| self.names_coordinates(at) && (data.is_none_or(|d| at <= d) || wordy(at)))
            .collect();
        let mut header = (named.iter().copied().find(|&at| self.is_regular(at)))
            .or(named.iter().copied().rfind(|&at| !self.rows[at].comment))?;
        // A row of units, such as `degrees_north`, fits less well than the header above it.
        let fit = |at: usize| best_fit(&self.rows[at].fields);
        while named.contains(&(header + 1)) && wordy(header + 1) && fit(header + 1) <= fit(header) {
            header += 1;
        }
        Some(header)
    }

    fn names_coordinates(&self, at: usize) -> bool {
        let row = &self.rows[at];
        let has_all = |names: &[String]| {
            !names.is_empty()
                && names.iter().all(|name| row.fields.iter().any(|field| same_name(field, name)))
        };
        match &self.import.coordinates {
            Some(names) => self.numbered(row).is_none() && has_all(names),
            None => {
                has_all(self.axes)
                    || best_fit(&row.fields).is_some()
                    || (!row.has_point() && self.rows.get(at + 1).is_some_and(SampleRow::has_point))
            }
        }
    }

    /// The columns of the coordinates, if they were given as numbers that the row has.
    fn numbered(&self, row: &SampleRow) -> Option<Vec<usize>> {
        let column = |name: &String| {
            name.trim().parse::<usize>().ok()?.checked_sub(1).filter(|&c| c < row.fields.len())
        };
        self.import.coordinates.as_ref()?.iter().map(column).collect()
    }

    fn is_data(&self, at: usize) -> bool {
        let row = &self.rows[at];
        let numbers = match self.numbered(row) {
            Some(columns) => columns.iter().all(|&column| row.has_number(column)),
            None => row.numbers().len() >= 2,
        };
        !row.comment && (numbers || row.has_point())
    }

    /// Whether at least half of the rows below have this one's width.
    fn is_regular(&self, at: usize) -> bool {
        let below = || self.rows.iter().skip(at + 1).filter(|row| !row.comment);
        2 * below().filter(|row| row.fits(&self.rows[at])).count() >= below().count()
    }

    /// What speaks for the delimiter. The arrays of two trials compare in order, so the strongest
    /// evidence comes first.
    fn merit(&self, first: usize, has_header: bool) -> [bool; 5] {
        let Some(row) = self.rows.get(first) else { return [false; 5] };
        let regular = self.is_regular(first);
        let wide = row.fields.len() > 1;
        let named = has_header && self.names_coordinates(first);
        let data = (first + usize::from(has_header)..self.rows.len()).find(|&at| self.is_data(at));
        let numeric =
            data.is_some_and(|at| self.rows[at].numbers().len() == self.rows[at].filled_width());
        [
            named && regular,
            named,
            wide && regular && numeric,
            regular && data.is_some(),
            wide && regular,
        ]
    }
}
