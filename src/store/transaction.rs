//! Snapshots and the write transaction: get, put, remove and commit of numbered values.
//!
//! # The commit
//!
//! A transaction's pages are free ones, which redb may write at any time without harm. The header
//! has two commit slots, and a flag says which is the primary. The modes differ in the order of
//! the last writes:
//!
//! | the first of these that holds | writes and syncs |
//! | --- | --- |
//! | `relaxed`, and not [`Durability::Immediate`] | none: the new root stays in memory |
//! | readers are let in, or `quick_recovery` | pages and spare slot; sync; flip the flag; sync (*durable*); clear the mark (*visible*) |
//! | otherwise | pages, spare slot and flag, in any order; sync (*durable*) |
//!
//! redb chooses the order, from the concurrency mode that `Settings::redb_builder` gives it and
//! from `set_quick_repair` in [`Writer::new`].
//!
//! In the second, *two-phase* order the primary slot always names a whole commit, so a reader in
//! another process can follow it. The flip also marks the commit as unsynced, and a last write of
//! the header clears that mark. Until then readers take the commit before, so that none sees what
//! a loss of power could still undo. In the third, *one-phase* order a crash may leave the primary
//! naming pages that were never written. The repair finds that out by their checksums, and goes
//! back to the other slot.
//!
//! The pages that a commit replaces become free once no snapshot of an earlier commit is open.
//!
//! # Failures
//!
//! | [`Writer::commit`] gives | the transaction | the handle |
//! | --- | --- | --- |
//! | [`Error::Busy`]: a stopped reader has the header lock | is rolled back | stays usable |
//! | [`Error::CommitUnknown`]: redb failed part-way | is stored whole or not at all | must be reopened |
//! | any other error: redb's commit had not begun | is rolled back | stays usable |

use std::ops::{Bound, Range};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use redb::{ReadableTable, ReadableTableMetadata, TableDefinition};

use super::file::DatabaseFile;
use super::frame::{self, Address, HEAD_NUMBER};
use super::guard::{Guarded, guarded};
use super::settings::Settings;
use crate::error::{Error, Result};
use crate::sync::lock;

/// The one table, from a frame's number to the frame.
const NODES: TableDefinition<u64, &[u8]> = TableDefinition::new("nodes");

/// What a store shares with its write transaction.
pub(super) struct StoreState {
    pub file: DatabaseFile,
    pub settings: Settings,
    /// Held during each commit. Whoever else holds it sees a whole commit on the disk.
    pub commit_mutex: Mutex<()>,
    /// Whether the latest commit was a relaxed one.
    pub has_unsynced_commits: AtomicBool,
    /// Whether a [`Writer`] exists. It may outlast redb's transaction, which ends in the commit.
    pub has_writer: AtomicBool,
}

impl StoreState {
    pub fn new(file: DatabaseFile, settings: Settings) -> Self {
        Self {
            file,
            settings,
            commit_mutex: Mutex::new(()),
            has_unsynced_commits: AtomicBool::new(false),
            has_writer: AtomicBool::new(false),
        }
    }
}

