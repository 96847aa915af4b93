//! The spanner: a graph in which every two points are joined by a path at most `t` times their
//! distance. `docs/views.md` has the proofs.
//!
//! The points of one site are *chained* in order of id by edges of length 0, and the site's other
//! edges attach to its lowest id. Those other edges come from one of two methods.
//!
//! **The cover method.** Each site `p` has a *list* of other sites, and an edge to each. A listed
//! `r` *covers* `q` if `|pr| + t·|rq| ≤ t·|pq|`, so that going by way of `r` is short enough. To
//! compute its list, `p` visits the other sites nearest first, and lists each that is not yet
//! covered.
//!
//! **Invariant:** of every two sites, at least one lists the other, or covers it by a site that is
//! no farther away. Computing a list makes this hold between its site and every other. So a site
//! that arrives computes its list, and when one leaves, the sites that listed it compute theirs.
//!
//! A site that many others list is a *hub*, as an isolated site in a ring of others would be. By
//! the *hub rule*, `p` does not list a hub whose own list covers `p`. The invariant still holds, by
//! the hub's list.
//!
//! **The WSPD method.** Each pair of a WSPD gives the edge between the first points of its two
//! cells. The WSPD itself is not stored.

mod build;
mod check;
mod cover;
mod graph;
mod list;
mod parameters;
mod read;
mod route;
mod update;

pub use parameters::{Spanner, SpannerMethod};
pub use read::SpannerView;

use super::changes::Entries;
use super::{BoundView, PointEvent, Sources, ViewAlgorithm, ViewData, ViewKind};
use crate::error::Result;
use crate::geometry::Space;
use crate::monitor::Monitor;
use crate::tree::RowLayout;

/// The view's one tree, which has a row for each point. `graph.rs` describes the rows.
const GRAPH: usize = 0;

impl ViewAlgorithm for Spanner {
    fn public_kind(&self, _: Option<String>) -> Option<ViewKind> {
        Some((*self).into())
    }

    fn layouts(&self, space: Space) -> Vec<RowLayout> {
        let key_words = space.axes() + 1;
        vec![RowLayout::of_words(space.axes(), key_words, key_words).with_bytes()]
    }

    fn build(&self, data: &mut ViewData, sources: Sources, monitor: &Monitor) -> Result<()> {
        build::build(data, *self, sources.own, monitor)
    }

    fn point_changed(
        &self,
        data: &mut ViewData,
        sources: Sources,
        event: PointEvent,
    ) -> Result<()> {
        update::follow_point(data, *self, sources.own, event)
    }

    fn check(&self, view: BoundView, monitor: &Monitor) -> Result<()> {
        check::check(view.data, *self, view.sources.own, monitor)
    }

    fn entries_not_in(
        &self,
        view: BoundView,
        other: Option<BoundView>,
        entries: &mut Entries,
    ) -> Result<()> {
        // A point that moves changes the lengths of its edges, but only its own row. So each
        // changed row gives all its edges, and not just those to higher ids.
        view.each_row_not_in(other, GRAPH, |row| {
            read::append_edges(view.sources.own, row, |_| true, &mut entries.edges)
        })
    }
}
