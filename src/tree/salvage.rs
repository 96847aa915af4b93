//! Finding the leaves of a tree in a damaged file, for a recovery.
//!
//! There is no pager here, since the store may not open. A [`SalvageScan`] has searched the bytes
//! of the file for frames with a sound checksum, among which may be outdated versions of nodes, and
//! those of transactions that never committed. Leaves are picked from them in two passes:
//!
//! 1. The tree is followed from its root as far as it goes. A node counts only if it decodes and
//!    matches its parent's summary. The leaves reached so are certain to belong to that root.
//! 2. If a branch was lost, the addresses of the leaves below it are lost too. But each leaf
//!    carries its tree's tag, so any leaf with that tag whose number the first pass did not meet is
//!    taken as an *orphan*. Of several versions of one number, the most credible is taken: one that
//!    the store's latest commit leads to, or else the newest. An orphan may thus be outdated.
//!
//! ```text
//!                 root
//!               /      \
//!          branch      (lost)
//!          /    \       :    :
//!       leaf  (lost)  orphan orphan
//! ```

use rustc_hash::FxHashSet;

use super::node::LEAF_HEIGHT;
use super::summary::NodeSummary;
use super::{Node, RowLayout, Tree};
use crate::error::Result;
use crate::store::frame::{Address, HEAD_NUMBER, NodeHeader};
use crate::store::{FoundFrame, SalvageScan};

/// The readable leaves of a tree in a damaged file.
#[derive(Default)]
pub struct SalvagedLeaves {
    /// The leaves that the root leads to, in key order.
    pub leaves: Vec<Address>,
    /// The leaves that may belong under a lost branch, the least credible first.
    pub orphans: Vec<Address>,
    /// Whether nothing is lost.
    pub whole: bool,
}

/// What a parent says of a child.
struct ExpectedChild {
    height: u8,
    summary: NodeSummary,
}

impl ExpectedChild {
    fn matches(&self, node: &Node) -> bool {
        node.height == self.height && node.summary() == self.summary
    }
}

impl Tree {
    /// Finds what is left of this tree. `root_lost` says that even the address of the root is
    /// unknown, so that a tree without a root must not be taken for an empty one.
    pub fn salvage_leaves(&self, scan: &SalvageScan, root_lost: bool) -> SalvagedLeaves {
        let mut salvaged = SalvagedLeaves { whole: !root_lost, ..SalvagedLeaves::default() };
        let mut branch_lost = root_lost;
        // The numbers that some link has named, whether or not their nodes were readable.
        let mut seen = FxHashSet::default();
        // A stack of the nodes to visit. Of the root, nothing is expected.
        let mut pending: Vec<(Address, Option<ExpectedChild>)> =
            self.root.iter().map(|link| (link.address, None)).collect();
        while let Some((address, expected)) = pending.pop() {
            // A second link to one number is damage, and following it could repeat whole subtrees.
            let is_first_link = seen.insert(address.number);
            let node = self.layout.salvage(scan, address).ok().filter(|node| {
                is_first_link && expected.as_ref().is_none_or(|expected| expected.matches(node))
            });
            match node {
                Some(leaf) if leaf.is_leaf() => salvaged.leaves.push(address),
                Some(branch) => {
                    // The last child is pushed first, so that the first is visited first.
                    for (index, link) in branch.links.iter().enumerate().rev() {
                        let height = branch.child_height();
                        let summary = branch.branch_row(index).to_summary();
                        pending.push((link.address, Some(ExpectedChild { height, summary })));
                    }
                }
                None => {
                    salvaged.whole = false;
                    // A lost root may have been a branch.
                    branch_lost |= expected.is_none_or(|expected| expected.height > LEAF_HEIGHT);
                }
            }
        }
        if branch_lost {
            salvaged.orphans = find_orphans(scan, self.layout.tag(), seen);
        }
        salvaged
    }
}

/// The most credible version of each leaf with this tag whose number is not in `seen`. The least
/// credible of them comes first, so that a caller who applies them in order lets the best win.
fn find_orphans(scan: &SalvageScan, tag: u32, mut seen: FxHashSet<u64>) -> Vec<Address> {
    // If the scan knows all frames of the latest commit, any other frame is surely outdated.
    let is_candidate = |found: &&FoundFrame| {
        RowLayout::tag_of_leaf(found) == Some(tag) && (found.current || !scan.knows_all_current)
    };
    let mut candidates: Vec<&FoundFrame> = scan.frames.values().filter(is_candidate).collect();
    candidates.sort_unstable_by_key(|found| (found.current, found.address.version));
    let best_first = candidates.iter().rev().map(|found| found.address);
    let mut orphans: Vec<_> = best_first.filter(|address| seen.insert(address.number)).collect();
    orphans.reverse();
    orphans
}

impl RowLayout {
    /// Reads a node of this layout from a damaged file.
    pub fn salvage(self, scan: &SalvageScan, address: Address) -> Result<Node> {
        scan.get(address, |body| Node::decode(self, body))
    }

    /// The tag of the tree that a frame belongs to, if the frame is a leaf.
    pub fn tag_of_leaf(found: &FoundFrame) -> Option<u32> {
        let header = NodeHeader::from_bytes(found.start);
        let is_leaf = found.address.number != HEAD_NUMBER && header.height == LEAF_HEIGHT;
        is_leaf.then_some(header.tag)
    }
}