/// A snapshot: one committed state.
pub struct Reader(redb::ReadOnlyTable<u64, &'static [u8]>);

impl Reader {
    pub(super) fn new(transaction: &redb::ReadTransaction) -> Result<Self, redb::Error> {
        Ok(Self(transaction.open_table(NODES)?))
    }

    /// Verifies the frame of this number, and gives its address and its body to `decode`.
    pub fn get<T>(
        &self,
        number: u64,
        decode: impl FnOnce(Address, &[u8]) -> Result<T>,
    ) -> Result<T> {
        decode_frame(number, guarded(|| Ok(self.0.get(number)?))?, decode)
    }

    /// How many values are stored.
    pub fn len(&self) -> Result<u64> {
        guarded(|| Ok(self.0.len()?))
    }
}

/// Puts and removals that wait to be handed to redb. A number is put once at most, and a removal
/// wins over a put.
#[derive(Default)]
pub struct Batch {
    /// The frames of all puts, one after another.
    frames: Vec<u8>,
    puts: Vec<Put>,
    removals: Vec<u64>,
}

struct Put {
    number: u64,
    /// Where the frame is in [`Batch::frames`].
    frame: Range<usize>,
}

impl Batch {
    /// Adds a value whose body `write` appends.
    pub fn put(&mut self, address: Address, write: impl FnOnce(&mut Vec<u8>)) {
        self.put_as(Some(address.number), address.version, write);
    }

    /// As [`put`](Self::put), for a value that may have no number yet. Returns its address.
    pub fn put_as(
        &mut self,
        number: Option<u64>,
        version: u64,
        write: impl FnOnce(&mut Vec<u8>),
    ) -> Address {
        let start = self.frames.len();
        let number = frame::append(&mut self.frames, number, version, write);
        self.puts.push(Put { number, frame: start..self.frames.len() });
        Address { number, version }
    }

    pub fn remove(&mut self, number: u64) {
        debug_assert_ne!(number, HEAD_NUMBER, "the head is never removed");
        self.removals.push(number);
    }

    /// Whether it is large enough to hand over.
    pub fn is_full(&self) -> bool {
        const FULL_BYTES: usize = 256 << 10;
        self.frames.len() + size_of_val(&self.removals[..]) > FULL_BYTES
    }

    fn is_empty(&self) -> bool {
        self.puts.is_empty() && self.removals.is_empty()
    }

    fn clear(&mut self) {
        self.frames.clear();
        self.puts.clear();
        self.removals.clear();
    }
}

/// The one write transaction. Dropping it rolls back what is not committed, and lets the next
/// begin.
pub struct Writer {
    /// `None` once a commit has been tried.
    transaction: Option<Guarded<redb::WriteTransaction>>,
    state: Arc<StoreState>,
}

impl Writer {
    pub(super) fn new(mut transaction: redb::WriteTransaction, state: Arc<StoreState>) -> Self {
        transaction.set_quick_repair(state.settings.quick_recovery);
        Self { transaction: Some(Guarded::new(transaction)), state }
    }

    fn transaction(&self) -> Result<&redb::WriteTransaction> {
        self.transaction.as_deref().ok_or(Error::TransactionFailed)
    }

    /// As [`Reader::get`]. It sees the batches that have been applied.
    pub fn get<T>(
        &self,
        number: u64,
        decode: impl FnOnce(Address, &[u8]) -> Result<T>,
    ) -> Result<T> {
        let transaction = self.transaction()?;
        let table = Guarded::new(guarded(|| Ok(transaction.open_table(NODES)?))?);
        decode_frame(number, guarded(|| Ok(table.get(number)?))?, decode)
    }

    /// Hands a batch to redb and empties it.
    pub fn apply(&mut self, batch: &mut Batch) -> Result<()> {
        if batch.is_empty() {
            return Ok(());
        }
        batch.puts.sort_by_key(|put| put.number);
        let transaction = self.transaction()?;
        guarded(|| {
            let mut table = transaction.open_table(NODES)?;
            // Small and large frames are numbered apart, and each kind grows at its own end.
            let small_count = batch.puts.partition_point(|put| put.number < frame::LARGE);
            let (small, large) = batch.puts.split_at(small_count);
            insert_sorted(&mut table, &batch.frames, small, frame::LARGE - 1)?;
            insert_sorted(&mut table, &batch.frames, large, u64::MAX)?;
            for number in &batch.removals {
                table.remove(number)?;
            }
            Ok(())
        })?;
        batch.clear();
        Ok(())
    }

    /// Commits, as the module's comment describes.
    pub fn commit(&mut self, durability: Durability) -> Result<()> {
        let mut transaction = self.transaction.take().ok_or(Error::TransactionFailed)?;
        let state = &*self.state;
        let is_relaxed = state.settings.relaxed && durability == Durability::AsConfigured;
        if is_relaxed {
            guarded(|| Ok(transaction.set_durability(redb::Durability::None)?))?;
        }
        let _permit = state.settings.is_shared().then(|| state.file.begin_commit()).transpose()?;
        let _committing = lock(&state.commit_mutex);
        guarded(|| Ok(transaction.into_inner().commit()?))
            .map_err(|cause| Error::CommitUnknown(cause.into()))?;
        state.has_unsynced_commits.store(is_relaxed, SeqCst);
        Ok(())
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.transaction = None;
        self.state.has_writer.store(false, SeqCst);
    }
}

/// Whether a commit waits for the disk.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Durability {
    /// It does, unless the store was opened as relaxed.
    AsConfigured,
    /// It does in any mode.
    Immediate,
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

/// Verifies and decodes what the table has under `number`. A report of damage names that number.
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
    decoded.map_err(|error| match error {
        Error::Damaged(what) => Error::Damaged(format!("node {number}: {what}")),
        other => other,
    })
}
