//! A write transaction's working copy of the collections.
//!
//! The handles of one transaction may be on several threads. They share one lock, which each
//! change holds from start to end, so changes take turns. A change can therefore read another
//! collection, as a view with a peer does, without that collection changing under it.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};

use super::{Catalog, CollectionState};
use crate::error::{Error, Result};
use crate::geometry::Space;
use crate::sync::lock;
use crate::tree::{Pager, Tree};
use crate::views::View;

/// The collections of a write transaction, which its handles share.
pub(crate) struct WriteSet(Mutex<WorkingCopy>);

/// What the lock of a [`WriteSet`] guards.
pub(super) struct WorkingCopy {
    /// Its names are always right. But the descriptor of a collection in `changed` is out of date
    /// until the commit.
    pub catalog: Catalog,
    /// The latest state of each collection that the commit must save, by number. It takes
    /// precedence over the catalog, and over the state that a handle holds.
    pub changed: BTreeMap<u64, Arc<CollectionState>>,
    /// The numbers of the collections that have a handle. Each can have only one.
    open: Vec<u64>,
    /// Whether a change stopped halfway, or is running.
    failed: bool,
}

impl WorkingCopy {
    /// Runs a change that cannot be undone. Unless it succeeds, the transaction has failed.
    pub fn fail_unless_done<T>(
        &mut self,
        change: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if self.failed {
            return Err(Error::TransactionFailed);
        }
        // The mark is set first and cleared afterwards, so that it also stays after a panic.
        self.failed = true;
        let outcome = change(self)?;
        self.failed = false;
        Ok(outcome)
    }

    /// The latest state of a collection. It is refused while the collection has a handle.
    fn unopened(&self, pager: &Pager, name: &str) -> Result<Arc<CollectionState>> {
        if self.failed {
            return Err(Error::TransactionFailed);
        }
        let stored = self.catalog.get(pager, name)?;
        if self.open.contains(&stored.number) {
            return Err(Error::CollectionOpen(name.to_owned()));
        }
        Ok(self.changed.get(&stored.number).cloned().unwrap_or_else(|| Arc::new(stored)))
    }

    /// The latest state of a collection. It is kept in `changed` from here on, so that a peer is
    /// decoded once and not for every change that reads it.
    pub fn track(&mut self, pager: &Pager, number: u64) -> Result<Arc<CollectionState>> {
        if !self.changed.contains_key(&number) {
            self.changed.insert(number, Arc::new(self.catalog.by_number(pager, number)?));
        }
        Ok(self.changed[&number].clone())
    }

    /// Changes the latest state of the collection that `state` is of. Afterwards both `state` and
    /// `changed` have the result.
    fn edit<T>(
        &mut self,
        pager: &Pager,
        state: &mut Arc<CollectionState>,
        change: impl FnOnce(&mut CollectionState) -> Result<T>,
    ) -> Result<T> {
        debug_assert!(self.failed, "an edit runs inside `fail_unless_done`");
        // The handle's state can be behind, if another collection has added or dropped a mirror
        // here. Taking ours out of the map also leaves `state` the only reference to it, so that
        // the nodes that have been changed before are changed in place and not copied again.
        if let Some(latest) = self.changed.remove(&state.number) {
            *state = latest;
        }
        let editing = Arc::make_mut(state);
        debug_assert!(editing.peers.is_empty(), "peers are held only during a change");
        let peers = editing.views.iter().filter_map(View::peer).map(|peer| self.track(pager, peer));
        editing.peers = peers.collect::<Result<_>>()?;
        let outcome = change(editing);
        if outcome.is_err() {
            editing.trees_mut().for_each(Tree::poison);
        }
        // A reference left here would make the peer's next change copy all that it has changed.
        editing.peers.clear();
        self.changed.insert(state.number, state.clone());
        outcome
    }

    /// Changes a collection without going through its handle.
    pub fn edit_by_number(
        &mut self,
        pager: &Pager,
        number: u64,
        change: impl FnOnce(&mut CollectionState) -> Result<()>,
    ) -> Result<()> {
        let mut state = self.track(pager, number)?;
        self.edit(pager, &mut state, change)
    }

    /// Frees memory by flushing `current` and every changed collection that has no handle. Another
    /// handle would keep its own reference to the changed nodes, so flushing those frees nothing.
    fn flush_early(&mut self, pager: &Pager, current: &mut Arc<CollectionState>) -> Result<()> {
        self.edit(pager, current, |state| state.flush(pager))?;
        for (number, state) in &mut self.changed {
            if !self.open.contains(number) {
                Arc::make_mut(state).flush(pager)?;
            }
        }
        Ok(())
    }
}

impl WriteSet {
    pub fn new(catalog: Catalog) -> Self {
        let changed = BTreeMap::new();
        Self(Mutex::new(WorkingCopy { catalog, changed, open: Vec::new(), failed: false }))
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, WorkingCopy> {
        lock(&self.0)
    }

    pub fn names(&self, pager: &Pager) -> Result<Vec<String>> {
        self.lock().catalog.names(pager)
    }

    pub fn create(&self, pager: &Pager, name: &str, space: Space) -> Result<()> {
        let mut working = self.lock();
        space.validate()?;
        working.catalog.require_new_name(pager, name)?;
        working.fail_unless_done(|working| working.catalog.add(pager, name, space))
    }

    /// The state for a new handle on a collection. The handle must [`close`](Self::close) it.
    pub fn open(&self, pager: &Pager, name: &str) -> Result<Arc<CollectionState>> {
        let mut working = self.lock();
        let state = working.unopened(pager, name)?;
        working.open.push(state.number);
        Ok(state)
    }

    pub fn close(&self, number: u64) {
        let mut working = self.lock();
        debug_assert!(working.open.contains(&number), "only a handle closes a collection");
        working.open.retain(|&open| open != number);
    }

    pub fn rename(&self, pager: &Pager, from: &str, to: &str) -> Result<()> {
        let mut working = self.lock();
        let mut state = Arc::unwrap_or_clone(working.unopened(pager, from)?);
        working.catalog.require_new_name(pager, to)?;
        working.fail_unless_done(|working| {
            // The catalog is keyed by name, so the row moves. That saves the latest state as well.
            working.changed.remove(&state.number);
            working.catalog.remove(pager, &state)?;
            to.clone_into(&mut state.name);
            working.catalog.save(pager, &mut state)
        })
    }

    pub fn remove(&self, pager: &Pager, name: &str) -> Result<()> {
        let mut working = self.lock();
        let mut state = Arc::unwrap_or_clone(working.unopened(pager, name)?);
        working.require_no_dependents(pager, &state)?;
        working.fail_unless_done(|working| {
            for view in &state.views {
                working.remove_mirror(pager, state.number, view)?;
            }
            working.changed.remove(&state.number);
            working.catalog.remove(pager, &state)?;
            state.trees_mut().try_for_each(|tree| tree.clear(pager))
        })
    }

    /// Changes the collection whose handle holds `state`. An error fails the transaction, so the
    /// caller refuses bad input beforehand.
    pub fn change<T>(
        &self,
        pager: &Pager,
        state: &mut Arc<CollectionState>,
        change: impl FnOnce(&mut CollectionState, &Pager) -> Result<T>,
    ) -> Result<T> {
        self.lock().fail_unless_done(|working| {
            debug_assert!(working.open.contains(&state.number), "only a handle changes points");
            let outcome = working.edit(pager, state, |state| change(state, pager))?;
            if pager.must_flush() {
                working.flush_early(pager, state)?;
            }
            Ok(outcome)
        })
    }
}
