//! The log in memory: its entries as they are stored, and an index of them by version.
//!
//! ```text
//! entry   = kind: 1 byte; number: varint, rotated left by one bit; then by its kind:
//!   removal nothing
//!   image   the whole body, as a string
//!   delta   varint, how many versions earlier its base is; the delta, as a string
//!   split   the same for a base of another number, which comes first
//! ```
//!
//! Each entry but a removal takes the next version, so versions need not be stored. Entries are
//! only ever appended, so an earlier snapshot finds its own versions among them for good.

use std::ops::{Range, RangeInclusive};

use rustc_hash::FxHashMap;

use super::delta;
use crate::error::{Error, Result};
use crate::store::codec::{ByteReader, put_bytes, put_varint};
use crate::store::frame::{Address, HEAD_NUMBER, LARGE};

const REMOVAL: u8 = 0;
const IMAGE: u8 = 1;
const DELTA: u8 = 2;
const SPLIT: u8 = 3;

/// The most deltas that lie between a version and a whole body. It bounds the work of a read. Only
/// a node that changes in nearly every commit comes near it, and then takes an image.
const MAX_DEPTH: u8 = 100;

/// What an entry whose base is in redb counts for, beyond its bytes. Each costs a checkpoint a page
/// to read and to write, so this bounds the time of a checkpoint on a large file.
const FIRST_CHANGE_COST: usize = 128;

#[derive(Clone, Copy)]
enum Entry<'a> {
    Removal,
    Image(&'a [u8]),
    Delta { base: Address, delta: &'a [u8] },
}

/// Reads an entry, with its number. `version` is the one that it takes, unless it is a removal.
fn parse<'a>(input: &mut ByteReader<'a>, version: u64) -> Result<(u64, Entry<'a>)> {
    let kind = input.byte()?;
    let number = input.varint()?.rotate_right(1);
    let entry = match kind {
        REMOVAL if number != HEAD_NUMBER => Entry::Removal,
        IMAGE => Entry::Image(input.bytes()?),
        DELTA | SPLIT => {
            let number = if kind == SPLIT { input.varint()?.rotate_right(1) } else { number };
            let base = version.checked_sub(input.varint()?).filter(|&base| base < version);
            let base = Address { number, version: base.ok_or_else(impossible)? };
            Entry::Delta { base, delta: input.bytes()? }
        }
        _ => return Err(impossible()),
    };
    Ok((number, entry))
}

fn impossible() -> Error {
    Error::damaged("the log has an impossible entry")
}

/// The entries that follow one version: those of the log, or those of an open transaction.
pub struct Entries {
    follows: u64,
    bytes: Vec<u8>,
    /// For each version after `follows`, where its entry starts in `bytes`.
    starts: Vec<u32>,
    /// For each of those, how many deltas lead to it from an image or from redb.
    depths: Vec<u8>,
    /// How many entries have their base in redb.
    first_changes: usize,
}

impl Entries {
    /// The most bytes of entries: a full log, and a value that overfills it.
    const MAX_BYTES: usize = u32::MAX as usize;

    pub fn following(version: u64) -> Self {
        let bytes = Vec::new();
        Self { follows: version, bytes, starts: Vec::new(), depths: Vec::new(), first_changes: 0 }
    }

    pub fn follows(&self) -> u64 {
        self.follows
    }

    pub fn last_version(&self) -> u64 {
        self.follows + self.starts.len() as u64
    }

    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    /// The entries as they are stored.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// What these count for against the size of the log.
    pub fn cost(&self) -> usize {
        let index = size_of_val(&self.starts[..]) + size_of_val(&self.depths[..]);
        self.bytes.len() + index + self.first_changes * FIRST_CHANGE_COST
    }

    fn index_of(&self, version: u64) -> Option<usize> {
        let index = usize::try_from(version.checked_sub(self.follows + 1)?).ok()?;
        (index < self.starts.len()).then_some(index)
    }

    /// How many deltas lead to a version, if it is among these.
    pub fn depth(&self, version: u64) -> Option<u8> {
        self.index_of(version).map(|index| self.depths[index])
    }

    /// Whether a delta may be based on a version of this depth. `None` is for one in redb.
    pub fn admits_delta(base_depth: Option<u8>) -> bool {
        base_depth.is_none_or(|depth| depth < MAX_DEPTH)
    }

