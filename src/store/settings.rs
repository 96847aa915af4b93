//! The settings of one handle on a store. None of them is kept in the file.

use std::time::Duration;

use super::fork::OnFork;

/// The shortest wait for the header lock. A running process holds that lock for a moment at every
/// snapshot and commit, and a caller who declines to wait for other writers should not be refused
/// for that.
pub const LEAST_READER_TIMEOUT: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    ReadOnly,
    ReadWrite,
}

/// `Options` documents these for users.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub access: Access,
    /// Whether other processes are kept out of the file.
    pub exclusive: bool,
    /// Whether commits return before they are durable. This keeps other processes out too.
    pub relaxed: bool,
    /// Whether each commit stores redb's map of free pages, which a recovery otherwise rebuilds.
    pub quick_recovery: bool,
    /// How long to wait for another writer.
    pub busy_timeout: Duration,
    /// How long a commit or a compaction waits for readers, if not `busy_timeout`.
    pub reader_timeout: Option<Duration>,
    pub on_fork: OnFork,
    /// The bytes of redb's cache of pages.
    pub page_cache: usize,
}

impl Settings {
    /// Whether other processes may read while this or another handle writes.
    pub(super) fn is_shared(&self) -> bool {
        let has_range_locks = cfg!(any(target_os = "linux", target_vendor = "apple", windows));
        has_range_locks && !self.exclusive && !self.relaxed
    }

    /// How long any other call waits for the header lock.
    pub(super) fn header_timeout(&self) -> Duration {
        self.busy_timeout.max(LEAST_READER_TIMEOUT)
    }

    pub(super) fn reader_timeout(&self) -> Duration {
        self.reader_timeout.unwrap_or(self.busy_timeout).max(LEAST_READER_TIMEOUT)
    }

    pub(super) fn redb_builder(&self) -> redb::Builder {
        let mut builder = redb::Builder::new();
        builder.set_cache_size(self.page_cache);
        if self.is_shared() {
            builder.set_concurrency_mode(redb::ConcurrencyMode::SingleWriter);
        }
        builder
    }
}
