//! How a snapshot or a transaction finds nodes. [`writeback`](super::writeback) has the other half
//! of the [`Pager`]: how a transaction changes, writes and commits them.
//!
//! # Numbers and versions
//!
//! The store is one map of values by *number*, with atomic commits and snapshots of its own. A
//! node keeps its number for life, so a change overwrites it, and it is the store that goes on
//! showing the old value to older snapshots.
//!
//! Each write of any node also takes the next *version*, from one counter for the whole database.
//! A version thus names one state of one node, which never changes. A parent records both for each
//! child, as an [`Address`]: the number to find the child, and the version to find it in the cache
//! and to be sure that the store has returned the right state.
//!
//! # Following a link
//!
//! ```text
//! 1. the link itself     holds the node if it is dirty or directly linked     no lock
//! 2. the cache           by version, shared by all snapshots                  a short lock
//! 3. the store           by address: verified, decoded, and put in the cache
//! ```
//!
//! A node that is missing, of another version, of another tree or at the wrong height is reported
//! as `Damaged`. Since heights must fall by one, no file can lead a descent in a circle.

use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex};

use super::link::Link;
use super::writeback::WriteState;
use super::{Node, NodeRef, RowLayout, Storage};
use crate::error::{Error, Result};
use crate::store::frame::{Address, naming_node};
use crate::store::{Reader, Writer};

/// The access of one snapshot or one write transaction to the nodes of all trees.
pub struct Pager {
    // Declared before `storage` and so dropped before it: the store's transaction must end before
    // the store can close.
    pub(super) access: StoreAccess,
    /// About how much memory the nodes take that have become dirty since the count was last reset.
    pub(super) dirty_bytes: AtomicUsize,
    pub storage: Arc<Storage>,
}

pub(super) enum StoreAccess {
    Snapshot(Reader),
    /// It holds `None` once the transaction has been committed or rolled back. The lock is there
    /// because parallel searches within the transaction load nodes through it.
    Transaction(Box<Mutex<Option<WriteState>>>),
}

impl Pager {
    /// Begins a snapshot of the latest commit.
    pub fn reading(storage: Arc<Storage>) -> Result<Self> {
        storage.contention.begin_snapshot();
        let reader = storage.store.begin_read()?;
        storage.cache.sweep(&reader);
        let access = StoreAccess::Snapshot(reader);
        Ok(Self { access, dirty_bytes: AtomicUsize::new(0), storage })
    }

    /// Takes over the store's write transaction.
    pub fn writing(storage: Arc<Storage>, writer: Writer) -> Self {
        storage.contention.begin_transaction();
        if let Some(latest) = writer.snapshot() {
            storage.cache.sweep(latest);
        }
        let state = WriteState::new(writer);
        let access = StoreAccess::Transaction(Box::new(Mutex::new(Some(state))));
        Self { access, dirty_bytes: AtomicUsize::new(0), storage }
    }

    /// Reads a value from the store, past the cache. A transaction sees what it has written.
    pub fn read<T>(&self, address: Address, decode: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
        match &self.access {
            StoreAccess::Snapshot(reader) => reader.get(address, decode),
            StoreAccess::Transaction(_) => {
                // A copy is decoded, so that other threads need not wait for the lock meanwhile.
                let body = self.with_write_state(|state| state.writer.get(address));
                body.and_then(|body| decode(&body))
                    .map_err(|error| naming_node(address.number, error))
            }
        }
    }

    /// The address of the head that a snapshot shows, or that a transaction began with.
    pub fn head(&self) -> Result<Address> {
        match &self.access {
            StoreAccess::Snapshot(reader) => Ok(reader.head()),
            StoreAccess::Transaction(_) => {
                self.with_write_state(|state| Ok(state.writer.old_head().0))
            }
        }
    }

    /// How many values the store has, the head included. Only a snapshot can tell.
    pub fn stored_values(&self) -> Result<Option<u64>> {
        match &self.access {
            StoreAccess::Snapshot(reader) => reader.len().map(Some),
            StoreAccess::Transaction(_) => Ok(None),
        }
    }

    /// Reads a node from the store, past the cache. Returns it with its encoded size.
    pub(super) fn read_node(&self, address: Address, layout: RowLayout) -> Result<(Node, usize)> {
        self.read(address, |body| Ok((Node::decode(layout, body)?, body.len())))
    }

    /// The node behind a link, which is left as it is. `height` is the height that the node must
    /// have, or `None` for a root, whose height nothing else records.
    pub(super) fn load(
        &self,
        link: &Link,
        layout: RowLayout,
        height: Option<u8>,
    ) -> Result<Arc<Node>> {
        if let Some(node) = link.node.get() {
            return Ok(node.clone());
        }
        // A dirty link without its node is a poisoned one.
        if link.is_dirty() {
            return Err(Error::TransactionFailed);
        }
        let cache = &self.storage.cache;
        let address = link.address;
        let node = match cache.get(address.version) {
            Some(node) => node,
            None => {
                let (node, _size) = self.read_node(address, layout)?;
                let node = Arc::new(node);
                cache.insert(address.version, node.clone());
                node
            }
        };
        // The layout is compared too, because a damaged parent can name the version of a node that
        // another tree has put in the cache.
        if node.layout != layout || height.is_some_and(|height| height != node.height) {
            return Err(Error::damaged(format_args!("node {} is out of place", address.number)));
        }
        Ok(node)
    }

    /// The node behind the link to a root. A root is always linked directly, whatever the budget.
    #[inline]
    pub(super) fn root<'a>(&self, link: &'a Link, layout: RowLayout) -> Result<&'a Node> {
        if let Some(node) = link.node.get() {
            return Ok(node);
        }
        let node = self.load(link, layout, None)?;
        Ok(link.node.get_or_init(|| node))
    }

    /// One of a branch's children.
    #[inline]
    pub fn child<'a>(&self, branch: &NodeRef<'a>, index: usize) -> Result<NodeRef<'a>> {
        debug_assert!(!branch.is_leaf());
        // A child can be borrowed only from a branch that is itself borrowed from the tree.
        if let NodeRef::Borrowed(branch) = branch
            && let Some(child) = branch.links[index].node.get()
        {
            return Ok(NodeRef::Borrowed(child));
        }
        self.load_and_link_child(branch, index).map(NodeRef::Shared)
    }

    /// Loads a child, and links it directly for the next reader if the cache's budget allows.
    #[cold]
    fn load_and_link_child(&self, branch: &Node, index: usize) -> Result<Arc<Node>> {
        let link = &branch.links[index];
        let child = self.load(link, branch.layout, Some(branch.child_height()))?;
        if link.node.get().is_none() && self.storage.cache.reserve_direct_link(&child) {
            // Another thread may link its own copy first, and the hint must be for that one.
            let linked = link.node.get_or_init(|| child.clone());
            link.hint.point_at(linked);
        }
        Ok(child)
    }
}
