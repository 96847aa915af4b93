//! Degrees whose minutes and seconds have columns of their own.
//!
//! The names propose such columns, as in `Lat Deg,Lat Min`, `LATD,LATM,LATS` or `lat,min,sec`. The
//! rows must bear them out with whole degrees, since `lat_min` may also be the edge of a box.

use super::candidates::{axis_word, words};
use super::notation::NumberNotation;
use super::{IF_WRONG, composition_note};
use crate::error::{Note, Result, Setting};
use crate::formats::import::source::{Field, Preview, RowSource, majority};

#[derive(Clone, Copy, PartialEq)]
enum AngleUnit {
    Degrees,
    Minutes,
    Seconds,
}

impl AngleUnit {
    fn named(word: &str) -> Option<Self> {
        Some(match word {
            "d" | "dd" | "ddd" | "deg" | "degs" | "degree" | "degrees" | "g" | "grad"
            | "grados" | "graus" | "gradi" | "degres" | "degrés" => Self::Degrees,
            "m" | "mm" | "min" | "mins" | "minute" | "minutes" | "minuten" | "minutos"
            | "minuti" => Self::Minutes,
            "s" | "ss" | "sec" | "secs" | "second" | "seconds" | "sek" | "sekunden" | "seg"
            | "segundos" | "secondes" | "secondi" => Self::Seconds,
            _ => return None,
        })
    }
}

/// A column's name as its unit and the rest, in which every word for the axis is spelled alike.
struct AngleName {
    stem: Vec<String>,
    unit: Option<AngleUnit>,
}

impl AngleName {
    fn of(name: &str, axis: usize) -> Self {
        const NOISE: [&str; 9] =
            ["decimal", "dec", "n", "e", "w", "north", "south", "east", "west"];
        let mut stem = Vec::new();
        let mut unit = match name {
            _ if name.contains(['"', '″']) || name.contains("''") => Some(AngleUnit::Seconds),
            _ if name.contains(['\'', '′']) => Some(AngleUnit::Minutes),
            _ => None,
        };
        for word in words(name).into_iter().filter(|word| !NOISE.contains(&&**word)) {
            let rest = match axis_word(&word, axis) {
                Some(rest) => {
                    stem.push(AXIS.to_owned());
                    rest
                }
                None => &word,
            };
            match AngleUnit::named(rest) {
                Some(named) => unit = unit.or(Some(named)),
                None => stem.extend((!rest.is_empty()).then(|| rest.to_owned())),
            }
        }
        stem.sort();
        Self { stem, unit }
    }
}

/// Stands for the axis in a stem. No word of a name can be equal to it.
const AXIS: &str = "*";

#[derive(Clone, Copy)]
pub struct MinuteColumns {
    pub minutes: usize,
    pub seconds: Option<usize>,
}

impl MinuteColumns {
    /// The minutes and seconds of the longitude and of the latitude, whose columns are `degrees`.
    pub fn detect(names: &[String], preview: &Preview, degrees: [usize; 2]) -> [Option<Self>; 2] {
        let mut named = [0, 1].map(|axis| Self::by_name(names, preview, degrees[axis], axis));
        let is_bound = |axis: usize| {
            AngleName::of(&names[degrees[axis]], axis).unit.is_none()
                && named[axis].is_some_and(|found| {
                    found.seconds.is_none() && is_lower_bound(preview, degrees[axis], found.minutes)
                })
        };
        if is_bound(0) && is_bound(1) {
            named = [None; 2];
        }
        // A spreadsheet has one merged heading above the three, which leaves two without a name.
        let nameless = |column: &usize| {
            names.get(*column) == Some(&format!("column_{}", column + 1))
                && below_sixty(preview, *column)
        };
        let merged = degrees.map(|column| {
            let minutes = Some(column + 1).filter(nameless)?;
            let seconds = Some(column + 2).filter(nameless);
            is_whole_beside(preview, column, minutes).then_some(Self { minutes, seconds })
        });
        if !preview.unnamed && merged.iter().all(Option::is_some) { merged } else { named }
    }

