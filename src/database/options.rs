//! How a database is opened.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::Database;
use crate::error::{Error, Result};
use crate::limits::LEAST_MEMORY;
use crate::monitor::Monitor;
use crate::store::{Settings, Store, folder_of};
use crate::tree::{Cache, Storage};
use crate::txn::Head;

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
    monitor: Monitor,
}

impl Options {
    /// The defaults: durable commits, readers in other processes, and 768 MiB of memory at most.
    pub fn new() -> Self {
        let settings = Settings {
            read_only: false,
            exclusive: false,
            relaxed: false,
            quick_recovery: false,
            busy_timeout: Duration::from_secs(5),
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
        self.settings.read_only = read_only;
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

    /// How long opening, or beginning a write transaction, waits for another writer before it
    /// fails with [`Error::Busy`]. The default is 5 seconds.
    pub fn busy_timeout(mut self, timeout: Duration) -> Self {
        self.settings.busy_timeout = timeout;
        self
    }

    /// Reports all long work on the database to `monitor`, and lets it cancel that work.
    pub fn monitor(self, monitor: &Monitor) -> Self {
        Self { monitor: monitor.clone(), ..self }
    }

    /// Opens a database file, which is made first if it is missing or has no bytes.
    pub fn create(&self, path: impl AsRef<Path>) -> Result<Database> {
        let (path, settings) = (path.as_ref(), self.settings()?);
        let empty = path.metadata().is_ok_and(|file| file.is_file() && file.len() == 0);
        if !settings.read_only && (empty || !path.exists()) {
            let fill = |store: Store| {
                store
                    .initialize(&mut Head::first()?)
                    .map_err(Error::certain)
                    .and_then(|()| store.close())
            };
            match Store::create(path, empty, None, settings, fill) {
                // Another process made it first.
                Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::AlreadyExists => {}
                outcome => outcome?,
            }
        }
        self.open(path)
    }

    /// Opens an existing database file.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Database> {
        let store = Store::open(path.as_ref(), self.settings()?)?;
        let path = std::path::absolute(path)?;
        let permissions = Some(path.metadata()?.permissions());
        Ok(Database { permissions, ..self.assemble(store, folder_of(&path).to_owned()) })
    }

    /// Makes a database that has no file. Its contents do not count against the memory budget.
    pub fn in_memory(&self) -> Result<Database> {
        Ok(self.assemble(
            Store::in_memory(&mut Head::first()?, self.settings()?)?,
            std::env::temp_dir(),
        ))
    }

    pub(crate) fn watcher(&self) -> &Monitor {
        &self.monitor
    }

    pub(crate) fn settings(&self) -> Result<Settings> {
        if self.memory < LEAST_MEMORY {
            let reason = format_args!("{} bytes; the least is {LEAST_MEMORY}", self.memory);
            return Err(Error::invalid("memory budget", reason));
        }
        Ok(Settings { page_cache: self.memory / 20, ..self.settings })
    }

    /// Shares out the memory: 5% is redb's, and up to two sorts are alive at once.
    pub(crate) fn assemble(&self, store: Store, folder: PathBuf) -> Database {
        let twentieth = self.memory / 20;
        let storage = Storage {
            store,
            cache: Cache::new(10 * twentieth),
            folder: folder.into(),
            sort_memory: 3 * twentieth,
            dirty_memory: 2 * twentieth,
        };
        Database { storage: storage.into(), permissions: None, monitor: self.monitor.clone() }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}
