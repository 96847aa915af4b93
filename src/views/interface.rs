//! What a kind of view implements, and what it is given to work with.

use std::fmt;

use super::changes::Entries;
use super::{BoundView, Definition, ViewData, ViewKind};
use crate::columns::{Extras, Schema};
use crate::error::Result;
use crate::geometry::{Position, Space};
use crate::monitor::Monitor;
use crate::query::PointIndex;
use crate::tree::{RowLayout, Tree};

/// A kind of view as a caller asks for it.
pub(crate) trait ViewParameters {
    /// What the command and Python call the kind.
    fn kind_name(&self) -> &'static str;

    /// Writes the parameters as `name=value`, with spaces between them.
    fn write_parameters(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result;

    /// Refuses parameters that are out of range, or that would make too large a view of `points`.
    /// This also runs on what a file says, so the algorithm can rely on whatever it enforces.
    fn admit(&self, space: Space, points: u64) -> Result<()>;

    /// The name of the [peer](Peering), if the view is to have one.
    fn peer_name(&self) -> Option<&str> {
        None
    }

    /// What the file stores. `peer` is the number of the collection that `peer_name` gave, unless
    /// that is the view's own.
    fn define(&self, peer: Option<u64>) -> Definition;
}

/// How a kind of view is computed, kept current and verified.
///
/// An error from a call that changes the view fails the transaction, so nothing need be undone.
pub(crate) trait ViewAlgorithm {
    /// What callers know the view as, given the name of its peer. `None` hides it from them.
    fn public_kind(&self, peer_name: Option<String>) -> Option<ViewKind>;

    /// The shape of the rows of each of the view's trees.
    fn layouts(&self, space: Space) -> Vec<RowLayout>;

    /// Fills the empty view from all the points. This serves a new view, a rebuild, and a bulk
    /// change that is too large to follow point by point.
    fn build(&self, data: &mut ViewData, sources: Sources, monitor: &Monitor) -> Result<()>;

    /// Follows one point that has arrived or left. A move is a departure and then an arrival. A
    /// change of weight alone is no event.
    ///
    /// The quadtree shows this event and no later one. The tree of ids can be one step ahead:
    /// during a departure it has the point at its new position already, or no longer has it. So
    /// take the point's site from the event.
    fn point_changed(&self, data: &mut ViewData, sources: Sources, event: PointEvent)
    -> Result<()>;

    /// Verifies the view against the points, and says what is wrong with `Error::Damaged`.
    fn check(&self, view: BoundView, monitor: &Monitor) -> Result<()>;

    /// Appends the entries of `view` that another state of the same view lacks, or without `other`
    /// all of them. It may also append entries that both have, if it does so from both sides:
    /// those cancel out. The trees of both states are flushed.
    fn entries_not_in(
        &self,
        view: BoundView,
        other: Option<BoundView>,
        entries: &mut Entries,
    ) -> Result<()>;

    /// How many pairs or edges callers see.
    fn entry_count(&self, view: BoundView) -> Result<u64> {
        Ok(view.data.entries)
    }

    /// Whether the view depends on properties. Only then does it hear of changes to them, and only
    /// then is it built again after a large bulk change that moves no point.
    fn follows_properties(&self) -> bool {
        false
    }

    /// Follows a change to one point's properties, which are stored already.
    ///
    /// The point is in the quadtree, at the event's site. A new point arrives without properties
    /// and then gains them, and a deleted one loses them before it leaves.
    fn properties_changed(&self, _: &mut ViewData, _: Sources, _: PropertyEvent) -> Result<()> {
        Ok(())
    }

    /// Whether the view reads a second collection.
    fn peering(&self) -> Peering {
        Peering::Alone
    }

    /// For a view with a peer, the mirror to put into that peer. `owner` is the number of this
    /// view's own collection.
    ///
    /// The mirror starts empty: creating or rebuilding a view builds the owner's half alone.
    fn mirror(&self, _owner: u64) -> Option<Definition> {
        None
    }

    /// Runs on both halves of a view with a peer, before a commit that changed either collection.
    /// A half hears only of its own collection's points, so here it can catch up with the other's.
    fn catch_up_with_peer(&self, _: &mut ViewData, _: Sources) -> Result<()> {
        Ok(())
    }
}

/// A view can read one other collection of the same space, its *peer*. Such a view has two halves
/// with one name: the *owner*, which callers see, and a hidden *mirror* among the peer's views.
/// Each half is stored with its own collection and follows that collection's points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Peering {
    Alone,
    Owner { peer: u64 },
    Mirror { owner: u64 },
}

/// What a view is derived from.
#[derive(Clone, Copy)]
pub(crate) struct Sources<'a> {
    /// The points of the collection that stores the view.
    pub own: PointIndex<'a>,
    /// The points of the collection that stores its other half, if it has one.
    pub peer: Option<PointIndex<'a>>,
    /// The keys, properties and payloads of the points in `own`, by id.
    pub extras: &'a Tree,
    /// The names of those properties, with which they are decoded.
    #[cfg_attr(not(test), expect(dead_code, reason = "only the example kind reads properties"))]
    pub schema: &'a Schema,
}

impl Sources<'_> {
    /// A point's encoded properties, which are empty if it has none.
    #[cfg_attr(not(test), expect(dead_code, reason = "only the example kind reads properties"))]
    pub fn properties(self, id: u64) -> Result<Vec<u8>> {
        let found = self.extras.get(self.own.pager, &[id], |row| {
            Ok(Extras::decode(row.bytes())?.properties.unwrap_or_default().to_vec())
        })?;
        found.unwrap_or(Ok(Vec::new()))
    }
}

/// Whether something has come or gone: a point, an edge, or a member of a list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Presence {
    Added,
    Removed,
}

impl Presence {
    pub fn opposite(self) -> Self {
        match self {
            Self::Added => Self::Removed,
            Self::Removed => Self::Added,
        }
    }

    /// Counts one thing in or out. A count from a damaged file must not overflow, so it saturates.
    #[inline]
    pub fn update_count(self, count: &mut u64) {
        *count = match self {
            Self::Added => count.saturating_add(1),
            Self::Removed => count.saturating_sub(1),
        };
    }
}

/// A point that has just arrived in the quadtree or left it.
#[derive(Clone, Copy)]
pub(crate) struct PointEvent {
    pub site: Position,
    pub id: u64,
    pub presence: Presence,
}

/// A point whose properties have just changed. They are encoded, and empty if there are none.
#[derive(Clone, Copy)]
#[cfg_attr(not(test), expect(dead_code, reason = "only the example kind follows properties"))]
pub(crate) struct PropertyEvent<'a> {
    pub site: Position,
    pub id: u64,
    pub old: &'a [u8],
    pub new: &'a [u8],
}
