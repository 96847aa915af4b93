//! The list of a database's collections, and a write transaction's working copy of it.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

use crate::collection::State;
use crate::store::Batch;
use crate::store::codec::{self, text_hash};
use crate::store::frame::Address;
use crate::tree::{Anchor, Layout, Pager, Tree};
use crate::{Error, Result, Space, limits, lock};

/// Value 0 of the store, from which everything else is reached.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Head {
    catalog: Anchor,
    collections_made: u64,
}

impl Head {
    /// The contents of a new database.
    pub fn first() -> Result<Batch> {
        let (mut batch, bytes) = (Batch::default(), codec::serialize(&Self::default())?);
        batch.put(Address { number: 0, version: 1 }, |out| out.extend_from_slice(&bytes));
        Ok(batch)
    }

    /// Returns the head with the first version that is still unused.
    pub fn decode(address: Address, body: &[u8]) -> Result<(Self, u64)> {
        let head = codec::deserialize(body).ok().filter(|_| address.version < 1 << 63);
        Ok((head.ok_or_else(|| Error::damaged("the head is unreadable"))?, address.version + 1))
    }
}

/// Descriptors by the hash of the name and the collection's number.
#[derive(Clone)]
pub(crate) struct Catalog {
    pub tree: Tree,
    collections_made: u64,
}

impl Catalog {
    pub fn open(head: Head) -> Self {
        let tree = Tree::open(Layout::words(0, 2, 2).with_bytes(), head.catalog);
        Self { tree, collections_made: head.collections_made }
    }

    pub fn find(&self, pager: &Pager, name: &str) -> Result<Option<State>> {
        let hash = text_hash(name);
        let mut cursor = self.tree.seek(pager, &[hash, 0])?;
        while let Some(row) = cursor.row().filter(|row| row.word(0) == hash) {
            let state = State::decode(row.word(1), row.bytes())?;
            if state.name == name {
                return Ok(Some(state));
            }
            cursor.advance()?;
        }
        Ok(None)
    }

    pub fn get(&self, pager: &Pager, name: &str) -> Result<State> {
        match self.find(pager, name)? {
            Some(state) => Ok(state),
            None => {
                Err(Error::NoSuchCollection { name: name.to_owned(), existing: self.names(pager)? })
            }
        }
    }

    /// Every collection, by name.
    pub fn all(&self, pager: &Pager) -> Result<Vec<State>> {
        let (mut cursor, mut states) = (self.tree.first(pager)?, Vec::new());
        while let Some(state) = cursor.take(|row| State::decode(row.word(1), row.bytes()))? {
            states.push(state?);
        }
        states.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(states)
    }

    pub fn names(&self, pager: &Pager) -> Result<Vec<String>> {
        Ok(self.all(pager)?.into_iter().map(|state| state.name).collect())
    }

    fn save(&mut self, pager: &Pager, state: &mut State) -> Result<()> {
        let descriptor = state.save(pager)?;
        self.tree.put(pager, &[text_hash(&state.name), state.number], &descriptor).map(drop)
    }

    fn remove(&mut self, pager: &Pager, state: &State) -> Result<()> {
        self.tree.remove(pager, &[text_hash(&state.name), state.number]).map(drop)
    }

    fn claim(&self, pager: &Pager, name: &str) -> Result<()> {
        limits::check_name(name)?;
        match self.find(pager, name)? {
            Some(_) => Err(Error::CollectionExists(name.to_owned())),
            None => Ok(()),
        }
    }
}

/// The collections of a write transaction, which its handles share.
pub(crate) struct Ledger(Mutex<Book>);

struct Book {
    /// Always has the right names. The descriptors of changed collections lag until the commit.
    catalog: Catalog,
    /// The latest state of each collection that has been changed, by number.
    changed: BTreeMap<u64, Arc<State>>,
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

    fn latest(&self, stored: State) -> Arc<State> {
        self.changed.get(&stored.number).cloned().unwrap_or_else(|| Arc::new(stored))
    }

    /// The latest state of a collection that no handle has open.
    fn closed(&self, pager: &Pager, name: &str) -> Result<Arc<State>> {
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

    fn save_all(&mut self, pager: &Pager) -> Result<()> {
        self.changed
            .values_mut()
            .try_for_each(|state| self.catalog.save(pager, Arc::make_mut(state)))
    }
}

impl Ledger {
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
        book.attempt(|Book { catalog, .. }| {
            catalog.collections_made = catalog.collections_made.wrapping_add(1);
            catalog.save(pager, &mut State::new(catalog.collections_made, name, space))
        })
    }

    pub fn acquire(&self, pager: &Pager, name: &str) -> Result<Arc<State>> {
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
        book.attempt(|book| {
            book.changed.remove(&state.number);
            book.catalog.remove(pager, &state)?;
            state.trees_mut().try_for_each(|tree| tree.clear(pager))
        })
    }

    /// Changes the state that a handle holds, and records the result.
    pub fn change<T>(
        &self,
        state: &mut Arc<State>,
        pager: &Pager,
        change: impl FnOnce(&mut State, &Pager) -> Result<T>,
    ) -> Result<T> {
        lock(&self.0).attempt(|book| {
            // With the ledger's reference gone, the nodes already changed need no copying.
            book.changed.remove(&state.number);
            let own = Arc::make_mut(state);
            let outcome =
                change(own, pager).inspect_err(|_| own.trees_mut().for_each(Tree::spoil))?;
            if pager.must_flush() {
                book.catalog.save(pager, own)?;
                let Book { catalog, changed, open, .. } = book;
                // An open handle has its own copy of the state, which a flush would outdate.
                let mut closed = changed.values_mut().filter(|state| !open.contains(&state.number));
                closed.try_for_each(|state| catalog.save(pager, Arc::make_mut(state)))?;
            }
            book.changed.insert(state.number, state.clone());
            Ok(outcome)
        })
    }

    pub fn commit(&self, pager: &Pager, sync: bool) -> Result<()> {
        lock(&self.0).attempt(|book| {
            book.save_all(pager)?;
            let head = Head {
                catalog: book.catalog.tree.flush(pager)?,
                collections_made: book.catalog.collections_made,
            };
            pager.commit(&codec::serialize(&head)?, sync)
        })
    }
}
