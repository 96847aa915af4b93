//! Checks of what a file claims about its own size and depth.
//!
//! The decoder allocates and recurses as its input tells it to, and neither a failed allocation nor
//! an overflowed stack can be caught. So the footer and the page headers, which are in Thrift's
//! compact encoding, are looked over first.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use parquet::file::metadata::RowGroupMetaData;

use super::FORMAT;
use crate::error::{Error, Result};
use crate::formats::import::binary::{cut_short, damaged};
use crate::limits::{self, NESTING, RECORD_BYTES};

const FOOTER_BYTES: usize = 256 << 20;
const PAGE_BYTES: usize = 1 << 30;

// The Thrift field numbers that lead to what is checked, from `FileMetaData` and from `PageHeader`.
const SCHEMA_ELEMENT: &[i64] = &[2];
const SCHEMA_CHILDREN: &[i64] = &[2, 5];
const UNCOMPRESSED_SIZE: &[i64] = &[2];
const COMPRESSED_SIZE: &[i64] = &[3];
const DATA_PAGE_VALUES: &[i64] = &[5, 1];
const DICTIONARY_ENTRIES: &[i64] = &[7, 1];
const DATA_PAGE_V2_VALUES: &[i64] = &[8, 1];

/// Checks that the file is whole, and the nesting of its schema.
pub(super) fn check_footer(mut file: &File) -> Result<()> {
    let end = file.metadata()?.len().checked_sub(8).ok_or_else(|| cut_short(FORMAT))?;
    let mut tail = [0; 8];
    file.seek(SeekFrom::Start(end))?;
    file.read_exact(&mut tail)?;
    let [a, b, c, d, magic @ ..] = tail;
    match &magic {
        b"PAR1" => {}
        b"PARE" => return Err(Error::Malformed("the Parquet file is encrypted".to_owned())),
        _ => return Err(cut_short(FORMAT)),
    }
    let length = u32::from_le_bytes([a, b, c, d]);
    let start = end.checked_sub(length.into());
    file.seek(SeekFrom::Start(start.ok_or_else(|| damaged(FORMAT, "its footer is misplaced"))?))?;
    limits::enforce("the footer of a Parquet file", length as usize, FOOTER_BYTES)?;

    // The schema is a tree in pre-order. These are the children still to come at each level.
    let mut open = Vec::<i64>::new();
    let mut children = 0;
    let mut deepest = 0;
    parse_thrift(&mut BufReader::new(file).take(length.into()), &mut |path, number| match (
        path, number,
    ) {
        (SCHEMA_CHILDREN, Some(number)) => children = number,
        (SCHEMA_ELEMENT, None) => {
            if let Some(left) = open.last_mut() {
                *left -= 1;
            }
            open.push(std::mem::take(&mut children).max(0));
            deepest = deepest.max(open.len() - 1);
            while open.pop_if(|left| *left == 0).is_some() {}
        }
        _ => {}
    })?;
    limits::enforce("the nesting of a Parquet schema", deepest, NESTING)
}

