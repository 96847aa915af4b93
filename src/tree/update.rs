//! Putting and removing single rows in O(log n), and the splits and merges that they cause.
//!
//! An edit goes down from the root to the leaf where its key belongs, and makes each node on the
//! way [dirty](super::writeback), so that it can be changed in place. It changes the leaf without
//! regard to its size. On the way back up, each branch *refits* the child that it went into: it
//! splits, merges or frees that child as its size requires, and
//! computes that child's [summary](super::summary) again. A node never refits itself, and nothing
//! is written to the store.
//!
//! # Splitting
//!
//! A child that has become [overfull](super::capacity) is split by its parent. [`cut`](super::cut)
//! chooses how many of its first rows move to a **new** node, which is inserted **before** it. The
//! old node keeps the later rows, and its number in the store.
//!
//! ```text
//! parent        | a |                        | a |     d |
//!                 |             ==>            |       |
//! leaves   | a b c d e f |               | a b c |   | d e f |
//!                                           new         old
//! ```
//!
//! This is repeated until the rest fits, since one long run of bytes can call for several cuts.
//! The cut lies in the middle third. In a tree of points it seeks a coarse boundary between cells
//! there, and goes further to the front if Q-order jumps. But if the row was appended at the very
//! end of the tree, as rising ids are, the front is filled, since no later row is likely to go
//! there.
//!
//! The parent has gained a row, so its own parent may have to split it in turn. An overfull root
//! is given a new root above it, which splits it like any child. Only so does an edit make a tree
//! taller.
//!
//! # Merging
//!
//! A child that a removal leaves [underfull](super::capacity) is merged with the sibling after it,
//! or if it is the last child with the one before. The left node of the two takes all the rows, and
//! the right one is freed.
//!
//! ```text
//! parent     | a |   d |                     | a |
//!              |     |          ==>            |
//! leaves     | a | | d e f |              | a d e f |
//! ```
//!
//! If the result is overfull it is split again at once, which shares the rows out anew. There is no
//! separate step that borrows rows from a sibling. An only child has no sibling, and stays until it
//! is empty, when it is freed. A root branch that is left with one child gives way to that child,
//! and only so does a tree get shorter.
//!
//! Branches split and merge by the same code as leaves.
//!
//! # Errors
//!
//! Loading a node can fail halfway through all this. The tree is then unusable: see
//! [`Tree::poison`].

use std::sync::atomic::Ordering::Relaxed;

use super::capacity::MAX_LEAF_ROWS;
use super::cut::SplitMode;
use super::link::Link;
use super::node::{EqualKeys, LEAF_HEIGHT, UNIT_WEIGHT};
use super::{Node, Pager, Tree};
use crate::error::{Error, Result};

#[derive(Clone, Copy)]
enum RowEdit<'a> {
    Put { words: &'a [u64], bytes: &'a [u8] },
    Remove { key: &'a [u64] },
}

impl<'a> RowEdit<'a> {
    /// Words that begin with the key.
    #[inline]
    fn key(self) -> &'a [u64] {
        match self {
            Self::Put { words, .. } => words,
            Self::Remove { key } => key,
        }
    }
}

/// What an edit did to its leaf.
#[derive(Clone, Copy, PartialEq, Eq)]
enum EditOutcome {
    /// A row was added after all others of the tree.
    Appended,
    /// A row was added anywhere else.
    Inserted,
    Replaced,
    Removed,
    /// There was no row to remove.
    Absent,
}

impl EditOutcome {
    /// The change in the number of rows.
    #[inline]
    fn growth(self) -> i64 {
        match self {
            Self::Appended | Self::Inserted => 1,
            Self::Replaced | Self::Absent => 0,
            Self::Removed => -1,
        }
    }

    /// How to split the nodes that the edit has left overfull.
    #[inline]
    fn split_mode(self) -> SplitMode {
        if self == Self::Appended { SplitMode::FillFront } else { SplitMode::Even }
    }
}

/// Where a node lies among all those of its height.
#[derive(Clone, Copy, PartialEq, Eq)]
enum LevelPosition {
    Last,
    Earlier,
}

