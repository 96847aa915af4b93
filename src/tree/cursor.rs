//! Reading a tree in key order.
//!
//! Leaves do not point to their neighbours, since copying one leaf would then mean copying all. A
//! cursor keeps the whole path from the root instead. To leave a leaf, it goes up to the lowest
//! branch that has a further child, and down the near edge of that child.

use smallvec::SmallVec;

use super::node::EqualKeys;
use super::{NodeRef, Pager, Row, Tree};
use crate::error::Result;

/// A path of up to this many nodes needs no allocation. Full nodes hold billions of rows by then.
const INLINE_PATH: usize = 5;

/// A place on a row, or at the end, which is after the last row. Only [`retreat`](Self::retreat)
/// comes back from the end.
#[derive(Clone)]
pub struct Cursor<'a> {
    pager: &'a Pager,
    /// From the root to a leaf. It is empty in an empty tree, and after an error.
    path: SmallVec<[CursorStep<'a>; INLINE_PATH]>,
}

/// One node on the path of a cursor.
#[derive(Clone)]
struct CursorStep<'a> {
    node: NodeRef<'a>,
    /// In a branch, the child that the path goes into. In a leaf, the current row, or the leaf's
    /// length if the cursor is at the end of the tree.
    index: usize,
}

impl CursorStep<'_> {
    #[inline]
    fn is_on_row(&self) -> bool {
        self.index < self.node.len()
    }
}

impl Tree {
    /// A cursor on the first row.
    pub fn first<'a>(&'a self, pager: &'a Pager) -> Result<Cursor<'a>> {
        self.cursor(pager, |_| 0)
    }

    /// A cursor at the end.
    pub fn end<'a>(&'a self, pager: &'a Pager) -> Result<Cursor<'a>> {
        self.cursor(pager, |node| if node.is_leaf() { node.len() } else { node.len() - 1 })
    }

    /// A cursor on the first row that does not sort before `key`. The key may be cut short anywhere
    /// after its site, and then equals every key that begins with it.
    pub fn seek<'a>(&'a self, pager: &'a Pager, key: &[u64]) -> Result<Cursor<'a>> {
        // A whole key that equals a child's first key is in that child. A partial key may also
        // equal the last rows of the child before, so the search must go there.
        let is_whole = key.len() >= self.layout.key();
        let equal_first_keys = if is_whole { EqualKeys::Included } else { EqualKeys::Excluded };
        self.cursor(pager, |node| {
            if node.is_leaf() {
                node.rows_before(key, EqualKeys::Excluded)
            } else {
                node.rows_before(key, equal_first_keys).saturating_sub(1)
            }
        })
    }

    /// A cursor on the first row that sorts after `key`, which may be cut short as for
    /// [`seek`](Self::seek).
    pub fn seek_past<'a>(&'a self, pager: &'a Pager, key: &[u64]) -> Result<Cursor<'a>> {
        self.cursor(pager, |node| {
            let rows_up_to_key = node.rows_before(key, EqualKeys::Included);
            if node.is_leaf() { rows_up_to_key } else { rows_up_to_key.saturating_sub(1) }
        })
    }

    /// Reads the row with this key, if there is one.
    #[inline]
    pub fn get<T>(
        &self,
        pager: &Pager,
        key: &[u64],
        read: impl FnOnce(Row) -> T,
    ) -> Result<Option<T>> {
        let Some(root) = self.root(pager)? else { return Ok(None) };
        let mut node = NodeRef::Borrowed(root);
        loop {
            let rows_up_to_key = node.rows_before(key, EqualKeys::Included);
            let Some(index) = rows_up_to_key.checked_sub(1) else { return Ok(None) };
            if node.is_leaf() {
                let row = node.row(index);
                return Ok(row.compare(key).is_eq().then(|| read(row)));
            }
            node = pager.child(&node, index)?;
        }
    }

