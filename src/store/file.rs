//! The database file: a preamble of one page that identifies it, and then a redb database.
//!
//! ```text
//! 0       16        20       24       4,096
//! +-------+---------+--------+--------+------------------
//! | magic | version | CRC-32 | zeros  | redb's part ...
//! +-------+---------+--------+--------+------------------
//! |<------ identity -------->|
//! ```
//!
//! With the format version ahead of everything else, a foreign or newer file is refused before
//! redb can write to it. redb knows nothing of the preamble: [`DatabaseFile`] is its backend, and
//! adds the preamble's length to every offset that it reads or writes.

use std::fs::File;
use std::ops::Bound::{self, Unbounded};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use redb::backends::FileBackend;
use redb::{BackendError, StorageBackend};

use super::fork::{self, Registration};
use super::locks::{CommitPermit, LockMode, Locks, is_lock_conflict};
use super::pages::{self, Header};
use super::settings::{Access, Settings};
use crate::error::{Error, Result};

const MAGIC: &[u8; 16] = b"Quadrel points\n\0";
const FORMAT_VERSION: u32 = 1;

const VERSION_OFFSET: usize = MAGIC.len();
const CHECKSUM_OFFSET: usize = VERSION_OFFSET + size_of::<u32>();
pub const IDENTITY_LEN: usize = CHECKSUM_OFFSET + size_of::<u32>();
pub const PREAMBLE_LEN: u64 = 4096;

fn identity(version: u32) -> [u8; IDENTITY_LEN] {
    let mut bytes = [0; IDENTITY_LEN];
    bytes[..VERSION_OFFSET].copy_from_slice(MAGIC);
    bytes[VERSION_OFFSET..CHECKSUM_OFFSET].copy_from_slice(&version.to_le_bytes());
    let checksum = crc32fast::hash(&bytes[..CHECKSUM_OFFSET]);
    bytes[CHECKSUM_OFFSET..].copy_from_slice(&checksum.to_le_bytes());
    bytes
}

/// An open database file. As a [`StorageBackend`] it shows only redb's part. Clones share one
/// descriptor and its locks.
#[derive(Clone, Debug)]
pub struct DatabaseFile(Arc<OpenFile>);

#[derive(Debug)]
struct OpenFile {
    // Declared before `whole`, so that it is dropped before the descriptor is closed.
    _registration: Option<Registration>,
    /// The file with its preamble.
    whole: Box<dyn StorageBackend>,
    locks: Locks,
    reads: Reads,
}

#[derive(Debug, PartialEq)]
enum Reads {
    /// redb reads whole pages, and must be kept from those that would exhaust the memory.
    Screened,
    /// A salvage reads any range, and wants the bytes as they are.
    Raw,
}

impl DatabaseFile {
    fn new(
        whole: impl StorageBackend,
        registration: Option<Registration>,
        settings: &Settings,
    ) -> Self {
        Self(Arc::new(OpenFile {
            _registration: registration,
            whole: Box::new(whole),
            locks: Locks::new(settings.header_timeout(), settings.reader_timeout()),
            reads: Reads::Screened,
        }))
    }

    /// Writes the preamble to an empty file.
    pub fn start(whole: impl StorageBackend, settings: &Settings) -> Result<Self> {
        whole.set_len(PREAMBLE_LEN).map_err(backend_error)?;
        whole.write(0, &identity(FORMAT_VERSION)).map_err(backend_error)?;
        Ok(Self::new(whole, None, settings))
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
        let file = Self::new(FileBackend::new(whole), registration, settings);
        file.identify(path)?;
        Ok(file)
    }

    /// As [`open`](Self::open), on a simulated disk.
    #[cfg(feature = "internals")]
    pub fn open_simulated(disk: impl StorageBackend, settings: &Settings) -> Result<Self> {
        let file = Self::new(disk, None, settings);
        file.identify("disk".as_ref())?;
        Ok(file)
    }

    /// Takes a file whose preamble may be lost.
    pub fn for_salvage(whole: File) -> Self {
        Self(Arc::new(OpenFile {
            _registration: None,
            whole: Box::new(FileBackend::new(whole)),
            locks: Locks::new(Duration::ZERO, Duration::ZERO),
            reads: Reads::Raw,
        }))
    }

    fn whole(&self) -> &dyn StorageBackend {
        &*self.0.whole
    }

