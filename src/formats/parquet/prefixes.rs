//! Measuring how much text a column in the encoding `DELTA_BYTE_ARRAY` copies when it is decoded.
//!
//! Each value there is a prefix of the value before it, and a suffix of its own. The suffixes are in
//! the page, so they are no larger than it. The prefixes are not. A page begins with their lengths,
//! in the encoding `DELTA_BINARY_PACKED`:
//!
//! ```text
//! header: values in a block, miniblocks in a block, number of values, first value
//! block:  least step, a width in bits for each miniblock, the miniblocks of packed steps
//! ```

use parquet::basic::Encoding;
use parquet::column::page::Page;
use parquet::file::reader::RowGroupReader;

use super::lists::take_prefixed;
use super::{FORMAT, translate};
use crate::error::Result;
use crate::formats::import::binary::damaged;
use crate::store::codec::ByteReader;

/// The lengths of the prefixes in one column of a row group.
#[derive(Default)]
pub(super) struct SharedPrefixes {
    pub longest: usize,
    pub total: usize,
}

impl SharedPrefixes {
    pub fn of(group: &dyn RowGroupReader, column: usize) -> Result<Self> {
        let mut prefixes = Self::default();
        let chunk = group.metadata().column(column);
        if !chunk.encodings().any(|encoding| encoding == Encoding::DELTA_BYTE_ARRAY) {
            return Ok(prefixes);
        }
        let declared = chunk.column_descr();
        let kinds_of_levels = [declared.max_rep_level(), declared.max_def_level()];
        for page in group.get_column_page_reader(column).map_err(translate)? {
            let page = page.map_err(translate)?;
            let mut bytes = &page.buffer()[..];
            let values = match &page {
                _ if page.encoding() != Encoding::DELTA_BYTE_ARRAY => continue,
                Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len, .. } => {
                    bytes.get(*def_levels_byte_len as usize + *rep_levels_byte_len as usize..)
                }
                _ => (kinds_of_levels.iter().filter(|&&highest| highest > 0))
                    .try_for_each(|_| take_prefixed(&mut bytes).map(drop))
                    .map(|()| bytes),
            };
            let added = values.and_then(|values| prefixes.add_page(values, page.num_values()));
            added.ok_or_else(|| damaged(FORMAT, "the prefixes of a page make no sense"))?;
        }
        Ok(prefixes)
    }

    fn add(&mut self, length: i32) -> Option<()> {
        let length = usize::try_from(length).ok()?;
        self.longest = self.longest.max(length);
        self.total = self.total.saturating_add(length);
        Some(())
    }

    fn add_page(&mut self, bytes: &[u8], most_values: u32) -> Option<()> {
        let unzigzag = |number: u64| ((number >> 1) as i64 ^ -((number & 1) as i64)) as i32;
        let mut input = ByteReader(bytes);
        let block_len = input.varint().ok()? as usize;
        let miniblocks = input.varint().ok()? as usize;
        let miniblock_len = block_len.checked_div(miniblocks).filter(|&len| len > 0)?;
        let count = input.varint().ok().filter(|&count| count <= most_values.into())?;
        let mut length = unzigzag(input.varint().ok()?);
        self.add(length)?;
        let mut steps_left = (count as usize).saturating_sub(1);
        while steps_left > 0 {
            let least_step = unzigzag(input.varint().ok()?);
            for &width in input.take(miniblocks).ok()? {
                // The miniblocks after the last value have a width, which means nothing, and no bytes.
                if steps_left == 0 {
                    break;
                }
                let width = Some(usize::from(width)).filter(|&width| width <= 32)?;
                let packed = input.take(miniblock_len.checked_mul(width)?.div_ceil(8)).ok()?;
                let bit = |at: usize| i32::from(packed[at / 8] >> (at % 8) & 1);
                let steps = miniblock_len.min(steps_left);
                for start in (0..steps).map(|index| index * width) {
                    let step = (0..width).fold(0, |step, at| step | bit(start + at) << at);
                    length = length.wrapping_add(least_step).wrapping_add(step);
                    self.add(length)?;
                }
                steps_left -= steps;
            }
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::SharedPrefixes;

    #[test]
    fn lengths_are_summed_from_their_packed_steps() {
        // The lengths 0, 3, 3 and 2 have the steps 3, 0 and -1, which are 4, 1 and 0 above the least.
        let page = [8, 1, 4, 0, 1, 3, 0b001_100, 0, 0];
        let mut prefixes = SharedPrefixes::default();
        prefixes.add_page(&page, 4).unwrap();
        assert_eq!((prefixes.longest, prefixes.total), (3, 8));
        assert!(prefixes.add_page(&page, 3).is_none(), "more lengths than the page has values");
        assert!(prefixes.add_page(&page[..7], 4).is_none(), "a miniblock is cut short");
    }
}
