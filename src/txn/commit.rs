//! The commit. The [module above](super) explains its steps, and what each failure leaves.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Catalog, CollectionState, WriteSet};
use crate::error::Result;
use crate::store::Durability;
use crate::tree::Pager;
use crate::views::{BoundView, ViewChanges};

/// The database as the last commit left it, read through a snapshot.
#[derive(Clone, Copy)]
pub(crate) struct CommittedState<'a> {
    pub catalog: &'a Catalog,
    pub pager: &'a Pager,
}

impl WriteSet {
    /// Commits. Given the state `before` the transaction, it also returns what the views changed.
    pub fn commit(
        &self,
        pager: &Pager,
        durability: Durability,
        before: Option<CommittedState>,
    ) -> Result<Vec<ViewChanges>> {
        self.lock().run_or_fail_transaction(|working| {
            working.catch_up_with_peers(pager)?;
            for state in working.latest.values_mut() {
                working.catalog.save(pager, Arc::make_mut(state))?;
            }
            // The comparison comes before the store commits, so that if it fails nothing is stored.
            let view_changes = match before {
                Some(before) => changes_of_views(
                    &Collections::read(before.catalog, before.pager)?,
                    &Collections::read(&working.catalog, pager)?,
                )?,
                None => Vec::new(),
            };
            let head = working.catalog.flush(pager)?.encode()?;
            pager.commit(&head, durability)?;
            Ok(view_changes)
        })
    }
}

/// What became of each visible view, in order of collection number and then of name.
fn changes_of_views(old: &Collections, new: &Collections) -> Result<Vec<ViewChanges>> {
    // Collections are matched by number, because the transaction may have renamed them.
    let mut views = BTreeSet::new();
    for state in old.states.iter().chain(&new.states) {
        views.extend(state.visible_views().map(|view| (state.number, &view.name)));
    }
    let mut changes = Vec::new();
    for (number, view_name) in views {
        let latest = new.by_number(number).or(old.by_number(number));
        let collection_name = latest.map_or("", |state| &state.name);
        let old_view = old.view(number, view_name)?;
        let new_view = new.view(number, view_name)?;
        changes.extend(ViewChanges::between(collection_name, view_name, old_view, new_view)?);
    }
    Ok(changes)
}

/// All the collections of one state of the database, with the pager that reads that state.
struct Collections<'a> {
    states: Vec<CollectionState>,
    pager: &'a Pager,
}

impl<'a> Collections<'a> {
    fn read(catalog: &Catalog, pager: &'a Pager) -> Result<Self> {
        Ok(Self { states: catalog.all(pager)?, pager })
    }

    fn by_number(&self, number: u64) -> Option<&CollectionState> {
        self.states.iter().find(|state| state.number == number)
    }

    /// A view, unless it or its collection does not exist in this state.
    fn view(&self, number: u64, name: &str) -> Result<Option<BoundView<'_>>> {
        let Some(state) = self.by_number(number) else { return Ok(None) };
        let Ok(view) = state.view(name) else { return Ok(None) };
        let peer = view.other_collection().and_then(|peer| self.by_number(peer));
        state.bind_view(self.pager, view, peer).map(Some)
    }
}
