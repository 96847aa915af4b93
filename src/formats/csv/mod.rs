//! Delimited text as people save it: CSV in its dialects, and XYZ.

mod alignment;
mod dialect;
mod quoting;
mod tokenizer;
mod write;

use alignment::{UsualRows, has_row_numbers};
use dialect::{Dialect, SampleRow, TextHead};
use quoting::{BLANKS, Quoting};
use tokenizer::{Occurrences, Tokenizer};
pub(super) use write::CsvEncoder;

use super::Import;
use crate::columns::Value;
use crate::columns::names::distinct;
use crate::error::{Error, Note, Result, Setting};
use crate::formats::import::source::{COLUMNS, Field, OwnedField, Preview, RowSource, SAMPLE_ROWS};
use crate::formats::import::stream::InputStream;
use crate::limits::{self, NAME_BYTES};

/// How much of a file its dialect and its sample come from.
const HEAD_BYTES: usize = 1 << 19;

/// What the name or the given format of a file says it is. XYZ begins with its coordinates.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum DelimitedKind {
    Csv,
    Xyz,
    Unknown,
}

pub(super) struct CsvSource<'a> {
    tokenizer: Tokenizer<'a>,
    dialect: Dialect,
    columns: Vec<String>,
    /// The fewest fields of a row. Columns after these have no name.
    least_width: usize,
    /// The fields of the header, or of the first row, with any empty ones at its end.
    header_width: usize,
    usual_rows: UsualRows,
    preview: Preview,
    /// Whether the current row is data that has not been handed out.
    pending: bool,
    /// How many lines among the rows were comments.
    comments: u64,
    wider_rows: Occurrences,
    notes: Vec<Note>,
}

impl<'a> CsvSource<'a> {
    /// `axes` are names that the coordinates may have besides the usual ones.
    pub fn new(
        mut stream: InputStream<'a>,
        import: &Import,
        axes: &[String],
        kind: DelimitedKind,
    ) -> Result<Self> {
        let quoting = match import.quote {
            None => Quoting::Guessed,
            Some(None) => Quoting::None,
            Some(Some(quote)) => Quoting::Given(quote as u8),
        };
        let bytes = stream.head(HEAD_BYTES)?;
        let head = TextHead { bytes, complete: bytes.len() < HEAD_BYTES, quoting };
        let dialect = Dialect::detect(&head, import, axes);
        let Dialect { delimiter, line, has_header } = dialect;
        let mut sample = head.rows(delimiter, line + u64::from(has_header), SAMPLE_ROWS);
        sample.retain(|row| !row.comment);
        let mut tokenizer = Tokenizer::new(stream, delimiter, quoting);
        // Rows before the first escaped quote may have escaped backslashes.
        tokenizer.usual_escape = sample.last().and_then(|row| row.usual_escape);
        let preview =
            Preview { unnamed: !has_header, semicolons: delimiter == b';', ..<_>::default() };
        let mut source = Self {
            tokenizer,
            dialect,
            columns: Vec::new(),
            least_width: 0,
            header_width: 0,
            usual_rows: UsualRows::default(),
            preview,
            pending: !has_header,
            comments: 0,
            wider_rows: Occurrences::default(),
            notes: Vec::new(),
        };
        let named = source.pass_titles(&sample, import).and_then(|()| {
            source.name_columns(&sample, import)?;
            source.name_axes(&sample, import, kind)
        });
        named.map_err(|cause| match cause {
            Error::Io { .. } | Error::Cancelled => cause,
            _ if cause.is_located() => cause,
            _ => source.fault(None, cause),
        })?;
        source.usual_rows = UsualRows::of(&sample, source.columns.len());
        let owned = |text| OwnedField::Value(Value::Text(text));
        let fields = |row: SampleRow| row.fields.into_iter().map(owned).collect();
        source.preview.rows = sample.into_iter().map(fields).collect();
        Ok(source)
    }

