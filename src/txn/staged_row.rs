//! One change of a bulk load, as a row of words that can be sorted.
//!
//! ```text
//! id | arrival | action | position...
//! ```
//!
//! The first two words are the key, so sorting brings the changes to each id together, in the order
//! given. A change's key, properties and payload vary in size, so they wait in a separate *heap* of
//! bytes, each behind its length, and the row's [`Arrival`] says where.

use crate::columns::Extras;
use crate::error::Result;
use crate::geometry::Space;
use crate::store::{Spill, SpillReader};
use crate::tree::RowLayout;

pub(super) const ID: usize = 0;
pub(super) const ARRIVAL: usize = 1;
pub(super) const ACTION: usize = 2;
pub(super) const POSITION: usize = 3;

pub(super) fn layout(space: Space) -> RowLayout {
    let key_words = ARRIVAL + 1;
    RowLayout::of_words(0, key_words, POSITION + space.dimensions())
}

#[derive(Clone, Copy)]
pub(super) struct StagedRow<'a>(pub &'a [u64]);

impl<'a> StagedRow<'a> {
    #[inline(always)]
    pub fn id(self) -> u64 {
        self.0[ID]
    }

    #[inline(always)]
    pub fn arrival(self) -> Arrival {
        Arrival(self.0[ARRIVAL])
    }

    #[inline(always)]
    pub fn action(self) -> Action {
        match self.0[ACTION] {
            Action::DELETE => Action::Delete,
            Action::KEEP_WEIGHT => Action::Put { weight_bits: None },
            bits => Action::Put { weight_bits: Some(bits) },
        }
    }

    /// The bits of the coordinates. A delete has zeros here.
    #[inline(always)]
    pub fn position(self) -> &'a [u64] {
        &self.0[POSITION..]
    }
}

/// What a change does. It is stored as the bits of the weight, which is finite, so that the bits of
/// two NaNs are free to stand for the other cases.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Action {
    /// Without a weight, the point keeps the one that it has.
    Put {
        weight_bits: Option<u64>,
    },
    Delete,
}

impl Action {
    const KEEP_WEIGHT: u64 = u64::MAX;
    const DELETE: u64 = u64::MAX - 1;

    #[inline(always)]
    pub fn word(self) -> u64 {
        match self {
            Self::Put { weight_bits } => weight_bits.unwrap_or(Self::KEEP_WEIGHT),
            Self::Delete => Self::DELETE,
        }
    }
}

/// When a change came, and where its extras are: twice the length that the heap had then, plus 1 if
/// the change's own extras start there.
///
/// A change with extras has an arrival of its own, above those before it and below those after it.
/// Changes without extras can share one. They stay in order all the same, since the sort is stable
/// and only changes with a key, which is among the extras, reach it out of turn.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Arrival(pub u64);

/// The type of the length before each point's extras in the heap.
type ExtrasLength = u32;

impl Arrival {
    /// The arrival of a change that has no extras.
    #[inline(always)]
    pub fn without_extras(heap: &Spill) -> Self {
        Self(2 * heap.len() as u64)
    }

    /// Appends a change's encoded extras to the heap, and returns that change's arrival.
    pub fn with_extras(heap: &mut Spill, encoded: &[u8]) -> Result<Self> {
        let arrival = Self(2 * heap.len() as u64 + 1);
        debug_assert!(ExtrasLength::try_from(encoded.len()).is_ok(), "the limits are far lower");
        heap.append(&(encoded.len() as ExtrasLength).to_le_bytes())?;
        heap.append(encoded)?;
        Ok(arrival)
    }

    #[inline(always)]
    pub fn has_extras(self) -> bool {
        self.0 % 2 == 1
    }

    /// The change's extras, which are empty if it has none.
    #[inline]
    pub fn extras<'a>(self, heap: &mut SpillReader<'a>) -> Result<Extras<'a>> {
        if !self.has_extras() {
            return Ok(Extras::default());
        }
        let length_at = (self.0 / 2) as usize;
        let start = length_at + size_of::<ExtrasLength>();
        let length = heap.read(length_at..start).first_chunk().copied().unwrap_or_default();
        Extras::decode(heap.read(start..start + ExtrasLength::from_le_bytes(length) as usize))
    }
}
