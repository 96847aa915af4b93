//! Comparing two states of a tree without reading the nodes that they share.

use super::{NodeRef, Pager, Row, Tree};
use crate::error::Result;
use crate::store::frame::Address;

impl Tree {
    /// Calls `visit` with each row that `other` lacks or has otherwise. Both must be flushed.
    pub fn rows_not_in(
        &self,
        pager: &Pager,
        other: (&Self, &Pager),
        mut visit: impl FnMut(Row) -> Result<()>,
    ) -> Result<()> {
        let address = |tree: &Self| tree.root.as_ref().map(|link| link.address);
        match self.root(pager)? {
            Some(root) if address(self) != address(other.0) => {
                compare(&NodeRef::Borrowed(root), pager, other, &mut visit)
            }
            _ => Ok(()),
        }
    }

    /// The address of the child at `height` that would hold `key`.
    fn address_at(&self, pager: &Pager, key: &[u64], height: u8) -> Result<Option<Address>> {
        let mut node = self.root(pager)?.filter(|root| root.height > height).map(NodeRef::Borrowed);
        while let Some(branch) = node {
            let index = branch.rank(key, true).saturating_sub(1);
            if branch.height == height + 1 {
                return Ok(Some(branch.links[index].address));
            }
            node = Some(pager.child(&branch, index)?);
        }
        Ok(None)
    }
}

fn compare(
    node: &NodeRef,
    pager: &Pager,
    other: (&Tree, &Pager),
    visit: &mut dyn FnMut(Row) -> Result<()>,
) -> Result<()> {
    let key = |index| node.row(index).words()[..node.layout.key()].to_vec();
    for (index, link) in node.links.iter().enumerate() {
        if other.0.address_at(other.1, &key(index), node.height - 1)? != Some(link.address) {
            compare(&pager.child(node, index)?, pager, other, visit)?;
        }
    }
    if node.is_leaf() {
        let mut cursor = other.0.seek(other.1, &key(0))?;
        for row in (0..node.len()).map(|index| node.row(index)) {
            let words = row.words();
            while cursor.row().is_some_and(|twin| twin.compare(&words).is_lt()) {
                cursor.advance()?;
            }
            if !cursor
                .row()
                .is_some_and(|twin| twin.words() == words && twin.bytes() == row.bytes())
            {
                visit(row)?;
            }
        }
    }
    Ok(())
}
