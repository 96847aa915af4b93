//! What the snapshots and the transactions of one handle share, and how it finds the latest commit.
//!
//! The latest commit is redb's latest checkpoint, with the log that follows it. A handle keeps that
//! log in memory. Unless it knows that nobody else can have written, it *catches up* before each
//! snapshot and each transaction:
//!
//! 1. It takes a snapshot of redb. If that is a new checkpoint, it starts an empty log. Snapshots
//!    that are open keep the old one.
//! 2. It replays the records that it has not seen.
//! 3. If a writer has meanwhile moved the log or made a checkpoint, it starts again.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, RwLock};
use std::time::Duration;

use super::backend::RedbBackend;
use super::checkpoint::{self, WritableRedb};
use super::file::DatabaseFile;
use super::guard::Guarded;
use super::locks::poll;
use super::log::{Entries, LogFile, Replay};
use super::pages::Header;
use super::roles::Turns;
use super::settings::{Access, Settings};
use super::snapshot::Reader;
use super::table::TableSnapshot;
use crate::error::{Error, Result};
use crate::sync::{lock, read, write};

/// Of its locks, `latest` is taken before `log_file`, and that before the lock of the entries.
/// A checkpoint takes `log_file` while it reads the entries. That is safe, since only a replay or a
/// commit writes them, and there is neither while a checkpoint has the turn.
pub struct StoreState {
    // Declared before `redb`, since it may hold a snapshot of that.
    latest: Mutex<Latest>,
    redb: Guarded<redb::ReadOnlyDatabase>,
    /// From a relaxed handle's first checkpoint on, redb as it is open for writing. Only that knows
    /// the checkpoints that are not durable, so snapshots are taken of it.
    relaxed_redb: Mutex<Option<WritableRedb>>,
    /// Whether the latest checkpoint is such a one. The log in the file then follows an earlier
    /// one.
    has_unsynced_checkpoint: AtomicBool,
    pub log_file: Arc<Mutex<LogFile>>,
    pub turns: Turns,
    pub file: DatabaseFile,
    pub settings: Settings,
    /// Set once the outcome of a commit is unknown, after which the handle writes no more.
    must_reopen: AtomicBool,
}

struct Latest {
    log: Arc<RwLock<Entries>>,
    /// Whether no other handle can have committed since the last catching up.
    is_current: bool,
    /// Kept only while `is_current`, since it would otherwise hold up the reuse of pages.
    table: Option<Arc<TableSnapshot>>,
}

impl StoreState {
    pub fn new(
        file: DatabaseFile,
        redb: redb::ReadOnlyDatabase,
        log_file: Arc<Mutex<LogFile>>,
        settings: Settings,
    ) -> Self {
        let log = Arc::new(RwLock::new(Entries::following(0)));
        Self {
            latest: Mutex::new(Latest { log, is_current: false, table: None }),
            redb: Guarded::new(redb),
            relaxed_redb: Mutex::new(None),
            has_unsynced_checkpoint: AtomicBool::new(false),
            log_file,
            turns: Turns::new(&file, &settings),
            file,
            settings,
            must_reopen: AtomicBool::new(false),
        }
    }

    /// A snapshot of the latest commit.
    pub fn snapshot(&self) -> Result<Reader> {
        self.snapshot_and_stay_current(self.settings.keeps_writers_out())
    }

    fn snapshot_and_stay_current(&self, stays_current: bool) -> Result<Reader> {
        let mut latest = lock(&self.latest);
        let table = match &latest.table {
            Some(table) => table.clone(),
            None => poll(self.settings.header_timeout(), || self.try_catch_up(&mut latest))?
                .ok_or(Error::Busy)?,
        };
        latest.is_current |= stays_current;
        if latest.is_current {
            latest.table = Some(table.clone());
        }
        Ok(Reader::new(table, latest.log.clone()))
    }

