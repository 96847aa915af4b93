//! The bulk merge: one pass, in key order, that applies many changes to a tree. (How two sibling
//! nodes merge after a removal is in [`update`](super::update).)
//!
//! The old tree is taken apart from left to right, and a [builder](super::build) puts the new one
//! together from its parts and the caller's rows. Between one changed key and the next:
//!
//! - A subtree that lies wholly between them is *reused*: its link moves to the new tree, and it is
//!   neither read nor written. So the cost follows the changes, and not the size of the tree.
//! - A node that a changed key falls in is *opened*: it is loaded and freed, and its children or
//!   rows are handed on one by one. So is a node whose rows the builder needs to fill up a small
//!   one before it.
//!
//! ```text
//! old tree                 root                     opened
//!                     /     |      \
//!                    A      B       C               A and C are reused, B is opened
//!                         / | \
//!                        d  e  f                    d and f are reused, e is opened
//!                           ^ the changed key
//! ```
//!
//! Since nodes are freed on the way, a merge that fails or is dropped leaves no tree behind, and
//! its transaction must not commit.

use std::cmp::Ordering;
use std::sync::Arc;

use super::build::TreeBuilder;
use super::node::EqualKeys;
use super::{Node, Pager, Row, Tree};
use crate::error::Result;
use crate::monitor::Monitor;

/// A merge under way. For each changed key, in rising order, call [`take`](Self::take) and then,
/// unless the row is to go, [`push`](Self::push). Into an empty tree, `push` alone will do.
///
/// The order is not asserted, because callers derive their keys from other trees, which may be
/// damaged. Keys out of order make a tree that [`Tree::check`] refuses.
pub struct BulkMerge<'a> {
    pager: &'a Pager,
    builder: TreeBuilder<'a>,
    /// The old nodes that are being taken apart, from the root down.
    path: Vec<OpenedNode>,
}

struct OpenedNode {
    node: Arc<Node>,
    /// The first row that has not been handed on, taken out or opened.
    next: usize,
}

impl OpenedNode {
    #[inline]
    fn is_finished(&self) -> bool {
        debug_assert!(self.next <= self.node.len());
        self.next == self.node.len()
    }
}

impl Tree {
    /// Starts a merge. The tree is empty until the caller assigns it the result of
    /// [`BulkMerge::finish`].
    pub fn merge<'a>(&mut self, pager: &'a Pager) -> Result<BulkMerge<'a>> {
        let builder = TreeBuilder::new(pager, self.layout);
        let mut merge = BulkMerge { pager, builder, path: Vec::new() };
        self.len = 0;
        if let Some(link) = self.root.take() {
            let root = pager.load(&link, self.layout, None)?;
            merge.path.push(OpenedNode { node: root, next: 0 });
            pager.free(link.address)?;
        }
        Ok(merge)
    }

    /// Writes the tree again with full nodes. It is a merge with no changes that reuses nothing.
    pub fn repack(&mut self, pager: &Pager, monitor: &Monitor) -> Result<()> {
        let mut merge = self.merge(pager)?;
        while let Some(opened) = merge.path.last_mut() {
            if opened.node.is_leaf() {
                let len = opened.node.len();
                merge.builder.copy_rows(&opened.node, 0..len)?;
                opened.next = len;
                monitor.advance(len as u64)?;
            }
            if opened.is_finished() {
                merge.path.pop();
            } else {
                merge.open_next_child()?;
            }
        }
        *self = merge.finish()?;
        Ok(())
    }
}

