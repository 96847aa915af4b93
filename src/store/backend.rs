//! The file as redb sees it: its own part alone, and only the locks that guard its pages.
//!
//! redb knows nothing of the preamble or the log. Every offset is moved up by the preamble, and the
//! length is the one in the [placement](super::placement).
//!
//! A handle has redb open for reading all the time, and also for writing during a checkpoint. The
//! two share a descriptor, so the locks by which redb keeps out a second writer could not tell them
//! from each other, or from the handle's own [role](super::roles). They are granted without being
//! taken. Of redb's locks, only the header lock, those of snapshots and one more are real.

use std::io;
use std::ops::Bound::{self, Included};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use redb::{BackendError, StorageBackend};

use super::file::{
    ALTERED_MAGIC_BYTE, DatabaseFile, Format, PREAMBLE_LEN, REDB_MAGIC_BYTE, REDB_MAGIC_END,
};
use super::locks::{HEADER_LOCK, LockMode, LockRange, byte, single};
use super::log::LogFile;
use super::pages;
use super::settings::Access;
use crate::error::Error;
use crate::sync::lock;

#[derive(Debug)]
pub struct RedbBackend {
    file: DatabaseFile,
    purpose: Purpose,
    /// Whether redb holds [`byte::LIVE_WRITER`], which it expects closing to release.
    says_it_is_live: AtomicBool,
    /// A bit for each page that redb has written through this backend.
    written: Mutex<Vec<u64>>,
}

#[derive(Debug)]
enum Purpose {
    Reading,
    /// The log must make way when redb's part grows.
    Writing(Arc<Mutex<LogFile>>),
    /// A salvage reads any range, and wants the bytes as they are.
    Salvage,
}

impl RedbBackend {
    fn new(file: &DatabaseFile, purpose: Purpose) -> Self {
        Self {
            file: file.clone(),
            purpose,
            says_it_is_live: AtomicBool::new(false),
            written: Mutex::default(),
        }
    }

    pub fn for_reading(file: &DatabaseFile) -> Self {
        Self::new(file, Purpose::Reading)
    }

    /// Only the holder of the turn to write may use this.
    pub fn for_writing(file: &DatabaseFile, log_file: Arc<Mutex<LogFile>>) -> Self {
        Self::new(file, Purpose::Writing(log_file))
    }

    pub fn for_salvage(file: &DatabaseFile) -> Self {
        Self::new(file, Purpose::Salvage)
    }

    fn access(&self) -> Access {
        match self.purpose {
            Purpose::Writing(_) => Access::ReadWrite,
            Purpose::Reading | Purpose::Salvage => Access::ReadOnly,
        }
    }

    /// Whether redb has written just these bytes to this place before.
    ///
    /// A transaction that outgrows redb's cache has its pages written early. Its commit then reads
    /// each for its checksum, and writes it again unchanged, which would double the bytes that it
    /// writes.
    fn is_repeated(&self, offset: u64, data: &[u8]) -> bool {
        let page = offset / pages::PAGE_LEN;
        let (word, bit) = ((page / 64) as usize, 1 << (page % 64));
        let mut written = lock(&self.written);
        if word >= written.len() {
            written.resize(word + 1, 0);
        }
        let was_written = written[word] & bit != 0;
        written[word] |= bit;
        let mut stored = [0; pages::PAGE_LEN as usize];
        was_written
            && data.len() == stored.len()
            && self.file.whole().read(offset + PREAMBLE_LEN, &mut stored).is_ok()
            && stored == data
    }

    /// Takes a lock that redb asks for, waiting for it if it is a real one.
    fn lock(&self, range: LockRange, mode: LockMode) -> BackendResult<()> {
        let locks = self.file.locks();
        match LockKind::of(range) {
            LockKind::Header => locks.lock_header(mode, self.access()),
            LockKind::Snapshot(offset) if mode == LockMode::Shared => locks.lock_snapshot(offset),
            LockKind::LiveWriter => {
                self.says_it_is_live.store(true, SeqCst);
                locks.lock(range, mode)
            }
            // An exclusive writer locks the bytes of all snapshots as part of its role.
            LockKind::Snapshot(_) | LockKind::Role => Ok(()),
        }
    }
}

enum LockKind {
    Header,
    /// The byte of one snapshot, or for a query the first of a range of them.
    Snapshot(u64),
    LiveWriter,
    Role,
}