    /// The cursor that `choose` leads to. It picks a child of each branch, and then a row of the
    /// leaf, or the leaf's length for the row after it.
    #[inline]
    fn cursor<'a>(
        &'a self,
        pager: &'a Pager,
        choose: impl FnMut(&NodeRef) -> usize,
    ) -> Result<Cursor<'a>> {
        let mut cursor = Cursor { pager, path: SmallVec::new() };
        if let Some(root) = self.root(pager)? {
            cursor.descend(NodeRef::Borrowed(root), choose)?;
            cursor.leave_finished_leaf()?;
        }
        Ok(cursor)
    }
}

impl<'a> Cursor<'a> {
    /// The current row, or `None` at the end.
    #[inline]
    pub fn row(&self) -> Option<Row<'_>> {
        self.path.last().filter(|leaf| leaf.is_on_row()).map(|leaf| leaf.node.row(leaf.index))
    }

    /// Moves to the next row. At the end, it stays there.
    #[inline]
    pub fn advance(&mut self) -> Result<()> {
        let Some(leaf) = self.path.last_mut() else { return Ok(()) };
        debug_assert!(leaf.node.is_leaf());
        leaf.index = leaf.node.len().min(leaf.index + 1);
        if leaf.is_on_row() { Ok(()) } else { self.leave_finished_leaf() }
    }

    /// Reads the current row and moves on.
    #[inline]
    pub fn read_and_advance<T>(&mut self, read: impl FnOnce(Row) -> T) -> Result<Option<T>> {
        let value = self.row().map(read);
        self.advance()?;
        Ok(value)
    }

    /// Returns the whole leaf that the cursor is in, and moves to the first row of the next.
    pub fn take_leaf(&mut self) -> Result<Option<NodeRef<'a>>> {
        let Some(step) = self.path.last_mut().filter(|leaf| leaf.is_on_row()) else {
            return Ok(None);
        };
        step.index = step.node.len();
        let leaf = step.node.clone();
        self.leave_finished_leaf()?;
        Ok(Some(leaf))
    }

    /// Moves to the row before. If there is none, it stays and returns `false`.
    pub fn retreat(&mut self) -> Result<bool> {
        let Some(depth) = self.path.iter().rposition(|step| step.index > 0) else {
            return Ok(false);
        };
        let last_row = |node: &NodeRef| node.len() - 1;
        self.reroute(depth, self.path[depth].index - 1, last_row)?;
        Ok(true)
    }

    /// How many rows of the tree lie before the cursor. It loads no node.
    pub fn rank(&self) -> u64 {
        // The counts in a damaged file may overflow.
        let rows_before = |step: &CursorStep| {
            if step.node.is_leaf() {
                step.index as u64
            } else {
                (0..step.index).map(|child| step.node.count_in(child)).fold(0, u64::wrapping_add)
            }
        };
        self.path.iter().map(rows_before).fold(0, u64::wrapping_add)
    }

    /// If the cursor is past the last row of its leaf, moves it to the next leaf, if there is one.
    fn leave_finished_leaf(&mut self) -> Result<()> {
        if self.row().is_none()
            && let Some(depth) = self.path.iter().rposition(|step| step.index + 1 < step.node.len())
        {
            let first_row = |_: &NodeRef| 0;
            self.reroute(depth, self.path[depth].index + 1, first_row)?;
        }
        Ok(())
    }

    /// Moves to row `index` of the node at `depth`, and replaces the path below it as `choose`
    /// says.
    fn reroute(
        &mut self,
        depth: usize,
        index: usize,
        choose: impl FnMut(&NodeRef) -> usize,
    ) -> Result<()> {
        self.path.truncate(depth + 1);
        let step = &mut self.path[depth];
        step.index = index;
        debug_assert!(step.is_on_row());
        if step.node.is_leaf() {
            return Ok(());
        }
        let child = self.pager.child(&step.node, index);
        // After an error the cursor has no row, so that loops over it end.
        child.and_then(|child| self.descend(child, choose)).inspect_err(|_| self.path.clear())
    }

    /// Extends the path by `node`, and by the nodes that `choose` leads to from there.
    #[inline]
    fn descend(
        &mut self,
        mut node: NodeRef<'a>,
        mut choose: impl FnMut(&NodeRef) -> usize,
    ) -> Result<()> {
        loop {
            debug_assert!(node.len() > 0, "no node of a tree is empty");
            let index = choose(&node);
            let child = (!node.is_leaf()).then(|| self.pager.child(&node, index)).transpose()?;
            self.path.push(CursorStep { node, index });
            let Some(child) = child else { return Ok(()) };
            node = child;
        }
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::tree::testing::{AMPLE_CACHE, OwnedRow, RowSample, SMALL_ID_ROWS, TestStore};

    /// Asserts that a cursor is on row `rank` of `rows`, or at the end if there is no such row.
    fn assert_at(cursor: &Cursor, rows: &[OwnedRow], rank: usize) {
        assert_eq!(cursor.rank(), rank as u64);
        assert_eq!(cursor.row().map(OwnedRow::of).as_ref(), rows.get(rank));
    }

    #[test]
    fn a_cursor_visits_every_row_forwards_and_backwards() {
        let store = TestStore::new(AMPLE_CACHE);
        let model = RowSample::WordPairs.model(5000, &mut Rng::with_seed(2));
        let tree = store.build(&model);
        let pager = store.begin_read();
        assert_eq!(tree.root(&pager).unwrap().unwrap().height, 2);
        let rows = model.rows();

        let mut cursor = tree.first(&pager).unwrap();
        for rank in 0..=rows.len() {
            assert_at(&cursor, &rows, rank);
            cursor.advance().unwrap();
        }
        assert_at(&cursor, &rows, rows.len());

        let mut cursor = tree.end(&pager).unwrap();
        for rank in (0..=rows.len()).rev() {
            assert_at(&cursor, &rows, rank);
            assert_eq!(cursor.retreat().unwrap(), rank > 0);
        }
        assert_at(&cursor, &rows, 0);
    }

    #[test]
    fn seeks_and_gets_agree_with_a_sorted_list_for_present_and_absent_keys() {
        for sample in RowSample::ALL {
            let mut rng = Rng::with_seed(3);
            let mut model = sample.model(1500, &mut rng);
            let probes = model.rows();
            for probe in probes.iter().step_by(3) {
                model.remove(&probe.words);
            }
            let store = TestStore::new(AMPLE_CACHE);
            let tree = store.build(&model);
            let pager = store.begin_read();
            let rows = model.rows();
            for probe in &probes {
                let key = &probe.words[..model.layout.key()];
                let before = rows.partition_point(|row| model.key(&row.words) < model.key(key));
                let found = model.get(key);
                assert_eq!(tree.get(&pager, key, OwnedRow::of).unwrap().as_ref(), found);
                assert_at(&tree.seek(&pager, key).unwrap(), &rows, before);
                let past = before + usize::from(found.is_some());
                assert_at(&tree.seek_past(&pager, key).unwrap(), &rows, past);
            }
        }
    }

    #[test]
    fn a_partial_key_finds_both_ends_of_the_rows_that_begin_with_it() {
        use RowSample::{HalvingGaps, OneSpot, WordPairs};
        for (sample, words) in [(OneSpot, 2), (HalvingGaps, 2), (WordPairs, 1)] {
            let store = TestStore::new(AMPLE_CACHE);
            let model = sample.model(3000, &mut Rng::with_seed(4));
            let tree = store.build(&model);
            let pager = store.begin_read();
            let rows = model.rows();
            let mut rank = 0;
            for group in rows.chunk_by(|a, b| a.words[..words] == b.words[..words]) {
                let partial_key = &group[0].words[..words];
                assert_at(&tree.seek(&pager, partial_key).unwrap(), &rows, rank);
                rank += group.len();
                assert_at(&tree.seek_past(&pager, partial_key).unwrap(), &rows, rank);
            }
        }
    }

    #[test]
    fn a_cursor_in_an_empty_tree_has_no_row_and_cannot_move() {
        let store = TestStore::new(AMPLE_CACHE);
        let pager = store.begin_read();
        let tree = Tree::new(SMALL_ID_ROWS);
        let mut cursor = tree.seek(&pager, &[5]).unwrap();
        cursor.advance().unwrap();
        assert!(!cursor.retreat().unwrap());
        assert!(cursor.take_leaf().unwrap().is_none());
        assert_at(&cursor, &[], 0);
    }
}
