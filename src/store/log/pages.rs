//! The pages of the log, which together hold one stream of bytes.
//!
//! ```text
//! 0      4            8                          4,096
//! +------+------------+--------------------------+
//! | mark | page index | 4,088 bytes of the stream |
//! +------+------------+--------------------------+
//! ```
//!
//! Pages are written, marked and synced before any record goes into them. That has two uses. The
//! sync of a record need not change the file's size or allocate blocks, which would take twice as
//! long. And no crash can leave a page without its mark, so a page that has been wiped is known for
//! damage, even if it held the last records and no trace of them is left.

use crate::error::Result;
use crate::store::file::DatabaseFile;
use crate::store::pages::PAGE_LEN;

const MARK: [u8; 4] = *b"\xF1Qlg";
const PREFIX_LEN: usize = MARK.len() + size_of::<u32>();
const STREAM_BYTES_PER_PAGE: u64 = PAGE_LEN - PREFIX_LEN as u64;

/// The most pages that one call writes while many are made or copied. Linux keeps the pages of one
/// call together in its cache, and each later write and sync of a record goes over all of them.
const CHUNK_PAGES: u64 = 4;

fn prefix(page: u64) -> [u8; PREFIX_LEN] {
    let mut bytes = [0; PREFIX_LEN];
    bytes[..MARK.len()].copy_from_slice(&MARK);
    bytes[MARK.len()..].copy_from_slice(&(page as u32).to_le_bytes());
    bytes
}

/// A run of pages in a file. *Positions* count the bytes of the stream alone.
#[derive(Clone, Copy)]
pub struct LogPages<'a> {
    pub file: &'a DatabaseFile,
    /// The offset of the first page in the file.
    pub start: u64,
    pub count: u64,
}

impl LogPages<'_> {
    /// How many pages hold so many bytes of the stream.
    pub fn count_for(stream_len: u64) -> u64 {
        stream_len.div_ceil(STREAM_BYTES_PER_PAGE)
    }

    /// Whether `bytes` begin as the page with this index does.
    pub fn is_page(bytes: &[u8], index: u64) -> bool {
        bytes.starts_with(&prefix(index))
    }

    pub fn stream_len(self) -> u64 {
        self.count * STREAM_BYTES_PER_PAGE
    }

    /// The position at which the page after that of `position` starts.
    pub fn next_page(position: u64) -> u64 {
        (position / STREAM_BYTES_PER_PAGE + 1) * STREAM_BYTES_PER_PAGE
    }

    /// Appends the stream from `position` on, up to the end of the page that has the last of `len`
    /// bytes. It stops early where the pages end, and before one that has lost its mark.
    pub fn read(self, position: u64, len: u64, out: &mut Vec<u8>) -> Result<()> {
        let first = position / STREAM_BYTES_PER_PAGE;
        let end = Self::count_for(position + len).min(self.count);
        let mut pages = vec![0; (end.saturating_sub(first) * PAGE_LEN) as usize];
        self.file.read(self.start + first * PAGE_LEN, &mut pages)?;
        let mut skipped = (position % STREAM_BYTES_PER_PAGE) as usize;
        for (page, index) in pages.chunks_exact(PAGE_LEN as usize).zip(first..) {
            if !Self::is_page(page, index) {
                break;
            }
            out.extend_from_slice(&page[PREFIX_LEN + std::mem::take(&mut skipped)..]);
        }
        Ok(())
    }

    /// Writes to the stream in one call. The marks on the way are written as they were.
    pub fn write(self, position: u64, data: &[u8]) -> Result<()> {
        debug_assert!(position + data.len() as u64 <= self.stream_len());
        let page = position / STREAM_BYTES_PER_PAGE;
        let within = position % STREAM_BYTES_PER_PAGE;
        // A write from the start of a page includes its mark, which mends an unused page that lost
        // it.
        let first_len = if within == 0 { 0 } else { (STREAM_BYTES_PER_PAGE - within) as usize };
        let offset =
            self.start + page * PAGE_LEN + if within == 0 { 0 } else { PREFIX_LEN as u64 + within };
        let Some((first, rest)) = data.split_at_checked(first_len) else {
            return self.file.write(offset, data);
        };
        let mut bytes = first.to_vec();
        let next_page = page + u64::from(within > 0);
        for (part, index) in rest.chunks(STREAM_BYTES_PER_PAGE as usize).zip(next_page..) {
            bytes.extend_from_slice(&prefix(index));
            bytes.extend_from_slice(part);
        }
        self.file.write(offset, &bytes)
    }

    /// Writes the pages from `first` on as empty ones.
    pub fn clear_from(self, first: u64) -> Result<()> {
        self.each_chunk(first, |chunk_start, bytes| {
            for (page, index) in bytes.chunks_exact_mut(PAGE_LEN as usize).zip(chunk_start..) {
                page[..PREFIX_LEN].copy_from_slice(&prefix(index));
            }
            self.file.write(self.start + chunk_start * PAGE_LEN, bytes)
        })
    }

    /// Copies the pages to another offset of the file.
    pub fn copy_to(self, offset: u64) -> Result<()> {
        self.each_chunk(0, |chunk_start, bytes| {
            self.file.read(self.start + chunk_start * PAGE_LEN, bytes)?;
            self.file.write(offset + chunk_start * PAGE_LEN, bytes)
        })
    }

    /// Goes through the pages from `first` on, with a buffer that has zeros to begin with.
    fn each_chunk(
        self,
        first: u64,
        mut visit: impl FnMut(u64, &mut [u8]) -> Result<()>,
    ) -> Result<()> {
        let bytes_from = |page: u64| ((self.count - page).min(CHUNK_PAGES) * PAGE_LEN) as usize;
        let mut buffer = vec![0; bytes_from(first)];
        let mut starts = (first..self.count).step_by(CHUNK_PAGES as usize);
        starts.try_for_each(|page| visit(page, &mut buffer[..bytes_from(page)]))
    }
}
