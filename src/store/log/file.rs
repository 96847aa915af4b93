//! The log's part of the file: replaying it, appending to it, and moving it out of redb's way.
//!
//! The log lies behind redb's part, and the [`Placement`] says where. Each change of place first
//! writes what the new placement names, then switches to it, and only then gives up what the old
//! one named. A crash at any point thus leaves one of the two whole.
//!
//! Everything that writes is for the holder of the turn, who must have replayed all the records.

use std::hash::{BuildHasher, RandomState};

use super::entries::Entries;
use super::pages::LogPages;
use super::record::{Cursor, HEADER_LEN, LogIdentity, RecordReader};
use crate::error::{Error, Result};
use crate::store::file::{DatabaseFile, Format, PREAMBLE_LEN, backend_error};
use crate::store::locks::{LockMode, byte, single};
use crate::store::pages::PAGE_LEN;
use crate::store::placement::Placement;
use crate::store::settings::LogSize;

/// The log doubles when it needs more pages, within these bounds. A step costs two syncs, and one
/// commit waits while its pages are written.
const LEAST_STEP_PAGES: u64 = 4;
const GREATEST_STEP_PAGES: u64 = 256;

/// What one handle knows of the log in its file.
#[derive(Debug)]
pub struct LogFile {
    file: DatabaseFile,
    /// As it was last read or written.
    placement: Placement,
    /// Whether a change of the placement may not have been finished, by this handle or another.
    is_uncertain: bool,
    /// The version of redb's latest checkpoint, as far as the handle knows.
    checkpoint: u64,
    /// The end of the records that follow that checkpoint.
    cursor: Cursor,
    /// The bytes of their payloads.
    payload_len: usize,
    /// Whether any page may be in use, whatever the cursor says.
    keeps_all_pages: bool,
}

/// Whether a replay has reached the latest commit.
#[derive(PartialEq)]
pub enum Replay {
    Complete,
    /// A writer has moved the log meanwhile. What was read is right, but there may be more.
    Overtaken,
}

impl LogFile {
    pub fn open(file: &DatabaseFile) -> Result<Self> {
        let placement = Placement::read(file)?;
        placement.verify_length(file)?;
        let cursor = Cursor::default();
        Ok(Self {
            file: file.clone(),
            placement,
            is_uncertain: !placement.slots_agree,
            checkpoint: 0,
            cursor,
            payload_len: 0,
            keeps_all_pages: false,
        })
    }

    pub fn redb_len(&self) -> u64 {
        self.placement.redb_len
    }

    pub fn format(&self) -> Format {
        self.placement.format
    }

    /// Whether the file is longer by the log.
    pub fn takes_room(&self) -> bool {
        self.placement.log_len > 0
    }

    /// How many bytes of entries the file has.
    pub fn payload_len(&self) -> usize {
        self.payload_len
    }

    /// The bytes that the records have beside their entries, with one more record.
    pub fn overhead(&self) -> usize {
        (self.cursor.sequence as usize + 1) * Cursor::RECORD_OVERHEAD
    }