    /// Moves to the header, or to the first row if there is none. A title that could be a row of
    /// data is not dropped in silence.
    fn pass_titles(&mut self, sample: &[SampleRow], import: &Import) -> Result<()> {
        let mut first_with_numbers = None;
        loop {
            if !self.tokenizer.advance()? {
                return Err(Error::Malformed(match self.dialect.line {
                    1 => "expected a header, but the input is empty".into(),
                    line => {
                        format!("expected a header, but the input is empty from line {line} on")
                    }
                }));
            }
            if self.tokenizer.line >= self.dialect.line && self.tokenizer.filled_width > 0 {
                break;
            }
            if import.header.is_none() && first_with_numbers.is_none() {
                let title = SampleRow::current(&self.tokenizer);
                first_with_numbers = title.has_position().then_some(title.line);
            }
        }
        let Some(line) = first_with_numbers else { return Ok(()) };
        let why = format!(
            "the lines above line {} are taken for titles, though line {line} has numbers",
            self.dialect.line
        );
        let advice = "; if it is data, give {} or {}";
        let settings = [Setting::HeaderLine(None), Setting::NoHeader];
        if sample.is_empty() {
            let why = format!("no row follows this header, and {why}");
            return Err(Error::Malformed(why).suggest(advice, settings));
        }
        self.notes.push(Note::new(why).suggest(advice, settings));
        Ok(())
    }

    fn name_columns(&mut self, sample: &[SampleRow], import: &Import) -> Result<()> {
        let header = &self.tokenizer;
        let has_header = self.dialect.has_header;
        self.least_width = header.filled_width;
        self.header_width = header.fields;
        limits::enforce("the number of columns", self.least_width, COLUMNS)?;
        // Spreadsheets add empty columns at the end, which are dropped.
        let widths = sample.iter().map(SampleRow::filled_width);
        let width =
            widths.filter(|&width| width <= header.fields).fold(self.least_width, usize::max);
        let name = |column| {
            let field = header.field(column).filter(|_| has_header).unwrap_or_default();
            limits::enforce("the length of a column's name", field.len(), NAME_BYTES)?;
            Ok(match Field::Text(field).text()?.trim() {
                "" => format!("column_{}", column + 1),
                name => name.to_owned(),
            })
        };
        let mut names = (0..width).map(name).collect::<Result<Vec<_>>>()?;
        if has_header && has_row_numbers(&names, self.header_width, sample, import)? {
            names.insert(0, "column_1".into());
            self.least_width += 1;
            self.header_width += 1;
            self.notes.push(Note::new(
                "the rows have one field more than the header, so their first is read as a row \
                 number, as R writes it",
            ));
        }
        self.columns = distinct(names);
        if !has_header && import.header.is_none() && may_number_columns(sample) {
            let why = "this row could be data, or a header that numbers the columns";
            let settings = [Setting::NoHeader, Setting::HeaderLine(Some(1))];
            return Err(Error::Malformed(why.into()).suggest("; settle it with {} or {}", settings));
        }
        Ok(())
    }

    /// Names the first numbers of an XYZ file that has no header.
    fn name_axes(
        &mut self,
        sample: &[SampleRow],
        import: &Import,
        kind: DelimitedKind,
    ) -> Result<()> {
        let width = self.columns.len();
        let numbers =
            sample.first().map_or(0, |row| (0..width).take_while(|&c| row.has_number(c)).count());
        let is_xyz = match (kind, self.dialect.delimiter) {
            (DelimitedKind::Xyz, _) | (DelimitedKind::Unknown, BLANKS) => true,
            (DelimitedKind::Unknown, b'\t') => numbers == width,
            _ => false,
        };
        if !is_xyz || numbers < 2 || self.dialect.has_header || import.coordinates.is_some() {
            return Ok(());
        }
        if kind == DelimitedKind::Unknown && numbers > 2 && may_number_rows(sample) {
            let why = "the first column counts up by one, so it could be row numbers and not x";
            let columns = (2..=numbers.min(4)).map(|column| column.to_string()).collect();
            let settings = [Setting::Coordinates(columns), Setting::Format(Some("xyz".into()))];
            return Err(Error::Malformed(why.into()).suggest("; settle it with {} or {}", settings));
        }
        for (column, name) in self.columns[..numbers].iter_mut().zip(["x", "y", "z"]) {
            *column = name.to_owned();
        }
        Ok(())
    }

