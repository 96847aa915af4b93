//! The decoded nodes that all snapshots and transactions share, bounded in size.
//!
//! A clean node stays in memory in either or both of two ways, each with its own budget:
//!
//! ```text
//! the table, 1/3 of the bytes        version --> node     evicts the least useful
//! direct links, 2/3 of the bytes     parent  --> node     first come, first served
//! ```
//!
//! The *table* finds a node by its [version](super::pager). A version's contents never change, so
//! no entry goes stale, and snapshots of different commits share the nodes that they have in
//! common. The exception is a transaction that does not commit, which [removes](super::writeback)
//! its own.
//!
//! A look-up in the table takes a lock and raises a reference count, which threads contend for. So
//! a parent's [`Link`] may also hold its child: a *direct link*. A search along direct links only
//! borrows, and writes to no shared memory. That is sound because a direct link is never taken out
//! of a parent that readers can see. It goes when the parent is dropped.
//!
//! Direct links thus cannot be evicted, and are bounded by refusing new ones. A node is charged to
//! their budget when it is first linked, and gives its [`LinkCharge`] back when it is dropped or
//! becomes dirty. While the budget is spent, further nodes are reached through the table.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use quick_cache::sync::DefaultLifecycle;
use rustc_hash::FxBuildHasher;

use super::Node;
use super::link::{DIRTY_VERSION, Link};
use crate::store::Reader;

/// The memory of a usual decoded node, from which the table estimates its number of entries.
const TYPICAL_NODE_BYTES: usize = 8192;

/// Weighs the entries of the table by the memory that they take.
#[derive(Clone)]
struct MemoryWeighter;

impl quick_cache::Weighter<u64, Arc<Node>> for MemoryWeighter {
    fn weight(&self, _version: &u64, node: &Arc<Node>) -> u64 {
        node.memory() as u64
    }
}

pub struct Cache {
    by_version: quick_cache::sync::Cache<u64, Arc<Node>, MemoryWeighter, FxBuildHasher>,
    /// The memory of all nodes that hold a [`LinkCharge`].
    linked_bytes: Arc<AtomicUsize>,
    /// The limit on `linked_bytes`. Threads that link at the same moment may pass it by a node
    /// each.
    link_budget: usize,
    /// The latest commit whose superseded versions have been removed, or 0 before the first
    /// snapshot.
    swept_up_to: AtomicU64,
}

impl Cache {
    /// A cache for about `bytes` of decoded nodes.
    pub fn new(bytes: usize) -> Self {
        let table_budget = bytes / 3;
        let link_budget = 2 * table_budget;
        let by_version = quick_cache::sync::Cache::with(
            1 + table_budget / TYPICAL_NODE_BYTES,
            table_budget as u64,
            MemoryWeighter,
            FxBuildHasher,
            DefaultLifecycle::default(),
        );
        Self {
            by_version,
            linked_bytes: Arc::default(),
            link_budget,
            swept_up_to: AtomicU64::new(0),
        }
    }

    pub(super) fn get(&self, version: u64) -> Option<Arc<Node>> {
        self.by_version.get(&version)
    }

    pub(super) fn insert(&self, version: u64, node: Arc<Node>) {
        debug_assert_ne!(version, DIRTY_VERSION);
        debug_assert!(!node.links.iter().any(Link::is_dirty), "dirty nodes are never shared");
        debug_assert!(!node.is_leaf_of_points() || node.blocks.cover(&node.rows));
        self.by_version.insert(version, node);
    }

    pub(super) fn remove(&self, version: u64) {
        self.by_version.remove(&version);
    }

    /// Removes the versions that other handles' commits have superseded. They would be evicted in
    /// the end, but only once they had filled the whole budget.
    pub(super) fn sweep(&self, latest: &Reader) {
        let version = latest.head().version;
        if self.swept_up_to.load(Relaxed) < version {
            let swept = self.swept_up_to.fetch_max(version, Relaxed);
            if swept > 0 {
                latest.superseded_since(swept).into_iter().for_each(|version| self.remove(version));
            }
        }
    }

    /// Notes a commit of this handle, which has removed what it superseded.
    pub(super) fn note_swept(&self, version: u64) {
        self.swept_up_to.fetch_max(version, Relaxed);
    }

    /// Removes `first` and every later version. It visits the whole table.
    pub(super) fn remove_versions_from(&self, first: u64) {
        self.by_version.retain(|&version, _| version < first);
    }

    /// Empties the table. Nodes that a live tree links directly stay in memory.
    pub fn clear(&self) {
        self.by_version.clear();
    }

    /// Whether a parent may link to `node` directly. If so, the node has been charged to the
    /// budget, once however many parents link to it.
    pub(super) fn reserve_direct_link(&self, node: &Node) -> bool {
        if node.charge.0.get().is_none() {
            let bytes = node.memory();
            // The last eighth is kept for branches, since each serves many more searches than a
            // leaf.
            let budget = if node.is_leaf() { self.link_budget / 8 * 7 } else { self.link_budget };
            if self.linked_bytes.load(Relaxed) + bytes > budget {
                return false;
            }
            node.charge.0.get_or_init(|| {
                self.linked_bytes.fetch_add(bytes, Relaxed);
                ChargedBytes { total: self.linked_bytes.clone(), bytes }
            });
        }
        true
    }
}

/// A node's share of the budget for direct links, if it has one. Dropping it gives the share back.
#[derive(Default)]
pub(super) struct LinkCharge(OnceLock<ChargedBytes>);

struct ChargedBytes {
    /// The cache's `linked_bytes`, which includes `bytes`.
    total: Arc<AtomicUsize>,
    bytes: usize,
}

impl Clone for LinkCharge {
    /// A node is cloned in order to be changed, so the clone starts with no charge.
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Drop for ChargedBytes {
    fn drop(&mut self) {
        let before = self.total.fetch_sub(self.bytes, Relaxed);
        debug_assert!(before >= self.bytes, "a charge is given back once");
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tree::NodeRef;
    use crate::tree::testing::{TestStore, leaves_of, model_of_ids};

    #[test]
    fn direct_links_stay_within_their_budget_and_give_it_back_when_dropped() {
        let store = TestStore::new(90_000);
        let cache = &store.storage.cache;
        let model = model_of_ids(0..10_000);
        let tree = store.build(&model);
        let pager = store.begin_read();
        model.assert_matches(&tree, &pager);

        let leaves = leaves_of(&tree, &pager);
        assert!(matches!(leaves[0], NodeRef::Borrowed(_)), "the first leaf read is linked");
        assert!(matches!(leaves[leaves.len() - 1], NodeRef::Shared(_)), "the last finds no room");
        assert!((1..=cache.link_budget).contains(&cache.linked_bytes.load(Relaxed)));

        drop(leaves);
        drop(tree);
        cache.clear();
        assert_eq!(cache.linked_bytes.load(Relaxed), 0);
    }
}
