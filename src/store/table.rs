//! The one table of redb, from a frame's number to the frame: reading it, and writing to it.

use std::ops::{Bound, Range};
use std::sync::OnceLock;

use redb::{ReadableDatabase, ReadableTable, ReadableTableMetadata, TableDefinition};

use super::frame::{self, Address, HEAD_NUMBER};
use super::guard::{Guarded, guarded};
use crate::error::{Error, Result};

const NODES: TableDefinition<u64, &[u8]> = TableDefinition::new("nodes");

/// A snapshot of the table, as one checkpoint left it.
pub struct TableSnapshot {
    table: redb::ReadOnlyTable<u64, &'static [u8]>,
    /// That of the head, which is the highest in the table and so names the checkpoint.
    pub version: u64,
    /// A snapshot of the same commit, for a writer that does not know of this one.
    twin: OnceLock<redb::ReadTransaction>,
}

impl TableSnapshot {
    pub fn latest(database: &impl ReadableDatabase) -> Result<Self> {
        let table = guarded(|| Ok(database.begin_read()?.open_table(NODES)?))?;
        let head = guarded(|| Ok(table.get(HEAD_NUMBER)?))?;
        let version = decode_frame(HEAD_NUMBER, head, |address, _| Ok(address.version))?;
        // A new node's number is its version with the top bit as a flag, so no version is this
        // high.
        if version >= frame::LARGE {
            return Err(Error::damaged("the head is unreadable"));
        }
        Ok(Self { table, version, twin: OnceLock::new() })
    }

    /// Keeps `writer` from using this snapshot's pages again. Its latest commit must be this one.
    pub fn make_known_to(&self, writer: &redb::Database) -> Result<()> {
        let twin = guarded(|| Ok(writer.begin_read()?))?;
        self.twin.get_or_init(|| twin);
        Ok(())
    }

    /// Verifies the frame at this address, and gives its body to `decode`.
    pub fn get<T>(&self, address: Address, decode: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
        decode_at(address, guarded(|| Ok(self.table.get(address.number)?))?, decode)
    }

    /// How many values are stored.
    pub fn len(&self) -> Result<u64> {
        guarded(|| Ok(self.table.len()?))
    }
}

/// A write transaction of redb. Puts and removals are gathered, and handed over in sorted batches.
pub struct TableWriter {
    transaction: Guarded<redb::WriteTransaction>,
    /// The frames of the waiting puts, one after another.
    frames: Vec<u8>,
    puts: Vec<Put>,
    removals: Vec<u64>,
}

struct Put {
    number: u64,
    /// Where the frame is in [`TableWriter::frames`].
    frame: Range<usize>,
}

impl TableWriter {
    pub(super) fn begin(database: &redb::Database) -> Result<Self> {
        let mut transaction = guarded(|| Ok(database.begin_write()?))?;
        // This stores redb's map of free pages, so that it need not read the file after a crash.
        transaction.set_quick_repair(true);
        let transaction = Guarded::new(transaction);
        Ok(Self { transaction, frames: Vec::new(), puts: Vec::new(), removals: Vec::new() })
    }

    /// As [`TableSnapshot::get`], with all that has been put.
    pub(super) fn get<T>(
        &mut self,
        address: Address,
        decode: impl FnOnce(&[u8]) -> Result<T>,
    ) -> Result<T> {
        self.apply_batch()?;
        let table = Guarded::new(guarded(|| Ok(self.transaction.open_table(NODES)?))?);
        decode_at(address, guarded(|| Ok(table.get(address.number)?))?, decode)
    }

    /// Stores a body at an address.
    pub fn put(&mut self, address: Address, body: &[u8]) -> Result<()> {
        self.put_with(Some(address.number), address.version, |out| out.extend_from_slice(body))?;
        Ok(())
    }

    /// Stores the body that `write` appends, for a value that may have no number yet.
    pub(super) fn put_with(
        &mut self,
        number: Option<u64>,
        version: u64,
        write: impl FnOnce(&mut Vec<u8>),
    ) -> Result<Address> {
        let start = self.frames.len();
        let number = frame::append(&mut self.frames, number, version, write);
        self.puts.push(Put { number, frame: start..self.frames.len() });
        self.apply_if_full()?;
        Ok(Address { number, version })
    }

