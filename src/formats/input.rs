//! Where bytes come from. Readers see them decompressed, and without a byte-order mark.

use std::cell::Cell;
use std::fmt;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::PathBuf;
use std::rc::Rc;

use flate2::read::MultiGzDecoder;

use crate::{Error, Result};

/// A file or a stream to read. Gzip is recognised by its first bytes, whatever the name.
pub struct Input<'a> {
    name: String,
    origin: Origin<'a>,
}

enum Origin<'a> {
    Path(PathBuf),
    Reader(Box<dyn Read + Send + 'a>),
}

impl<'a> Input<'a> {
    /// A file, which is opened only when its turn comes.
    pub fn path(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        Self { name: path.display().to_string(), origin: Origin::Path(path) }
    }

    /// The standard input of the process.
    pub fn stdin() -> Self {
        Self::reader("standard input", io::stdin())
    }

    /// Any stream, which need not be buffered. Errors call it `name`.
    pub fn reader(name: impl Into<String>, reader: impl Read + Send + 'a) -> Self {
        Self { name: name.into(), origin: Origin::Reader(Box::new(reader)) }
    }

    /// The stored size in bytes, if it is known.
    pub(super) fn size(&self) -> Option<u64> {
        let Origin::Path(path) = &self.origin else { return None };
        path.metadata().ok().filter(|file| file.is_file()).map(|file| file.len())
    }

    /// Opens the input. `tally` rises by each stored byte that is read.
    pub(super) fn open(self, tally: &Rc<Cell<u64>>) -> Result<Stream<'a>> {
        let Self { name, origin } = self;
        let stored: Box<dyn Read + 'a> = match origin {
            Origin::Path(path) => Box::new(File::open(&path).map_err(|e| Error::io(&path, e))?),
            Origin::Reader(reader) => reader,
        };
        let bytes = decode(Tallied(stored, tally.clone())).map_err(|e| unreadable(&name, e))?;
        Ok(Stream { name, bytes: BufReader::with_capacity(1 << 16, bytes) })
    }
}

impl fmt::Debug for Input<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Input").field(&self.name).finish()
    }
}

fn decode<'a>(mut stored: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    const GZIP: &[u8] = b"\x1f\x8b";
    const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
    let head = peek(&mut stored, GZIP.len())?;
    let (compressed, stored) = (head == GZIP, Cursor::new(head).chain(stored));
    let mut plain: Box<dyn Read + 'a> =
        if compressed { Box::new(MultiGzDecoder::new(stored)) } else { Box::new(stored) };
    let head = peek(&mut plain, BYTE_ORDER_MARK.len())?;
    Ok(if head == BYTE_ORDER_MARK { plain } else { Box::new(Cursor::new(head).chain(plain)) })
}

fn peek(reader: &mut impl Read, len: usize) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    reader.take(len as u64).read_to_end(&mut head)?;
    Ok(head)
}

struct Tallied<R>(R, Rc<Cell<u64>>);

impl<R: Read> Read for Tallied<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.0.read(out) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                outcome => return outcome.inspect(|&len| self.1.set(self.1.get() + len as u64)),
            }
        }
    }
}

/// An open input.
pub(super) struct Stream<'a> {
    name: String,
    bytes: BufReader<Box<dyn Read + 'a>>,
}

impl Stream<'_> {
    /// The next bytes, which are none only at the end.
    #[inline]
    pub fn fill(&mut self) -> Result<&[u8]> {
        self.bytes.fill_buf().map_err(|cause| unreadable(&self.name, cause))
    }

    #[inline]
    pub fn consume(&mut self, len: usize) {
        self.bytes.consume(len);
    }

    /// Replaces `line` with the next line, cut off after `limit` bytes. It is empty at the end.
    pub fn read_line(&mut self, line: &mut Vec<u8>, limit: usize) -> Result<()> {
        line.clear();
        let outcome = (&mut self.bytes).take(limit as u64).read_until(b'\n', line);
        outcome.map(drop).map_err(|cause| unreadable(&self.name, cause))
    }

    /// Says where in this input `cause` arose.
    #[cold]
    pub fn fault(&self, line: u64, column: Option<String>, cause: Error) -> Error {
        let place = match column {
            Some(column) => format!("line {line}, column {column}"),
            None => format!("line {line}"),
        };
        Error::Input { file: self.name.clone(), place, line: Some(line), cause: Box::new(cause) }
    }
}

/// A caller's reader can fail with one of our errors, such as a cancellation.
#[cold]
fn unreadable(name: &str, cause: io::Error) -> Error {
    cause.downcast().unwrap_or_else(|cause| Error::io(name.as_ref(), cause))
}

/// Quotes a value from a file for a message: short, and with no control characters.
pub(super) fn quoted(value: impl AsRef<[u8]>) -> String {
    const SHOWN: usize = 60;
    let text = String::from_utf8_lossy(value.as_ref());
    let shown: String = text.chars().take(SHOWN).collect();
    format!("'{}{}'", shown.escape_debug(), if shown.len() < text.len() { "..." } else { "" })
}
