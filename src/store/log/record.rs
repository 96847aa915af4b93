//! The records of the log, one for each commit, and finding where they end.
//!
//! ```text
//! header   0      8          12       16        24              28               32
//!          +------+----------+--------+---------+---------------+----------------+
//!          | salt | sequence | length | follows | payload's CRC | CRC of all that |
//!          +------+----------+--------+---------+---------------+----------------+
//!
//! stream   | header | payload | seal | header | payload | seal | header of length 0 |
//!
//! seal     | the complement of the salt: 8 bytes | sequence: 4 bytes |
//! ```
//!
//! An append writes the header, the payload, zeros in place of the seal, and the empty header that
//! ends the log. It syncs, which is the commit. Only then does it write the *seal*, and does not
//! wait for that. A seal thus proves that its record was once whole and durable.
//!
//! | a reader finds | and | so it is |
//! | --- | --- | --- |
//! | a sound record | its seal, or another record behind it | a commit |
//! | a sound record | neither, while a writer is appending | not durable yet: the end |
//! | a sound record | neither, and nobody is appending | a commit whose writer died. The reader syncs it. |
//! | an unsound record | its seal or a later record, anywhere behind it | damage |
//! | an unsound record | neither | an append that is running or was torn by a crash: the end |
//!
//! Readers take no lock, so what they have read may be half of a write. Before they conclude
//! anything from two observations, they read the record again.

use std::ops::Range;

use super::pages::LogPages;
use crate::error::{Error, Result};
use crate::store::codec::ByteReader;
use crate::store::file::backend_error;
use crate::store::locks::{byte, single};

const CHECKED_LEN: usize = 28;
pub const HEADER_LEN: usize = CHECKED_LEN + size_of::<u32>();
const SEAL_LEN: usize = size_of::<u64>() + size_of::<u32>();

/// The most bytes that are read ahead. A replay starts with one page, which is all that an idle log
/// needs, and reads more each time.
const MAX_READ_AHEAD: u64 = 256 << 10;

/// What all the records of one log have in common.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LogIdentity {
    pub salt: u64,
    /// The version of the checkpoint before the first record.
    pub follows: u64,
}

struct Header {
    log: LogIdentity,
    sequence: u32,
    len: u32,
    payload_checksum: u32,
}

impl Header {
    fn write(log: LogIdentity, sequence: u32, payload: &[u8], out: &mut Vec<u8>) {
        let start = out.len();
        out.extend(log.salt.to_le_bytes());
        out.extend(sequence.to_le_bytes());
        out.extend((payload.len() as u32).to_le_bytes());
        out.extend(log.follows.to_le_bytes());
        out.extend(crc32fast::hash(payload).to_le_bytes());
        out.extend(crc32fast::hash(&out[start..]).to_le_bytes());
    }

    /// The sound header that `bytes` start with, if any.
    fn parse(bytes: &[u8]) -> Option<Self> {
        let mut input = ByteReader(bytes);
        let salt = input.word().ok()?;
        let sequence = u32::from_le_bytes(input.array().ok()?);
        let len = u32::from_le_bytes(input.array().ok()?);
        let log = LogIdentity { salt, follows: input.word().ok()? };
        let payload_checksum = u32::from_le_bytes(input.array().ok()?);
        let is_sound = input.array().ok()? == crc32fast::hash(&bytes[..CHECKED_LEN]).to_le_bytes();
        is_sound.then_some(Self { log, sequence, len, payload_checksum })
    }
}

impl LogIdentity {
    /// That of the log whose stream starts with these bytes.
    pub fn of_first_record(bytes: &[u8]) -> Option<Self> {
        Header::parse(bytes).filter(|header| header.sequence == 0).map(|header| header.log)
    }

    /// All that an append writes before its sync.
    pub fn encode_record(self, sequence: u32, payload: &[u8]) -> Vec<u8> {
        debug_assert!(!payload.is_empty(), "an empty record ends the log");
        let mut bytes = Vec::with_capacity(Cursor::room_for(payload.len()) as usize);
        Header::write(self, sequence, payload, &mut bytes);
        bytes.extend_from_slice(payload);
        bytes.extend([0; SEAL_LEN]);
        Header::write(self, sequence + 1, &[], &mut bytes);
        bytes
    }

