//! Applying staged changes, with one ordered merge into each tree.
//!
//! 1. The changes are in order of id, so they merge straight into the tree of extras. The keys that
//!    come and go on the way are sorted, and merged into the tree of keys.
//! 2. They merge likewise into the tree of ids, which tells where each point was before.
//! 3. The rows that thus leave and enter the quadtree are sorted into Q-order, and merged into it.
//! 4. The views are built anew, since they have heard of none of this.
//!
//! Where the load is small beside the collection, step 4 would cost more than all the rest saves.
//! The changes are then applied one by one, and the views follow each. So are a few changes to a
//! large collection without views.

use super::change::DEFAULT_WEIGHT;
use super::rows::{IdRow, KeyRow, PointRow};
use super::staged_row::{self, Action, StagedRow};
use super::staging::Staged;
use super::{Change, CollectionState};
use crate::columns::Extras;
use crate::error::Result;
use crate::geometry::Position;
use crate::monitor::Monitor;
use crate::store::SpillReader;
use crate::tree::{Pager, RowLayout, Sorted, Sorter, Tree, Words};
use crate::views::Presence;

/// Keeping a view current costs about this many times as much for a change as building it does
/// for a point. It is a compromise: the true factor lies between 3 and 45, by view, size and kind
/// of change. `docs/benchmarks.md` has the measurements.
const UPDATE_COST: u64 = 20;

/// Up to this many changes are applied one by one even without views. The log then takes a few bytes
/// for each, whereas a merge would write every leaf that they touch anew.
const MAX_LOGGED_CHANGES: u64 = 4096;

/// The last word of a sorted row that asks [`merge_rows`] to remove its key. In a row of the
/// quadtree it takes the place of the weight, and as a float it is NaN, which no weight is.
const REMOVE_ROW: u64 = u64::MAX;

/// The last word of a sorted row for the tree of keys that asks for the key to be added.
const ADD_ROW: u64 = 0;

/// 2^64 divided by the golden ratio. Multiplying by it scatters consecutive ids evenly, and since
/// it is odd, different ids stay different.
const SHUFFLE_FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;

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

impl Loaded {
    /// Counts one change, given whether its point existed just before it.
    #[inline(always)]
    fn count(&mut self, action: Action, existed: bool) {
        match (action, existed) {
            (Action::Put { .. }, false) => self.inserted += 1,
            (Action::Put { .. }, true) => self.replaced += 1,
            (Action::Delete, true) => self.deleted += 1,
            (Action::Delete, false) => {}
        }
    }
}

/// What the merge into the tree of ids found out.
struct IdMergeOutcome {
    loaded: Loaded,
    /// The rows that must leave and enter the quadtree, for [`merge_rows`].
    quadtree_rows: Sorter,
    /// Whether any point came, went or moved, as against changing its weight alone.
    any_point_moved: bool,
}

impl CollectionState {
    pub fn load(&mut self, pager: &Pager, staged: Staged, monitor: &Monitor) -> Result<Loaded> {
        let is_small_share = staged.rows.len() * UPDATE_COST < self.points.len();
        if is_small_share && (!self.views.is_empty() || staged.rows.len() <= MAX_LOGGED_CHANGES) {
            return self.load_one_by_one(pager, staged, monitor);
        }
        // The tree of extras stays as it is if no change brings any, and none are there to delete.
        let any_extras_given = !staged.heap.bytes().is_empty();
        if any_extras_given || self.extras.len() > 0 {
            self.merge_extras(pager, &staged, monitor)?;
        }
        let IdMergeOutcome { loaded, quadtree_rows, any_point_moved } =
            self.merge_ids(pager, staged, monitor)?;
        monitor.begin("sorting in Q-order", 0);
        merge_rows(&mut self.points, pager, &quadtree_rows.finish()?, monitor)?;
        // A point that is deleted and put back where it was has not moved, but lost its properties.
        let properties_may_differ = any_extras_given || loaded.deleted > 0;
        self.rebuild_views(pager, monitor, |view| {
            any_point_moved || (properties_may_differ && view.follows_properties())
        })?;
        Ok(loaded)
    }