    /// Checks a row that does not have exactly the header's fields.
    fn validate_width(&mut self) -> Result<()> {
        let row = &self.tokenizer;
        let expected = self.columns.len();
        let found = row.fields;
        let is_wider = found > self.header_width;
        let is_shifted = || {
            is_wider
                && found > self.usual_rows.width
                && self.usual_rows.conflict_with(&SampleRow::current(row))
        };
        if row.filled_width == 0 {
            return Ok(());
        }
        if found >= self.least_width && row.filled_width <= expected && !is_shifted() {
            if is_wider {
                self.wider_rows.add(row.line);
            }
            return Ok(());
        }
        let model = if self.dialect.has_header { "header" } else { "first row" };
        let why = format!("expected {expected} fields as in the {model}, found {found}");
        let hides_delimiter = |column| {
            row.is_quoted(column)
                && row.field(column).is_some_and(|field| field.contains(&self.dialect.delimiter))
        };
        Err(match found < expected && (0..found).any(hides_delimiter) {
            true => Error::Malformed(why)
                .suggest("; if quotes are text, give {}", [Setting::Quote(None)]),
            false => Error::Malformed(why),
        })
    }
}

/// Whether the first row is the `0,1,2` that pandas puts above numbers with fractions.
fn may_number_columns(sample: &[SampleRow]) -> bool {
    let [first, second, ..] = sample else { return false };
    first.fields.iter().zip(0..).all(|(field, number): (_, u32)| *field == number.to_string())
        && second.fields.iter().any(|field| field.contains('.'))
}

/// Whether the first column counts up by one, and is not just the first line of a grid.
fn may_number_rows(sample: &[SampleRow]) -> bool {
    let number = |row: &SampleRow| row.fields[0].parse::<u64>().ok();
    let follows = |pair: &[SampleRow]| {
        number(&pair[0]).zip(number(&pair[1])).is_some_and(|(a, b)| b.checked_sub(a) == Some(1))
    };
    sample.len() > 2
        && sample.windows(2).all(follows)
        && sample.iter().any(|row| row.fields.get(1) != sample[0].fields.get(1))
}

impl RowSource for CsvSource<'_> {
    fn columns(&self) -> &[String] {
        &self.columns
    }

    fn preview(&self) -> &Preview {
        &self.preview
    }

    fn advance(&mut self) -> Result<bool> {
        while std::mem::take(&mut self.pending) || self.tokenizer.advance()? {
            if !self.tokenizer.comment {
                return Ok(true);
            }
            self.comments += 1;
        }
        Ok(false)
    }

    fn validate(&mut self) -> Result<()> {
        let row = &self.tokenizer;
        if row.fields == self.header_width && row.filled_width <= self.columns.len() {
            return Ok(());
        }
        self.validate_width()
    }

    #[inline]
    fn field(&self, column: usize) -> Field<'_> {
        self.tokenizer.field(column).map_or(Field::Absent, Field::Text)
    }

    fn fault(&self, column: Option<usize>, cause: Error) -> Error {
        let column = column.map(|c| format!("{} ({})", c + 1, self.columns[c].escape_debug()));
        self.tokenizer.stream.fault(self.tokenizer.line, column, cause)
    }

    fn describe(&self) -> Vec<String> {
        let Dialect { delimiter, line, has_header } = self.dialect;
        let delimiter = match delimiter {
            b',' => "commas".into(),
            b';' => "semicolons".into(),
            b'\t' => "tabs".into(),
            b'|' => "bars".into(),
            BLANKS => "blanks".into(),
            other => format!("delimiter '{}'", other.escape_ascii()),
        };
        let start = if has_header { "header on" } else { "no header, rows from" };
        let comments =
            (self.comments > 0).then(|| format!("comments among the rows: {}", self.comments));
        [delimiter, format!("{start} line {line}")].into_iter().chain(comments).collect()
    }

    fn notes(&self) -> Vec<Note> {
        let wider = self.wider_rows.note("rows with empty fields beyond the last column");
        self.notes.iter().cloned().chain(wider).chain(self.tokenizer.notes()).collect()
    }
}
