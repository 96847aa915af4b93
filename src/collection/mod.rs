//! Collections: the public handles that read and change one.

mod analyses;
mod batches;
mod loader;
mod queries;
mod record;
mod views;
mod writing;

use std::fmt;
use std::sync::Arc;

use serde::de::DeserializeOwned;

pub use loader::Loader;
pub use record::Record;
pub use views::ViewInfo;
pub use writing::CollectionMut;

use crate::columns::Properties;
use crate::error::Result;
use crate::geometry::{Point, Position, Space};
use crate::monitor::Monitor;
use crate::query::{DEGREES, PointIndex, Points};
use crate::store::codec;
use crate::tree::Pager;
use crate::txn::{CollectionState, PeerSource};

/// One state of a named set of points. It can be shared between threads.
///
/// One that comes from a [`Snapshot`](crate::Snapshot) never changes, and keeps that snapshot and
/// its database open.
pub struct Collection {
    pub(crate) state: Arc<CollectionState>,
    pub(crate) peers: PeerSource,
    pub(crate) pager: Arc<Pager>,
    pub(crate) monitor: Monitor,
}

impl Collection {
    /// The name of the collection.
    pub fn name(&self) -> &str {
        &self.state.name
    }

    /// Where its points live.
    #[inline]
    pub fn space(&self) -> Space {
        self.state.space
    }

    /// How many points it has.
    pub fn len(&self) -> u64 {
        self.state.points.len()
    }

    /// Whether it has no points.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The highest id, unless there are no points.
    pub fn highest_id(&self) -> Result<Option<u64>> {
        (!self.is_empty()).then(|| self.state.highest_id(&self.pager)).transpose()
    }

    /// The least and the greatest coordinate on each axis, unless there are no points.
    pub fn bounds(&self) -> Result<Option<(Position, Position)>> {
        let first = if self.space() == Space::Geographic { DEGREES } else { 0 };
        Ok(self.index().root()?.map(|root| {
            let corner = |side: fn((f64, f64)) -> f64| {
                Position::from_fn(self.space().dimensions(), |axis| side(root.extent(first + axis)))
            };
            (corner(|extent| extent.0), corner(|extent| extent.1))
        }))
    }

    /// The names of the coordinates.
    pub fn axis_names(&self) -> &[String] {
        &self.state.schema.axes
    }

    /// The name of every property that any point has had, in order of first use.
    pub fn property_names(&self) -> &[String] {
        &self.state.schema.properties
    }

    /// The name of the column of weights, once any point has been given one.
    pub fn weight_name(&self) -> Option<&str> {
        self.state.schema.weight.as_deref()
    }

    /// The name of the column of keys, once any point has been given one.
    pub fn key_name(&self) -> Option<&str> {
        self.state.schema.key.as_deref()
    }

    /// The point with this id.
    pub fn get(&self, id: u64) -> Result<Option<Point>> {
        self.state.get(&self.pager, id)
    }

    /// The id of the point with this key.
    pub fn id_of(&self, key: &str) -> Result<Option<u64>> {
        self.state.id_of(&self.pager, key)
    }

    /// The key of a point, if it exists and has one.
    pub fn key(&self, id: u64) -> Result<Option<String>> {
        self.state.read_extras(&self.pager, id, |extras| Ok(extras.key.map(str::to_owned)))
    }

    /// The properties of a point; none if it does not exist.
    pub fn properties(&self, id: u64) -> Result<Properties> {
        self.state.read_extras(&self.pager, id, |extras| {
            self.state.schema.decode(extras.properties.unwrap_or_default())
        })
    }

    /// The payload of a point, if it exists and has one. `T` must be the type that was stored.
    pub fn payload<T: DeserializeOwned>(&self, id: u64) -> Result<Option<T>> {
        self.state.read_extras(&self.pager, id, |extras| {
            extras.payload.map(codec::deserialize).transpose()
        })
    }

    /// All the points, in Q-order and by id within a site.
    pub fn points(&self) -> Result<Points<'_>> {
        Ok(Points::new(self.state.points.first(&self.pager)?, self.len(), Point::of))
    }

    /// All the points, in order of id.
    pub fn points_by_id(&self) -> Result<Points<'_>> {
        self.index().points_by_id()
    }

    /// Reports this handle's long work to `monitor`, and lets it cancel that work.
    pub fn set_monitor(&mut self, monitor: &Monitor) {
        self.monitor = monitor.clone();
    }

    #[inline]
    pub(crate) fn index(&self) -> PointIndex<'_> {
        self.state.index(&self.pager)
    }
}

impl fmt::Debug for Collection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Collection")
            .field("name", &self.name())
            .field("space", &self.space())
            .field("len", &self.len())
            .finish_non_exhaustive()
    }
}
