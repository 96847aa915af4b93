//! Streaming files into a collection, all or nothing.

use std::cell::Cell;
use std::fmt;
use std::rc::Rc;

use super::Input;
use super::columns::Roles;
use super::source::{self, Source};
use crate::collection::{Change, Extras};
use crate::store::codec::put_varint;
use crate::{
    Collection, CollectionMut, Error, Loader, Monitor, Position, Result, Space, Transaction,
};

/// How many bad rows a summary describes.
const FAULTS_KEPT: usize = 10;

/// How to read files of points: UTF-8 CSV with a header, plain or gzip.
///
/// Unless told otherwise it finds the coordinates by name, in any case: the collection's own axis
/// names; `lon`, `lng`, `long` or `longitude` with `lat` or `latitude`, which mean geographic data;
/// `x`, `y` and perhaps `z`; or `easting` and `northing`. Other columns become properties, as text
/// exactly as typed, except that one named like the collection's key or weight gives that. A row
/// with an empty coordinate is skipped and counted.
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
    pub(super) coordinates: Option<Vec<String>>,
    pub(super) geographic: Option<bool>,
    pub(super) id: Option<String>,
    pub(super) key: Option<String>,
    pub(super) weight: Option<String>,
    skip_bad: bool,
}

/// What an import did.
#[derive(Debug)]
#[non_exhaustive]
pub struct Imported {
    /// The space of the collection.
    pub space: Space,
    /// The columns of the first file that gave the coordinates, in the order of the axes.
    pub coordinates: Vec<String>,
    /// The first column that gave keys.
    pub key: Option<String>,
    /// The first column that gave weights.
    pub weight: Option<String>,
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
        let inputs: Vec<_> = inputs.into_iter().collect();
        let size = inputs.iter().map(Input::size).sum::<Option<u64>>().unwrap_or(0);
        let (mut inputs, tally) = (inputs.into_iter(), Rc::default());
        let first = inputs.next().ok_or_else(|| Error::invalid("import", "it has no input"))?;
        let first = source::open(first, &tally)?;
        let (mut points, created) = match transaction.collection(collection) {
            Err(Error::NoSuchCollection { .. }) => {
                let space = Roles::assign(self, &*first, None)?.space;
                (transaction.create_collection(collection, space)?, true)
            }
            existing => (existing?, false),
        };
        points.monitor.begin("reading", size);
        let outcome = self.load(&mut points, first, inputs, &tally);
        drop(points);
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
        let source = source::open(input, &Rc::default())?;
        let target = (collection.space(), collection.axis_names());
        Ok(Positions { roles: Roles::assign(self, &*source, Some(target))?, source, ended: false })
    }

    fn load<'a>(
        &self,
        points: &mut CollectionMut,
        first: Box<dyn Source + 'a>,
        others: impl Iterator<Item = Input<'a>>,
        tally: &Rc<Cell<u64>>,
    ) -> Result<Imported> {
        let (space, monitor, empty) = (points.space(), points.monitor.clone(), points.is_empty());
        let roles = Roles::assign(self, &*first, Some((space, points.axis_names())))?;
        let coordinates: Vec<_> = roles.coordinates.iter().map(|&c| name(&*first, c)).collect();
        let mut loader = points.loader()?;
        if empty {
            loader.schema.axes.clone_from(&coordinates);
        }
        let summary = Imported {
            space,
            coordinates,
            key: None,
            weight: None,
            inserted: 0,
            replaced: 0,
            empty: 0,
            bad: 0,
            faults: Vec::new(),
        };
        let mut load =
            Load { loader, summary, monitor, tally, skip_bad: self.skip_bad, any_good: false };
        load.file(first, roles)?;
        for input in others {
            let source = source::open(input, tally)?;
            let roles = Roles::assign(self, &*source, Some((space, &load.loader.schema.axes)))?;
            load.file(source, roles)?;
        }
        if !load.any_good && !load.summary.faults.is_empty() {
            let mut fault = load.summary.faults.swap_remove(0);
            if let Error::Input { cause, .. } = &mut fault {
                let bad = load.summary.bad;
                **cause = Error::Malformed(format!("{cause} (no row is good; bad rows: {bad})"));
            }
            return Err(fault);
        }
        let loaded = load.loader.finish()?;
        Ok(Imported { inserted: loaded.inserted, replaced: loaded.replaced, ..load.summary })
    }
}

