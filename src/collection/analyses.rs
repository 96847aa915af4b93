//! The entry to the analyses of a collection, and what they may ask of it.

use super::Collection;
use crate::columns::Properties;
use crate::error::Result;
use crate::monitor::Monitor;
use crate::proximity::{PointSource, Proximity};
use crate::query::{Edge, PointIndex};
use crate::views::closest_pair;

impl Collection {
    /// Neighbours, pairs, spanning trees, clusters and samples of all the points.
    pub fn proximity(&self) -> Proximity<'_> {
        Proximity::of(self)
    }
}

impl<'a> Proximity<'a> {
    /// Takes the second point of each pair from another collection of the same space, for
    /// [`neighbors`](Self::neighbors), [`closest_pairs`](Self::closest_pairs),
    /// [`pairs_within`](Self::pairs_within) and [`count_pairs`](Self::count_pairs). The other
    /// calls refuse it.
    pub fn against(self, other: &'a Collection) -> Self {
        self.paired_with(other)
    }
}

impl PointSource for Collection {
    fn name(&self) -> &str {
        Collection::name(self)
    }

    fn index(&self) -> PointIndex<'_> {
        Collection::index(self)
    }

    fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    fn property_names(&self) -> &[String] {
        Collection::property_names(self)
    }

    fn properties(&self, id: u64) -> Result<Properties> {
        Collection::properties(self, id)
    }

    fn stored_closest_pair(&self) -> Result<Option<Edge>> {
        let mut views = self.state.views.iter();
        let view = views.find(|view| closest_pair::is_within_one_collection(view));
        view.map_or(Ok(None), |view| self.closest_pair(&view.name))
    }
}