    /// Applies the changes one by one, so that the views follow.
    ///
    /// With views the ids are shuffled, since they often sweep through space: each new site would then lie on
    /// the rim of the data, where a spanner's lists cost the most. The changes to one id keep their
    /// order. A key that passes between two points may be on both for a while, which nothing sees.
    fn load_one_by_one(
        &mut self,
        pager: &Pager,
        Staged { rows, heap }: Staged,
        monitor: &Monitor,
    ) -> Result<Loaded> {
        // Each row here is a shuffled id, which is its key, and then a staged row.
        let width = 1 + staged_row::layout(self.space).width();
        let mut shuffled = Sorter::new(RowLayout::of_words(0, 1, width), &pager.storage);
        let factor = if self.views.is_empty() { 1 } else { SHUFFLE_FACTOR };
        rows.for_each(|row| {
            let shuffled_id = StagedRow(row).id().wrapping_mul(factor);
            shuffled.push(&[shuffled_id].iter().chain(row).copied().collect::<Words>())
        })?;
        monitor.begin(
            if self.views.is_empty() { "storing points" } else { "updating views" },
            rows.len(),
        );
        drop(rows);
        let mut loaded = Loaded::default();
        let mut heap = SpillReader::new(&heap);
        shuffled.finish()?.for_each(|shuffled_row| {
            let row = StagedRow(&shuffled_row[1..]);
            let existed = match row.action() {
                Action::Delete => self.delete(pager, row.id())?,
                Action::Put { weight_bits } => {
                    let position = Position::from_words(row.position());
                    let change = Change {
                        weight: weight_bits.map(f64::from_bits),
                        extras: row.arrival().extras(&mut heap)?,
                        ..Change::moving(row.id(), &position)
                    };
                    !self.put(pager, row.id(), position, &change)?
                }
            };
            loaded.count(row.action(), existed);
            if pager.take_flush_request() {
                self.flush(pager)?;
            }
            monitor.advance(1)
        })?;
        Ok(loaded)
    }

    /// Merges the changes into the tree of ids. It consumes them, so that their memory is free
    /// before the next sort.
    fn merge_ids(
        &mut self,
        pager: &Pager,
        staged: Staged,
        monitor: &Monitor,
    ) -> Result<IdMergeOutcome> {
        let mut ticker = monitor.ticker("storing ids", staged.rows.len());
        let mut quadtree_rows = Sorter::new(self.points.layout(), &pager.storage);
        quadtree_rows.reserve(staged.rows.len());
        let mut loaded = Loaded::default();
        let mut any_point_moved = false;
        let mut any_weight_given = false;
        // One point before the load and after it. These are filled in again for each id.
        let mut old = IdRow::blank(self.space);
        let mut new = IdRow::blank(self.space);
        let mut quadtree_row = PointRow::blank(self.space);

        let mut merge = self.ids.merge(pager)?;
        let mut rows = staged.rows.rows();
        let mut next = rows.next().map(StagedRow);
        while let Some(id) = next.map(StagedRow::id) {
            let stored = merge.take(&[id])?;
            let existed = stored.is_some();
            if let Some(stored) = stored {
                old.copy_from(stored);
                new.set_weight_bits(old.weight_bits());
            }
            // Play all the changes to this id, in order.
            let mut exists = existed;
            while let Some(row) = next.filter(|row| row.id() == id) {
                let action = row.action();
                loaded.count(action, exists);
                if let Action::Put { weight_bits } = action {
                    new.place(id, row.position());
                    match weight_bits {
                        Some(bits) => new.set_weight_bits(bits),
                        None if !exists => new.set_weight_bits(DEFAULT_WEIGHT.to_bits()),
                        None => {}
                    }
                }
                exists = action != Action::Delete;
                ticker.tick()?;
                next = rows.next().map(StagedRow);
            }

            // Only the net effect reaches the trees.
            let stays = existed && exists;
            let moved = existed != exists || (stays && old.position() != new.position());
            let changed = moved || (stays && old.weight_bits() != new.weight_bits());
            any_point_moved |= moved;
            if existed && changed {
                quadtree_row.copy_from(&old);
                quadtree_row.set_weight_bits(REMOVE_ROW);
                self.count_if_extreme(&quadtree_row, Presence::Removed);
                quadtree_rows.push(quadtree_row.words())?;
            }
            if exists && changed {
                quadtree_row.copy_from(&new);
                self.count_if_extreme(&quadtree_row, Presence::Added);
                quadtree_rows.push(quadtree_row.words())?;
            }
            if exists {
                any_weight_given |= new.weight_bits() != DEFAULT_WEIGHT.to_bits();
                merge.push(new.words(), &[])?;
            }
        }
        self.ids = merge.finish()?;
        if any_weight_given {
            self.show_weight_column();
        }
        Ok(IdMergeOutcome { loaded, quadtree_rows, any_point_moved })
    }

