//! How a database is opened.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::Database;
use super::creation::is_name_taken;
use crate::error::{Error, Result};
use crate::limits::LEAST_MEMORY;
use crate::monitor::Monitor;
use crate::store::{Access, LogSize, OnFork, Settings, Store, folder_of};
use crate::tree::{Cache, Storage};
use crate::txn::Head;

// The shares of the memory budget, in twentieths. Up to two sorts are alive at once, and during a
// checkpoint two page caches. The log's memory comes out of the cache of nodes.
const PAGE_CACHE_SHARE: usize = 1;
const NODE_CACHE_SHARE: usize = 10;
const SORT_SHARE: usize = 3;
const DIRTY_SHARE: usize = 2;
const ALL_SHARES: usize = 20;
const _: () =
    assert!(2 * PAGE_CACHE_SHARE + NODE_CACHE_SHARE + 2 * SORT_SHARE + DIRTY_SHARE <= ALL_SHARES);

/// Unless a size is given, the log has at most the memory budget divided by this: 16 MiB of 768.
const DEFAULT_LOG_DIVISOR: usize = 48;
/// No log may have more than the memory budget divided by this, or more than [`GREATEST_LOG`].
const GREATEST_LOG_DIVISOR: usize = 4;
const GREATEST_LOG: usize = 1 << 30;

/// Settings for opening a [`Database`]. None of them is stored in the file.
///
/// ```
/// let db = quadrel::Options::new().memory(64 << 20).in_memory()?;
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    settings: Settings,
    memory: usize,
    log_size: Option<usize>,
    pub(super) monitor: Monitor,
}

impl Options {
    /// The defaults: durable commits, readers in other processes, and 768 MiB of memory at most.
    pub fn new() -> Self {
        let settings = Settings {
            access: Access::ReadWrite,
            exclusive: false,
            relaxed: false,
            shared: false,
            log_size: LogSize::Fixed(0),
            busy_timeout: Duration::from_secs(5),
            reader_timeout: None,
            on_fork: OnFork::Inherit,
            page_cache: 0,
        };
        Self { settings, memory: 768 << 20, log_size: None, monitor: Monitor::new() }
    }

    /// The most bytes that caches, sorts, the log and uncommitted changes take together. Memory is
    /// taken only as needed. Results that a call returns whole come on top.
    pub fn memory(self, bytes: usize) -> Self {
        Self { memory: bytes, ..self }
    }

    /// Refuses write transactions. Such a handle does not keep a writer out.
    pub fn read_only(mut self, read_only: bool) -> Self {
        self.settings.access = if read_only { Access::ReadOnly } else { Access::ReadWrite };
        self
    }

    /// Takes turns with other shared handles, in this process or others, a transaction at a time.
    /// Without this, a handle that can write keeps all other writers out until it is closed.
    ///
    /// It cannot be combined with [`exclusive`](Self::exclusive) or [`relaxed`](Self::relaxed).
    pub fn shared(mut self, shared: bool) -> Self {
        self.settings.shared = shared;
        self
    }

    /// How many bytes the log may hold. The commit that finds it full makes a
    /// [checkpoint](Database::checkpoint), and takes longer. A larger log makes those rarer, and a
    /// smaller one shorter. With 0, every commit is one.
    ///
    /// By default it is about the size of the data, from 512 KiB up to a 48th of the
    /// [memory](Self::memory), which is 16 MiB. It may be a quarter of the memory, or 1 GiB, at
    /// most.
    pub fn log_size(self, bytes: usize) -> Self {
        Self { log_size: Some(bytes), ..self }
    }

    /// Keeps all other processes out of the file, readers too. Read-only handles share the file
    /// with each other, but with no writer.
    pub fn exclusive(mut self, exclusive: bool) -> Self {
        self.settings.exclusive = exclusive;
        self
    }

    /// Commits without waiting for the disk. A crash loses the commits since the last
    /// [`Database::sync`], but tears none. Closing syncs. It implies
    /// [`exclusive`](Self::exclusive).
    pub fn relaxed(mut self, relaxed: bool) -> Self {
        self.settings.relaxed = relaxed;
        self
    }

    /// Makes sure that opening after a crash need not read the whole file. That holds for every
    /// database, so this changes nothing.
    pub fn quick_recovery(self, _quick: bool) -> Self {
        self
    }

