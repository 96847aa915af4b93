//! The list of a database's collections, and the head that leads to it.

use serde::{Deserialize, Serialize};

use super::CollectionState;
use super::descriptor::tag;
use crate::error::{Error, Result};
use crate::geometry::Space;
use crate::limits;
use crate::store::TableWriter;
use crate::store::codec::{self, text_hash};
use crate::store::frame::{Address, HEAD_NUMBER};
use crate::tree::{Pager, Row, RowLayout, Tree, TreeRoot};

/// Value 0 of the store, from which everything else is reached. Every commit writes it last, so
/// its version is the highest in the file.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Head {
    catalog: TreeRoot,
    /// How many collections were ever made, which is the number of the newest.
    collections_made: u64,
}

impl Head {
    /// Puts the contents of a new database: a head with an empty catalog.
    pub fn put_first(table: &mut TableWriter) -> Result<()> {
        table.put(Address { number: HEAD_NUMBER, version: 1 }, &Self::default().encode()?)
    }

    pub(super) fn encode(&self) -> Result<Vec<u8>> {
        codec::serialize(self)
    }

    pub fn decode(body: &[u8]) -> Result<Self> {
        codec::deserialize(body).map_err(|_| Error::damaged("the head is unreadable"))
    }
}

/// A tree with one row for each collection. The key is the hash of the name and then the
/// collection's number, which tells apart names with one hash. The bytes are the descriptor.
#[derive(Clone)]
pub(crate) struct Catalog {
    pub tree: Tree,
    collections_made: u64,
}

const NAME_HASH: usize = 0;
const NUMBER: usize = 1;
const KEY_WORDS: usize = 2;

fn key_of(state: &CollectionState) -> [u64; KEY_WORDS] {
    [text_hash(&state.name), state.number]
}

impl Catalog {
    pub fn open(head: Head) -> Self {
        let layout = RowLayout::of_words(0, KEY_WORDS, KEY_WORDS).with_bytes().tagged(tag::CATALOG);
        Self { tree: Tree::open(layout, head.catalog), collections_made: head.collections_made }
    }

    /// The collection in a row of the catalog's tree.
    pub fn decode_row(row: Row) -> Result<CollectionState> {
        CollectionState::decode(row.word(NUMBER), row.bytes())
    }

    fn find(&self, pager: &Pager, name: &str) -> Result<Option<CollectionState>> {
        let hash = text_hash(name);
        let mut cursor = self.tree.seek(pager, &[hash, 0])?;
        while let Some(row) = cursor.row().filter(|row| row.word(NAME_HASH) == hash) {
            let state = Self::decode_row(row)?;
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

    /// The collection that a view names. The catalog is small, so this scans it.
    pub(super) fn by_number(&self, pager: &Pager, number: u64) -> Result<CollectionState> {
        let mut cursor = self.tree.first(pager)?;
        while let Some(row) = cursor.row() {
            if row.word(NUMBER) == number {
                return Self::decode_row(row);
            }
            cursor.advance()?;
        }
        Err(Error::damaged("a view names a collection that is gone"))
    }

    /// Every collection, sorted by name.
    pub fn all(&self, pager: &Pager) -> Result<Vec<CollectionState>> {
        let mut cursor = self.tree.first(pager)?;
        let mut states = Vec::new();
        while let Some(state) = cursor.read_and_advance(Self::decode_row)? {
            states.push(state?);
        }
        states.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(states)
    }

    pub fn names(&self, pager: &Pager) -> Result<Vec<String>> {
        Ok(self.all(pager)?.into_iter().map(|state| state.name).collect())
    }

    /// Refuses a name that is not allowed, or that a collection has already.
    pub(super) fn require_new_name(&self, pager: &Pager, name: &str) -> Result<()> {
        limits::check_name(name)?;
        match self.find(pager, name)? {
            Some(_) => Err(Error::CollectionExists(name.to_owned())),
            None => Ok(()),
        }
    }

    /// Stores a new, empty collection.
    pub(super) fn add(&mut self, pager: &Pager, name: &str, space: Space) -> Result<()> {
        // The count comes from the file, so it must not be able to cause an overflow panic.
        self.collections_made = self.collections_made.wrapping_add(1);
        self.save(pager, &mut CollectionState::new(self.collections_made, name, space))
    }

    /// Flushes a collection's trees, and puts the descriptor of the result into its row.
    pub(super) fn save(&mut self, pager: &Pager, state: &mut CollectionState) -> Result<()> {
        let descriptor = state.flush_and_encode(pager)?;
        self.tree.put(pager, &key_of(state), &descriptor).map(drop)
    }

    /// Removes a collection's row. Its trees are left to the caller.
    pub(super) fn remove(&mut self, pager: &Pager, state: &CollectionState) -> Result<()> {
        self.tree.remove(pager, &key_of(state)).map(drop)
    }

    /// Writes the catalog's own changed nodes, and returns the head that names its new root.
    pub(super) fn flush(&mut self, pager: &Pager) -> Result<Head> {
        Ok(Head { catalog: self.tree.flush(pager)?, collections_made: self.collections_made })
    }
}
