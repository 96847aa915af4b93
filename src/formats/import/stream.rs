//! An open input: buffered bytes that can be looked at before they are read.

use std::io::{self, BufRead, Read};

use crate::error::{Error, Result};

const BUFFER: usize = 1 << 16;

pub(crate) struct InputStream<'a> {
    name: String,
    source: Box<dyn Read + 'a>,
    buffer: Vec<u8>,
    /// The unread part of the buffer.
    start: usize,
    end: usize,
    /// A terminal goes on after its end, so it must not be asked again.
    ended: bool,
}

impl<'a> InputStream<'a> {
    pub fn new(name: String, source: impl Read + 'a) -> Self {
        let source = Box::new(source);
        let buffer = vec![0; BUFFER];
        Self { name, source, buffer, start: 0, end: 0, ended: false }
    }

    /// The stream as a decoder gives it.
    pub fn through<R: Read + 'a>(self, decoder: impl FnOnce(Self) -> R) -> Self {
        Self::new(self.name.clone(), decoder(self))
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The next bytes, which are none only at the end.
    #[inline]
    pub fn fill(&mut self) -> Result<&[u8]> {
        if self.start == self.end {
            self.buffer_up(1).map_err(|cause| unreadable(&self.name, cause))?;
        }
        Ok(&self.buffer[self.start..self.end])
    }

    /// The next `len` bytes, or all that are left.
    pub fn head(&mut self, len: usize) -> Result<&[u8]> {
        self.buffer_up(len).map_err(|cause| unreadable(&self.name, cause))?;
        Ok(&self.buffer[self.start..self.end.min(self.start + len)])
    }

    #[inline]
    pub fn consume(&mut self, len: usize) {
        self.start += len;
    }

    /// Puts bytes back, to be read next.
    pub fn unread(&mut self, bytes: &[u8]) {
        let missing = bytes.len().saturating_sub(self.start);
        if missing > 0 {
            self.buffer.splice(..0, std::iter::repeat_n(0, missing));
            self.start += missing;
            self.end += missing;
        }
        self.start -= bytes.len();
        self.buffer[self.start..][..bytes.len()].copy_from_slice(bytes);
    }

    fn buffer_up(&mut self, len: usize) -> io::Result<()> {
        if self.end - self.start >= len {
            return Ok(());
        }
        self.buffer.copy_within(self.start..self.end, 0);
        self.end -= self.start;
        self.start = 0;
        self.buffer.resize(self.buffer.len().max(len), 0);
        while self.end < len && !self.ended {
            let room = self.end..len.max(BUFFER);
            let read = self.source.read(&mut self.buffer[room])?;
            self.end += read;
            self.ended = read == 0;
        }
        Ok(())
    }

    /// Replaces `line` with the next line, cut off after `limit` bytes. It is empty at the end.
    pub fn read_line(&mut self, line: &mut Vec<u8>, limit: usize) -> Result<()> {
        line.clear();
        let outcome = self.take(limit as u64).read_until(b'\n', line);
        outcome.map(drop).map_err(|cause| unreadable(&self.name, cause))
    }

    /// Says where in this input `cause` arose.
    #[cold]
    pub fn fault(&self, line: u64, column: Option<String>, cause: Error) -> Error {
        let place = match column {
            Some(column) => format!("line {line}, column {column}"),
            None => format!("line {line}"),
        };
        cause.located(&self.name, place, Some(line))
    }
}

impl Read for InputStream<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.fill_buf()?.read(out)?;
        self.start += len;
        Ok(len)
    }
}

impl BufRead for InputStream<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.buffer_up(1)?;
        Ok(&self.buffer[self.start..self.end])
    }

    fn consume(&mut self, len: usize) {
        self.start += len;
    }
}

/// A reader can fail with one of our errors, such as a cancellation.
#[cold]
pub(crate) fn unreadable(name: &str, cause: io::Error) -> Error {
    cause.downcast().unwrap_or_else(|cause| Error::io(name.as_ref(), cause))
}

/// Locates an error in a file as a whole, unless it has a location or is no fault of the contents.
#[cold]
pub(crate) fn blame(file: &str, cause: Error) -> Error {
    match cause {
        Error::Io { path: None, cause } => unreadable(file, cause),
        Error::Io { .. } | Error::Cancelled => cause,
        _ if cause.is_located() => cause,
        _ => cause.located(file, String::new(), None),
    }
}
