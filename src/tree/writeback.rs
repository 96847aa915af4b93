//! How the nodes that a transaction changes reach the store.
//!
//! [`pager`](super::pager) explains numbers and versions, and [`link`](super::link) the states of a
//! link. A node passes through three steps:
//!
//! ```text
//!        make_dirty          write_subtree                    commit
//! stored ---------> dirty, ---------------> in the store's ----------> durable,
//!                   in memory               open transaction           visible
//! ```
//!
//! 1. **Own.** [`Pager::make_dirty`] gives the transaction a node of its own, and sets the version
//!    in the parent's link to 0. If a reader has the node, that is a copy. If only the cache has
//!    it, it is taken out of the cache, and whoever wants that version later reads it from the
//!    store. Changes then happen in place, and are [noted](super::delta). The parent must be dirty
//!    already, and so the dirty nodes of a tree always hang together from its root.
//! 2. **Write.** [`Tree::flush`](super::Tree::flush) calls [`Pager::write_subtree`], which gives
//!    the store each dirty node: as those notes, or else whole. Children go first, since a parent
//!    records their new addresses. Each node takes the next version. It keeps its number, or gets
//!    one if it is new. It is then clean, and enters the cache under its new version. A node that
//!    has not changed is not written, and gets its old address back. Nothing is durable yet, and no
//!    snapshot sees it.
//! 3. **Commit.** [`Pager::commit`] writes the *head*, the value from which all roots are found,
//!    and commits the store's transaction. This is the one atomic step. The pager knows no trees,
//!    so its caller must have flushed each one that changed, and recorded its new root.
//!
//! Step 2 also happens in mid-transaction, when the caller learns from
//! [`Pager::take_flush_request`] that the dirty nodes have outgrown their budget. A node that
//! changes after that starts again at step 1. A bulk merge skips step 1: its
//! [builder](super::build) makes new nodes, and writes each at once without caching it.
//!
//! A node that leaves its tree goes to [`Pager::free`], which removes its number from the store.
//!
//! # Keeping the cache right
//!
//! - The transaction's versions enter the shared cache before the commit. That is safe, because no
//!   snapshot has a link that names them.
//! - If the transaction does not commit, the next one will use the same versions for other
//!   contents. So [`Pager::roll_back`] and a failed commit must remove them from the cache.
//!   Dropping a pager rolls back the store but not the cache, so its owner, the
//!   `Transaction`, calls `roll_back` when it is dropped.
//! - The versions must be gone before the next transaction begins. So the store's [`Writer`], which
//!   keeps that transaction waiting, is dropped only after they have been removed.
//! - A committed version that the transaction replaces or frees is *superseded*. It is still the
//!   latest for everyone else, so beside readers it stays in the cache until the commit. Evicting
//!   it then only frees memory: an older snapshot that wants it reads it from the store again.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rustc_hash::FxHashSet;

use super::cache::LinkCharge;
use super::delta::Origin;
use super::link::{DIRTY_VERSION, Link, NO_NUMBER};
use super::pager::StoreAccess;
use super::{Cache, Node, Pager, RowLayout, Storage};
use crate::error::{Error, Result};
use crate::geometry::prefetch;
use crate::store::frame::{Address, PAGE_BODY};
use crate::store::{Durability, Writer};
use crate::sync::lock;

/// From this many superseded versions on, a commit evicts them on another thread.
const MIN_PARALLEL_EVICTIONS: usize = 256;

/// What becomes of a decoded node once it has been written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum AfterWrite {
    /// It enters the cache, since a node that has just changed is likely to be used again.
    Cache,
    /// It is a new node of a bulk merge. It leaves memory, so that it does not push everything else
    /// out of the cache.
    Discard,
}

/// What the pager of an open write transaction keeps.
pub(super) struct WriteState {
    pub writer: Writer,
    /// Committed versions that the transaction has replaced or freed.
    superseded: Vec<u64>,
    /// Those among them that have come through unchanged after all.
    restored: FxHashSet<u64>,
}

