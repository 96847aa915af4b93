//! One state of a collection: its trees, and looking a point up in them.

use std::sync::Arc;

use super::rows::KeyRow;
use crate::columns::{Extras, Schema};
use crate::error::{Error, Result};
use crate::geometry::{Point, Space};
use crate::query::PointIndex;
use crate::store::codec::text_hash;
use crate::tree::{Pager, Row, Tree};
use crate::views::View;

/// A collection at one moment. `rows.rs` has the rows of its four trees.
///
/// Between changes, `points` and `ids` hold the same points, `extras` only ids that are among
/// them, and `keys` exactly the keys that are in `extras`. `check.rs` verifies all that.
#[derive(Clone)]
pub(crate) struct CollectionState {
    /// Identifies the collection for good: it survives renaming, and is not used again.
    pub number: u64,
    pub name: String,
    pub space: Space,
    pub schema: Arc<Schema>,
    /// How many points have a site so large or so small that squared distances are unsafe. While
    /// there are any, searches take a slower path.
    pub extreme_points: u64,
    /// The linear quadtree: the points in Q-order.
    pub points: Tree,
    /// The same points, by id.
    pub ids: Tree,
    /// The encoded [`Extras`] of the points that have any, by id.
    pub extras: Tree,
    /// The ids of the points that have a key, by the hash of that key.
    pub keys: Tree,
    /// In order of creation, hidden ones included.
    pub views: Vec<View>,
    /// During a change, the other collections that the views read. Otherwise it is empty.
    pub(super) peers: Vec<Arc<CollectionState>>,
}

impl CollectionState {
    /// Every tree, those of the views included.
    pub fn trees(&self) -> impl Iterator<Item = &Tree> {
        [&self.points, &self.ids, &self.extras, &self.keys]
            .into_iter()
            .chain(self.views.iter().flat_map(|view| &view.data.trees))
    }

    pub fn trees_mut(&mut self) -> impl Iterator<Item = &mut Tree> {
        [&mut self.points, &mut self.ids, &mut self.extras, &mut self.keys]
            .into_iter()
            .chain(self.views.iter_mut().flat_map(|view| &mut view.data.trees))
    }

    /// The points, in the form that searches take.
    #[inline]
    pub fn index<'a>(&'a self, pager: &'a Pager) -> PointIndex<'a> {
        PointIndex {
            tree: &self.points,
            ids: &self.ids,
            pager,
            space: self.space,
            extreme: self.extreme_points > 0,
        }
    }

    pub fn get(&self, pager: &Pager, id: u64) -> Result<Option<Point>> {
        self.index(pager).point(id)
    }

    /// Reads a point's extras, which are empty for an absent id.
    pub fn read_extras<T>(
        &self,
        pager: &Pager,
        id: u64,
        read: impl Fn(Extras) -> Result<T>,
    ) -> Result<T> {
        let found = self.extras.get(pager, &[id], |row| read(Extras::decode(row.bytes())?))?;
        found.unwrap_or_else(|| read(Extras::default()))
    }

    /// The id of the point with this key.
    pub fn id_of(&self, pager: &Pager, key: &str) -> Result<Option<u64>> {
        let hash = text_hash(key);
        let mut cursor = self.keys.seek(pager, &KeyRow { hash, id: 0 }.words())?;
        // Different keys can have one hash, so each candidate's own key is compared.
        while let Some(KeyRow { id, .. }) =
            cursor.row().map(KeyRow::read).filter(|row| row.hash == hash)
        {
            if self.read_extras(pager, id, |extras| Ok(extras.key == Some(key)))? {
                return Ok(Some(id));
            }
            cursor.advance()?;
        }
        Ok(None)
    }

    /// The highest id in use, or 0.
    pub fn highest_id(&self, pager: &Pager) -> Result<u64> {
        let mut last = self.ids.end(pager)?;
        last.retreat()?;
        Ok(last.row().map_or(0, Row::id))
    }
}

/// The id that follows the highest.
pub(super) fn id_after(highest: u64) -> Result<u64> {
    highest
        .checked_add(1)
        .ok_or_else(|| Error::invalid("id", "none is left after the highest; give ids explicitly"))
}
