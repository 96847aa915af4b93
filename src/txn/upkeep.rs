//! Finding the views of a collection, and telling them of its changes.
//!
//! Nothing here knows one kind of view from another: it all goes through `ViewAlgorithm`.

use super::CollectionState;
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::tree::Pager;
use crate::views::{BoundView, PointEvent, PropertyEvent, Sources, View};

impl CollectionState {
    /// The views that callers see.
    pub fn visible_views(&self) -> impl Iterator<Item = &View> {
        self.views.iter().filter(|view| view.is_visible())
    }

    /// The visible view with this name.
    pub fn view(&self, name: &str) -> Result<&View> {
        self.views.iter().find(|view| view.is_named(name)).ok_or_else(|| {
            let existing = self.visible_views().map(|view| view.name.clone()).collect();
            Error::NoSuchView { name: name.to_owned(), existing }
        })
    }

    /// One of this collection's views, ready to be read. `peer` is the collection that it names.
    pub fn bind_view<'a>(
        &'a self,
        pager: &'a Pager,
        view: &'a View,
        peer: Option<&'a Self>,
    ) -> Result<BoundView<'a>> {
        let sources = self.sources(pager, view, peer)?;
        let other_half = match peer {
            Some(peer) => Some(self.other_half(view, peer).ok_or_else(|| unpaired(view))?),
            None => None,
        };
        Ok(BoundView {
            name: &view.name,
            definition: &view.definition,
            data: &view.data,
            other_half: other_half.map(|half| &half.data),
            sources,
        })
    }

    fn sources<'a>(
        &'a self,
        pager: &'a Pager,
        view: &View,
        peer: Option<&'a Self>,
    ) -> Result<Sources<'a>> {
        // Only a damaged file can name a peer that is missing or has another space.
        if peer.map(|peer| peer.space) != view.other_collection().map(|_| self.space) {
            return Err(unpaired(view));
        }
        let peer = peer.map(|peer| peer.index(pager));
        Ok(Sources { own: self.index(pager), peer, extras: &self.extras, schema: &self.schema })
    }

    /// Removes the views that `select` picks, and frees their nodes.
    pub fn remove_views(&mut self, pager: &Pager, select: impl Fn(&View) -> bool) -> Result<()> {
        self.views.extract_if(.., |view| select(view)).try_for_each(|mut view| view.clear(pager))
    }

    /// Builds anew the views that `select` picks.
    pub fn rebuild_views(
        &mut self,
        pager: &Pager,
        monitor: &Monitor,
        select: impl Fn(&View) -> bool,
    ) -> Result<()> {
        self.update_views(pager, select, |view, sources| view.rebuild(sources, monitor))
    }

    pub(super) fn tell_views_of_point(&mut self, pager: &Pager, event: PointEvent) -> Result<()> {
        self.update_views(
            pager,
            |_| true,
            |view, sources| {
                view.definition.algorithm().point_changed(&mut view.data, sources, event)
            },
        )
    }

    pub(super) fn tell_views_of_properties(
        &mut self,
        pager: &Pager,
        event: PropertyEvent,
    ) -> Result<()> {
        self.update_views(pager, View::follows_properties, |view, sources| {
            view.definition.algorithm().properties_changed(&mut view.data, sources, event)
        })
    }

    /// Lets the views that have a peer catch up with it.
    pub(super) fn catch_up_views(&mut self, pager: &Pager) -> Result<()> {
        self.update_views(
            pager,
            |view| view.other_collection().is_some(),
            |view, sources| view.definition.algorithm().catch_up_with_peer(&mut view.data, sources),
        )
    }

    /// Runs `update` on each view that `select` picks, with what that view is derived from.
    #[inline]
    fn update_views(
        &mut self,
        pager: &Pager,
        select: impl Fn(&View) -> bool,
        mut update: impl FnMut(&mut View, Sources) -> Result<()>,
    ) -> Result<()> {
        // The views are moved out meanwhile, so that they can change while the rest is read.
        let mut views = std::mem::take(&mut self.views);
        let outcome = views.iter_mut().filter(|view| select(view)).try_for_each(|view| {
            let peer = self.peers.iter().find(|peer| Some(peer.number) == view.other_collection());
            let sources = self.sources(pager, view, peer.map(|peer| &**peer))?;
            update(view, sources)
        });
        self.views = views;
        outcome
    }
}

fn unpaired(view: &View) -> Error {
    Error::damaged(format_args!("view '{}' has lost its other half", view.name))
}
