//! Views that span two collections: finding the other one, and keeping the two halves paired.
//!
//! [`Peering`] explains the words. Every owner has exactly one mirror, made and dropped with it.

use std::sync::Arc;

use super::write_set::WorkingCopy;
use super::{Catalog, CollectionState, WriteSet};
use crate::error::{Error, Result};
use crate::tree::Pager;
use crate::views::{Definition, Peering, View, ViewKind};

/// Where a handle finds the other collections that its views read.
pub(crate) enum PeerSource {
    Snapshot(Catalog),
    Transaction(Arc<WriteSet>),
}

impl PeerSource {
    /// Calls `read` with the latest state of the view's peer, if it has one. The peer cannot change
    /// meanwhile.
    pub fn with_peer_of<T>(
        &self,
        pager: &Pager,
        view: &View,
        read: impl FnOnce(Option<&CollectionState>) -> Result<T>,
    ) -> Result<T> {
        let Some(number) = view.other_collection() else { return read(None) };
        match self {
            Self::Snapshot(catalog) => read(Some(&catalog.by_number(pager, number)?)),
            Self::Transaction(write_set) => {
                let mut working = write_set.lock();
                let peer = working.track(pager, number)?;
                read(Some(&peer))
            }
        }
    }
}

impl WriteSet {
    /// The definition of a new view of `owner`. If the view has a peer, this also puts the mirror
    /// there, and the caller must go on to add the view itself.
    pub fn define_view(
        &self,
        pager: &Pager,
        owner: &CollectionState,
        name: &str,
        kind: &ViewKind,
    ) -> Result<Definition> {
        let parameters = kind.parameters();
        let Some(peer_name) = parameters.peer_name().filter(|peer| *peer != owner.name) else {
            return Ok(parameters.define(None));
        };
        let mut working = self.lock();
        let peer = working.catalog.get(pager, peer_name)?;
        if peer.space != owner.space {
            return Err(Error::different_spaces(peer_name, peer.space, owner.space));
        }
        let definition = parameters.define(Some(peer.number));
        let mirror = definition.algorithm().mirror(owner.number);
        let mirror = mirror.expect("a kind that names a peer has a mirror");
        working.run_or_fail_transaction(|working| {
            working.edit_by_number(pager, peer.number, |peer| {
                peer.views.push(View::new(name, mirror, peer.space));
                Ok(())
            })
        })?;
        Ok(definition)
    }

    /// Drops the mirror of a view that the collection numbered `owner` has dropped, if it had one.
    pub fn remove_mirror(&self, pager: &Pager, owner: u64, view: &View) -> Result<()> {
        self.lock().run_or_fail_transaction(|working| working.remove_mirror(pager, owner, view))
    }
}

impl WorkingCopy {
    pub fn remove_mirror(&mut self, pager: &Pager, owner: u64, view: &View) -> Result<()> {
        let Peering::Owner { peer } = view.peering() else { return Ok(()) };
        self.edit_by_number(pager, peer, |peer| {
            peer.remove_views(pager, |half| {
                half.name == view.name && half.peering() == Peering::Mirror { owner }
            })
        })
    }

    /// Refuses to drop a collection that a view of another one reads.
    pub fn require_no_dependents(&self, pager: &Pager, state: &CollectionState) -> Result<()> {
        for view in &state.views {
            if let Peering::Mirror { owner } = view.peering() {
                return Err(Error::CollectionNeeded {
                    collection: state.name.clone(),
                    view: view.name.clone(),
                    owner: self.catalog.by_number(pager, owner)?.name,
                });
            }
        }
        Ok(())
    }

    /// Lets both halves of each view catch up with the other collection, where either has changed.
    /// A change tracks the peers that it reads, so both collections are among the changed ones.
    pub fn catch_up_with_peers(&mut self, pager: &Pager) -> Result<()> {
        let with_peers = self.latest.values().filter(|state| state.has_peers());
        let numbers: Vec<u64> = with_peers.map(|state| state.number).collect();
        for number in numbers {
            self.edit_by_number(pager, number, |state| state.catch_up_views(pager))?;
        }
        Ok(())
    }
}

impl CollectionState {
    fn has_peers(&self) -> bool {
        self.views.iter().any(|view| view.other_collection().is_some())
    }

    /// The half of `view` that `peer` stores. `view` is one of this collection's.
    pub(super) fn other_half<'a>(&self, view: &View, peer: &'a Self) -> Option<&'a View> {
        let expected = match view.peering() {
            Peering::Alone => return None,
            Peering::Owner { .. } => Peering::Mirror { owner: self.number },
            Peering::Mirror { .. } => Peering::Owner { peer: self.number },
        };
        peer.views.iter().find(|half| half.name == view.name && half.peering() == expected)
    }
}