    /// The steps in this module's description. `None` says to start again.
    fn try_catch_up(&self, latest: &mut Latest) -> Result<Option<Arc<TableSnapshot>>> {
        let table = match self.relaxed_redb() {
            Some(redb) => TableSnapshot::latest(&**redb)?,
            None => TableSnapshot::latest(&*self.redb)?,
        };
        self.follow(latest, table.version);
        if latest.is_current {
            return Ok(Some(table.into()));
        }
        let outcome = lock(&self.log_file).replay(&mut write(&latest.log));
        match outcome {
            Ok(Replay::Complete) => Ok(Some(table.into())),
            Ok(Replay::Overtaken) => Ok(None),
            Err(_) if TableSnapshot::latest(&*self.redb)?.version != table.version => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn follow(&self, latest: &mut Latest, checkpoint: u64) {
        if read(&latest.log).follows() != checkpoint {
            latest.log = Arc::new(RwLock::new(Entries::following(checkpoint)));
            if !self.has_unsynced_checkpoint() {
                lock(&self.log_file).start_after(checkpoint);
            }
        }
    }

    /// Lets go of the snapshot of redb, which the next one takes anew.
    pub fn forget_table(&self) {
        lock(&self.latest).table = None;
    }

    /// Notes that this handle has made a checkpoint.
    pub fn start_after(&self, checkpoint: u64, is_durable: bool) {
        let mut latest = lock(&self.latest);
        latest.table = None;
        self.follow(&mut latest, checkpoint);
        if is_durable {
            lock(&self.log_file).start_after(checkpoint);
            self.has_unsynced_checkpoint.store(false, SeqCst);
        }
    }

    /// Must come before a checkpoint that is not durable is committed.
    pub fn expect_unsynced_checkpoint(&self) {
        self.has_unsynced_checkpoint.store(true, SeqCst);
    }

    pub fn has_unsynced_checkpoint(&self) -> bool {
        self.has_unsynced_checkpoint.load(SeqCst)
    }

    pub fn relaxed_redb(&self) -> Option<WritableRedb> {
        lock(&self.relaxed_redb).clone()
    }

    pub fn replace_relaxed_redb(&self, redb: Option<WritableRedb>) -> Option<WritableRedb> {
        std::mem::replace(&mut lock(&self.relaxed_redb), redb)
    }

    /// Whether the handle has commits that are in memory only.
    pub fn has_unsynced_commits(&self) -> bool {
        let latest = lock(&self.latest);
        let stored = lock(&self.log_file).payload_len();
        self.has_unsynced_checkpoint() || read(&latest.log).bytes().len() > stored
    }

    /// Whether a writer died between making a checkpoint redb's primary commit and saying that it
    /// is durable. Readers then take the one before, but redb's next writer will take this one.
    pub fn has_unsettled_checkpoint(&self) -> Result<bool> {
        Ok(Header::read(&RedbBackend::for_reading(&self.file))?.is_unsynced())
    }

    /// Waits for the turn to write, and returns it with a snapshot of the latest commit.
    pub fn take_turn(self: &Arc<Self>, timeout: Duration) -> Result<(Turn, Reader)> {
        if self.settings.access == Access::ReadOnly {
            return Err(Error::ReadOnly);
        }
        self.turns.take(timeout)?;
        let turn = Turn(self.clone());
        if self.must_reopen.load(SeqCst) {
            return Err(Error::MustReopen);
        }
        let is_current = lock(&self.latest).is_current;
        if !is_current && self.has_unsettled_checkpoint()? {
            checkpoint::settle(&turn)?;
        }
        if !is_current {
            lock(&self.log_file).doubt_torn_record();
        }
        let snapshot = self.snapshot_and_stay_current(true)?;
        Ok((turn, snapshot))
    }
}

/// The right to write to the file. Dropping it lets the next writer in.
pub struct Turn(Arc<StoreState>);

impl Turn {
    /// Passes on the outcome of a commit, and stops the handle's writing if that is unknown.
    pub fn conclude(&self, outcome: Result<()>) -> Result<()> {
        if matches!(outcome, Err(Error::CommitUnknown(_))) {
            self.0.must_reopen.store(true, SeqCst);
        }
        outcome
    }
}

impl std::ops::Deref for Turn {
    type Target = StoreState;

    fn deref(&self) -> &StoreState {
        &self.0
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        if self.settings.takes_turns() {
            let mut latest = lock(&self.latest);
            latest.is_current = false;
            latest.table = None;
        }
        self.turns.end();
    }
}