impl Tree {
    /// Inserts a row, or replaces the one with its key. Returns whether the key was new.
    pub fn put(&mut self, pager: &Pager, words: &[u64], bytes: &[u8]) -> Result<bool> {
        debug_assert_eq!(words.len(), self.layout.width());
        debug_assert!(bytes.is_empty() || self.layout.has_bytes(), "the bytes would be lost");
        // A leaf is counted once, when it becomes dirty, but a row's bytes can be far more than
        // that.
        if !bytes.is_empty() {
            pager.dirty_bytes.fetch_add(bytes.len(), Relaxed);
        }
        Ok(self.edit(pager, RowEdit::Put { words, bytes })? != EditOutcome::Replaced)
    }

    /// Removes the row with this key. Returns whether there was one. The path to the key becomes
    /// dirty even if there was not.
    pub fn remove(&mut self, pager: &Pager, key: &[u64]) -> Result<bool> {
        debug_assert!(key.len() >= self.layout.key(), "part of a key could match several rows");
        Ok(self.len > 0 && self.edit(pager, RowEdit::Remove { key })? == EditOutcome::Removed)
    }

    fn edit(&mut self, pager: &Pager, edit: RowEdit) -> Result<EditOutcome> {
        let layout = self.layout;
        let empty_leaf = || Link::new_node(Node::new(layout, LEAF_HEIGHT));
        let mut link = self.root.take().unwrap_or_else(empty_leaf);
        let root = pager.make_dirty(&mut link, layout, None)?;
        let outcome = root.edit(pager, edit, LevelPosition::Last)?;
        self.len = self.len.saturating_add_signed(outcome.growth());
        if root.is_overfull() {
            let mut new_root = Node::new(layout, root.height + 1);
            let summary = root.summary();
            new_root.push_child(&summary, link);
            new_root.refit_child(pager, 0, outcome.split_mode())?;
            debug_assert!(new_root.len() >= 2, "the old root has been split");
            link = Link::new_node(new_root);
        }
        self.root = Some(link);
        self.collapse_root(pager)?;
        Ok(outcome)
    }

    /// Frees the root for as long as it is empty, or a branch whose only child can take its place.
    pub(super) fn collapse_root(&mut self, pager: &Pager) -> Result<()> {
        while let Some(link) = &self.root {
            let root = pager.root(link, self.layout)?;
            let fewest_rows = if root.is_leaf() { 1 } else { 2 };
            if root.len() >= fewest_rows {
                break;
            }
            pager.free(link.address)?;
            self.root = root.links.first().cloned();
        }
        Ok(())
    }
}

impl Node {
    /// Applies an edit at or below this dirty node. Afterwards all below it is in order, but the
    /// node itself may be overfull, underfull or empty, which its caller must put right.
    fn edit(
        &mut self,
        pager: &Pager,
        edit: RowEdit,
        position: LevelPosition,
    ) -> Result<EditOutcome> {
        let rows_up_to_key = self.rows_before(edit.key(), EqualKeys::Included);
        let at_end_of_tree = position == LevelPosition::Last && rows_up_to_key == self.len();
        if self.is_leaf() {
            let found =
                rows_up_to_key > 0 && self.row(rows_up_to_key - 1).compare(edit.key()).is_eq();
            let row = rows_up_to_key - usize::from(found);
            return Ok(match edit {
                RowEdit::Put { words, bytes } if found => {
                    self.replace_row(row, words, bytes);
                    EditOutcome::Replaced
                }
                RowEdit::Put { words, bytes } => {
                    self.insert_row(row, words, bytes);
                    if at_end_of_tree { EditOutcome::Appended } else { EditOutcome::Inserted }
                }
                RowEdit::Remove { .. } if found => {
                    self.remove_row(row);
                    EditOutcome::Removed
                }
                RowEdit::Remove { .. } => EditOutcome::Absent,
            });
        }

        // A key before all others goes to the first child, and becomes its first key.
        let mut index = rows_up_to_key.saturating_sub(1);
        let position = if at_end_of_tree { LevelPosition::Last } else { LevelPosition::Earlier };
        let child = self.dirty_child(pager, index)?;
        let outcome = child.edit(pager, edit, position)?;
        if outcome == EditOutcome::Removed && child.is_underfull() && self.len() > 1 {
            // The last child has no next sibling, so it is merged into the one before it.
            let last_pair = self.len() - 2;
            index = index.min(last_pair);
            self.merge_with_next_child(pager, index)?;
        }
        self.refit_child(pager, index, outcome.split_mode())?;
        Ok(outcome)
    }

