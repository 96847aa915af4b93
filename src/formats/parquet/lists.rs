//! Bounding the lists of a row before the decoder builds them.
//!
//! Parquet compresses runs so well that a kilobyte can hold a list of millions of values. The
//! decoder builds a whole batch of rows at a time, and a failed allocation cannot be caught. So the
//! longest row of each repeated column is measured first, from its *repetition levels*: every value
//! has one, and a level of zero begins a row. The levels stay run-length encoded meanwhile.
//!
//! Text multiplies in two more ways. Each use of a dictionary's entry copies it. And in the
//! encoding `DELTA_BYTE_ARRAY`, a value copies a prefix of the one before it.

use parquet::basic::{Encoding, Type as Physical};
use parquet::column::page::Page;
use parquet::column::reader::ColumnReader;
use parquet::file::reader::RowGroupReader;
use parquet::schema::types::ColumnDescriptor;

use super::prefixes::SharedPrefixes;
use super::{FORMAT, translate};
use crate::error::{Error, Result};
use crate::formats::import::binary::damaged;
use crate::limits::{self, PAYLOAD_BYTES};

/// The most values in the lists and maps of one row. A stored number takes two bytes or more.
const ROW_VALUES: usize = PAYLOAD_BYTES / 2;

/// The most memory that the lists and maps of one row may take once they are decoded.
const ROW_MEMORY: usize = 768 << 20;

/// The memory of one decoded value, in the decoder's form and then in ours.
const VALUE_MEMORY: usize = 88;

/// What a struct around a value adds to that, besides two copies of the member's name.
const STRUCT_MEMORY: usize = 400;

/// The most bytes of shared prefixes that one batch may copy, unless it is a single row.
const BATCH_BYTES: usize = 64 << 20;

/// The decoder's own number of rows in a batch.
const BATCH_ROWS: usize = 1024;

/// How many rows of a group may be decoded at a time. `values` has, for each column, the number of
/// values that its pages declare.
pub(super) fn batch_rows(group: &dyn RowGroupReader, values: &[usize]) -> Result<usize> {
    let chunks = group.metadata().columns();
    let mut row_values = 0_usize;
    let mut row_memory = 0_usize;
    let mut row_prefixes = 0_usize;
    // The columns whose dictionaries may be too much, with the most text that a row could copy.
    let mut dictionaries = Vec::new();
    for (column, chunk) in chunks.iter().enumerate() {
        let declared = chunk.column_descr();
        let prefixes = SharedPrefixes::of(group, column)?;
        if declared.max_rep_level() == 0 {
            row_prefixes = row_prefixes.saturating_add(prefixes.longest);
            continue;
        }
        let entry_bytes = longest_entry(group, column)?;
        let value_memory = value_memory(declared);
        let copied = value_memory.saturating_add(entry_bytes).saturating_add(prefixes.longest);
        // A column that would be harmless as one row need not be measured.
        let is_small = values[column].saturating_mul(copied) <= BATCH_BYTES / chunks.len();
        if is_small {
            continue;
        }
        let longest = longest_row(group, column)?;
        let prefix_bytes = longest.saturating_mul(prefixes.longest).min(prefixes.total);
        row_values = row_values.saturating_add(longest);
        row_prefixes = row_prefixes.saturating_add(prefix_bytes);
        row_memory = row_memory.saturating_add(longest.saturating_mul(value_memory));
        dictionaries.push((column, longest.saturating_mul(entry_bytes)));
    }
    limits::enforce("the number of values in the lists of a Parquet row", row_values, ROW_VALUES)?;
    let enforce_memory = |text: usize| {
        let memory = row_memory.saturating_add(row_prefixes).saturating_add(text);
        limits::enforce("the memory for the lists of a Parquet row", memory, ROW_MEMORY)
    };
    // The longest entry may never be in the longest row, so a high estimate is no reason to refuse.
    if enforce_memory(dictionaries.iter().map(|d| d.1).fold(0, usize::saturating_add)).is_err() {
        enforce_memory(0)?;
        let mut text = 0_usize;
        for (column, estimate) in dictionaries {
            text = text.saturating_add(most_text_in_a_row(group, column)?.unwrap_or(estimate));
        }
        enforce_memory(text)?;
    }
    let rows = (ROW_VALUES / row_values.max(1)).min(BATCH_BYTES / row_prefixes.max(1));
    Ok(rows.clamp(1, BATCH_ROWS))
}

/// About how much memory each value of a repeated column takes, without its text.
fn value_memory(declared: &ColumnDescriptor) -> usize {
    // The path has the column's name, two names for each list or map, and one for each struct.
    let path = declared.path().parts();
    let structs = path.len().saturating_sub(1 + 2 * declared.max_rep_level() as usize);
    let longest_name = path.iter().skip(1).map(String::len).max().unwrap_or(0);
    VALUE_MEMORY + structs * (STRUCT_MEMORY + 2 * longest_name)
}

