//! The handle on a database.

mod backup;
mod options;
mod recovery;
mod transaction;

use std::path::Path;
use std::sync::Arc;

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
    /// Those of the file, which a backup gets too.
    pub(crate) permissions: Option<std::fs::Permissions>,
}

impl Database {
    /// Opens a database file, which is made first if it is missing. See [`Options`] for settings.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().create(path)
    }

    /// Opens an existing database file. One handle at a time can have a file open for writing.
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
    pub fn begin_read(&self) -> Result<Snapshot> {
        Snapshot::begin(self.storage.clone(), self.monitor.clone())
    }

    /// Begins a write transaction, waiting up to the [busy timeout](Options::busy_timeout) for
    /// another to end.
    pub fn begin_write(&self) -> Result<Transaction> {
        Transaction::begin(self.storage.clone(), self.monitor.clone())
    }

    /// Makes all earlier commits of a [relaxed](Options::relaxed) database durable.
    pub fn sync(&self) -> Result<()> {
        self.begin_write()?.commit_synced()
    }

    /// Reads the latest commit from storage and verifies every checksum and every invariant.
    /// [`Error::Damaged`] says what is wrong, with one line for each damaged collection.
    pub fn check(&self) -> Result<()> {
        let Snapshot { catalog, pager, monitor } = &self.begin_read()?;
        let (mut totals, mut faults) = (NodeTotals::default(), Vec::new());
        catalog.tree.check(pager, monitor, &mut totals)?;
        let all = catalog.all(pager)?;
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
                Err(Error::MustReopen) if !faults.is_empty() => break,
                outcome => outcome?,
            }
        }
        if !faults.is_empty() {
            return Err(Error::Damaged(faults.join("\n")));
        }
        match pager.stored_values()? {
            Some(stored) if stored != totals.nodes + 1 => Err(Error::damaged(format_args!(
                "{stored} nodes are stored, and {} are in use",
                totals.nodes + 1
            ))),
            _ => Ok(()),
        }
    }

    /// Packs every tree into full nodes and shrinks the file. It needs free disk space for a copy
    /// of the data meanwhile, and fails with [`Error::InUse`] while a snapshot is open.
    pub fn compact(&mut self) -> Result<()> {
        Arc::get_mut(&mut self.storage).ok_or(Error::InUse)?;
        let transaction = self.begin_write()?;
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
        storage.store.compact()
    }

    /// Closes the database, and reports the errors that dropping it would ignore. While a snapshot
    /// is open this fails with [`Error::InUse`], and the file closes with the last snapshot.
    pub fn close(self) -> Result<()> {
        Arc::into_inner(self.storage).ok_or(Error::InUse)?.store.close()
    }
}

opaque_debug!(Database);
