//! What a tree should hold, kept in a `BTreeMap`.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use crate::geometry::qorder;
use crate::tree::{Pager, Row, RowLayout, Tree};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OwnedRow {
    pub words: Vec<u64>,
    pub bytes: Vec<u8>,
}

impl OwnedRow {
    pub fn of(row: Row) -> Self {
        Self { words: row.words().to_vec(), bytes: row.bytes().to_vec() }
    }

    pub fn of_words(words: &[u64]) -> Self {
        Self { words: words.to_vec(), bytes: Vec::new() }
    }
}

/// A key that is ordered without the help of [`RowLayout::compare`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ModelKey {
    site: Vec<u64>,
    rest: Vec<u64>,
}

impl Ord for ModelKey {
    fn cmp(&self, other: &Self) -> Ordering {
        qorder::compare(&self.site, &other.site).then_with(|| self.rest.cmp(&other.rest))
    }
}

impl PartialOrd for ModelKey {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[derive(Clone)]
pub struct TreeModel {
    pub layout: RowLayout,
    rows: BTreeMap<ModelKey, OwnedRow>,
}

impl TreeModel {
    pub fn new(layout: RowLayout) -> Self {
        Self { layout, rows: BTreeMap::new() }
    }

    /// The key that `words` begin with.
    pub fn key(&self, words: &[u64]) -> ModelKey {
        let (site, rest) = words[..self.layout.key()].split_at(self.layout.axes());
        ModelKey { site: site.to_vec(), rest: rest.to_vec() }
    }

    /// Returns whether the key was new.
    pub fn put(&mut self, row: OwnedRow) -> bool {
        self.rows.insert(self.key(&row.words), row).is_none()
    }

    pub fn remove(&mut self, key: &[u64]) -> Option<OwnedRow> {
        self.rows.remove(&self.key(key))
    }

    pub fn get(&self, key: &[u64]) -> Option<&OwnedRow> {
        self.rows.get(&self.key(key))
    }

    /// The rows in key order.
    pub fn rows(&self) -> Vec<OwnedRow> {
        self.rows.values().cloned().collect()
    }

    /// Asserts that a scan of `tree` gives exactly these rows.
    pub fn assert_matches(&self, tree: &Tree, pager: &Pager) {
        assert_eq!(tree.len(), self.rows.len() as u64);
        let mut cursor = tree.first(pager).unwrap();
        for expected in self.rows.values() {
            assert_eq!(cursor.read_and_advance(OwnedRow::of).unwrap().as_ref(), Some(expected));
        }
        assert!(cursor.row().is_none());
    }
}
