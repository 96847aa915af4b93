//! The database file: one page that identifies it, then a redb database.
//!
//! With the format version ahead of everything else, a foreign or newer file is refused before
//! redb can write to it.

use std::fs::{File, OpenOptions};
use std::ops::Bound;
use std::path::Path;
use std::sync::Arc;

use redb::backends::FileBackend;
use redb::{BackendError, StorageBackend};

use super::pages::{self, Scope};
use crate::error::{Error, Result};

const MAGIC: &[u8; 16] = b"Quadrel points\n\0";
const FORMAT_VERSION: u32 = 1;
pub const PREAMBLE: u64 = 4096;

fn identity(version: u32) -> [u8; 24] {
    let mut bytes = [0; 24];
    bytes[..16].copy_from_slice(MAGIC);
    bytes[16..20].copy_from_slice(&version.to_le_bytes());
    let sum = crc32fast::hash(&bytes[..20]);
    bytes[20..].copy_from_slice(&sum.to_le_bytes());
    bytes
}

/// The part of a database file that redb owns.
#[derive(Clone, Debug)]
pub struct Body {
    file: Arc<dyn StorageBackend>,
    /// Whether reads are of whole pages, for redb, which must be kept from dangerous ones.
    screened: bool,
}

impl Body {
    /// Writes the preamble to an empty file.
    pub fn start(file: impl StorageBackend) -> Result<Self> {
        file.set_len(PREAMBLE)
            .and_then(|()| file.write(0, &identity(FORMAT_VERSION)))
            .map_err(failure)?;
        Ok(Self { file: Arc::new(file), screened: true })
    }

    pub fn open(path: &Path, write: bool) -> Result<Self> {
        let failed = |cause| Error::io(path, cause);
        // Opening a pipe would wait for ever.
        if !path.metadata().map_err(failed)?.is_file() {
            return Err(Error::NotADatabase(path.to_owned()));
        }
        let file = OpenOptions::new().read(true).write(write).open(path).map_err(failed)?;
        Self::identify(FileBackend::new(file), path)
    }

    pub fn identify(file: impl StorageBackend, path: &Path) -> Result<Self> {
        let len = file.len().map_err(failure)?;
        let mut found = vec![0; len.min(24) as usize];
        file.read(0, &mut found).map_err(failure)?;
        let Some(version) = found.strip_prefix(MAGIC).and_then(|rest| rest.first_chunk()) else {
            let mut next = [0; 4];
            if file.read(PREAMBLE, &mut next).is_ok() && next == *b"redb" {
                return Err(Error::damaged("the file has lost its header"));
            }
            return Err(Error::NotADatabase(path.to_owned()));
        };
        match u32::from_le_bytes(*version) {
            version if found != identity(version) || version == 0 => {
                Err(Error::damaged("the file's header fails its checksum"))
            }
            found if found > FORMAT_VERSION => {
                Err(Error::NewerFormat { path: path.to_owned(), found, supported: FORMAT_VERSION })
            }
            // redb would take an empty body for a new database.
            _ if len <= PREAMBLE => Err(Error::damaged("the file is cut short")),
            _ => Ok(Self { file: Arc::new(file), screened: true }),
        }
    }

    /// A file whose preamble may be lost.
    pub fn unchecked(file: File) -> Self {
        Self { file: Arc::new(FileBackend::new(file)), screened: false }
    }

    /// Verifies the pages that redb will trust when it opens the file.
    pub fn audited(self, write: bool) -> Result<Self> {
        pages::audit(&self, if write { Scope::Writing } else { Scope::Head }).map(|()| self)
    }

    /// Whether another handle has the file open for writing: only a writer holds an exclusive lock.
    pub fn is_being_written(&self) -> bool {
        let all = (Bound::Unbounded, Bound::Unbounded);
        let free = self.file.try_lock_shared_range(all.0, all.1);
        if matches!(free, Ok(true)) {
            // Closing the file releases the lock in any case.
            self.file.unlock_range(all.0, all.1).ok();
        }
        matches!(free, Ok(false))
    }
}

pub fn failure(error: BackendError) -> Error {
    match error {
        BackendError::Io(cause) => cause.into(),
        other => std::io::Error::other(other).into(),
    }
}

macro_rules! forward_locks {
    ($($method:ident -> $answer:ty),*) => {$(
        fn $method(&self, start: Bound<u64>, end: Bound<u64>) -> Result<$answer, BackendError> {
            self.file.$method(start, end)
        }
    )*};
}

impl StorageBackend for Body {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.file.len()?.saturating_sub(PREAMBLE))
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        self.file.read(offset.saturating_add(PREAMBLE), out)?;
        // An error here would stop the repair of a torn commit, which expects to meet rubbish.
        if self.screened && offset > 0 && pages::names_huge_child(out) {
            out.fill(0);
        }
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        self.file.write(offset.saturating_add(PREAMBLE), data)
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        self.file.set_len(len.saturating_add(PREAMBLE))
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.file.sync_data()
    }

    fn close(&self) -> Result<(), BackendError> {
        self.file.close()
    }

    forward_locks!(
        try_lock_range -> bool, try_lock_shared_range -> bool, query_lock_range -> bool,
        lock_range -> (), lock_shared_range -> (), unlock_range -> ()
    );
}