    fn insert_row(&mut self, row: usize, words: &[u64], bytes: &[u8]) {
        // A binary search has compared both neighbours, so this holds even in a damaged leaf.
        debug_assert!(row == 0 || self.row(row - 1).compare(words).is_lt());
        debug_assert!(row == self.len() || self.row(row).compare(words).is_gt());
        self.rows.insert(row, words);
        if self.is_leaf_with_bytes() {
            self.blobs.insert(row, bytes);
        }
        debug_assert!(self.parts_agree());
        self.note_inserted(row);
        self.widen_spans(words);
        // Blocks cannot cover more rows than a leaf may have. Such a leaf is about to be split,
        // which builds them again.
        if self.layout.holds_points() && self.len() <= MAX_LEAF_ROWS {
            self.weighted |= words[self.layout.weight_column()] != UNIT_WEIGHT;
            self.blocks.row_inserted(self.layout, &self.rows, row);
        }
    }

    fn replace_row(&mut self, row: usize, words: &[u64], bytes: &[u8]) {
        debug_assert!(self.row(row).compare(words).is_eq());
        self.note_replacing(row, words, bytes);
        self.rows.set(row, words);
        if self.is_leaf_with_bytes() {
            self.blobs.remove(row..row + 1);
            self.blobs.insert(row, bytes);
        }
        self.widen_spans(words);
        // The site is the same, but the weight may differ, and so may the degrees that boxes bound.
        self.rebuild_blocks();
    }

    fn remove_row(&mut self, row: usize) {
        self.remove_rows(row..row + 1);
        if self.layout.holds_points() {
            self.blocks.row_removed(self.layout, &self.rows, row);
        }
    }

    /// Makes the spans cover a new row, if they have been measured.
    #[inline]
    fn widen_spans(&mut self, words: &[u64]) {
        let stored = &words[self.layout.stored_columns()];
        self.spans.iter_mut().zip(stored).for_each(|(span, &word)| span.add(word));
    }

    /// One of this branch's children, made dirty so that it can be changed.
    fn dirty_child(&mut self, pager: &Pager, index: usize) -> Result<&mut Self> {
        let height = self.child_height();
        pager.make_dirty(&mut self.links[index], self.layout, Some(height))
    }

    /// Appends the rows of child `index + 1` to child `index`, and frees the former. The merged
    /// child may be overfull and its summary is stale, so [`refit_child`](Self::refit_child) must
    /// follow.
    fn merge_with_next_child(&mut self, pager: &Pager, index: usize) -> Result<()> {
        let next = index + 1;
        let next_child = pager.load(&self.links[next], self.layout, Some(self.child_height()))?;
        pager.free(self.links[next].address)?;
        self.remove_rows(next..next + 1);
        let child = self.dirty_child(pager, index)?;
        child.append_rows(&next_child, 0..next_child.len());
        // An overfull child gets its blocks when it is split.
        if !child.is_overfull() {
            child.rebuild_blocks();
        }
        Ok(())
    }

