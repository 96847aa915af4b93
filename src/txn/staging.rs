//! The changes of a bulk load, held and sorted by id before any is applied.
//!
//! A staged row is an id, a mark, a weight and a position. The mark is twice the length of the
//! heap of extras when the row came, plus 1 if the row's extras start there. Marks thus rise with
//! arrival, and put the changes to one id back in order after rows with keys have found their ids.

use super::state::id_after;
use super::{Change, CollectionState};
use crate::columns::Extras;
use crate::error::{Error, Result};
use crate::geometry::Space;
use crate::monitor::Monitor;
use crate::store::codec::text_hash;
use crate::store::{Spill, SpillReader, Spilled};
use crate::tree::{Pager, RowLayout, Sorted, Sorter, Words};

/// In place of a weight, which is never NaN: the point keeps the weight it has.
pub(super) const KEEP: u64 = u64::MAX;
/// In place of a weight: the row goes.
pub(super) const DELETE: u64 = u64::MAX - 1;

pub(crate) struct Staging {
    space: Space,
    by_id: Sorter,
    /// The hash of the key, whether the id was given, and then a staged row.
    by_key: Sorter,
    heap: Spill,
    highest_id: u64,
    scratch: Vec<u8>,
}

/// Staged rows in order of id, with their extras.
pub(crate) struct Staged {
    pub rows: Sorted,
    pub heap: Spilled,
}

impl Staging {
    pub fn new(state: &CollectionState, pager: &Pager) -> Result<Self> {
        let (width, storage) = (3 + state.space.dimensions(), &pager.storage);
        Ok(Self {
            space: state.space,
            by_id: Sorter::new(RowLayout::words(0, 2, width), storage),
            by_key: Sorter::new(RowLayout::words(0, 1, 2 + width), storage),
            heap: storage.spill(storage.sort_memory / 4),
            highest_id: state.highest_id(pager)?,
            scratch: Vec::new(),
        })
    }

    pub fn len(&self) -> u64 {
        self.by_id.len() + self.by_key.len()
    }

    #[inline]
    pub fn put(&mut self, change: &Change) -> Result<()> {
        let position = self.space.accept(change.position)?;
        change.validate()?;
        let id = change.id.map_or_else(|| id_after(self.highest_id), Ok)?;
        self.highest_id = self.highest_id.max(id);
        let mut row = [0; 13];
        row[2..5].copy_from_slice(&[
            id,
            2 * self.heap.len() as u64 + u64::from(!change.extras.is_empty()),
            change.weight.map_or(KEEP, |weight| (weight + 0.0).to_bits()),
        ]);
        row[5..].copy_from_slice(&position.padded().map(f64::to_bits));
        let row = &mut row[..5 + position.len()];
        if !change.extras.is_empty() {
            change.extras.encode(&mut self.scratch);
            self.heap.append(&(self.scratch.len() as u32).to_le_bytes())?;
            self.heap.append(&self.scratch)?;
        }
        let Some(key) = change.extras.real_key() else { return self.by_id.push(&row[2..]) };
        row[..2].copy_from_slice(&[text_hash(key), change.id.is_some().into()]);
        self.by_key.push(row)
    }

    pub fn delete(&mut self, id: u64) -> Result<()> {
        let mut row = Words::from_slice(&[id, 2 * self.heap.len() as u64, DELETE]);
        row.resize(3 + self.space.dimensions(), 0);
        self.by_id.push(&row)
    }

    /// Gives each row with a key the id that the key has, or first had in this load.
    pub fn finish(
        mut self,
        state: &CollectionState,
        pager: &Pager,
        monitor: &Monitor,
    ) -> Result<Staged> {
        let heap = self.heap.finish()?;
        let mut reader = SpillReader::new(&heap);
        let mut ticker = monitor.ticker("matching keys", self.by_key.len());
        let (mut hash, mut owners) = (0, Vec::<(&str, u64)>::new());
        self.by_key.finish()?.for_each(|row| {
            if std::mem::replace(&mut hash, row[0]) != row[0] {
                owners.clear();
            }
            let key = extras_at(&mut reader, row[3])?.key.unwrap_or_default();
            let owner = match owners.iter().find(|(known, _)| *known == key) {
                Some(&(_, owner)) => owner,
                None => {
                    let owner = state.id_of(pager, key)?.unwrap_or(row[2]);
                    owners.push((key, owner));
                    owner
                }
            };
            if row[1] == 1 && owner != row[2] {
                return Err(Error::KeyTaken { key: key.to_owned(), owner });
            }
            let mut staged = Words::from_slice(&row[2..]);
            staged[0] = owner;
            self.by_id.push(&staged)?;
            ticker.tick()
        })?;
        monitor.begin("sorting by id", 0);
        Ok(Staged { rows: self.by_id.finish()?, heap })
    }
}

/// The extras of the staged row with this mark.
#[inline]
pub(super) fn extras_at<'a>(heap: &mut SpillReader<'a>, mark: u64) -> Result<Extras<'a>> {
    if mark.is_multiple_of(2) {
        return Ok(Extras::default());
    }
    let start = (mark / 2) as usize + 4;
    let len = heap.read(start - 4..start).first_chunk().map_or(0, |len| u32::from_le_bytes(*len));
    Extras::decode(heap.read(start..start + len as usize))
}
