//! Building a tree from the bottom up, out of rows and whole subtrees that arrive in key order.
//!
//! The builder has one *level* for each height, where rows wait for a node. Once a level has more
//! than enough for a full node, [`cut`](super::cut) chooses how many of them go into one. That node
//! is written at once and leaves memory, and its summary joins the rows that wait one level up.
//!
//! ```text
//!              written                           waiting
//! height 2                                       | A |
//! height 1     A = | a b c |                     | d e |
//! height 0     a   b   c   d   e                 | rows ... |   <-- new rows
//! ```
//!
//! Memory thus stays at about one node for each level. In key order, what waits at a higher level
//! comes before all that waits below it. So before a whole subtree can be appended at some level,
//! the levels below must be emptied into nodes, full or not.

use std::ops::Range;

use super::cut::SplitMode;
use super::link::Link;
use super::node::LEAF_HEIGHT;
use super::writeback::AfterWrite;
use super::{Node, Pager, RowLayout, Tree};
use crate::error::Result;

/// The index of the level where the rows of leaves wait.
const LEAVES: usize = LEAF_HEIGHT as usize;

/// Builds one tree. It does not compare keys, so the order is up to its caller.
pub(super) struct TreeBuilder<'a> {
    pager: &'a Pager,
    /// By height. There is always the level of the leaves.
    levels: Vec<BuilderLevel>,
}

struct BuilderLevel {
    /// The rows that wait. They may be more than one node can hold.
    waiting: Node,
    /// The coarseness of the last cut at this height, if it is known.
    last_cut: Option<u32>,
}

impl BuilderLevel {
    fn new(layout: RowLayout, height: u8) -> Self {
        Self { waiting: Node::new(layout, height), last_cut: None }
    }
}

impl<'a> TreeBuilder<'a> {
    pub fn new(pager: &'a Pager, layout: RowLayout) -> Self {
        Self { pager, levels: vec![BuilderLevel::new(layout, LEAF_HEIGHT)] }
    }

    /// Appends one row.
    #[inline]
    pub fn push(&mut self, words: &[u64], bytes: &[u8]) -> Result<()> {
        let waiting = &mut self.levels[LEAVES].waiting;
        debug_assert!(bytes.is_empty() || waiting.layout.has_bytes(), "the bytes would be lost");
        waiting.rows.push(words);
        if waiting.layout.has_bytes() {
            waiting.blobs.push(bytes);
        }
        if waiting.can_spare_full_node() { self.write_full_nodes(LEAVES) } else { Ok(()) }
    }

    /// Appends copies of some rows of a leaf.
    pub fn copy_rows(&mut self, leaf: &Node, rows: Range<usize>) -> Result<()> {
        self.levels[LEAVES].waiting.append_rows(leaf, rows);
        self.write_full_nodes(LEAVES)
    }

    /// Tries to append one child of `branch` with all below it, without reading it.
    ///
    /// It returns `false` if the rows that wait before the child would make an underfull node. The
    /// caller must then append the child's contents, which fill that node up.
    pub fn try_reuse_subtree(&mut self, branch: &Node, child: usize) -> Result<bool> {
        debug_assert!(!branch.is_leaf());
        let height = usize::from(branch.height);
        for lower in 0..height {
            let waiting = self.waiting_at(lower);
            if waiting.len() > 0 && waiting.is_underfull() {
                return Ok(false);
            }
            self.write_all_waiting(lower)?;
        }
        debug_assert!(self.is_empty_below(height), "the subtree would overtake earlier rows");
        self.waiting_at(height).append_rows(branch, child..child + 1);
        self.write_full_nodes(height)?;
        Ok(true)
    }

    /// Writes all that waits, from the leaves up, until a single link is left: the root.
    pub fn finish(mut self) -> Result<Tree> {
        let mut tree = Tree::new(self.layout());
        for height in 0.. {
            let is_top = height + 1 == self.levels.len();
            let waiting = &mut self.levels[height].waiting;
            // The rows of a leaf always need a node, but a single link does not.
            let needs_node = if waiting.is_leaf() { waiting.len() > 0 } else { waiting.len() > 1 };
            if is_top && !needs_node {
                tree.len = waiting.count();
                tree.root = waiting.links.pop();
                debug_assert!(self.is_empty_below(height), "rows would be lost");
                break;
            }
            self.write_all_waiting(height)?;
        }
        tree.collapse_root(self.pager)?;
        Ok(tree)
    }

    fn layout(&self) -> RowLayout {
        self.levels[LEAVES].waiting.layout
    }

    fn is_empty_below(&self, height: usize) -> bool {
        self.levels[..height].iter().all(|level| level.waiting.len() == 0)
    }

    /// The rows that wait at a height. Levels are added as they are needed.
    fn waiting_at(&mut self, height: usize) -> &mut Node {
        while self.levels.len() <= height {
            self.levels.push(BuilderLevel::new(self.layout(), self.levels.len() as u8));
        }
        &mut self.levels[height].waiting
    }

    /// Writes full nodes for as long as that leaves enough rows for a decent last one.
    fn write_full_nodes(&mut self, height: usize) -> Result<()> {
        while self.levels[height].waiting.can_spare_full_node() {
            self.write_node(height, SplitMode::FillFront)?;
        }
        Ok(())
    }

    /// Empties one level into nodes.
    fn write_all_waiting(&mut self, height: usize) -> Result<()> {
        while self.levels[height].waiting.len() > 0 {
            self.write_node(height, SplitMode::Even)?;
        }
        Ok(())
    }

    /// Writes one node from the front of a level, and appends its summary to the level above.
    fn write_node(&mut self, height: usize, mode: SplitMode) -> Result<()> {
        let level = &mut self.levels[height];
        let cut = level.waiting.choose_cut(mode, level.last_cut);
        level.last_cut = cut.coarseness;
        let node = level.waiting.split_off_front(cut.rows);
        let summary = node.summary();
        let mut link = Link::new_node(node);
        self.pager.write_subtree(&mut link, AfterWrite::Discard)?;
        self.waiting_at(height + 1).push_child(&summary, link);
        self.write_full_nodes(height + 1)
    }
}
