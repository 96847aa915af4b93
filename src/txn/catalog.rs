//! The list of a database's collections.

use serde::{Deserialize, Serialize};

use super::CollectionState;
use crate::error::{Error, Result};
use crate::geometry::Space;
use crate::limits;
use crate::store::Batch;
use crate::store::codec::{self, text_hash};
use crate::store::frame::Address;
use crate::tree::{Pager, RowLayout, Tree, TreeRoot};

/// Value 0 of the store, from which everything else is reached.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Head {
    catalog: TreeRoot,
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
        let tree = Tree::open(RowLayout::words(0, 2, 2).with_bytes().tagged(4), head.catalog);
        Self { tree, collections_made: head.collections_made }
    }

    pub fn find(&self, pager: &Pager, name: &str) -> Result<Option<CollectionState>> {
        let hash = text_hash(name);
        let mut cursor = self.tree.seek(pager, &[hash, 0])?;
        while let Some(row) = cursor.row().filter(|row| row.word(0) == hash) {
            let state = CollectionState::decode(row.word(1), row.bytes())?;
            if state.name == name {
                return Ok(Some(state));
            }
            cursor.advance()?;
        }
        Ok(None)
    }

    pub fn get(&self, pager: &Pager, name: &str) -> Result<CollectionState> {
        match self.find(pager, name)? {
            Some(state) => Ok(state),
            None => {
                Err(Error::NoSuchCollection { name: name.to_owned(), existing: self.names(pager)? })
            }
        }
    }

    /// Every collection, by name.
    pub fn all(&self, pager: &Pager) -> Result<Vec<CollectionState>> {
        let (mut cursor, mut states) = (self.tree.first(pager)?, Vec::new());
        while let Some(state) =
            cursor.take(|row| CollectionState::decode(row.word(1), row.bytes()))?
        {
            states.push(state?);
        }
        states.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(states)
    }

    pub fn by_number(&self, pager: &Pager, number: u64) -> Result<CollectionState> {
        let mut cursor = self.tree.first(pager)?;
        while cursor.row().is_some_and(|row| row.word(1) != number) {
            cursor.advance()?;
        }
        let row =
            cursor.row().ok_or_else(|| Error::damaged("a view names a collection that is gone"))?;
        CollectionState::decode(number, row.bytes())
    }

    /// Stores a new, empty collection.
    pub fn add(&mut self, pager: &Pager, name: &str, space: Space) -> Result<()> {
        self.collections_made = self.collections_made.wrapping_add(1);
        self.save(pager, &mut CollectionState::new(self.collections_made, name, space))
    }

    /// Writes the changed nodes, and returns the bytes of the head.
    pub fn seal(&mut self, pager: &Pager) -> Result<Vec<u8>> {
        codec::serialize(&Head {
            catalog: self.tree.flush(pager)?,
            collections_made: self.collections_made,
        })
    }

    pub fn names(&self, pager: &Pager) -> Result<Vec<String>> {
        Ok(self.all(pager)?.into_iter().map(|state| state.name).collect())
    }

    pub fn save(&mut self, pager: &Pager, state: &mut CollectionState) -> Result<()> {
        let descriptor = state.save(pager)?;
        self.tree.put(pager, &[text_hash(&state.name), state.number], &descriptor).map(drop)
    }

    pub fn remove(&mut self, pager: &Pager, state: &CollectionState) -> Result<()> {
        self.tree.remove(pager, &[text_hash(&state.name), state.number]).map(drop)
    }

    pub fn claim(&self, pager: &Pager, name: &str) -> Result<()> {
        limits::check_name(name)?;
        match self.find(pager, name)? {
            Some(_) => Err(Error::CollectionExists(name.to_owned())),
            None => Ok(()),
        }
    }
}