impl WriteState {
    pub fn new(writer: Writer) -> Self {
        Self { writer, superseded: Vec::new(), restored: FxHashSet::default() }
    }

    /// Gives a node to the store, and returns its new address, or its old one if it has not
    /// changed.
    fn put_node(&mut self, number: u64, node: &Node, origin: Option<Origin>) -> Result<Address> {
        let number = (number != NO_NUMBER).then_some(number);
        if let Some(Origin { address: base, delta: Some(delta) }) = origin {
            if !delta.has_steps() && number == Some(base.number) {
                self.restored.insert(base.version);
                return Ok(base);
            }
            let number = number.unwrap_or_else(|| {
                // The store derives the number of a new node from its version and its size.
                let mut body = Vec::with_capacity(PAGE_BODY);
                node.encode(&mut body);
                self.writer.next_number(body.len())
            });
            if let Some(address) = self.writer.put_delta(number, base, delta.bytes())? {
                return Ok(address);
            }
        }
        self.writer.put(number, |out| node.encode(out))
    }

    /// Notes that the transaction has no more use for one version of a node.
    fn supersede(&mut self, cache: &Cache, version: u64) {
        if version >= self.writer.first_version() {
            // No snapshot has seen this version, or ever will.
            cache.remove(version);
        } else if version != DIRTY_VERSION {
            self.superseded.push(version);
        }
    }
}

impl Pager {
    /// Runs `action` under the lock of the transaction. It fails on a snapshot, and once the
    /// transaction has ended.
    pub(super) fn with_write_state<T>(
        &self,
        action: impl FnOnce(&mut WriteState) -> Result<T>,
    ) -> Result<T> {
        match &self.access {
            StoreAccess::Snapshot(_) => Err(Error::ReadOnly),
            StoreAccess::Transaction(state) => {
                action(lock(state).as_mut().ok_or(Error::TransactionFailed)?)
            }
        }
    }

