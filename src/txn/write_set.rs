//! A write transaction's working copy of the collections.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use super::{Catalog, CollectionState};
use crate::error::{Error, Result};
use crate::geometry::Space;
use crate::sync::lock;
use crate::tree::{Pager, Tree};
use crate::views::{Definition, View, ViewChanges};

/// Where a collection finds the others that its views read.
pub(crate) enum Directory {
    Snapshot(Catalog),
    Transaction(Arc<WriteSet>),
}

impl Directory {
    /// Reads the latest state of a collection, which cannot change meanwhile.
    pub fn with_peer<T>(
        &self,
        pager: &Pager,
        number: Option<u64>,
        read: impl FnOnce(Option<&CollectionState>) -> Result<T>,
    ) -> Result<T> {
        match (self, number) {
            (_, None) => read(None),
            (Self::Snapshot(catalog), Some(number)) => {
                read(Some(&catalog.by_number(pager, number)?))
            }
            (Self::Transaction(write_set), Some(number)) => {
                let mut book = lock(&write_set.0);
                let peer = book.load(pager, number)?;
                read(Some(&peer))
            }
        }
    }
}

/// The collections of a write transaction, which its handles share.
pub(crate) struct WriteSet(Mutex<Book>);

struct Book {
    /// Always has the right names. The descriptors of changed collections lag until the commit.
    catalog: Catalog,
    /// The latest state of each collection that has been changed, by number.
    changed: BTreeMap<u64, Arc<CollectionState>>,
    open: Vec<u64>,
    failed: bool,
}

impl Book {
    /// Runs a change. If it fails or panics, the trees are in doubt and nothing more is allowed.
    fn attempt<T>(&mut self, change: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if std::mem::replace(&mut self.failed, true) {
            return Err(Error::TransactionFailed);
        }
        change(self).inspect(|_| self.failed = false)
    }

    fn latest(&self, stored: CollectionState) -> Arc<CollectionState> {
        self.changed.get(&stored.number).cloned().unwrap_or_else(|| Arc::new(stored))
    }

    /// The latest state of a collection that no handle has open.
    fn closed(&self, pager: &Pager, name: &str) -> Result<Arc<CollectionState>> {
        if self.failed {
            return Err(Error::TransactionFailed);
        }
        let state = self.latest(self.catalog.get(pager, name)?);
        if self.open.contains(&state.number) {
            Err(Error::CollectionOpen(name.to_owned()))
        } else {
            Ok(state)
        }
    }

    /// The latest state of a collection, which from now on counts as changed.
    fn load(&mut self, pager: &Pager, number: u64) -> Result<Arc<CollectionState>> {
        if !self.changed.contains_key(&number) {
            self.changed.insert(number, Arc::new(self.catalog.by_number(pager, number)?));
        }
        Ok(self.changed[&number].clone())
    }

    /// Changes a state, with the peers of its views at hand, and records the result.
    fn edit<T>(
        &mut self,
        state: &mut Arc<CollectionState>,
        pager: &Pager,
        change: impl FnOnce(&mut CollectionState) -> Result<T>,
    ) -> Result<T> {
        // The write_set's copy may have gained or lost the hidden half of a view. With no second
        // reference left, the nodes already changed need no copying.
        if let Some(latest) = self.changed.remove(&state.number) {
            *state = latest;
        }
        let own = Arc::make_mut(state);
        own.peers = own
            .views
            .iter()
            .filter_map(View::peer)
            .map(|peer| self.load(pager, peer))
            .collect::<Result<_>>()?;
        let outcome = change(own).inspect_err(|_| own.trees_mut().for_each(Tree::poison));
        own.peers.clear();
        self.changed.insert(state.number, state.clone());
        outcome
    }

    fn edit_number(
        &mut self,
        pager: &Pager,
        number: u64,
        change: impl FnOnce(&mut CollectionState) -> Result<()>,
    ) -> Result<()> {
        let mut state = self.load(pager, number)?;
        self.edit(&mut state, pager, change)
    }

    /// What has become of each view since `before`. Everything must be saved.
    fn changes(&self, pager: &Pager, before: (&Catalog, &Pager)) -> Result<Vec<ViewChanges>> {
        let sides = [(before.0.all(before.1)?, before.1), (self.catalog.all(pager)?, pager)];
        let names = sides
            .iter()
            .flat_map(|side| &side.0)
            .flat_map(|state| state.visible_views().map(|view| (state.number, &view.name)));
        let mut changes = Vec::new();
        for (number, name) in names.collect::<BTreeSet<_>>() {
            let mut collection = "";
            let [old, new] = sides.each_ref().map(|(states, pager)| {
                let find = |number| states.iter().find(|state| state.number == number);
                let state = find(number).inspect(|state| collection = &state.name)?;
                let view = state.view(name).ok()?;
                Some(state.version(view, view.peer().and_then(find), pager))
            });
            changes.extend(ViewChanges::between(
                collection,
                old.transpose()?.as_ref(),
                new.transpose()?.as_ref(),
            )?);
        }
        Ok(changes)
    }

