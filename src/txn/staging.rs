//! The changes of a bulk load, held and sorted by id before any is applied.
//!
//! Staging only reads the collection, so a refusal here leaves the transaction usable. A change
//! with a key may not know its id yet. It is sorted by its key first, and joins the others once
//! `key_owners.rs` has found out which point has that key at that moment of the load.

use super::key_owners::{KeyOwners, KeyReleases};
use super::staged_row::{self, ACTION, ARRIVAL, Action, Arrival, ID, POSITION, StagedRow};
use super::state::id_after;
use super::{Change, CollectionState};
use crate::error::{Error, Result};
use crate::geometry::Space;
use crate::limits;
use crate::monitor::Monitor;
use crate::store::codec::text_hash;
use crate::store::{Spill, SpillReader, Spilled};
use crate::tree::{Pager, RowLayout, Sorted, Sorter, Words};

// A change with a key waits as a longer row, whose sort key is its first word:
//
//     hash of the key | whether the id was given | the staged row...
const KEY_HASH: usize = 0;
const ID_WAS_GIVEN: usize = 1;
const STAGED_ROW: usize = 2;

const MOST_WORDS: usize = STAGED_ROW + POSITION + limits::DIMENSIONS;

pub(crate) struct Staging {
    space: Space,
    by_id: Sorter,
    by_key: Sorter,
    /// The extras of the changes.
    heap: Spill,
    releases: KeyReleases,
    /// Whether any point has a key, or is given one by a change so far.
    keys_in_use: bool,
    /// Of the collection and of the changes so far.
    highest_id: u64,
    encoded_extras: Vec<u8>,
}

/// The changes of a load, ready to be applied.
pub(crate) struct Staged {
    /// [`StagedRow`]s in order of id, and for one id in the order given.
    pub(super) rows: Sorted,
    pub(super) heap: Spilled,
}

impl Staging {
    pub fn new(state: &CollectionState, pager: &Pager) -> Result<Self> {
        let storage = &pager.storage;
        let layout = staged_row::layout(state.space);
        let keyed_layout = RowLayout::of_words(0, KEY_HASH + 1, STAGED_ROW + layout.width());
        Ok(Self {
            space: state.space,
            by_id: Sorter::new(layout, storage),
            by_key: Sorter::new(keyed_layout, storage),
            heap: storage.spill(storage.sort_memory / 4),
            releases: KeyReleases::new(storage),
            keys_in_use: state.keys.len() > 0,
            highest_id: state.highest_id(pager)?,
            encoded_extras: Vec::new(),
        })
    }

    pub fn len(&self) -> u64 {
        self.by_id.len() + self.by_key.len()
    }

    /// Stages a change, unless it is invalid. One without an id takes the next free id, which stays
    /// unused if its key turns out to belong to a point.
    #[inline]
    pub fn put(&mut self, change: &Change) -> Result<()> {
        let position = self.space.accept(change.position)?;
        change.validate()?;
        let id = match change.id {
            Some(id) => id,
            None => id_after(self.highest_id)?,
        };
        self.highest_id = self.highest_id.max(id);
        let arrival = if change.extras.is_empty() {
            Arrival::without_extras(&self.heap)
        } else {
            change.extras.encode(&mut self.encoded_extras);
            Arrival::with_extras(&mut self.heap, &self.encoded_extras)?
        };

        let mut keyed_row = [0; MOST_WORDS];
        let row = &mut keyed_row[STAGED_ROW..];
        row[ID] = id;
        row[ARRIVAL] = arrival.0;
        row[ACTION] = Action::Put { weight_bits: change.stored_weight().map(f64::to_bits) }.word();
        // A copy of fixed length is faster, so the padding is copied too and then cut off.
        row[POSITION..].copy_from_slice(&position.padded().map(f64::to_bits));
        let keyed_row = &mut keyed_row[..STAGED_ROW + POSITION + position.len()];

        if change.extras.key.is_some() && change.id.is_some() {
            self.note_release(id, arrival)?;
        }
        let Some(key) = change.extras.real_key() else {
            return self.by_id.push(&keyed_row[STAGED_ROW..]);
        };
        self.keys_in_use = true;
        keyed_row[KEY_HASH] = text_hash(key);
        keyed_row[ID_WAS_GIVEN] = change.id.is_some().into();
        self.by_key.push(keyed_row)
    }

    pub fn delete(&mut self, id: u64) -> Result<()> {
        let arrival = Arrival::without_extras(&self.heap);
        self.note_release(id, arrival)?;
        let mut row = [0; MOST_WORDS];
        row[ID] = id;
        row[ARRIVAL] = arrival.0;
        row[ACTION] = Action::Delete.word();
        self.by_id.push(&row[..POSITION + self.space.dimensions()])
    }

    /// Notes that a point gives up the key that it has, if it can have one.
    fn note_release(&mut self, id: u64, arrival: Arrival) -> Result<()> {
        if self.keys_in_use { self.releases.push(id, arrival) } else { Ok(()) }
    }

    /// Gives each change with a key its id, and sorts all the changes by id. If one gives a point a
    /// key that another has at that moment, the whole load is refused.
    pub fn finish(
        mut self,
        state: &CollectionState,
        pager: &Pager,
        monitor: &Monitor,
    ) -> Result<Staged> {
        let heap = self.heap.finish()?;
        let mut heap_reader = SpillReader::new(&heap);
        let mut owners = KeyOwners::new(state, pager, self.releases)?;
        let mut ticker = monitor.ticker("matching keys", self.by_key.len());
        self.by_key.finish()?.for_each(|keyed_row| {
            let row = StagedRow(&keyed_row[STAGED_ROW..]);
            let key = row.arrival().extras(&mut heap_reader)?.key.unwrap_or_default();
            let id_was_given = keyed_row[ID_WAS_GIVEN] != 0;
            let owner = owners.claim(keyed_row[KEY_HASH], key, row.id(), row.arrival())?;
            if id_was_given && owner != row.id() {
                return Err(Error::KeyTaken { key: key.to_owned(), owner });
            }
            let mut resolved = Words::from_slice(row.0);
            resolved[ID] = owner;
            self.by_id.push(&resolved)?;
            ticker.tick()
        })?;
        drop(owners);
        monitor.begin("sorting by id", 0);
        Ok(Staged { rows: self.by_id.finish()?, heap })
    }
}
