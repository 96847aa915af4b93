//! The byte-range locks by which processes share a file, and the waits for them.
//!
//! redb decides which locks to take, and asks for them through [`Locks`]. Most lie far beyond the
//! end of any file, where a byte only stands for a role. A lock ends with the process that has it.
//!
//! | bytes | held | by whom, and how long |
//! | --- | --- | --- |
//! | 2^62, 2^62 + 1 | exclusively | the writer, while it has the file open |
//! | 2^62 + 2 | shared | each read-only handle, while it has the file open |
//! | 2^62 + 1024 + t | shared | each snapshot of commit `t`, so that its pages are not used again |
//! | the *header lock* | shared | a reader, while it reads the header and locks its commit's byte |
//! | the header lock | exclusively | the writer, while it looks for snapshots or writes the header |
//! | nearly all | exclusively | an `exclusive` or `relaxed` writer, while it has the file open |
//!
//! # Waiting
//!
//! The header lock is normally held for microseconds, so redb would wait for it without limit. But
//! its holder may be stopped by a signal or a debugger, and a compaction holds it throughout.
//! [`Locks`] therefore turns each such wait into attempts that end in [`Error::Busy`].
//!
//! # A commit beside a stopped reader
//!
//! redb takes the header lock to look for snapshots, and for each of a commit's three writes of the
//! header. If it failed to, the handle would be unusable, and at the last write the commit would be
//! durable already.
//!
//! Holding the lock throughout
//! would make readers wait for the disk. So a commit is refused *before* it starts or not at all:
//! [`Locks::begin_commit`] waits until nobody holds the lock. If a reader takes it after that and
//! stops, the commit goes on without the lock, which is safe for that one commit:
//!
//! - redb's search for snapshots may miss the reader. But the reader came after the last commit,
//!   so it reads that one or this one, and this commit frees no page of either.
//! - The reader may read the header while it is written. But a commit changes only the spare slot,
//!   which the reader does not follow, and once that slot is complete, the one byte of flags.
//!
//! The next commit is refused for as long as the reader stays stopped.

use std::io;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use redb::{BackendError, StorageBackend};

use super::file::{IDENTITY_LEN, backend_error};
use super::pages::header;
use super::settings::LEAST_READER_TIMEOUT;
use crate::error::{Error, Result};

pub type LockRange = (Bound<u64>, Bound<u64>);

/// The range that redb names for the header lock.
const HEADER_LOCK: LockRange = (Included(0), Excluded(header::LEN as u64));
/// The bytes that stand for snapshots, one for each commit.
const SNAPSHOT_LOCKS: LockRange = (Included((1 << 62) + 1024), Unbounded);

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
    const LONGEST_PAUSE: Duration = Duration::from_millis(5);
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
        std::thread::sleep((waited / 8).clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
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

/// The locks of one handle on a file. Ranges are as redb names them.
#[derive(Debug)]
pub struct Locks {
    timeout: Duration,
    /// A refused commit cannot be tried again, so it may be given longer.
    commit_timeout: Duration,
    /// How many [`CommitPermit`]s exist. One commit may begin before the last has dropped its own.
    permits: AtomicUsize,
    /// Whether redb believes that it holds the header lock, while a stopped reader does. redb has a
    /// mutex around that lock, so no other thread takes or releases it meanwhile.
    bypassing: AtomicBool,
}

impl Locks {
    pub fn new(timeout: Duration, commit_timeout: Duration) -> Self {
        Self {
            timeout,
            commit_timeout,
            permits: AtomicUsize::new(0),
            bypassing: AtomicBool::new(false),
        }
    }

    /// Takes a lock if it is free, and returns whether it was.
    pub fn try_lock(
        &self,
        file: &dyn StorageBackend,
        range: LockRange,
        mode: LockMode,
    ) -> Result<bool, BackendError> {
        let (start, end) = file_range(range);
        match mode {
            LockMode::Shared => file.try_lock_shared_range(start, end),
            LockMode::Exclusive => file.try_lock_range(start, end),
        }
    }

    /// Waits for a lock, up to the timeout.
    pub fn lock(
        &self,
        file: &dyn StorageBackend,
        range: LockRange,
        mode: LockMode,
    ) -> Result<(), BackendError> {
        if self.try_lock(file, range, mode)? {
            return Ok(());
        }
        let may_bypass =
            range == HEADER_LOCK && mode == LockMode::Exclusive && self.permits.load(SeqCst) > 0;
        let timeout = if may_bypass { LEAST_READER_TIMEOUT } else { self.timeout };
        let attempt = || self.try_lock(file, range, mode).map(|taken| taken.then_some(()));
        match poll(timeout, attempt)? {
            Some(()) => Ok(()),
            None if may_bypass => {
                let was_bypassing = self.bypassing.swap(true, SeqCst);
                debug_assert!(!was_bypassing, "redb does not take the header lock twice");
                Ok(())
            }
            None => Err(io::Error::new(io::ErrorKind::TimedOut, LockTimeout).into()),
        }
    }

    pub fn unlock(&self, file: &dyn StorageBackend, range: LockRange) -> Result<(), BackendError> {
        if range == HEADER_LOCK && self.bypassing.swap(false, SeqCst) {
            return Ok(());
        }
        let (start, end) = file_range(range);
        file.unlock_range(start, end)
    }

    /// Whether another handle holds a lock in `range`.
    pub fn is_locked(
        &self,
        file: &dyn StorageBackend,
        range: LockRange,
    ) -> Result<bool, BackendError> {
        let (start, end) = file_range(range);
        file.query_lock_range(start, end)
    }

    /// Waits until no other handle holds the header lock, or fails with [`Error::Busy`]. While the
    /// permit lives, the writer is not refused that lock.
    pub fn begin_commit(&self, file: &dyn StorageBackend) -> Result<CommitPermit<'_>> {
        let is_free = || self.is_locked(file, HEADER_LOCK).map(|held| (!held).then_some(()));
        poll(self.commit_timeout, is_free).map_err(backend_error)?.ok_or(Error::Busy)?;
        self.permits.fetch_add(1, SeqCst);
        Ok(CommitPermit(self))
    }

    /// Whether another handle has a snapshot open.
    pub fn has_foreign_snapshot(&self, file: &dyn StorageBackend) -> Result<bool> {
        self.is_locked(file, SNAPSHOT_LOCKS).map_err(backend_error)
    }
}

/// Lasts for one commit. See [`Locks::begin_commit`].
pub struct CommitPermit<'a>(&'a Locks);

impl Drop for CommitPermit<'_> {
    fn drop(&mut self) {
        self.0.permits.fetch_sub(1, SeqCst);
    }
}

#[cfg(test)]
mod tests {
    use std::ops::{Range, RangeBounds};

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
