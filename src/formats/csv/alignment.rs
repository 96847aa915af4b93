//! Whether the fields of a row stand under the right names.
//!
//! A row that is wider than the header has three usual causes. It ends with a delimiter, which is
//! harmless. It begins with a row number that has no name, as R writes. Or a delimiter inside a
//! field has pushed the later fields one column on, which an empty last field can hide.

use super::dialect::SampleRow;
use crate::error::{Error, Result};
use crate::formats::Import;
use crate::formats::import::roles::{best_columns, names_degrees, same_name};

/// Whether the rows begin with their numbers, which have no place in the header.
pub fn has_row_numbers(
    header: &[String],
    header_width: usize,
    sample: &[SampleRow],
    import: &Import,
) -> Result<bool> {
    let number = |row: &SampleRow| {
        row.fields[0].parse::<u64>().ok().filter(|_| row.fields.len() == header_width + 1)
    };
    let numbers = sample.iter().map(number).collect::<Option<Vec<_>>>().unwrap_or_default();
    // R quotes its row numbers, and no other number.
    let as_r_quotes = sample.iter().all(|row| row.quoted[0])
        && sample.iter().any(|row| row.numbers().iter().any(|&column| !row.quoted[column]));
    // A filter leaves gaps in the numbers, and a sort shuffles them.
    if numbers.len() < 2 || !(as_r_quotes || numbers.is_sorted_by(|a, b| a < b)) {
        return Ok(false);
    }
    let ends_empty = sample.iter().all(|row| row.filled_width() <= header_width);
    let find = |name: &String| header.iter().position(|column| same_name(column, name));
    let coordinates = match &import.coordinates {
        Some(names) => names.iter().map(find).collect(),
        None => best_columns(header),
    };
    let Some(coordinates) = coordinates else { return Ok(!ends_empty) };
    let all_land_on = |shift: usize, test: fn(&SampleRow, usize) -> bool| {
        let mut columns = coordinates.iter().take(2).map(|column| column + shift);
        columns.all(|column| sample.iter().any(|row| test(row, column)))
    };
    let has_fraction = |row: &SampleRow, column: usize| {
        row.has_number(column) && row.fields[column].contains(['.', ','])
    };
    let is_first = coordinates.iter().take(2).any(|&column| column == 0);
    let counts_from_one = numbers.iter().copied().eq(1..=numbers.len() as u64);
    match (all_land_on(0, SampleRow::has_number), all_land_on(1, SampleRow::has_number)) {
        (_, false) => Ok(false),
        (false, true) => Ok(true),
        _ if as_r_quotes || (is_first && !ends_empty) => Ok(true),
        _ if counts_from_one && names_degrees(header, 0) => Ok(true),
        // Whole coordinates that rise are a grid, unless the two fields after them have fractions.
        _ if ends_empty && !(is_first && all_land_on(1, has_fraction)) => Ok(false),
        _ if ends_empty && names_degrees(header, 0) => Ok(true),
        _ => Err(Error::Malformed(
            "the rows have one field more than the header, which could be a row number at their \
             start or a column at their end; add a name for it to the header"
                .into(),
        )),
    }
}

/// What the sampled rows of the commonest width have in each column.
#[derive(Default)]
pub struct UsualRows {
    pub width: usize,
    has_numbers: Vec<bool>,
    has_words: Vec<bool>,
}

impl UsualRows {
    pub fn of(sample: &[SampleRow], columns: usize) -> Self {
        let mut widths: Vec<_> = sample.iter().map(|row| row.fields.len()).collect();
        widths.sort_unstable();
        // Of equally common widths the least wins, since the last maximum is the one returned.
        let commonest = widths.chunk_by(|a, b| a == b).rev().max_by_key(|run| run.len());
        let width = commonest.map_or(columns, |run| run[0]);
        let any = |test: fn(&SampleRow, usize) -> bool| {
            let rows = sample.iter().filter(|row| row.fields.len() == width);
            (0..columns).map(|column| rows.clone().any(|row| test(row, column))).collect()
        };
        Self { width, has_numbers: any(SampleRow::has_number), has_words: any(SampleRow::has_word) }
    }

    /// Whether a row has a number where these have none, or a word where they have only numbers.
    pub fn conflict_with(&self, row: &SampleRow) -> bool {
        (0..self.has_numbers.len()).any(|column| match self.has_numbers[column] {
            true => !self.has_words[column] && row.has_word(column),
            false => row.has_number(column),
        })
    }
}