    /// Tells a file that this release can read from a foreign, a newer and a damaged one.
    fn identify(&self, path: &Path) -> Result<()> {
        let newer =
            |found, supported| Error::NewerFormat { path: path.to_owned(), found, supported };
        let len = self.whole().len().map_err(backend_error)?;
        let mut found = vec![0; len.min(IDENTITY_LEN as u64) as usize];
        self.whole().read(0, &mut found).map_err(backend_error)?;
        let Some(version) = found.strip_prefix(MAGIC).and_then(|rest| rest.first_chunk()) else {
            let mut next = [0; pages::header::MAGIC.len()];
            if self.read(0, &mut next).is_ok() && next == *pages::header::MAGIC {
                return Err(Error::damaged("the file has lost its header"));
            }
            return Err(Error::NotADatabase(path.to_owned()));
        };
        let version = u32::from_le_bytes(*version);
        if found != identity(version) || version == 0 {
            return Err(Error::damaged("the file's header fails its checksum"));
        }
        if version > FORMAT_VERSION {
            return Err(newer(version, FORMAT_VERSION));
        }
        // This also refuses a file that ends with its preamble, which redb would take for new.
        match Header::read(self)?.later_layout() {
            Some(layout) => Err(newer(layout.into(), pages::LAYOUT_VERSION.into())),
            None => Ok(()),
        }
    }

    /// Verifies that the disk still has the identity of a format that this release reads.
    pub fn verify_identity(&self) -> Result<()> {
        let mut found = [0; IDENTITY_LEN];
        self.whole().read(0, &mut found).map_err(backend_error)?;
        if (1..=FORMAT_VERSION).all(|version| found != identity(version)) {
            return Err(Error::damaged("the file has lost its header"));
        }
        Ok(())
    }

    /// Whether another handle has the file open for writing: only a writer holds an exclusive lock.
    pub fn is_being_written(&self) -> bool {
        let is_free = self.try_lock_shared_range(Unbounded, Unbounded);
        if matches!(is_free, Ok(true)) {
            // Closing the file releases the lock in any case.
            self.unlock_range(Unbounded, Unbounded).ok();
        }
        matches!(is_free, Ok(false))
    }

    /// See [`Locks::begin_commit`].
    pub fn begin_commit(&self) -> Result<CommitPermit<'_>> {
        self.0.locks.begin_commit(self.whole())
    }

    /// Whether another handle has a snapshot open.
    pub fn has_foreign_snapshot(&self) -> Result<bool> {
        self.0.locks.has_foreign_snapshot(self.whole())
    }
}

/// Translates the error of a call that went to the file directly, not through redb.
pub fn backend_error(error: BackendError) -> Error {
    match error {
        BackendError::Io(cause) if is_lock_conflict(&cause) => Error::Busy,
        BackendError::Io(cause) => cause.into(),
        other => std::io::Error::other(other).into(),
    }
}

type BackendResult<T> = Result<T, BackendError>;

impl StorageBackend for DatabaseFile {
    fn len(&self) -> BackendResult<u64> {
        Ok(self.whole().len()?.saturating_sub(PREAMBLE_LEN))
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> BackendResult<()> {
        self.whole().read(offset.saturating_add(PREAMBLE_LEN), out)?;
        // A dangerous page is blanked, which redb finds invalid. An error instead would stop the
        // repair of a torn commit, which expects to meet rubbish. At offset 0 is the header.
        if self.0.reads == Reads::Screened && offset > 0 && pages::names_huge_child(out) {
            out.fill(0);
        }
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> BackendResult<()> {
        debug_assert!(self.0.reads == Reads::Screened, "a salvage only reads");
        self.whole().write(offset.saturating_add(PREAMBLE_LEN), data)
    }

    fn set_len(&self, len: u64) -> BackendResult<()> {
        self.whole().set_len(len.saturating_add(PREAMBLE_LEN))
    }

    fn sync_data(&self) -> BackendResult<()> {
        self.whole().sync_data()
    }

    fn close(&self) -> BackendResult<()> {
        self.whole().close()
    }

    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<bool> {
        self.0.locks.try_lock(self.whole(), (start, end), LockMode::Exclusive)
    }

    fn try_lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<bool> {
        self.0.locks.try_lock(self.whole(), (start, end), LockMode::Shared)
    }

    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<()> {
        self.0.locks.lock(self.whole(), (start, end), LockMode::Exclusive)
    }

    fn lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<()> {
        self.0.locks.lock(self.whole(), (start, end), LockMode::Shared)
    }

    fn unlock_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<()> {
        self.0.locks.unlock(self.whole(), (start, end))
    }

    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<bool> {
        self.0.locks.is_locked(self.whole(), (start, end))
    }
}
