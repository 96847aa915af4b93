//! The write transaction: get, put and remove of numbered values, and the commit.
//!
//! A transaction gathers entries for the log in memory. Its commit appends them to the file as one
//! record, syncs, and then adds them to the log in memory, where the handle's next snapshot finds
//! them. If they outgrow the room that the log has left, the transaction becomes a
//! [checkpoint](super::checkpoint) instead, and goes on in redb.
//!
//! | a commit that | writes |
//! | --- | --- |
//! | has changed nothing | nothing |
//! | is `relaxed`, or has no file | nothing: its entries wait in memory for a sync or a checkpoint |
//! | fits the log | one record, with one sync |
//! | does not | a checkpoint, with the log's commits and its own |
//!
//! # Failures
//!
//! | [`Writer::commit`] gives | the transaction | the handle |
//! | --- | --- | --- |
//! | [`Error::CommitUnknown`]: the record or redb's commit failed part-way | is stored whole or not at all | must be reopened to write |
//! | any other error | is rolled back | stays usable |
//!
//! Earlier commits are safe in either case.

use std::borrow::Cow;

use super::checkpoint::Checkpoint;
use super::file::{Format, Medium};
use super::frame::{self, Address, HEAD_NUMBER};
use super::latest::Turn;
use super::log::{Entries, Layers};
use super::roles::keep_out_first_release;
use super::snapshot::{self, Reader};
use crate::error::{Error, Result};
use crate::sync::{lock, read, write};

/// A transaction whose bulk merges have written more than this becomes a checkpoint. Their nodes
/// are whole ones, which the log would only make it write twice.
const MAX_LOGGED_BULK_BYTES: usize = 256 << 10;

/// Whether a commit waits for the disk.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Durability {
    /// It does, unless the store was opened as relaxed.
    AsConfigured,
    /// It does in any mode.
    Immediate,
}

/// The one write transaction. Dropping it rolls back what is not committed, and lets the next
/// begin.
pub struct Writer {
    // Declared before `turn`, since a checkpoint must end before another writer begins.
    target: Target,
    /// The address and the body of the head that the transaction began with.
    old_head: (Address, Vec<u8>),
    next_version: u64,
    turn: Turn,
}

/// Where the transaction's writes go.
enum Target {
    Log(Logging),
    Table(Box<Checkpoint>),
    /// A commit has been tried.
    Nowhere,
}

struct Logging {
    snapshot: Reader,
    pending: Entries,
    /// What `pending` may cost before the log is full.
    room: usize,
    bulk_bytes: usize,
    /// For encoding one body.
    scratch: Vec<u8>,
}

impl Logging {
    fn depth(&self, version: u64) -> Option<u8> {
        if version <= self.snapshot.table.version {
            return None;
        }
        self.pending.depth(version).or_else(|| read(&self.snapshot.log).depth(version))
    }
}

impl Writer {
    pub(super) fn new(turn: Turn, snapshot: Reader) -> Result<Self> {
        let head = snapshot.head();
        let old_head = (head, snapshot.get(head, |body| Ok(body.to_vec()))?);
        let room = {
            let log_file = lock(&turn.log_file);
            let used = read(&snapshot.log).cost() + log_file.overhead();
            turn.settings.log_size.limit(log_file.redb_len()).saturating_sub(used)
        };
        let pending = Entries::following(head.version);
        let logging = Logging { snapshot, pending, room, bulk_bytes: 0, scratch: Vec::new() };
        Ok(Self { target: Target::Log(logging), old_head, next_version: head.version + 1, turn })
    }

    /// The address and the body of the head that the transaction began with.
    pub fn old_head(&self) -> (Address, &[u8]) {
        (self.old_head.0, &self.old_head.1)
    }

    /// The versions from this one on are the transaction's own, and those below are committed.
    pub fn first_version(&self) -> u64 {
        self.old_head.0.version + 1
    }

    /// The commit that the transaction began from, unless it has become a checkpoint.
    pub fn snapshot(&self) -> Option<&Reader> {
        if let Target::Log(logging) = &self.target { Some(&logging.snapshot) } else { None }
    }

    /// The highest version so far.
    pub fn last_version(&self) -> u64 {
        self.next_version - 1
    }

    /// Whether the transaction has given out any version.
    pub fn has_put(&self) -> bool {
        self.next_version > self.first_version()
    }

    /// The verified body at an address, be it committed or put by this transaction.
    pub fn get(&mut self, address: Address) -> Result<Vec<u8>> {
        match &mut self.target {
            Target::Log(Logging { snapshot, pending, .. }) => {
                let recipe = Layers(&[pending, &read(&snapshot.log)]).recipe(address)?;
                let mut body = Vec::new();
                snapshot::make(&snapshot.table, &recipe, &mut body)?;
                Ok(body)
            }
            Target::Table(checkpoint) => checkpoint.table.get(address, |body| Ok(body.to_vec())),
            Target::Nowhere => Err(Error::TransactionFailed),
        }
    }

    /// Stores the body that `write` appends under the next version, for a value that may have no
    /// number yet. Returns its address.
    pub fn put(
        &mut self,
        number: Option<u64>,
        write: impl FnOnce(&mut Vec<u8>),
    ) -> Result<Address> {
        let version = self.next_version;
        self.next_version += 1;
        match &mut self.target {
            Target::Log(Logging { pending, scratch, .. }) => {
                scratch.clear();
                write(scratch);
                let number = number.unwrap_or(frame::new_number(version, scratch.len()));
                pending.push_image(number, scratch);
                self.checkpoint_if_full()?;
                Ok(Address { number, version })
            }
            Target::Table(checkpoint) => checkpoint.table.put_with(number, version, write),
            Target::Nowhere => Err(Error::TransactionFailed),
        }
    }

