//! Moving the log into redb. redb is opened for writing only for this.
//!
//! 1. redb's lists of free pages are verified, and redb is opened. If the last checkpoint was cut
//!    short, redb now goes back to the free pages that its latest commit recorded.
//! 2. Each value that the log has changed is made from its deltas, and put into redb's table. redb
//!    writes only to free pages, so there is nothing to undo. If it grows, the log makes way.
//! 3. redb commits in two phases: it syncs the pages and the spare slot of its header, and then the
//!    flag that makes this slot the primary. From then on the table's head is later than the one
//!    that the log follows, which makes the log obsolete. The next append starts it again.
//! 4. redb is closed, and cuts off its free pages.
//!
//! A crash before the flag leaves the old checkpoint with its log, and after it the new one. Both
//! have the same commits, unless the checkpoint is itself a transaction: one that is too large for
//! the log goes on writing to the table after step 2.
//!
//! Opening redb each time costs a few syncs. In return any process can make the next checkpoint.
//!
//! A crash must take a `relaxed` handle back to its last sync exactly. So when its log is full, its
//! checkpoint is not durable either: redb keeps the commit in memory, and stays open. The file
//! still has the checkpoint before with its log, and the next sync is a checkpoint too.

use std::sync::{Arc, Mutex};

use redb::ConcurrencyMode::{self, ExclusiveWriter, SingleWriter};
use redb::{CompactionError, CompactionMode};

use super::audit;
use super::backend::RedbBackend;
use super::file::{DatabaseFile, Format};
use super::fold::fold;
use super::guard::{Guarded, guarded};
use super::latest::{StoreState, Turn};
use super::locks::poll;
use super::log::{Entries, Layers, LogFile};
use super::roles::keep_out_first_release;
use super::settings::{Access, Settings};
use super::snapshot::Reader;
use super::table::TableWriter;
use super::transaction::Durability;
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::sync::{lock, read};

pub type WritableRedb = Arc<Guarded<redb::Database>>;

/// A checkpoint that is being written. Dropping it rolls back.
pub struct Checkpoint {
    // Declared first, since the transaction must end before redb closes.
    pub table: TableWriter,
    redb: WritableRedb,
}

impl Checkpoint {
    /// Steps 1 and 2, for the commits of `snapshot` and then the entries of an open transaction.
    pub fn begin(turn: &Turn, snapshot: &Reader, pending: &Entries) -> Result<Self> {
        if lock(&turn.log_file).format() == Format::First {
            // The file is migrated only at the commit, but a refusal should come before the work.
            keep_out_first_release(&turn.file, &turn.settings)?;
        }
        let redb = open_for_checkpoint(turn, snapshot)?;
        let mut table = TableWriter::begin(&redb)?;
        let log = read(&snapshot.log);
        fold(Layers(&[&log, pending]), &snapshot.table, &mut table)?;
        Ok(Self { table, redb })
    }

    /// Steps 3 and 4. `version` is that of the head, which has been put. The caller should have
    /// dropped its snapshot, so that the pages of the old checkpoint are free for the next.
    pub fn commit(self, turn: &Turn, version: u64, durability: Durability) -> Result<()> {
        let Self { redb, table } = self;
        let mut transaction = table.finish()?;
        turn.forget_table();
        let permit = turn.file.locks().begin_commit()?;
        lock(&turn.log_file).migrate()?;
        let is_durable = !turn.settings.relaxed || durability == Durability::Immediate;
        if !is_durable {
            guarded(|| Ok(transaction.set_durability(redb::Durability::None)?))?;
            turn.expect_unsynced_checkpoint();
        }
        let unknown = |cause: Error| Error::CommitUnknown(cause.into());
        turn.conclude(guarded(|| Ok(transaction.into_inner().commit()?)).map_err(unknown))?;
        drop(permit);
        turn.start_after(version, is_durable);
        // The commit is durable, and the next open makes up for whatever closing leaves undone.
        drop(redb);
        Ok(())
    }
}