    /// How long a call waits for another handle before it fails. The default is 5 seconds.
    ///
    /// Opening and beginning a write transaction wait for another writer, and then fail with
    /// [`Error::Busy`]. So do opening and taking a snapshot while another process is
    /// compacting, and a checkpoint while one is stopped in the instant of taking a snapshot.
    /// Compacting waits for other handles' snapshots, and then fails with [`Error::InUse`]. All but
    /// the waits for another writer last half a second at least.
    pub fn busy_timeout(mut self, timeout: Duration) -> Self {
        self.settings.busy_timeout = timeout;
        self
    }

    /// Sets the waits of a commit and of a compaction apart from the busy timeout, for a caller
    /// that keeps that one short and tries again. A refused commit cannot be tried again.
    ///
    /// This serves the Python package, and may change in any release.
    #[doc(hidden)]
    pub fn reader_timeout(mut self, timeout: Duration) -> Self {
        self.settings.reader_timeout = Some(timeout);
        self
    }

    /// Takes the open file away from every forked child, which then cannot keep its locks alive.
    ///
    /// This serves the Python package, and may change in any release.
    #[doc(hidden)]
    pub fn disconnect_on_fork(mut self) -> Self {
        self.settings.on_fork = OnFork::Disconnect;
        self
    }

    /// Reports all long work on the database to `monitor`, and lets it cancel that work.
    pub fn monitor(self, monitor: &Monitor) -> Self {
        Self { monitor: monitor.clone(), ..self }
    }

    /// Opens a database file, which is made first if it is missing or has no bytes.
    ///
    /// The file appears whole or not at all. If several processes make it at once, they all open
    /// the same one, each in its turn as a writer. A symbolic link is followed, and stays a link.
    pub fn create(&self, path: impl AsRef<Path>) -> Result<Database> {
        while let Some(new) = self.begin_create(path.as_ref())? {
            match new.publish() {
                // Another process was first. Its database serves as well, but it may have left only
                // an empty file, so the name is looked at again.
                Err(error) if is_name_taken(&error) => {}
                Err(error) => return Err(error),
                Ok(()) => break,
            }
        }
        self.open(path)
    }

    /// Opens an existing database file.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Database> {
        let store = Store::open(path.as_ref(), self.settings()?)?;
        let path = std::path::absolute(path)?;
        let metadata = Some(path.metadata()?);
        Ok(Database { metadata, ..self.assemble(store, folder_of(&path).to_owned()) })
    }

    /// Makes a database that has no file. Its contents do not count against the memory budget.
    pub fn in_memory(&self) -> Result<Database> {
        let store = Store::in_memory(self.settings()?, Head::put_first)?;
        Ok(self.assemble(store, std::env::temp_dir()))
    }

    pub(crate) fn settings(&self) -> Result<Settings> {
        if self.memory < LEAST_MEMORY {
            let reason = format_args!("{} bytes; the least is {LEAST_MEMORY}", self.memory);
            return Err(Error::invalid("memory budget", reason));
        }
        let greatest_log = (self.memory / GREATEST_LOG_DIVISOR).min(GREATEST_LOG);
        if let Some(bytes) = self.log_size.filter(|&bytes| bytes > greatest_log) {
            let reason =
                format_args!("{bytes} bytes; with this memory budget the most is {greatest_log}");
            return Err(Error::invalid("log size", reason));
        }
        if self.settings.shared && (self.settings.exclusive || self.settings.relaxed) {
            let reason =
                "an exclusive or a relaxed handle keeps others out, so it cannot be shared";
            return Err(Error::invalid("options", reason));
        }
        let log_size = self.log_size.map_or(LogSize::UpTo(self.log_memory()), LogSize::Fixed);
        Ok(Settings { page_cache: self.share(PAGE_CACHE_SHARE), log_size, ..self.settings })
    }

    /// The most bytes that the log may take.
    fn log_memory(&self) -> usize {
        self.log_size.unwrap_or((self.memory / DEFAULT_LOG_DIVISOR).min(GREATEST_LOG))
    }

    /// The bytes of so many shares of the memory budget.
    fn share(&self, shares: usize) -> usize {
        self.memory / ALL_SHARES * shares
    }

    /// Makes the handle on an open store, whose temporary files go to `folder`.
    pub(crate) fn assemble(&self, store: Store, folder: PathBuf) -> Database {
        let storage = Storage {
            store,
            cache: Cache::new(self.share(NODE_CACHE_SHARE) - self.log_memory()),
            folder: folder.into(),
            sort_memory: self.share(SORT_SHARE),
            dirty_memory: self.share(DIRTY_SHARE),
            contention: Default::default(),
        };
        Database { storage: storage.into(), metadata: None, monitor: self.monitor.clone() }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}
