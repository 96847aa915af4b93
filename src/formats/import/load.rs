//! An import under way: rows of files become changes in a loader.

use std::cell::Cell;

use super::crs::CrsKind;
use super::recognise::OpenInput;
use super::roles::{ColumnRoles, PositionLocator};
use super::source::{Field, RowSource};
use super::stream::blame;
use crate::collection::Loader;
use crate::columns::names::unused;
use crate::columns::{Extras, Value};
use crate::error::{Error, Note, Result, Setting};
use crate::formats::{Import, Imported};
use crate::geometry::Space;
use crate::limits::DIMENSIONS;
use crate::monitor::Monitor;
use crate::store::codec::put_varint;
use crate::txn::Change;

/// How many bad rows, and how many ways of reading a file, a summary describes.
const DESCRIBED: usize = 10;

pub(crate) struct ImportRun<'a, 'tx> {
    import: &'a Import,
    pub loader: Loader<'a, 'tx>,
    pub summary: Imported,
    monitor: Monitor,
    /// The bytes read since the monitor was last told.
    bytes_read: &'a Cell<u64>,

    /// Rows that have become changes.
    staged: u64,
    /// Rows with an empty key and no id.
    keyless: u64,
}

/// The number that the schema has for each property of a file.
#[derive(Default)]
struct PropertyPlaces {
    /// How many of the file's columns have been seen.
    seen: usize,
    columns: Vec<(usize, u64)>,
    /// By axis, for the coordinates that are no part of the position.
    spare: [Option<u64>; DIMENSIONS],
    encoded: Vec<u8>,
}

impl<'a, 'tx> ImportRun<'a, 'tx> {
    pub fn new(
        import: &'a Import,
        loader: Loader<'a, 'tx>,
        space: Space,
        monitor: Monitor,
        bytes_read: &'a Cell<u64>,
    ) -> Self {
        let summary = Imported {
            space,
            coordinates: Vec::new(),
            key: None,
            weight: None,
            readings: Vec::new(),
            notes: Vec::new(),
            unspelled_notes: Vec::new(),
            inserted: 0,
            replaced: 0,
            empty: 0,
            bad: 0,
            faults: Vec::new(),
        };
        Self { import, loader, summary, monitor, bytes_read, staged: 0, keyless: 0 }
    }

    pub fn file(&mut self, mut file: OpenInput, mut roles: ColumnRoles) -> Result<()> {
        let source = &mut *file.source;
        let mut places = PropertyPlaces::default();
        if self.summary.coordinates.is_empty() {
            self.summary.coordinates = roles.locator.names(source.columns());
        }
        self.place_columns(source, &mut roles, &mut places)?;
        let staged_before = self.staged;
        let bad_before = self.summary.bad;
        let empty_before = self.summary.empty;
        // The first fault of this file, if the summary has no room for it.
        let mut undescribed = None;
        let first_fault = self.summary.faults.len();
        while source.advance()? {
            if source.columns().len() > places.seen {
                self.place_columns(source, &mut roles, &mut places)?;
            }
            match self.row(source, &mut roles, &mut places) {
                Err(fault @ Error::Input { .. }) if self.import.skip_bad => {
                    self.summary.bad += 1;
                    if self.summary.faults.len() < DESCRIBED {
                        self.summary.faults.push(fault);
                    } else {
                        undescribed.get_or_insert(fault);
                    }
                }
                Err(fault @ Error::Input { .. }) if !fault.remedy().contains(&Setting::SkipBad) => {
                    return Err(fault.suggest("\n{} goes on without such rows", [Setting::SkipBad]));
                }
                outcome => outcome?,
            }
            if self.bytes_read.get() > 0 {
                self.monitor.advance(self.bytes_read.take())?;
            }
        }
        if self.staged == staged_before {
            if let Some(fault) = self.summary.faults.drain(first_fault..).next().or(undescribed) {
                return Err(no_good_row(fault, self.summary.bad - bad_before));
            }
            if self.summary.empty > empty_before {
                let columns = roles.locator.names(source.columns());
                return Err(blame(
                    &file.name,
                    no_position(&columns, self.summary.empty - empty_before),
                ));
            }
        }
        if matches!(roles.locator, PositionLocator::Point { column: None, .. })
            && (source.preview().system, roles.space) == (Some(CrsKind::Planar), Space::Geographic)
            && self.import.geographic.is_none()
        {
            let why = "it declares a projected system only after its points";
            let cause =
                Error::Malformed(why.into()).suggest("; give {}", [Setting::Geographic(false)]);
            return Err(blame(&file.name, cause));
        }
        self.describe(&file, &roles);
        self.monitor.advance(self.bytes_read.take())
    }

    pub fn note(&mut self, note: Note) {
        if !self.summary.unspelled_notes.contains(&note) {
            self.summary.unspelled_notes.push(note);
        }
    }

