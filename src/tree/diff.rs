//! Comparing two states of a tree without visiting the subtrees that they share.
//!
//! A change to a row gives a new version to its leaf and to every branch above. So if both states
//! have a node with the same address, all below that node is the same too.
//!
//! The comparison walks down one state. For each child, it looks up the node that the other state
//! has at the same height for the child's first key, and skips the child if the addresses agree.
//! The rows of each leaf that remains are compared with a cursor in the other state. The cost thus
//! follows the number of changed nodes.
//!
//! This finds the rows that one state has and the other lacks. For the opposite, swap the states.

use super::{Node, NodeRef, Pager, Row, Tree, Words};
use crate::error::Result;
use crate::store::frame::Address;

impl Tree {
    /// Calls `visit`, in key order, with each row that `other` lacks or has with other words or
    /// bytes. Each state comes with its own pager. Both must be flushed, since the address of a
    /// dirty node says nothing of its contents.
    pub fn rows_not_in(
        &self,
        pager: &Pager,
        other: (&Self, &Pager),
        mut visit: impl FnMut(Row) -> Result<()>,
    ) -> Result<()> {
        let (other, other_pager) = other;
        debug_assert!(self.is_flushed() && other.is_flushed());
        let root_address = |tree: &Self| tree.root.as_ref().map(|link| link.address);
        match self.root(pager)? {
            Some(root) if root_address(self) != root_address(other) => {
                let mut diff = TreeDiff { pager, other, other_pager, visit: &mut visit };
                diff.compare_subtree(&NodeRef::Borrowed(root))
            }
            _ => Ok(()),
        }
    }

    /// The address of the node at `height` where `key` belongs, if the root is above that height.
    /// The node itself is not loaded.
    fn address_at(&self, pager: &Pager, key: &[u64], height: u8) -> Result<Option<Address>> {
        let Some(root) = self.root(pager)?.filter(|root| root.height > height) else {
            return Ok(None);
        };
        let mut branch = NodeRef::Borrowed(root);
        loop {
            let index = branch.child_for(key);
            if branch.child_height() == height {
                return Ok(Some(branch.links[index].address));
            }
            branch = pager.child(&branch, index)?;
        }
    }
}

struct TreeDiff<'a> {
    /// The pager of the state that is walked.
    pager: &'a Pager,
    other: &'a Tree,
    other_pager: &'a Pager,
    visit: &'a mut dyn FnMut(Row) -> Result<()>,
}

impl TreeDiff<'_> {
    fn compare_subtree(&mut self, node: &NodeRef) -> Result<()> {
        if node.is_leaf() {
            return self.compare_leaf(node);
        }
        for (index, link) in node.links.iter().enumerate() {
            let first_key = key_of(node, index);
            let counterpart =
                self.other.address_at(self.other_pager, &first_key, node.child_height())?;
            if counterpart != Some(link.address) {
                self.compare_subtree(&self.pager.child(node, index)?)?;
            }
        }
        Ok(())
    }

    fn compare_leaf(&mut self, leaf: &Node) -> Result<()> {
        let mut others = self.other.seek(self.other_pager, &key_of(leaf, 0))?;
        for row in (0..leaf.len()).map(|index| leaf.row(index)) {
            let words = row.words();
            while others.row().is_some_and(|other| other.compare(&words).is_lt()) {
                others.advance()?;
            }
            let is_same = |other: Row| other.words() == words && other.bytes() == row.bytes();
            if !others.row().is_some_and(is_same) {
                (self.visit)(row)?;
            }
        }
        Ok(())
    }
}

/// The key of a leaf's row, or the first key of a branch's child.
fn key_of(node: &Node, index: usize) -> Words {
    (0..node.layout.key()).map(|column| node.row(index).word(column)).collect()
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::tree::testing::{
        AMPLE_CACHE, OwnedRow, RowSample, TestStore, TreeModel, addresses_of, commit, model_of_ids,
    };

    fn rows_not_in(state: (&Tree, &Pager), other: (&Tree, &Pager)) -> Vec<OwnedRow> {
        let (tree, pager) = state;
        let mut rows = Vec::new();
        let collect = |row: Row| {
            rows.push(OwnedRow::of(row));
            Ok(())
        };
        tree.rows_not_in(pager, other, collect).unwrap();
        rows
    }

    fn difference(model: &TreeModel, other: &TreeModel) -> Vec<OwnedRow> {
        model.rows().into_iter().filter(|row| other.get(&row.words) != Some(row)).collect()
    }

    #[test]
    fn the_difference_of_two_states_is_that_of_their_models_in_both_directions() {
        for sample in [RowSample::WordPairs, RowSample::Payloads, RowSample::Globe] {
            let mut rng = Rng::with_seed(11);
            let store = TestStore::new(AMPLE_CACHE);
            let mut model = sample.model(0, &mut rng);
            let mut tree = store.build(&model);
            let mut ids = 0..;
            // The states include empty ones, equal ones, and ones of different heights.
            for (inserts, changed_share) in [(30, 0.0), (4000, 0.0), (0, 0.0), (5, 0.002), (0, 1.0)]
            {
                let old_model = model.clone();
                let old_tree = tree.clone();
                let snapshot = store.begin_read();
                let pager = store.begin_write();
                let mut puts: Vec<_> =
                    ids.by_ref().take(inserts).map(|id| sample.row(id, &mut rng)).collect();
                for row in old_model.rows() {
                    if rng.f64() < changed_share {
                        tree.remove(&pager, &row.words).unwrap();
                        model.remove(&row.words);
                    } else if rng.f64() < changed_share {
                        puts.push(sample.vary(row, &mut rng));
                    }
                }
                for row in puts {
                    tree.put(&pager, &row.words, &row.bytes).unwrap();
                    model.put(row);
                }
                tree.flush(&pager).unwrap();
                let old = (&old_tree, &snapshot);
                let new = (&tree, &pager);
                assert_eq!(rows_not_in(new, old), difference(&model, &old_model));
                assert_eq!(rows_not_in(old, new), difference(&old_model, &model));
                commit(&mut tree, &pager);
            }
        }
    }

    #[test]
    fn shared_subtrees_are_not_read() {
        let store = TestStore::new(AMPLE_CACHE);
        let old_tree = store.build(&model_of_ids(0..20_000));
        let snapshot = store.begin_read();
        let pager = store.begin_write();
        let mut tree = old_tree.clone();
        tree.put(&pager, &[10_000, 1], &[]).unwrap();
        tree.flush(&pager).unwrap();
        let rows = rows_not_in((&tree, &pager), (&old_tree, &snapshot));
        assert_eq!(rows, [OwnedRow::of_words(&[10_000, 1])]);

        // Whatever has been read is in the cache, and a bulk merge has put nothing there.
        let cache = &store.storage.cache;
        let old_nodes = addresses_of(&old_tree, &snapshot).into_iter();
        let read = old_nodes.filter_map(|address| cache.get(address.version));
        assert_eq!(read.filter(|node| node.is_leaf()).count(), 1);
    }
}
