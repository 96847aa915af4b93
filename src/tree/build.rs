//! Building a tree from the bottom up, out of rows and whole subtrees that arrive in key order.
//!
//! Nodes are written as they fill, so memory stays at about one node a level.

use std::ops::Range;

use super::node::Link;
use super::{Node, Pager, RowLayout, Tree};
use crate::error::Result;

pub struct Builder<'a> {
    pager: &'a Pager,
    /// The rows that wait for a node, at each height.
    levels: Vec<Node>,
    /// How coarse the last cut at each height was.
    ranks: Vec<u32>,
}

impl<'a> Builder<'a> {
    pub fn new(pager: &'a Pager, layout: RowLayout) -> Self {
        Self { pager, levels: vec![Node::new(layout, 0)], ranks: vec![u32::MAX] }
    }

    #[inline]
    pub fn push(&mut self, words: &[u64], bytes: &[u8]) -> Result<()> {
        let leaf = &mut self.levels[0];
        leaf.rows.push(words);
        if leaf.layout.has_bytes() {
            leaf.blobs.push(bytes);
        }
        if leaf.is_abundant() { self.shed(0) } else { Ok(()) }
    }

    /// Appends rows of a leaf.
    pub fn copy(&mut self, leaf: &Node, rows: Range<usize>) -> Result<()> {
        self.levels[0].extend(leaf, rows);
        self.shed(0)
    }

    /// Appends one child of `branch` whole, unless that would close a sparse node before it.
    pub fn adopt(&mut self, branch: &Node, child: usize) -> Result<bool> {
        let height = usize::from(branch.height);
        for level in 0..height {
            let waiting = self.level(level);
            if waiting.len() > 0 && waiting.is_sparse() {
                return Ok(false);
            }
            self.close(level)?;
        }
        self.level(height).extend(branch, child..child + 1);
        self.shed(height)?;
        Ok(true)
    }

    pub fn finish(mut self) -> Result<Tree> {
        let mut tree = Tree::new(self.levels[0].layout);
        for height in 0.. {
            let top = height + 1 == self.levels.len();
            let waiting = &mut self.levels[height];
            if top && waiting.len() <= usize::from(height > 0) {
                (tree.len, tree.root) = (waiting.count(), waiting.links.pop());
                break;
            }
            self.close(height)?;
        }
        self.pager.drain()?;
        tree.shorten(self.pager)?;
        Ok(tree)
    }

    fn level(&mut self, height: usize) -> &mut Node {
        while self.levels.len() <= height {
            self.levels.push(Node::new(self.levels[0].layout, self.levels.len() as u8));
            self.ranks.push(u32::MAX);
        }
        &mut self.levels[height]
    }

    fn shed(&mut self, height: usize) -> Result<()> {
        while self.levels[height].is_abundant() {
            self.seal(height, true)?;
        }
        Ok(())
    }

    fn close(&mut self, height: usize) -> Result<()> {
        while self.levels[height].len() > 0 {
            self.seal(height, false)?;
        }
        Ok(())
    }

    fn seal(&mut self, height: usize, fill: bool) -> Result<()> {
        let waiting = &mut self.levels[height];
        let node = waiting.take_front(waiting.front_len(fill, &mut self.ranks[height]));
        let summary = node.summary();
        let mut link = Link::fresh(node);
        self.pager.store(&mut link, false)?;
        let parent = self.level(height + 1);
        parent.rows.push(&summary);
        parent.links.push(link);
        self.shed(height + 1)
    }
}
