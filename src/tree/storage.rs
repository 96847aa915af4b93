//! What all the snapshots and transactions of one open database share.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use super::Cache;
use crate::store::{Spill, Store};

/// While a temporary file is read, the memory of one sort divided by this may stay resident.
const RESIDENT_DIVISOR: usize = 8;
/// The bytes of a temporary file that may stay resident however small the budget is.
const MIN_RESIDENT_BYTES: usize = 512 << 10;

/// The store, the cache of its nodes, and the budgets for memory.
pub struct Storage {
    pub store: Store,
    pub cache: Cache,
    /// Where temporary files go.
    pub folder: Arc<Path>,
    /// The bytes that one sort may use.
    pub sort_memory: usize,
    /// The bytes that a transaction's dirty nodes may use.
    pub dirty_memory: usize,
    pub contention: Contention,
}

/// Whether snapshots have lately been taken in the middle of a write transaction.
///
/// A transaction saves much by taking nodes out of the cache in place of copying them. But such a
/// snapshot must then read them from the store again, so where they are common, it copies. This only
/// decides speed, so the counts need not be exact.
#[derive(Default)]
pub struct Contention {
    is_writing: AtomicBool,
    /// How many more transactions must end without such a snapshot before it is no longer recent.
    countdown: AtomicU32,
}

impl Contention {
    const TRANSACTIONS_REMEMBERED: u32 = 100;

    pub(super) fn begin_transaction(&self) {
        self.is_writing.store(true, Relaxed);
    }

    pub(super) fn end_transaction(&self) {
        self.is_writing.store(false, Relaxed);
        self.countdown.store(self.countdown.load(Relaxed).saturating_sub(1), Relaxed);
    }

    pub(super) fn begin_snapshot(&self) {
        if self.is_writing.load(Relaxed) {
            self.countdown.store(Self::TRANSACTIONS_REMEMBERED, Relaxed);
        }
    }

    pub(super) fn is_recent(&self) -> bool {
        self.countdown.load(Relaxed) > 0
    }
}

impl Storage {
    /// A buffer that moves to a temporary file once it has more than `budget` bytes.
    pub fn spill(&self, budget: usize) -> Spill {
        let resident = (self.sort_memory / RESIDENT_DIVISOR).max(MIN_RESIDENT_BYTES);
        Spill::new(self.folder.clone(), budget, resident)
    }
}
