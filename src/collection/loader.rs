//! Bulk changes, as callers see them.

use std::fmt;
use std::sync::Arc;

use super::{CollectionMut, Record};
use crate::columns::Schema;
use crate::error::{Error, Result};
use crate::geometry::ToPosition;
use crate::txn::{Change, Loaded, Staging};

/// Collects many changes and applies them together, far faster than one by one.
///
/// The changes have the effect that the same calls would have, one by one. Nothing changes before
/// [`finish`](Self::finish), and a refused change is simply left out. What exceeds the memory
/// budget waits in nameless temporary files beside the database.
///
/// ```
/// # use quadrel::{Database, Space};
/// # let db = Database::in_memory()?;
/// # let tx = db.begin_write()?;
/// let mut points = tx.create_collection("points", Space::Planar(2))?;
/// let mut loader = points.loader()?;
/// for i in 0..1000 {
///     loader.insert(i, [i as f64, 0.0])?;
/// }
/// assert_eq!(loader.finish()?.inserted, 1000);
/// # Ok::<(), quadrel::Error>(())
/// ```
#[must_use = "nothing is stored until `finish` is called"]
pub struct Loader<'a, 'tx> {
    collection: &'a mut CollectionMut<'tx>,
    staging: Staging,
    pub(crate) schema: Schema,
    /// Set once a temporary file has failed, after which the staged rows are incomplete.
    failed: bool,
}

impl<'a, 'tx> Loader<'a, 'tx> {
    pub(super) fn new(collection: &'a mut CollectionMut<'tx>) -> Result<Self> {
        let staging = Staging::new(&collection.state, &collection.pager)?;
        let schema = (*collection.state.schema).clone();
        Ok(Self { collection, staging, schema, failed: false })
    }

    /// Adds a point, or moves the one with this id.
    #[inline]
    pub fn insert(&mut self, id: u64, position: impl ToPosition) -> Result<()> {
        self.stage(&Change::moving(id, &position.to_position()?))
    }

    /// Adds or changes a point.
    ///
    /// A record without an id uses up a new one even if its key turns out to have one already.
    pub fn put(&mut self, record: &Record) -> Result<()> {
        self.collection.space().accept(&record.position)?;
        record.change(None).validate()?;
        let properties =
            record.properties.as_ref().map(|all| self.schema.encode(all)).transpose()?;
        self.stage(&record.change(properties.as_deref()))
    }

    /// Deletes a point, if it exists.
    pub fn delete(&mut self, id: u64) -> Result<()> {
        self.staging.delete(id).inspect_err(|_| self.failed = true)
    }

    /// Applies the changes. If one gives a point the key that another has at that moment, they
    /// are all refused.
    pub fn finish(self) -> Result<Loaded> {
        let Self { collection, staging, schema, failed } = self;
        if failed {
            return Err(Error::TransactionFailed);
        }
        let monitor = collection.monitor.clone();
        let empty = staging.len() == 0;
        let staged = staging.finish(&collection.state, &collection.pager, &monitor)?;
        collection.change(|state, pager| {
            state.schema = Arc::new(schema);
            if empty { Ok(Loaded::default()) } else { state.load(pager, staged, &monitor) }
        })
    }

    #[inline]
    pub(crate) fn stage(&mut self, change: &Change) -> Result<()> {
        self.staging
            .put(change)
            .inspect_err(|error| self.failed |= matches!(error, Error::Io { .. }))
    }
}

impl fmt::Debug for Loader<'_, '_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Loader").field("changes", &self.staging.len()).finish_non_exhaustive()
    }
}
