//! The points of a LAZ file.
//!
//! The decoder allocates whatever the file asks for, and makes points of any bytes. So the sizes
//! are checked first, and the last point must end where the table of chunks begins.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};

use laz::{LasZipDecompressor, LasZipError, LazItemType, LazVlr};

use super::FORMAT;
use crate::error::{Error, Result};
use crate::formats::import::binary::{cut_short, damaged};

/// The first word of the LASzip record, for the oldest scheme and for that of LAS 1.4.
const UNCHUNKED: [u8; 2] = [1, 0];
const LAYERED: [u8; 2] = [3, 0];

pub(super) struct Compressed {
    decoder: LasZipDecompressor<'static, BufReader<File>>,
    /// Where the points end, if the file says.
    end: Option<u64>,
}

impl Compressed {
    /// Starts on `count` points of `size` bytes, at the position of `input`.
    pub fn open(
        mut input: BufReader<File>,
        length: u64,
        record: &[u8],
        size: u16,
        count: u64,
    ) -> Result<Self> {
        let scheme = LazVlr::from_buffer(record).map_err(translate)?;
        if scheme.items().iter().map(|item| u64::from(item.size())).sum::<u64>() != u64::from(size)
        {
            return Err(damaged(FORMAT, "its LASzip record does not fit its points"));
        }
        let start = input.stream_position()?;
        let mut end = None;
        if !record.starts_with(&UNCHUNKED) {
            end = find_table(&mut input, start, length, size)?;
        }
        let layers: u64 = scheme.items().iter().map(|item| layers(item.item_type())).sum();
        if record.starts_with(&LAYERED) || layers > 0 {
            input.seek(SeekFrom::Start(start + 8))?;
            check_layers(&mut input, end.unwrap_or(length), layers, size, count)?;
        }
        input.seek(SeekFrom::Start(start))?;
        Ok(Self { decoder: LasZipDecompressor::new(input, scheme).map_err(translate)?, end })
    }

    pub fn read(&mut self, record: &mut [u8]) -> Result<()> {
        Ok(self.decoder.decompress_one(record)?)
    }

    pub fn finish(&mut self) -> Result<()> {
        /// A chunk with no points may still have the closing bytes of its encoder.
        const SLACK: u64 = 4;
        let at = self.decoder.get_mut().stream_position()?;
        if self.end.is_some_and(|end| at > end || end - at > SLACK) {
            return Err(miscounted());
        }
        Ok(())
    }
}

fn find_table(
    input: &mut BufReader<File>,
    start: u64,
    length: u64,
    size: u16,
) -> Result<Option<u64>> {
    let after_start = |word| u64::try_from(i64::from_le_bytes(word)).ok().filter(|&at| at > start);
    let mut table = after_start(take(input)?);
    if table.is_none() {
        // A writer that cannot seek puts the place last.
        input.seek(SeekFrom::End(-8))?;
        table = after_start(take(input)?);
    }
    let Some(table) = table else { return Ok(None) };
    // The count follows a version.
    input.seek(SeekFrom::Start(table.min(length) + 4))?;
    // A chunk begins with a whole point, and one may be empty.
    if u64::from(u32::from_le_bytes(take(input)?)) > (table - start) / u64::from(size) + 1 {
        return Err(damaged(FORMAT, "its table of chunks makes no sense"));
    }
    Ok(Some(table))
}

/// Each chunk is a whole point, the number of points, the size of each layer, and the layers.
fn check_layers(
    input: &mut BufReader<File>,
    end: u64,
    layers: u64,
    size: u16,
    count: u64,
) -> Result<()> {
    let mut at = input.stream_position()?;
    let mut points = 0;
    while points < count && at < end {
        input.seek_relative(size.into())?;
        let mut word = || take(input).map(|word| u64::from(u32::from_le_bytes(word)));
        points += word()?;
        let bytes = (0..layers).map(|_| word()).sum::<Result<u64>>()?;
        at += u64::from(size) + 4 + 4 * layers + bytes;
        input.seek_relative(bytes as i64)?;
    }
    match (at > end, points == count) {
        (true, _) => Err(cut_short(FORMAT)),
        (_, false) => Err(miscounted()),
        _ => Ok(()),
    }
}

fn layers(item: LazItemType) -> u64 {
    match item {
        LazItemType::Point14 => 9,
        LazItemType::RGB14 | LazItemType::WavePacket14 => 1,
        LazItemType::RGBNIR14 => 2,
        LazItemType::Byte14(bytes) => bytes.into(),
        _ => 0,
    }
}

fn take<const N: usize>(input: &mut impl Read) -> Result<[u8; N]> {
    let mut bytes = [0; N];
    input.read_exact(&mut bytes)?;
    Ok(bytes)
}

fn miscounted() -> Error {
    damaged(FORMAT, "its compressed points do not come to the count in its header")
}

fn translate(error: LasZipError) -> Error {
    match error {
        LasZipError::IoError(cause) => cause.into(),
        other => damaged(FORMAT, other),
    }
}