    fn pages(&self) -> LogPages<'_> {
        let Placement { log_start, log_len, .. } = self.placement;
        LogPages { file: &self.file, start: log_start, count: log_len / PAGE_LEN }
    }

    fn identity(&self) -> LogIdentity {
        LogIdentity { salt: self.placement.salt, follows: self.placement.follows }
    }

    /// Notes that redb has a new checkpoint, which makes all records obsolete. It writes nothing.
    pub fn start_after(&mut self, checkpoint: u64) {
        self.checkpoint = checkpoint;
        self.cursor = Cursor::default();
        self.payload_len = 0;
    }

    /// Reads the placement again, which another writer may have changed.
    pub fn read_placement(&mut self) -> Result<()> {
        self.placement = Placement::read(&self.file)?;
        self.is_uncertain = !self.placement.slots_agree;
        Ok(())
    }

    /// Lets redb be resized before the log has been replayed, or ends that.
    pub fn keep_all_pages(&mut self, keep: bool) -> Result<()> {
        self.keeps_all_pages = keep;
        self.read_placement()
    }

    fn switch_to(&mut self, new: Placement) -> Result<()> {
        self.is_uncertain = true;
        self.placement.replace(&self.file, new)?;
        self.is_uncertain = false;
        Ok(())
    }

    /// Must come before any write. If a change of the placement was not finished, this finds out
    /// which one the file has, and writes it again so that it is durable. Either holds all the
    /// records.
    pub fn make_placement_certain(&mut self) -> Result<()> {
        if self.is_uncertain {
            self.read_placement()?;
        }
        if self.is_uncertain { self.switch_to(self.placement) } else { Ok(()) }
    }

    /// Makes the next replay look afresh at a record that was taken for the remains of a crash, as
    /// one must before writing over it.
    pub fn doubt_torn_record(&mut self) {
        self.cursor.torn_header = None;
    }

    /// Adds the records that are new to `entries`.
    ///
    /// An error may only mean that there has been a checkpoint since `start_after`.
    pub fn replay(&mut self, entries: &mut Entries) -> Result<Replay> {
        debug_assert_eq!(entries.follows(), self.checkpoint);
        self.read_placement()?;
        if self.placement.follows > self.checkpoint {
            return Err(Error::damaged("the checkpoint that the log follows is lost"));
        }
        if !self.placement.has_log_after(self.checkpoint) {
            return Ok(Replay::Complete);
        }
        let mut cursor = self.cursor.clone();
        let outcome = RecordReader::new(self.pages(), self.identity())
            .read_from(&mut cursor, |payload| entries.replay(payload));
        self.cursor = cursor;
        self.payload_len = entries.bytes().len();
        if Placement::read(&self.file)?.revision != self.placement.revision {
            return Ok(Replay::Overtaken);
        }
        outcome.map(|()| Replay::Complete)
    }

    /// Verifies that the file still has the preamble and the records that the handle knows of.
    pub fn audit(&self) -> Result<()> {
        let mut cursor = Cursor::default();
        let mut outcome = Ok(());
        if self.cursor.sequence > 0 {
            let reader = RecordReader::new(self.pages(), self.identity());
            outcome = reader.read_from(&mut cursor, |_| Ok(()));
        }
        let placement = Placement::read(&self.file)?;
        if placement.revision > self.placement.revision {
            // Another writer has moved on, and may have used the pages again.
            return Ok(());
        }
        placement.verify_length(&self.file)?;
        outcome?;
        if cursor.sequence < self.cursor.sequence {
            return Err(Error::damaged("the log has lost its last commit"));
        }
        Ok(())
    }

    /// Makes a file of the first format one of the current format. Its data stay as they are.
    ///
    /// The slots mean nothing to the first release, so the step that counts is the write of the
    /// identity, and they must be durable before it.
    pub fn migrate(&mut self) -> Result<()> {
        if self.placement.format == Format::Current {
            return Ok(());
        }
        // Both slots are written, so none is left of a migration that did not finish.
        self.switch_to(self.placement)?;
        self.file.sync()?;
        // From here on the file may be of either format, and the slots must be kept up.
        self.placement.format = Format::Torn;
        self.file.write_identity()?;
        self.file.sync()?;
        self.placement.format = Format::Current;
        self.file.alter_redb_magic()
    }

    /// Commits `payload` as one record. Only [`Error::CommitUnknown`] may have stored it.
    ///
    /// No pages are made ahead beyond the log's `size`.
    pub fn append(&mut self, payload: &[u8], size: LogSize) -> Result<()> {
        debug_assert_eq!(self.placement.format, Format::Current);
        self.adopt_last_record()?;
        self.make_room(self.cursor.position + Cursor::room_for(payload.len()), size)?;
        let record = self.identity().encode_record(self.cursor.sequence, payload);
        let file = self.file.clone();
        file.locks().lock(single(byte::APPENDING), LockMode::Exclusive).map_err(backend_error)?;
        let outcome = self.pages().write(self.cursor.position, &record).and_then(|()| file.sync());
        if outcome.is_ok() {
            self.cursor.advance(payload.len());
            self.payload_len += payload.len();
            // The commit stands without its seal, which the next append then writes.
            self.seal_last_record().ok();
        } else {
            // The record may be in the system's cache and yet never reach the disk, so nobody
            // should go on to read it. If this fails too, the next writer makes it durable.
            let end = self.identity().encode_end(self.cursor.sequence);
            self.pages().write(self.cursor.position, &end).ok();
        }
        // If this fails, the lock goes with the next append or with the file.
        file.locks().unlock(single(byte::APPENDING)).ok();
        outcome.map_err(|cause| Error::CommitUnknown(cause.into()))
    }

    /// Finishes the append of a writer that died before it had sealed its record. The record is
    /// written again, because after a failed sync the system may hold it for clean.
    fn adopt_last_record(&mut self) -> Result<()> {
        let Some(record) = self.cursor.unsealed.clone() else { return Ok(()) };
        let len = record.end - record.start;
        let mut bytes = Vec::new();
        self.pages().read(record.start, len, &mut bytes)?;
        let lost = || Error::damaged("a page of the log is lost");
        self.pages().write(record.start, bytes.get(..len as usize).ok_or_else(lost)?)?;
        self.file.sync()?;
        self.seal_last_record()
    }

    fn seal_last_record(&mut self) -> Result<()> {
        if let Some(record) = &self.cursor.unsealed {
            self.pages().write(record.end, &self.identity().seal(self.cursor.sequence - 1))?;
            self.cursor.unsealed = None;
        }
        Ok(())
    }

    /// Makes sure that the file has a log after the latest checkpoint, with a stream of this
    /// length.
    fn make_room(&mut self, stream_len: u64, size: LogSize) -> Result<()> {
        let mut new = self.placement;
        if !new.has_log_after(self.checkpoint) {
            debug_assert_eq!(self.cursor.position, 0);
            new.follows = self.checkpoint;
            new.salt = new_salt();
        }
        let had = new.log_len / PAGE_LEN;
        let needed = LogPages::count_for(stream_len);
        if needed > had {
            if had == 0 {
                new.log_start = new.redb_end().next_multiple_of(PAGE_LEN);
            }
            let most = LogPages::count_for((size.limit(new.redb_len) + HEADER_LEN) as u64);
            let count =
                (had + had.clamp(LEAST_STEP_PAGES, GREATEST_STEP_PAGES)).min(most).max(needed);
            new.log_len = count * PAGE_LEN;
            self.file.set_len(new.log_start + new.log_len)?;
            LogPages { file: &self.file, start: new.log_start, count }.clear_from(had)?;
        }
        if new == self.placement { Ok(()) } else { self.switch_to(new) }
    }

    /// Gives redb's part a new length. If it would reach the log, that is moved behind it first.
    pub fn resize_redb(&mut self, redb_len: u64) -> Result<()> {
        self.make_placement_certain()?;
        let old = self.placement;
        let mut new = Placement { redb_len, ..old };
        if old.format == Format::First {
            self.file.set_len(PREAMBLE_LEN + redb_len)?;
            self.placement = new;
            return Ok(());
        }
        // The pages stay where they are if they can, so that the next log need not make them again
        // and move once more. But an empty log is not worth a gap of much more than its own length.
        let gap = old.log_start.checked_sub(new.redb_end()).filter(|_| self.takes_room());
        let is_in_use = self.keeps_all_pages || self.cursor.sequence > 0;
        if gap.is_some_and(|gap| is_in_use || gap <= 2 * old.log_len) {
            return self.switch_to(new);
        }
        let count = match self.cursor.sequence {
            _ if self.keeps_all_pages => self.pages().count,
            0 => 0,
            _ => LogPages::count_for(self.cursor.position + HEADER_LEN as u64),
        };
        if count == 0 {
            return self.switch_to_no_log(new);
        }
        // The copy must not overlap the original either, which counts until the switch.
        new.log_start = new.redb_end().next_multiple_of(PAGE_LEN).max(old.log_start + old.log_len);
        new.log_len = count * PAGE_LEN;
        self.file.set_len(new.log_start + new.log_len)?;
        LogPages { count, ..self.pages() }.copy_to(new.log_start)?;
        self.switch_to(new)
    }

    /// Takes the log's pages off the file. No record may follow the latest checkpoint.
    pub fn give_up_room(&mut self) -> Result<()> {
        self.make_placement_certain()?;
        if self.takes_room() { self.switch_to_no_log(self.placement) } else { Ok(()) }
    }

    fn switch_to_no_log(&mut self, new: Placement) -> Result<()> {
        debug_assert!(self.cursor.sequence == 0 || !self.takes_room(), "commits would be lost");
        // A reader that still has the checkpoint before learns from `follows` that it is behind.
        let new = Placement {
            log_start: 0,
            log_len: 0,
            follows: new.follows.max(self.checkpoint),
            ..new
        };
        let file_len = self.file.len()?;
        if new.redb_end() > file_len {
            self.file.set_len(new.redb_end())?;
        }
        self.switch_to(new)?;
        if new.redb_end() < file_len { self.file.set_len(new.redb_end()) } else { Ok(()) }
    }
}

/// A random word. The zeros of unused pages must pass neither for a header nor for a seal, so it
/// has bits of both kinds.
fn new_salt() -> u64 {
    RandomState::new().hash_one(()) & !0b10 | 0b01
}
