//! Verifying a tree as it is stored, past the cache and the direct links.

use super::link::Link;
use super::summary::NodeSummary;
use super::{Pager, RowLayout, Tree, Words};
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::store::frame::OVERHEAD;

/// How much some trees take in the store.
#[derive(Clone, Copy, Debug, Default)]
pub struct NodeTotals {
    pub nodes: u64,
    /// The encoded nodes with their frames.
    pub bytes: u64,
}

impl Tree {
    /// Reads every node and verifies its checksum, its version, its height, the order of its keys,
    /// and its parent's summary of it. The nodes are added to `totals`.
    pub fn check(&self, pager: &Pager, monitor: &Monitor, totals: &mut NodeTotals) -> Result<()> {
        let Some(root) = &self.root else { return Ok(()) };
        let mut check = TreeCheck { layout: self.layout, pager, monitor, totals, last_row: None };
        let count = check.verify_subtree(root, None)?.count(self.layout);
        if count != self.len {
            return Err(Error::damaged(format_args!("a tree of {} rows has {count}", self.len)));
        }
        Ok(())
    }
}

/// A depth-first walk, which meets the rows of the leaves in their stored order.
struct TreeCheck<'a> {
    layout: RowLayout,
    pager: &'a Pager,
    monitor: &'a Monitor,
    totals: &'a mut NodeTotals,
    /// The row before the next one, which may be in an earlier leaf.
    last_row: Option<Words>,
}

impl TreeCheck<'_> {
    /// Verifies a node and all below it, and returns the summary that its parent should have.
    /// `height` is `None` for the root.
    fn verify_subtree(&mut self, link: &Link, height: Option<u8>) -> Result<NodeSummary> {
        let damaged =
            |what| Err(Error::damaged(format_args!("node {}: {what}", link.address.number)));
        let (node, encoded_size) = match link.dirty_node() {
            Some(node) => (node.clone(), 0),
            None => self.pager.read_node(link.address, self.layout)?,
        };
        self.totals.nodes += 1;
        self.totals.bytes += (encoded_size + OVERHEAD) as u64;
        if height.is_some_and(|height| height != node.height) {
            return damaged("it is at the wrong height");
        }
        for (index, child) in node.links.iter().enumerate() {
            let actual = self.verify_subtree(child, Some(node.child_height()))?;
            if actual != node.branch_row(index).to_summary() {
                return damaged("its key, count, weight or box for a child is wrong");
            }
        }
        if node.is_leaf() {
            for row in (0..node.len()).map(|index| node.row(index)) {
                let previous = self.last_row.replace(row.words());
                if previous.is_some_and(|previous| row.compare(&previous).is_le()) {
                    return damaged("its keys are out of order");
                }
            }
            self.monitor.advance(node.len() as u64)?;
        }
        Ok(node.summary())
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::store::frame::Address;
    use crate::tree::Node;
    use crate::tree::testing::{
        AMPLE_CACHE, NO_CACHE, OwnedRow, RowSample, SMALL_ID_ROWS, TestStore, addresses_of, commit,
        model_of_ids,
    };

    /// Commits a tree of three leaves whose root `damage` has changed, and returns what a check
    /// says.
    fn complaint(damage: impl FnOnce(&mut Node, &Pager)) -> String {
        let store = TestStore::new(NO_CACHE);
        let mut tree = store.build(&model_of_ids(0..192));
        let pager = store.begin_write();
        let root = pager.make_dirty(tree.root.as_mut().unwrap(), SMALL_ID_ROWS, None).unwrap();
        root.forget_edits();
        damage(root, &pager);
        commit(&mut tree, &pager);
        match tree.check(&store.begin_read(), &Monitor::new(), &mut NodeTotals::default()) {
            Err(Error::Damaged(reason)) => reason,
            other => panic!("{other:?}"),
        }
    }

    #[test]
    fn a_wrong_summary_is_found() {
        let count = SMALL_ID_ROWS.child_count_column();
        let reason = complaint(|root, _| root.rows.column_mut(count)[1] += 1);
        assert!(reason.ends_with("for a child is wrong"), "{reason}");
    }

    #[test]
    fn a_key_that_repeats_in_the_next_leaf_is_found() {
        let reason = complaint(|root, pager| {
            let leaf = pager.make_dirty(&mut root.links[0], SMALL_ID_ROWS, Some(0)).unwrap();
            leaf.forget_edits();
            leaf.rows.set(63, &[64, 0]);
        });
        assert!(reason.ends_with("its keys are out of order"), "{reason}");
    }

    #[test]
    fn a_lost_child_is_found_by_the_count() {
        assert_eq!(complaint(|root, _| root.remove_rows(2..3)), "a tree of 192 rows has 128");
    }

    #[test]
    fn a_child_of_another_version_or_height_is_found() {
        let reason = complaint(|root, _| {
            let Address { number, version } = root.links[1].address;
            root.links[1] = Link::stored(Address { number, version: version + 1 });
        });
        assert!(reason.ends_with("it is not the version that its parent names"), "{reason}");
        let reason = complaint(|root, _| root.height += 1);
        assert!(reason.ends_with("it is at the wrong height"), "{reason}");
    }

    /// Reads and changes a tree in every way, until the first error.
    fn exercise(tree: &mut Tree, pager: &Pager, rows: &[OwnedRow], rng: &mut Rng) -> Result<()> {
        for row in rows.iter().step_by(20) {
            let mut cursor = tree.seek(pager, &row.words)?;
            cursor.retreat()?;
            cursor.rank();
        }
        // Removing a run of rows merges nodes, and putting it back splits them.
        let start = rng.usize(..rows.len() / 2);
        let run = &rows[start..start + rows.len() / 2];
        for row in run {
            tree.remove(pager, &row.words)?;
        }
        for row in run {
            tree.put(pager, &row.words, &row.bytes)?;
        }
        let mut merge = tree.merge(pager)?;
        for row in rows.iter().step_by(90) {
            merge.take(&row.words)?;
            merge.push(&row.words, &row.bytes)?;
        }
        *tree = merge.finish()?;
        tree.repack(pager, &Monitor::new())
    }

    #[test]
    fn damage_behind_a_valid_checksum_trips_no_assertion() {
        let mut rng = Rng::with_seed(17);
        let mut found_by_check = 0;
        for sample in RowSample::ALL {
            let model = sample.model(400, &mut rng);
            for _ in 0..20 {
                let store = TestStore::new(AMPLE_CACHE);
                let built = store.build(&model);
                let snapshot = store.begin_read();
                let victim = rng.choice(addresses_of(&built, &snapshot)).unwrap();
                let mut body = snapshot.read(victim, |body| Ok(body.to_vec())).unwrap();
                let byte = rng.usize(..body.len());
                body[byte] ^= rng.u8(1..);
                store.storage.store.overwrite(|table| table.put(victim, &body)).unwrap();
                store.storage.cache.clear();

                let root = built.root.as_ref().map(|link| Link::stored(link.address));
                let mut tree = Tree { root, ..built };
                let pager = store.begin_write();
                let checked = tree.check(&pager, &Monitor::new(), &mut NodeTotals::default());
                found_by_check += usize::from(checked.is_err());
                let outcome = exercise(&mut tree, &pager, &model.rows(), &mut rng);
                assert!(matches!(outcome, Ok(()) | Err(Error::Damaged(_))), "{outcome:?}");
            }
        }
        assert!(found_by_check > 60, "only {found_by_check} of the 180 changes did damage");
    }
}
