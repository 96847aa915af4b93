//! Who may open a file beside whom, and whose turn it is to write.
//!
//! A handle takes its *role* when it opens the file, by locking some [bytes](byte), and keeps it:
//!
//! | handle | exclusively | shared | keeps out |
//! | --- | --- | --- | --- |
//! | a reader | | `PRESENT` | exclusive writers |
//! | an `exclusive` reader | | `PRESENT`, `EXCLUSIVE_READER`, `TURN` | all writers |
//! | a `shared` writer | `TURN`, in each transaction | `PRESENT`, `WRITER` | other kinds of writer |
//! | a default writer | `WRITER`, `TURN` | `PRESENT` | all writers |
//! | an `exclusive` or `relaxed` writer | the whole file | | everyone |
//!
//! # Fair turns
//!
//! No wait for a lock may be unbounded, so a writer polls for its turn. A turn that passes to
//! another process is dear, since that one must make anew each node that has changed. So a writer
//! that has had to wait does not slip in between two transactions of a busy one: it takes the turn
//! only if it finds it free twice running.
//!
//! Once it has waited for a while it declares itself *overdue*, and writers that have not waited
//! that long stand back. They become overdue in their turn, so a process that is stopped while it
//! is overdue delays them, but does not keep them out. The same goes for the threads of one handle.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use redb::BackendError;

use super::file::{DatabaseFile, backend_error};
use super::locks::LockMode::{Exclusive, Shared};
use super::locks::{Locks, WHOLE_FILE, byte, poll, single};
use super::settings::{Access, Settings};
use crate::error::{Error, Result};
use crate::sync::lock;

/// How long a writer waits before it is overdue, unless that is more than half its timeout.
const PATIENCE: Duration = Duration::from_millis(100);

/// Takes the locks of the handle's role, or fails with [`Error::Busy`]. Those that it has got by
/// then are released with the file.
pub fn take_role(file: &DatabaseFile, settings: &Settings) -> Result<()> {
    let locks = file.locks();
    let outcome = match (settings.access, settings.admits_others()) {
        (Access::ReadWrite, false) => locks.try_lock_role(WHOLE_FILE, Exclusive),
        _ => try_take_bytes(locks, settings),
    };
    let outcome = match outcome {
        // A handle that admits nobody can do with a lock on the whole file, or even with none.
        Err(BackendError::Unsupported) if !settings.admits_others() => {
            let mode = if settings.access == Access::ReadOnly { Shared } else { Exclusive };
            match locks.try_lock_role(WHOLE_FILE, mode) {
                Err(BackendError::Unsupported) => Ok(true),
                outcome => outcome,
            }
        }
        outcome => outcome,
    };
    if outcome.map_err(backend_error)? { Ok(()) } else { Err(Error::Busy) }
}

fn try_take_bytes(locks: &Locks, settings: &Settings) -> Result<bool, BackendError> {
    let take = |byte, mode| locks.try_lock_role(single(byte), mode);
    // Two shared locks do not conflict, so a shared writer and an exclusive reader each take their
    // own byte and then look for the other's. Of two that race, at least one gives way.
    Ok(take(byte::PRESENT, Shared)?
        && match settings.access {
            Access::ReadOnly if settings.admits_others() => true,
            Access::ReadOnly => {
                take(byte::EXCLUSIVE_READER, Shared)?
                    && !locks.is_role_taken(byte::WRITER)?
                    && take(byte::TURN, Shared)?
            }
            Access::ReadWrite if settings.takes_turns() => {
                take(byte::WRITER, Shared)? && !locks.is_role_taken(byte::EXCLUSIVE_READER)?
            }
            Access::ReadWrite => take(byte::WRITER, Exclusive)? && take(byte::TURN, Exclusive)?,
        })
}

/// Whether another handle has the file open for writing.
pub fn has_other_writer(file: &DatabaseFile) -> Result<bool> {
    let locks = file.locks();
    // One that is closing has resigned, and may still be making its last checkpoint.
    let is_taken =
        || Ok(locks.is_role_taken(byte::WRITER)? || locks.is_role_taken(byte::LIVE_WRITER)?);
    let outcome = match is_taken() {
        // Without ranges, a writer locks the whole file. Closing releases the lock of this probe.
        Err(BackendError::Unsupported) => match locks.try_lock_role(WHOLE_FILE, Shared) {
            Err(BackendError::Unsupported) => Ok(false),
            is_free => is_free.map(|is_free| !is_free),
        },
        outcome => outcome,
    };
    outcome.map_err(backend_error)
}

