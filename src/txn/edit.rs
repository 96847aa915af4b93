//! Changing one point in all the trees of a collection.
//!
//! The order of the steps is what views rely on. A put changes the tree of ids, then the quadtree,
//! and then the extras. A delete removes the extras, then the id, and then the quadtree's row. The
//! views are told right after each change to the quadtree or to the properties.

use std::sync::Arc;

use super::change::DEFAULT_WEIGHT;
use super::rows::{IdRow, KeyRow, PointRow};
use super::state::id_after;
use super::{Change, CollectionState};
use crate::columns::Extras;
use crate::error::{Error, Result};
use crate::geometry::{Point, Position};
use crate::tree::Pager;
use crate::views::{PointEvent, Presence, PropertyEvent, View};

impl CollectionState {
    /// The id that a change is for. It refuses a key that another point has.
    pub fn resolve_id(&self, pager: &Pager, change: &Change) -> Result<u64> {
        if let Some(key) = change.extras.real_key()
            && let Some(owner) = self.id_of(pager, key)?
        {
            if change.id.is_some_and(|id| id != owner) {
                return Err(Error::KeyTaken { key: key.to_owned(), owner });
            }
            return Ok(owner);
        }
        match change.id {
            Some(id) => Ok(id),
            None => id_after(self.highest_id(pager)?),
        }
    }

    /// Applies a validated change, and returns whether the id was new. `id` is what
    /// [`resolve_id`](Self::resolve_id) gave, and `position` what the space made of the change's.
    pub fn put(
        &mut self,
        pager: &Pager,
        id: u64,
        position: Position,
        change: &Change,
    ) -> Result<bool> {
        debug_assert_eq!(position.len(), self.space.dimensions());
        let old = self.get(pager, id)?;
        let weight = change.stored_weight().or(old.map(|old| old.weight)).unwrap_or(DEFAULT_WEIGHT);
        debug_assert!(change.weight.is_none_or(f64::is_finite), "the change was validated");
        let new = Point { id, position, weight };
        if old != Some(new) {
            let new_row = IdRow::of(&new);
            self.ids.put(pager, new_row.words(), &[])?;
            self.update_quadtree(pager, old.as_ref().map(IdRow::of).as_ref(), Some(&new_row))?;
        }
        if !change.extras.is_empty() {
            self.update_extras(pager, &new, Some(change.extras))?;
        }
        if weight != DEFAULT_WEIGHT {
            self.show_weight_column();
        }
        if change.extras.real_key().is_some() {
            self.show_key_column();
        }
        Ok(old.is_none())
    }

    /// Deletes a point, and returns whether it existed.
    pub fn delete(&mut self, pager: &Pager, id: u64) -> Result<bool> {
        let Some(old) = self.get(pager, id)? else { return Ok(false) };
        self.update_extras(pager, &old, None)?;
        self.ids.remove(pager, &[id])?;
        self.update_quadtree(pager, Some(&IdRow::of(&old)), None)?;
        Ok(true)
    }

    /// Exports and filters have a column of weights only once it has a name.
    pub(super) fn show_weight_column(&mut self) {
        if self.schema.weight.is_none() {
            Arc::make_mut(&mut self.schema).weight = Some("weight".to_owned());
        }
    }

    /// Exports and filters have a column of keys only once it has a name.
    pub(super) fn show_key_column(&mut self) {
        if self.schema.key.is_none() {
            Arc::make_mut(&mut self.schema).key = Some("key".to_owned());
        }
    }

    /// Keeps the count of extreme points, for a row that enters or leaves the quadtree.
    #[inline(always)]
    pub(super) fn count_if_extreme(&mut self, row: &PointRow, presence: Presence) {
        if row.is_extreme() {
            presence.update_count(&mut self.extreme_points);
        }
    }

    /// Replaces one point's row in the quadtree. `old` is `None` for a new point, and `new` for a
    /// deleted one.
    fn update_quadtree(
        &mut self,
        pager: &Pager,
        old: Option<&IdRow>,
        new: Option<&IdRow>,
    ) -> Result<()> {
        let old = old.map(|old| PointRow::of(self.space, old));
        let new = new.map(|new| PointRow::of(self.space, new));
        if let (Some(old), Some(new)) = (&old, &new)
            && old.key() == new.key()
        {
            // The site is the same, so views see no change. It is the weight that differs, or on
            // the globe the spelling of a position such as a pole.
            let was_absent = self.points.put(pager, new.words(), &[])?;
            return if was_absent { Err(misplaced(new)) } else { Ok(()) };
        }
        // The tree of ids has the new position already. So it is counted before any view runs, and
        // the view measures distances to it safely.
        if let Some(new) = &new {
            self.count_if_extreme(new, Presence::Added);
        }
        if let Some(old) = &old {
            self.count_if_extreme(old, Presence::Removed);
            if !self.points.remove(pager, old.key())? {
                return Err(misplaced(old));
            }
            self.announce(pager, old, Presence::Removed)?;
        }
        if let Some(new) = &new {
            if !self.points.put(pager, new.words(), &[])? {
                return Err(misplaced(new));
            }
            self.announce(pager, new, Presence::Added)?;
        }
        Ok(())
    }

    #[inline]
    fn announce(&mut self, pager: &Pager, row: &PointRow, presence: Presence) -> Result<()> {
        if self.views.is_empty() {
            return Ok(());
        }
        self.tell_views_of_point(pager, PointEvent { site: row.site(), id: row.id(), presence })
    }

    /// Lays `changes` over the extras of a stored point, or with `None` removes them all.
    fn update_extras(
        &mut self,
        pager: &Pager,
        point: &Point,
        changes: Option<Extras>,
    ) -> Result<()> {
        let id = point.id;
        let old_bytes =
            self.extras.get(pager, &[id], |row| row.bytes().to_vec())?.unwrap_or_default();
        let old = Extras::decode(&old_bytes)?;
        let new = changes.map(|changes| changes.over(old)).unwrap_or_default();
        let mut new_bytes = Vec::new();
        new.encode(&mut new_bytes);
        if new_bytes == old_bytes {
            return Ok(());
        }
        if new.is_empty() {
            self.extras.remove(pager, &[id])?;
        } else {
            self.extras.put(pager, &[id], &new_bytes)?;
        }
        if old.key != new.key {
            if let Some(key) = old.key {
                self.keys.remove(pager, &KeyRow::new(key, id).words())?;
            }
            if let Some(key) = new.key {
                self.keys.put(pager, &KeyRow::new(key, id).words(), &[])?;
            }
        }
        if self.views.iter().any(View::follows_properties) && old.properties != new.properties {
            let event = PropertyEvent {
                site: self.space.site(&point.position),
                id,
                old: old.properties.unwrap_or_default(),
                new: new.properties.unwrap_or_default(),
            };
            self.tell_views_of_properties(pager, event)?;
        }
        Ok(())
    }
}

/// The quadtree disagrees with the tree of ids about a point.
fn misplaced(row: &PointRow) -> Error {
    Error::damaged(format_args!("point {} is not where its id says", row.id()))
}