fn name(source: &dyn Source, column: usize) -> String {
    source.columns()[column].trim().to_owned()
}

/// An import under way.
struct Load<'a, 'tx> {
    loader: Loader<'a, 'tx>,
    summary: Imported,
    monitor: Monitor,
    /// The bytes read since the monitor was last told.
    tally: &'a Cell<u64>,
    skip_bad: bool,
    any_good: bool,
}

impl Load<'_, '_> {
    fn file(&mut self, mut source: Box<dyn Source + '_>, mut roles: Roles) -> Result<()> {
        let (schema, summary) = (&mut self.loader.schema, &mut self.summary);
        roles.inherit(&*source, schema);
        for (known, column) in [
            (&mut schema.key, roles.key),
            (&mut summary.key, roles.key),
            (&mut schema.weight, roles.weight),
            (&mut summary.weight, roles.weight),
        ] {
            *known = known.take().or(column.map(|c| name(&*source, c)));
        }
        let place =
            |&c: &usize| schema.place(&source.columns()[c]).map_err(|e| source.fault(Some(c), e));
        let places = roles.properties.iter().map(place).collect::<Result<Vec<_>>>()?;
        let mut encoded = Vec::new();
        while source.advance()? {
            match self.row(&*source, &roles, &places, &mut encoded) {
                Err(fault @ Error::Input { .. }) if self.skip_bad => {
                    self.summary.bad += 1;
                    if self.summary.faults.len() < FAULTS_KEPT {
                        self.summary.faults.push(fault);
                    }
                }
                outcome => outcome?,
            }
            if self.tally.get() > 0 {
                self.monitor.advance(self.tally.take())?;
            }
        }
        self.monitor.advance(self.tally.take())
    }

    #[inline]
    fn row(
        &mut self,
        source: &dyn Source,
        roles: &Roles,
        places: &[u64],
        encoded: &mut Vec<u8>,
    ) -> Result<()> {
        let Some(position) = roles.position(source)? else {
            self.summary.empty += 1;
            return Ok(());
        };
        let at = |column| move |cause| source.fault(Some(column), cause);
        let id = roles.id.map(|c| source.id(c).map_err(at(c))).transpose()?;
        let key = roles.key.map(|c| source.text(c).map_err(at(c))).transpose()?;
        let weight = roles.weight.map_or(Ok(None), |c| source.number(c).map_err(at(c)))?;
        encoded.clear();
        for (&column, &place) in roles.properties.iter().zip(places) {
            put_varint(encoded, place);
            source.encode(column, encoded).map_err(at(column))?;
        }
        let properties = (!places.is_empty()).then_some(&encoded[..]);
        let extras = Extras { key, properties, payload: None };
        let staged = self.loader.stage(&Change { id, position: &position, weight, extras });
        self.any_good |= staged.is_ok();
        staged.map_err(|cause| match cause {
            Error::TooLarge { .. } | Error::InvalidArgument { .. } => source.fault(None, cause),
            _ => cause,
        })
    }
}

/// The position in each row of an input, or `None` for a row with an empty coordinate. It ends
/// after an error.
#[must_use = "iterators are lazy"]
pub struct Positions<'a> {
    source: Box<dyn Source + 'a>,
    roles: Roles,
    ended: bool,
}

impl Iterator for Positions<'_> {
    type Item = Result<Option<Position>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.ended {
            return None;
        }
        let row = match self.source.advance() {
            Ok(more) => more.then(|| self.roles.position(&*self.source)),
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
