//! Listing the nodes of a tree, in order to copy them to a backup or to free them.

use super::node::LEAF_HEIGHT;
use super::{NodeRef, Pager, Tree};
use crate::error::Result;
use crate::store::frame::Address;

impl Tree {
    /// Calls `visit` with the address of each node, children before their parent. It loads no leaf
    /// but a root, since the branches have the addresses of all others.
    ///
    /// Unless the tree is flushed, some addresses are those of [dirty links](super::link).
    pub fn each_address(
        &self,
        pager: &Pager,
        visit: &mut dyn FnMut(Address) -> Result<()>,
    ) -> Result<()> {
        let Some(link) = &self.root else { return Ok(()) };
        let root = NodeRef::Borrowed(pager.root(link, self.layout)?);
        each_address_below(&root, pager, visit)?;
        visit(link.address)
    }
}

fn each_address_below(
    node: &NodeRef,
    pager: &Pager,
    visit: &mut dyn FnMut(Address) -> Result<()>,
) -> Result<()> {
    for (index, link) in node.links.iter().enumerate() {
        if node.child_height() > LEAF_HEIGHT {
            each_address_below(&pager.child(node, index)?, pager, visit)?;
        }
        visit(link.address)?;
    }
    Ok(())
}
