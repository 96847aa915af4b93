//! The byte-range locks by which processes share a file, and the waits for them.
//!
//! Most locks lie far beyond the end of any file, where a [byte] only stands for something. A lock
//! ends with the process that has it. `roles` has the locks that say who may write. This module has
//! the two kinds that guard redb's pages:
//!
//! | lock | held | by whom, and how long |
//! | --- | --- | --- |
//! | a snapshot's byte | shared | each snapshot of one checkpoint, so that its pages are not used again |
//! | the *header lock* | shared | a reader, while it reads redb's header and locks its snapshot's byte |
//! | the header lock | exclusively | a checkpoint, while it looks for snapshots or writes that header |
//!
//! Locks of one descriptor never conflict, so [`Locks`] also keeps track of both kinds in memory,
//! for the sake of the handle's own readers. A handle that keeps all others out needs only that.
//!
//! # Waiting
//!
//! The header lock is normally held for microseconds, so redb would wait for it without limit. But
//! its holder may be stopped by a signal or a debugger, and a compaction holds it throughout.
//! [`Locks`] therefore turns each such wait into attempts that end in [`Error::Busy`].
//!
//! # A checkpoint beside a stopped reader
//!
//! redb's commit takes the header lock to look for snapshots, and for each of its three writes of
//! the header. If it failed at the last, the commit would be durable and yet have failed.
//!
//! Holding the lock throughout would make readers wait for the disk. So redb's commit is refused
//! *before* it starts or not at all: [`Locks::begin_commit`] waits until nobody holds the lock. If
//! a reader takes it after that and stops, the commit goes on without the lock, which is safe for
//! that one commit:
//!
//! - redb's search for snapshots may miss the reader. But the reader came after the last commit,
//!   so it reads that one or this one, and this commit frees no page of either.
//! - The reader may read the header while it is written. But a commit changes only the spare slot,
//!   which the reader does not follow, and once that slot is complete, the one byte of flags.
//!
//! The next checkpoint is refused for as long as the reader stays stopped. Appending to the log
//! needs none of this.

use std::io;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use redb::{BackendError, StorageBackend};

use super::file::{IDENTITY_LEN, backend_error};
use super::pages::header;
use super::settings::{Access, LEAST_READER_TIMEOUT, Settings};
use crate::error::{Error, Result};
use crate::sync::lock;

pub type LockRange = (Bound<u64>, Bound<u64>);

/// The bytes that stand for something. Up to `FIRST_RELEASE`, and from `FIRST_SNAPSHOT` on, they
/// are redb's, which the first release locks with the same meaning.
pub mod byte {
    const BASE: u64 = 1 << 62;
    /// Exclusively, the handle whose turn it is to write.
    pub const TURN: u64 = BASE;
    /// Every handle that may write: a `shared` one shares it, and any other has it exclusively.
    pub const WRITER: u64 = BASE + 1;
    /// Shared, each read-only handle that keeps writers out.
    pub const EXCLUSIVE_READER: u64 = BASE + 3;
    /// Shared, while redb is open for writing.
    pub const LIVE_WRITER: u64 = BASE + 4;
    /// Shared, each handle of the first release.
    pub const FIRST_RELEASE: u64 = BASE + 5;
    /// Shared, a handle that migrates the file. The first release does not open a file beside it.
    pub const MIGRATION: u64 = BASE + 6;
    /// Shared, every handle, so that one that wants the whole file finds the others.
    pub const PRESENT: u64 = BASE + 128;
    /// Exclusively, a writer from before it writes a record until it has sealed it.
    pub const APPENDING: u64 = BASE + 129;
    /// Shared, each writer that has waited long for its turn.
    pub const OVERDUE: u64 = BASE + 130;
    /// The snapshots of redb's commit `t` share the byte that is `t` after this one.
    pub const FIRST_SNAPSHOT: u64 = BASE + 1024;
}

pub const fn single(byte: u64) -> LockRange {
    (Included(byte), Included(byte))
}

