//! Visiting the nodes of a tree for a backup, or what is left of them for a recovery.

use rustc_hash::FxHashSet;

use super::{Node, NodeRef, Pager, RowLayout, Tree};
use crate::error::Result;
use crate::store::frame::Address;
use crate::store::{Find, SalvageScan};

/// The readable leaves of a tree in a damaged file.
#[derive(Default)]
pub struct Remains {
    /// Leaves that the tree leads to.
    pub leaves: Vec<Address>,
    /// Leaves that may belong under a lost branch, oldest first.
    pub orphans: Vec<Address>,
    /// Whether nothing is lost.
    pub whole: bool,
}

impl Tree {
    /// Calls `visit` with the address of each stored node, children first. It reads no leaf.
    pub fn each_address(
        &self,
        pager: &Pager,
        visit: &mut dyn FnMut(Address) -> Result<()>,
    ) -> Result<()> {
        fn below(
            branch: &NodeRef,
            pager: &Pager,
            visit: &mut dyn FnMut(Address) -> Result<()>,
        ) -> Result<()> {
            for (index, link) in branch.links.iter().enumerate() {
                if branch.height > 1 {
                    below(&pager.child(branch, index)?, pager, visit)?;
                }
                visit(link.address)?;
            }
            Ok(())
        }
        let Some(link) = &self.root else { return Ok(()) };
        below(&NodeRef::Borrowed(pager.root(link, self.layout)?), pager, visit)?;
        visit(link.address)
    }

    /// With `rootless`, even the root's address is lost.
    pub fn remains(&self, wreck: &SalvageScan, rootless: bool) -> Remains {
        let mut remains = Remains { whole: !rootless, ..Remains::default() };
        let (mut branch_lost, mut named) = (rootless, FxHashSet::default());
        let mut waiting: Vec<_> = self.root.iter().map(|link| (link.address, None)).collect();
        while let Some((address, expected)) = waiting.pop() {
            let node = self.layout.salvage(wreck, address).ok().filter(|node| {
                expected.as_ref().is_none_or(|(height, summary): &(u8, super::Words)| {
                    node.height == *height && node.summary()[..] == summary[..]
                })
            });
            match node.filter(|_| !named.contains(&address.number)) {
                Some(leaf) if leaf.is_leaf() => remains.leaves.push(address),
                Some(branch) => {
                    let child = |(index, link): (usize, &super::Link)| {
                        (link.address, Some((branch.height - 1, branch.row(index).words())))
                    };
                    waiting.extend(branch.links.iter().enumerate().rev().map(child));
                }
                None => {
                    (remains.whole, branch_lost) =
                        (false, branch_lost || expected.is_none_or(|(height, _)| height > 0))
                }
            }
            named.insert(address.number);
        }
        if branch_lost {
            let belongs = |find: &&Find| {
                RowLayout::tag_of_leaf(find) == Some(self.layout.tag())
                    && (find.current || !wreck.mapped)
            };
            let mut orphans: Vec<_> = wreck.finds.values().filter(belongs).collect();
            orphans.sort_unstable_by_key(|find| (find.current, find.address.version));
            remains.orphans = orphans
                .iter()
                .rev()
                .map(|find| find.address)
                .filter(|address| named.insert(address.number))
                .collect();
            remains.orphans.reverse();
        }
        remains
    }
}

impl RowLayout {
    pub fn salvage(self, wreck: &SalvageScan, address: Address) -> Result<Node> {
        wreck.get(address, |_, body| Node::decode(self, body))
    }

    pub fn tag_of_leaf(find: &Find) -> Option<u32> {
        let [height, _, _, tag @ ..] = find.start;
        (height == 0 && find.address.number != 0).then_some(u32::from_le_bytes(tag))
    }
}
