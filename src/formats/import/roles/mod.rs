//! The part that each column of a file plays, and the position in each row.

mod candidates;
mod choice;
mod fallback;
mod hemisphere;
mod minutes;
mod notation;

pub(crate) use candidates::{best_columns, best_fit, names_degrees, same_name};
use choice::PositionChooser;
use fallback::FallbackColumn;
use hemisphere::Hemisphere;
use minutes::MinuteColumns;
use notation::NumberNotation;
pub(crate) use notation::{is_coordinate, is_missing, is_wkt_point};

use super::Import;
use super::crs::CrsKind;
use super::source::{Field, RowSource, shortest};
use crate::columns::Schema;
use crate::error::{Error, Note, Result, Setting};
use crate::formats::Format;
use crate::geometry::{Position, Space};
use crate::limits::DIMENSIONS;

/// The space and the axis names of the collection that a file must fit.
pub(crate) type Destination<'a> = (Space, &'a [String]);

/// Where a row has its position. The lists are in the order of the axes, so longitude comes first.
pub(crate) enum PositionLocator {
    Columns(Vec<usize>),
    /// Some coordinates of the WKT in a column, or with no column of the row's geometry.
    Point {
        column: Option<usize>,
        axes: Vec<usize>,
    },
    /// The two numbers that a column has in each field.
    Pair {
        column: usize,
        axes: Vec<usize>,
    },
}

impl PositionLocator {
    fn columns(&self) -> &[usize] {
        match self {
            Self::Columns(columns) => columns,
            Self::Point { column, .. } => column.as_slice(),
            Self::Pair { column, .. } => std::slice::from_ref(column),
        }
    }

    /// What to call it in a message.
    pub fn names(&self, columns: &[String]) -> Vec<String> {
        match self.columns() {
            [] => vec!["geometry".to_owned()],
            chosen => chosen.iter().map(|&column| columns[column].clone()).collect(),
        }
    }
}

pub(crate) struct ColumnRoles {
    pub space: Space,
    pub locator: PositionLocator,
    pub notation: NumberNotation,
    /// These two are by axis. Like the fallback, they serve only columns of degrees.
    minutes: [Option<MinuteColumns>; 2],
    hemispheres: [Hemisphere; 2],
    fallback: Option<FallbackColumn>,
    /// What was chosen about those, in words.
    angle_notes: Vec<Note>,
    pub id: Option<usize>,
    pub key: Option<usize>,
    pub weight: Option<usize>,
    /// The coordinates of the current row's point, if the locator is one.
    point: Vec<f64>,
}

impl ColumnRoles {
    pub fn assign(
        import: &Import,
        source: &dyn RowSource,
        target: Option<Destination>,
    ) -> Result<Self> {
        let preview = source.preview();
        let chooser = PositionChooser { import, names: source.columns(), preview, target };
        let assign = || {
            let (space, locator) = chooser.position()?;
            let find = |name: &Option<String>| name.as_deref().map(|n| chooser.find(n)).transpose();
            let id = find(&import.id)?;
            let key = find(&import.key)?;
            let weight = find(&import.weight)?;
            let numbers = locator.columns().iter().chain(&weight).flat_map(|&c| preview.values(c));
            let notation = match import.decimal_mark {
                None => NumberNotation::detect(numbers, preview.semicolons),
                Some(mark) => NumberNotation::given(mark),
            };
            let mut roles = Self {
                space,
                locator,
                notation,
                minutes: [None; 2],
                hemispheres: Default::default(),
                fallback: None,
                angle_notes: Vec::new(),
                id,
                key,
                weight,
                point: Vec::new(),
            };
            if let (Space::Geographic, &[longitude, latitude]) = (space, roles.locator.columns())
                && !import.as_written
            {
                roles.assign_degrees(import, source, [longitude, latitude]);
            }
            Ok(roles)
        };
        assign().map_err(|cause| source.fault(None, cause))
    }

    /// Finds the other columns that have a part in the longitude and the latitude.
    fn assign_degrees(&mut self, import: &Import, source: &dyn RowSource, degrees: [usize; 2]) {
        let names = source.columns();
        let preview = source.preview();
        let notes = &mut self.angle_notes;
        self.minutes = MinuteColumns::detect(names, preview, degrees);
        notes.extend((0..2).filter_map(|axis| Some(self.minutes[axis]?.note(names, axis))));
        if self.minutes.iter().all(Option::is_none) {
            notes.extend(MinuteColumns::unused(names, preview, degrees));
        }
        self.hemispheres = Hemisphere::detect(names, preview, degrees, notes);
        if import.coordinates.is_none() {
            self.fallback = FallbackColumn::detect(names, preview, degrees);
        }
        // 41.3036 could be 41°30'36", or radians, and nothing in the value tells.
        let is_other_unit =
            |word: &String| ["dms", "ddmm", "ddmmss", "rad", "radians"].contains(&&**word);
        let name = &names[degrees[1]];
        if candidates::words(name).iter().any(is_other_unit)
            && !preview.mostly(degrees[1], |text| notation::angle(text).is_some())
        {
            notes.push(Note::new(format!(
                "{name} is read as decimal degrees, though its name suggests another unit"
            )));
        }
    }