    /// Gives the next version to the entry that starts at `start`.
    fn note_image(&mut self, start: usize) {
        debug_assert!(start <= Self::MAX_BYTES);
        self.starts.push(start as u32);
        self.depths.push(0);
    }

    fn note_delta(&mut self, start: usize, base_depth: Option<u8>) {
        debug_assert!(start <= Self::MAX_BYTES && Self::admits_delta(base_depth));
        self.starts.push(start as u32);
        self.depths.push(base_depth.unwrap_or(0) + 1);
        self.first_changes += usize::from(base_depth.is_none());
    }

    fn begin_entry(&mut self, kind: u8, number: u64) {
        self.bytes.push(kind);
        // The rotation brings the flag of a large frame down, so that the number stays short.
        put_varint(&mut self.bytes, number.rotate_left(1));
    }

    pub fn push_removal(&mut self, number: u64) {
        debug_assert_ne!(number, HEAD_NUMBER, "the head is never removed");
        self.begin_entry(REMOVAL, number);
    }

    pub fn push_image(&mut self, number: u64, body: &[u8]) {
        self.note_image(self.bytes.len());
        self.begin_entry(IMAGE, number);
        put_bytes(&mut self.bytes, body);
    }

    pub fn push_delta(&mut self, number: u64, base: Address, base_depth: Option<u8>, delta: &[u8]) {
        self.note_delta(self.bytes.len(), base_depth);
        if base.number == number {
            self.begin_entry(DELTA, number);
        } else {
            self.begin_entry(SPLIT, number);
            put_varint(&mut self.bytes, base.number.rotate_left(1));
        }
        let distance = self.last_version() - base.version;
        put_varint(&mut self.bytes, distance);
        put_bytes(&mut self.bytes, delta);
    }

    /// Appends the entries of a transaction that has committed.
    pub fn append(&mut self, later: &Self) {
        debug_assert_eq!(later.follows, self.last_version());
        let offset = self.bytes.len() as u32;
        self.starts.extend(later.starts.iter().map(|start| offset + start));
        self.depths.extend_from_slice(&later.depths);
        self.bytes.extend_from_slice(&later.bytes);
        self.first_changes += later.first_changes;
    }

    /// Appends the entries of a record, which may be any bytes. After an error nothing has changed.
    pub fn replay(&mut self, payload: &[u8]) -> Result<()> {
        let (versions, first_changes) = (self.starts.len(), self.first_changes);
        let outcome = self.index_payload(payload);
        match outcome {
            Ok(()) => self.bytes.extend_from_slice(payload),
            Err(_) => {
                self.starts.truncate(versions);
                self.depths.truncate(versions);
                self.first_changes = first_changes;
            }
        }
        outcome
    }

    fn index_payload(&mut self, payload: &[u8]) -> Result<()> {
        let end = self.bytes.len().saturating_add(payload.len());
        if end > Self::MAX_BYTES || self.last_version().saturating_add(end as u64) >= LARGE {
            return Err(impossible());
        }
        let mut input = ByteReader(payload);
        let mut ends_with_head = false;
        while !input.0.is_empty() {
            let start = end - input.0.len();
            let (number, entry) = parse(&mut input, self.last_version() + 1)?;
            match entry {
                Entry::Removal => {}
                Entry::Image(_) => self.note_image(start),
                Entry::Delta { base, .. } => {
                    let base_depth = self.depth(base.version);
                    if !Self::admits_delta(base_depth) {
                        return Err(impossible());
                    }
                    self.note_delta(start, base_depth);
                }
            }
            ends_with_head = number == HEAD_NUMBER;
        }
        if ends_with_head { Ok(()) } else { Err(impossible()) }
    }

    /// The versions that the deltas among some versions are based on.
    pub fn bases(&self, versions: RangeInclusive<u64>) -> impl Iterator<Item = u64> {
        let first = (*versions.start()).max(self.follows + 1);
        (first..=*versions.end()).filter_map(|version| match self.entry(version)? {
            Ok((_, Entry::Delta { base, .. })) => Some(base.version),
            _ => None,
        })
    }

    fn entry(&self, version: u64) -> Option<Result<(u64, Entry<'_>)>> {
        let start = self.starts[self.index_of(version)?] as usize;
        Some(parse(&mut ByteReader(&self.bytes[start..]), version))
    }
}

