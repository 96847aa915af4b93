//! A handle on a store: opening it, beginning transactions, checking, compacting and closing.
//!
//! Opening identifies the file (`file`), verifies the pages that redb will trust (`audit`), and
//! then lets redb take its locks (`locks`). A writer marks the header as needing recovery until it
//! closes. If it crashes, the next open for writing finds the mark, and redb repairs the file: it
//! settles on the last whole commit and works out which pages are free. A reader that finds the
//! mark with no live writer has the same done, by opening the file for writing for a moment.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use redb::{CompactionError, CompactionMode, ReadableDatabase, StorageBackend};

use super::audit::{self, Scope};
use super::file::DatabaseFile;
use super::guard::{Guarded, guarded};
use super::locks::{poll, retry_while_busy};
use super::pages::Header;
use super::settings::{Access, Settings};
use super::transaction::{Batch, Durability, Reader, StoreState, Writer};
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::sync::lock;

enum Engine {
    Writable(redb::Database),
    ReadOnly(redb::ReadOnlyDatabase),
}

#[derive(PartialEq)]
enum Medium {
    Disk,
    Memory,
}

pub struct Store {
    engine: Guarded<Engine>,
    state: Arc<StoreState>,
    medium: Medium,
}

impl Store {
    fn new(engine: Engine, file: DatabaseFile, settings: Settings) -> Self {
        let state = Arc::new(StoreState::new(file, settings));
        Self { engine: Guarded::new(engine), state, medium: Medium::Disk }
    }

    /// Starts a store that has no values on an empty backend. For a file, use `NewFile`.
    pub fn start(backend: impl StorageBackend, settings: Settings) -> Result<Self> {
        Self::writable(DatabaseFile::start(backend, &settings)?, settings)
    }

    /// Starts a store that has no values and no file.
    pub fn in_memory(settings: Settings) -> Result<Self> {
        let backend = redb::backends::InMemoryBackend::new();
        let store = Self::start(backend, Settings { exclusive: true, ..settings })?;
        Ok(Self { medium: Medium::Memory, ..store })
    }

    /// Opens a file, and waits up to the busy timeout for a handle that keeps this one out.
    pub fn open(path: &Path, settings: Settings) -> Result<Self> {
        retry_while_busy(settings.busy_timeout, || {
            if settings.access == Access::ReadWrite {
                return Self::open_writable(path, settings);
            }
            if let Some(store) = Self::open_read_only(path, settings)? {
                return Ok(store);
            }
            Self::repair(path, settings)?;
            // Another writer may have come and crashed since the repair.
            Self::open_read_only(path, settings)?.ok_or(Error::Busy)
        })
    }

    /// Opens the store on a simulated disk for writing.
    #[cfg(feature = "internals")]
    pub fn open_simulated(disk: impl StorageBackend, settings: Settings) -> Result<Self> {
        let file = DatabaseFile::open_simulated(disk, &settings)?;
        audit::verify_before_open(&file, Access::ReadWrite)?;
        Self::writable(file, settings)
    }

    fn open_writable(path: &Path, settings: Settings) -> Result<Self> {
        let file = DatabaseFile::open(path, Access::ReadWrite, &settings)?;
        audit::verify_before_open(&file, Access::ReadWrite)?;
        Self::writable(file, settings)
    }

    fn writable(file: DatabaseFile, settings: Settings) -> Result<Self> {
        let database =
            guarded(|| Ok(settings.redb_builder().create_with_backend(file.clone())?))?;
        Ok(Self::new(Engine::Writable(database), file, settings))
    }

    /// Gives `None` if a writer has crashed, and the file must be repaired first.
    fn open_read_only(path: &Path, settings: Settings) -> Result<Option<Self>> {
        let file = DatabaseFile::open(path, Access::ReadOnly, &settings)?;
        audit::verify_before_open(&file, Access::ReadOnly)?;
        guarded(|| match settings.redb_builder().open_read_only_with_backend(file.clone()) {
            Err(redb::DatabaseError::RepairAborted) => Ok(None),
            opened => Ok(Some(Self::new(Engine::ReadOnly(opened?), file, settings))),
        })
    }

    fn repair(path: &Path, settings: Settings) -> Result<()> {
        const NOT_WRITABLE: [ErrorKind; 2] =
            [ErrorKind::PermissionDenied, ErrorKind::ReadOnlyFilesystem];
        match Self::open_writable(path, settings) {
            Err(Error::Io { cause, .. }) if NOT_WRITABLE.contains(&cause.kind()) => {
                Err(Error::NeedsRecovery(path.to_owned()))
            }
            repaired => repaired?.close(),
        }
    }