impl LockKind {
    fn of(range: LockRange) -> Self {
        match range {
            HEADER_LOCK => Self::Header,
            (Included(start), _) if start >= byte::FIRST_SNAPSHOT => Self::Snapshot(start),
            _ if range == single(byte::LIVE_WRITER) => Self::LiveWriter,
            _ => Self::Role,
        }
    }
}

type BackendResult<T> = Result<T, BackendError>;

/// Passes one of our errors through redb, so that `guard` makes the same kind of it again.
fn through_redb(error: Error) -> BackendError {
    match error {
        Error::Io { cause, .. } => cause.into(),
        Error::Damaged(what) => io::Error::new(io::ErrorKind::InvalidData, what).into(),
        other => io::Error::other(other).into(),
    }
}

impl StorageBackend for RedbBackend {
    fn len(&self) -> BackendResult<u64> {
        match &self.purpose {
            Purpose::Writing(log_file) => Ok(lock(log_file).redb_len()),
            // A reader uses the length only as a bound, so it may include the log.
            _ => Ok(self.file.whole().len()?.saturating_sub(PREAMBLE_LEN)),
        }
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> BackendResult<()> {
        self.file.whole().read(offset.saturating_add(PREAMBLE_LEN), out)?;
        if offset == 0 && out.get(REDB_MAGIC_END) == Some(&ALTERED_MAGIC_BYTE) {
            out[REDB_MAGIC_END] = REDB_MAGIC_BYTE;
        }
        // A dangerous page is blanked, which redb finds invalid. An error instead would stop the
        // repair of a torn commit, which expects to meet rubbish. At offset 0 is the header.
        let is_screened = !matches!(self.purpose, Purpose::Salvage);
        if is_screened && offset > 0 && pages::names_huge_child(out) {
            out.fill(0);
        }
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> BackendResult<()> {
        let Purpose::Writing(log_file) = &self.purpose else {
            return Err(through_redb(Error::ReadOnly));
        };
        if offset == 0
            && data.get(REDB_MAGIC_END) == Some(&REDB_MAGIC_BYTE)
            && lock(log_file).format() == Format::Current
        {
            let mut header = data.to_vec();
            header[REDB_MAGIC_END] = ALTERED_MAGIC_BYTE;
            return self.file.whole().write(PREAMBLE_LEN, &header);
        }
        if self.is_repeated(offset, data) {
            return Ok(());
        }
        self.file.whole().write(offset.saturating_add(PREAMBLE_LEN), data)
    }

    fn set_len(&self, len: u64) -> BackendResult<()> {
        let Purpose::Writing(log_file) = &self.purpose else {
            return Err(through_redb(Error::ReadOnly));
        };
        lock(log_file).resize_redb(len).map_err(through_redb)
    }

    fn sync_data(&self) -> BackendResult<()> {
        self.file.sync().map_err(through_redb)
    }

    fn close(&self) -> BackendResult<()> {
        if self.says_it_is_live.swap(false, SeqCst) {
            self.file.locks().unlock(single(byte::LIVE_WRITER))?;
        }
        Ok(())
    }

    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<bool> {
        self.lock((start, end), LockMode::Exclusive).map(|()| true)
    }

    fn try_lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<bool> {
        self.lock((start, end), LockMode::Shared).map(|()| true)
    }

    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<()> {
        self.lock((start, end), LockMode::Exclusive)
    }

    fn lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<()> {
        self.lock((start, end), LockMode::Shared)
    }

    fn unlock_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<()> {
        match LockKind::of((start, end)) {
            LockKind::Header => self.file.locks().unlock_header(),
            LockKind::Snapshot(offset) => self.file.locks().unlock_snapshot(offset),
            LockKind::LiveWriter => self.close(),
            LockKind::Role => Ok(()),
        }
    }

    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> BackendResult<bool> {
        let range = (start, end);
        match LockKind::of(range) {
            LockKind::Snapshot(_) => self.file.locks().has_snapshot_in(range),
            // redb asks in order to know whether a file that was not closed must be repaired before
            // it is read. Since format 2 every commit is two-phase, and the latest is always whole.
            LockKind::LiveWriter => Ok(self.file.format().map_err(through_redb)? != Format::First
                || self.file.locks().is_held_by_another(range)?),
            LockKind::Header | LockKind::Role => Ok(false),
        }
    }
}
