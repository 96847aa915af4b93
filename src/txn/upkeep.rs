//! Keeping the views of a collection current.

use super::CollectionState;
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::tree::Pager;
use crate::views::{Definition, Event, Sources, Version, View, ViewKind, closest_pair};

impl CollectionState {
    /// The views that callers see.
    pub fn visible_views(&self) -> impl Iterator<Item = &View> {
        self.views.iter().filter(|view| !view.is_mirror())
    }

    pub fn view(&self, name: &str) -> Result<&View> {
        self.visible_views().find(|view| view.name == name).ok_or_else(|| {
            let existing: Vec<_> = self.visible_views().map(|view| view.name.clone()).collect();
            Error::NoSuchView { name: name.to_owned(), existing }
        })
    }

    /// Removes the views that `doomed` selects.
    pub fn remove_views(&mut self, pager: &Pager, doomed: impl Fn(&View) -> bool) -> Result<()> {
        self.views.extract_if(.., |view| doomed(view)).try_for_each(|mut view| view.clear(pager))
    }

    /// The other half of a view, or the view itself, with the points that it is about.
    pub fn surroundings<'a>(
        &'a self,
        view: &'a View,
        peer: Option<&'a Self>,
        pager: &'a Pager,
    ) -> Result<(&'a View, Sources<'a>)> {
        let own = self.index(pager);
        if view.peer().is_none() {
            return Ok((view, Sources { own, other: own }));
        }
        let is_twin = |other: &&View| {
            other.name == view.name
                && other.peer() == Some(self.number)
                && other.is_mirror() != view.is_mirror()
        };
        let twin = peer
            .filter(|peer| peer.space == self.space)
            .and_then(|peer| Some((peer.views.iter().find(is_twin)?, peer)));
        let (twin, peer) = twin.ok_or_else(|| {
            Error::damaged(format_args!("view '{}' has lost its other half", view.name))
        })?;
        Ok((twin, Sources { own, other: peer.index(pager) }))
    }

    pub fn version<'a>(
        &'a self,
        view: &'a View,
        peer: Option<&'a Self>,
        pager: &'a Pager,
    ) -> Result<Version<'a>> {
        let (twin, sources) = self.surroundings(view, peer, pager)?;
        let is_pair = matches!(view.definition, Definition::ClosestPair(_));
        let closest =
            is_pair.then(|| closest_pair::answer(view, twin, sources)).transpose()?.flatten();
        Ok(Version { view, index: sources.own, closest })
    }

    pub fn tell_views(&mut self, pager: &Pager, event: Event) -> Result<()> {
        self.each_view(pager, |view, sources| view.apply(sources, event))
    }

    /// Builds anew the views that `chosen` selects.
    pub fn build_views(
        &mut self,
        pager: &Pager,
        monitor: &Monitor,
        chosen: impl Fn(&View) -> bool,
    ) -> Result<()> {
        self.each_view(pager, |view, sources| {
            if !chosen(view) {
                return Ok(());
            }
            view.definition.kind(None).admit(sources.own.space, sources.own.tree.len())?;
            view.build(sources, monitor)
        })
    }

    /// Catches up with the points that other collections have lost.
    pub fn settle_views(&mut self, pager: &Pager) -> Result<()> {
        self.each_view(pager, |view, sources| {
            view.peer().map_or(Ok(()), |_| closest_pair::settle(view, sources))
        })
    }

    fn each_view(
        &mut self,
        pager: &Pager,
        mut work: impl FnMut(&mut View, Sources) -> Result<()>,
    ) -> Result<()> {
        let mut views = std::mem::take(&mut self.views);
        let outcome = views.iter_mut().try_for_each(|view| {
            let peer = self.peers.iter().find(|peer| Some(peer.number) == view.peer());
            work(
                view,
                Sources {
                    own: self.index(pager),
                    other: peer.map_or(&*self, |peer| peer).index(pager),
                },
            )
        });
        self.views = views;
        outcome
    }
}

impl Definition {
    /// What callers know the view as. `other` is the name of its peer.
    pub(crate) fn kind(self, other: Option<String>) -> ViewKind {
        match self {
            Self::Wspd(wspd) => wspd.into(),
            Self::Spanner(spanner) => spanner.into(),
            Self::ClosestPair(_) | Self::Mirror(_) => crate::views::ClosestPair { other }.into(),
        }
    }
}
