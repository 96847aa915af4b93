//! Noting the edits to a dirty node, so that the log can take those in place of the whole node.
//!
//! Whatever changes the rows of a dirty node must say so here, or else call
//! [`Node::forget_edits`]. The notes describe the node as it is stored, where a branch has two more
//! columns for the address of each child. While a child is dirty those keep its old address, or zeros
//! if it is new, and they are patched once it has been written.

use std::ops::Range;

use smallvec::SmallVec;

use super::Node;
use super::link::{Link, NO_NUMBER};
use crate::store::frame::{Address, PAGE_BODY};
use crate::store::{Delta, DeltaRow};

/// A node with more notes than this is written whole, which is then hardly longer and quicker to read.
const MAX_DELTA_BYTES: usize = PAGE_BODY / 2;

/// The words of a child's address.
const LINK_WORDS: usize = 2;

/// The stored words of one row. A branch of points in 8 dimensions has the most, 30.
type StoredWords = SmallVec<[u64; 32]>;

/// The stored node that a dirty one began as. Both halves of a split have the same.
#[derive(Clone)]
pub(super) struct Origin {
    pub address: Address,
    /// The edits since then, unless the node is to be written whole.
    pub delta: Option<Delta>,
}

impl Link {
    /// The address that the parent's origin and delta have for this child.
    pub(super) fn noted_address(&self) -> Address {
        let origin = self.dirty_node().and_then(|node| node.origin.as_ref());
        match origin {
            Some(origin) if self.address.number != NO_NUMBER => origin.address,
            _ => self.address,
        }
    }
}

fn of_words(words: &[u64]) -> DeltaRow<'_> {
    DeltaRow { words, run: &[] }
}

impl Node {
    /// Marks this as the stored node at `address`, whose edits are to be noted from here on or not.
    pub(super) fn set_origin(&mut self, address: Address, notes_edits: bool) {
        let columns = self.encoded_columns().len() + if self.is_leaf() { 0 } else { LINK_WORDS };
        let delta = notes_edits.then(|| Delta::new(columns, self.is_leaf_with_bytes()));
        self.origin = Some(Origin { address, delta });
    }

    /// Has the node written whole, after a change that is not noted.
    #[inline]
    pub(super) fn forget_edits(&mut self) {
        if let Some(origin) = &mut self.origin {
            origin.delta = None;
        }
    }

    /// Lets `add` add a step to the delta, if there is one.
    #[inline]
    fn note(&mut self, add: impl FnOnce(&Self, &mut Delta)) {
        let Some(mut delta) = self.origin.as_mut().and_then(|origin| origin.delta.take()) else {
            return;
        };
        add(self, &mut delta);
        if let Some(origin) = &mut self.origin {
            origin.delta = Some(delta).filter(|delta| delta.bytes().len() <= MAX_DELTA_BYTES);
        }
    }

    /// Notes a row that has just been inserted, with its bytes or its link.
    #[inline]
    pub(super) fn note_inserted(&mut self, row: usize) {
        if self.blobs.get(row).len() > MAX_DELTA_BYTES {
            self.forget_edits();
        }
        self.note(|node, delta| {
            let before = row.checked_sub(1).map(|before| node.stored_words(before));
            let new = DeltaRow { words: &node.stored_words(row), run: node.blobs.get(row) };
            delta.insert(row, before.as_deref(), new);
        });
    }

    /// Notes that a leaf's row, or a branch's summary of a child, is about to become this.
    #[inline]
    pub(super) fn note_replacing(&mut self, row: usize, words: &[u64], run: &[u8]) {
        self.note(|node, delta| {
            let columns = node.encoded_columns();
            let old: StoredWords =
                columns.clone().map(|column| node.rows.get(row, column)).collect();
            let old = DeltaRow { words: &old, run: node.blobs.get(row) };
            delta.patch(row, 0, old, DeltaRow { words: &words[columns], run });
        });
    }

    #[inline]
    pub(super) fn note_dropped(&mut self, rows: Range<usize>) {
        self.note(|_, delta| delta.drop_rows(rows));
    }

    /// Notes that a child has been written, and no longer has the address `old`.
    #[inline]
    pub(super) fn note_child_written(&mut self, row: usize, old: Address) {
        self.note(|node, delta| {
            let [old, new] = [old, node.links[row].address].map(|at| [at.number, at.version]);
            delta.patch(row, node.encoded_columns().len(), of_words(&old), of_words(&new));
        });
    }

    fn stored_words(&self, row: usize) -> StoredWords {
        let mut words: StoredWords =
            self.encoded_columns().map(|column| self.rows.get(row, column)).collect();
        if let Some(Address { number, version }) = self.links.get(row).map(Link::noted_address) {
            words.extend_from_slice(&[number, version]);
        }
        words
    }
}

#[cfg(test)]
mod tests {
    use crate::tree::testing::{
        AMPLE_CACHE, NO_CACHE, OwnedRow, TestStore, audit, commit, model_of_ids,
    };
    use crate::tree::{Tree, TreeRoot};

    #[test]
    fn a_node_that_changes_in_every_commit_reads_back_and_so_does_each_snapshot() {
        let store = TestStore::new(NO_CACHE);
        let mut rng = fastrand::Rng::with_seed(1);
        let mut model = model_of_ids((0..300).map(|id| 3 * id));
        let mut tree = store.build(&model);
        let mut kept = Vec::new();
        // These are more than the deltas that may follow each other.
        for round in 0..250 {
            let pager = store.begin_write();
            for _ in 0..rng.usize(1..30) {
                let id = rng.u64(..1000);
                if rng.f64() < if round % 100 < 50 { 0.9 } else { 0.1 } {
                    let words = [id, rng.u64(..) >> rng.u32(..64) << rng.u32(..64)];
                    tree.put(&pager, &words, &[]).unwrap();
                    model.put(OwnedRow::of_words(&words));
                } else {
                    assert_eq!(tree.remove(&pager, &[id]).unwrap(), model.remove(&[id]).is_some());
                }
            }
            let root = commit(&mut tree, &pager);
            tree = Tree::open(model.layout, root);
            audit(&tree, &store.begin_read(), &model);
            if round % 40 == 0 {
                kept.push((root, store.begin_read(), model.rows()));
            }
            if round == 220 {
                store.storage.store.checkpoint().unwrap();
            }
        }
        store.assert_holds_only(&tree);
        for (root, snapshot, rows) in kept {
            let mut model = model_of_ids([]);
            rows.into_iter().for_each(|row| _ = model.put(row));
            audit(&Tree::open(model.layout, root), &snapshot, &model);
        }
    }

    #[test]
    fn edits_that_change_nothing_leave_every_address_as_it_was() {
        let store = TestStore::new(AMPLE_CACHE);
        let mut tree = store.build(&model_of_ids(0..5000));
        let before: TreeRoot = tree.flush(&store.begin_read()).unwrap();
        let pager = store.begin_write();
        tree.put(&pager, &[70, 0], &[]).unwrap();
        assert!(!tree.remove(&pager, &[9000]).unwrap());
        assert_eq!(commit(&mut tree, &pager), before);
    }
}
