//! Bytes that are written once and read back: in memory up to a budget, in a file beyond it.

use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use memmap2::Mmap;

use crate::error::{Error, Result};

/// Once there is a file, the buffer only gathers writes, and needs no more than this.
const WRITE_BUFFER_LEN: usize = 1 << 20;
/// How much of a mapped file one page fault brings into memory.
const FAULT_WINDOW_LEN: usize = 64 << 10;

/// A growing run of bytes. Its file has no name, so nothing is left behind, even by a crash.
pub struct Spill {
    folder: Arc<Path>,
    /// The buffer is written out when it is longer than this.
    budget: usize,
    /// How many bytes of the file may stay in memory while it is read.
    resident: usize,
    /// The bytes that follow those in the file.
    buffer: Vec<u8>,
    file: Option<File>,
    /// The length of the file.
    written: usize,
}

impl Spill {
    /// Once the bytes are in a file, about `resident` of them stay in memory while they are read.
    pub fn new(folder: Arc<Path>, budget: usize, resident: usize) -> Self {
        Self { folder, budget, resident, buffer: Vec::new(), file: None, written: 0 }
    }

    pub fn len(&self) -> usize {
        self.written + self.buffer.len()
    }

    #[inline]
    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.buffer.extend_from_slice(bytes);
        if self.buffer.len() > self.budget { self.write_out() } else { Ok(()) }
    }

    fn write_out(&mut self) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            // A reader may not be allowed to write beside the database.
            none => none.insert(
                tempfile::tempfile_in(&self.folder)
                    .or_else(|_| tempfile::tempfile())
                    .map_err(|cause| Error::io(&self.folder, cause))?,
            ),
        };
        file.write_all(&self.buffer).map_err(|cause| Error::io(&self.folder, cause))?;
        self.written += self.buffer.len();
        self.budget = self.budget.min(WRITE_BUFFER_LEN);
        self.buffer.clear();
        self.buffer.shrink_to(2 * self.budget);
        Ok(())
    }

    /// Finishes with the bytes in a file, where they are aligned for any type.
    pub fn finish_on_disk(mut self) -> Result<Spilled> {
        if !self.buffer.is_empty() {
            self.write_out()?;
        }
        self.finish()
    }

    /// Ends the writing, and makes the bytes readable.
    #[allow(unsafe_code)]
    pub fn finish(mut self) -> Result<Spilled> {
        if self.file.is_some() {
            self.write_out()?;
        }
        Ok(match &self.file {
            // SAFETY: the file has no name and this is its only handle, which is dropped here, so
            // nothing can change or truncate it while it is mapped.
            Some(file) => Spilled::Mapped(unsafe { Mmap::map(file) }?, self.resident),
            None => Spilled::Memory(self.buffer),
        })
    }
}

/// The bytes of a finished [`Spill`].
pub enum Spilled {
    Memory(Vec<u8>),
    /// The mapped file, and how many of its bytes may stay in memory.
    Mapped(Mmap, usize),
}

impl Spilled {
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::Memory(bytes) => bytes,
            Self::Mapped(map, _) => map,
        }
    }

    /// Gives back the memory of the pages that have been read, once the `touched` bytes are too
    /// many.
    #[inline]
    pub fn limit_resident_pages(&self, touched: &mut usize) {
        if matches!(self, Self::Mapped(_, resident) if *touched > *resident) {
            *touched = 0;
            self.drop_pages();
        }
    }

    #[allow(unsafe_code)]
    fn drop_pages(&self) {
        #[cfg(unix)]
        if let Self::Mapped(map, _) = self {
            // SAFETY: the mapping is shared and its file never changes, so a dropped page reads
            // the same when it is next touched. If the advice fails, the pages only stay longer.
            let _ = unsafe { map.unchecked_advise(memmap2::UncheckedAdvice::DontNeed) };
        }
    }
}

/// Reads spilled bytes in any order while keeping few of them resident.
pub struct SpillReader<'a> {
    source: &'a Spilled,
    /// The number of the fault window in which the last read ended.
    window: usize,
    /// An estimate of the bytes brought into memory since the last release.
    touched: usize,
}

impl<'a> SpillReader<'a> {
    pub fn new(source: &'a Spilled) -> Self {
        Self { source, window: 0, touched: 0 }
    }

    #[inline]
    pub fn read(&mut self, range: Range<usize>) -> &'a [u8] {
        let window = range.end / FAULT_WINDOW_LEN;
        if window != self.window {
            self.window = window;
            self.touched += FAULT_WINDOW_LEN + range.len();
            self.source.limit_resident_pages(&mut self.touched);
        }
        &self.source.bytes()[range]
    }
}