    /// As [`put`](Self::put), for a new value that is one of many.
    pub fn put_in_bulk(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> Result<Address> {
        let address = self.put(None, write)?;
        if self.turn.file.medium() == Medium::Disk
            && !self.turn.settings.relaxed
            && let Target::Log(logging) = &mut self.target
        {
            logging.bulk_bytes += logging.scratch.len();
            self.checkpoint_if_full()?;
        }
        Ok(address)
    }

    /// Whether the writes still go to the log, so that deltas are of any use.
    pub fn is_logging(&self) -> bool {
        matches!(self.target, Target::Log(_))
    }

    /// The number that a new value with a body of this length gets, if it is the next to be put.
    pub fn next_number(&self, body_len: usize) -> u64 {
        frame::new_number(self.next_version, body_len)
    }

    /// Stores a value as its difference from the one at `base`, under the next version. It gives
    /// `None` if that cannot be done, and the caller must then [`put`](Self::put) it whole.
    pub fn put_delta(
        &mut self,
        number: u64,
        base: Address,
        delta: &[u8],
    ) -> Result<Option<Address>> {
        let Target::Log(logging) = &mut self.target else { return Ok(None) };
        let depth = logging.depth(base.version);
        // Only a damaged file has a node of a version that is yet to be given out.
        if !Entries::admits_delta(depth) || base.version >= self.next_version {
            return Ok(None);
        }
        let address = Address { number, version: self.next_version };
        self.next_version += 1;
        logging.pending.push_delta(number, base, depth, delta);
        self.checkpoint_if_full()?;
        Ok(Some(address))
    }

    /// Removes a value. Its number is never used again.
    pub fn remove(&mut self, number: u64) -> Result<()> {
        match &mut self.target {
            Target::Log(logging) => {
                logging.pending.push_removal(number);
                self.checkpoint_if_full()
            }
            Target::Table(checkpoint) => checkpoint.table.remove(number),
            Target::Nowhere => Err(Error::TransactionFailed),
        }
    }

    fn checkpoint_if_full(&mut self) -> Result<()> {
        match &self.target {
            Target::Log(Logging { pending, room, bulk_bytes, .. })
                if pending.cost() > *room || *bulk_bytes > MAX_LOGGED_BULK_BYTES =>
            {
                self.become_checkpoint()
            }
            _ => Ok(()),
        }
    }

    fn become_checkpoint(&mut self) -> Result<()> {
        if let Target::Log(Logging { snapshot, pending, .. }) = &self.target {
            let checkpoint = Checkpoint::begin(&self.turn, snapshot, pending);
            self.target =
                Target::Table(checkpoint.map_err(|error| self.turn.file.naming(error))?.into());
        }
        Ok(())
    }

    /// Writes the head and commits, as the module's comment describes. The head takes the highest
    /// version, which tells the next transaction where to go on.
    pub fn commit(&mut self, head: &[u8], durability: Durability) -> Result<()> {
        let is_unchanged = head == self.old_head.1
            && matches!(&self.target, Target::Log(logging) if logging.pending.is_empty());
        if !is_unchanged {
            self.put(Some(HEAD_NUMBER), |out| out.extend_from_slice(head))?;
        }
        if durability == Durability::Immediate && self.turn.has_unsynced_checkpoint() {
            self.become_checkpoint()?;
        }
        let outcome = match std::mem::replace(&mut self.target, Target::Nowhere) {
            Target::Log(logging) => self.commit_to_log(&logging, durability),
            Target::Table(checkpoint) => {
                checkpoint.commit(&self.turn, self.next_version - 1, durability)
            }
            Target::Nowhere => Err(Error::TransactionFailed),
        };
        outcome.map_err(|error| self.turn.file.naming(error))
    }

    fn commit_to_log(&self, logging: &Logging, durability: Durability) -> Result<()> {
        let Logging { snapshot, pending, .. } = logging;
        let must_wait = !self.turn.settings.relaxed || durability == Durability::Immediate;
        if must_wait && self.turn.file.medium() == Medium::Disk {
            let mut log_file = lock(&self.turn.log_file);
            // Relaxed commits that are waiting share one record with this one.
            let payload = match &read(&snapshot.log).bytes()[log_file.payload_len()..] {
                [] => Cow::Borrowed(pending.bytes()),
                unsynced => Cow::Owned([unsynced, pending.bytes()].concat()),
            };
            if !payload.is_empty() {
                if log_file.format() == Format::First {
                    keep_out_first_release(&self.turn.file, &self.turn.settings)?;
                }
                log_file.make_placement_certain()?;
                log_file.migrate()?;
                self.turn.conclude(log_file.append(&payload, self.turn.settings.log_size))?;
            }
        }
        write(&snapshot.log).append(pending);
        Ok(())
    }

    /// In place of any change: moves the log into redb, if it has any commits. Returns the turn.
    pub(super) fn checkpoint(mut self) -> Result<Turn> {
        debug_assert!(!self.has_put());
        let has_commits =
            matches!(&self.target, Target::Log(logging) if !read(&logging.snapshot.log).is_empty());
        if has_commits || self.turn.has_unsynced_checkpoint() {
            self.become_checkpoint()?;
        }
        if let Target::Table(checkpoint) = std::mem::replace(&mut self.target, Target::Nowhere) {
            checkpoint.commit(&self.turn, self.old_head.0.version, Durability::Immediate)?;
        }
        Ok(self.turn)
    }
}