/// The most bytes that any row has in a column of text. Reading it this way copies no entry of its
/// dictionary.
fn most_text_in_a_row(group: &dyn RowGroupReader, column: usize) -> Result<Option<usize>> {
    let reader = group.get_column_reader(column).map_err(translate)?;
    let ColumnReader::ByteArrayColumnReader(mut reader) = reader else { return Ok(None) };
    let mut most = 0;
    loop {
        let mut texts = Vec::new();
        let (rows, ..) = reader
            .read_records(1, Some(&mut Vec::new()), Some(&mut Vec::new()), &mut texts)
            .map_err(translate)?;
        if rows == 0 {
            return Ok(Some(most));
        }
        most = texts.iter().map(|text| text.len()).fold(0, usize::saturating_add).max(most);
    }
}

/// The bytes of the longest entry in a column's dictionary, which each use of it copies.
fn longest_entry(group: &dyn RowGroupReader, column: usize) -> Result<usize> {
    let declared = group.metadata().column(column).column_descr();
    match declared.physical_type() {
        Physical::FIXED_LEN_BYTE_ARRAY => return Ok(declared.type_length().max(0) as usize),
        Physical::BYTE_ARRAY => {}
        _ => return Ok(0),
    }
    let first = group.get_column_page_reader(column).and_then(|mut pages| pages.get_next_page());
    let Some(Page::DictionaryPage { buf, .. }) = first.map_err(translate)? else { return Ok(0) };
    let mut entries = &buf[..];
    let mut longest = 0;
    while let Some(entry) = take_prefixed(&mut entries) {
        longest = entry.len().max(longest);
    }
    Ok(longest)
}

/// Takes bytes that come after their length, as four bytes.
pub(super) fn take_prefixed<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = u32::from_le_bytes(bytes.split_off(..4)?.try_into().ok()?);
    bytes.split_off(..length as usize)
}

/// The most values that any row has in a column.
fn longest_row(group: &dyn RowGroupReader, column: usize) -> Result<usize> {
    let highest_level = group.metadata().column(column).column_descr().max_rep_level();
    let bits = (i16::BITS - highest_level.leading_zeros()) as usize;
    let mut lengths = RowLengths::default();
    for page in group.get_column_page_reader(column).map_err(translate)? {
        let page = page.map_err(translate)?;
        let count = page.num_values() as usize;
        let levels = match &page {
            Page::DictionaryPage { .. } => continue,
            Page::DataPage { buf, rep_level_encoding: Encoding::RLE, .. } => {
                take_prefixed(&mut &buf[..])
            }
            // The older encoding is not decoded here, so all of the page could be one row.
            Page::DataPage { .. } => {
                lengths.add(1, count);
                continue;
            }
            Page::DataPageV2 { buf, rep_levels_byte_len, .. } => {
                buf.get(..*rep_levels_byte_len as usize)
            }
        };
        levels.and_then(|levels| lengths.add_page(levels, bits, count)).ok_or_else(bad_levels)?;
    }
    Ok(lengths.longest)
}

fn bad_levels() -> Error {
    damaged(FORMAT, "the repetition levels of a page make no sense")
}

/// A row may go on from one page into the next.
#[derive(Default)]
struct RowLengths {
    current: usize,
    longest: usize,
}

impl RowLengths {
    /// Counts a run of values that have the same level.
    fn add(&mut self, level: usize, count: usize) {
        match level {
            _ if count == 0 => {}
            0 => self.current = 1,
            _ => self.current = self.current.saturating_add(count),
        }
        self.longest = self.longest.max(self.current);
    }

    /// Counts `left` levels of `bits` bits each. They come in runs, each after a varint whose lowest
    /// bit says whether the rest counts groups of eight packed levels, or repeats of one level.
    fn add_page(&mut self, mut levels: &[u8], bits: usize, mut left: usize) -> Option<()> {
        while left > 0 {
            let mut header = 0_usize;
            for shift in (0..32).step_by(7) {
                let byte = *levels.split_off_first()?;
                header |= usize::from(byte & 127) << shift;
                if byte < 128 {
                    break;
                }
            }
            let is_packed = header & 1 == 1;
            let count = left.min((header >> 1).saturating_mul(if is_packed { 8 } else { 1 }));
            left -= count;
            if !is_packed {
                let level = levels.split_off(..bits.div_ceil(8))?;
                self.add(level.iter().map(|&byte| usize::from(byte)).sum(), count);
                continue;
            }
            let packed = levels.split_off(..count.checked_mul(bits)?.div_ceil(8))?;
            let bit = |at: usize| usize::from(packed[at / 8] >> (at % 8) & 1);
            for index in 0..count {
                // Only whether a level is zero matters, so its bits are just added up.
                self.add((index * bits..(index + 1) * bits).map(bit).sum(), 1);
            }
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::RowLengths;

    #[test]
    fn a_row_is_measured_through_packed_levels_runs_and_pages() {
        let mut lengths = RowLengths::default();
        // One group with the levels 0 1 1 0 0 1 1 1, and then a run of five ones.
        lengths.add_page(&[3, 0b1110_0110, 10, 1], 1, 13).unwrap();
        assert_eq!(lengths.longest, 9);
        // Two more ones, and then a run of zeros.
        lengths.add_page(&[4, 1, 200, 1, 0], 1, 102).unwrap();
        assert_eq!((lengths.longest, lengths.current), (11, 1));
        assert!(lengths.add_page(&[4], 1, 2).is_none());
    }
}
