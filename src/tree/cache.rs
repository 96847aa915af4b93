//! The decoded nodes that all snapshots share, bounded in size.
//!
//! Nodes are found by version in a table that evicts the least useful. Within a second allowance
//! a parent also *links* to its children directly, so that a warm search takes no lock and touches
//! no reference count. Links are never cut: they go when the parent does.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use quick_cache::sync::DefaultLifecycle;
use rustc_hash::FxBuildHasher;

use super::Node;

#[derive(Clone)]
struct ByMemory;

impl quick_cache::Weighter<u64, Arc<Node>> for ByMemory {
    fn weight(&self, _: &u64, node: &Arc<Node>) -> u64 {
        node.memory() as u64
    }
}

pub struct Cache {
    nodes: quick_cache::sync::Cache<u64, Arc<Node>, ByMemory, FxBuildHasher>,
    linked: Arc<AtomicUsize>,
    allowance: usize,
}

impl Cache {
    pub fn new(bytes: usize) -> Self {
        let (table, allowance) = (bytes / 3, bytes / 3 * 2);
        let lifecycle = DefaultLifecycle::default();
        let nodes = quick_cache::sync::Cache::with(
            1 + table / 8192,
            table as u64,
            ByMemory,
            FxBuildHasher,
            lifecycle,
        );
        Self { nodes, linked: Arc::default(), allowance }
    }

    pub(super) fn get(&self, version: u64) -> Option<Arc<Node>> {
        self.nodes.get(&version)
    }

    pub(super) fn insert(&self, version: u64, node: Arc<Node>) {
        self.nodes.insert(version, node);
    }

    pub(super) fn remove(&self, version: u64) {
        self.nodes.remove(&version);
    }

    /// Forgets the nodes of a transaction that did not commit: their versions will be used again.
    pub(super) fn remove_from(&self, first: u64) {
        self.nodes.retain(|&version, _| version < first);
    }

    pub fn clear(&self) {
        self.nodes.clear();
    }

    /// Whether a parent may link to `node`. The last eighth of the allowance is for branches.
    pub(super) fn admits_link(&self, node: &Node) -> bool {
        if node.charge.0.get().is_none() {
            let bytes = node.memory();
            let allowance = if node.is_leaf() { self.allowance / 8 * 7 } else { self.allowance };
            if self.linked.load(Relaxed) + bytes > allowance {
                return false;
            }
            node.charge.0.get_or_init(|| {
                self.linked.fetch_add(bytes, Relaxed);
                (self.linked.clone(), bytes)
            });
        }
        true
    }
}

/// A node's share of the allowance for links, given back when the node is dropped.
#[derive(Default)]
pub struct Charge(OnceLock<(Arc<AtomicUsize>, usize)>);

impl Clone for Charge {
    /// A copy of a node is made to be changed, and counts against its transaction.
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        if let Some((linked, bytes)) = self.0.get() {
            linked.fetch_sub(*bytes, Relaxed);
        }
    }
}
