//! Copy-on-write B-trees of rows. The one that holds points in Q-order is the linear quadtree.
//!
//! A row is a few 64-bit words, the first of which are its key, and perhaps some bytes. Leaves
//! hold rows column by column and fill a page. A branch has one row for each child: the child's
//! first key and count, and in a tree of points its weight, least id and tight bounding box.
//! All leaves are at one depth, so the height is logarithmic however the points are spread.

mod blocks;
mod build;
mod cache;
mod check;
mod columns;
mod cursor;
mod cut;
mod diff;
mod encoding;
mod layout;
mod merge;
mod node;
mod pager;
pub(crate) mod radix;
mod salvage;
mod sort;
mod update;

use serde::{Deserialize, Serialize};

pub(crate) use cache::Cache;
pub(crate) use check::NodeTotals;
pub(crate) use cursor::Cursor;
pub(crate) use layout::{RowLayout, Words, copy_words};
pub(crate) use node::{Node, NodeRef, Row};
pub(crate) use pager::{Pager, Storage};
pub(crate) use sort::{Sorted, Sorter};

use crate::error::Result;
use crate::store::frame::Address;
use node::Link;

/// One state of a tree. Cloning it is cheap, and the clone does not see later changes.
#[derive(Clone)]
pub(crate) struct Tree {
    layout: RowLayout,
    root: Option<Link>,
    len: u64,
}

/// What must be kept to find a tree again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct TreeRoot {
    pub root: Address,
    pub len: u64,
}

impl Tree {
    pub fn new(layout: RowLayout) -> Self {
        Self { layout, root: None, len: 0 }
    }

    pub fn open(layout: RowLayout, stored: TreeRoot) -> Self {
        Self { layout, root: (stored.len > 0).then(|| Link::stored(stored.root)), len: stored.len }
    }

    pub fn layout(&self) -> RowLayout {
        self.layout
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    #[inline]
    pub fn root<'a>(&'a self, pager: &Pager) -> Result<Option<&'a Node>> {
        self.root.as_ref().map(|link| pager.root(link, self.layout)).transpose()
    }

    /// Makes every later read fail, after a change that stopped halfway.
    pub fn poison(&mut self) {
        self.root = Some(Link::stored(Address::default()));
    }

    /// Writes the changed nodes.
    pub fn flush(&mut self, pager: &Pager) -> Result<TreeRoot> {
        let Some(root) = &mut self.root else { return Ok(TreeRoot::default()) };
        pager.flush(root)?;
        pager.drain()?;
        Ok(TreeRoot { root: root.address, len: self.len })
    }

    /// Removes every row and frees the nodes, without reading the leaves.
    pub fn clear(&mut self, pager: &Pager) -> Result<()> {
        self.each_address(pager, &mut |address| pager.free(address))?;
        self.root = None;
        self.len = 0;
        Ok(())
    }
}