    /// The names that a new collection's axes take, if the file has any.
    pub fn axis_names(&self, source: &dyn RowSource) -> Option<Vec<String>> {
        let named =
            matches!(self.locator, PositionLocator::Columns(_)) && !source.preview().unnamed;
        named.then(|| self.locator.names(source.columns()))
    }

    pub fn is_property(&self, column: usize) -> bool {
        !self.locator.columns().contains(&column)
            && ![self.id, self.key, self.weight].contains(&Some(column))
    }

    /// Takes the key and the weight, where no column was chosen for them, from the would-be
    /// properties that have the names which the collection gives them.
    pub fn inherit(&mut self, import: &Import, source: &dyn RowSource, schema: &Schema) {
        let chooser = PositionChooser {
            import,
            names: source.columns(),
            preview: source.preview(),
            target: None,
        };
        let find = |name: &Option<String>| chooser.named(name.as_deref()?);
        self.key = self.key.or(find(&schema.key).filter(|&column| self.is_property(column)));
        self.weight =
            self.weight.or(find(&schema.weight).filter(|&column| self.is_property(column)));
    }

    /// The position in the current row, or `None` if a coordinate is empty.
    #[inline]
    pub fn position(&mut self, source: &mut dyn RowSource) -> Result<Option<Position>> {
        source.validate().map_err(|cause| source.fault(None, cause))?;
        let source = &*source;
        let mut values = [0.0; DIMENSIONS];
        let complete = match &self.locator {
            PositionLocator::Columns(columns) => self.read_columns(source, columns, &mut values)?,
            PositionLocator::Point { column, axes } => {
                let at = |cause| source.fault(*column, cause);
                match column {
                    Some(column) => {
                        notation::wkt_point(source.field(*column), &mut self.point).map_err(at)?
                    }
                    None => source.geometry().clone_into(&mut self.point),
                }
                pick_axes(&self.point, axes, &mut values).map_err(at)?
            }
            PositionLocator::Pair { column, axes } => {
                let at = |cause| source.fault(Some(*column), cause);
                let pair = read_pair(source.field(*column)).map_err(at)?;
                pick_axes(pair.as_slice().as_flattened(), axes, &mut values).map_err(at)?
            }
        };
        if !complete {
            let Some(fallback) = &mut self.fallback else { return Ok(None) };
            let position = fallback.position(source).map(|pair| self.space.accept(&pair));
            return position
                .transpose()
                .map_err(|cause| source.fault(Some(fallback.column), cause));
        }
        let position = self.space.accept(&values[..self.space.dimensions()]);
        position.map(Some).map_err(|cause| self.misplaced(source, cause))
    }

    /// Reads a coordinate from each column, and returns whether none is empty.
    #[inline]
    fn read_columns(
        &self,
        source: &dyn RowSource,
        columns: &[usize],
        values: &mut [f64],
    ) -> Result<bool> {
        let is_geographic = self.space == Space::Geographic;
        let mut complete = true;
        for (axis, &column) in columns.iter().enumerate() {
            match self.notation.number(source.field(column), is_geographic.then_some(axis)) {
                Ok(Some(number)) => values[axis] = number,
                Ok(None) => complete = false,
                Err(_) if self.is_marked_missing(source) => return Ok(false),
                Err(cause) => return Err(source.fault(Some(column), cause)),
            }
        }
        if complete && is_geographic {
            for (axis, &column) in columns.iter().enumerate() {
                if let Some(minutes) = self.minutes[axis] {
                    values[axis] = minutes.add_to(values[axis], source, axis)?;
                }
                values[axis] = self.hemispheres[axis].apply(values[axis], column, source, axis)?;
            }
        }
        Ok(complete)
    }

    /// A weight of 32 bits is the number that it prints as, like a property.
    #[inline]
    pub fn weight_in(&self, field: Field) -> Result<Option<f64>> {
        match field {
            Field::Float32(number) => self.notation.number(Field::Value(&shortest(number)), None),
            _ => self.notation.number(field, None),
        }
    }

    /// One `NaN` beside a number is a fault, but `NA,NA` is how R writes an empty position.
    fn is_marked_missing(&self, source: &dyn RowSource) -> bool {
        let missing =
            |&column: &usize| source.field(column).text().is_ok_and(|text| is_missing(&text));
        self.locator.columns().iter().all(missing)
    }

