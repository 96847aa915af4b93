//! Degrees whose sign is not in their own field, but in the column's name or in another column.
//!
//! A column gives the hemisphere if it holds the letters of one axis, and either its name says so,
//! as `NS` and `lat_ref` do, or the other axis has such a column too. It may stand anywhere. But
//! winds and streets have the same letters, so two columns whose names say nothing must either
//! follow their coordinates, or keep each to its own axis in more rows than chance would explain.

use super::candidates::{axis_word, words};
use super::notation::{NumberNotation, angle};
use super::{IF_WRONG, composition_note};
use crate::error::{Note, Result, Setting};
use crate::formats::import::source::{Field, Preview, RowSource};

/// For each axis, the words for the positive and for the negative hemisphere. The first two are
/// English, and only they count in the name of a coordinate.
const SIDES: [[&[&str]; 2]; 2] = [
    [
        &["east", "e", "eastern", "est", "este", "leste", "ost", "oost"],
        &["west", "w", "western", "ouest", "oeste", "ovest"],
    ],
    [
        &["north", "n", "northern", "nord", "norte", "noord"],
        &["south", "s", "southern", "sud", "süd", "sur", "sul", "zuid"],
    ],
];

/// For each axis, the names that a column of its hemispheres has, without their punctuation.
const COLUMN_NAMES: [&[&str]; 2] =
    [&["ew", "we", "eo", "eorw", "eastwest"], &["ns", "sn", "nors", "northsouth"]];

/// Words that mean a hemisphere beside the word for an axis.
const QUALIFIERS: [&str; 8] = ["hemisphere", "hemi", "hem", "h", "direction", "dir", "ref", "sign"];

/// Two columns of four directions keep to their axes in so many rows once in a thousand times.
const ROWS_BEYOND_CHANCE: usize = 5;

const COORDINATES: [&str; 2] = ["longitudes", "latitudes"];

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Hemisphere {
    #[default]
    AsWritten,
    /// The name says west or south, and the values have no sign.
    Negative,
    /// Every position must have its hemisphere in this column.
    InColumn(usize),
    /// A position is as written, unless this column says west or south.
    MaybeInColumn(usize),
}

/// Whether a field names the negative hemisphere of an axis, if it names one. `NW` names two.
fn is_negative(text: &str, axis: usize) -> Option<bool> {
    let word = match text.trim().as_bytes() {
        [b'N' | b'S', b'E' | b'W'] => &text.trim()[1 - axis..2 - axis],
        _ => text.trim(),
    };
    let names = |side: &&[&str]| side.iter().any(|name| name.eq_ignore_ascii_case(word));
    SIDES[axis].iter().position(names).map(|side| side == 1)
}

/// A column that could give the hemispheres of a coordinate.
#[derive(Clone, Copy)]
struct LetterColumn {
    column: usize,
    /// Whether its name says so.
    is_named: bool,
    is_adjacent: bool,
    is_empty: bool,
}

impl LetterColumn {
    /// The likeliest for the coordinate in the column `degrees`.
    fn find(names: &[String], preview: &Preview, degrees: usize, axis: usize) -> Option<Self> {
        let columns = (0..names.len()).filter(|&column| column != degrees);
        let found = columns.filter_map(|column| Self::judge(names, preview, column, degrees, axis));
        found.min_by_key(|found| {
            (!found.is_named, found.column.abs_diff(degrees), found.column < degrees)
        })
    }

