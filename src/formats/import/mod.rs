//! Streaming files into a collection, all or nothing.

#[cfg(any(feature = "flatgeobuf", feature = "las", feature = "npy", feature = "parquet"))]
pub(super) mod binary;
pub(super) mod crs;
pub(super) mod encoding;
pub(super) mod input;
pub(super) mod load;
pub(super) mod recognise;
pub(super) mod roles;
pub(super) mod source;
pub(super) mod stream;
pub(super) mod typed;

use std::fmt;
use std::rc::Rc;

use crate::collection::{Collection, CollectionMut};
use crate::database::Transaction;
use crate::error::{Error, Note, Result, Setting};
use crate::formats::{Format, Input};
use crate::geometry::{Position, Space};
use load::ImportRun;
use recognise::InputOpener;
use roles::ColumnRoles;
use source::RowSource;

/// How to read files of points.
///
/// Unless told otherwise it finds the [`Format`], the encoding, the dialect of CSV and the
/// coordinates by itself, and [says what it chose](Imported::readings). Other columns become
/// properties exactly as typed, except that one named like the collection's key or weight gives
/// that. A row with an empty coordinate is skipped and counted.
///
/// Wherever a column is named, its number from 1 will also do. Errors and notes name the
/// [`Setting`] that settles a guess.
///
/// ```
/// # use quadrel::formats::{Import, Input};
/// # let db = quadrel::Database::in_memory()?;
/// let tx = db.begin_write()?;
/// let file = Input::reader("wells.csv", &b"well,e,n\n7,1.5,2\n7,3,4\n"[..]);
/// let summary = Import::new().coordinates(["e", "n"]).id("well").run(&tx, "wells", [file])?;
/// assert_eq!((summary.inserted, summary.replaced), (1, 1));
/// tx.commit()?;
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Import {
    pub(crate) coordinates: Option<Vec<String>>,
    pub(crate) geographic: Option<bool>,
    pub(crate) id: Option<String>,
    pub(crate) key: Option<String>,
    pub(crate) weight: Option<String>,
    pub(crate) skip_bad: bool,
    pub(crate) format: Option<Format>,
    pub(crate) encoding: Option<String>,
    pub(crate) delimiter: Option<char>,
    pub(crate) decimal_mark: Option<char>,
    pub(crate) header: Option<Header>,
}

/// Where delimited text has its header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Header {
    /// On this line, counted from 1. The lines above it are passed over.
    Line(u64),
    /// Nowhere: the first row is data.
    Absent,
}

/// What an import did.
#[derive(Debug)]
#[non_exhaustive]
pub struct Imported {
    /// The space of the collection.
    pub space: Space,
    /// The columns of the first file that gave the coordinates, in the order of the axes, or
    /// `geometry`.
    pub coordinates: Vec<String>,
    /// The first column that gave keys.
    pub key: Option<String>,
    /// The first column that gave weights.
    pub weight: Option<String>,
    /// How the files were read, in words for people: a line for each of the first few ways.
    pub readings: Vec<String>,
    /// What else a person should know, such as a guess that a setting may improve.
    pub notes: Vec<String>,
    /// Rows that made a new point.
    pub inserted: u64,
    /// Rows whose id or key a stored point or an earlier row had.
    pub replaced: u64,
    /// Rows that were skipped for an empty coordinate.
    pub empty: u64,
    /// Rows that [`Import::skip_bad`] left out.
    pub bad: u64,
    /// What was wrong with the first few of those.
    pub faults: Vec<Error>,
    unspelled_notes: Vec<Note>,
}

impl Imported {
    /// The [`notes`](Self::notes), in which `spell` names each suggested setting.
    pub fn notes_with(&self, spell: impl Fn(&Setting) -> String) -> Vec<String> {
        self.unspelled_notes.iter().map(|note| note.spelled(&spell)).collect()
    }
}

impl Import {
    /// Finds the coordinates by name, and numbers the rows on from the highest id.
    pub fn new() -> Self {
        Self::default()
    }

    /// Names the columns of the coordinates. For geographic data the order is longitude, latitude,
    /// unless the names themselves say the reverse.
    pub fn coordinates<S: Into<String>>(self, columns: impl IntoIterator<Item = S>) -> Self {
        Self { coordinates: Some(columns.into_iter().map(Into::into).collect()), ..self }
    }

    /// Reads the coordinates as longitude and latitude, or with `false` as planar, whatever their
    /// names.
    pub fn geographic(self, geographic: bool) -> Self {
        Self { geographic: Some(geographic), ..self }
    }

    /// Takes ids from a column. The last row of an id wins.
    pub fn id(self, column: impl Into<String>) -> Self {
        Self { id: Some(column.into()), ..self }
    }

    /// Takes keys from a column. A row with a known key moves that point.
    pub fn key(self, column: impl Into<String>) -> Self {
        Self { key: Some(column.into()), ..self }
    }

    /// Takes weights from a column. An empty field sets none.
    pub fn weight(self, column: impl Into<String>) -> Self {
        Self { weight: Some(column.into()), ..self }
    }

