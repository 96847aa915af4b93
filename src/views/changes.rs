//! What a commit changes in a view, found by comparing its trees before and after.
//!
//! Nodes that the two states share are not read, and maintenance keeps no log.

use rustc_hash::FxHashSet;

use super::{Definition, View, spanner, wspd};
use crate::error::Result;
use crate::geometry::Cell;
use crate::query::{Edge, PointIndex};
use crate::tree::Tree;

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

/// One state of a view.
pub(crate) struct Version<'a> {
    pub view: &'a View,
    pub index: PointIndex<'a>,
    /// The answer, if the view is a closest pair.
    pub closest: Option<Edge>,
}

impl ViewChanges {
    /// Nothing if the two states have the same pairs and edges.
    pub(crate) fn between(
        collection: &str,
        old: Option<&Version>,
        new: Option<&Version>,
    ) -> Result<Option<Self>> {
        let view = new.or(old).map(|version| version.view.name.clone()).unwrap_or_default();
        let mut changes = Self { collection: collection.to_owned(), view, ..Self::default() };
        for (side, against, edges, pairs) in [
            (old, new, &mut changes.removed_edges, &mut changes.removed_pairs),
            (new, old, &mut changes.added_edges, &mut changes.added_pairs),
        ] {
            let Some(&Version { view, index, closest }) = side else { continue };
            let (tree, empty) = (&view.trees[0], Tree::new(view.trees[0].layout()));
            let against = against.filter(|other| other.view.definition == view.definition);
            let against = against
                .map_or((&empty, index.pager), |other| (&other.view.trees[0], other.index.pager));
            match view.definition {
                Definition::Wspd(wspd) => {
                    tree.rows_not_in(index.pager, against, |row| wspd::pairs_in(wspd, row, pairs))?
                }
                Definition::Spanner(_) => tree.rows_not_in(index.pager, against, |row| {
                    spanner::edges_in(index, row, true, edges)
                })?,
                Definition::ClosestPair(_) | Definition::Mirror(_) => edges.extend(closest),
            }
            edges.sort_unstable_by_key(|edge| (edge.a, edge.b));
            edges.dedup();
        }
        cancel(&mut changes.removed_edges, &mut changes.added_edges, |edge| {
            (edge.a, edge.b, edge.distance.to_bits())
        });
        cancel(&mut changes.removed_pairs, &mut changes.added_pairs, |pair| *pair);
        let entries = [
            changes.removed_edges.len(),
            changes.added_edges.len(),
            changes.removed_pairs.len(),
            changes.added_pairs.len(),
        ];
        Ok((entries != [0; 4]).then_some(changes))
    }
}

/// Drops what is in both lists.
fn cancel<T, K: std::hash::Hash + Eq>(
    removed: &mut Vec<T>,
    added: &mut Vec<T>,
    key: impl Fn(&T) -> K,
) {
    let mut gone: FxHashSet<K> = removed.iter().map(&key).collect();
    added.retain(|entry| !gone.remove(&key(entry)));
    removed.retain(|entry| gone.contains(&key(entry)));
}