    /// Makes all commits durable, records that the file needs no recovery, and releases its locks.
    pub fn close(self) -> Result<()> {
        guarded(|| match self.engine.into_inner() {
            Engine::Writable(database) => Ok(database.close()?),
            Engine::ReadOnly(database) => Ok(database.close()?),
        })
    }

    pub fn begin_read(&self) -> Result<Reader> {
        guarded(|| {
            let transaction = match &*self.engine {
                Engine::Writable(database) => database.begin_read()?,
                Engine::ReadOnly(database) => database.begin_read()?,
            };
            Reader::new(&transaction)
        })
    }

    /// Waits up to the busy timeout for another thread's transaction to end.
    pub fn begin_write(&self) -> Result<Writer> {
        retry_while_busy(self.state.settings.busy_timeout, || self.try_begin_write())
    }

    fn try_begin_write(&self) -> Result<Writer> {
        let Engine::Writable(database) = &*self.engine else { return Err(Error::ReadOnly) };
        if self.state.has_writer.swap(true, SeqCst) {
            return Err(Error::Busy);
        }
        let transaction = guarded(|| Ok(database.try_begin_write()?))
            .inspect_err(|_| self.state.has_writer.store(false, SeqCst))?;
        Ok(Writer::new(transaction, self.state.clone()))
    }

    /// Writes one batch as a durable commit of its own.
    pub fn commit_batch(&self, batch: &mut Batch) -> Result<()> {
        let mut writer = self.begin_write()?;
        writer.apply(batch)?;
        writer.commit(Durability::Immediate)
    }

    /// Verifies every page of the latest commit as it is on the disk.
    ///
    /// The header on the disk does not lead to relaxed commits, so those are synced and verified in
    /// turn, unless a write transaction is open. Nothing is written to a file found damaged.
    pub fn audit(&self) -> Result<()> {
        if self.medium == Medium::Memory {
            return Ok(());
        }
        self.audit_durable_commit()?;
        if !self.state.has_unsynced_commits.load(SeqCst) {
            return Ok(());
        }
        match self.try_begin_write() {
            Err(Error::Busy) => return Ok(()),
            writer => writer?.commit(Durability::Immediate)?,
        }
        self.audit_durable_commit()
    }

    fn audit_durable_commit(&self) -> Result<()> {
        let StoreState { file, commit_mutex, .. } = &*self.state;
        // Half-way through a one-phase commit, the header may name pages that are not written yet.
        let header = {
            let _no_commit = lock(commit_mutex);
            Header::read(file)?
        };
        file.verify_identity()?;
        if let Engine::ReadOnly(_) = *self.engine {
            return audit::verify_beside_writer(file, &header, Scope::Everything);
        }
        // Commits go on meanwhile, and may use the pages again. Only after a failure are they held
        // back, for a second walk that is beyond doubt.
        audit::verify(file, &header, Scope::Everything).or_else(|_| {
            let _no_commit = lock(commit_mutex);
            audit::verify(file, &Header::read(file)?, Scope::Everything)
        })
    }

    /// Waits until no other handle has a snapshot open, or fails with [`Error::InUse`].
    pub fn wait_for_foreign_snapshots(&self, monitor: &Monitor) -> Result<()> {
        let StoreState { file, settings, .. } = &*self.state;
        if !settings.is_shared() {
            return Ok(());
        }
        let have_ended = || -> Result<_> {
            monitor.proceed()?;
            Ok((!file.has_foreign_snapshot()?).then_some(()))
        };
        poll(settings.reader_timeout(), have_ended)?.ok_or(Error::InUse)
    }

    /// Moves pages to the front of the file and cuts off the rest. No snapshot can begin meanwhile,
    /// and one that is open makes this wait, and then fail with [`Error::InUse`].
    pub fn compact(&mut self, monitor: &Monitor) -> Result<()> {
        let Engine::Writable(database) = &mut *self.engine else { return Err(Error::ReadOnly) };
        let attempt = || {
            monitor.proceed()?;
            guarded(|| match database.compact(CompactionMode::Maximum) {
                Err(CompactionError::TransactionInProgress) => Ok(None),
                Err(error) => Err(error.into()),
                Ok(_) => Ok(Some(())),
            })
        };
        poll(self.state.settings.reader_timeout(), attempt)?.ok_or(Error::InUse)
    }
}
