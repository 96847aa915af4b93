//! What all the snapshots and transactions of one open database share.

use std::path::Path;
use std::sync::Arc;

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
}

impl Storage {
    /// A buffer that moves to a temporary file once it has more than `budget` bytes.
    pub fn spill(&self, budget: usize) -> Spill {
        let resident = (self.sort_memory / RESIDENT_DIVISOR).max(MIN_RESIDENT_BYTES);
        Spill::new(self.folder.clone(), budget, resident)
    }
}