/// redb, open for the checkpoint that follows `snapshot`.
fn open_for_checkpoint(turn: &Turn, snapshot: &Reader) -> Result<WritableRedb> {
    if let Some(redb) = turn.relaxed_redb() {
        return Ok(redb);
    }
    if !turn.settings.relaxed {
        return open_for_turn(turn, SingleWriter).map(Arc::new);
    }
    // Only in this mode does redb commit without syncing. It then looks for no snapshots but its
    // own.
    let redb = Arc::new(open_for_turn(turn, ExclusiveWriter)?);
    snapshot.table.make_known_to(&redb)?;
    turn.replace_relaxed_redb(Some(redb.clone()));
    Ok(redb)
}

/// Closes redb if a relaxed handle has kept it open. The handle must have no snapshot.
pub fn close_relaxed_redb(state: &StoreState) -> Result<()> {
    state.forget_table();
    state.replace_relaxed_redb(None).and_then(Arc::into_inner).map_or(Ok(()), close)
}

fn open_for_turn(turn: &Turn, mode: ConcurrencyMode) -> Result<Guarded<redb::Database>> {
    audit::verify_before_open(&RedbBackend::for_reading(&turn.file), Access::ReadWrite)?;
    open(&turn.file, &turn.log_file, turn.settings.redb_builder(mode))
}

fn open(
    file: &DatabaseFile,
    log_file: &Arc<Mutex<LogFile>>,
    builder: redb::Builder,
) -> Result<Guarded<redb::Database>> {
    lock(log_file).make_placement_certain()?;
    let backend = RedbBackend::for_writing(file, log_file.clone());
    guarded(|| Ok(Guarded::new(builder.create_with_backend(backend)?)))
}

fn close(redb: Guarded<redb::Database>) -> Result<()> {
    guarded(|| Ok(redb.into_inner().close()?))
}

/// Writes to redb's table past the log, as a new file's first values are written.
pub fn write_table(
    file: &DatabaseFile,
    log_file: &Arc<Mutex<LogFile>>,
    settings: &Settings,
    fill: impl FnOnce(&mut TableWriter) -> Result<()>,
) -> Result<()> {
    let redb = open(file, log_file, settings.redb_builder(SingleWriter))?;
    let mut table = TableWriter::begin(&redb)?;
    fill(&mut table)?;
    let transaction = table.finish()?;
    guarded(|| Ok(transaction.into_inner().commit()?))?;
    close(redb)
}

/// Lets redb repair a file of the first format whose writer has crashed.
pub fn repair(
    file: &DatabaseFile,
    log_file: &Arc<Mutex<LogFile>>,
    settings: &Settings,
) -> Result<()> {
    lock(log_file).read_placement()?;
    if lock(log_file).format() != Format::First {
        // Another handle has repaired and migrated it meanwhile.
        return Ok(());
    }
    close(open(file, log_file, settings.redb_builder(SingleWriter))?)
}

/// Lets redb finish the commit of a writer that died in step 3.
pub fn settle(turn: &Turn) -> Result<()> {
    // After a loss of power, the commit before may not be readable any more. So it is not known
    // which checkpoint the log must follow, and all of it is kept if redb changes its length.
    lock(&turn.log_file).keep_all_pages(true)?;
    let outcome = open_for_turn(turn, SingleWriter).and_then(close);
    outcome.and(lock(&turn.log_file).keep_all_pages(false))
}

/// Moves redb's pages to the front of the file and cuts off the rest. No snapshot can begin
/// meanwhile, and one that is open makes this wait, and then fail with [`Error::InUse`].
pub fn compact(turn: &Turn, monitor: &Monitor) -> Result<()> {
    close_relaxed_redb(turn)?;
    let mut redb = open_for_turn(turn, SingleWriter)?;
    let attempt = || {
        monitor.proceed()?;
        guarded(|| match redb.compact(CompactionMode::Maximum) {
            Err(CompactionError::TransactionInProgress) => Ok(None),
            Err(error) => Err(error.into()),
            Ok(_) => Ok(Some(())),
        })
    };
    poll(turn.settings.reader_timeout(), attempt)?.ok_or(Error::InUse)?;
    close(redb)
}
