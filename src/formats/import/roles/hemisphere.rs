//! Degrees whose sign is not in their own field, but in the column's name or in the next column.

use super::candidates::words;
use super::notation::NumberNotation;
use crate::error::Result;
use crate::formats::import::source::{Field, RowSource};

/// For each axis, the positive and the negative hemisphere.
const NAMES: [[&str; 2]; 2] = [["east", "west"], ["north", "south"]];

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Hemisphere {
    #[default]
    AsWritten,
    Negative,
    InColumn(usize),
}

/// Whether a word names the negative hemisphere of an axis, if it names one.
fn is_negative(word: &str, axis: usize) -> Option<bool> {
    let names =
        |name: &&str| [name, &name[..1]].iter().any(|name| name.eq_ignore_ascii_case(word.trim()));
    NAMES[axis].iter().position(names).map(|side| side == 1)
}

impl Hemisphere {
    /// `columns` are the longitude and the latitude.
    pub fn detect(source: &dyn RowSource, columns: [usize; 2]) -> [Self; 2] {
        let preview = source.preview();
        let names = columns.map(|column| words(&source.columns()[column]));
        let lettered = |axis: usize| {
            let letter =
                |field: Field| field.text().is_ok_and(|text| is_negative(&text, axis).is_some());
            let mut values = preview.values(columns[axis] + 1).peekable();
            values.peek().is_some() && values.all(letter)
        };
        [0, 1].map(|axis| {
            let value = |field| NumberNotation::default().number(field, Some(axis)).ok().flatten();
            // A word that both names have, as in `lat_w` and `lon_w`, means something else.
            let own = names[axis].iter().filter(|word| !names[1 - axis].contains(word));
            let sides: Vec<_> = own.filter_map(|word| is_negative(word, axis)).collect();
            match () {
                _ if preview.values(columns[axis]).filter_map(value).any(|x| x < 0.0) => {
                    Self::AsWritten
                }
                _ if lettered(0) && lettered(1) => Self::InColumn(columns[axis] + 1),
                _ if sides == [true] => Self::Negative,
                _ => Self::AsWritten,
            }
        })
    }

    #[inline]
    pub fn apply(self, degrees: f64, source: &dyn RowSource, axis: usize) -> Result<f64> {
        let negative = match self {
            Self::AsWritten => false,
            Self::Negative => true,
            Self::InColumn(column) => {
                let field = source.field(column);
                let expected = || field.expected(&NAMES[axis].join(" or "));
                is_negative(&field.text()?, axis).ok_or_else(expected)?
            }
        };
        Ok(if negative { -degrees.abs() } else { degrees })
    }

    pub fn describe(self, names: &[String], axis: usize) -> Option<String> {
        let coordinate = ["longitudes", "latitudes"][axis];
        match self {
            Self::AsWritten => None,
            Self::Negative => {
                Some(format!("{coordinate} are {}, as their name says", NAMES[axis][1]))
            }
            Self::InColumn(column) => {
                Some(format!("{coordinate} take their sign from {}", names[column]))
            }
        }
    }
}