    fn judge(
        names: &[String],
        preview: &Preview,
        column: usize,
        degrees: usize,
        axis: usize,
    ) -> Option<Self> {
        let name = words(&names[column]);
        let is_column_name = |word: &str| COLUMN_NAMES[axis].contains(&word);
        let is_qualifier = |word: &str| QUALIFIERS.contains(&word);
        let has_axis = name.iter().any(|word| axis_word(word, axis).is_some());
        // These are the name's words, with the word for the axis cut out.
        let rest: Vec<_> = name.iter().map(|word| axis_word(word, axis).unwrap_or(word)).collect();
        let is_spelled_out = is_column_name(&rest.concat());
        let is_explicit = is_spelled_out
            || rest.iter().any(|word| is_column_name(word) || (has_axis && is_qualifier(word)));
        let says_hemisphere = rest.iter().any(|word| word.starts_with("hemis") || *word == "hem");

        // `end_lat_ns` says nothing of `start_lat`.
        let own_name = words(&names[degrees]);
        let is_related = is_spelled_out
            || rest.iter().all(|&word| {
                ["", "n", "s", "e", "w"].contains(&word)
                    || is_column_name(word)
                    || is_qualifier(word)
                    || word.starts_with("hemis")
                    || own_name.iter().any(|own| own == word)
            });
        let is_adjacent = column.abs_diff(degrees) == 1;
        // EXIF has `GPSLatitude` and `GPSLatitudeRef`, in which no word is just the axis.
        let is_suffixed = name.concat().strip_prefix(&own_name.concat()).is_some_and(is_qualifier);
        let is_named = is_suffixed
            || ((is_explicit || has_axis || says_hemisphere)
                && (is_related || (is_adjacent && !has_axis)));

        let is_letter = |text: &str| match text.trim() {
            // `O` is west in Spanish and east in German. It marks the column, and its row is refused.
            "O" | "o" => axis == 0 && is_named,
            // Two letters are more often a wind or a part of town.
            "NE" | "NW" | "SE" | "SW" => says_hemisphere,
            text => is_negative(text, axis).is_some(),
        };
        let is_empty = preview.values(column).next().is_none();
        let holds_letters = match is_named {
            _ if is_empty => is_named && is_explicit,
            true => preview.mostly(column, is_letter),
            false => preview.values(column).all(|field| field.text().is_ok_and(|t| is_letter(&t))),
        };
        holds_letters.then_some(Self { column, is_named, is_adjacent, is_empty })
    }
}

/// The hemispheres that the English words of a name stand for, as whether each is negative.
fn sides_in_name(words: &[String], axis: usize) -> Vec<bool> {
    let side = |word: &String| SIDES[axis].iter().position(|side| side[..2].contains(&&**word));
    words.iter().filter_map(side).map(|side| side == 1).collect()
}

impl Hemisphere {
    /// `degrees` are the columns of the longitude and the latitude. What is chosen, and what might
    /// have been, is added to `notes`.
    pub fn detect(
        names: &[String],
        preview: &Preview,
        degrees: [usize; 2],
        notes: &mut Vec<Note>,
    ) -> [Self; 2] {
        let letters = [0, 1].map(|axis| LetterColumn::find(names, preview, degrees[axis], axis));
        [0, 1].map(|axis| {
            let value = |field| NumberNotation::default().number(field, Some(axis)).ok().flatten();
            let values = || preview.values(degrees[axis]).filter_map(value);
            let is_signed = values().any(|value| value < 0.0);
            let coordinates = COORDINATES[axis];
            let negative_side = SIDES[axis][1][0];

            let is_credible = |found: &Option<LetterColumn>| {
                found.is_some_and(|found| {
                    let rows = preview.values(found.column).count();
                    rows >= ROWS_BEYOND_CHANCE
                        || (rows > 0 && (found.is_named || found.is_adjacent))
                })
            };
            let is_paired = letters.iter().all(is_credible);
            if let Some(found) = letters[axis] {
                let name = &names[found.column];
                // Whether some row's value and letter have these signs.
                let has_row = |value_is_negative: bool, letter_is_negative: bool| {
                    preview.rows.iter().any(|row| {
                        value(Field::of(row, degrees[axis]))
                            .is_some_and(|value| (value < 0.0) == value_is_negative)
                            && says_negative(Field::of(row, found.column), axis)
                                == letter_is_negative
                    })
                };
                if found.is_named || (is_paired && !has_row(true, false)) {
                    let text = format!("{coordinates} take their sign from {name}");
                    notes.push(composition_note(text));
                    let is_sure = found.is_named || found.is_adjacent;
                    return match is_sure && !is_signed && !found.is_empty {
                        true => Self::InColumn(found.column),
                        false => Self::MaybeInColumn(found.column),
                    };
                }
                if (is_paired || !is_signed) && has_row(false, true) {
                    notes.push(Note::new(format!(
                        "{coordinates} are read as written, though {name} could say that some \
                         are {negative_side}; if it does, name it {}",
                        ["EW", "NS"][axis]
                    )));
                }
            }
            if !Self::is_named_negative(names, degrees, axis) {
                return Self::AsWritten;
            }
            if !is_signed {
                let text = format!("{coordinates} are {negative_side}, as their name says");
                notes.push(composition_note(text));
                return Self::Negative;
            }
            if values().any(|value| value > 0.0) {
                notes.push(Note::new(format!(
                    "{coordinates} have both signs and are read as written, though their name \
                     says {negative_side}"
                )));
            }
            Self::AsWritten
        })
    }

