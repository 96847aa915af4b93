//! The database file as a whole: its identity, and reading and writing it at any offset.
//!
//! ```text
//! 0       16        20       24    512      1,024          4,096
//! +-------+---------+--------+-----+--------+--------+-----+--------------+-----+---------+
//! | magic | version | CRC-32 |     | slot 0 | slot 1 |     | redb's part  | gap | the log |
//! +-------+---------+--------+-----+--------+--------+-----+--------------+-----+---------+
//! |<------ identity -------->|     |<-- placement -->|
//! |<---------------------- preamble ---------------------->|
//! ```
//!
//! With the format version ahead of everything else, a foreign or newer file is refused before
//! anything can write to it. The slots say where redb's part ends and where the log is: see
//! `placement`. A file of format 1 has neither slots nor a log.

use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use redb::backends::FileBackend;
use redb::{BackendError, StorageBackend};

use super::backend::RedbBackend;
use super::fork::{self, Registration};
use super::locks::{Locks, is_lock_conflict};
use super::pages::{self, Header};
use super::placement::Placement;
use super::settings::{Access, Settings};
use crate::error::{Error, Result};

const MAGIC: &[u8; 16] = b"Quadrel points\n\0";
/// The format without a log, which is read as it is and migrated by its first change.
const FIRST_VERSION: u32 = 1;
const FORMAT_VERSION: u32 = 2;

const VERSION_OFFSET: usize = MAGIC.len();
const CHECKSUM_OFFSET: usize = VERSION_OFFSET + size_of::<u32>();
pub const IDENTITY_LEN: usize = CHECKSUM_OFFSET + size_of::<u32>();
pub const PREAMBLE_LEN: u64 = 4096;

/// The last byte of redb's magic number, as an offset in redb's part, as redb has it, and as a file
/// of the current format has it instead.
///
/// The first release reads the identity before it takes its locks. One that was held up between the
/// two could write to a file that has been migrated meanwhile, but it reads this byte under its
/// locks.
pub const REDB_MAGIC_END: usize = 8;
pub const REDB_MAGIC_BYTE: u8 = 0x0A;
pub const ALTERED_MAGIC_BYTE: u8 = 0x02;

type Identity = [u8; IDENTITY_LEN];

fn identity(version: u32) -> Identity {
    let mut bytes = [0; IDENTITY_LEN];
    bytes[..VERSION_OFFSET].copy_from_slice(MAGIC);
    bytes[VERSION_OFFSET..CHECKSUM_OFFSET].copy_from_slice(&version.to_le_bytes());
    let checksum = crc32fast::hash(&bytes[..CHECKSUM_OFFSET]);
    bytes[CHECKSUM_OFFSET..].copy_from_slice(&checksum.to_le_bytes());
    bytes
}

/// What the identity of a file says of its format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Format {
    First,
    /// Each byte is that of one format or the other, as when the power fails while a migration
    /// writes the identity. The slots were durable by then, so the file reads as a current one.
    Torn,
    #[default]
    Current,
}

/// Whether what is written must survive a crash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Medium {
    Disk,
    /// A new file that has no name yet. It is synced once, when it gets one.
    Unpublished,
    Memory,
}

/// An open database file. Clones share one descriptor and its locks.
#[derive(Clone, Debug)]
pub struct DatabaseFile(Arc<OpenFile>);

#[derive(Debug)]
struct OpenFile {
    // Declared before `whole`, so that it is dropped before the descriptor is closed.
    _registration: Option<Registration>,
    whole: Arc<dyn StorageBackend>,
    locks: Locks,
    /// For messages.
    path: PathBuf,
    medium: Medium,
}

impl DatabaseFile {
    fn new(
        whole: impl StorageBackend,
        registration: Option<Registration>,
        path: &Path,
        medium: Medium,
        settings: &Settings,
    ) -> Self {
        let whole: Arc<dyn StorageBackend> = Arc::new(whole);
        let locks = Locks::new(whole.clone(), settings);
        let path = path.to_owned();
        Self(Arc::new(OpenFile { _registration: registration, whole, locks, path, medium }))
    }

    /// Writes the preamble to an empty file.
    pub fn start(whole: impl StorageBackend, medium: Medium, settings: &Settings) -> Result<Self> {
        let file = Self::new(whole, None, "the new file".as_ref(), medium, settings);
        file.set_len(PREAMBLE_LEN)?;
        file.write_identity()?;
        let empty = Placement::default();
        Placement::default().replace(&file, empty)?;
        Ok(file)
    }

    /// Opens a file and makes sure that this release can read it. It takes no lock.
    pub fn open(path: &Path, access: Access, settings: &Settings) -> Result<Self> {
        let failed = |cause| Error::io(path, cause);
        // Opening a pipe would wait for ever.
        if !path.metadata().map_err(failed)?.is_file() {
            return Err(Error::NotADatabase(path.to_owned()));
        }
        let mut options = File::options();
        options.read(true).write(access == Access::ReadWrite);
        let (whole, registration) = fork::open(&options, path, settings.on_fork).map_err(failed)?;
        let file = Self::new(FileBackend::new(whole), registration, path, Medium::Disk, settings);
        file.identify()?;
        Ok(file)
    }

    /// As [`open`](Self::open), on a simulated disk.
    #[cfg(feature = "internals")]
    pub fn open_simulated(disk: impl StorageBackend, settings: &Settings) -> Result<Self> {
        let file = Self::new(disk, None, "disk".as_ref(), Medium::Disk, settings);
        file.identify()?;
        Ok(file)
    }

