//! One ordered pass that merges changes into a tree. Subtrees that no change falls in are kept
//! without being read, so the cost follows the changes and not the size of the tree.

use std::sync::Arc;

use super::build::Builder;
use super::{Node, Pager, Row, Tree};
use crate::error::Result;
use crate::monitor::Monitor;

/// For each changed key, in rising order, call [`take`](Self::take) and then, unless the row is
/// to go, [`push`](Self::push).
pub struct Merge<'a> {
    pager: &'a Pager,
    builder: Builder<'a>,
    /// The old nodes being taken apart, root first, each with its first row not yet passed on.
    path: Vec<(Arc<Node>, usize)>,
}

impl Tree {
    /// Starts a merge. The tree is empty until it is given the result.
    pub fn merge<'a>(&mut self, pager: &'a Pager) -> Result<Merge<'a>> {
        let mut merge =
            Merge { pager, builder: Builder::new(pager, self.layout), path: Vec::new() };
        self.len = 0;
        if let Some(link) = self.root.take() {
            merge.path.push((pager.fetch(&link, self.layout, None)?, 0));
            pager.free(link.address)?;
        }
        Ok(merge)
    }

    /// Writes the tree again with full nodes.
    pub fn repack(&mut self, pager: &Pager, monitor: &Monitor) -> Result<()> {
        let mut merge = self.merge(pager)?;
        while let Some((node, next)) = merge.path.last_mut() {
            if node.is_leaf() {
                merge.builder.copy(node, 0..node.len())?;
                *next = node.len();
                monitor.advance(node.len() as u64)?;
            }
            if *next == node.len() {
                merge.path.pop();
            } else {
                merge.open()?;
            }
        }
        *self = merge.finish()?;
        Ok(())
    }
}

impl Merge<'_> {
    /// Passes on the rows before `key`, and takes out the row that has it.
    #[inline]
    pub fn take(&mut self, key: &[u64]) -> Result<Option<Row<'_>>> {
        if self.path.is_empty() || !self.pass(Some(key))? {
            return Ok(None);
        }
        Ok(self.path.last_mut().map(|(leaf, next)| {
            *next += 1;
            leaf.row(*next - 1)
        }))
    }

    #[inline]
    pub fn push(&mut self, words: &[u64], bytes: &[u8]) -> Result<()> {
        self.builder.push(words, bytes)
    }

    pub fn finish(mut self) -> Result<Tree> {
        self.pass(None)?;
        self.builder.finish()
    }

    /// Passes on the rows before `key`, or all. Returns whether the next row has that key.
    fn pass(&mut self, key: Option<&[u64]>) -> Result<bool> {
        while let Some((node, next)) = self.path.last_mut() {
            if *next == node.len() {
                self.path.pop();
                continue;
            }
            let order = key.map_or(std::cmp::Ordering::Less, |key| node.row(*next).compare(key));
            if order.is_gt() || (order.is_eq() && node.is_leaf()) {
                return Ok(order.is_eq());
            }
            if node.is_leaf() {
                let end = key.map_or(node.len(), |key| node.rank(key, false)).max(*next + 1);
                self.builder.copy(node, *next..end)?;
                *next = end;
            } else if !(self.child_precedes(key) && self.adopt()?) {
                self.open()?;
            }
        }
        Ok(false)
    }

    /// Whether all of the next child lies before `key`, going by the first key after that child.
    fn child_precedes(&self, key: Option<&[u64]>) -> bool {
        let Some(key) = key else { return true };
        let mut following = self.path.iter().rev().enumerate().filter_map(|(up, (node, next))| {
            let index = next + usize::from(up == 0);
            (index < node.len()).then(|| node.row(index))
        });
        following.next().is_some_and(|row| row.compare(key).is_le())
    }

    fn adopt(&mut self) -> Result<bool> {
        let Some((branch, next)) = self.path.last_mut() else { return Ok(false) };
        let adopted = self.builder.adopt(branch, *next)?;
        *next += usize::from(adopted);
        Ok(adopted)
    }

    /// Starts to take the next child apart.
    fn open(&mut self) -> Result<()> {
        let Some((branch, next)) = self.path.last_mut() else { return Ok(()) };
        let link = &branch.links[*next];
        let child = self.pager.fetch(link, branch.layout, Some(branch.height - 1))?;
        self.pager.free(link.address)?;
        *next += 1;
        self.path.push((child, 0));
        Ok(())
    }
}