    fn describe(&mut self, file: &OpenInput, roles: &ColumnRoles) {
        let notes = file.notes().chain(roles.position_notes(&*file.source));
        let notes = notes.map(|note| note.about(&file.name));
        notes.chain(roles.notes(self.import, &*file.source)).for_each(|note| self.note(note));
        let mut parts = file.describe();
        parts.extend((roles.notation.mark == Some(',')).then(|| "decimal commas".to_owned()));
        let coordinates = roles.locator.names(file.source.columns());
        if coordinates != self.summary.coordinates {
            parts.push(format!("positions from {}", coordinates.join(",")));
        }
        let readings = &mut self.summary.readings;
        let reading = format!(": {}", parts.join(", "));
        if readings.len() < DESCRIBED && !readings.iter().any(|known| known.ends_with(&reading)) {
            readings.push(format!("{}{reading}", file.name));
        }
    }

    fn place_columns(
        &mut self,
        source: &dyn RowSource,
        roles: &mut ColumnRoles,
        places: &mut PropertyPlaces,
    ) -> Result<()> {
        let schema = &mut self.loader.schema;
        let summary = &mut self.summary;
        let names = source.columns();
        roles.inherit(self.import, source, schema);
        for (known, column) in [
            (&mut schema.key, roles.key),
            (&mut summary.key, roles.key),
            (&mut schema.weight, roles.weight),
            (&mut summary.weight, roles.weight),
        ] {
            *known = known.take().or(column.map(|column| names[column].clone()));
        }
        for column in (places.seen..names.len()).filter(|&column| roles.is_property(column)) {
            // A coordinate may have taken the name before the column appeared.
            let taken = |name: &str| {
                places
                    .spare
                    .iter()
                    .flatten()
                    .any(|&place| schema.properties[place as usize] == name)
            };
            let name = unused(&names[column], taken);
            let place = schema.place(&name).map_err(|cause| source.fault(Some(column), cause))?;
            places.columns.push((column, place));
        }
        places.seen = names.len();
        Ok(())
    }

    #[cold]
    fn place_spare(&mut self, source: &dyn RowSource, axis: usize) -> Result<u64> {
        let name =
            ["x", "y", "z"].get(axis).map_or_else(|| format!("x{}", axis + 1), |&n| n.into());
        let name = unused(&name, |name| source.columns().iter().any(|column| column == name));
        self.loader.schema.place(&name).map_err(|cause| source.fault(None, cause))
    }

    #[inline]
    fn row(
        &mut self,
        source: &mut dyn RowSource,
        roles: &mut ColumnRoles,
        places: &mut PropertyPlaces,
    ) -> Result<()> {
        let Some(position) = roles.position(source)? else {
            self.summary.empty += 1;
            return Ok(());
        };
        let source = &*source;
        let at = |column| move |cause| source.fault(Some(column), cause);
        let id = roles.id.map(|c| source.field(c).id().map_err(at(c))).transpose()?;
        let key = roles.key.map(|c| source.field(c).text().map_err(at(c))).transpose()?;
        let weight =
            (roles.weight).map_or(Ok(None), |c| roles.weight_in(source.field(c)).map_err(at(c)))?;
        let encoded = &mut places.encoded;
        encoded.clear();
        for &(column, place) in &places.columns {
            let field = source.field(column);
            if !matches!(field, Field::Absent) {
                put_varint(encoded, place);
                field.encode(encoded).map_err(at(column))?;
            }
        }
        for (axis, value) in roles.spare_coordinates() {
            let place = places.spare[axis].map_or_else(|| self.place_spare(source, axis), Ok)?;
            put_varint(encoded, *places.spare[axis].insert(place));
            Value::Float(value).encode(encoded, 0)?;
        }
        let properties =
            (!places.columns.is_empty() || !encoded.is_empty()).then_some(&encoded[..]);
        let extras = Extras { key: key.as_deref(), properties, payload: None };
        let staged = self.loader.stage(&Change { id, position: &position, weight, extras });
        self.keyless += u64::from(staged.is_ok() && id.is_none() && key.as_deref() == Some(""));
        self.staged += u64::from(staged.is_ok());
        staged.map_err(|cause| match cause {
            Error::TooLarge { .. } | Error::InvalidArgument { .. } => source.fault(None, cause),
            _ => cause,
        })
    }

    pub fn finish(mut self) -> Result<Imported> {
        if self.keyless > 0 {
            self.summary.unspelled_notes.push(Note::new(format!(
                "rows with an empty key, which another import would add again: {}",
                self.keyless
            )));
        }
        self.summary.notes = self.summary.notes_with(Setting::to_string);
        let loaded = self.loader.finish()?;
        Ok(Imported { inserted: loaded.inserted, replaced: loaded.replaced, ..self.summary })
    }
}

/// The first fault of a file whose rows are all bad or empty.
fn no_good_row(mut fault: Error, bad: u64) -> Error {
    if let Error::Input { cause, .. } = &mut fault {
        **cause = Error::Malformed(format!("{cause} (no row is good; bad rows: {bad})"));
    }
    fault
}

fn no_position(columns: &[String], rows: u64) -> Error {
    let why =
        format!("no row has a position: {} is empty in each (rows: {rows})", columns.join(" or "));
    Error::Malformed(why).suggest(
        "; if other columns have the positions, name them with {}",
        [Setting::Coordinates(Vec::new())],
    )
}
