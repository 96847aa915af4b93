//! The calls that make, list and read the views of a collection.

use super::{Collection, CollectionMut};
use crate::error::{Error, Result};
use crate::limits;
use crate::query::Edge;
use crate::tree::NodeTotals;
use crate::views::{BoundView, Definition, SpannerView, View, ViewKind, WspdView, closest_pair};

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
        let mut described = Vec::new();
        for view in self.state.visible_views() {
            self.peers.with_peer_of(&self.pager, view, |peer| {
                let entries = self.state.bind_view(&self.pager, view, peer)?.entry_count()?;
                let kind = view.public_kind(peer.map(|peer| peer.name.clone()));
                described.extend(kind.map(|kind| ViewInfo {
                    name: view.name.clone(),
                    kind,
                    entries,
                }));
                Ok(())
            })?;
        }
        Ok(described)
    }

    /// The bytes that a view's stored nodes take. This reads them all.
    pub fn view_bytes(&self, name: &str) -> Result<u64> {
        self.read_view(self.state.view(name)?, |view| {
            let mut totals = NodeTotals::default();
            self.monitor.begin("measuring", 0);
            for half in std::iter::once(view.data).chain(view.other_half) {
                for tree in &half.trees {
                    tree.check(&self.pager, &self.monitor, &mut totals)?;
                }
            }
            Ok(totals.bytes)
        })
    }

    /// Opens a [`Wspd`](crate::Wspd) view.
    pub fn wspd(&self, name: &str) -> Result<WspdView<'_>> {
        let view = self.state.view(name)?;
        let Definition::Wspd(wspd) = view.definition else {
            return Err(wrong_kind(view, "wspd"));
        };
        Ok(WspdView { data: &view.data, wspd, index: self.index() })
    }

    /// Opens a [`Spanner`](crate::Spanner) view.
    pub fn spanner(&self, name: &str) -> Result<SpannerView<'_>> {
        let view = self.state.view(name)?;
        let Definition::Spanner(_) = view.definition else {
            return Err(wrong_kind(view, "spanner"));
        };
        Ok(SpannerView { data: &view.data, index: self.index(), monitor: &self.monitor })
    }

    /// The answer of a [`ClosestPair`](crate::ClosestPair) view, if there are points enough. Among
    /// equally close pairs it is the one with the lowest ids. Between two collections, `a` is this
    /// one's point.
    pub fn closest_pair(&self, name: &str) -> Result<Option<Edge>> {
        let view = self.state.view(name)?;
        let Definition::ClosestPair(_) = view.definition else {
            return Err(wrong_kind(view, "closest-pair"));
        };
        self.read_view(view, closest_pair::answer)
    }

    /// The point `b` of an edge of a view. It is in the view's peer, if that has one.
    #[cfg(feature = "plot")]
    pub(crate) fn far_end(&self, name: &str, edge: &Edge) -> Result<crate::geometry::Point> {
        self.read_view(self.state.view(name)?, |view| {
            view.sources.peer.unwrap_or(view.sources.own).expect_point(edge.b)
        })
    }

    /// Calls `read` with a view and, if it has one, the latest state of its peer.
    fn read_view<T>(&self, view: &View, read: impl FnOnce(BoundView) -> Result<T>) -> Result<T> {
        self.peers.with_peer_of(&self.pager, view, |peer| {
            read(self.state.bind_view(&self.pager, view, peer)?)
        })
    }
}

fn wrong_kind(view: &View, wanted: &str) -> Error {
    let found = view.public_kind(None).map_or("hidden view", |kind| kind.name());
    Error::invalid("view", format_args!("'{}' is a {found}, not a {wanted}", view.name))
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
        let kind = kind.into();
        limits::check_name(name)?;
        if self.state.view(name).is_ok() {
            return Err(Error::ViewExists(name.to_owned()));
        }
        kind.admit(self.space(), self.len())?;
        let definition = self.write_set.define_view(&self.pager, &self.state, name, &kind)?;
        self.change(|state, _| {
            state.views.push(View::new(name, definition, state.space));
            Ok(())
        })?;
        // Building is a change of its own, since a change gathers the views' peers as it starts.
        self.rebuild_view(name)
    }

    /// Computes a view anew. A spanner that has grown point by point loses its outdated edges.
    pub fn rebuild_view(&mut self, name: &str) -> Result<()> {
        // The rebuild would refuse a view that has grown too large, but by failing the transaction.
        self.state.view(name)?.admit(self.space(), self.len())?;
        let monitor = self.monitor.clone();
        self.change(|state, pager| state.rebuild_views(pager, &monitor, |view| view.is_named(name)))
    }

    /// Deletes a view.
    pub fn drop_view(&mut self, name: &str) -> Result<()> {
        let dropped = self.state.view(name)?.clone();
        self.change(|state, pager| state.remove_views(pager, |view| view.is_named(name)))?;
        self.write_set.remove_mirror(&self.pager, self.state.number, &dropped)
    }
}
