//! What a commit changes in a view, found by comparing its trees before and after.
//!
//! Nodes that the two states share are not read, and maintenance keeps no log.

use std::hash::Hash;

use rustc_hash::FxHashSet;

use super::BoundView;
use crate::error::Result;
use crate::geometry::Cell;
use crate::query::Edge;
use crate::tree::{Row, Tree};

/// The net effect of a commit on one view. To update a copy, remove first and then add.
///
/// An edge whose length changed is both removed and added. A view that the commit created has
/// everything added, and one that it dropped everything removed.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ViewChanges {
    /// The collection's name after the commit, or its last name.
    pub collection: String,
    /// The view's name.
    pub view: String,
    /// Edges of a spanner, or the closest pair, with their old lengths.
    pub removed_edges: Vec<Edge>,
    /// Edges of a spanner, or the closest pair.
    pub added_edges: Vec<Edge>,
    /// Pairs of a WSPD, as their two cells.
    pub removed_pairs: Vec<(Cell, Cell)>,
    /// Pairs of a WSPD, as their two cells.
    pub added_pairs: Vec<(Cell, Cell)>,
}

/// Entries of a view, in the forms that [`ViewChanges`] reports.
#[derive(Default)]
pub(crate) struct Entries {
    pub edges: Vec<Edge>,
    pub pairs: Vec<(Cell, Cell)>,
}

impl Entries {
    /// The entries of `view` that `other` lacks, and perhaps some that both have.
    fn of(view: Option<BoundView>, other: Option<BoundView>) -> Result<Self> {
        let mut entries = Self::default();
        let Some(view) = view else { return Ok(entries) };
        // A view can be dropped and another made under its name. Their rows do not compare.
        let other = other.filter(|other| other.definition == view.definition);
        view.definition.algorithm().entries_not_in(view, other, &mut entries)?;
        // An edge is found from both its ends.
        entries.edges.sort_unstable_by_key(|edge| (edge.a, edge.b));
        entries.edges.dedup();
        Ok(entries)
    }

    fn is_empty(&self) -> bool {
        self.edges.is_empty() && self.pairs.is_empty()
    }
}

impl ViewChanges {
    /// What changed between two states of a view, if anything did. A state is `None` if the view
    /// did not exist in it.
    pub(crate) fn between(
        collection: &str,
        view: &str,
        old: Option<BoundView>,
        new: Option<BoundView>,
    ) -> Result<Option<Self>> {
        let mut removed = Entries::of(old, new)?;
        let mut added = Entries::of(new, old)?;
        drop_common(&mut removed.edges, &mut added.edges, |edge| {
            (edge.a, edge.b, edge.distance.to_bits())
        });
        drop_common(&mut removed.pairs, &mut added.pairs, |pair| *pair);
        if removed.is_empty() && added.is_empty() {
            return Ok(None);
        }
        Ok(Some(Self {
            collection: collection.to_owned(),
            view: view.to_owned(),
            removed_edges: removed.edges,
            added_edges: added.edges,
            removed_pairs: removed.pairs,
            added_pairs: added.pairs,
        }))
    }
}

impl BoundView<'_> {
    /// Visits the rows of the view's tree number `tree` that are missing or different in `other`.
    pub fn each_row_not_in(
        self,
        other: Option<BoundView>,
        tree: usize,
        visit: impl FnMut(Row) -> Result<()>,
    ) -> Result<()> {
        let pager = self.sources.own.pager;
        let rows = &self.data.trees[tree];
        let empty = Tree::new(rows.layout());
        let other_rows = match other {
            Some(other) => (&other.data.trees[tree], other.sources.own.pager),
            None => (&empty, pager),
        };
        rows.rows_not_in(pager, other_rows, visit)
    }
}

/// Drops what is in both lists.
fn drop_common<T, K: Hash + Eq>(removed: &mut Vec<T>, added: &mut Vec<T>, key: impl Fn(&T) -> K) {
    let mut only_removed: FxHashSet<K> = removed.iter().map(&key).collect();
    added.retain(|entry| !only_removed.remove(&key(entry)));
    removed.retain(|entry| only_removed.contains(&key(entry)));
}