/// What the entries have made of a number in the end.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fate {
    Version(u64),
    Removed,
}

/// Runs of entries of which each follows the one before: the log, and perhaps a transaction's.
#[derive(Clone, Copy)]
pub struct Layers<'a>(pub &'a [&'a Entries]);

impl Layers<'_> {
    /// Finds how to make the body at an address.
    pub fn recipe(self, address: Address) -> Result<Recipe> {
        /// More than most deltas have.
        const USUAL_DELTA_LEN: usize = 48;
        let depth = self.0.iter().find_map(|entries| entries.depth(address.version));
        let parts = depth.map_or(0, |depth| usize::from(depth) + 1);
        let mut recipe = Recipe {
            stored_base: None,
            bytes: Vec::with_capacity(parts * USUAL_DELTA_LEN),
            parts: Vec::with_capacity(parts),
        };
        let mut wanted = address;
        // Each base is earlier than its delta, and a replay has bounded their depth.
        while let Some(found) = self.0.iter().find_map(|entries| entries.entry(wanted.version)) {
            match found? {
                (number, Entry::Image(body)) if number == wanted.number => {
                    recipe.add(body);
                    return Ok(recipe);
                }
                (number, Entry::Delta { base, delta }) if number == wanted.number => {
                    recipe.add(delta);
                    wanted = base;
                }
                _ => return Err(Error::damaged("it is not the version that its parent names")),
            }
        }
        recipe.stored_base = Some(wanted);
        Ok(recipe)
    }

    /// The fate of each number that the entries up to `last_version` name, in order of number. It
    /// leaves out the numbers that came and went among them.
    pub fn fates(self, last_version: u64) -> Result<Vec<(u64, Fate)>> {
        let mut fates = FxHashMap::default();
        let checkpoint = self.0.first().map_or(0, |entries| entries.follows);
        for entries in self.0 {
            let mut input = ByteReader(&entries.bytes);
            let mut version = entries.follows;
            while !input.0.is_empty() && version < last_version {
                match parse(&mut input, version + 1)? {
                    (number, Entry::Removal) if is_newer(number, checkpoint) => {
                        fates.remove(&number);
                    }
                    (number, Entry::Removal) => drop(fates.insert(number, Fate::Removed)),
                    (number, _) => {
                        version += 1;
                        fates.insert(number, Fate::Version(version));
                    }
                }
            }
        }
        let mut fates: Vec<_> = fates.into_iter().collect();
        fates.sort_unstable_by_key(|&(number, _)| number);
        Ok(fates)
    }

    /// How many values the entries up to `last_version` have added, less those they have removed.
    pub fn growth(self, last_version: u64) -> Result<i64> {
        let checkpoint = self.0.first().map_or(0, |entries| entries.follows);
        let growth = |(number, fate)| match fate {
            Fate::Version(_) => i64::from(is_newer(number, checkpoint)),
            Fate::Removed => -1,
        };
        Ok(self.fates(last_version)?.into_iter().map(growth).sum())
    }
}

/// Whether a number was first written after a checkpoint. It is made from its first version.
fn is_newer(number: u64, checkpoint: u64) -> bool {
    number & !LARGE > checkpoint
}

/// All that it takes to make the body at one address. It is a copy, so that the log need not stay
/// locked while redb is read.
pub struct Recipe {
    /// The value in redb that the deltas start from. Without one, the last part is an image.
    pub stored_base: Option<Address>,
    bytes: Vec<u8>,
    /// Ranges of `bytes`, from the latest entry to the earliest.
    parts: Vec<Range<usize>>,
}

impl Recipe {
    fn add(&mut self, part: &[u8]) {
        self.parts.push(self.bytes.len()..self.bytes.len() + part.len());
        self.bytes.extend_from_slice(part);
    }

    /// Appends the body. `stored_body` is that of `stored_base`, and is given exactly if there is
    /// one.
    pub fn make(&self, stored_body: Option<&[u8]>, out: &mut Vec<u8>) -> Result<()> {
        debug_assert_eq!(stored_body.is_some(), self.stored_base.is_some());
        let mut parts = self.parts.iter().rev().map(|part| &self.bytes[part.clone()]);
        let body = stored_body.or_else(|| parts.next()).unwrap_or_default();
        delta::apply(body, parts, out)
    }
}
