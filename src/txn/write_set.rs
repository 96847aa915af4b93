//! A write transaction's working copy of the collections.
//!
//! A *handle* is a `CollectionMut`, through which a caller changes one collection.
//! The handles of one transaction may be on several threads. They share one lock, which each
//! change holds from start to end, so changes take turns. A change can therefore read another
//! collection, as a view with a peer does, without that collection changing under it.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};

use super::{Catalog, CollectionState};
use crate::error::{Error, Result};
use crate::geometry::Space;
use crate::sync::lock;
use crate::tree::Pager;
use crate::views::View;

/// The collections of a write transaction, which its handles share.
pub(crate) struct WriteSet(Mutex<WorkingCopy>);

/// What the lock of a [`WriteSet`] guards.
pub(super) struct WorkingCopy {
    /// Its names are always right. But the descriptor of a collection in `latest` is out of date
    /// until the commit.
    pub catalog: Catalog,
    /// By number, the latest state of each collection that the transaction has changed, or has read
    /// as a view's peer. It takes precedence over the catalog, and over the state that a handle
    /// holds. The commit saves them all.
    pub latest: BTreeMap<u64, Arc<CollectionState>>,
    /// The numbers of the collections that have a handle. Each can have only one.
    open: Vec<u64>,
    /// Whether a change has begun and not succeeded. Whoever gets the lock and finds this set knows
    /// that the change stopped halfway, and so that the transaction has failed.
    is_unfinished: bool,
}

impl WorkingCopy {
    /// Runs a change that cannot be undone. Unless it succeeds, the transaction has failed.
    pub fn run_or_fail_transaction<T>(
        &mut self,
        change: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if self.is_unfinished {
            return Err(Error::TransactionFailed);
        }
        // The mark is set first and cleared afterwards, so that it also stays after a panic.
        self.is_unfinished = true;
        let outcome = change(self)?;
        self.is_unfinished = false;
        Ok(outcome)
    }

    /// The latest state of a collection. It is refused while the collection has a handle.
    fn unopened(&self, pager: &Pager, name: &str) -> Result<Arc<CollectionState>> {
        if self.is_unfinished {
            return Err(Error::TransactionFailed);
        }
        let stored = self.catalog.get(pager, name)?;
        if self.open.contains(&stored.number) {
            return Err(Error::CollectionOpen(name.to_owned()));
        }
        Ok(self.latest.get(&stored.number).cloned().unwrap_or_else(|| Arc::new(stored)))
    }

    /// The latest state of a collection. It is kept in `latest` from here on, so that a peer is
    /// decoded once and not for every change that reads it.
    pub fn track(&mut self, pager: &Pager, number: u64) -> Result<Arc<CollectionState>> {
        if !self.latest.contains_key(&number) {
            self.latest.insert(number, Arc::new(self.catalog.by_number(pager, number)?));
        }
        Ok(self.latest[&number].clone())
    }

    /// Changes the latest state of the collection that `state` is of. Afterwards both `state` and
    /// `latest` have the result.
    fn edit<T>(
        &mut self,
        pager: &Pager,
        state: &mut Arc<CollectionState>,
        change: impl FnOnce(&mut CollectionState) -> Result<T>,
    ) -> Result<T> {
        debug_assert!(self.is_unfinished, "an edit runs inside `run_or_fail_transaction`");
        // The handle's state can be behind, if another collection has added or dropped a mirror
        // here. Taking ours out of the map also leaves `state` the only reference to it, so that
        // the nodes that have been changed before are changed in place and not copied again.
        if let Some(latest) = self.latest.remove(&state.number) {
            *state = latest;
        }
        let editing = Arc::make_mut(state);
        debug_assert!(editing.peers.is_empty(), "peers are held only during a change");
        let peers = editing
            .views
            .iter()
            .filter_map(View::other_collection)
            .map(|peer| self.track(pager, peer));
        editing.peers = peers.collect::<Result<_>>()?;
        let mut guard = PoisonGuard::new(editing);
        let outcome = change(guard.state);
        guard.has_succeeded = outcome.is_ok();
        drop(guard);
        // A reference left here would make the peer's next change copy all that it has changed.
        editing.peers.clear();
        self.latest.insert(state.number, state.clone());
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
        for (number, state) in &mut self.latest {
            if !self.open.contains(number) {
                Arc::make_mut(state).flush(pager)?;
            }
        }
        Ok(())
    }
}

/// Poisons a collection's trees when it is dropped, after an error or in a panic, unless the change
/// has succeeded.
struct PoisonGuard<'a> {
    state: &'a mut CollectionState,
    /// Asking for the number of points cannot fail, so it goes back to this and shows no half
    /// change.
    points_before: u64,
    has_succeeded: bool,
}

impl<'a> PoisonGuard<'a> {
    fn new(state: &'a mut CollectionState) -> Self {
        Self { points_before: state.points.len(), state, has_succeeded: false }
    }
}

impl Drop for PoisonGuard<'_> {
    fn drop(&mut self) {
        if !self.has_succeeded {
            self.state.trees_mut().for_each(|tree| tree.poison(tree.len()));
            self.state.points.poison(self.points_before);
            self.state.ids.poison(self.points_before);
        }
    }
}

impl WriteSet {
    pub fn new(catalog: Catalog) -> Self {
        let latest = BTreeMap::new();
        Self(Mutex::new(WorkingCopy { catalog, latest, open: Vec::new(), is_unfinished: false }))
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
        working.run_or_fail_transaction(|working| working.catalog.add(pager, name, space))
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
        working.run_or_fail_transaction(|working| {
            // The catalog is keyed by name, so the row moves. That saves the latest state as well.
            working.catalog.remove(pager, &state)?;
            to.clone_into(&mut state.name);
            working.catalog.save(pager, &mut state)?;
            // The commit must still find the collection here, for its views to catch up.
            if let Some(latest) = working.latest.get_mut(&state.number) {
                *latest = Arc::new(state);
            }
            Ok(())
        })
    }

    pub fn remove(&self, pager: &Pager, name: &str) -> Result<()> {
        let mut working = self.lock();
        let mut state = Arc::unwrap_or_clone(working.unopened(pager, name)?);
        working.require_no_dependents(pager, &state)?;
        working.run_or_fail_transaction(|working| {
            for view in &state.views {
                working.remove_mirror(pager, state.number, view)?;
            }
            working.latest.remove(&state.number);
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
        self.lock().run_or_fail_transaction(|working| {
            debug_assert!(working.open.contains(&state.number), "only a handle changes points");
            let outcome = working.edit(pager, state, |state| change(state, pager))?;
            if pager.take_flush_request() {
                working.flush_early(pager, state)?;
            }
            Ok(outcome)
        })
    }
}
