//! A column of whole positions, for the rows whose longitude and latitude are empty.
//!
//! Data portals write `Latitude,Longitude,Location`, and often fill only the last, with
//! `(55.95, -3.19)` or with WKT. Such a column stands in if it agrees with the coordinates in the
//! sampled rows that have both. If no row has both, its name must mean a position and nothing more.

use super::candidates::{axis_word, words};
use super::composition_note;
use super::notation::{NumberNotation, is_wkt_point, number_pair, wkt_point};
use crate::error::{Note, Setting};
use crate::formats::import::source::{Field, Preview, RowSource, majority};

/// How many degrees apart two copies of one position may be, since one is often rounded.
const TOLERANCE: f64 = 1e-3;

const POSITION_WORDS: [&str; 19] = [
    "location",
    "geolocation",
    "loc",
    "position",
    "pos",
    "coordinates",
    "coordinate",
    "coords",
    "point",
    "geopoint",
    "geo",
    "geom",
    "geometry",
    "georeference",
    "geocoded",
    "column",
    "wkt",
    "gps",
    "the",
];

#[derive(Clone, Copy, PartialEq)]
enum AxisOrder {
    LongitudeFirst,
    LatitudeFirst,
}

impl AxisOrder {
    /// Puts longitude first.
    fn apply(self, [first, second]: [f64; 2]) -> [f64; 2] {
        if self == Self::LongitudeFirst { [first, second] } else { [second, first] }
    }
}

pub struct FallbackColumn {
    pub column: usize,
    /// The order of a pair of numbers, if the rows or the name prove it.
    proven_order: Option<AxisOrder>,
    /// The order that was assumed for lack of that.
    assumed_order: Option<AxisOrder>,
    rows_served: u64,
}

impl FallbackColumn {
    /// `degrees` are the columns of the longitude and the latitude.
    pub fn detect(names: &[String], preview: &Preview, degrees: [usize; 2]) -> Option<Self> {
        let columns = (0..names.len()).filter(|column| !degrees.contains(column));
        let found = columns.filter_map(|column| Self::judge(names, preview, column, degrees));
        found.min_by_key(|found| preview.values(found.column).next().is_none())
    }

    fn judge(
        names: &[String],
        preview: &Preview,
        column: usize,
        degrees: [usize; 2],
    ) -> Option<Self> {
        let is_empty = preview.values(column).next().is_none();
        // An address may lack its position, so the odd value without one is allowed.
        if !is_empty && !preview.values(column).take(20).any(|field| written(field).is_some()) {
            return None;
        }
        let coordinate = |row, axis: usize| {
            let field = Field::of(row, degrees[axis]);
            NumberNotation::default().number(field, Some(axis)).ok().flatten()
        };
        let overlap: Vec<_> = (preview.rows.iter())
            .filter_map(|row| {
                Some((written(Field::of(row, column))?, [coordinate(row, 0)?, coordinate(row, 1)?]))
            })
            .collect();
        let agrees = |order: &AxisOrder| {
            let agreeing = overlap.iter().filter(|(pair, position)| {
                let pair = order.apply(*pair);
                (0..2).all(|axis| (pair[axis] - position[axis]).abs() <= TOLERANCE)
            });
            2 * agreeing.count() > overlap.len()
        };
        let orders = [AxisOrder::LatitudeFirst, AxisOrder::LongitudeFirst];
        let proven_order = if overlap.is_empty() {
            let name = words(&names[column]);
            let is_sole_position = !is_empty && preview.values(degrees[0]).next().is_none();
            if !is_sole_position && !means_position(&name) {
                return None;
            }
            // Among descriptions such as `Leith`, the odd `Plot (3, 4)` is no position.
            let is_position = |field| written(field).is_some();
            if !is_empty && !majority(preview.values(column).map(is_position)) && !is_sole_position
            {
                return None;
            }
            let pairs = || preview.values(column).filter_map(written);
            let is_off_globe = |at: usize| pairs().any(|pair| pair[at].abs() > 90.0);
            match (is_off_globe(0), is_off_globe(1)) {
                (true, true) => return None,
                (true, false) => Some(AxisOrder::LongitudeFirst),
                (false, true) => Some(AxisOrder::LatitudeFirst),
                (false, false) => order_in_name(&name),
            }
        } else {
            Some(orders.into_iter().find(agrees)?)
        };
        Some(Self { column, proven_order, assumed_order: None, rows_served: 0 })
    }

    /// The longitude and the latitude in the current row, if it has them.
    #[cold]
    pub fn position(&mut self, source: &dyn RowSource) -> Option<[f64; 2]> {
        let field = source.field(self.column);
        let pair = written(field)?;
        let text = field.text().ok()?;
        // Square brackets are GeoJSON's. People, maps and portals put latitude first.
        let custom = match text.trim_end().ends_with(']') {
            true => AxisOrder::LongitudeFirst,
            false => AxisOrder::LatitudeFirst,
        };
        let order = match self.proven_order {
            _ if is_wkt_point(&text) => AxisOrder::LongitudeFirst,
            Some(order) => order,
            None => *self.assumed_order.get_or_insert(custom),
        };
        self.rows_served += 1;
        Some(order.apply(pair))
    }

    pub fn note(&self, names: &[String]) -> Option<Note> {
        let name = &names[self.column];
        let text = format!(
            "rows with empty coordinates that take their position from {name}: {}",
            self.rows_served
        );
        let reversed = |parts: [u8; 2]| {
            [Setting::Coordinates(parts.map(|part| format!("{name}.{part}")).into())]
        };
        (self.rows_served > 0).then(|| match self.assumed_order {
            None => composition_note(text),
            Some(AxisOrder::LatitudeFirst) => composition_note(text)
                .suggest("; latitude is taken to come first, or else give {}", reversed([1, 2])),
            Some(AxisOrder::LongitudeFirst) => composition_note(text)
                .suggest("; longitude is taken to come first, or else give {}", reversed([2, 1])),
        })
    }
}

/// The first two numbers of a pair or of a WKT point. Portals write `(0, 0)` for no position.
fn written(field: Field) -> Option<[f64; 2]> {
    let text = field.text().ok()?;
    let pair = if is_wkt_point(&text) {
        let mut point = Vec::new();
        wkt_point(field, &mut point).ok()?;
        *point.first_chunk()?
    } else {
        number_pair(&text)?
    };
    (pair != [0.0; 2]).then_some(pair)
}

fn means_position(name: &[String]) -> bool {
    let is_position = |word: &String| POSITION_WORDS.contains(&&**word);
    let is_filler = |word: &String| word.len() < 2 || word.parse::<u8>().is_ok();
    order_in_name(name).is_some()
        || (name.iter().all(|word| is_position(word) || is_filler(word))
            && name.iter().any(|word| is_position(word) && word != "column"))
}

/// The order in a name such as `lat_lon` or `lnglat`.
fn order_in_name(name: &[String]) -> Option<AxisOrder> {
    let name = name.concat();
    let first_axis = (0..2).find(|&axis| {
        axis_word(&name, axis)
            .is_some_and(|rest| name.ends_with(rest) && axis_word(rest, 1 - axis) == Some(""))
    })?;
    Some([AxisOrder::LongitudeFirst, AxisOrder::LatitudeFirst][first_axis])
}