    fn by_name(names: &[String], preview: &Preview, degrees: usize, axis: usize) -> Option<Self> {
        let own = AngleName::of(&names[degrees], axis);
        if own.unit == Some(AngleUnit::Minutes) {
            return None;
        }
        let parsed: Vec<_> = names.iter().map(|name| AngleName::of(name, axis)).collect();
        let is_sibling = |column: usize, unit| {
            column != degrees
                && parsed[column].unit == Some(unit)
                && parsed[column].stem == own.stem
        };
        let is_maximum = |name: &AngleName| {
            name.stem.iter().any(|word| word == AXIS) && name.stem.iter().any(|word| word == "max")
        };
        let has_other_degrees = (0..names.len())
            .any(|column| is_sibling(column, AngleUnit::Degrees) && is_whole(preview, column));
        if own.unit.is_none() && (has_other_degrees || parsed.iter().any(is_maximum)) {
            return None;
        }
        let find = |unit, previous: usize| {
            // A bare `min` belongs to the column before it. Its second copy is named `min_2`.
            let is_bare = |name: &AngleName| {
                name.unit == Some(unit) && name.stem.iter().all(|word| word.parse::<u8>().is_ok())
            };
            let follows = parsed.get(previous + 1).is_some_and(is_bare);
            let siblings = (0..names.len()).filter(|&column| is_sibling(column, unit));
            let mut columns = siblings.chain(follows.then_some(previous + 1));
            // A number with something unknown after it is a fault of its row, and no reason to go on
            // without the minutes.
            let has_digit = |text: &str| text.contains(|c: char| c.is_ascii_digit());
            columns.find(|&column| {
                preview.values(column).next().is_none() || preview.mostly(column, has_digit)
            })
        };
        let minutes = find(AngleUnit::Minutes, degrees)
            .filter(|&minutes| is_whole_beside(preview, degrees, minutes))?;
        // In `lat,lon,min` the last is no part of the longitude.
        let is_own = parsed[minutes].stem == own.stem;
        let bare_minutes = parsed.iter().filter(|name| name.unit == Some(AngleUnit::Minutes));
        (is_own || bare_minutes.count() > 1)
            .then(|| Self { minutes, seconds: find(AngleUnit::Seconds, minutes) })
    }

    /// Adds the current row's minutes and seconds to its `degrees`.
    pub fn add_to(self, degrees: f64, source: &dyn RowSource, axis: usize) -> Result<f64> {
        let mut negative = degrees.is_sign_negative();
        let mut has_fraction = degrees.fract() != 0.0;
        let mut seconds = 0.0;
        let parts = [(Some(self.minutes), 60.0), (self.seconds, 1.0)];
        for (part, scale) in parts.into_iter().filter_map(|(part, scale)| Some((part?, scale))) {
            let field = source.field(part);
            if field.is_empty() {
                continue;
            }
            let expected = |what| {
                let fault = source.fault(Some(part), field.expected(what));
                fault.suggest(IF_WRONG, [Setting::AsWritten])
            };
            let value = part_on_axis(field, axis).filter(|value| value.abs() <= 60.0);
            let value = value.ok_or_else(|| expected("minutes or seconds from 0 to 60"))?;
            if has_fraction && value != 0.0 {
                return Err(expected("nothing after a larger unit with a fraction"));
            }
            // Less than a degree south has its sign on the minutes, since -0 is often lost.
            negative |= value.is_sign_negative();
            has_fraction |= value.fract() != 0.0;
            seconds += value.abs() * scale;
        }
        let size = if seconds == 0.0 {
            degrees.abs()
        } else {
            (degrees.abs() * 3600.0 + seconds) / 3600.0
        };
        Ok(if negative { -size } else { size })
    }

    pub fn note(self, names: &[String], axis: usize) -> Note {
        let coordinates = ["longitudes", "latitudes"][axis];
        let seconds = self.seconds.map(|column| format!(" and seconds from {}", names[column]));
        let minutes = &names[self.minutes];
        composition_note(format!(
            "{coordinates} take minutes from {minutes}{}",
            seconds.unwrap_or_default()
        ))
    }

