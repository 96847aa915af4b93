//! What the unit tests of trees share: a store in memory, hard rows, and a brute-force model.

mod audit;
mod model;
mod samples;

use std::sync::Arc;
use std::time::Duration;

pub(super) use audit::{audit, leaves_of};
pub(super) use model::{OwnedRow, TreeModel};
pub(super) use samples::{RowSample, point_row};

use super::{Cache, Pager, RowLayout, Storage, Tree, TreeRoot};
use crate::store::frame::{Address, HEAD_NUMBER};
use crate::store::{Access, LogSize, OnFork, Settings, Store};

/// Enough for every node of a test.
pub(super) const AMPLE_CACHE: usize = 64 << 20;
/// Too little for any node, so that each one is read from the store whenever it is needed.
pub(super) const NO_CACHE: usize = 0;

/// A store in memory whose only value at first is the head.
pub(super) struct TestStore {
    pub storage: Arc<Storage>,
}

impl TestStore {
    pub fn new(cache_bytes: usize) -> Self {
        Self::with(|storage| storage.cache = Cache::new(cache_bytes))
    }

    pub fn with(adjust: impl FnOnce(&mut Storage)) -> Self {
        let settings = Settings {
            access: Access::ReadWrite,
            exclusive: true,
            relaxed: false,
            shared: false,
            log_size: LogSize::UpTo(AMPLE_CACHE),
            busy_timeout: Duration::ZERO,
            reader_timeout: None,
            on_fork: OnFork::Inherit,
            page_cache: AMPLE_CACHE,
        };
        let head = Address { number: HEAD_NUMBER, version: 1 };
        let store = Store::in_memory(settings, |table| table.put(head, &[])).unwrap();
        let mut storage = Storage {
            store,
            cache: Cache::new(AMPLE_CACHE),
            folder: std::env::temp_dir().into(),
            sort_memory: AMPLE_CACHE,
            dirty_memory: AMPLE_CACHE,
            contention: Default::default(),
        };
        adjust(&mut storage);
        Self { storage: Arc::new(storage) }
    }

    pub fn begin_write(&self) -> Pager {
        let writer = self.storage.store.begin_write().unwrap();
        Pager::writing(self.storage.clone(), writer)
    }

    pub fn begin_read(&self) -> Pager {
        Pager::reading(self.storage.clone()).unwrap()
    }

    /// Commits a tree with the rows of `model`, built by one bulk merge.
    pub fn build(&self, model: &TreeModel) -> Tree {
        let pager = self.begin_write();
        let mut merge = Tree::new(model.layout).merge(&pager).unwrap();
        for row in model.rows() {
            merge.push(&row.words, &row.bytes).unwrap();
        }
        let mut tree = merge.finish().unwrap();
        Tree::open(model.layout, commit(&mut tree, &pager))
    }

    /// Asserts that the latest commit has the nodes of `tree`, the head, and nothing else.
    pub fn assert_holds_only(&self, tree: &Tree) {
        let snapshot = self.begin_read();
        let nodes = addresses_of(tree, &snapshot).len() as u64;
        assert_eq!(snapshot.stored_values().unwrap(), Some(nodes + 1), "nodes have leaked");
    }
}

/// Flushes a tree and commits the transaction.
pub(super) fn commit(tree: &mut Tree, pager: &Pager) -> TreeRoot {
    let root = tree.flush(pager).unwrap();
    pager.commit(&[], crate::store::Durability::Immediate).unwrap();
    root
}

/// The addresses of a tree's nodes, children before their parents.
pub(super) fn addresses_of(tree: &Tree, pager: &Pager) -> Vec<Address> {
    let mut addresses = Vec::new();
    let mut note = |address| {
        addresses.push(address);
        Ok(())
    };
    tree.each_address(pager, &mut note).unwrap();
    addresses
}

/// Rows of an id and one more word, in leaves of at most 64 rows.
pub(super) const SMALL_ID_ROWS: RowLayout = RowLayout::of_words(0, 1, 2).with_small_leaves();

/// A model of [`SMALL_ID_ROWS`] with these ids.
pub(super) fn model_of_ids(ids: impl IntoIterator<Item = u64>) -> TreeModel {
    let mut model = TreeModel::new(SMALL_ID_ROWS);
    for id in ids {
        model.put(OwnedRow::of_words(&[id, 0]));
    }
    model
}
