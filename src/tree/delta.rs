//! How a dirty node differs from the stored one that it was copied from, in the form that the log takes.
//!
//! The rows of the two are compared when the node is written. Noting each edit instead would tie the
//! log to the way in which nodes are edited, split and merged, and would repeat a row that changes
//! many times in one transaction.

use std::cmp::Ordering;
use std::sync::Arc;

use smallvec::SmallVec;

use super::Node;
use crate::store::frame::Address;
use crate::store::{DeltaRow, DeltaWriter};

/// The stored node that a dirty one began as. Both halves of a split have the same.
#[derive(Clone)]
pub(super) struct Origin {
    pub address: Address,
    pub node: Arc<Node>,
}

/// The stored words of one row. A branch of points in 8 dimensions has the most, 30.
type StoredWords = SmallVec<[u64; 32]>;

/// The words of a child's address, which a branch stores after those of its summary.
const LINK_WORDS: usize = 2;

impl Node {
    /// Appends the delta that makes this node of `old`, and returns whether they differ. The children
    /// of this one must have been written.
    ///
    /// The order of keys only guides the comparison, so the delta is right even if they have none.
    pub(super) fn encode_delta(&self, old: &Self, out: &mut Vec<u8>) -> bool {
        debug_assert!(self.layout == old.layout && self.height == old.height);
        let columns = self.encoded_columns().len() + if self.is_leaf() { 0 } else { LINK_WORDS };
        let mut delta = DeltaWriter::new(out, columns, self.is_leaf_with_bytes());
        let mut row = 0;
        let mut old_row = 0;
        while row < self.len() || old_row < old.len() {
            let same = self.rows_in_common(row, old, old_row);
            delta.keep(same);
            row += same;
            old_row += same;
            let order = |old_row| self.order_beside(row, old, old_row);
            match order(old_row) {
                None => {}
                Some(Ordering::Greater) => {
                    let gone =
                        (old_row..).take_while(|&at| order(at) == Some(Ordering::Greater)).count();
                    delta.drop_rows(gone);
                    old_row += gone;
                }
                Some(Ordering::Less) => {
                    let before = row.checked_sub(1).map(|before| self.stored_words(before));
                    delta.insert(before.as_deref(), self.delta_row(row, &self.stored_words(row)));
                    row += 1;
                }
                Some(Ordering::Equal) => {
                    delta.patch(
                        old.delta_row(old_row, &old.stored_words(old_row)),
                        self.delta_row(row, &self.stored_words(row)),
                    );
                    row += 1;
                    old_row += 1;
                }
            }
        }
        delta.has_steps()
    }

    /// How a row of this node sorts beside one of `old`. The end of a node sorts after every row,
    /// and two ends give `None`.
    fn order_beside(&self, row: usize, old: &Self, old_row: usize) -> Option<Ordering> {
        match (row < self.len(), old_row < old.len()) {
            (false, false) => None,
            (false, true) => Some(Ordering::Greater),
            (true, false) => Some(Ordering::Less),
            // A child whose first key has changed is still the same row, with most of its words.
            _ if !self.is_leaf()
                && self.links[row].address.number == old.links[old_row].address.number =>
            {
                Some(Ordering::Equal)
            }
            _ => {
                let words = |column| (self.rows.get(row, column), old.rows.get(old_row, column));
                Some(self.layout.compare_by(self.layout.key(), words))
            }
        }
    }

    /// How many rows from `row` on are the same as those of `old` from `old_row` on.
    fn rows_in_common(&self, row: usize, old: &Self, old_row: usize) -> usize {
        let mut same = (self.len() - row).min(old.len() - old_row);
        if !self.is_leaf() {
            let links = self.links[row..].iter().zip(&old.links[old_row..]);
            same = links.take_while(|(link, old)| link.address == old.address).count();
        }
        // The later columns are the likelier to differ, and the first difference spares the others.
        for column in self.encoded_columns().rev() {
            let words = &self.rows.column(column)[row..][..same];
            same = common_prefix(words, &old.rows.column(column)[old_row..][..same]);
        }
        if self.is_leaf_with_bytes() {
            let is_same = |&at: &usize| self.blobs.get(row + at) == old.blobs.get(old_row + at);
            same = (0..same).take_while(is_same).count();
        }
        same
    }

    fn stored_words(&self, row: usize) -> StoredWords {
        let mut words: StoredWords =
            self.encoded_columns().map(|column| self.rows.get(row, column)).collect();
        if let Some(link) = self.links.get(row) {
            words.extend_from_slice(&[link.address.number, link.address.version]);
        }
        words
    }

    fn delta_row<'a>(&'a self, row: usize, words: &'a [u64]) -> DeltaRow<'a> {
        DeltaRow { words, run: self.blobs.get(row) }
    }
}

/// How many words two slices of one length begin with in common.
#[inline]
fn common_prefix(a: &[u64], b: &[u64]) -> usize {
    /// A fold over so many words has no early exit, and is vectorised.
    const CHUNK: usize = 8;
    let are_same = |(a, b): &(&[u64; CHUNK], &[u64; CHUNK])| {
        a.iter().zip(*b).fold(0, |bits, (a, b)| bits | (a ^ b)) == 0
    };
    let whole = CHUNK * a.as_chunks().0.iter().zip(b.as_chunks().0).take_while(are_same).count();
    whole + a[whole..].iter().zip(&b[whole..]).take_while(|(a, b)| a == b).count()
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
    fn changes_that_cancel_out_leave_every_address_as_it_was() {
        let store = TestStore::new(AMPLE_CACHE);
        let mut tree = store.build(&model_of_ids(0..5000));
        let before: TreeRoot = tree.flush(&store.begin_read()).unwrap();
        let pager = store.begin_write();
        tree.put(&pager, &[70, 1], &[]).unwrap();
        tree.put(&pager, &[70, 0], &[]).unwrap();
        assert!(!tree.remove(&pager, &[9000]).unwrap());
        assert_eq!(commit(&mut tree, &pager), before);
    }
}
