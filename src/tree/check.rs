//! Verifying a tree as it is stored, past every cache.

use super::node::{Link, Summary};
use super::{Pager, Tree, Words};
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::store::frame::OVERHEAD;

/// How much some trees take.
#[derive(Clone, Copy, Debug, Default)]
pub struct NodeTotals {
    pub nodes: u64,
    pub bytes: u64,
}

impl Tree {
    /// Reads every node and verifies its checksum, its version, its height, the order of its keys,
    /// and its parent's record of it.
    pub fn check(&self, pager: &Pager, monitor: &Monitor, totals: &mut NodeTotals) -> Result<()> {
        let Some(root) = &self.root else { return Ok(()) };
        let mut walk = Walk { tree: self, pager, monitor, totals, last: None };
        let count = walk.visit(root, None)?[self.layout.key()];
        if count != self.len {
            return Err(Error::damaged(format_args!("a tree of {} rows has {count}", self.len)));
        }
        Ok(())
    }
}

struct Walk<'a> {
    tree: &'a Tree,
    pager: &'a Pager,
    monitor: &'a Monitor,
    totals: &'a mut NodeTotals,
    last: Option<Words>,
}

impl Walk<'_> {
    fn visit(&mut self, link: &Link, height: Option<u8>) -> Result<Summary> {
        let fault =
            |what| Err(Error::damaged(format_args!("node {}: {what}", link.address.number)));
        let (node, size) = match link.node.get() {
            Some(node) if link.is_dirty() => ((**node).clone(), 0),
            _ => self.pager.read_node(link.address, self.tree.layout)?,
        };
        self.totals.nodes += 1;
        self.totals.bytes += (size + OVERHEAD) as u64;
        if height.is_some_and(|height| height != node.height) {
            return fault("it is at the wrong height");
        }
        for (index, child) in node.links.iter().enumerate() {
            if self.visit(child, Some(node.height - 1))?[..] != node.row(index).words()[..] {
                return fault("its key, count, weight or box for a child is wrong");
            }
        }
        if node.is_leaf() {
            for row in (0..node.len()).map(|index| node.row(index)) {
                if self.last.replace(row.words()).is_some_and(|last| row.compare(&last).is_le()) {
                    return fault("its keys are out of order");
                }
            }
            self.monitor.advance(node.len() as u64)?;
        }
        Ok(node.summary())
    }
}
