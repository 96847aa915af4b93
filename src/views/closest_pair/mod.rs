//! The closest pair, within a collection or between two.
//!
//! Each site has an *entry*: the best pair that it was in when its entry was last computed. One
//! tree holds the entries by site, and a second orders them by distance and then by ids.
//!
//! **Invariant:** of any two sites, the one computed later has an entry no worse than their pair,
//! because it saw the other. So the first entry is a lower bound on every pair. An entry whose
//! partner has since moved or gone is *stale*. It is still a lower bound, and is computed again
//! only when it comes first. The first entry that is not stale is the answer.
//!
//! Between two collections, each [half](Peering) keeps the entries of its own collection's sites,
//! with partners from the other. The answer is the better of the two halves' answers.

mod entries;
mod parameters;

use serde::{Deserialize, Serialize};

use entries::PartnerSearch;
pub use parameters::ClosestPair;

use super::changes::Entries;
use super::{
    BoundView, Definition, Peering, PointEvent, Sources, View, ViewAlgorithm, ViewData, ViewKind,
};
use crate::error::Result;
use crate::geometry::Space;
use crate::monitor::Monitor;
use crate::query::Edge;
use crate::tree::RowLayout;

/// The stored definition of the view that callers see. Without a peer it is the whole view.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct OwnerHalf {
    /// The number of the collection that the second point comes from, if it is another.
    peer: Option<u64>,
}

/// The stored definition of the hidden half that the peer keeps.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct MirrorHalf {
    /// The number of the collection that has the view.
    owner: u64,
}

/// The two halves run one algorithm, and differ only in their place in the view.
trait Half {
    fn place(&self) -> Peering;
}

impl Half for OwnerHalf {
    fn place(&self) -> Peering {
        self.peer.map_or(Peering::Alone, |peer| Peering::Owner { peer })
    }
}

impl Half for MirrorHalf {
    fn place(&self) -> Peering {
        Peering::Mirror { owner: self.owner }
    }
}

impl<H: Half> ViewAlgorithm for H {
    fn public_kind(&self, peer_name: Option<String>) -> Option<ViewKind> {
        match self.place() {
            Peering::Alone | Peering::Owner { .. } => Some(ClosestPair { other: peer_name }.into()),
            Peering::Mirror { .. } => None,
        }
    }

    fn layouts(&self, space: Space) -> Vec<RowLayout> {
        entries::layouts(space)
    }

    fn build(&self, data: &mut ViewData, sources: Sources, monitor: &Monitor) -> Result<()> {
        PartnerSearch::new(self.place(), sources).build(data, monitor)
    }

    fn point_changed(
        &self,
        data: &mut ViewData,
        sources: Sources,
        event: PointEvent,
    ) -> Result<()> {
        let search = PartnerSearch::new(self.place(), sources);
        search.recompute(data, &event.site)?;
        search.refresh_stale_front(data)
    }

    fn check(&self, view: BoundView, monitor: &Monitor) -> Result<()> {
        let partners_data = view.other_half.unwrap_or(view.data);
        PartnerSearch::new(self.place(), view.sources).check(view.data, partners_data, monitor)
    }

    /// Callers see the answer alone, not the entries behind it.
    fn entries_not_in(
        &self,
        view: BoundView,
        _: Option<BoundView>,
        entries: &mut Entries,
    ) -> Result<()> {
        entries.edges.extend(answer(view)?);
        Ok(())
    }

    fn entry_count(&self, view: BoundView) -> Result<u64> {
        Ok(answer(view)?.is_some().into())
    }

    fn peering(&self) -> Peering {
        self.place()
    }

    fn mirror(&self, owner: u64) -> Option<Definition> {
        Some(Definition::ClosestPairMirror(MirrorHalf { owner }))
    }

    /// Points that left the peer may have made the first entries stale. A reader would still get
    /// the right answer, but every reader would have to compute those entries again.
    fn catch_up_with_peer(&self, data: &mut ViewData, sources: Sources) -> Result<()> {
        PartnerSearch::new(self.place(), sources).refresh_stale_front(data)
    }
}

/// The closest pair, if there are points enough. This changes nothing, so it works on a snapshot.
pub(crate) fn answer(view: BoundView) -> Result<Option<Edge>> {
    let search = PartnerSearch::new(view.definition.algorithm().peering(), view.sources);
    let mut best = search.best_entry(view.data, None)?;
    if let Some(other_half) = view.other_half {
        best = search.reversed().best_entry(other_half, best)?;
    }
    Ok(best.map(|entry| entry.edge()))
}

/// Whether a view is the closest pair within its own collection.
pub(crate) fn is_within_one_collection(view: &View) -> bool {
    view.definition == Definition::ClosestPair(OwnerHalf { peer: None })
}
