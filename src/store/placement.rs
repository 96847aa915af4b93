//! Where the parts of a file lie, as two slots of the preamble record it.
//!
//! ```text
//! 0          8               16          24        32        40     48       52
//! +----------+---------------+-----------+---------+---------+------+--------+
//! | revision | redb's length | log start | log len | follows | salt | CRC-32 |
//! +----------+---------------+-----------+---------+---------+------+--------+
//! ```
//!
//! The sound slot with the higher revision counts. Both are written at each change, one after the
//! other with a sync between, so a loss of power can tear only one. With two copies of the latest
//! revision, damage to one cannot bring back an earlier log.

use super::codec::ByteReader;
use super::file::{DatabaseFile, Format, IDENTITY_LEN, PREAMBLE_LEN};
use super::pages::PAGE_LEN;
use crate::error::{Error, Result};

/// The slots lie in different sectors, and beyond the bytes of the header lock.
const SLOT_OFFSETS: [usize; 2] = [512, 1024];
const SLOT_WORDS: usize = 6;
const CHECKSUM_OFFSET: usize = SLOT_WORDS * size_of::<u64>();
const SLOT_LEN: usize = CHECKSUM_OFFSET + size_of::<u32>();

/// No part of a file is this long, so sums of offsets and lengths cannot overflow.
const LENGTH_LIMIT: u64 = 1 << 60;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Placement {
    /// From the identity. A file of the first format has no slots: redb's part is all the rest.
    pub format: Format,
    /// Counts the changes of the placement.
    pub revision: u64,
    /// The length of redb's part, from which redb takes its layout.
    pub redb_len: u64,
    /// The offset in the file of the log's first page.
    pub log_start: u64,
    /// The bytes of the log's pages, used or not. It is 0 if the log takes no room.
    pub log_len: u64,
    /// The version of the checkpoint that the log's records follow. If redb has a later one, they
    /// are obsolete. It is never later than redb's.
    pub follows: u64,
    /// A random number that each record repeats, so that one of an earlier log does not pass.
    pub salt: u64,
    /// The slot that this was read from, which the next change must write last.
    pub source_slot: usize,
    /// Whether both slots have this. If not, it must be written again before a commit depends on
    /// it.
    pub slots_agree: bool,
}

impl Placement {
    pub fn read(file: &DatabaseFile) -> Result<Self> {
        // A reader that was interrupted in the middle of its read can find both slots torn.
        Self::read_once(file).or_else(|error| match error {
            Error::Damaged(_) => Self::read_once(file),
            other => Err(other),
        })
    }

    fn read_once(file: &DatabaseFile) -> Result<Self> {
        // These are two reads because the header lock lies between them, and on Windows locked
        // bytes cannot be read. The identity goes first, since a migration writes it last.
        const _: () = assert!(IDENTITY_LEN < SLOT_OFFSETS[0]);
        let format = file.format()?;
        if format == Format::First {
            let redb_len = file.len()?.saturating_sub(PREAMBLE_LEN);
            return Ok(Self { format, redb_len, slots_agree: true, ..Self::default() });
        }
        let stored = Self::read_slots(file)?;
        let stored =
            stored.ok_or_else(|| Error::damaged("the file's header fails its checksum"))?;
        Ok(Self { format, ..stored })
    }

    /// What the slots say, whatever the identity does. `None` if neither is sound.
    pub fn read_slots(file: &DatabaseFile) -> Result<Option<Self>> {
        const SECOND: usize = SLOT_OFFSETS[1] - SLOT_OFFSETS[0];
        let mut bytes = [0; SECOND + SLOT_LEN];
        file.read(SLOT_OFFSETS[0] as u64, &mut bytes)?;
        // Of two equal slots this takes slot 0, as `replace` assumes.
        let slots = [Self::decode(&bytes[SECOND..], 1), Self::decode(&bytes, 0)];
        let slots_agree = bytes[..SLOT_LEN] == bytes[SECOND..];
        let latest = slots.into_iter().flatten().max_by_key(|slot| slot.revision);
        Ok(latest.map(|latest| Self { slots_agree, ..latest }))
    }

    fn decode(bytes: &[u8], source_slot: usize) -> Option<Self> {
        let mut input = ByteReader(bytes);
        let placement = Self {
            format: Format::Current,
            revision: input.word().ok()?,
            redb_len: input.word().ok()?,
            log_start: input.word().ok()?,
            log_len: input.word().ok()?,
            follows: input.word().ok()?,
            salt: input.word().ok()?,
            source_slot,
            slots_agree: false,
        };
        let checksum = u32::from_le_bytes(input.array().ok()?);
        let is_sound = checksum == crc32fast::hash(&bytes[..CHECKSUM_OFFSET]);
        (is_sound && placement.is_possible()).then_some(placement)
    }

    fn is_possible(&self) -> bool {
        let Self { revision, redb_len, log_start, log_len, .. } = *self;
        [revision, redb_len, log_start, log_len].iter().all(|&word| word < LENGTH_LIMIT)
            && log_len.is_multiple_of(PAGE_LEN)
            && (log_len == 0 || log_start >= self.redb_end())
    }

    fn encode(&self) -> Vec<u8> {
        let words: [u64; SLOT_WORDS] =
            [self.revision, self.redb_len, self.log_start, self.log_len, self.follows, self.salt];
        let mut bytes: Vec<u8> = words.into_iter().flat_map(u64::to_le_bytes).collect();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// The offset in the file at which redb's part ends.
    pub fn redb_end(&self) -> u64 {
        PREAMBLE_LEN + self.redb_len
    }

    /// Verifies that the file has all that this names, unless a writer has changed that meanwhile.
    pub fn verify_length(&self, file: &DatabaseFile) -> Result<()> {
        let end = self.redb_end().max(self.log_start + self.log_len);
        if file.len()? < end && Self::read(file)? == *self {
            return Err(Error::damaged("the file is cut short"));
        }
        Ok(())
    }

    /// Whether the file has records, or room for them, that follow this checkpoint.
    pub fn has_log_after(&self, checkpoint: u64) -> bool {
        self.log_len > 0 && self.follows == checkpoint
    }

    /// Stores `new` in place of this one, durably, and only after all that was written before.
    ///
    /// After an error the file may have either, so this must be read again.
    pub fn replace(&mut self, file: &DatabaseFile, new: Self) -> Result<()> {
        let new = Self { revision: self.revision + 1, source_slot: 0, slots_agree: true, ..new };
        debug_assert!(new.is_possible());
        let bytes = new.encode();
        // The slot that is known to be sound is overwritten last. That write is made durable by the
        // next sync, which at the latest is the first one of the next change.
        for slot in [1 - self.source_slot, self.source_slot] {
            file.sync()?;
            file.write(SLOT_OFFSETS[slot] as u64, &bytes)?;
        }
        *self = new;
        Ok(())
    }
}