/// Checks the header of each page of a row group. Returns how many values the pages of each
/// column declare.
pub(super) fn check_pages(file: &File, group: &RowGroupMetaData) -> Result<Vec<usize>> {
    let length = file.metadata()?.len();
    let mut input = BufReader::with_capacity(512, file);
    let wrong = || damaged(FORMAT, "a page has an impossible size");
    let unsigned = |number: i64| u64::try_from(number).map_err(|_| wrong());
    let mut values = Vec::new();
    for chunk in group.columns() {
        let mut chunk_values = 0_usize;
        let mut at = unsigned(chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset()))?;
        let end = at + unsigned(chunk.compressed_size())?;
        if end > length {
            return Err(wrong());
        }
        while at < end {
            input.seek(SeekFrom::Start(at))?;
            let mut plain = 0;
            let mut stored = 0;
            let mut entries = 0;
            let mut header = input.by_ref().take(end - at);
            parse_thrift(&mut header, &mut |path, number| match (path, number) {
                (UNCOMPRESSED_SIZE, Some(number)) => plain = number,
                (COMPRESSED_SIZE, Some(number)) => stored = number,
                (DICTIONARY_ENTRIES, Some(number)) => entries = number,
                (DATA_PAGE_VALUES | DATA_PAGE_V2_VALUES, Some(number)) => {
                    chunk_values =
                        chunk_values.saturating_add(number.try_into().unwrap_or(usize::MAX));
                }
                _ => {}
            })?;
            at = end - header.limit() + unsigned(stored)?;
            // Some writers get the chunk's total a little wrong, so only large pages are held to it.
            let most = chunk.uncompressed_size().max(RECORD_BYTES as i64);
            if at > end || plain > most || unsigned(entries)? > unsigned(plain)? + 1 {
                return Err(wrong());
            }
            let plain = usize::try_from(plain).unwrap_or(usize::MAX);
            limits::enforce("a page of a Parquet file", plain, PAGE_BYTES)?;
        }
        values.push(chunk_values);
    }
    Ok(values)
}

/// Is told the field numbers that lead to each integer, and to the end of each struct.
type ThriftVisitor<'a> = dyn FnMut(&[i64], Option<i64>) + 'a;

fn parse_thrift(input: &mut dyn Read, visit: &mut ThriftVisitor) -> Result<()> {
    const STRUCT: u8 = 12;
    match (ThriftParser { input, visit, path: Vec::new() }).value(STRUCT, 0) {
        Err(cause) if cause.raw_os_error().is_none() => {
            Err(damaged(FORMAT, "its metadata makes no sense"))
        }
        outcome => Ok(outcome?),
    }
}

struct ThriftParser<'a, 'b> {
    input: &'a mut dyn Read,
    visit: &'a mut ThriftVisitor<'b>,
    path: Vec<i64>,
}

impl ThriftParser<'_, '_> {
    /// Every value takes at least a byte, so the work is bounded by the input.
    fn value(&mut self, kind: u8, depth: usize) -> io::Result<()> {
        match kind {
            _ if depth > NESTING => return Err(io::ErrorKind::InvalidData.into()),
            1..=3 => self.skip(1)?,
            4..=6 => {
                let number = self.integer()?;
                (self.visit)(&self.path, Some(number));
            }
            7 => self.skip(8)?,
            8 => self.varint().and_then(|length| self.skip(length))?,
            9 | 10 => {
                let head = self.byte()?;
                let count = if head >> 4 == 15 { self.varint()? } else { (head >> 4).into() };
                (0..count).try_for_each(|_| self.value(head & 15, depth + 1))?;
            }
            12 => self.fields(depth)?,
            // Parquet's metadata has no maps.
            _ => return Err(io::ErrorKind::InvalidData.into()),
        }
        Ok(())
    }

    fn fields(&mut self, depth: usize) -> io::Result<()> {
        let mut field = 0_i64;
        while let head @ 1.. = self.byte()? {
            field = match head >> 4 {
                0 => self.integer()?,
                step => field.wrapping_add(step.into()),
            };
            // A field that is true or false has that as its type, and no more bytes.
            if !matches!(head & 15, 1 | 2) {
                self.path.push(field);
                self.value(head & 15, depth + 1)?;
                self.path.pop();
            }
        }
        (self.visit)(&self.path, None);
        Ok(())
    }

    fn integer(&mut self) -> io::Result<i64> {
        self.varint().map(|zigzag| (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
    }

    fn varint(&mut self) -> io::Result<u64> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 127) << shift;
            if byte < 128 {
                return Ok(number);
            }
        }
        Err(io::ErrorKind::InvalidData.into())
    }

    fn byte(&mut self) -> io::Result<u8> {
        let mut byte = [0];
        self.input.read_exact(&mut byte).map(|()| byte[0])
    }

    fn skip(&mut self, bytes: u64) -> io::Result<()> {
        let skipped = io::copy(&mut self.input.take(bytes), &mut io::sink())?;
        if skipped == bytes { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
    }
}
