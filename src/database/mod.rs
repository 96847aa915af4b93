//! The handle on a database, and what is done to a database as a whole.
//!
//! `options` opens one and `creation` makes one. `transaction` has snapshots and transactions.
//! `backup` copies a sound file, and `recovery` what is left of a damaged one.

mod backup;
mod creation;
mod options;
mod recovery;
mod transaction;

use std::path::Path;
use std::sync::Arc;

pub use creation::NewDatabase;
pub use options::Options;
pub use recovery::{Recovered, Recovery};
pub use transaction::{Snapshot, Transaction};

use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::tree::{NodeTotals, Storage, Tree};

/// An open database. Share it between threads by reference or in an `Arc`.
///
/// Any number of snapshots can read while one transaction writes. The file closes when the
/// handle and all its snapshots, transactions and collections have been dropped.
pub struct Database {
    pub(crate) storage: Arc<Storage>,
    pub(crate) monitor: Monitor,
    /// That of the file, whose permissions a backup gets too.
    pub(crate) metadata: Option<std::fs::Metadata>,
}

impl Database {
    /// Opens a database file, which is made first if it is missing. See [`Options`] for settings.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().create(path)
    }

    /// Opens an existing database file. While this handle is open, no other can write, unless all
    /// are [shared](Options::shared).
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().open(path)
    }

    /// Opens an existing database file for reading, beside any writer.
    pub fn open_read_only(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().read_only(true).open(path)
    }

    /// Makes a database that has no file.
    pub fn in_memory() -> Result<Self> {
        Options::new().in_memory()
    }

    /// Takes a snapshot of the latest commit.
    ///
    /// It does not wait for a write transaction. While another process shrinks the file in
    /// [`compact`](Self::compact), it waits up to the [busy timeout](Options::busy_timeout).
    pub fn begin_read(&self) -> Result<Snapshot> {
        Snapshot::begin(self.storage.clone(), self.monitor.clone())
    }

    /// Begins a write transaction, waiting up to the [busy timeout](Options::busy_timeout) for
    /// another to end.
    pub fn begin_write(&self) -> Result<Transaction> {
        Transaction::begin(self.storage.clone(), self.monitor.clone())
    }

    /// Runs `work` in a write transaction, which is committed if `work` returns `Ok`, and rolled back
    /// if it returns `Err` or panics. The error may be of any type that an [`Error`] converts to.
    ///
    /// ```
    /// # let db = quadrel::Database::in_memory()?;
    /// db.write(|tx| tx.create_collection("ships", quadrel::Space::Geographic).map(drop))?;
    /// let was_new = db.write(|tx| tx.collection("ships")?.insert(7, [-74.0, 40.7]))?;
    /// # assert!(was_new);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn write<T, E: From<Error>>(
        &self,
        work: impl FnOnce(&Transaction) -> Result<T, E>,
    ) -> Result<T, E> {
        let transaction = self.begin_write()?;
        let value = work(&transaction)?;
        transaction.commit()?;
        Ok(value)
    }

    /// Moves the commits in the log to their place in the file, and gives the log's room back.
    ///
    /// This happens by itself when the [log is full](Options::log_size) and when the last writer
    /// closes. Call it in a quiet moment, so that a later commit need not wait for it. It waits for
    /// its turn as [`begin_write`](Self::begin_write) does. Snapshots do not hold it up.
    pub fn checkpoint(&self) -> Result<()> {
        self.storage.store.checkpoint()
    }

    /// Makes all earlier commits of a [relaxed](Options::relaxed) database durable.
    pub fn sync(&self) -> Result<()> {
        self.begin_write()?.commit_synced()
    }

    /// Reads the latest commit from storage and verifies every checksum and every invariant.
    /// [`Error::Damaged`] says what is wrong, with one line for each damaged collection.
    ///
    /// [Relaxed](Options::relaxed) commits are synced for this. While a write transaction is open
    /// they cannot be, and what they changed may be read from memory instead.
    pub fn check(&self) -> Result<()> {
        let Snapshot { catalog, pager, monitor } = &self.begin_read()?;
        let mut totals = NodeTotals::default();
        let mut faults = Vec::new();
        catalog.tree.check(pager, monitor, &mut totals)?;
        let all = catalog.all(pager)?;
        // The walks of the trees may be served from redb's cache, but this reads the disk.
        match self.storage.store.audit() {
            Err(Error::Damaged(what)) => faults.push(what),
            outcome => outcome?,
        }
        for state in &all {
            match state
                .check(pager, monitor, &mut totals)
                .and_then(|()| state.check_views(pager, monitor, &all))
            {
                Err(Error::Damaged(what)) => {
                    faults.push(format!("collection '{}': {what}", state.name))
                }
                // The damage that is already noted has made redb give up.
                Err(Error::MustReopen) if !faults.is_empty() => break,
                outcome => outcome?,
            }
        }
        if !faults.is_empty() {
            return Err(Error::Damaged(faults.join("\n")));
        }
        // The head is the one value that belongs to no tree.
        let in_use = totals.nodes + 1;
        match pager.stored_values()? {
            Some(stored) if stored != in_use => Err(Error::damaged(format_args!(
                "{stored} nodes are stored, and {in_use} are in use"
            ))),
            _ => Ok(()),
        }
    }

    /// Packs every tree into full nodes and shrinks the file. It needs free disk space for a copy
    /// of the data meanwhile.
    ///
    /// While a snapshot is open it fails with [`Error::InUse`] before it writes: at once for one of
    /// this handle, and after the [busy timeout](Options::busy_timeout) for one of another. A
    /// snapshot that is taken during the packing and outlasts that wait gives the same error, and
    /// leaves the trees packed but the file not shrunk.
    pub fn compact(&mut self) -> Result<()> {
        Arc::get_mut(&mut self.storage).ok_or(Error::InUse)?;
        let transaction = self.begin_write()?;
        // Packing writes a copy of every tree, and a snapshot would keep the originals in the file.
        self.wait_for_other_snapshots()?;
        for name in transaction.collection_names()? {
            transaction.collection(&name)?.change(|state, pager| {
                self.monitor.begin("packing", state.trees().map(Tree::len).sum());
                state.trees_mut().try_for_each(|tree| tree.repack(pager, &self.monitor))
            })?;
        }
        transaction.commit_synced()?;
        self.monitor.begin("shrinking the file", 0);
        let storage = Arc::get_mut(&mut self.storage).ok_or(Error::InUse)?;
        storage.cache.clear();
        storage.store.compact(&self.monitor)
    }

    /// Waits until no other handle has a snapshot open, or fails with [`Error::InUse`].
    ///
    /// This serves the `quadrel` command, and may change in any release.
    #[doc(hidden)]
    pub fn wait_for_other_snapshots(&self) -> Result<()> {
        self.storage.store.wait_for_foreign_snapshots(&self.monitor)
    }

    /// Closes the database, and reports the errors that dropping it would ignore. While a snapshot
    /// is open this fails with [`Error::InUse`], and the file closes with the last snapshot.
    ///
    /// The last writer to close makes a [checkpoint](Self::checkpoint). If that fails, the commits
    /// stay in the log, and none is lost.
    pub fn close(self) -> Result<()> {
        Arc::into_inner(self.storage).ok_or(Error::InUse)?.store.close()
    }
}

opaque_debug!(Database);
