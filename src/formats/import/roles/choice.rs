//! Choosing where a file has its positions, and in which space, from the settings, the collection,
//! the names and the sampled values.

use super::candidates::{CoordinateColumns, NameFit, candidates, same_name};
use super::minutes::MinuteColumns;
use super::notation::{
    NumberNotation, angle, is_coordinate, is_wkt_point, number_pair, srid, wkt_point,
};
use super::{Destination, PositionLocator};
use crate::error::{Error, Result, Setting, choices};
use crate::formats::Import;
use crate::formats::import::crs::CrsKind;
use crate::formats::import::input::quoted;
use crate::formats::import::source::{Field, Preview, majority};
use crate::geometry::Space;

pub struct PositionChooser<'a> {
    pub import: &'a Import,
    pub names: &'a [String],
    pub preview: &'a Preview,
    pub target: Option<Destination<'a>>,
}

/// A locator, and whether the file implies the globe.
type PositionChoice = (PositionLocator, bool);

impl PositionChooser<'_> {
    pub fn position(&self) -> Result<(Space, PositionLocator)> {
        let (mut locator, implied) = match &self.import.coordinates {
            Some(names) => self.given(names)?,
            None => self.found()?,
        };
        let geographic = self.import.geographic.unwrap_or(implied);
        let (PositionLocator::Columns(axes)
        | PositionLocator::Point { axes, .. }
        | PositionLocator::Pair { axes, .. }) = &locator;
        if (1..axes.len()).any(|at| axes[..at].contains(&axes[at])) {
            return Err(Error::invalid("coordinates", "a column is given twice"));
        }
        let space = if geographic { Space::Geographic } else { Space::Planar(axes.len()) };
        space.validate()?;
        if axes.len() != space.dimensions() {
            let reason = format_args!("geographic data has 2, not {}", axes.len());
            let settings = [Setting::Coordinates(Vec::new()), Setting::Geographic(false)];
            return Err(Error::invalid("coordinates", reason)
                .suggest("; name two with {}, or give {}", settings));
        }
        if let PositionLocator::Columns(columns) = &mut locator
            && geographic
            && self.order(columns) == Some(false)
        {
            columns.swap(0, 1);
        }
        match self.target {
            Some((existing, _)) if existing != space => {
                let setting = match existing {
                    Space::Geographic => Setting::Geographic(true),
                    _ if existing.dimensions() != space.dimensions() => {
                        Setting::Coordinates(Vec::new())
                    }
                    Space::Planar(_) => Setting::Geographic(false),
                };
                Err(Error::Malformed(format!(
                    "the collection is {existing}, but the positions in {} are read as {space}",
                    locator.names(self.names).join(",")
                ))
                .suggest("; settle it with {}, or use another collection", [setting]))
            }
            _ => Ok((space, locator)),
        }
    }

    /// Whether the settings or the collection ask for the globe.
    fn wanted(&self) -> Option<bool> {
        self.import.geographic.or(self.target.map(|(space, _)| space == Space::Geographic))
    }

    fn given(&self, names: &[String]) -> Result<PositionChoice> {
        let axis = |name: &String| {
            let axis = ["x", "y", "z", "lon", "lat"].iter().position(|axis| same_name(axis, name));
            axis.filter(|_| self.preview.system.is_some()).map(|axis| axis % 3)
        };
        let columns = match names.iter().map(|name| self.find(name)).collect::<Result<Vec<_>>>() {
            Ok(columns) => columns,
            Err(missing) => {
                if let Some(pair) = self.pair(names) {
                    return Ok((pair, self.wanted().unwrap_or(true)));
                }
                let axes = names.iter().map(axis).collect::<Option<_>>().ok_or(missing)?;
                return Ok(self.point(None, Some(axes)));
            }
        };
        if let [column] = columns[..]
            && self.is_wkt(column)
        {
            return Ok(self.point(Some(column), None));
        }
        let implied = self.order(&columns).is_some() || self.wanted() == Some(true);
        Ok((PositionLocator::Columns(columns), implied))
    }

    /// The column of pairs that names such as `Location.2` and `Location.1` pick the numbers of.
    fn pair(&self, names: &[String]) -> Option<PositionLocator> {
        let part = |name: &String| {
            let (column, part) = name.rsplit_once('.')?;
            Some((self.named(column)?, ["1", "2"].iter().position(|known| *known == part)?))
        };
        let [first, second] = names else { return None };
        let (column, first) = part(first)?;
        let (same, second) = part(second)?;
        (column == same).then(|| PositionLocator::Pair { column, axes: vec![first, second] })
    }

    /// Leaves out the candidates that are only the minutes or the seconds of another.
    fn drop_minutes(&self, all: &mut Vec<CoordinateColumns>) {
        let mut parts = Vec::new();
        for candidate in all.iter().filter(|candidate| candidate.geographic && all.len() > 1) {
            let degrees = [candidate.columns[0], candidate.columns[1]];
            for found in MinuteColumns::detect(self.names, self.preview, degrees).iter().flatten() {
                parts.extend(found.seconds.into_iter().chain([found.minutes]));
            }
        }
        all.retain(|candidate| !candidate.columns.iter().any(|column| parts.contains(column)));
    }

    fn found(&self) -> Result<PositionChoice> {
        if !self.preview.geometries.is_empty() {
            return Ok(self.point(None, None));
        }
        let own =
            self.target.and_then(|(_, axes)| axes.iter().map(|name| self.named(name)).collect());
        if let Some(columns) = own {
            return Ok((PositionLocator::Columns(columns), self.wanted() == Some(true)));
        }
        let mut all = candidates(self.names);
        all.iter_mut().for_each(|candidate| self.trim(candidate));
        self.drop_minutes(&mut all);
        let preferred = self.wanted().unwrap_or(true);
        all.sort_by_key(|candidate| candidate.geographic != preferred);
        // Faulty `lat` and `lon` give way to another notation of themselves, but not to `hub_lat`.
        if all.iter().any(|c| c.geographic && c.fit == NameFit::Exact) {
            all.retain(|c| !c.geographic || c.fit <= NameFit::Notated);
        }
        // A column without numbers is passed over, whatever its name. One with numbers that are out
        // of range is not, since the user should hear of those.
        let numeric = |c: &&CoordinateColumns| {
            c.columns.iter().all(|&column| self.preview.mostly(column, is_coordinate))
        };
        let wkt: Vec<_> = (0..self.names.len()).filter(|&column| self.is_wkt(column)).collect();
        let plain = all.iter().filter(numeric).find(|c| !c.geographic && c.fit == NameFit::Exact);
        let plain =
            plain.map(|c| &c.columns[..]).or(wkt.get(..1)).filter(|_| self.wanted().is_none());
        let best = match (all.iter().find(numeric), &wkt[..]) {
            // `lat_error` is no better evidence than `x` and `y` are.
            (Some(best), _)
                if best.geographic && best.fit > NameFit::Notated && plain.is_some() =>
            {
                return Err(self.ambiguous([&best.columns[..]].into_iter().chain(plain)));
            }
            (Some(best), []) => best,
            (Some(best), _) if best.geographic => best,
            (_, &[column]) => return Ok(self.point(Some(column), None)),
            (_, [_, ..]) => return Err(self.ambiguous(wkt.iter().map(std::slice::from_ref))),
            (None, []) if self.preview.system.is_some() => return Ok(self.point(None, None)),
            (None, []) => all.iter().min_by_key(|c| c.fit).ok_or_else(|| self.unnamed())?,
        };
        let rivals: Vec<_> = (all.iter().filter(numeric))
            .filter(|c| c.geographic == best.geographic && self.is_sound(c))
            .collect();
        let chosen = if rivals.is_empty() { best } else { self.settle(&rivals)? };
        Ok((PositionLocator::Columns(chosen.columns.clone()), chosen.geographic))
    }

    /// Leaves out a third axis that cannot be one.
    fn trim(&self, candidate: &mut CoordinateColumns) {
        let flat = self.wanted() == Some(true)
            || self.target.is_some_and(|(space, _)| space.dimensions() == 2);
        let filled = |column| self.preview.values(column).count();
        if let [first, _, third] = candidate.columns[..]
            && (flat
                || (filled(first) > 0
                    && (2 * filled(third) < filled(first)
                        || !self.preview.mostly(third, is_coordinate))))
        {
            candidate.columns.pop();
        }
    }

    /// Of several sets that hold the same positions, the one in decimal degrees is the more exact.
    /// Sets that differ are told apart only by the fit of their names.
    fn settle<'c>(&self, rivals: &[&'c CoordinateColumns]) -> Result<&'c CoordinateColumns> {
        let first = rivals[0];
        let (same, others): (Vec<&CoordinateColumns>, Vec<_>) =
            rivals.iter().partition(|c| self.agree(first, c));
        let tied: Vec<_> = others.into_iter().filter(|c| c.fit == first.fit).collect();
        if !tied.is_empty() {
            return Err(self.ambiguous([first].into_iter().chain(tied).map(|c| &c.columns[..])));
        }
        let plain = |c: &&CoordinateColumns| {
            c.fit < NameFit::Loose
                && !self.preview.mostly(c.columns[0], |text| angle(text).is_some())
        };
        Ok(same.into_iter().find(plain).unwrap_or(first))
    }

    fn value(&self, row: usize, candidate: &CoordinateColumns, axis: usize) -> Option<f64> {
        let field = Field::of(&self.preview.rows[row], candidate.columns[axis]);
        NumberNotation::default().number(field, candidate.geographic.then_some(axis)).ok()?
    }

    /// Whether most of the sampled values are in range.
    fn is_sound(&self, candidate: &CoordinateColumns) -> bool {
        let fits = |axis: usize| {
            let values =
                (0..self.preview.rows.len()).filter_map(|row| self.value(row, candidate, axis));
            majority(values.map(|value| value.abs() <= [180.0, 90.0][axis]))
        };
        !candidate.geographic || self.import.geographic == Some(false) || (fits(0) && fits(1))
    }

    /// Whether every sampled row but the odd one has both within a second of arc or so.
    fn agree(&self, a: &CoordinateColumns, b: &CoordinateColumns) -> bool {
        let tolerance = if a.geographic { 5e-4 } else { 0.0 };
        let gaps = (0..self.preview.rows.len()).flat_map(|row| {
            (0..2)
                .filter_map(move |axis| Some(self.value(row, a, axis)? - self.value(row, b, axis)?))
        });
        let (all, apart) = gaps.fold((0, 0), |(all, apart), gap| {
            (all + 1, apart + usize::from(gap.abs() > tolerance))
        });
        a.columns == b.columns || apart * 20 < all
    }

    /// Whether the first of two columns is the longitude, if names or hemispheres say so.
    fn order(&self, columns: &[usize]) -> Option<bool> {
        let names: Vec<_> = columns.iter().map(|&column| self.names[column].clone()).collect();
        let by_name = candidates(&names).into_iter().find(|candidate| candidate.geographic);
        by_name.map(|candidate| candidate.columns[0] == 0).or_else(|| {
            let axis = |field: Field| angle(&field.text().ok()?)?.1;
            self.preview.values(*columns.first()?).find_map(axis).map(|axis| axis == 0)
        })
    }

    /// The choice of a WKT column, or of the rows' own geometry.
    fn point(&self, column: Option<usize>, axes: Option<Vec<usize>>) -> PositionChoice {
        let mut system = self.preview.system;
        let mut parsed = Vec::new();
        if let Some(column) = column {
            let code = self.preview.values(column).find_map(|field| srid(&field.text().ok()?).0);
            system = code.map(CrsKind::of_epsg);
            for field in self.preview.values(column) {
                let mut point = Vec::new();
                parsed.extend(
                    (wkt_point(field, &mut point).is_ok() && !point.is_empty()).then_some(point),
                );
            }
        }
        let points = if column.is_some() { &parsed } else { &self.preview.geometries };
        // Swapped or unwrapped degrees are a mistake to report, and no reason to leave the globe.
        let beyond = |point: &Vec<f64>| point[0].abs().max(point[1].abs()) > 360.0;
        let implied = match system.unwrap_or(CrsKind::Unknown) {
            CrsKind::Unknown => self.wanted().unwrap_or(!majority(points.iter().map(beyond))),
            system => system == CrsKind::Geographic,
        };
        let dimensions = match self.target {
            _ if self.import.geographic.unwrap_or(implied) => 2,
            Some((space, _)) => space.dimensions(),
            None => points.iter().map(Vec::len).min().unwrap_or(2),
        };
        (
            PositionLocator::Point {
                column,
                axes: axes.unwrap_or_else(|| (0..dimensions).collect()),
            },
            implied,
        )
    }

    fn is_wkt(&self, column: usize) -> bool {
        self.preview.mostly(column, is_wkt_point)
    }

    /// The column with this name, or else the only one that differs just in case or padding.
    pub fn named(&self, name: &str) -> Option<usize> {
        let mut alike =
            (0..self.names.len()).filter(|&column| same_name(&self.names[column], name));
        let only = alike.next().filter(|_| alike.next().is_none());
        self.names.iter().position(|column| column == name).or(only)
    }

    /// A column by its name, or else by its number, from 1.
    pub fn find(&self, name: &str) -> Result<usize> {
        let number =
            name.trim().parse().ok().filter(|number| (1..=self.names.len()).contains(number));
        self.named(name).or(number.map(|number| number - 1)).ok_or_else(|| {
            let why =
                format!("there is no column named {} ({})", quoted(name), choices(self.names));
            if !self.preview.unnamed {
                return Error::Malformed(why);
            }
            let advice = "; the file seems to have no header, so give its number from 1, or {}";
            Error::Malformed(why).suggest(advice, [Setting::HeaderLine(None)])
        })
    }

    fn ambiguous<'c>(&self, sets: impl Iterator<Item = &'c [usize]>) -> Error {
        let name = |set: &[usize]| {
            quoted(set.iter().map(|&c| &*self.names[c]).collect::<Vec<_>>().join(","))
        };
        let sets: Vec<_> = sets.take(8).map(name).collect();
        Error::Malformed(format!("the position could be in {}", sets.join(" or in ")))
            .suggest("; choose with {}", [Setting::Coordinates(Vec::new())])
    }

    fn unnamed(&self) -> Error {
        let is_wkb = |text: &str| {
            text.len() >= 42
                && text.starts_with("01")
                && text.bytes().all(|byte| byte.is_ascii_hexdigit())
        };
        if (0..self.names.len()).any(|column| self.preview.mostly(column, is_wkb)) {
            let why = "the geometry is in hexadecimal WKB; export it as WKT, with ST_AsEWKT";
            return Error::Malformed(why.into());
        }
        let example = |columns: [&str; 2]| Setting::Coordinates(columns.map(String::from).into());
        if self.preview.unnamed {
            return Error::Malformed("the file has no header".into()).suggest(
                "; give the columns of the coordinates by number with {}, and add {} if they are \
                 longitude and latitude",
                [example(["1", "2"]), Setting::Geographic(true)],
            );
        }
        let why = format!(
            "no columns have the usual names of coordinates, such as lon,lat or x,y ({})",
            choices(self.names)
        );
        let has_pairs = |&column: &usize| self.preview.mostly(column, |t| number_pair(t).is_some());
        if let Some(name) = (0..self.names.len()).find(has_pairs).map(|column| &self.names[column])
        {
            let parts = |order: [u8; 2]| {
                Setting::Coordinates(order.map(|part| format!("{name}.{part}")).into())
            };
            return Error::Malformed(why).suggest(
                "; for a column of pairs, give {} if latitude comes first, or else {}",
                [parts([2, 1]), parts([1, 2])],
            );
        }
        Error::Malformed(why).suggest("; name them with {}", [example(["A", "B"])])
    }
}