    /// Removes a value. Its number is never put again.
    pub(super) fn remove(&mut self, number: u64) -> Result<()> {
        debug_assert_ne!(number, HEAD_NUMBER, "the head is never removed");
        self.removals.push(number);
        self.apply_if_full()
    }

    fn apply_if_full(&mut self) -> Result<()> {
        const FULL_BYTES: usize = 256 << 10;
        let is_full = self.frames.len() + size_of_val(&self.removals[..]) > FULL_BYTES;
        if is_full { self.apply_batch() } else { Ok(()) }
    }

    fn apply_batch(&mut self) -> Result<()> {
        if self.puts.is_empty() && self.removals.is_empty() {
            return Ok(());
        }
        // Of several puts of one number, only the latest is kept.
        self.puts.sort_unstable_by_key(|put| (put.number, std::cmp::Reverse(put.frame.start)));
        self.puts.dedup_by_key(|put| put.number);
        guarded(|| {
            let mut table = self.transaction.open_table(NODES)?;
            // Small and large frames are numbered apart, and each kind grows at its own end.
            let small_count = self.puts.partition_point(|put| put.number < frame::LARGE);
            let (small, large) = self.puts.split_at(small_count);
            insert_sorted(&mut table, &self.frames, small, frame::LARGE - 1)?;
            insert_sorted(&mut table, &self.frames, large, u64::MAX)?;
            for number in &self.removals {
                table.remove(number)?;
            }
            Ok(())
        })?;
        self.frames.clear();
        self.puts.clear();
        self.removals.clear();
        Ok(())
    }

    /// Hands over what still waits, and returns the transaction for its commit.
    pub(super) fn finish(mut self) -> Result<Guarded<redb::WriteTransaction>> {
        self.apply_batch()?;
        Ok(self.transaction)
    }
}

/// Inserts puts that are sorted by number, and whose kind of frame has numbers up to `greatest`.
///
/// Those beyond the last stored number of their kind are appended through a cursor, which is faster
/// than inserting them, and fills pages.
fn insert_sorted(
    table: &mut redb::Table<u64, &[u8]>,
    frames: &[u8],
    puts: &[Put],
    greatest: u64,
) -> Result<(), redb::Error> {
    /// Fewer puts than this are not worth finding the last stored number for.
    const LEAST_FOR_CURSOR: usize = 4;
    debug_assert!(puts.is_sorted_by_key(|put| put.number));
    debug_assert!(puts.last().is_none_or(|put| put.number <= greatest));
    let mut inserted_count = puts.len();
    if puts.len() >= LEAST_FOR_CURSOR {
        let last_entry = table.range(..=greatest)?.next_back().transpose()?;
        let last_stored = last_entry.map(|(number, _)| number.value());
        inserted_count = puts.partition_point(|put| Some(put.number) <= last_stored);
    }
    let (inserted, appended) = puts.split_at(inserted_count);
    for put in inserted {
        table.insert(put.number, &frames[put.frame.clone()])?;
    }
    if !appended.is_empty() {
        let mut cursor = table.upper_bound_mut(Bound::Included(greatest))?;
        for put in appended {
            cursor.insert_before(put.number, &frames[put.frame.clone()])?;
        }
        cursor.close()?;
    }
    Ok(())
}

/// Verifies and decodes what the table has under the number of `address`.
fn decode_at<T>(
    address: Address,
    value: Option<redb::AccessGuard<&[u8]>>,
    decode: impl FnOnce(&[u8]) -> Result<T>,
) -> Result<T> {
    decode_frame(address.number, value, |found, body| {
        if found != address {
            return Err(Error::damaged("it is not the version that its parent names"));
        }
        decode(body)
    })
}

fn decode_frame<T>(
    number: u64,
    value: Option<redb::AccessGuard<&[u8]>>,
    decode: impl FnOnce(Address, &[u8]) -> Result<T>,
) -> Result<T> {
    let value = value.ok_or_else(|| Error::damaged(format_args!("node {number} is missing")))?;
    let decoded = frame::parse(guarded(|| Ok(value.value()))?).and_then(|(address, body)| {
        if address.number != number {
            return Err(Error::damaged("another node stands in its place"));
        }
        decode(address, body)
    });
    decoded.map_err(|error| frame::naming_node(number, error))
}