/// Whether another handle has the turn to write.
pub fn is_turn_taken(file: &DatabaseFile) -> Result<bool> {
    is_turn_locked(file).map_err(backend_error)
}

fn is_turn_locked(file: &DatabaseFile) -> Result<bool, BackendError> {
    file.locks().is_held_by_another(single(byte::TURN))
}

/// Keeps the first release from opening the file, and waits for its handles to close. They would go
/// on reading without the log, and so miss commits.
pub fn keep_out_first_release(file: &DatabaseFile, settings: &Settings) -> Result<()> {
    let locks = file.locks();
    locks.lock(single(byte::MIGRATION), Shared).map_err(backend_error)?;
    let have_closed =
        || locks.is_held_by_another(single(byte::FIRST_RELEASE)).map(|held| (!held).then_some(()));
    if poll(settings.reader_timeout(), have_closed).map_err(backend_error)?.is_none() {
        locks.unlock(single(byte::MIGRATION)).map_err(backend_error)?;
        return Err(Error::OpenInEarlierRelease);
    }
    Ok(())
}

/// Hands the turn to write to one thread of one handle at a time.
pub struct Turns {
    file: DatabaseFile,
    /// Whether other handles want the turn too. If not, this one has its lock for good.
    is_contested: bool,
    threads: Mutex<Threads>,
}

#[derive(Default)]
struct Threads {
    has_turn: bool,
    overdue: usize,
}

impl Turns {
    pub fn new(file: &DatabaseFile, settings: &Settings) -> Self {
        Self { file: file.clone(), is_contested: settings.takes_turns(), threads: Mutex::default() }
    }

    /// Waits for the turn, or fails with [`Error::Busy`]. The caller must [`end`](Self::end) it.
    pub fn take(&self, timeout: Duration) -> Result<()> {
        let start = Instant::now();
        let mut is_overdue = false;
        let mut was_free = true;
        let outcome = poll(timeout, || -> Result<_, BackendError> {
            let mut threads = lock(&self.threads);
            let may_go_first = start.elapsed() >= PATIENCE.min(timeout / 2);
            if !may_go_first && !was_free {
                was_free = !self.is_taken(&threads)?;
                return Ok(None);
            }
            if (may_go_first || !self.is_anyone_overdue(&threads)?)
                && self.try_take(&mut threads)?
            {
                return Ok(Some(()));
            }
            was_free = false;
            if may_go_first && !is_overdue {
                if self.is_contested && threads.overdue == 0 {
                    self.file.locks().lock(single(byte::OVERDUE), Shared)?;
                }
                threads.overdue += 1;
                is_overdue = true;
            }
            Ok(None)
        });
        if is_overdue {
            let mut threads = lock(&self.threads);
            threads.overdue -= 1;
            if self.is_contested && threads.overdue == 0 {
                // If this fails, others are only delayed.
                self.file.locks().unlock(single(byte::OVERDUE)).ok();
            }
        }
        outcome.map_err(backend_error)?.ok_or(Error::Busy)
    }

    fn is_anyone_overdue(&self, threads: &Threads) -> Result<bool, BackendError> {
        let locks = self.file.locks();
        Ok(threads.overdue > 0
            || (self.is_contested && locks.is_held_by_another(single(byte::OVERDUE))?))
    }

    fn is_taken(&self, threads: &Threads) -> Result<bool, BackendError> {
        Ok(threads.has_turn || (self.is_contested && is_turn_locked(&self.file)?))
    }

    fn try_take(&self, threads: &mut Threads) -> Result<bool, BackendError> {
        let is_free = !threads.has_turn
            && (!self.is_contested || self.file.locks().try_lock(single(byte::TURN), Exclusive)?);
        threads.has_turn |= is_free;
        Ok(is_free)
    }

    pub fn end(&self) {
        let mut threads = lock(&self.threads);
        debug_assert!(threads.has_turn);
        if self.is_contested {
            // There is nobody to tell of a failure, and closing the file releases the lock.
            self.file.locks().unlock(single(byte::TURN)).ok();
        }
        threads.has_turn = false;
    }

    /// Gives up the role of a writer, and returns whether another handle has it. Of several that
    /// close at once, the last thus finds none.
    pub fn resign(&self) -> Result<bool> {
        if !self.is_contested {
            return Ok(false);
        }
        self.file.locks().unlock(single(byte::WRITER)).map_err(backend_error)?;
        has_other_writer(&self.file)
    }
}
