//! Snapshots, which read, and transactions, which write.

use std::fmt;
use std::sync::Arc;

use crate::catalog::{Catalog, Head, Ledger};
use crate::tree::{Pager, Workspace};
use crate::{Collection, CollectionMut, Monitor, Result, Space};

/// The database as one commit left it. Writers neither change it nor wait for it.
///
/// Drop it when done: while it lives, the space that later commits free is not used again.
#[derive(Clone)]
pub struct Snapshot {
    pub(crate) catalog: Catalog,
    pub(crate) pager: Arc<Pager>,
    pub(crate) monitor: Monitor,
}

impl Snapshot {
    pub(crate) fn begin(workspace: Arc<Workspace>, monitor: Monitor) -> Result<Self> {
        let pager = Arc::new(Pager::reading(workspace)?);
        Ok(Self { catalog: Catalog::open(pager.read(0, Head::decode)?.0), pager, monitor })
    }

    /// Opens a collection.
    pub fn collection(&self, name: &str) -> Result<Collection> {
        let state = Arc::new(self.catalog.get(&self.pager, name)?);
        Ok(Collection { state, pager: self.pager.clone(), monitor: self.monitor.clone() })
    }

    /// The names of the collections, sorted.
    pub fn collection_names(&self) -> Result<Vec<String>> {
        self.catalog.names(&self.pager)
    }
}

/// Changes that take effect together or not at all. Dropping it rolls them back.
///
/// It reads its own writes. Several collections may be open at once, each through one handle.
#[must_use = "a transaction that is dropped without `commit` is rolled back"]
pub struct Transaction {
    ledger: Ledger,
    pager: Arc<Pager>,
    monitor: Monitor,
}

impl Transaction {
    pub(crate) fn begin(workspace: Arc<Workspace>, monitor: Monitor) -> Result<Self> {
        let writer = workspace.store.begin_write()?;
        let (head, first_version) = writer.get(0, Head::decode)?;
        let pager = Arc::new(Pager::writing(workspace, writer, first_version));
        Ok(Self { ledger: Ledger::new(Catalog::open(head)), pager, monitor })
    }

    /// Makes an empty collection and opens it. The name must be new.
    pub fn create_collection(&self, name: &str, space: Space) -> Result<CollectionMut<'_>> {
        self.ledger.create(&self.pager, name, space)?;
        self.collection(name)
    }

    /// Opens a collection.
    pub fn collection(&self, name: &str) -> Result<CollectionMut<'_>> {
        let state = self.ledger.acquire(&self.pager, name)?;
        let collection =
            Collection { state, pager: self.pager.clone(), monitor: self.monitor.clone() };
        Ok(CollectionMut::new(collection, &self.ledger))
    }

    /// The names of the collections, sorted.
    pub fn collection_names(&self) -> Result<Vec<String>> {
        self.ledger.names(&self.pager)
    }

    /// Gives a collection that is not open a new name.
    pub fn rename_collection(&self, from: &str, to: &str) -> Result<()> {
        self.ledger.rename(&self.pager, from, to)
    }

    /// Deletes a collection that is not open, with its points and views.
    pub fn drop_collection(&self, name: &str) -> Result<()> {
        self.ledger.remove(&self.pager, name)
    }

    /// Makes the changes visible and, unless the database is [relaxed](crate::Options::relaxed),
    /// durable before it returns.
    ///
    /// After [`Error::CommitUnknown`](crate::Error::CommitUnknown) they may or may not be stored.
    /// After any other error they are not.
    pub fn commit(self) -> Result<()> {
        self.ledger.commit(&self.pager, false)
    }

    /// Rolls the changes back, as dropping does.
    pub fn abort(self) {}

    /// Commits durably even if the database is relaxed.
    pub(crate) fn commit_synced(self) -> Result<()> {
        self.ledger.commit(&self.pager, true)
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        self.pager.roll_back();
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot").finish_non_exhaustive()
    }
}

impl fmt::Debug for Transaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction").finish_non_exhaustive()
    }
}