    fn is_named_negative(names: &[String], degrees: [usize; 2], axis: usize) -> bool {
        // A word that both names have, as in `lat_w` and `lon_w`, means something else.
        let other_axis = words(&names[degrees[1 - axis]]);
        let mut own = words(&names[degrees[axis]]);
        own.retain(|word| !other_axis.contains(word));
        // Beside `north_lat`, `south_lat` is the edge of a box.
        let is_opposite_edge = |name: &String| {
            let name = words(name);
            name.iter().any(|word| axis_word(word, axis) == Some(""))
                && sides_in_name(&name, axis) == [false]
        };
        sides_in_name(&own, axis) == [true] && !names.iter().any(is_opposite_edge)
    }

    /// Gives its sign to the value that the current row has in `column`.
    #[inline]
    pub fn apply(
        self,
        degrees: f64,
        column: usize,
        source: &dyn RowSource,
        axis: usize,
    ) -> Result<f64> {
        let expected = |column, what: &str| {
            let fault = source.fault(Some(column), source.field(column).expected(what));
            fault.suggest(IF_WRONG, [Setting::AsWritten])
        };
        let negative = match self {
            Self::AsWritten => return Ok(degrees),
            Self::Negative if has_own_letter(source.field(column)) => return Ok(degrees),
            // Degrees west that are negative could be east, or could be west twice over.
            Self::Negative if degrees < 0.0 => {
                let side = SIDES[axis][1][0];
                let what =
                    format!("degrees {side} with no sign, as in the name and the rows above");
                return Err(expected(column, &what));
            }
            Self::Negative => true,
            Self::MaybeInColumn(letters) => says_negative(source.field(letters), axis),
            Self::InColumn(letters) => {
                let field = source.field(letters);
                match field.text().ok().and_then(|text| is_negative(&text, axis)) {
                    Some(negative) => negative,
                    None if degrees <= 0.0 || has_own_letter(source.field(column)) => false,
                    None => {
                        let what = SIDES[axis].map(|side| side[0]).join(" or ");
                        return Err(expected(letters, &what));
                    }
                }
            }
        };
        Ok(if negative { -degrees.abs() } else { degrees })
    }
}

fn says_negative(field: Field, axis: usize) -> bool {
    field.text().is_ok_and(|text| is_negative(&text, axis) == Some(true))
}

/// Whether degrees are written with their hemisphere, as in `77E`.
fn has_own_letter(field: Field) -> bool {
    let Field::Text(bytes) = field else { return false };
    bytes.iter().any(u8::is_ascii_alphabetic)
        && field.text().is_ok_and(|text| angle(&text).is_some_and(|(_, axis)| axis.is_some()))
}