    /// The header that ends a log of so many records.
    pub fn encode_end(self, sequence: u32) -> Vec<u8> {
        let mut bytes = Vec::new();
        Header::write(self, sequence, &[], &mut bytes);
        bytes
    }

    pub fn seal(self, sequence: u32) -> [u8; SEAL_LEN] {
        let mut bytes = [0; SEAL_LEN];
        bytes[..size_of::<u64>()].copy_from_slice(&(!self.salt).to_le_bytes());
        bytes[size_of::<u64>()..].copy_from_slice(&sequence.to_le_bytes());
        bytes
    }

    /// Whether `bytes` start with proof that the record `sequence` was once durable.
    #[inline]
    fn proves_durable(self, sequence: u32, bytes: &[u8]) -> bool {
        match bytes.first_chunk().map(|&word| u64::from_le_bytes(word)) {
            Some(word) if word == !self.salt => {
                let sealed = bytes[size_of::<u64>()..].first_chunk();
                sealed.is_some_and(|&sealed| u32::from_le_bytes(sealed) >= sequence)
            }
            Some(word) if word == self.salt => {
                Header::parse(bytes).is_some_and(|later| later.sequence > sequence && later.len > 0)
            }
            _ => false,
        }
    }
}

/// How far a handle has read or written a log.
#[derive(Clone, Debug, Default)]
pub struct Cursor {
    /// Where the next record starts.
    pub position: u64,
    pub sequence: u32,
    /// The header and the payload of the last record, if it has no seal.
    pub unsealed: Option<Range<u64>>,
    /// The bytes of the header at `position`, if a record with those was found to be the remains of
    /// a crash. The search that shows this goes through all the pages, so it is not made for each
    /// snapshot.
    pub torn_header: Option<[u8; HEADER_LEN]>,
}

impl Cursor {
    /// The bytes that a record adds to its payload.
    pub const RECORD_OVERHEAD: usize = HEADER_LEN + SEAL_LEN;

    /// The bytes that an append writes.
    pub fn room_for(payload_len: usize) -> u64 {
        (payload_len + Self::RECORD_OVERHEAD + HEADER_LEN) as u64
    }

    /// Moves past a record that is not known to be sealed.
    pub fn advance(&mut self, payload_len: usize) {
        let seal = self.position + (HEADER_LEN + payload_len) as u64;
        *self = Self {
            position: seal + SEAL_LEN as u64,
            sequence: self.sequence.wrapping_add(1),
            unsealed: Some(self.position..seal),
            torn_header: None,
        };
    }
}

enum Found {
    Record { payload: Range<usize>, is_durable: bool },
    End,
    Unsound,
}

/// Reads the commits of a log, as the table in this module's description says.
pub struct RecordReader<'a> {
    pages: LogPages<'a>,
    log: LogIdentity,
    /// The stream from `buffer_start` on.
    buffer: Vec<u8>,
    buffer_start: u64,
    read_ahead: u64,
}

impl<'a> RecordReader<'a> {
    pub fn new(pages: LogPages<'a>, log: LogIdentity) -> Self {
        Self { pages, log, buffer: Vec::new(), buffer_start: 0, read_ahead: 0 }
    }

    /// Gives `visit` the payload of each commit of the log.
    pub fn read_all(self, visit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.read_from(&mut Cursor::default(), visit)
    }

    /// Gives `visit` the payload of each commit from `cursor` on, and moves that past each.
    pub fn read_from(
        mut self,
        cursor: &mut Cursor,
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        while let Some((payload, is_sealed)) = self.next_commit(cursor)? {
            visit(&self.buffer[payload.clone()])?;
            cursor.advance(payload.len());
            if is_sealed {
                cursor.unsealed = None;
            }
        }
        Ok(())
    }

