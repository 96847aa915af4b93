//! Snapshots, which read, and transactions, which write.

use std::sync::Arc;

use crate::collection::{Collection, CollectionMut};
use crate::error::Result;
use crate::geometry::Space;
use crate::monitor::Monitor;
use crate::store::Durability;
use crate::tree::{Pager, Storage};
use crate::txn::{Catalog, CommittedState, Head, PeerSource, WriteSet};
use crate::views::ViewChanges;

/// The database as one commit left it. Later commits do not change it.
///
/// Drop it when done: while it lives, the space that later commits free is not used again, the log
/// that it saw stays in memory, and the file cannot be compacted.
#[derive(Clone)]
pub struct Snapshot {
    pub(crate) catalog: Catalog,
    pub(crate) pager: Arc<Pager>,
    pub(crate) monitor: Monitor,
}

impl Snapshot {
    pub(crate) fn begin(storage: Arc<Storage>, monitor: Monitor) -> Result<Self> {
        let pager = Arc::new(Pager::reading(storage)?);
        let head = pager.read(pager.head()?, Head::decode)?;
        Ok(Self { catalog: Catalog::open(head), pager, monitor })
    }

    /// Opens a collection.
    pub fn collection(&self, name: &str) -> Result<Collection> {
        let state = Arc::new(self.catalog.get(&self.pager, name)?);
        let peers = PeerSource::Snapshot(self.catalog.clone());
        Ok(Collection { state, peers, pager: self.pager.clone(), monitor: self.monitor.clone() })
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
    write_set: Arc<WriteSet>,
    pager: Arc<Pager>,
    pub(crate) monitor: Monitor,
}

impl Transaction {
    pub(crate) fn begin(storage: Arc<Storage>, monitor: Monitor) -> Result<Self> {
        let writer = storage.store.begin_write()?;
        let head = Head::decode(writer.old_head().1)?;
        let pager = Arc::new(Pager::writing(storage, writer));
        Ok(Self { write_set: WriteSet::new(Catalog::open(head)).into(), pager, monitor })
    }

    /// Makes an empty collection and opens it. The name must be new.
    pub fn create_collection(&self, name: &str, space: Space) -> Result<CollectionMut<'_>> {
        self.write_set.create(&self.pager, name, space)?;
        self.collection(name)
    }

    /// Opens a collection.
    pub fn collection(&self, name: &str) -> Result<CollectionMut<'_>> {
        let state = self.write_set.open(&self.pager, name)?;
        let peers = PeerSource::Transaction(self.write_set.clone());
        let collection =
            Collection { state, peers, pager: self.pager.clone(), monitor: self.monitor.clone() };
        Ok(CollectionMut::new(collection, &self.write_set))
    }

    /// The names of the collections, sorted.
    pub fn collection_names(&self) -> Result<Vec<String>> {
        self.write_set.names(&self.pager)
    }

    /// Gives a collection that is not open a new name.
    pub fn rename_collection(&self, from: &str, to: &str) -> Result<()> {
        self.write_set.rename(&self.pager, from, to)
    }

    /// Deletes a collection that is not open, with its points and views. This is refused while a view
    /// of another collection depends on it.
    pub fn drop_collection(&self, name: &str) -> Result<()> {
        self.write_set.remove(&self.pager, name)
    }

    /// Makes the changes visible and, unless the database is [relaxed](crate::Options::relaxed),
    /// durable before it returns.
    ///
    /// After [`Error::CommitUnknown`](crate::Error::CommitUnknown) they may or may not be stored.
    /// After any other error they are not.
    pub fn commit(self) -> Result<()> {
        self.write_set.commit(&self.pager, Durability::AsConfigured, None).map(drop)
    }

    /// As [`commit`](Self::commit), and returns the pairs and edges that it added to each view and
    /// removed from it. Views that did not change are left out.
    pub fn commit_with_changes(self) -> Result<Vec<ViewChanges>> {
        // This transaction is the only writer, so the latest commit is the one that it began from.
        let snapshot = Snapshot::begin(self.pager.storage.clone(), self.monitor.clone())?;
        let before = CommittedState { catalog: &snapshot.catalog, pager: &snapshot.pager };
        self.write_set.commit(&self.pager, Durability::AsConfigured, Some(before))
    }

    /// Rolls the changes back, as dropping does.
    pub fn abort(self) {}

    /// Commits durably even if the database is relaxed.
    pub(crate) fn commit_synced(self) -> Result<()> {
        self.write_set.commit(&self.pager, Durability::Immediate, None).map(drop)
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        self.pager.roll_back();
    }
}

opaque_debug!(Snapshot);

opaque_debug!(Transaction);
