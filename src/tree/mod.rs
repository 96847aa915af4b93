//! Copy-on-write B-trees of rows. All ordered data of a database is in such trees.
//!
//! # Rows and nodes
//!
//! A *row* is a fixed number of 64-bit words, and in some trees a run of bytes. Its first words
//! are its *key*, which is unique in the tree. A key may begin with the coordinates of a *site*:
//! a planar position, or the unit vector of a geographic one. Sites
//! are compared in *Q-order*: the Morton order, or Z-order, computed exactly on the bits of
//! the floats. Each cell of the quadtree is one range of such keys, so a tree of points is a
//! linear quadtree. A [`RowLayout`] says what the words of one tree mean.
//!
//! A *leaf* holds rows, as many as fit a page of the store. A *branch* holds, for each child, a
//! *link* to it and a *summary* of it: its first key, the number of rows below it, and in a tree
//! of points their weight, least id and tight bounding box.
//!
//! ```text
//! height 1, a branch       | first key a, 3 rows | first key m, 2 rows |     summaries
//!                          |        link         |        link         |
//!                                    |                     |
//! height 0, leaves             | a | d | f |           | m | q |             rows
//! ```
//!
//! All leaves are at one depth, so the height is logarithmic however the points are spread. No
//! node of a tree is empty, and an empty tree has no root.
//!
//! # Changes
//!
//! A [`Tree`] is only a link to a root. Every access to its nodes goes through the [`Pager`] of a
//! snapshot or of the write transaction. There are two ways to change a tree:
//!
//! - [`Tree::put`] and [`Tree::remove`] change one row. They copy the nodes on the path to it,
//!   which are then *dirty*: changed in memory, and not yet written. [`update`] explains how nodes
//!   split and merge on the way.
//! - [`Tree::merge`] applies many sorted changes in one pass, and writes full nodes as it goes.
//!
//! [`Tree::flush`] writes the dirty nodes, and [`Pager::commit`] makes all that was written
//! durable and visible. [`writeback`] follows a node through these steps.
//!
//! # Where things are
//!
//! | subject | modules |
//! | --- | --- |
//! | a node in memory | [`layout`], [`node`], [`link`], [`row`], [`summary`], [`columns`], [`blobs`] |
//! | reading | [`cursor`] in key order; [`lanes`] and [`blocks`] for spatial searches; [`diff`] |
//! | changing | [`update`] for one row; [`merge`] and [`build`] for many |
//! | the size of nodes | [`capacity`] says when to split or merge, and [`cut`] says where |
//! | the store | [`storage`], [`pager`], [`cache`], [`writeback`], [`encoding`], [`delta`], [`addresses`] |
//! | sorting | [`sort`] and [`sorted`] beyond memory; [`radix`] within it |
//! | damage | [`check`], [`salvage`] |
//!
//! # What may be assumed
//!
//! A node from the file has passed its checksum and the tests of [`encoding`], and is of the
//! layout and height that its parent expects. Nothing more is known: only [`Tree::check`] verifies
//! the order of keys and the summaries. Code here must therefore end, without a panic, on keys out
//! of order and on wrong counts, and no debug assertion may depend on them.

mod addresses;
mod blobs;
mod blocks;
mod build;
mod cache;
mod capacity;
mod check;
mod columns;
mod cursor;
mod cut;
mod delta;
mod diff;
mod encoding;
mod lanes;
mod layout;
mod link;
mod merge;
mod node;
mod pager;
pub(crate) mod radix;
mod row;
mod salvage;
mod sort;
mod sorted;
mod storage;
mod summary;
#[cfg(test)]
mod testing;
mod update;
mod writeback;

use serde::{Deserialize, Serialize};

pub(crate) use cache::Cache;
pub(crate) use check::NodeTotals;
pub(crate) use cursor::Cursor;
pub(crate) use layout::RowLayout;
pub(crate) use link::NodeRef;
pub(crate) use node::Node;
pub(crate) use pager::Pager;
pub(crate) use row::{Row, Words, copy_words};
pub(crate) use sort::Sorter;
pub(crate) use sorted::Sorted;
pub(crate) use storage::Storage;

use crate::error::Result;
use crate::store::frame::Address;
use link::Link;
use writeback::AfterWrite;

/// One state of a tree.
///
/// A clone is cheap, shares all nodes with the original, and does not see its later changes. But
/// the store keeps one version of each node for a transaction, so a clone that has been left
/// behind cannot load a node that the same transaction has since rewritten or freed. An earlier
/// state that must stay readable needs the [`Pager`] of a snapshot.
#[derive(Clone)]
pub(crate) struct Tree {
    layout: RowLayout,
    /// `None` if the tree has no rows.
    root: Option<Link>,
    /// The number of rows in all leaves.
    len: u64,
}

/// What must be stored to find a tree again. With no rows, the address means nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct TreeRoot {
    pub root: Address,
    pub len: u64,
}

impl Tree {
    /// An empty tree.
    pub fn new(layout: RowLayout) -> Self {
        Self { layout, root: None, len: 0 }
    }

    /// The tree that [`flush`](Self::flush) described. No node is read until one is needed.
    pub fn open(layout: RowLayout, stored: TreeRoot) -> Self {
        let root = (stored.len > 0).then(|| Link::stored(stored.root));
        Self { layout, root, len: stored.len }
    }

    pub fn layout(&self) -> RowLayout {
        self.layout
    }

    /// The number of rows.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// The root, unless the tree is empty. [`Pager::child`] leads on from it.
    #[inline]
    pub fn root<'a>(&'a self, pager: &Pager) -> Result<Option<&'a Node>> {
        self.root.as_ref().map(|link| pager.root(link, self.layout)).transpose()
    }

    /// Makes every later read fail with `TransactionFailed`. A change that returns an error may
    /// have stopped halfway, so its caller must poison the tree or never use it again. `len`
    /// is what [`len`](Self::len), which cannot fail, says from then on.
    pub fn poison(&mut self, len: u64) {
        self.len = len;
        self.root = Some(Link::poisoned());
    }

    /// Writes the dirty nodes into the store's open transaction. It does not commit.
    pub fn flush(&mut self, pager: &Pager) -> Result<TreeRoot> {
        let Some(root) = &mut self.root else { return Ok(TreeRoot::default()) };
        pager.write_subtree(root, AfterWrite::Cache)?;
        debug_assert!(!root.is_dirty(), "a flushed root has a version");
        Ok(TreeRoot { root: root.address, len: self.len })
    }

    /// Removes every row and frees the nodes, without reading the leaves.
    pub fn clear(&mut self, pager: &Pager) -> Result<()> {
        self.each_address(pager, &mut |address| pager.free(address))?;
        self.root = None;
        self.len = 0;
        Ok(())
    }

    /// Whether there is nothing to flush. The root tells, since a dirty node has a dirty parent.
    fn is_flushed(&self) -> bool {
        self.root.as_ref().and_then(Link::dirty_node).is_none()
    }
}
