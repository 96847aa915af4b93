//! The rows of a stored WSPD.
//!
//! A row belongs to one cell. Its key is the cell's corner and then its *depth*, and its bytes are
//! a rising list of the offsets to its partners, each [coded](super::Partner::code) as one number.

use super::{Grid, Wspd};
use crate::error::Result;
use crate::geometry::{Cell, Space, qorder};
use crate::store::codec::ByteReader;
use crate::tree::{Row, RowLayout, Words};
use crate::views::rising_list;

/// A cell's depth is this level minus its own. Cells with one corner thus sort from the largest to
/// the smallest, and a cell precedes the cells within it.
const TOP_LEVEL: i32 = qorder::ORTHANT_LEVEL;

/// Below the smallest float. It keeps the depth in a damaged row from overflowing a level.
const GREATEST_DEPTH: u64 = 2200;

pub(super) fn layout(space: Space) -> RowLayout {
    let key_words = space.axes() + 1;
    RowLayout::of_words(space.axes(), key_words, key_words).with_bytes()
}

pub(super) fn cell_key(cell: &Cell) -> Words {
    debug_assert!(cell.level() <= TOP_LEVEL, "the root cell has no partners");
    let depth = (TOP_LEVEL - cell.level()) as u64;
    cell.first().iter().copied().chain([depth]).collect()
}

pub(super) fn encode_partner_codes(codes: &[u64]) -> Vec<u8> {
    // The step from one code to the next seldom takes more than two bytes.
    let mut bytes = Vec::with_capacity(1 + 2 * codes.len());
    rising_list::encode(codes, &mut bytes);
    bytes
}

pub(super) fn decode_partner_codes(row: Row) -> Result<Vec<u64>> {
    rising_list::decode(&mut ByteReader(row.bytes()))
}

/// Appends the pairs of a row, each as its two cells.
pub(super) fn append_pairs(wspd: Wspd, row: Row, pairs: &mut Vec<(Cell, Cell)>) -> Result<()> {
    let corner = row.site();
    let depth = row.word(corner.len()).min(GREATEST_DEPTH);
    let cell = Cell::at(corner.words(), TOP_LEVEL - depth as i32);
    let grid = Grid::new(wspd, corner.len());
    for code in decode_partner_codes(row)? {
        pairs.push((cell, grid.partner(&cell, code)?));
    }
    Ok(())
}