    /// Step 1: marks a link as dirty, and returns its node for changing. `height` is as for
    /// [`load`](Self::load).
    pub(super) fn make_dirty<'a>(
        &self,
        link: &'a mut Link,
        layout: RowLayout,
        height: Option<u8>,
    ) -> Result<&'a mut Node> {
        if !link.is_dirty() {
            self.take_over(link, layout, height)?;
        }
        // A clone of the tree may share even a dirty node.
        let node = Arc::make_mut(link.node.get_mut().ok_or(Error::TransactionFailed)?);
        debug_assert_eq!(node.layout, layout);
        debug_assert!(height.is_none_or(|height| height == node.height));
        Ok(node)
    }

    /// Makes a clean link dirty, with a node that nothing else refers to.
    fn take_over(&self, link: &mut Link, layout: RowLayout, height: Option<u8>) -> Result<()> {
        /// One reference here, and one in the cache.
        const WITHOUT_READERS: usize = 2;
        let Storage { cache, contention, .. } = &*self.storage;
        let address = link.address;
        let mut shared = self.load(link, layout, height)?;
        prefetch_for_edit(&shared);
        let is_logging = self.with_write_state(|state| {
            state.supersede(cache, address.version);
            Ok(state.writer.is_logging())
        })?;
        link.node.take();
        if Arc::strong_count(&shared) == WITHOUT_READERS && !contention.is_recent() {
            cache.remove(address.version);
        }
        if Arc::strong_count(&shared) > 1 {
            prefetch_for_copy(&shared);
        }
        let node = Arc::make_mut(&mut shared);
        node.set_origin(address, is_logging);
        // A node that needed no copy may still be charged to the cache's budget for direct links.
        // While it is dirty, it counts against the transaction's budget instead.
        node.charge = LinkCharge::default();
        self.count_as_dirty(node);
        link.address.version = DIRTY_VERSION;
        link.node = shared.into();
        Ok(())
    }

    /// Counts a node against the budget for dirty nodes.
    pub(super) fn count_as_dirty(&self, node: &Node) {
        self.dirty_bytes.fetch_add(node.memory(), Relaxed);
    }

    /// Whether the dirty nodes have outgrown their budget.
    pub fn is_over_budget(&self) -> bool {
        self.dirty_bytes.load(Relaxed) > self.storage.dirty_memory
    }

    /// As [`is_over_budget`](Self::is_over_budget), but a yes also resets the count. The caller
    /// must then flush its trees. A flush alone does not lower the count.
    pub fn take_flush_request(&self) -> bool {
        let over_budget = self.is_over_budget();
        if over_budget {
            self.dirty_bytes.store(0, Relaxed);
        }
        over_budget
    }

    /// Removes a node that has left its tree from the store. Its children are not touched.
    pub(super) fn free(&self, address: Address) -> Result<()> {
        if address.number == NO_NUMBER {
            return Ok(());
        }
        self.with_write_state(|state| {
            state.supersede(&self.storage.cache, address.version);
            state.writer.remove(address.number)
        })
    }

    /// Step 2: writes the dirty nodes at and below `link`, children first, and gives their links
    /// the new addresses. `after` is for the node of `link` itself, and those below are always
    /// cached.
    ///
    /// An error leaves the link poisoned.
    pub(super) fn write_subtree(&self, link: &mut Link, after: AfterWrite) -> Result<()> {
        if !link.is_dirty() {
            return Ok(());
        }
        let mut node = link.node.take().ok_or(Error::TransactionFailed)?;
        let owned = Arc::make_mut(&mut node);
        for row in 0..owned.links.len() {
            if owned.links[row].is_dirty() {
                let old = owned.links[row].noted_address();
                self.write_subtree(&mut owned.links[row], AfterWrite::Cache)?;
                owned.note_child_written(row, old);
            }
        }
        let origin = owned.origin.take();
        link.address = self.with_write_state(|state| match after {
            AfterWrite::Cache => state.put_node(link.address.number, &node, origin),
            AfterWrite::Discard => state.writer.put_in_bulk(|out| node.encode(out)),
        })?;
        debug_assert!(!link.is_dirty());
        if after == AfterWrite::Cache {
            let cache = &self.storage.cache;
            cache.insert(link.address.version, node.clone());
            if cache.reserve_direct_link(&node) {
                link.hint.point_at(&node);
                link.node = node.into();
            }
        }
        Ok(())
    }

    /// Step 3: writes the head and commits, which ends the transaction, also if it fails.
    pub fn commit(&self, head: &[u8], durability: Durability) -> Result<()> {
        let WriteState { mut writer, mut superseded, restored } =
            self.take_write_state().ok_or(Error::TransactionFailed)?;
        superseded.retain(|version| !restored.contains(version));
        let cache = &self.storage.cache;
        let evict_superseded = || superseded.iter().for_each(|&version| cache.remove(version));
        let outcome = if superseded.len() < MIN_PARALLEL_EVICTIONS {
            writer.commit(head, durability).inspect(|()| evict_superseded())
        } else {
            // Dropping many nodes takes about as long as the disk does, so the two overlap. If the
            // commit fails, the evicted nodes are merely read again.
            std::thread::scope(|scope| {
                if std::thread::Builder::new().spawn_scoped(scope, evict_superseded).is_err() {
                    evict_superseded();
                }
                writer.commit(head, durability)
            })
        };
        match outcome {
            Ok(()) => cache.note_swept(writer.last_version()),
            Err(_) => cache.remove_versions_from(writer.first_version()),
        }
        outcome
    }

    /// Ends the transaction without a commit. It does nothing if the transaction has ended.
    pub fn roll_back(&self) {
        // `state` holds the store's one writer until after the cache is clean, so the next
        // transaction cannot begin in time to meet these versions there.
        if let Some(state) = self.take_write_state()
            && state.writer.has_put()
        {
            self.storage.cache.remove_versions_from(state.writer.first_version());
        }
    }

    /// Takes the state out of the pager, after which every use of the store through it fails.
    fn take_write_state(&self) -> Option<WriteState> {
        match &self.access {
            StoreAccess::Snapshot(_) => None,
            StoreAccess::Transaction(state) => {
                lock(state).take().inspect(|_| self.storage.contention.end_transaction())
            }
        }
    }
}