    /// Brings this branch up to date with a child that has changed. It frees the child if that is
    /// empty, splits it for as long as it is overfull, and records the summary of each part.
    fn refit_child(&mut self, pager: &Pager, mut index: usize, mode: SplitMode) -> Result<()> {
        debug_assert!(self.links[index].is_dirty(), "only a dirty child can have changed");
        let mut was_split = false;
        loop {
            let child = self.dirty_child(pager, index)?;
            if child.len() == 0 {
                debug_assert!(!was_split, "a split leaves rows on both sides");
                pager.free(self.links[index].address)?;
                self.remove_rows(index..index + 1);
                return Ok(());
            }
            if !child.is_overfull() {
                if was_split {
                    child.rebuild_blocks();
                }
                debug_assert!(!child.is_leaf_of_points() || child.blocks.cover(&child.rows));
                let summary = child.summary();
                self.note_replacing(index, summary.words(), &[]);
                self.rows.set(index, summary.words());
                return Ok(());
            }
            let cut = child.choose_cut(mode, None);
            // The size of a leaf is predicted on the assumption that its keys rise. Whatever a
            // damaged one holds, a cut that leaves nothing behind must not be made.
            if cut.rows >= child.len() {
                return Err(Error::damaged("the keys of a leaf are out of order"));
            }
            let mut front = child.split_off_front(cut.rows);
            front.rebuild_blocks();
            pager.count_as_dirty(&front);
            let summary = front.summary();
            self.insert_child(index, &summary, Link::new_node(front));
            // The old child, with the remaining rows, has moved up by one.
            index += 1;
            was_split = true;
        }
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::tree::link::NO_NUMBER;
    use crate::tree::testing::{
        AMPLE_CACHE, NO_CACHE, OwnedRow, RowSample, SMALL_ID_ROWS, TestStore, TreeModel, audit,
        commit, leaves_of, model_of_ids,
    };

    /// Grows a tree by random edits over several transactions, and then empties it. Returns the
    /// greatest height that it had.
    fn grow_and_empty(sample: RowSample, cache_bytes: usize, edits_per_round: usize) -> u8 {
        const GROWING_ROUNDS: usize = 4;
        let mut rng = Rng::with_seed(1);
        let store = TestStore::new(cache_bytes);
        let layout = sample.layout();
        let mut model = TreeModel::new(layout);
        let mut tree = Tree::new(layout);
        let mut present: Vec<OwnedRow> = Vec::new();
        let mut ids = 0..;
        let mut tallest = 0;
        for round in 0.. {
            let is_growing = round < GROWING_ROUNDS;
            if !is_growing && present.is_empty() {
                break;
            }
            let insert_share = if is_growing { 0.8 } else { 0.0 };
            let pager = store.begin_write();
            for edit in 0..edits_per_round {
                if rng.f64() < insert_share {
                    let row = sample.row(ids.next().unwrap(), &mut rng);
                    assert!(tree.put(&pager, &row.words, &row.bytes).unwrap());
                    model.put(row.clone());
                    present.push(row);
                } else if present.is_empty() {
                    continue;
                } else if rng.u32(..5) == 0 {
                    let row = sample.vary(rng.choice(&present).unwrap().clone(), &mut rng);
                    assert!(!tree.put(&pager, &row.words, &row.bytes).unwrap());
                    model.put(row);
                } else {
                    let row = present.swap_remove(rng.usize(..present.len()));
                    let key = &row.words[..layout.key()];
                    assert!(tree.remove(&pager, key).unwrap());
                    assert!(!tree.remove(&pager, key).unwrap());
                    model.remove(key);
                }
                if edit == edits_per_round / 2 {
                    tree.flush(&pager).unwrap();
                }
            }
            tallest = tallest.max(audit(&tree, &pager, &model).height);
            tree = Tree::open(layout, commit(&mut tree, &pager));
            audit(&tree, &store.begin_read(), &model);
            store.assert_holds_only(&tree);
        }
        assert!(tree.root.is_none());
        tallest
    }

    #[test]
    fn random_edits_of_words_and_bytes_agree_with_a_map_through_three_levels() {
        for sample in [RowSample::RisingIds, RowSample::WordPairs, RowSample::Payloads] {
            assert_eq!(grow_and_empty(sample, AMPLE_CACHE, 1800), 2, "{sample:?}");
        }
    }

    #[test]
    fn random_edits_of_points_keep_summaries_and_blocks_exact_through_three_levels() {
        assert_eq!(grow_and_empty(RowSample::EightAxes, AMPLE_CACHE, 1500), 2);
    }

    #[test]
    fn hard_shapes_of_points_make_no_taller_tree_than_uniform_ones() {
        use RowSample::{Globe, HalvingGaps, Line, OneSpot, Uniform};
        for sample in [Uniform, OneSpot, HalvingGaps, Line, Globe] {
            assert_eq!(grow_and_empty(sample, AMPLE_CACHE, 900), 1, "{sample:?}");
        }
    }

    #[test]
    fn edits_need_no_cache() {
        assert_eq!(grow_and_empty(RowSample::Payloads, NO_CACHE, 300), 2);
        assert_eq!(grow_and_empty(RowSample::Globe, NO_CACHE, 300), 1);
    }

    fn leaf_lengths(tree: &Tree, pager: &Pager) -> Vec<usize> {
        leaves_of(tree, pager).iter().map(|leaf| leaf.len()).collect()
    }

    fn child_numbers(tree: &Tree, pager: &Pager) -> Vec<u64> {
        let root = tree.root(pager).unwrap().unwrap();
        root.links.iter().map(|link| link.address.number).collect()
    }

    #[test]
    fn a_split_moves_the_front_half_to_a_new_node_and_the_old_one_keeps_its_number() {
        let store = TestStore::new(AMPLE_CACHE);
        let mut tree = store.build(&model_of_ids(1..=64));
        let old_number = tree.root.as_ref().unwrap().address.number;
        let pager = store.begin_write();
        tree.put(&pager, &[0, 0], &[]).unwrap();
        assert_eq!(leaf_lengths(&tree, &pager), [32, 33]);
        assert_eq!(child_numbers(&tree, &pager), [NO_NUMBER, old_number]);
    }

    #[test]
    fn appended_rows_leave_full_leaves_behind() {
        let store = TestStore::new(AMPLE_CACHE);
        let pager = store.begin_write();
        let mut tree = Tree::new(SMALL_ID_ROWS);
        for id in 0..200 {
            tree.put(&pager, &[id, 0], &[]).unwrap();
        }
        assert_eq!(leaf_lengths(&tree, &pager), [64, 64, 64, 8]);
    }

    #[test]
    fn a_long_run_of_bytes_gets_a_leaf_of_its_own_by_two_cuts() {
        let store = TestStore::new(AMPLE_CACHE);
        let pager = store.begin_write();
        let mut tree = Tree::new(RowSample::Payloads.layout());
        for id in [1, 2, 4, 5] {
            tree.put(&pager, &[id], b"short").unwrap();
        }
        tree.put(&pager, &[3], &[7; 10_000]).unwrap();
        assert_eq!(leaf_lengths(&tree, &pager), [2, 1, 2]);
    }

    #[test]
    fn an_underfull_leaf_merges_with_a_sibling_and_splits_again_if_that_is_too_much() {
        let store = TestStore::new(AMPLE_CACHE);
        let mut tree = store.build(&model_of_ids(0..192));
        let pager = store.begin_write();
        let remove = |tree: &mut Tree, ids: std::ops::Range<u64>| {
            ids.for_each(|id| assert!(tree.remove(&pager, &[id]).unwrap()));
            leaf_lengths(tree, &pager)
        };
        assert_eq!(remove(&mut tree, 0..48), [16, 64, 64], "a quarter is not underfull");
        assert_eq!(remove(&mut tree, 48..49), [39, 40, 64], "the rows are shared out anew");

        let numbers = child_numbers(&tree, &pager);
        assert_eq!(remove(&mut tree, 128..177), [39, 55], "the last leaf merges to the left");
        assert_eq!(child_numbers(&tree, &pager), numbers[..2]);

        assert_eq!(remove(&mut tree, 88..100), [39, 43]);
        assert_eq!(remove(&mut tree, 49..73), [58]);
        assert!(tree.root(&pager).unwrap().unwrap().is_leaf(), "an only child becomes the root");
    }
}