pub const WHOLE_FILE: LockRange = (Unbounded, Unbounded);
/// The range that redb names for the header lock.
pub const HEADER_LOCK: LockRange = (Included(0), Excluded(header::LEN as u64));
const SNAPSHOT_LOCKS: LockRange = (Included(byte::FIRST_SNAPSHOT), Unbounded);

/// The bytes of the file that are locked when redb names `range`.
///
/// On Windows a lock is mandatory: it makes other processes' reads of those bytes fail. The header
/// lock must therefore not cover the file's identity, which every open reads before it has a lock.
///
/// Unlike the offsets of reads and writes, ranges are not moved up by the preamble. Quadrel's first
/// release locks them as redb names them, and ours must conflict with those. The one change is that
/// a range from byte 0 starts after the identity, so the header lock covers only unused padding.
pub fn file_range(range: LockRange) -> LockRange {
    match range {
        // Where ranges cannot be locked, the backend knows this one and locks the whole file.
        (Unbounded | Included(0), Unbounded) => range,
        (Unbounded | Included(0), end) => (Included(IDENTITY_LEN as u64), end),
        _ => range,
    }
}

/// Repeats `attempt` until it gives a value or an error, or gives `None` once `timeout` has passed.
pub fn poll<T, E>(
    timeout: Duration,
    mut attempt: impl FnMut() -> Result<Option<T>, E>,
) -> Result<Option<T>, E> {
    const SHORTEST_PAUSE: Duration = Duration::from_micros(10);
    const LONGEST_PAUSE: Duration = Duration::from_millis(2);
    let start = Instant::now();
    loop {
        if let Some(value) = attempt()? {
            return Ok(Some(value));
        }
        let waited = start.elapsed();
        if waited >= timeout {
            return Ok(None);
        }
        // Pauses grow with the wait, so that a short one is not made much longer by them.
        std::thread::sleep((waited / 32).clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
    }
}

/// Repeats `attempt` while it fails with [`Error::Busy`], until `timeout` has passed.
pub fn retry_while_busy<T>(timeout: Duration, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    let outcome = poll(timeout, || match attempt() {
        Err(Error::Busy) => Ok(None),
        outcome => outcome.map(Some),
    });
    outcome?.ok_or(Error::Busy)
}

/// The cause of the I/O error by which a wait that has timed out passes through redb.
#[derive(Debug, thiserror::Error)]
#[error("another process holds a lock on the file")]
struct LockTimeout;

/// Whether an I/O error only means that another process holds a lock.
pub fn is_lock_conflict(error: &io::Error) -> bool {
    /// Windows answers a read of locked bytes with this.
    const ERROR_LOCK_VIOLATION: i32 = 33;
    error.get_ref().is_some_and(|cause| cause.is::<LockTimeout>())
        || (cfg!(windows) && error.raw_os_error() == Some(ERROR_LOCK_VIOLATION))
}

#[derive(Clone, Copy, PartialEq)]
pub enum LockMode {
    Shared,
    Exclusive,
}

type BackendResult<T> = Result<T, BackendError>;

fn timed_out() -> BackendError {
    io::Error::new(io::ErrorKind::TimedOut, LockTimeout).into()
}

/// The locks of one handle on a file.
#[derive(Debug)]
pub struct Locks {
    file: Arc<dyn StorageBackend>,
    /// Whether the handle's role lets nobody in whom a further lock would concern.
    is_alone: bool,
    timeout: Duration,
    /// A refused commit cannot be tried again, so it may be given longer.
    commit_timeout: Duration,
    /// Whether a [`CommitPermit`] exists.
    has_permit: AtomicBool,
    header: Mutex<HeaderLock>,
    /// The bytes of this handle's snapshots, each as often as redb has locked it.
    snapshots: Mutex<Vec<u64>>,
}

/// How this handle holds the header lock.
#[derive(Clone, Copy, Debug, PartialEq)]
enum HeaderLock {
    Free,
    Held,
    /// It is held against the handle's other threads only, since a stopped reader has the file's.
    Bypassed,
}

impl Locks {
    pub fn new(file: Arc<dyn StorageBackend>, settings: &Settings) -> Self {
        Self {
            file,
            is_alone: !settings.admits_others(),
            timeout: settings.header_timeout(),
            commit_timeout: settings.reader_timeout(),
            has_permit: AtomicBool::new(false),
            header: Mutex::new(HeaderLock::Free),
            snapshots: Mutex::default(),
        }
    }

    /// Takes a lock that makes up the handle's role if it is free, and returns whether it was.
    pub fn try_lock_role(&self, range: LockRange, mode: LockMode) -> BackendResult<bool> {
        let (start, end) = file_range(range);
        match mode {
            LockMode::Shared => self.file.try_lock_shared_range(start, end),
            LockMode::Exclusive => self.file.try_lock_range(start, end),
        }
    }

    /// Whether another handle holds a lock that conflicts with the role that this one wants.
    pub fn is_role_taken(&self, byte: u64) -> BackendResult<bool> {
        self.file.query_lock_range(Included(byte), Included(byte))
    }

    /// Takes a lock if it is free, and returns whether it was.
    pub fn try_lock(&self, range: LockRange, mode: LockMode) -> BackendResult<bool> {
        Ok(self.is_alone || self.try_lock_role(range, mode)?)
    }

    /// Takes a lock that others hold for a moment at most.
    pub fn lock(&self, range: LockRange, mode: LockMode) -> BackendResult<()> {
        let attempt = || self.try_lock(range, mode).map(|taken| taken.then_some(()));
        poll(self.timeout, attempt)?.ok_or_else(timed_out)
    }

    pub fn unlock(&self, range: LockRange) -> BackendResult<()> {
        let (start, end) = file_range(range);
        if self.is_alone { Ok(()) } else { self.file.unlock_range(start, end) }
    }

    pub fn is_held_by_another(&self, range: LockRange) -> BackendResult<bool> {
        let (start, end) = file_range(range);
        Ok(!self.is_alone && self.file.query_lock_range(start, end)?)
    }

    /// Waits for the header lock on behalf of redb, which is open with this `access`.
    pub fn lock_header(&self, mode: LockMode, access: Access) -> BackendResult<()> {
        let is_writer = access == Access::ReadWrite;
        let may_bypass = is_writer && self.has_permit.load(SeqCst);
        let start = Instant::now();
        let attempt = || -> BackendResult<_> {
            let mut header = lock(&self.header);
            if *header != HeaderLock::Free {
                return Ok(None);
            }
            if self.try_lock(HEADER_LOCK, mode)? {
                *header = HeaderLock::Held;
            } else if may_bypass && start.elapsed() >= LEAST_READER_TIMEOUT {
                *header = HeaderLock::Bypassed;
            }
            Ok((*header != HeaderLock::Free).then_some(()))
        };
        let timeout = match access {
            // The handle's own readers hold the lock only for an instant.
            _ if may_bypass => Duration::MAX,
            Access::ReadWrite => self.commit_timeout,
            Access::ReadOnly => self.timeout,
        };
        poll(timeout, attempt)?.ok_or_else(timed_out)
    }

    pub fn unlock_header(&self) -> BackendResult<()> {
        let mut header = lock(&self.header);
        match std::mem::replace(&mut *header, HeaderLock::Free) {
            HeaderLock::Held => self.unlock(HEADER_LOCK),
            HeaderLock::Bypassed | HeaderLock::Free => Ok(()),
        }
    }

    pub fn lock_snapshot(&self, byte: u64) -> BackendResult<()> {
        let mut snapshots = lock(&self.snapshots);
        if !snapshots.contains(&byte) {
            self.lock(single(byte), LockMode::Shared)?;
        }
        snapshots.push(byte);
        Ok(())
    }

    pub fn unlock_snapshot(&self, byte: u64) -> BackendResult<()> {
        let mut snapshots = lock(&self.snapshots);
        if let Some(index) = snapshots.iter().position(|&held| held == byte) {
            snapshots.swap_remove(index);
        }
        if snapshots.contains(&byte) { Ok(()) } else { self.unlock(single(byte)) }
    }

    /// Whether this or another handle has a snapshot whose byte is in `range`.
    pub fn has_snapshot_in(&self, range: LockRange) -> BackendResult<bool> {
        let has_own = lock(&self.snapshots).iter().any(|byte| range.contains(byte));
        Ok(has_own || self.is_held_by_another(range)?)
    }

    /// Whether another handle has a snapshot open.
    pub fn has_foreign_snapshot(&self) -> Result<bool> {
        self.is_held_by_another(SNAPSHOT_LOCKS).map_err(backend_error)
    }

    /// Waits until no other handle holds the header lock, or fails with [`Error::Busy`]. While the
    /// permit lives, redb is not refused that lock.
    pub fn begin_commit(&self) -> Result<CommitPermit<'_>> {
        let is_free = || self.is_held_by_another(HEADER_LOCK).map(|held| (!held).then_some(()));
        poll(self.commit_timeout, is_free).map_err(backend_error)?.ok_or(Error::Busy)?;
        self.has_permit.store(true, SeqCst);
        Ok(CommitPermit(self))
    }
}

