//! A collection inside a write transaction.

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use serde::Serialize;

use super::{Collection, Loader, Record};
use crate::columns::Schema;
use crate::error::{Error, Result};
use crate::geometry::ToPosition;
use crate::limits;
use crate::monitor::Monitor;
use crate::query::Region;
use crate::tree::Pager;
use crate::txn::{Change, CollectionState, Loaded, Staging, WriteSet};

/// A collection that can be changed. It dereferences to a [`Collection`] that sees the changes.
pub struct CollectionMut<'tx> {
    collection: Collection,
    pub(super) write_set: &'tx WriteSet,
}

impl<'tx> CollectionMut<'tx> {
    pub(crate) fn new(collection: Collection, write_set: &'tx WriteSet) -> Self {
        Self { collection, write_set }
    }

    /// Adds a point, or moves the one with this id, which keeps its weight, key, properties and
    /// payload. Returns whether the id was new.
    pub fn insert(&mut self, id: u64, position: impl ToPosition) -> Result<bool> {
        let position = self.space().accept(&position.to_position()?)?;
        self.change(|state, pager| state.put(pager, id, position, &Change::moving(id, &position)))
    }

    /// As [`insert`](Self::insert), with a payload. See [`Record::payload`] for the types that work.
    pub fn insert_with<T: Serialize + ?Sized>(
        &mut self,
        id: u64,
        position: impl ToPosition,
        payload: &T,
    ) -> Result<bool> {
        let before = self.len();
        self.put(&Record::new(id, position)?.payload(payload)?)?;
        Ok(self.len() > before)
    }

    /// Adds or changes a point, and returns its id.
    pub fn put(&mut self, record: &Record) -> Result<u64> {
        let properties = record.properties.as_ref();
        self.put_with(record, properties.map(|given| |schema: &mut Schema| schema.encode(given)))
    }

    /// As [`put`](Self::put), with the properties that `encode` gives instead of the record's own.
    /// It adds their new names to the schema.
    pub(crate) fn put_with(
        &mut self,
        record: &Record,
        encode: Option<impl FnOnce(&mut Schema) -> Result<Vec<u8>>>,
    ) -> Result<u64> {
        let position = self.space().accept(&record.position)?;
        let without_properties = record.change(None);
        without_properties.validate()?;
        let id = self.state.resolve_id(&self.pager, &without_properties)?;
        let properties = match encode {
            // A refusal leaves the schema as it was, and must not fail the transaction. So it is
            // passed out as the value of a change that succeeds.
            Some(encode) => {
                Some(self.change(|state, _| Ok(encode(Arc::make_mut(&mut state.schema))))??)
            }
            None => None,
        };
        self.change(|state, pager| {
            state.put(pager, id, position, &record.change(properties.as_deref()))
        })?;
        Ok(id)
    }

    /// Deletes a point. Returns whether it existed.
    pub fn delete(&mut self, id: u64) -> Result<bool> {
        self.change(|state, pager| state.delete(pager, id))
    }

    /// Deletes the points in a region, and returns how many there were.
    pub fn delete_within(&mut self, region: &Region) -> Result<u64> {
        let mut staging = Staging::new(&self.state, &self.pager)?;
        for point in self.within(region)? {
            self.monitor.proceed()?;
            staging.delete(point?.id)?;
        }
        if staging.len() == 0 {
            return Ok(0);
        }
        let monitor = self.monitor.clone();
        let staged = staging.finish(&self.state, &self.pager, &monitor)?;
        Ok(self.change(|state, pager| state.load(pager, staged, &monitor))?.deleted)
    }

    /// Adds or moves many points at once. If any is refused, nothing changes.
    pub fn bulk_insert<P: ToPosition>(
        &mut self,
        points: impl IntoIterator<Item = (u64, P)>,
    ) -> Result<Loaded> {
        let mut loader = self.loader()?;
        for (id, position) in points {
            loader.insert(id, position)?;
        }
        loader.finish()
    }

    /// Starts a bulk change that may carry weights, keys, properties, payloads and deletions.
    pub fn loader(&mut self) -> Result<Loader<'_, 'tx>> {
        Loader::new(self)
    }

    /// Names the coordinates, for exports and for the command's output.
    pub fn set_axis_names<S: AsRef<str>>(&mut self, names: &[S]) -> Result<()> {
        if names.len() != self.space().dimensions() {
            return Err(Error::Dimensions {
                expected: self.space().dimensions(),
                found: names.len(),
            });
        }
        names.iter().try_for_each(|name| limits::check_name(name.as_ref()))?;
        self.change(|state, _| {
            Arc::make_mut(&mut state.schema).axes =
                names.iter().map(|name| name.as_ref().to_owned()).collect();
            Ok(())
        })
    }

    /// Names the column of keys, for exports and filters.
    pub fn set_key_name(&mut self, name: &str) -> Result<()> {
        self.name_column(name, |schema| &mut schema.key)
    }

    /// Names the column of weights, for exports and filters.
    pub fn set_weight_name(&mut self, name: &str) -> Result<()> {
        self.name_column(name, |schema| &mut schema.weight)
    }

    fn name_column(
        &mut self,
        name: &str,
        column: fn(&mut Schema) -> &mut Option<String>,
    ) -> Result<()> {
        limits::check_name(name)?;
        self.change(|state, _| {
            *column(Arc::make_mut(&mut state.schema)) = Some(name.to_owned());
            Ok(())
        })
    }

    /// Reports this handle's long work to `monitor`, and lets it cancel that work.
    pub fn set_monitor(&mut self, monitor: &Monitor) {
        self.collection.set_monitor(monitor);
    }

    /// Runs a change whose input has been checked. An error from it fails the transaction.
    pub(crate) fn change<T>(
        &mut self,
        change: impl FnOnce(&mut CollectionState, &Pager) -> Result<T>,
    ) -> Result<T> {
        let Collection { state, pager, .. } = &mut self.collection;
        self.write_set.change(pager, state, change)
    }
}

impl Deref for CollectionMut<'_> {
    type Target = Collection;

    fn deref(&self) -> &Collection {
        &self.collection
    }
}

impl Drop for CollectionMut<'_> {
    fn drop(&mut self) {
        self.write_set.close(self.state.number);
    }
}

impl fmt::Debug for CollectionMut<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.collection.fmt(f)
    }
}
