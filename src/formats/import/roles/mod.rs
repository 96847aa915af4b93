//! The part that each column of a file plays, and the position in each row.

mod candidates;
mod choice;
mod hemisphere;
mod notation;

pub(crate) use candidates::{best_fit, same_name};
use choice::PositionChooser;
use hemisphere::Hemisphere;
use notation::NumberNotation;
pub(crate) use notation::{is_coordinate, is_missing, is_wkt_point};

use super::Import;
use super::source::RowSource;
use crate::columns::Schema;
use crate::error::{Error, Note, Result, Setting};
use crate::geometry::{Position, Space};
use crate::limits::DIMENSIONS;

/// The space and the axis names of the collection that a file must fit.
pub(crate) type Destination<'a> = (Space, &'a [String]);

/// Where a row has its position. Both lists are in the order of the axes, so longitude comes first.
pub(crate) enum PositionLocator {
    Columns(Vec<usize>),
    /// Some coordinates of the WKT in a column, or with no column of the row's geometry.
    Point {
        column: Option<usize>,
        axes: Vec<usize>,
    },
}

impl PositionLocator {
    fn columns(&self) -> &[usize] {
        match self {
            Self::Columns(columns) => columns,
            Self::Point { column, .. } => column.as_slice(),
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
    hemispheres: [Hemisphere; 2],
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
                mark => NumberNotation { mark, given: true },
            };
            let hemispheres = match (space, locator.columns()) {
                (Space::Geographic, &[longitude, latitude]) => {
                    Hemisphere::detect(source, [longitude, latitude])
                }
                _ => Default::default(),
            };
            Ok(Self { space, locator, notation, hemispheres, id, key, weight, point: Vec::new() })
        };
        assign().map_err(|cause| source.fault(None, cause))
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
        let mut complete = true;
        match &self.locator {
            PositionLocator::Columns(columns) => {
                for (axis, &column) in columns.iter().enumerate() {
                    let degrees = (self.space == Space::Geographic).then_some(axis);
                    match self.notation.number(source.field(column), degrees) {
                        Ok(Some(number)) if degrees.is_none() => values[axis] = number,
                        Ok(Some(number)) => {
                            let signed = self.hemispheres[axis].apply(number, source, axis);
                            values[axis] =
                                signed.map_err(|cause| source.fault(Some(column + 1), cause))?;
                        }
                        Ok(None) => complete = false,
                        Err(_) if self.is_marked_missing(source) => return Ok(None),
                        Err(cause) => return Err(source.fault(Some(column), cause)),
                    }
                }
            }
            PositionLocator::Point { column, axes } => {
                let at = |cause| source.fault(*column, cause);
                match column {
                    Some(column) => {
                        notation::wkt_point(source.field(*column), &mut self.point).map_err(at)?
                    }
                    None => source.geometry().clone_into(&mut self.point),
                }
                complete = !self.point.is_empty();
                for (value, &axis) in values.iter_mut().zip(axes).filter(|_| complete) {
                    let expected = axis + 1;
                    let found = self.point.len();
                    *value = *self
                        .point
                        .get(axis)
                        .ok_or_else(|| at(Error::Dimensions { expected, found }))?;
                }
            }
        }
        if !complete {
            return Ok(None);
        }
        let position = self.space.accept(&values[..self.space.dimensions()]);
        position.map(Some).map_err(|cause| self.misplaced(source, cause))
    }

    /// One `NaN` beside a number is a fault, but `NA,NA` is how R writes an empty position.
    fn is_marked_missing(&self, source: &dyn RowSource) -> bool {
        let missing =
            |&column: &usize| source.field(column).text().is_ok_and(|text| is_missing(&text));
        self.locator.columns().iter().all(missing)
    }

    /// What a user should know of these choices.
    pub fn notes(&self, import: &Import, source: &dyn RowSource) -> Vec<Note> {
        let names = source.columns();
        let preview = source.preview();
        let mut notes: Vec<_> = (0..2)
            .filter_map(|axis| self.hemispheres[axis].describe(names, axis))
            .map(Note::new)
            .collect();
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
            PositionLocator::Columns(_) => &[],
        };
        self.point.iter().copied().enumerate().filter(|(axis, _)| !used.contains(axis))
    }
}