    fn save_all(&mut self, pager: &Pager) -> Result<()> {
        self.changed
            .values_mut()
            .try_for_each(|state| self.catalog.save(pager, Arc::make_mut(state)))
    }
}

impl WriteSet {
    pub fn new(catalog: Catalog) -> Self {
        Self(Mutex::new(Book {
            catalog,
            changed: BTreeMap::new(),
            open: Vec::new(),
            failed: false,
        }))
    }

    pub fn names(&self, pager: &Pager) -> Result<Vec<String>> {
        lock(&self.0).catalog.names(pager)
    }

    pub fn create(&self, pager: &Pager, name: &str, space: Space) -> Result<()> {
        let mut book = lock(&self.0);
        space.validate()?;
        book.catalog.claim(pager, name)?;
        book.attempt(|book| book.catalog.add(pager, name, space))
    }

    pub fn acquire(&self, pager: &Pager, name: &str) -> Result<Arc<CollectionState>> {
        let mut book = lock(&self.0);
        book.closed(pager, name).inspect(|state| book.open.push(state.number))
    }

    pub fn release(&self, number: u64) {
        lock(&self.0).open.retain(|&open| open != number);
    }

    pub fn rename(&self, pager: &Pager, from: &str, to: &str) -> Result<()> {
        let mut book = lock(&self.0);
        let mut state = Arc::unwrap_or_clone(book.closed(pager, from)?);
        book.catalog.claim(pager, to)?;
        book.attempt(|book| {
            book.changed.remove(&state.number);
            book.catalog.remove(pager, &state)?;
            to.clone_into(&mut state.name);
            book.catalog.save(pager, &mut state)
        })
    }

    pub fn remove(&self, pager: &Pager, name: &str) -> Result<()> {
        let mut book = lock(&self.0);
        let mut state = Arc::unwrap_or_clone(book.closed(pager, name)?);
        for view in &state.views {
            if let Definition::Mirror(owner) = view.definition {
                let owner = book.catalog.by_number(pager, owner)?.name;
                return Err(Error::CollectionNeeded {
                    collection: name.to_owned(),
                    view: view.name.clone(),
                    owner,
                });
            }
        }
        book.attempt(|book| {
            let mirror = Definition::Mirror(state.number);
            for peer in state.views.iter().filter_map(View::peer) {
                book.edit_number(pager, peer, |peer| {
                    peer.remove_views(pager, |view| view.definition == mirror)
                })?;
            }
            book.changed.remove(&state.number);
            book.catalog.remove(pager, &state)?;
            state.trees_mut().try_for_each(|tree| tree.clear(pager))
        })
    }

    /// Gives a collection the hidden half of another's view, and returns its number.
    pub fn attach(&self, pager: &Pager, name: &str, space: Space, mirror: View) -> Result<u64> {
        let mut book = lock(&self.0);
        let peer = book.catalog.get(pager, name)?;
        if peer.space != space {
            return Err(Error::different_spaces(name, peer.space, space));
        }
        let add = |peer: &mut CollectionState| {
            peer.views.push(mirror);
            Ok(())
        };
        book.attempt(|book| book.edit_number(pager, peer.number, add)).map(|()| peer.number)
    }

    pub fn detach(&self, pager: &Pager, number: u64, doomed: impl Fn(&View) -> bool) -> Result<()> {
        lock(&self.0).attempt(|book| {
            book.edit_number(pager, number, |peer| peer.remove_views(pager, doomed))
        })
    }

    /// Changes the state that a handle holds, and records the result.
    pub fn change<T>(
        &self,
        state: &mut Arc<CollectionState>,
        pager: &Pager,
        change: impl FnOnce(&mut CollectionState, &Pager) -> Result<T>,
    ) -> Result<T> {
        lock(&self.0).attempt(|book| {
            let outcome = book.edit(state, pager, |state| change(state, pager))?;
            if pager.must_flush() {
                book.edit(state, pager, |state| state.save(pager))?;
                // Another open handle keeps its changed nodes, so flushing them would free nothing.
                let mut closed =
                    book.changed.values_mut().filter(|state| !book.open.contains(&state.number));
                closed.try_for_each(|state| Arc::make_mut(state).save(pager).map(drop))?;
            }
            Ok(outcome)
        })
    }

    /// Commits, and if given the state before the transaction, returns what the views changed.
    pub fn commit(
        &self,
        pager: &Pager,
        sync: bool,
        before: Option<(&Catalog, &Pager)>,
    ) -> Result<Vec<ViewChanges>> {
        lock(&self.0).attempt(|book| {
            let has_peers = |state: &&Arc<CollectionState>| {
                state.views.iter().any(|view| view.peer().is_some())
            };
            for number in book
                .changed
                .values()
                .filter(has_peers)
                .map(|state| state.number)
                .collect::<Vec<_>>()
            {
                book.edit_number(pager, number, |state| state.settle_views(pager))?;
            }
            book.save_all(pager)?;
            let changes = before.map(|before| book.changes(pager, before)).transpose()?;
            pager.commit(&book.catalog.seal(pager)?, sync)?;
            Ok(changes.unwrap_or_default())
        })
    }
}