    /// Leaves out malformed rows instead of failing. A fault that hides where the next row begins,
    /// such as a quote that is never closed, still fails, and so do bad rows with no good one.
    pub fn skip_bad(self, skip: bool) -> Self {
        Self { skip_bad: skip, ..self }
    }

    /// Reads this format, whatever the contents look like.
    pub fn format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// Reads text with no byte-order mark in the encoding that has this label on the web, such as
    /// `windows-1250` or `shift_jis`.
    pub fn encoding(self, label: impl Into<String>) -> Self {
        Self { encoding: Some(label.into()), ..self }
    }

    /// Splits fields at this ASCII character. A space stands for any run of blanks.
    pub fn delimiter(self, delimiter: char) -> Self {
        Self { delimiter: Some(delimiter), ..self }
    }

    /// Reads coordinates and weights with this decimal mark, `.` or `,`. The other then separates
    /// thousands.
    pub fn decimal_mark(self, mark: char) -> Self {
        Self { decimal_mark: Some(mark), ..self }
    }

    /// Says where delimited text has its header.
    pub fn header(self, header: Header) -> Self {
        Self { header: Some(header), ..self }
    }

    /// Loads the inputs into a collection, which is made if it is missing. An empty collection
    /// takes its axis names from the first input.
    ///
    /// Malformed input gives [`Error::Input`], and leaves the transaction as it was.
    pub fn run<'a>(
        &self,
        transaction: &Transaction,
        collection: &str,
        inputs: impl IntoIterator<Item = Input<'a>>,
    ) -> Result<Imported> {
        self.validate()?;
        let inputs: Vec<_> = inputs.into_iter().collect();
        let size = inputs.iter().map(Input::size).sum::<Option<u64>>().unwrap_or(0);
        let existing = match transaction.collection(collection) {
            Err(Error::NoSuchCollection { .. }) => None,
            other => Some(other?),
        };
        let created = existing.is_none();
        let bytes_read = &Rc::default();
        let monitor = &transaction.monitor;
        let target = existing.as_ref().map(|points| (points.space(), points.axis_names()));
        let mut inputs = inputs.into_iter();
        let first = inputs.next().ok_or_else(|| Error::invalid("import", "it has no input"))?;
        monitor.begin("reading", size);
        let axes = target.map_or(&[][..], |(_, axes)| axes);
        let first = InputOpener { import: self, axes, bytes_read, monitor }.open(first)?;
        let roles = ColumnRoles::assign(self, &*first.source, target)?;
        let space = roles.space;
        let load = |mut points: CollectionMut| {
            let names = roles.axis_names(&*first.source).filter(|_| points.is_empty());
            let mut load =
                ImportRun::new(self, points.loader()?, space, monitor.clone(), bytes_read);
            if let Some(names) = names {
                load.loader.schema.axes = names;
            }
            load.file(first, roles)?;
            for input in inputs {
                let axes = &load.loader.schema.axes;
                let file = InputOpener { import: self, axes, bytes_read, monitor }.open(input)?;
                let roles = ColumnRoles::assign(self, &*file.source, Some((space, axes)))?;
                load.file(file, roles)?;
            }
            load.finish()
        };
        let outcome =
            load(existing.map_or_else(|| transaction.create_collection(collection, space), Ok)?);
        if created && outcome.is_err() {
            // This fails only in a transaction that can no longer commit.
            transaction.drop_collection(collection).ok();
        }
        outcome
    }

    /// Reads just the positions in an input, such as queries for `collection`, which they must fit.
    pub fn positions<'a>(
        &self,
        collection: &Collection,
        input: Input<'a>,
    ) -> Result<Positions<'a>> {
        self.validate()?;
        let axes = collection.axis_names();
        let monitor = &collection.monitor;
        let source = InputOpener { import: self, axes, bytes_read: &Rc::default(), monitor }
            .open(input)?
            .source;
        let roles = ColumnRoles::assign(self, &*source, Some((collection.space(), axes)))?;
        Ok(Positions { roles, source, ended: false })
    }

    fn validate(&self) -> Result<()> {
        if self.delimiter.is_some_and(|c| !c.is_ascii() || matches!(c, '"' | '\r' | '\n')) {
            return Err(Error::invalid(
                "delimiter",
                "it must be ASCII, and no quote or line break",
            ));
        }
        if self.decimal_mark.is_some_and(|mark| !matches!(mark, '.' | ',')) {
            return Err(Error::invalid("decimal mark", "it must be . or ,"));
        }
        self.encoding.as_deref().map(encoding::named).transpose().map(drop)
    }
}

/// The position in each row of an input, or `None` for a row with an empty coordinate. It ends
/// after an error.
#[must_use = "iterators are lazy"]
pub struct Positions<'a> {
    source: Box<dyn RowSource + 'a>,
    roles: ColumnRoles,
    ended: bool,
}

impl Iterator for Positions<'_> {
    type Item = Result<Option<Position>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.ended {
            return None;
        }
        let row = match self.source.advance() {
            Ok(more) => more.then(|| self.roles.position(&mut *self.source)),
            Err(error) => Some(Err(error)),
        };
        self.ended = !matches!(row, Some(Ok(_)));
        row
    }
}

impl fmt::Debug for Positions<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Positions").finish_non_exhaustive()
    }
}