/// Lasts for one commit of redb. See [`Locks::begin_commit`].
pub struct CommitPermit<'a>(&'a Locks);

impl Drop for CommitPermit<'_> {
    fn drop(&mut self) {
        self.0.has_permit.store(false, SeqCst);
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::super::file::PREAMBLE_LEN;
    use super::*;

    const ROLES: u64 = 1 << 62;

    /// The header lock, the data and the roles as an exclusive handle locks them, two single roles,
    /// the snapshot of commit 7, and all snapshots.
    const NAMED_BY_REDB: [LockRange; 7] = [
        HEADER_LOCK,
        (Unbounded, Excluded(ROLES + 1)),
        (Included(ROLES), Included(ROLES)),
        (Included(ROLES + 1), Excluded(ROLES + 896)),
        (Included(ROLES + 2), Included(ROLES + 2)),
        (Included(ROLES + 1031), Included(ROLES + 1031)),
        SNAPSHOT_LOCKS,
    ];

    fn overlap(a: LockRange, b: LockRange) -> bool {
        let first = |range: LockRange| match range.0 {
            Unbounded => 0,
            Included(start) => start,
            Excluded(start) => start + 1,
        };
        let later = first(a).max(first(b));
        a.contains(&later) && b.contains(&later)
    }

    fn covers_any(range: LockRange, bytes: Range<u64>) -> bool {
        overlap(range, (Included(bytes.start), Excluded(bytes.end)))
    }

    #[test]
    fn no_lock_covers_the_identity_and_the_header_lock_covers_nothing_that_is_read() {
        for range in NAMED_BY_REDB {
            assert!(!covers_any(file_range(range), 0..IDENTITY_LEN as u64), "{range:?}");
        }
        assert!(!covers_any(file_range(HEADER_LOCK), PREAMBLE_LEN..u64::MAX));
    }

    #[test]
    fn locks_conflict_as_redb_means_them_to_also_with_those_of_the_first_release() {
        for ours in NAMED_BY_REDB {
            for theirs in NAMED_BY_REDB {
                let meant = overlap(ours, theirs);
                assert_eq!(overlap(file_range(ours), file_range(theirs)), meant);
                assert_eq!(overlap(file_range(ours), theirs), meant, "{ours:?}, {theirs:?}");
            }
        }
    }

    #[test]
    fn the_lock_on_the_whole_file_stays_recognisable() {
        assert_eq!(file_range((Unbounded, Unbounded)), (Unbounded, Unbounded));
    }
}
