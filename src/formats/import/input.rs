//! Where bytes come from. Readers see them decompressed.

use std::cell::Cell;
use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use flate2::read::MultiGzDecoder;

use super::stream::InputStream;
use crate::error::{Error, Result};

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

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// The path, if it leads to a regular file.
    pub(crate) fn file(&self) -> Option<&Path> {
        let Origin::Path(path) = &self.origin else { return None };
        path.is_file().then_some(path)
    }

    /// The stored size in bytes, if it is known.
    pub(crate) fn size(&self) -> Option<u64> {
        self.file()?.metadata().ok().map(|file| file.len())
    }

    /// Opens UTF-8 text, and passes its byte-order mark.
    pub(crate) fn open(self, bytes_read: &Rc<Cell<u64>>) -> Result<InputStream<'a>> {
        const MARK: &[u8] = b"\xef\xbb\xbf";
        let mut stream = self.open_bytes(bytes_read)?.0;
        if stream.head(MARK.len())? == MARK {
            stream.consume(MARK.len());
        }
        Ok(stream)
    }

    /// Opens the input, and says whether it is gzip. `bytes_read` rises by each stored byte that is
    /// read.
    pub(crate) fn open_bytes(self, bytes_read: &Rc<Cell<u64>>) -> Result<(InputStream<'a>, bool)> {
        let Self { name, origin } = self;
        let stored: Box<dyn Read + 'a> = match origin {
            Origin::Path(path) => Box::new(File::open(&path).map_err(|e| Error::io(&path, e))?),
            Origin::Reader(reader) => reader,
        };
        let mut stream = InputStream::new(name, CountingReader(stored, bytes_read.clone()));
        let compressed = stream.head(2)? == b"\x1f\x8b";
        Ok((if compressed { stream.through(MultiGzDecoder::new) } else { stream }, compressed))
    }
}

impl fmt::Debug for Input<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Input").field(&self.name).finish()
    }
}

struct CountingReader<R>(R, Rc<Cell<u64>>);

impl<R: Read> Read for CountingReader<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.0.read(out) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                outcome => return outcome.inspect(|&len| self.1.set(self.1.get() + len as u64)),
            }
        }
    }
}

/// Quotes a value from a file for a message: short, and with no control characters.
pub(crate) fn quoted(value: impl AsRef<[u8]>) -> String {
    const SHOWN: usize = 60;
    let text = String::from_utf8_lossy(value.as_ref());
    let shown: String = text.chars().take(SHOWN).collect();
    format!("'{}{}'", shown.escape_debug(), if shown.len() < text.len() { "..." } else { "" })
}
