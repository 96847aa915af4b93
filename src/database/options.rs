//! How a database is opened.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::Database;
use super::creation::is_name_taken;
use crate::error::{Error, Result};
use crate::limits::LEAST_MEMORY;
use crate::monitor::Monitor;
use crate::store::{Access, OnFork, Settings, Store, folder_of};
use crate::tree::{Cache, Storage};
use crate::txn::Head;

// The shares of the memory budget, in twentieths. Up to two sorts are alive at once.
const PAGE_CACHE_SHARE: usize = 1;
const NODE_CACHE_SHARE: usize = 10;
const SORT_SHARE: usize = 3;
const DIRTY_SHARE: usize = 2;
const ALL_SHARES: usize = 20;
const _: () =
    assert!(PAGE_CACHE_SHARE + NODE_CACHE_SHARE + 2 * SORT_SHARE + DIRTY_SHARE <= ALL_SHARES);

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
    pub(super) monitor: Monitor,
}

impl Options {
    /// The defaults: durable commits, readers in other processes, and 768 MiB of memory at most.
    pub fn new() -> Self {
        let settings = Settings {
            access: Access::ReadWrite,
            exclusive: false,
            relaxed: false,
            quick_recovery: false,
            busy_timeout: Duration::from_secs(5),
            reader_timeout: None,
            on_fork: OnFork::Inherit,
            page_cache: 0,
        };
        Self { settings, memory: 768 << 20, monitor: Monitor::new() }
    }

    /// The most bytes that caches, sorts and uncommitted changes take together. Memory is taken
    /// only as needed. Results that a call returns whole come on top.
    pub fn memory(self, bytes: usize) -> Self {
        Self { memory: bytes, ..self }
    }

    /// Refuses write transactions. Such a handle does not keep a writer out.
    pub fn read_only(mut self, read_only: bool) -> Self {
        self.settings.access = if read_only { Access::ReadOnly } else { Access::ReadWrite };
        self
    }

    /// Keeps all other processes out of the file, readers too. A commit then syncs once instead
    /// of twice. Read-only handles share the file with each other, but with no writer.
    pub fn exclusive(mut self, exclusive: bool) -> Self {
        self.settings.exclusive = exclusive;
        self
    }

    /// Commits without waiting for the disk. A crash loses the commits since the last
    /// [`Database::sync`], but tears none. Closing syncs. It implies [`exclusive`](Self::exclusive).
    pub fn relaxed(mut self, relaxed: bool) -> Self {
        self.settings.relaxed = relaxed;
        self
    }

    /// Makes each commit slower, so that opening after a crash need not read the whole file.
    pub fn quick_recovery(mut self, quick: bool) -> Self {
        self.settings.quick_recovery = quick;
        self
    }

    /// How long a call waits for another handle before it fails. The default is 5 seconds.
    ///
    /// Opening and beginning a write transaction wait for another writer, and then fail with
    /// [`Error::Busy`]. So do opening, taking a snapshot and committing while another process is
    /// compacting, or was stopped in the instant of taking a snapshot. Compacting waits for other
    /// handles' snapshots, and then fails with [`Error::InUse`]. All but the waits for another
    /// writer last half a second at least.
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
        let store = Store::in_memory(self.settings()?)?;
        store.commit_batch(&mut Head::first()?)?;
        Ok(self.assemble(store, std::env::temp_dir()))
    }

    pub(crate) fn settings(&self) -> Result<Settings> {
        if self.memory < LEAST_MEMORY {
            let reason = format_args!("{} bytes; the least is {LEAST_MEMORY}", self.memory);
            return Err(Error::invalid("memory budget", reason));
        }
        Ok(Settings { page_cache: self.share(PAGE_CACHE_SHARE), ..self.settings })
    }

    /// The bytes of so many shares of the memory budget.
    fn share(&self, shares: usize) -> usize {
        self.memory / ALL_SHARES * shares
    }

    /// Makes the handle on an open store, whose temporary files go to `folder`.
    pub(crate) fn assemble(&self, store: Store, folder: PathBuf) -> Database {
        let storage = Storage {
            store,
            cache: Cache::new(self.share(NODE_CACHE_SHARE)),
            folder: folder.into(),
            sort_memory: self.share(SORT_SHARE),
            dirty_memory: self.share(DIRTY_SHARE),
        };
        Database { storage: storage.into(), metadata: None, monitor: self.monitor.clone() }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}
