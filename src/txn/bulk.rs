//! Applying staged changes: one ordered merge into each tree.
//!
//! The pass over the ids finds where each point was. The rows that leave and enter the quadtree
//! are then sorted into Q-order and merged into it.

use super::edit::ROW_WORDS;
use super::staging::{DELETE, KEEP, Staged, extras_at};
use super::{Change, CollectionState};
use crate::columns::Extras;
use crate::error::Result;
use crate::geometry::Position;
use crate::monitor::Monitor;
use crate::store::SpillReader;
use crate::store::codec::text_hash;
use crate::tree::{Pager, RowLayout, Sorted, Sorter, Tree, copy_words};

/// The weight of a point that was given none.
const UNIT: u64 = 1f64.to_bits();

/// Keeping a view current costs about this many times as much for a change as building it does
/// for a point. `docs/performance.md` has the measurements.
const UPDATE_COST: u64 = 20;

/// What a bulk change did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Loaded {
    /// Changes that made a new point.
    pub inserted: u64,
    /// Changes to a point that existed, or that came earlier in the same load.
    pub replaced: u64,
    /// Points that were deleted.
    pub deleted: u64,
}

impl CollectionState {
    pub fn load(&mut self, pager: &Pager, staged: Staged, monitor: &Monitor) -> Result<Loaded> {
        if !self.views.is_empty() && staged.rows.len() * UPDATE_COST < self.points.len() {
            return self.load_singly(pager, staged, monitor);
        }
        if self.extras.len() > 0 || !staged.heap.bytes().is_empty() {
            self.load_extras(pager, &staged, monitor)?;
        }
        let (loaded, moves, moved) = self.load_ids(pager, staged, monitor)?;
        monitor.begin("sorting in Q-order", 0);
        merge_rows(&mut self.points, pager, &moves.finish()?, monitor)?;
        self.build_views(pager, monitor, |_| moved)?;
        Ok(loaded)
    }

    /// Applies the changes one by one, so that the views follow. The ids are shuffled, since
    /// they often sweep through space: each new site would then lie on the rim of the data, where
    /// a spanner's lists cost the most.
    fn load_singly(
        &mut self,
        pager: &Pager,
        Staged { rows, heap }: Staged,
        monitor: &Monitor,
    ) -> Result<Loaded> {
        let mut shuffled =
            Sorter::new(RowLayout::words(0, 1, 4 + self.space.dimensions()), &pager.storage);
        rows.for_each(|row| {
            shuffled.push(&[&[row[0].wrapping_mul(0x9e37_79b9_7f4a_7c15)], row].concat())
        })?;
        monitor.begin("updating views", rows.len());
        drop(rows);
        let (mut loaded, mut heap) = (Loaded::default(), SpillReader::new(&heap));
        shuffled.finish()?.for_each(|row| {
            let (id, mark, weight, position) =
                (row[1], row[2], row[3], Position::from_words(&row[4..]));
            if weight == DELETE {
                loaded.deleted += u64::from(self.delete(pager, id)?);
            } else {
                let (weight, extras) =
                    ((weight != KEEP).then(|| f64::from_bits(weight)), extras_at(&mut heap, mark)?);
                let is_new = self.put(
                    pager,
                    id,
                    position,
                    &Change { id: Some(id), position: &position, weight, extras },
                )?;
                *(if is_new { &mut loaded.inserted } else { &mut loaded.replaced }) += 1;
            }
            if pager.must_flush() {
                self.save(pager)?;
            }
            monitor.advance(1)
        })?;
        Ok(loaded)
    }

