//! The database file: one page that identifies it, then a redb database.
//!
//! With the format version ahead of everything else, a foreign or newer file is refused before
//! redb can write to it.

use std::fs::{File, OpenOptions};
use std::io::{Read, Write};
use std::ops::Bound;
use std::path::Path;

use redb::backends::FileBackend;
use redb::{BackendError, StorageBackend};

use crate::{Error, Result};

const MAGIC: &[u8; 16] = b"Quadrel points\n\0";
const FORMAT_VERSION: u32 = 1;
const PREAMBLE: u64 = 4096;

fn identity(version: u32) -> [u8; 24] {
    let mut bytes = [0; 24];
    bytes[..16].copy_from_slice(MAGIC);
    bytes[16..20].copy_from_slice(&version.to_le_bytes());
    let sum = crc32fast::hash(&bytes[..20]);
    bytes[20..].copy_from_slice(&sum.to_le_bytes());
    bytes
}

/// The part of a database file that redb owns.
#[derive(Debug)]
pub struct Body(FileBackend);

impl Body {
    /// Writes the preamble to an empty file.
    pub fn start(mut file: File) -> Result<Self> {
        file.write_all(&identity(FORMAT_VERSION))?;
        file.set_len(PREAMBLE)?;
        Ok(Self(FileBackend::new(file)))
    }

    pub fn open(path: &Path, write: bool) -> Result<Self> {
        let failed = |cause| Error::io(path, cause);
        // Opening a pipe would wait for ever.
        if !path.metadata().map_err(failed)?.is_file() {
            return Err(Error::NotADatabase(path.to_owned()));
        }
        let file = OpenOptions::new().read(true).write(write).open(path).map_err(failed)?;
        let mut found = Vec::new();
        (&file).take(24).read_to_end(&mut found).map_err(failed)?;
        let Some(version) = found.strip_prefix(MAGIC).and_then(|rest| rest.first_chunk()) else {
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
            _ if file.metadata().map_err(failed)?.len() <= PREAMBLE => {
                Err(Error::damaged("the file is cut short"))
            }
            _ => Ok(Self(FileBackend::new(file))),
        }
    }
}

/// The folder that holds `path`.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A file that appears under its name only once it is complete, and is removed if dropped before.
pub struct Draft(tempfile::NamedTempFile);

impl Draft {
    pub fn beside(path: &Path) -> Result<Self> {
        let mut builder = tempfile::Builder::new();
        builder.prefix(".quadrel-").suffix(".tmp");
        let create =
            |name: &Path| File::options().read(true).write(true).create_new(true).open(name);
        let draft =
            builder.make_in(folder_of(path), create).map_err(|cause| Error::io(path, cause))?;
        if let Ok(replaced) = path.metadata() {
            draft.as_file().set_permissions(replaced.permissions())?;
        }
        Ok(Self(draft))
    }

    pub fn file(&self) -> Result<File> {
        Ok(self.0.as_file().try_clone()?)
    }

    /// Gives the file its name, durably. Without `replace` this fails if the name is taken.
    pub fn publish(self, path: &Path, replace: bool) -> Result<()> {
        let failed = |cause| Error::io(path, cause);
        self.0.as_file().sync_all().map_err(failed)?;
        let named = if replace { self.0.persist(path) } else { self.0.persist_noclobber(path) };
        named.map_err(|error| failed(error.error))?;
        #[cfg(unix)]
        File::open(folder_of(path)).and_then(|folder| folder.sync_all()).map_err(failed)?;
        Ok(())
    }
}

macro_rules! forward_locks {
    ($($method:ident -> $answer:ty),*) => {$(
        fn $method(&self, start: Bound<u64>, end: Bound<u64>) -> Result<$answer, BackendError> {
            self.0.$method(start, end)
        }
    )*};
}

impl StorageBackend for Body {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.0.len()?.saturating_sub(PREAMBLE))
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        self.0.read(offset.saturating_add(PREAMBLE), out)
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        self.0.write(offset.saturating_add(PREAMBLE), data)
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        self.0.set_len(len.saturating_add(PREAMBLE))
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.0.sync_data()
    }

    fn close(&self) -> Result<(), BackendError> {
        self.0.close()
    }

    forward_locks!(
        try_lock_range -> bool, try_lock_shared_range -> bool, query_lock_range -> bool,
        lock_range -> (), lock_shared_range -> (), unlock_range -> ()
    );
}
