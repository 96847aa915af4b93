//! Streaming files into a collection, all or nothing.
//!
//! # The pipeline
//!
//! 1. [`input`] opens a file or a stream, and undoes gzip.
//! 2. [`recognise`] finds the format from the first bytes. [`encoding`] turns text into UTF-8.
//! 3. The format gives a `RowSource`: named columns, a preview of the first rows, and then one row
//!    at a time. Delimited text does so itself, and formats with types do through [`typed`].
//! 4. [`roles`] chooses from the names and the preview which columns are the position, the id, the
//!    key and the weight, and how their numbers are written.
//! 5. [`load`] turns each row into a change in a loader, which stores nothing until every file has
//!    been read. It also writes the summary.
//!
//! # Guesses
//!
//! Files seldom say how they are written, so steps 2 to 4 guess. A wrong guess that goes unseen
//! stores points where there are none, so each guess keeps three rules.
//!
//! - A name only proposes, and the rows must bear it out. `lat_min` holds minutes only beside whole
//!   degrees.
//! - The preview is only the start of the file, so every later row is held to the guess too.
//! - Where the rows allow two readings, the import stops, or says in a note which it took. Either
//!   way it names the [`Setting`] that settles it. Whatever is left out is counted or noted.
//!
//! | guess | made in | held to |
//! | --- | --- | --- |
//! | format | `recognise` | the format's own syntax and counts |
//! | encoding | `encoding` | each field being valid; UTF-8 amid Windows-1252 is noted |
//! | delimiter, header, titles | `csv::dialect` | the width of each row; a title with numbers is noted |
//! | quoting | `csv::quoting` | each quoted field, as it comes |
//! | row numbers, trailing delimiters | `csv::alignment` | the coordinates landing on numbers |
//! | where the rows of JSON are | `json::nested` | no positions lying inside a lone object |
//! | position, and globe or plane | `roles::choice` | each value's range; some row giving a point |
//! | decimal mark | `roles::notation` | no later number having the other mark |
//! | minutes and seconds in columns | `roles::minutes` | whole degrees, and at most 60 of each |
//! | hemisphere | `roles::hemisphere` | each row's letter or sign |
//! | a second column of positions | `roles::fallback` | agreeing with the first where both are filled |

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
use recognise::{InputOpener, OpenInput};
use roles::ColumnRoles;

/// How to read files of points.
///
/// Unless told otherwise it finds the [`Format`], the encoding, the dialect of CSV and the
/// coordinates by itself, and [says what it chose](Imported::readings). Other columns become
/// properties exactly as typed, except that one named like the collection's key or weight gives
/// that. A row with an empty coordinate is skipped and counted, but a file whose rows give no
/// point at all is refused.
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
    pub(crate) as_written: bool,
    pub(crate) format: Option<Format>,
    pub(crate) encoding: Option<String>,
    pub(crate) delimiter: Option<char>,
    /// The inner `None` says that there is no quoting.
    pub(crate) quote: Option<Option<char>>,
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
    /// The [`notes`](Self::notes) as the import made them, in which `spell` names each suggested setting.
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
    /// unless the names themselves say the reverse. `at.1` and `at.2` are the two numbers that a
    /// column `at` has in each field, as in `(48.86, 2.35)`.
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

    /// Takes a longitude and a latitude from their own columns alone. No other column adds minutes
    /// or a hemisphere or stands in for them, and a name such as `Longitude (W)` changes no sign.
    pub fn as_written(self, as_written: bool) -> Self {
        Self { as_written, ..self }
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

    /// Says which ASCII character quotes fields, or with `None` that quotes are ordinary text.
    ///
    /// Unless told, an import takes `"`, but not where a pair of them would merge lines that are
    /// rows.
    pub fn quote(self, quote: Option<char>) -> Self {
        Self { quote: Some(quote), ..self }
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
            if created
                && self.geographic.is_none()
                && let Some(note) = roles.space_note(&*first.source, first.format)
            {
                load.note(note);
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
        let file =
            InputOpener { import: self, axes, bytes_read: &Rc::default(), monitor }.open(input)?;
        let roles = ColumnRoles::assign(self, &*file.source, Some((collection.space(), axes)))?;
        Ok(Positions { roles, file, ended: false })
    }

    fn validate(&self) -> Result<()> {
        let quote = self.quote.unwrap_or(Some('"'));
        if quote.is_some_and(|c| !c.is_ascii_punctuation() || c == '\\') {
            return Err(Error::invalid("quote", "it must be ASCII punctuation, and no backslash"));
        }
        if self
            .delimiter
            .is_some_and(|c| !c.is_ascii() || Some(c) == quote || matches!(c, '\r' | '\n'))
        {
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
    file: OpenInput<'a>,
    roles: ColumnRoles,
    ended: bool,
}

impl Positions<'_> {
    /// What was left out of the rows so far, or was not read as it is written, in words for people.
    /// `spell` names each suggested setting.
    pub fn notes_with(&self, spell: impl Fn(&Setting) -> String) -> Vec<String> {
        let notes = self.file.notes().chain(self.roles.position_notes(&*self.file.source));
        notes.map(|note| note.spelled(&spell)).collect()
    }
}

impl Iterator for Positions<'_> {
    type Item = Result<Option<Position>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.ended {
            return None;
        }
        let row = match self.file.source.advance() {
            Ok(more) => more.then(|| self.roles.position(&mut *self.file.source)),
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