    /// Takes a file whose preamble may be lost.
    pub fn for_salvage(path: &Path, settings: &Settings) -> Result<Self> {
        Ok(Self::new(FileBackend::new(File::open(path)?), None, path, Medium::Disk, settings))
    }

    /// Tells a file that this release can read from a foreign, a newer and a damaged one.
    fn identify(&self) -> Result<()> {
        let mut found = vec![0; self.len()?.min(MAGIC.len() as u64) as usize];
        self.read(0, &mut found)?;
        if found != MAGIC {
            let mut next = [0; pages::header::MAGIC.len()];
            if self.read(PREAMBLE_LEN, &mut next).is_ok() && next == *pages::header::MAGIC {
                return Err(Error::damaged("the file has lost its header"));
            }
            return Err(Error::NotADatabase(self.0.path.clone()));
        }
        self.format()?;
        // This also refuses a file that ends with its preamble, which redb would take for new.
        match Header::read(&RedbBackend::for_reading(self))?.later_layout() {
            Some(layout) => Err(self.newer(layout.into(), pages::LAYOUT_VERSION.into())),
            None => Ok(()),
        }
    }

    fn newer(&self, found: u32, supported: u32) -> Error {
        Error::NewerFormat { path: self.0.path.clone(), found, supported }
    }

    /// The format that the file has now. Another process may migrate it at any time.
    pub fn format(&self) -> Result<Format> {
        let mut found = [0; IDENTITY_LEN];
        self.read(0, &mut found)?;
        self.format_of(&found)
    }

    pub fn format_of(&self, found: &Identity) -> Result<Format> {
        let [first, current] = [FIRST_VERSION, FORMAT_VERSION].map(identity);
        let version = u32::from_le_bytes(std::array::from_fn(|at| found[VERSION_OFFSET + at]));
        if *found == current {
            Ok(Format::Current)
        } else if *found == first {
            Ok(Format::First)
        } else if (0..IDENTITY_LEN).all(|at| found[at] == first[at] || found[at] == current[at]) {
            Ok(Format::Torn)
        } else if version > FORMAT_VERSION && *found == identity(version) {
            Err(self.newer(version, FORMAT_VERSION))
        } else {
            Err(Error::damaged("the file's header fails its checksum"))
        }
    }

    /// Marks the file as of the current format.
    pub fn write_identity(&self) -> Result<()> {
        self.write(0, &identity(FORMAT_VERSION))
    }

    /// Alters redb's magic number in a file that has just been migrated.
    pub fn alter_redb_magic(&self) -> Result<()> {
        self.write(PREAMBLE_LEN + REDB_MAGIC_END as u64, &[ALTERED_MAGIC_BYTE])
    }

    /// Makes a closed copy of a file of the first format one of that format too.
    pub fn mark_as_first_format(whole: &dyn StorageBackend) -> Result<()> {
        let mut preamble = [0; PREAMBLE_LEN as usize];
        preamble[..IDENTITY_LEN].copy_from_slice(&identity(FIRST_VERSION));
        whole.write(0, &preamble).map_err(backend_error)?;
        whole.write(PREAMBLE_LEN + REDB_MAGIC_END as u64, &[REDB_MAGIC_BYTE]).map_err(backend_error)
    }

    /// Makes an I/O error say that it is about this file.
    pub fn naming(&self, error: Error) -> Error {
        match error {
            Error::Io { path: None, cause } if self.0.medium == Medium::Disk => {
                Error::io(&self.0.path, cause)
            }
            Error::CommitUnknown(cause) => Error::CommitUnknown(self.naming(*cause).into()),
            other => other,
        }
    }

    pub fn locks(&self) -> &Locks {
        &self.0.locks
    }

    pub fn medium(&self) -> Medium {
        self.0.medium
    }

    pub fn len(&self) -> Result<u64> {
        self.0.whole.len().map_err(backend_error)
    }

    pub fn read(&self, offset: u64, out: &mut [u8]) -> Result<()> {
        self.0.whole.read(offset, out).map_err(backend_error)
    }

    pub fn write(&self, offset: u64, data: &[u8]) -> Result<()> {
        self.0.whole.write(offset, data).map_err(backend_error)
    }

    pub fn set_len(&self, len: u64) -> Result<()> {
        self.0.whole.set_len(len).map_err(backend_error)
    }

    /// Returns once all that was written is durable.
    pub fn sync(&self) -> Result<()> {
        match self.0.medium {
            Medium::Disk => self.0.whole.sync_data().map_err(backend_error),
            Medium::Unpublished | Medium::Memory => Ok(()),
        }
    }

    /// The file as redb's backend passes calls on to it, with their errors untranslated.
    pub(super) fn whole(&self) -> &dyn StorageBackend {
        &*self.0.whole
    }
}

impl Drop for OpenFile {
    fn drop(&mut self) {
        // This releases the locks, which closing the descriptor would not while a forked child has
        // a copy of it. If it fails, they go with the last copy.
        self.whole.close().ok();
    }
}

/// Translates the error of a call that went to the file directly, not through redb.
pub fn backend_error(error: BackendError) -> Error {
    match error {
        BackendError::Io(cause) if is_lock_conflict(&cause) => Error::Busy,
        BackendError::Io(cause) if cause.kind() == ErrorKind::UnexpectedEof => {
            Error::damaged("the file is cut short")
        }
        BackendError::Io(cause) => cause.into(),
        BackendError::Unsupported => std::io::Error::other(super::guard::NO_RANGE_LOCKS).into(),
        other => std::io::Error::other(other).into(),
    }
}