/// Starts to load a leaf of points. An edit searches it, moves half its rows and goes over its
/// blocks, and would otherwise wait for those cache misses one at a time.
fn prefetch_for_edit(node: &Node) {
    if node.is_leaf_of_points() {
        prefetch(node.spans.as_ptr().addr(), size_of_val(&node.spans[..]));
        prefetch(node.blocks.boxes.memory_address(0, 0), node.blocks.memory());
        prefetch(node.rows.memory_address(0, 0), node.rows.memory());
    }
}

/// Starts to load the memory that cloning `node` touches. A clone raises the reference count of
/// each directly linked child, and would otherwise wait for those cache misses one at a time.
fn prefetch_for_copy(node: &Node) {
    /// An `Arc` keeps its two counts just before its value.
    const ARC_COUNTS_BYTES: usize = 2 * size_of::<usize>();
    prefetch(node.links.as_ptr().addr(), size_of_val(&node.links[..]));
    prefetch(node.rows.memory_address(0, 0), node.rows.memory());
    for child in node.links.iter().filter_map(|link| link.node.get()) {
        prefetch(Arc::as_ptr(child).addr() - ARC_COUNTS_BYTES, 1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tree::Tree;
    use crate::tree::testing::{
        AMPLE_CACHE, NO_CACHE, OwnedRow, SMALL_ID_ROWS, TestStore, addresses_of, audit, commit,
        model_of_ids,
    };

    /// Replaces the ids below 3000 by those from 5000 to 7999, which splits, merges and frees
    /// nodes.
    fn shift_ids(tree: &mut Tree, pager: &Pager) {
        for id in 0..3000 {
            tree.remove(pager, &[id]).unwrap();
            tree.put(pager, &[5000 + id, 0], &[]).unwrap();
        }
    }

    #[test]
    fn a_snapshot_keeps_its_rows_while_a_writer_changes_flushes_and_commits() {
        for cache_bytes in [AMPLE_CACHE, NO_CACHE] {
            let store = TestStore::new(cache_bytes);
            let old_model = model_of_ids(0..5000);
            let old_tree = store.build(&old_model);
            let snapshot = store.begin_read();
            // The writer's tree then shares every node that this has linked.
            audit(&old_tree, &snapshot, &old_model);

            let mut tree = old_tree.clone();
            let pager = store.begin_write();
            shift_ids(&mut tree, &pager);
            audit(&old_tree, &snapshot, &old_model);
            tree.flush(&pager).unwrap();
            audit(&old_tree, &store.begin_read(), &old_model);
            commit(&mut tree, &pager);
            audit(&old_tree, &snapshot, &old_model);
            audit(&tree, &store.begin_read(), &model_of_ids(3000..8000));
        }
    }

    #[test]
    fn a_clone_of_a_dirty_tree_does_not_see_later_changes() {
        let store = TestStore::new(AMPLE_CACHE);
        let pager = store.begin_write();
        let mut tree = Tree::new(SMALL_ID_ROWS);
        for id in 0..5000 {
            tree.put(&pager, &[id, 0], &[]).unwrap();
        }
        let clone = tree.clone();
        shift_ids(&mut tree, &pager);
        tree.flush(&pager).unwrap();
        audit(&clone, &pager, &model_of_ids(0..5000));
        audit(&tree, &pager, &model_of_ids(3000..8000));
    }

    #[test]
    fn a_flush_writes_the_changed_path_once_children_first_under_the_old_numbers() {
        let store = TestStore::new(AMPLE_CACHE);
        let mut tree = store.build(&model_of_ids(0..5000));
        let before = addresses_of(&tree, &store.begin_read());
        let pager = store.begin_write();
        let first = pager.with_write_state(|state| Ok(state.writer.first_version())).unwrap();
        for value in 1..10 {
            tree.put(&pager, &[100, value], &[]).unwrap();
        }
        tree.flush(&pager).unwrap();
        tree.flush(&pager).unwrap();
        let after = addresses_of(&tree, &pager);
        assert!(before.iter().map(|old| old.number).eq(after.iter().map(|new| new.number)));
        let written = after.iter().filter(|address| !before.contains(address));
        let versions: Vec<_> = written.map(|address| address.version).collect();
        assert_eq!(versions, [first, first + 1, first + 2]);
    }

    #[test]
    fn beside_readers_superseded_versions_leave_the_cache_at_the_commit_and_no_earlier() {
        let store = TestStore::new(AMPLE_CACHE);
        let mut tree = store.build(&model_of_ids(0..10));
        let old_version = tree.root.as_ref().unwrap().address.version;
        let pager = store.begin_write();
        let _concurrent = store.begin_read();
        tree.put(&pager, &[3, 1], &[]).unwrap();
        let new_version = tree.flush(&pager).unwrap().root.version;
        let is_cached = |version| store.storage.cache.get(version).is_some();
        assert!(is_cached(old_version) && is_cached(new_version));
        commit(&mut tree, &pager);
        assert!(!is_cached(old_version) && is_cached(new_version));
    }

    #[test]
    fn a_version_that_was_rolled_back_is_not_mistaken_for_its_next_use() {
        let store = TestStore::new(AMPLE_CACHE);
        let pager = store.begin_write();
        let mut abandoned = Tree::new(SMALL_ID_ROWS);
        abandoned.put(&pager, &[99, 0], &[]).unwrap();
        let abandoned_root = abandoned.flush(&pager).unwrap().root;
        pager.roll_back();
        assert!(matches!(abandoned.put(&pager, &[1, 0], &[]), Err(Error::TransactionFailed)));

        // A bulk merge does not cache its nodes, so it would leave a stale entry in place.
        let model = model_of_ids(0..10);
        let tree = store.build(&model);
        assert_eq!(tree.root.as_ref().unwrap().address, abandoned_root);
        audit(&tree, &store.begin_read(), &model);
    }

    #[test]
    fn take_flush_request_says_yes_once_when_the_dirty_nodes_outgrow_their_budget() {
        let store = TestStore::with(|storage| storage.dirty_memory = 20_000);
        let mut tree = store.build(&model_of_ids(0..3000));
        let pager = store.begin_write();
        tree.put(&pager, &[0, 1], &[]).unwrap();
        assert!(!pager.take_flush_request());
        for id in 0..3000 {
            tree.put(&pager, &[id, 1], &[]).unwrap();
        }
        assert!(pager.is_over_budget() && pager.take_flush_request());
        assert!(!pager.take_flush_request());
    }

    #[test]
    fn clearing_frees_every_node() {
        let store = TestStore::new(AMPLE_CACHE);
        let mut tree = store.build(&model_of_ids(0..5000));
        let pager = store.begin_write();
        shift_ids(&mut tree, &pager);
        tree.clear(&pager).unwrap();
        commit(&mut tree, &pager);
        assert_eq!(store.begin_read().stored_values().unwrap(), Some(1));
    }

    #[test]
    fn a_snapshot_refuses_changes_and_a_poisoned_tree_refuses_everything() {
        let store = TestStore::new(AMPLE_CACHE);
        let mut tree = store.build(&model_of_ids(0..10));
        assert!(matches!(tree.remove(&store.begin_read(), &[1]), Err(Error::ReadOnly)));
        tree.poison(0);
        let pager = store.begin_write();
        assert!(matches!(tree.get(&pager, &[1], OwnedRow::of), Err(Error::TransactionFailed)));
        assert!(matches!(tree.flush(&pager), Err(Error::TransactionFailed)));
    }
}