    /// Where in the buffer the payload of the commit at `cursor` is, and whether it is sealed.
    fn next_commit(&mut self, cursor: &mut Cursor) -> Result<Option<(Range<usize>, bool)>> {
        let mut saw_appending = false;
        let mut saw_proof = false;
        loop {
            match self.record_at(cursor)? {
                Found::End => return Ok(None),
                Found::Record { payload, is_durable: true } => return Ok(Some((payload, true))),
                // A writer seals the record before its own first, so this one is its own.
                Found::Record { .. } if saw_appending => return Ok(None),
                Found::Record { payload, .. } => {
                    saw_appending = self.is_anyone_appending()?;
                    if !saw_appending {
                        self.sync_for_dead_writer()?;
                        return Ok(Some((payload, false)));
                    }
                }
                Found::Unsound if saw_proof => {
                    let number = u64::from(cursor.sequence) + 1;
                    return Err(Error::damaged(format_args!(
                        "record {number} of the log fails its checksum"
                    )));
                }
                Found::Unsound => {
                    let header = self.buffered(cursor.position, HEADER_LEN as u64)?;
                    let header = self.buffer[header].first_chunk().copied();
                    if cursor.torn_header == header {
                        return Ok(None);
                    }
                    saw_proof = self.finds_proof_of(cursor)?;
                    if !saw_proof {
                        cursor.torn_header =
                            if self.is_anyone_appending()? { None } else { header };
                        return Ok(None);
                    }
                }
            }
            self.buffer.clear();
        }
    }

    /// Makes a dead writer's last record durable, unless the storage cannot be written and so has
    /// nothing to sync.
    fn sync_for_dead_writer(&self) -> Result<()> {
        use std::io::ErrorKind::{InvalidInput, PermissionDenied, ReadOnlyFilesystem, Unsupported};
        match self.pages.file.sync() {
            Err(Error::Io { cause, .. })
                if matches!(
                    cause.kind(),
                    InvalidInput | PermissionDenied | ReadOnlyFilesystem | Unsupported
                ) =>
            {
                Ok(())
            }
            outcome => outcome,
        }
    }

    fn is_anyone_appending(&self) -> Result<bool> {
        self.pages.file.locks().is_held_by_another(single(byte::APPENDING)).map_err(backend_error)
    }

    fn record_at(&mut self, cursor: &Cursor) -> Result<Found> {
        let header = self.buffered(cursor.position, HEADER_LEN as u64)?;
        let Some(header) = Header::parse(&self.buffer[header])
            .filter(|header| header.log == self.log && header.sequence == cursor.sequence)
        else {
            return Ok(Found::Unsound);
        };
        if header.len == 0 {
            return Ok(Found::End);
        }
        let room = Cursor::room_for(header.len as usize);
        if cursor.position + room > self.pages.stream_len() {
            return Ok(Found::Unsound);
        }
        let start = self.buffered(cursor.position, room)?.start + HEADER_LEN;
        let payload = start..start + header.len as usize;
        if crc32fast::hash(&self.buffer[payload.clone()]) != header.payload_checksum {
            return Ok(Found::Unsound);
        }
        let (seal, next) = self.buffer[payload.end..].split_at(SEAL_LEN);
        let is_durable = seal == self.log.seal(cursor.sequence)
            || self.log.proves_durable(cursor.sequence, next);
        Ok(Found::Record { payload, is_durable })
    }

    /// Makes sure that the buffer has `len` bytes from `position` on, and returns where.
    fn buffered(&mut self, position: u64, len: u64) -> Result<Range<usize>> {
        let buffer_end = self.buffer_start + self.buffer.len() as u64;
        if position < self.buffer_start || position + len > buffer_end {
            // The record is read in one piece, and so is less likely to be caught half written.
            self.buffer.clear();
            self.buffer_start = position;
            self.pages.read(position, len.max(self.read_ahead), &mut self.buffer)?;
            self.read_ahead = (4 * self.buffer.len() as u64).min(MAX_READ_AHEAD);
            if (self.buffer.len() as u64) < len {
                return Err(Error::damaged("a page of the log is lost"));
            }
        }
        let start = (position - self.buffer_start) as usize;
        Ok(start..start + len as usize)
    }

    /// Searches the rest of the pages for proof that the record at `cursor` was once durable.
    fn finds_proof_of(&self, cursor: &Cursor) -> Result<bool> {
        let mut position = cursor.position;
        let mut bytes = Vec::new();
        while position < self.pages.stream_len() {
            // A seal or a header may begin in the last bytes of the chunk before.
            bytes.drain(..bytes.len().saturating_sub(HEADER_LEN));
            let kept = bytes.len();
            self.pages.read(position, MAX_READ_AHEAD, &mut bytes)?;
            if (0..bytes.len()).any(|at| self.log.proves_durable(cursor.sequence, &bytes[at..])) {
                return Ok(true);
            }
            position = match bytes.len() - kept {
                0 => LogPages::next_page(position),
                read => position + read as u64,
            };
        }
        Ok(false)
    }
}