    /// Returns the rows for the quadtree, and whether any point came, went or moved.
    fn load_ids(
        &mut self,
        pager: &Pager,
        staged: Staged,
        monitor: &Monitor,
    ) -> Result<(Loaded, Sorter, bool)> {
        let mut ticker = monitor.ticker("storing ids", staged.rows.len());
        let mut moves = Sorter::new(self.points.layout(), &pager.storage);
        moves.expect(staged.rows.len());
        let (mut merge, mut loaded, mut weighted) =
            (self.ids.merge(pager)?, Loaded::default(), false);
        let (mut rows, mut moved) = (staged.rows.rows(), false);
        let (width, [old, new, row]) = (self.ids.layout().width(), &mut [[0; ROW_WORDS]; 3]);
        let (old, new, mut next) = (&mut old[..width], &mut new[..width], rows.next());
        while let Some(&[id, ..]) = next {
            let stored = merge.take(&[id])?;
            let (existed, mut exists) = (stored.is_some(), stored.is_some());
            if let Some(stored) = stored {
                old.copy_from_slice(&stored.words());
                new.copy_from_slice(old);
            }
            while let Some(&[_, _, weight, ref position @ ..]) = next.filter(|row| row[0] == id) {
                if weight == DELETE {
                    loaded.deleted += u64::from(exists);
                } else {
                    *(if exists { &mut loaded.replaced } else { &mut loaded.inserted }) += 1;
                    new[0] = id;
                    copy_words(&mut new[1..], position);
                    if weight != KEEP || !exists {
                        new[width - 1] = if weight == KEEP { UNIT } else { weight };
                    }
                }
                exists = weight != DELETE;
                ticker.tick()?;
                next = rows.next();
            }
            let differ =
                |words: usize| existed != exists || (exists && old[..words] != new[..words]);
            let changed = differ(width);
            moved = moved || differ(width - 1);
            if existed && changed {
                let row = self.account(old, false, row);
                row[row.len() - 1] = DELETE;
                moves.push(row)?;
            }
            if exists {
                weighted |= new[width - 1] != UNIT;
                merge.push(new, &[])?;
                if changed {
                    moves.push(self.account(new, true, row))?;
                }
            }
        }
        self.ids = merge.finish()?;
        self.name_columns(weighted, self.keys.len() > 0);
        Ok((loaded, moves, moved))
    }

    fn load_extras(&mut self, pager: &Pager, staged: &Staged, monitor: &Monitor) -> Result<()> {
        let mut ticker = monitor.ticker("storing properties", staged.rows.len());
        let mut keys = Sorter::new(RowLayout::words(0, 2, 3), &pager.storage);
        let (mut merge, mut heap) = (self.extras.merge(pager)?, SpillReader::new(&staged.heap));
        let (mut stored, mut bytes, mut rows) = (Vec::new(), Vec::new(), staged.rows.rows());
        let mut next = rows.next();
        while let Some(&[id, mark, weight, ..]) = next {
            if mark.is_multiple_of(2) && weight != DELETE {
                next = rows.next();
                ticker.tick()?;
                continue;
            }
            stored.clear();
            stored.extend_from_slice(merge.take(&[id])?.map_or(&[], |row| row.bytes()));
            let old = Extras::decode(&stored)?;
            let mut new = old;
            while let Some(&[_, mark, weight, ..]) = next.filter(|row| row[0] == id) {
                new = if weight == DELETE {
                    Extras::default()
                } else {
                    extras_at(&mut heap, mark)?.over(new)
                };
                ticker.tick()?;
                next = rows.next();
            }
            if old.key != new.key {
                for (key, fate) in [(old.key, DELETE), (new.key, KEEP)] {
                    key.map_or(Ok(()), |key| keys.push(&[text_hash(key), id, fate]))?;
                }
            }
            if !new.is_empty() {
                new.encode(&mut bytes);
                merge.push(&[id], &bytes)?;
            }
        }
        self.extras = merge.finish()?;
        merge_rows(&mut self.keys, pager, &keys.finish()?, monitor)
    }
}

/// Merges sorted rows into a tree. One that ends in [`DELETE`] removes its key, and may be followed
/// by a row that puts the key back.
fn merge_rows(tree: &mut Tree, pager: &Pager, rows: &Sorted, monitor: &Monitor) -> Result<()> {
    if rows.len() == 0 {
        return Ok(());
    }
    let mut ticker = monitor.ticker("building the index", rows.len());
    let (layout, mut merge) = (tree.layout(), tree.merge(pager)?);
    rows.for_each(|row| {
        merge.take(&row[..layout.key()])?;
        if row.last() != Some(&DELETE) {
            merge.push(&row[..layout.width()], &[])?;
        }
        ticker.tick()
    })?;
    *tree = merge.finish()?;
    Ok(())
}
