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

/// How many bytes the log may hold before a checkpoint.
#[derive(Clone, Copy, Debug)]
pub enum LogSize {
    Fixed(usize),
    /// Nearly as many as redb's part of the file has, within a least size and this greatest one. A
    /// checkpoint writes about that part at most, so a larger log would take room and save little.
    UpTo(usize),
}

impl LogSize {
    pub(super) fn limit(self, redb_len: u64) -> usize {
        const LEAST: u64 = 512 << 10;
        /// Up to this length a checkpoint is short anyway, and the room matters more.
        const SMALL_FILE: u64 = 2 << 20;
        match self {
            Self::Fixed(bytes) => bytes,
            Self::UpTo(bytes) => {
                redb_len.saturating_sub(SMALL_FILE).max(LEAST).min(bytes as u64) as usize
            }
        }
    }
}

/// `Options` documents these for users.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub access: Access,
    /// Whether other processes are kept out of the file.
    pub exclusive: bool,
    /// Whether commits return before they are durable. This keeps other processes out too.
    pub relaxed: bool,
    /// Whether the handle takes turns with other writers.
    pub shared: bool,
    pub log_size: LogSize,
    /// How long to wait for another writer.
    pub busy_timeout: Duration,
    /// How long a commit or a compaction waits for readers, if not `busy_timeout`.
    pub reader_timeout: Option<Duration>,
    pub on_fork: OnFork,
    /// The bytes of redb's cache of pages. A checkpoint has a second one.
    pub page_cache: usize,
}

impl Settings {
    /// Whether another handle may write while this one reads, or read while it writes.
    pub(super) fn admits_others(&self) -> bool {
        let has_range_locks = cfg!(any(target_os = "linux", target_vendor = "apple", windows));
        has_range_locks && !self.exclusive && !self.relaxed
    }

    /// Whether the handle writes, and other handles may too.
    pub(super) fn takes_turns(&self) -> bool {
        self.access == Access::ReadWrite && self.shared && self.admits_others()
    }

    /// Whether no other handle can commit while this one is open.
    pub(super) fn keeps_writers_out(&self) -> bool {
        !self.admits_others() || (self.access == Access::ReadWrite && !self.shared)
    }

    /// How long any other call waits for the header lock.
    pub(super) fn header_timeout(&self) -> Duration {
        self.busy_timeout.max(LEAST_READER_TIMEOUT)
    }

    pub(super) fn reader_timeout(&self) -> Duration {
        self.reader_timeout.unwrap_or(self.busy_timeout).max(LEAST_READER_TIMEOUT)
    }

    pub(super) fn redb_builder(&self, mode: redb::ConcurrencyMode) -> redb::Builder {
        let mut builder = redb::Builder::new();
        builder.set_cache_size(self.page_cache);
        builder.set_concurrency_mode(mode);
        builder
    }
}