impl BulkMerge<'_> {
    /// Keeps the old rows before `key`, and takes out the one that has it, if there is one.
    #[inline]
    pub fn take(&mut self, key: &[u64]) -> Result<Option<Row<'_>>> {
        if self.path.is_empty() || !self.keep_rows_before(Some(key))? {
            return Ok(None);
        }
        Ok(self.path.last_mut().map(|leaf| {
            debug_assert!(leaf.node.is_leaf());
            let taken = leaf.next;
            leaf.next += 1;
            leaf.node.row(taken)
        }))
    }

    /// Adds a row to the new tree. Its key must be the one last given to [`take`](Self::take).
    #[inline]
    pub fn push(&mut self, words: &[u64], bytes: &[u8]) -> Result<()> {
        self.builder.push(words, bytes)
    }

    /// Keeps the remaining old rows, and returns the new tree.
    pub fn finish(mut self) -> Result<Tree> {
        self.keep_rows_before(None)?;
        debug_assert!(self.path.is_empty(), "old rows would be lost");
        self.builder.finish()
    }

    /// Hands the builder the old rows before `key`, or all of them if there is no key. Returns
    /// whether the next old row has that key, in which case the path ends at its leaf.
    fn keep_rows_before(&mut self, key: Option<&[u64]>) -> Result<bool> {
        while let Some(opened) = self.path.last_mut() {
            if opened.is_finished() {
                self.path.pop();
                continue;
            }
            let node = &opened.node;
            let order = key.map_or(Ordering::Less, |key| node.row(opened.next).compare(key));
            // A branch whose next child starts with the key goes on, to open that child.
            if order.is_gt() || (order.is_eq() && node.is_leaf()) {
                return Ok(order.is_eq());
            }
            if node.is_leaf() {
                let end = key.map_or(node.len(), |key| node.rows_before(key, EqualKeys::Excluded));
                // In a damaged leaf the search may point backwards, and the loop must still end.
                let end = end.max(opened.next + 1);
                self.builder.copy_rows(node, opened.next..end)?;
                opened.next = end;
            } else {
                let reused = self.next_child_ends_before(key) && self.try_reuse_next_child()?;
                if !reused {
                    self.open_next_child()?;
                }
            }
        }
        Ok(false)
    }

    /// Whether all rows of the next child are known to lie before `key`.
    ///
    /// A branch does not record the last key of a child, so this goes by the first key of whatever
    /// follows it: its next sibling, or else the next child of the nearest ancestor that has one.
    /// Nothing follows the last child of the tree, so any key may fall in that.
    fn next_child_ends_before(&self, key: Option<&[u64]>) -> bool {
        let Some(key) = key else { return true };
        let upwards = self.path.iter().rev().enumerate();
        let mut following = upwards.filter_map(|(levels_up, opened)| {
            // In an ancestor, `next` is already past the child that the path goes through.
            let index = if levels_up == 0 { opened.next + 1 } else { opened.next };
            (index < opened.node.len()).then(|| opened.node.row(index))
        });
        following.next().is_some_and(|first_key| first_key.compare(key).is_le())
    }

    /// Offers the next child to the builder as it is. Returns whether the builder took it.
    fn try_reuse_next_child(&mut self) -> Result<bool> {
        let Some(branch) = self.path.last_mut() else { return Ok(false) };
        let reused = self.builder.try_reuse_subtree(&branch.node, branch.next)?;
        branch.next += usize::from(reused);
        Ok(reused)
    }

    /// Loads and frees the next child, and extends the path into it.
    fn open_next_child(&mut self) -> Result<()> {
        let Some(branch) = self.path.last_mut() else { return Ok(()) };
        let link = &branch.node.links[branch.next];
        let child = self.pager.load(link, branch.node.layout, Some(branch.node.child_height()))?;
        self.pager.free(link.address)?;
        branch.next += 1;
        self.path.push(OpenedNode { node: child, next: 0 });
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use fastrand::Rng;

    use super::*;
    use crate::tree::testing::{
        AMPLE_CACHE, OwnedRow, RowSample, TestStore, addresses_of, audit, commit, model_of_ids,
    };

    #[test]
    fn a_bulk_merge_gives_the_same_rows_as_single_updates() {
        // From an empty tree, through sparse and dense changes, to an empty tree again.
        let rounds = [(3500, 0.0), (3, 0.001), (0, 0.0), (500, 0.3), (0, 0.95), (0, 1.0)];
        for sample in RowSample::ALL {
            let mut rng = Rng::with_seed(9);
            let layout = sample.layout();
            let mut model = sample.model(0, &mut rng);
            let merged_store = TestStore::new(AMPLE_CACHE);
            let mut merged = Tree::new(layout);
            let single_store = TestStore::new(AMPLE_CACHE);
            let single_pager = single_store.begin_write();
            let mut single = Tree::new(layout);
            let mut ids = 0..;
            for (inserts, removed_share) in rounds {
                // For each changed key, a row with that key and whether it is to stay.
                let mut changes = BTreeMap::new();
                for row in model.rows() {
                    if rng.f64() < removed_share {
                        changes.insert(model.key(&row.words), (row, false));
                    } else if rng.f64() < removed_share {
                        changes.insert(model.key(&row.words), (sample.vary(row, &mut rng), true));
                    }
                }
                for id in ids.by_ref().take(inserts) {
                    let row = sample.row(id, &mut rng);
                    changes.insert(model.key(&row.words), (row, true));
                }

                let pager = merged_store.begin_write();
                let mut merge = merged.merge(&pager).unwrap();
                for (row, stays) in changes.into_values() {
                    let key = &row.words[..layout.key()];
                    assert_eq!(merge.take(key).unwrap().map(OwnedRow::of), model.remove(key));
                    if stays {
                        merge.push(&row.words, &row.bytes).unwrap();
                        single.put(&single_pager, &row.words, &row.bytes).unwrap();
                        model.put(row);
                    } else {
                        single.remove(&single_pager, key).unwrap();
                    }
                }
                merged = merge.finish().unwrap();
                commit(&mut merged, &pager);
                audit(&merged, &merged_store.begin_read(), &model);
                model.assert_matches(&single, &single_pager);
                merged_store.assert_holds_only(&merged);
            }
            assert!(merged.root.is_none());
        }
    }

    #[test]
    fn a_merge_rewrites_only_the_nodes_near_a_change() {
        let store = TestStore::new(AMPLE_CACHE);
        let mut model = model_of_ids(0..20_000);
        let mut tree = store.build(&model);
        let before = addresses_of(&tree, &store.begin_read());
        let pager = store.begin_write();
        let mut merge = tree.merge(&pager).unwrap();
        merge.take(&[10_000]).unwrap();
        merge.push(&[10_000, 1], &[]).unwrap();
        model.put(OwnedRow::of_words(&[10_000, 1]));
        let tree = merge.finish().unwrap();
        assert_eq!(audit(&tree, &pager, &model).height, 2);
        let after = addresses_of(&tree, &pager);
        let written = after.iter().filter(|address| !before.contains(address));
        assert_eq!(written.count(), 3, "the leaf, its parent and the root");
    }

    #[test]
    fn a_merge_keeps_changes_that_were_not_flushed() {
        let sample = RowSample::EightAxes;
        let mut rng = Rng::with_seed(10);
        let store = TestStore::new(AMPLE_CACHE);
        let mut model = sample.model(4000, &mut rng);
        let mut tree = store.build(&model);
        let pager = store.begin_write();
        for id in 4000..4200 {
            let row = sample.row(id, &mut rng);
            tree.put(&pager, &row.words, &[]).unwrap();
            model.put(row);
        }
        let doomed = model.rows().swap_remove(2000).words;
        let mut merge = tree.merge(&pager).unwrap();
        assert_eq!(merge.take(&doomed).unwrap().map(OwnedRow::of), model.remove(&doomed));
        let mut tree = merge.finish().unwrap();
        commit(&mut tree, &pager);
        audit(&tree, &store.begin_read(), &model);
        store.assert_holds_only(&tree);
    }

    #[test]
    fn repacking_fills_the_leaves_that_removals_have_thinned() {
        let store = TestStore::new(AMPLE_CACHE);
        let mut tree = store.build(&model_of_ids(0..6400));
        let pager = store.begin_write();
        for id in (0..6400).step_by(2) {
            tree.remove(&pager, &[id]).unwrap();
        }
        let model = model_of_ids((1..6400).step_by(2));
        assert_eq!(audit(&tree, &pager, &model).leaves, 100);
        tree.repack(&pager, &Monitor::new()).unwrap();
        assert_eq!(audit(&tree, &pager, &model).leaves, 50);
        commit(&mut tree, &pager);
        store.assert_holds_only(&tree);
    }
}
