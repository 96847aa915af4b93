//! Changing one point in all the trees of a collection.

use std::sync::Arc;

use super::state::id_after;
use super::{Change, CollectionState};
use crate::columns::Extras;
use crate::error::{Error, Result};
use crate::geometry::{Point, Position, Space, is_extreme};
use crate::store::codec::text_hash;
use crate::tree::{Pager, Words, copy_words};
use crate::views::Event;

/// The most words of a point's row, in either tree.
pub(super) const ROW_WORDS: usize = crate::limits::DIMENSIONS + 2;

impl CollectionState {
    /// The id that a change is for. It refuses a key that another point has.
    pub fn resolve(&self, pager: &Pager, change: &Change) -> Result<u64> {
        let key = change.extras.real_key();
        let owner = key.map(|key| self.id_of(pager, key)).transpose()?.flatten();
        match (change.id, owner.zip(key)) {
            (Some(id), Some((owner, key))) if owner != id => {
                Err(Error::KeyTaken { key: key.to_owned(), owner })
            }
            (Some(id), _) | (None, Some((id, _))) => Ok(id),
            (None, None) => id_after(self.highest_id(pager)?),
        }
    }

    /// Applies a checked change. Returns whether the id was new.
    pub fn put(
        &mut self,
        pager: &Pager,
        id: u64,
        position: Position,
        change: &Change,
    ) -> Result<bool> {
        let old = self.get(pager, id)?;
        let weight = change.weight.map_or(old.map_or(1.0, |old| old.weight), |weight| weight + 0.0);
        let new = Point { id, position, weight };
        if old != Some(new) {
            self.ids.put(pager, &id_row(&new), &[])?;
            self.replace(pager, old, Some(new))?;
        }
        if !change.extras.is_empty() {
            self.change_extras(pager, id, Some(change.extras))?;
        }
        self.name_columns(weight != 1.0, change.extras.real_key().is_some());
        Ok(old.is_none())
    }

    pub fn delete(&mut self, pager: &Pager, id: u64) -> Result<bool> {
        let Some(old) = self.get(pager, id)? else { return Ok(false) };
        self.ids.remove(pager, &[id])?;
        self.change_extras(pager, id, None)?;
        self.replace(pager, Some(old), None)?;
        Ok(true)
    }

    /// Makes weights and keys show as columns, once they are in use.
    pub fn name_columns(&mut self, weight: bool, key: bool) {
        if weight && self.schema.weight.is_none() {
            Arc::make_mut(&mut self.schema).weight = Some("weight".to_owned());
        }
        if key && self.schema.key.is_none() {
            Arc::make_mut(&mut self.schema).key = Some("key".to_owned());
        }
    }

    /// Turns a row of the tree of ids into that of the quadtree, and counts it as arriving or as
    /// leaving. Loads call this for each point, so it stays with plain words.
    #[inline(always)]
    pub fn account<'r>(
        &mut self,
        by_id: &[u64],
        arriving: bool,
        row: &'r mut [u64; ROW_WORDS],
    ) -> &'r mut [u64] {
        let (position, axes) = (&by_id[1..by_id.len() - 1], self.space.axes());
        if self.space == Space::Geographic {
            row[..3].copy_from_slice(self.space.site(&Position::from_words(position)).words());
            row[4..6].copy_from_slice(position);
        } else {
            copy_words(row, position);
        }
        if is_extreme(bytemuck::cast_slice(&row[..axes])) {
            self.extreme = self.extreme.saturating_add_signed(if arriving { 1 } else { -1 });
        }
        let width = self.points.layout().width();
        (row[axes], row[width - 1]) = (by_id[0], by_id[by_id.len() - 1]);
        &mut row[..width]
    }

    fn replace(&mut self, pager: &Pager, old: Option<Point>, new: Option<Point>) -> Result<()> {
        let [leaving, arriving] = &mut [[0; ROW_WORDS]; 2];
        let old = old.map(|old| &*self.account(&id_row(&old), false, leaving));
        let new = new.map(|new| &*self.account(&id_row(&new), true, arriving));
        let key = self.points.layout().key();
        let moved = old.map(|row| &row[..key]) != new.map(|row| &row[..key]);
        for (row, arrived) in [(old.filter(|_| moved), false), (new, true)] {
            let Some(row) = row else { continue };
            let event =
                Event { site: Position::from_words(&row[..key - 1]), id: row[key - 1], arrived };
            let changed = if arrived {
                self.points.put(pager, row, &[])?
            } else {
                self.points.remove(pager, &row[..key])?
            };
            if changed != moved {
                return Err(Error::damaged(format_args!(
                    "point {} is not where its id says",
                    event.id
                )));
            }
            if moved {
                self.tell_views(pager, event)?;
            }
        }
        Ok(())
    }

    /// Lays `changes` over a point's extras, or with `None` removes them.
    fn change_extras(&mut self, pager: &Pager, id: u64, changes: Option<Extras>) -> Result<()> {
        let stored = self.extras.get(pager, &[id], |row| row.bytes().to_vec())?.unwrap_or_default();
        let old = Extras::decode(&stored)?;
        let new = changes.map(|changes| changes.over(old)).unwrap_or_default();
        if old.key != new.key {
            if let Some(key) = old.key {
                self.keys.remove(pager, &[text_hash(key), id])?;
            }
            if let Some(key) = new.key {
                self.keys.put(pager, &[text_hash(key), id], &[])?;
            }
        }
        let mut bytes = Vec::new();
        new.encode(&mut bytes);
        if bytes.is_empty() && !stored.is_empty() {
            self.extras.remove(pager, &[id])?;
        } else if bytes != stored {
            self.extras.put(pager, &[id], &bytes)?;
        }
        Ok(())
    }
}

/// The row of a point in the tree of ids.
#[inline]
pub(super) fn id_row(point: &Point) -> Words {
    let mut words = Words::new();
    words.push(point.id);
    words.extend(point.position.words().iter().copied());
    words.push(point.weight.to_bits());
    words
}
