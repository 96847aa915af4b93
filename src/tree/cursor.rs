//! Reading a tree in key order.

use smallvec::SmallVec;

use super::{NodeRef, Pager, Row, Tree};
use crate::error::Result;

/// A place on a row, or off the end. Only [`retreat`](Self::retreat) comes back from there.
#[derive(Clone)]
pub struct Cursor<'a> {
    pager: &'a Pager,
    /// From the root to a leaf, each node with the row in use.
    path: SmallVec<[(NodeRef<'a>, usize); 5]>,
}

impl Tree {
    /// A cursor on the first row.
    pub fn first<'a>(&'a self, pager: &'a Pager) -> Result<Cursor<'a>> {
        self.descend(pager, |_| 0)
    }

    /// A cursor off the end.
    pub fn end<'a>(&'a self, pager: &'a Pager) -> Result<Cursor<'a>> {
        self.descend(pager, |node| node.len() - usize::from(!node.is_leaf()))
    }

    /// A cursor on the first row that does not sort before `key`, which may be cut short after
    /// its axes.
    pub fn seek<'a>(&'a self, pager: &'a Pager, key: &[u64]) -> Result<Cursor<'a>> {
        let whole = key.len() >= self.layout.key();
        self.descend(pager, |node| match node.is_leaf() {
            true => node.rank(key, false),
            false => node.rank(key, whole).saturating_sub(1),
        })
    }

    /// A cursor on the first row that sorts after `key`.
    pub fn seek_past<'a>(&'a self, pager: &'a Pager, key: &[u64]) -> Result<Cursor<'a>> {
        self.descend(pager, |node| {
            node.rank(key, true).saturating_sub(usize::from(!node.is_leaf()))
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
            let Some(index) = node.rank(key, true).checked_sub(1) else { return Ok(None) };
            if node.is_leaf() {
                let row = node.row(index);
                return Ok(row.compare(key).is_eq().then(|| read(row)));
            }
            node = pager.child(&node, index)?;
        }
    }

    #[inline]
    fn descend<'a>(
        &'a self,
        pager: &'a Pager,
        choose: impl FnMut(&NodeRef) -> usize,
    ) -> Result<Cursor<'a>> {
        let mut cursor = Cursor { pager, path: SmallVec::new() };
        if let Some(root) = self.root(pager)? {
            cursor.descend(NodeRef::Borrowed(root), choose)?;
            cursor.leave_spent_leaf()?;
        }
        Ok(cursor)
    }
}

impl<'a> Cursor<'a> {
    #[inline]
    pub fn row(&self) -> Option<Row<'_>> {
        self.path
            .last()
            .filter(|(leaf, index)| *index < leaf.len())
            .map(|(leaf, index)| leaf.row(*index))
    }

    #[inline]
    pub fn advance(&mut self) -> Result<()> {
        let Some((leaf, index)) = self.path.last_mut() else { return Ok(()) };
        *index = leaf.len().min(*index + 1);
        if *index < leaf.len() { Ok(()) } else { self.leave_spent_leaf() }
    }

    /// Reads the current row and moves on.
    #[inline]
    pub fn take<T>(&mut self, read: impl FnOnce(Row) -> T) -> Result<Option<T>> {
        let value = self.row().map(read);
        self.advance()?;
        Ok(value)
    }

    /// Returns the leaf that the cursor is in, and moves to the first row of the next.
    pub fn take_leaf(&mut self) -> Result<Option<NodeRef<'a>>> {
        let Some((leaf, index)) = self.path.last_mut().filter(|(leaf, index)| *index < leaf.len())
        else {
            return Ok(None);
        };
        *index = leaf.len();
        let leaf = leaf.clone();
        self.leave_spent_leaf().map(|()| Some(leaf))
    }

    /// Moves to the row before. If there is none, stays and returns `false`.
    pub fn retreat(&mut self) -> Result<bool> {
        let Some(depth) = self.path.iter().rposition(|(_, index)| *index > 0) else {
            return Ok(false);
        };
        self.turn(depth, self.path[depth].1 - 1, |node| node.len() - 1)?;
        Ok(true)
    }

    /// How many rows lie before the cursor.
    pub fn rank(&self) -> u64 {
        let before = |(node, index): &(NodeRef, usize)| match node.is_leaf() {
            true => *index as u64,
            false => (0..*index).map(|child| node.count_in(child)).sum(),
        };
        self.path.iter().map(before).sum()
    }

    fn leave_spent_leaf(&mut self) -> Result<()> {
        if self.row().is_none()
            && let Some(depth) = self.path.iter().rposition(|(node, index)| index + 1 < node.len())
        {
            self.turn(depth, self.path[depth].1 + 1, |_| 0)?;
        }
        Ok(())
    }

    /// Takes another row of the node at `depth`, and goes down from it.
    fn turn(
        &mut self,
        depth: usize,
        index: usize,
        choose: impl FnMut(&NodeRef) -> usize,
    ) -> Result<()> {
        self.path.truncate(depth + 1);
        self.path[depth].1 = index;
        if self.path[depth].0.is_leaf() {
            return Ok(());
        }
        let child = self.pager.child(&self.path[depth].0, index);
        // After an error the cursor has no row, so that loops over it end.
        child.and_then(|child| self.descend(child, choose)).inspect_err(|_| self.path.clear())
    }

    #[inline]
    fn descend(
        &mut self,
        mut node: NodeRef<'a>,
        mut choose: impl FnMut(&NodeRef) -> usize,
    ) -> Result<()> {
        loop {
            let index = choose(&node);
            let child = (!node.is_leaf()).then(|| self.pager.child(&node, index)).transpose()?;
            self.path.push((node, index));
            let Some(child) = child else { return Ok(()) };
            node = child;
        }
    }
}