    /// Merges the changes into the trees of extras and of keys.
    fn merge_extras(&mut self, pager: &Pager, staged: &Staged, monitor: &Monitor) -> Result<()> {
        let mut ticker = monitor.ticker("storing properties", staged.rows.len());
        // Each row here is a row of the tree of keys, and then whether to add or to remove it.
        let key_words = KeyRow::LAYOUT.width();
        let mut key_rows =
            Sorter::new(RowLayout::of_words(0, key_words, key_words + 1), &pager.storage);
        let mut heap = SpillReader::new(&staged.heap);
        let mut old_bytes = Vec::new();
        let mut new_bytes = Vec::new();

        let mut merge = self.extras.merge(pager)?;
        let mut rows = staged.rows.rows();
        let mut next = rows.next().map(StagedRow);
        while let Some(first) = next {
            if !first.arrival().has_extras() && first.action() != Action::Delete {
                // A plain move leaves the extras alone, so the merge need not even read them.
                ticker.tick()?;
                next = rows.next().map(StagedRow);
                continue;
            }
            let id = first.id();
            old_bytes.clear();
            old_bytes.extend_from_slice(merge.take(&[id])?.map_or(&[], |row| row.bytes()));
            let old = Extras::decode(&old_bytes)?;
            // Play the remaining changes to this id, in order.
            let mut new = old;
            while let Some(row) = next.filter(|row| row.id() == id) {
                new = match row.action() {
                    Action::Put { .. } => row.arrival().extras(&mut heap)?.over(new),
                    Action::Delete => Extras::default(),
                };
                ticker.tick()?;
                next = rows.next().map(StagedRow);
            }
            if old.key != new.key {
                for (key, request) in [(old.key, REMOVE_ROW), (new.key, ADD_ROW)] {
                    if let Some(row) = key.map(|key| KeyRow::new(key, id)) {
                        key_rows.push(&[row.hash, row.id, request])?;
                    }
                }
            }
            if !new.is_empty() {
                new.encode(&mut new_bytes);
                merge.push(&[id], &new_bytes)?;
            }
        }
        self.extras = merge.finish()?;
        merge_rows(&mut self.keys, pager, &key_rows.finish()?, monitor)?;
        if self.keys.len() > 0 {
            self.show_key_column();
        }
        Ok(())
    }
}

/// Merges sorted rows into a tree. A row whose last word is [`REMOVE_ROW`] removes its key, and may
/// be followed by a row that puts the same key back. Any other row is stored, up to the tree's
/// width.
fn merge_rows(tree: &mut Tree, pager: &Pager, rows: &Sorted, monitor: &Monitor) -> Result<()> {
    if rows.len() == 0 {
        return Ok(());
    }
    let mut ticker = monitor.ticker("building the index", rows.len());
    let layout = tree.layout();
    let mut merge = tree.merge(pager)?;
    rows.for_each(|row| {
        merge.take(&row[..layout.key()])?;
        if row.last() != Some(&REMOVE_ROW) {
            merge.push(&row[..layout.width()], &[])?;
        }
        ticker.tick()
    })?;
    *tree = merge.finish()?;
    Ok(())
}
