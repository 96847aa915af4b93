//! Delimited text as people save it: CSV in its dialects, and XYZ.

mod dialect;
mod tokenizer;
mod write;

use dialect::{Dialect, SampleRow, split};
use tokenizer::{BLANKS, Tokenizer};
pub(super) use write::CsvEncoder;

use super::Import;
use crate::columns::Value;
use crate::columns::names::distinct;
use crate::error::{Error, Result, Setting};
use crate::formats::import::source::{COLUMNS, Field, Preview, RowSource, SAMPLE_ROWS};
use crate::formats::import::stream::InputStream;
use crate::limits::{self, NAME_BYTES};

/// How much of a file its dialect and its sample come from.
const HEAD_BYTES: usize = 1 << 19;

pub(super) struct CsvSource<'a> {
    rows: Tokenizer<'a>,
    dialect: Dialect,
    columns: Vec<String>,
    /// The fewest fields of a row. Columns after these have no name.
    least: usize,
    preview: Preview,
    /// Whether the current row is data that has not been handed out.
    pending: bool,
    /// How many lines among the rows were comments.
    comments: u64,
}

impl<'a> CsvSource<'a> {
    /// `xyz` says, if that is known, whether a file with no header begins with its coordinates.
    pub fn new(
        mut stream: InputStream<'a>,
        import: &Import,
        axes: &[String],
        xyz: Option<bool>,
    ) -> Result<Self> {
        let head = stream.head(HEAD_BYTES)?;
        let complete = head.len() < HEAD_BYTES;
        let dialect = Dialect::detect(head, complete, import, axes);
        let Dialect { delimiter, line, has_header } = dialect;
        let mut sample =
            split(head, complete, delimiter, line + u64::from(has_header), SAMPLE_ROWS);
        sample.retain(|row| !row.comment);
        let mut rows = Tokenizer::new(stream, delimiter);
        let mut any = rows.advance()?;
        while any && (rows.line < line || rows.reach == 0) {
            any = rows.advance()?;
        }
        let preview =
            Preview { unnamed: !has_header, semicolons: delimiter == b';', ..<_>::default() };
        let columns = Vec::new();
        let pending = !has_header;
        let mut source = Self { rows, dialect, columns, least: 0, preview, pending, comments: 0 };
        source.name_columns(any, &sample).map_err(|cause| source.fault(None, cause))?;
        if !has_header && import.header.is_none() && may_be_numbered(&sample) {
            let why = "this row could be data, or a header that numbers the columns";
            let settings = [Setting::NoHeader, Setting::HeaderLine(Some(1))];
            let cause = Error::Malformed(why.into()).suggest("; settle it with {} or {}", settings);
            return Err(source.fault(None, cause));
        }
        if !has_header && import.coordinates.is_none() {
            source.name_axes(&sample, xyz);
        }
        let values =
            |row: SampleRow| row.fields.into_iter().map(|text| Some(Value::Text(text))).collect();
        source.preview.rows = sample.into_iter().map(values).collect();
        Ok(source)
    }

    fn name_columns(&mut self, any: bool, sample: &[SampleRow]) -> Result<()> {
        if !any {
            let why = match self.dialect.line {
                1 => "expected a header, but the input is empty".into(),
                line => format!("expected a header, but the input is empty from line {line} on"),
            };
            return Err(Error::Malformed(why));
        }
        let rows = &self.rows;
        self.least = rows.reach;
        limits::enforce("the number of columns", self.least, COLUMNS)?;
        // Spreadsheets add empty columns at the end, which are dropped.
        let reaches = sample.iter().map(SampleRow::reach).filter(|&reach| reach <= rows.fields);
        let width = reaches.fold(self.least, usize::max);
        let name = |column| {
            let field = rows.field(column).filter(|_| self.dialect.has_header).unwrap_or_default();
            limits::enforce("the length of a column's name", field.len(), NAME_BYTES)?;
            Ok(match Field::Text(field).text()?.trim() {
                "" => format!("column_{}", column + 1),
                name => name.to_owned(),
            })
        };
        let mut names = (0..width).map(name).collect::<Result<Vec<_>>>()?;
        // R's `write.table` numbers the rows, and gives that column no place in the header.
        let numbered = |(row, number): (&SampleRow, u64)| {
            row.fields.len() == rows.fields + 1 && row.fields[0] == number.to_string()
        };
        if self.dialect.has_header && sample.len() > 1 && sample.iter().zip(1..).all(numbered) {
            names.insert(0, "column_1".into());
            self.least += 1;
        }
        self.columns = distinct(names);
        Ok(())
    }

    /// Names the first numbers of an XYZ file.
    fn name_axes(&mut self, sample: &[SampleRow], xyz: Option<bool>) {
        let width = self.columns.len();
        let numbers =
            sample.first().map_or(0, |row| (0..width).take_while(|&c| row.has_number(c)).count());
        let blanks = self.dialect.delimiter == BLANKS
            || (self.dialect.delimiter == b'\t' && numbers == width);
        if xyz.unwrap_or(blanks) && numbers >= 2 {
            for (column, name) in self.columns[..numbers].iter_mut().zip(["x", "y", "z"]) {
                *column = name.to_owned();
            }
        }
    }
}

/// Whether the first row is the `0,1,2` that pandas puts above numbers with fractions.
fn may_be_numbered(sample: &[SampleRow]) -> bool {
    let [first, second, ..] = sample else { return false };
    first.fields.iter().zip(0..).all(|(field, number): (_, u32)| *field == number.to_string())
        && second.fields.iter().any(|field| field.contains('.'))
}

impl RowSource for CsvSource<'_> {
    fn columns(&self) -> &[String] {
        &self.columns
    }

    fn preview(&self) -> &Preview {
        &self.preview
    }

    fn advance(&mut self) -> Result<bool> {
        while std::mem::take(&mut self.pending) || self.rows.advance()? {
            if !self.rows.comment {
                return Ok(true);
            }
            self.comments += 1;
        }
        Ok(false)
    }

    fn validate(&mut self) -> Result<()> {
        let expected = self.columns.len();
        let found = self.rows.fields;
        if (found >= self.least && self.rows.reach <= expected) || self.rows.reach == 0 {
            return Ok(());
        }
        let model = if self.dialect.has_header { "header" } else { "first row" };
        Err(Error::Malformed(format!(
            "expected {expected} fields as in the {model}, found {found}"
        )))
    }

    #[inline]
    fn field(&self, column: usize) -> Field<'_> {
        self.rows.field(column).map_or(Field::Absent, Field::Text)
    }

    fn fault(&self, column: Option<usize>, cause: Error) -> Error {
        let column = column.map(|c| format!("{} ({})", c + 1, self.columns[c].escape_debug()));
        self.rows.stream.fault(self.rows.line, column, cause)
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
}
