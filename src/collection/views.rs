//! The calls that make, list and read the views of a collection.

use super::{Collection, CollectionMut};
use crate::error::{Error, Result};
use crate::limits;
use crate::query::Edge;
use crate::tree::NodeTotals;
use crate::views::{ClosestPair, Definition, SpannerView, View, ViewKind, WspdView};

/// A view's name, kind and number of entries.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ViewInfo {
    /// The name, unique in its collection.
    pub name: String,
    /// The kind, with its parameters.
    pub kind: ViewKind,
    /// How many pairs or edges it has.
    pub entries: u64,
}

/// # Views
impl Collection {
    /// The views, oldest first.
    pub fn views(&self) -> Result<Vec<ViewInfo>> {
        let describe = |view: &View| {
            self.directory.with_peer(&self.pager, view.peer(), |peer| {
                let closest = self.state.version(view, peer, &self.pager)?.closest;
                let kind = view.definition.kind(peer.map(|peer| peer.name.clone()));
                Ok(ViewInfo {
                    name: view.name.clone(),
                    kind,
                    entries: view.entries + u64::from(closest.is_some()),
                })
            })
        };
        self.state.visible_views().map(describe).collect()
    }

    /// The bytes that a view's stored nodes take. This reads them all.
    pub fn view_bytes(&self, name: &str) -> Result<u64> {
        let view = self.state.view(name)?;
        self.directory.with_peer(&self.pager, view.peer(), |peer| {
            let (twin, mut totals) =
                (self.state.surroundings(view, peer, &self.pager)?.0, NodeTotals::default());
            let trees = view.trees.iter().chain(twin.trees.iter().filter(|_| peer.is_some()));
            self.monitor.begin("measuring", 0);
            trees
                .into_iter()
                .try_for_each(|tree| tree.check(&self.pager, &self.monitor, &mut totals))?;
            Ok(totals.bytes)
        })
    }

    /// Opens a [`Wspd`](crate::Wspd) view.
    pub fn wspd(&self, name: &str) -> Result<WspdView<'_>> {
        match self.state.view(name)? {
            view @ &View { definition: Definition::Wspd(wspd), .. } => {
                Ok(WspdView { view, wspd, index: self.index() })
            }
            view => Err(wrong_kind(view, "wspd")),
        }
    }

    /// Opens a [`Spanner`](crate::Spanner) view.
    pub fn spanner(&self, name: &str) -> Result<SpannerView<'_>> {
        match self.state.view(name)? {
            view @ View { definition: Definition::Spanner(_), .. } => {
                Ok(SpannerView { view, index: self.index(), monitor: &self.monitor })
            }
            view => Err(wrong_kind(view, "spanner")),
        }
    }

    /// The answer of a [`ClosestPair`] view, if there are points enough. Among equally close pairs
    /// it is the one with the lowest ids. Between two collections, `a` is this one's point.
    pub fn closest_pair(&self, name: &str) -> Result<Option<Edge>> {
        match self.state.view(name)? {
            view @ &View { definition: Definition::ClosestPair(peer), .. } => {
                self.directory.with_peer(&self.pager, peer, |peer| {
                    Ok(self.state.version(view, peer, &self.pager)?.closest)
                })
            }
            view => Err(wrong_kind(view, "closest-pair")),
        }
    }
}

fn wrong_kind(view: &View, wanted: &str) -> Error {
    Error::invalid(
        "view",
        format_args!("'{}' is a {}, not a {wanted}", view.name, view.definition.kind(None).name()),
    )
}

/// # Views
impl CollectionMut<'_> {
    /// Builds a view, which every later change keeps current.
    ///
    /// A view that would be too large is refused at once: see [`limits`].
    ///
    /// ```
    /// # use quadrel::{Database, Space, Spanner};
    /// # let db = Database::in_memory()?;
    /// # let tx = db.begin_write()?;
    /// let mut points = tx.create_collection("points", Space::Planar(2))?;
    /// points.create_view("mesh", Spanner::stretch(1.5))?;
    /// points.bulk_insert([(1, [0.0, 0.0]), (2, [1.0, 0.0]), (3, [2.0, 0.0])])?;
    /// let route = points.spanner("mesh")?.route(1, 3)?;
    /// assert_eq!(route.iter().map(|stop| stop.id).collect::<Vec<_>>(), [1, 2, 3]);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn create_view(&mut self, name: &str, kind: impl Into<ViewKind>) -> Result<()> {
        let (kind, space) = (kind.into(), self.space());
        limits::check_name(name)?;
        if self.state.view(name).is_ok() {
            return Err(Error::ViewExists(name.to_owned()));
        }
        kind.admit(space, self.len())?;
        let definition = match kind {
            ViewKind::Wspd(wspd) => Definition::Wspd(wspd),
            ViewKind::Spanner(spanner) => Definition::Spanner(spanner),
            ViewKind::ClosestPair(ClosestPair { other }) => {
                let mirror = View::new(name, Definition::Mirror(self.state.number), space);
                let other = other.filter(|other| other != self.name());
                Definition::ClosestPair(
                    other
                        .map(|other| self.write_set.attach(&self.pager, &other, space, mirror))
                        .transpose()?,
                )
            }
        };
        self.change(|state, _| {
            state.views.push(View::new(name, definition, space));
            Ok(())
        })?;
        self.rebuild_view(name)
    }

    /// Computes a view anew. A spanner that has grown point by point loses its outdated edges.
    pub fn rebuild_view(&mut self, name: &str) -> Result<()> {
        let (view, monitor) = (self.state.view(name)?, self.monitor.clone());
        view.definition.kind(None).admit(self.space(), self.len())?;
        self.change(|state, pager| {
            state.build_views(pager, &monitor, |view| view.name == name && !view.is_mirror())
        })
    }

    /// Deletes a view.
    pub fn drop_view(&mut self, name: &str) -> Result<()> {
        let (peer, mirror) = (self.state.view(name)?.peer(), Definition::Mirror(self.state.number));
        self.change(|state, pager| {
            state.remove_views(pager, |view| view.name == name && !view.is_mirror())
        })?;
        peer.map_or(Ok(()), |peer| {
            self.write_set
                .detach(&self.pager, peer, |view| view.name == name && view.definition == mirror)
        })
    }
}
