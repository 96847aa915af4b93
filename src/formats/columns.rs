//! Which columns of a file hold the position, and what becomes of the others.

use super::Import;
use super::input::quoted;
use super::source::Source;
use crate::collection::Schema;
use crate::error::choices;
use crate::limits::DIMENSIONS;
use crate::{Error, Position, Result, Space};

const LONGITUDE: &[&str] = &["lon", "lng", "long", "longitude"];
const LATITUDE: &[&str] = &["lat", "latitude"];

/// The space and the axis names of the collection that a file must fit.
pub(super) type Target<'a> = (Space, &'a [String]);

/// The part that each column plays.
pub(super) struct Roles {
    pub space: Space,
    /// In the order of the axes, so longitude comes first.
    pub coordinates: Vec<usize>,
    pub id: Option<usize>,
    pub key: Option<usize>,
    pub weight: Option<usize>,
    pub properties: Vec<usize>,
}

impl Roles {
    pub fn assign(import: &Import, source: &dyn Source, target: Option<Target>) -> Result<Self> {
        let header = Header(source.columns());
        let assign = || {
            let (space, coordinates) = header.position(import, target)?;
            let find = |name: &Option<String>| name.as_deref().map(|n| header.find(n)).transpose();
            let (id, key, weight) = (find(&import.id)?, find(&import.key)?, find(&import.weight)?);
            let properties = (0..header.0.len())
                .filter(|c| !coordinates.contains(c) && ![id, key, weight].contains(&Some(*c)))
                .collect();
            Ok(Self { space, coordinates, id, key, weight, properties })
        };
        assign().map_err(|cause| source.fault(None, cause))
    }

    /// Takes the key and the weight, where no column was chosen for them, from the would-be
    /// properties that have the names which the collection gives them.
    pub fn inherit(&mut self, source: &dyn Source, schema: &Schema) {
        let header = Header(source.columns());
        for (role, name) in [(&mut self.key, &schema.key), (&mut self.weight, &schema.weight)] {
            let column = name.as_deref().and_then(|name| header.find(name).ok());
            *role = role.or(column.filter(|column| self.properties.contains(column)));
            self.properties.retain(|&column| Some(column) != *role);
        }
    }

    /// The position in the current row, or `None` if a coordinate is empty.
    #[inline]
    pub fn position(&self, source: &dyn Source) -> Result<Option<Position>> {
        source.validate().map_err(|cause| source.fault(None, cause))?;
        let (mut values, mut complete) = ([0.0; DIMENSIONS], true);
        for (value, &column) in values.iter_mut().zip(&self.coordinates) {
            match source.number(column).map_err(|cause| source.fault(Some(column), cause))? {
                Some(number) => *value = number,
                None => complete = false,
            }
        }
        if !complete {
            return Ok(None);
        }
        self.space.accept(&values[..self.coordinates.len()]).map(Some).map_err(|cause| {
            let axis = match cause {
                Error::OffTheGlobe { latitude, .. } => Some(usize::from(latitude.abs() > 90.0)),
                _ => None,
            };
            source.fault(axis.map(|axis| self.coordinates[axis]), cause)
        })
    }
}

struct Header<'a>(&'a [String]);

impl Header<'_> {
    fn position(&self, import: &Import, target: Option<Target>) -> Result<(Space, Vec<usize>)> {
        let known = target.map(|(space, _)| space == Space::Geographic);
        let wanted = import.geographic.or(known);
        let own = || target?.1.iter().map(|name| self.find(name).ok()).collect::<Option<Vec<_>>>();
        let (mut columns, implied) = if let Some(names) = &import.coordinates {
            let columns = names.iter().map(|name| self.find(name)).collect::<Result<Vec<_>>>()?;
            let implied = (self.any(&columns, LONGITUDE) && self.any(&columns, LATITUDE))
                || known == Some(true);
            (columns, implied)
        } else if let Some(columns) = own() {
            (columns, known == Some(true))
        } else {
            self.usual(wanted)?
        };
        if let Some(at) = (1..columns.len()).find(|&at| columns[..at].contains(&columns[at])) {
            let name = quoted(&self.0[columns[at]]);
            return Err(Error::invalid("coordinates", format_args!("{name} is given twice")));
        }
        let geographic = import.geographic.unwrap_or(implied);
        let space = if geographic { Space::Geographic } else { Space::Planar(columns.len()) };
        space.validate()?;
        if columns.len() != space.dimensions() {
            let reason = format_args!(
                "geographic data has 2, not {}; name two with --coords, or give --planar",
                columns.len()
            );
            return Err(Error::invalid("coordinates", reason));
        }
        if geographic && (self.is(columns[0], LATITUDE) || self.is(columns[1], LONGITUDE)) {
            columns.swap(0, 1);
        }
        match target {
            Some((existing, _)) if existing != space => {
                let flag = match existing {
                    _ if existing.dimensions() != space.dimensions() => "--coords",
                    Space::Geographic => "--geo",
                    Space::Planar(_) => "--planar",
                };
                Err(Error::Malformed(format!(
                    "the collection is {existing}, but the columns {} are read as {space}; \
                     settle it with {flag}, or use another collection",
                    self.list(&columns)
                )))
            }
            _ => Ok((space, columns)),
        }
    }

    /// The coordinates by their usual names, and whether those names mean the globe.
    fn usual(&self, geographic: Option<bool>) -> Result<(Vec<usize>, bool)> {
        let mut families: [(&[&[&str]], bool); 4] = [
            (&[LONGITUDE, LATITUDE], true),
            (&[&["x"], &["y"], &["z"]], false),
            (&[&["x"], &["y"]], false),
            (&[&["easting"], &["northing"]], false),
        ];
        if geographic == Some(false) {
            families.rotate_left(1);
        }
        for (axes, globe) in families {
            let found: Vec<Vec<usize>> = axes.iter().map(|names| self.named(names)).collect();
            if found.iter().any(Vec::is_empty) || (geographic == Some(true) && axes.len() > 2) {
                continue;
            }
            if let Some(rivals) = found.iter().find(|columns| columns.len() > 1) {
                return Err(Error::Malformed(format!(
                    "the columns {} name the same coordinate; choose with --coords A,B",
                    self.list(rivals)
                )));
            }
            return Ok((found.concat(), globe));
        }
        Err(Error::Malformed(format!(
            "no columns have the usual names of coordinates, such as lon,lat or x,y ({}); \
             name them with --coords A,B",
            choices(self.0)
        )))
    }

    /// The column with this name, or else the only one that differs just in case or padding.
    fn find(&self, name: &str) -> Result<usize> {
        let exact = self.0.iter().position(|column| column == name);
        match (exact, &self.named(&[name.trim()])[..]) {
            (Some(column), _) | (None, &[column]) => Ok(column),
            _ => Err(Error::Malformed(format!(
                "there is no column named {} ({})",
                quoted(name),
                choices(self.0)
            ))),
        }
    }

    fn named(&self, names: &[&str]) -> Vec<usize> {
        (0..self.0.len()).filter(|&column| self.is(column, names)).collect()
    }

    fn any(&self, columns: &[usize], names: &[&str]) -> bool {
        columns.iter().any(|&column| self.is(column, names))
    }

    fn is(&self, column: usize, names: &[&str]) -> bool {
        names.iter().any(|name| self.0[column].trim().eq_ignore_ascii_case(name))
    }

    fn list(&self, columns: &[usize]) -> String {
        columns.iter().map(|&column| quoted(&self.0[column])).collect::<Vec<_>>().join(", ")
    }
}