    /// Says so, if only the values of geometries decided between the globe and the plane.
    pub fn space_note(&self, source: &dyn RowSource, format: Format) -> Option<Note> {
        let preview = source.preview();
        let is_undeclared = match self.locator {
            PositionLocator::Columns(_) => false,
            PositionLocator::Pair { .. } => true,
            PositionLocator::Point { column: None, .. } => preview.system == Some(CrsKind::Unknown),
            PositionLocator::Point { column: Some(column), .. } => {
                !preview.mostly(column, |text| notation::srid(text).0.is_some())
            }
        };
        let note = |reading| {
            Note::new(format!("the file declares no known system, and its values {reading}"))
        };
        match self.space {
            _ if !is_undeclared => None,
            // GeoJSON is in degrees by its standard.
            Space::Geographic if format.is_geojson() || format == Format::JsonLines => None,
            Space::Geographic => Some(
                note("are read as degrees")
                    .suggest("; if they are not, give {}", [Setting::Geographic(false)]),
            ),
            Space::Planar(_) => Some(note("are too large for degrees, so they are read as planar")),
        }
    }

    /// Where positions were not simply read from their columns.
    pub fn position_notes(&self, source: &dyn RowSource) -> Vec<Note> {
        let mut notes = self.angle_notes.clone();
        notes.extend(self.fallback.as_ref().and_then(|fallback| fallback.note(source.columns())));
        notes.extend(self.notation.note(source.preview().semicolons));
        notes
    }

    /// The settings that a user may have wanted, whichever file it is.
    pub fn notes(&self, import: &Import, source: &dyn RowSource) -> Vec<Note> {
        let names = source.columns();
        let preview = source.preview();
        let mut notes = Vec::new();
        if let (Space::Planar(2), None, &[x, y]) =
            (self.space, import.geographic, self.locator.columns())
        {
            let values = |column| {
                preview.values(column).filter_map(|field| self.notation.number(field, None).ok()?)
            };
            let fits = |column, limit| values(column).all(|value| value.abs() <= limit);
            if fits(x, 180.0)
                && fits(y, 90.0)
                && values(x).any(|value| value.abs() > 1.0 && value.fract() != 0.0)
            {
                notes.push(
                    Note::new("if the coordinates are longitude and latitude")
                        .suggest(", import with {}", [Setting::Geographic(true)]),
                );
            }
        }
        if (0..names.len()).any(|column| names[column] == "id" && self.is_property(column)) {
            notes.push(Note::new("the column id is kept as id_2").suggest(
                "; {} or {} would name the points by it",
                [Setting::Id(Some("id".into())), Setting::Key(Some("id".into()))],
            ));
        }
        notes
    }

    #[cold]
    fn misplaced(&self, source: &dyn RowSource, cause: Error) -> Error {
        match (&self.locator, &cause) {
            (PositionLocator::Columns(columns), Error::OffTheGlobe { latitude, .. }) => {
                source.fault(Some(columns[usize::from(latitude.abs() > 90.0)]), cause)
            }
            (PositionLocator::Point { column, .. }, Error::OffTheGlobe { .. }) => source
                .fault(*column, Error::Malformed(cause.to_string()))
                .suggest(" (if these are not degrees, give {})", [Setting::Geographic(false)]),
            _ => source.fault(None, cause),
        }
    }

    /// The coordinates of the current row's point that are no part of its position, by axis.
    #[inline]
    pub fn spare_coordinates(&self) -> impl Iterator<Item = (usize, f64)> {
        let used = match &self.locator {
            PositionLocator::Point { axes, .. } => &axes[..],
            PositionLocator::Columns(_) | PositionLocator::Pair { .. } => &[],
        };
        self.point.iter().copied().enumerate().filter(|(axis, _)| !used.contains(axis))
    }
}

/// A note that a position has parts from outside its own columns, with the way to prevent that.
fn composition_note(text: String) -> Note {
    Note::new(text).suggest(IF_WRONG, [Setting::AsWritten])
}

/// Ends a message about such a part.
const IF_WRONG: &str = "; if that is wrong, give {}";

/// Copies some coordinates of a point, and returns whether it has any.
#[inline]
fn pick_axes(point: &[f64], axes: &[usize], values: &mut [f64]) -> Result<bool> {
    if point.is_empty() {
        return Ok(false);
    }
    for (value, &axis) in values.iter_mut().zip(axes) {
        *value = *point
            .get(axis)
            .ok_or_else(|| Error::Dimensions { expected: axis + 1, found: point.len() })?;
    }
    Ok(true)
}

fn read_pair(field: Field) -> Result<Option<[f64; 2]>> {
    if field.is_empty() {
        return Ok(None);
    }
    let pair = notation::number_pair(&field.text()?);
    pair.map(Some).ok_or_else(|| field.expected("two numbers, such as (48.86, 2.35)"))
}