    /// Warns of whole degrees that are each followed by what could be minutes under another name.
    pub fn unused(names: &[String], preview: &Preview, degrees: [usize; 2]) -> Option<Note> {
        let is_followed = |column: usize| {
            !degrees.contains(&(column + 1))
                && is_whole(preview, column)
                && below_sixty(preview, column + 1)
                && !words(&names[column + 1]).iter().any(|word| word == "max")
        };
        degrees.into_iter().all(is_followed).then(|| {
            Note::new(format!(
                "the positions are whole degrees; if {} and {} are their minutes, name the four \
                 lon_deg, lon_min, lat_deg and lat_min",
                names[degrees[0] + 1],
                names[degrees[1] + 1]
            ))
        })
    }
}

fn without_unit(text: &str) -> &str {
    let text = text.trim();
    let number = ["min", "sec", "m", "s"].iter().find_map(|unit| text.strip_suffix(unit));
    number.unwrap_or(text).trim_end_matches(['\'', '′', '’', '"', '″', '”', ' '])
}

/// Minutes or seconds, which may end with the capital letter of their hemisphere, as `36"S` does.
fn part_on_axis(field: Field, axis: usize) -> Option<f64> {
    let [positive, negative] = [[b'E', b'W'], [b'N', b'S']][axis];
    let Field::Text(text) = field else { return part_of_angle(field) };
    match text.trim_ascii_end().split_last() {
        Some((&letter, number)) if letter == positive => part_of_angle(Field::Text(number)),
        Some((&letter, number)) if letter == negative => {
            part_of_angle(Field::Text(number)).map(|value| -value.abs())
        }
        _ => part_of_angle(field),
    }
}

fn part_of_angle(field: Field) -> Option<f64> {
    // Read as degrees are, it may have either decimal mark, and has no thousands.
    let number = |field| NumberNotation::default().number(field, Some(0)).ok().flatten();
    match field {
        Field::Text(_) => number(Field::Text(without_unit(&field.text().ok()?).as_bytes())),
        _ => number(field),
    }
}

/// Whether the sampled values, but for the odd one, have no fraction.
fn is_whole(preview: &Preview, column: usize) -> bool {
    let values = || preview.values(column).filter_map(part_of_angle);
    4 * values().filter(|value| value.fract() != 0.0).count() <= values().count()
}

/// The degrees and the would-be minutes of the sampled rows that have both.
fn rows_with_both(preview: &Preview, degrees: usize, minutes: usize) -> Vec<[f64; 2]> {
    let value = |row, column| part_of_angle(Field::of(row, column));
    preview
        .rows
        .iter()
        .filter_map(|row| Some([value(row, degrees)?, value(row, minutes)?]))
        .collect()
}

/// Whether the degrees are mostly whole where there are minutes. A row in decimal degrees that
/// leaves its minutes empty or zero says nothing against the others.
fn is_whole_beside(preview: &Preview, degrees: usize, minutes: usize) -> bool {
    let mut rows = rows_with_both(preview, degrees, minutes);
    rows.retain(|&[_, minutes]| minutes != 0.0);
    if rows.is_empty() {
        return is_whole(preview, degrees);
    }
    majority(rows.iter().map(|[degrees, _]| degrees.fract() == 0.0))
}

/// Whether a column stays just below the degrees, as the edge of a grid's cell does.
fn is_lower_bound(preview: &Preview, degrees: usize, column: usize) -> bool {
    let rows = rows_with_both(preview, degrees, column);
    let gaps: Vec<f64> = rows.iter().map(|[degrees, bound]| degrees - bound).collect();
    let is_constant = rows.iter().any(|row| *row != rows[0]) && gaps.iter().all(|&g| g == gaps[0]);
    !gaps.is_empty() && gaps.iter().all(|&gap| gap >= 0.0 && (gap <= 1.0 || is_constant))
}

/// Whether a column has mostly numbers, all from 0 to 60. A second header may put a word among them.
fn below_sixty(preview: &Preview, column: usize) -> bool {
    let values = || preview.values(column).map(part_of_angle);
    majority(values().map(|value| value.is_some()))
        && values().flatten().all(|value| (0.0..=60.0).contains(&value))
}
