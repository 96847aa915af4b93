//! A handle on a store: opening it, beginning transactions, checking, compacting and closing.
//!
//! Opening identifies the file (`file`), takes the handle's role (`roles`), and verifies the pages
//! that redb will trust (`audit`). The log is replayed by the first snapshot (`latest`), so after
//! most crashes there is nothing to repair. There are two exceptions, in which the file is opened
//! for writing for a moment even by a reader: a file of the first format that was not closed, and a
//! checkpoint that was cut off in the instant of its commit.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use redb::StorageBackend;

use super::audit::{self, Scope};
use super::backend::RedbBackend;
use super::checkpoint;
use super::file::{DatabaseFile, Format, Medium};
use super::guard::guarded;
use super::latest::{StoreState, Turn};
use super::locks::{poll, retry_while_busy};
use super::log::LogFile;
use super::pages::Header;
use super::roles::{self, Turns};
use super::settings::{Access, Settings};
use super::snapshot::Reader;
use super::table::TableWriter;
use super::transaction::{Durability, Writer};
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::sync::lock;

pub struct Store {
    state: Arc<StoreState>,
    is_closed: bool,
}

impl Store {
    /// Starts a store on an empty backend. `fill` puts its first values, among them a head. For a
    /// file, use `NewFile`.
    pub fn start(
        backend: impl StorageBackend,
        medium: Medium,
        settings: Settings,
        fill: impl FnOnce(&mut TableWriter) -> Result<()>,
    ) -> Result<Self> {
        let file = DatabaseFile::start(backend, medium, &settings)?;
        roles::take_role(&file, &settings)?;
        let log_file = Arc::new(Mutex::new(LogFile::open(&file)?));
        checkpoint::write_table(&file, &log_file, &settings, fill)?;
        Ok(Self::open_reader(&file, &log_file, settings)?.ok_or(Error::MustReopen)?.into_open())
    }

    /// Starts a store that has no file.
    pub fn in_memory(
        settings: Settings,
        fill: impl FnOnce(&mut TableWriter) -> Result<()>,
    ) -> Result<Self> {
        let backend = redb::backends::InMemoryBackend::new();
        Self::start(
            backend,
            Medium::Memory,
            Settings { exclusive: true, relaxed: false, ..settings },
            fill,
        )
    }

    /// Opens a file, and waits up to the busy timeout for a handle that keeps this one out.
    pub fn open(path: &Path, settings: Settings) -> Result<Self> {
        let attempt =
            || Self::open_file(DatabaseFile::open(path, settings.access, &settings)?, settings);
        retry_while_busy(settings.busy_timeout, || {
            if let Some(store) = attempt()? {
                return Ok(store);
            }
            Self::repair(path, settings)?;
            // Another writer may have come and crashed since the repair.
            attempt()?.ok_or(Error::Busy)
        })
    }

    /// Opens the store on a simulated disk.
    #[cfg(feature = "internals")]
    pub fn open_simulated(disk: impl StorageBackend, settings: Settings) -> Result<Self> {
        let file = DatabaseFile::open_simulated(disk, &settings)?;
        Self::open_file(file, settings)?.ok_or(Error::NeedsRecovery("disk".into()))
    }

    /// Gives `None` if the handle may only read, and the file must be repaired first.
    fn open_file(file: DatabaseFile, settings: Settings) -> Result<Option<Self>> {
        roles::take_role(&file, &settings)?;
        let may_write = settings.access == Access::ReadWrite;
        audit::verify_before_open(&RedbBackend::for_reading(&file), settings.access)?;
        let log_file = Arc::new(Mutex::new(LogFile::open(&file)?));
        let store = match Self::open_reader(&file, &log_file, settings)? {
            Some(store) => store,
            None if !may_write => return Ok(None),
            None => {
                let turns = Turns::new(&file, &settings);
                turns.take(Duration::ZERO)?;
                let repaired = checkpoint::repair(&file, &log_file, &settings);
                turns.end();
                repaired?;
                Self::open_reader(&file, &log_file, settings)?.ok_or(Error::Busy)?
            }
        };
        // If the wait runs out, a live writer has stopped in its commit, and the one before is
        // whole.
        let is_settled = poll(settings.header_timeout(), || store.try_settle())?.unwrap_or(true);
        Ok(is_settled.then(|| store.into_open()))
    }

    /// Sees to a checkpoint that is not known to be durable, and returns whether the file can be
    /// read. It gives `None` while whoever has the turn is finishing or settling that checkpoint.
    fn try_settle(&self) -> Result<Option<bool>> {
        let state = &self.state;
        if !state.has_unsettled_checkpoint()? {
            return Ok(Some(true));
        }
        match state.take_turn(Duration::ZERO) {
            Ok(_) => Ok(Some(true)),
            Err(Error::Busy) => Ok(None),
            Err(Error::ReadOnly) if roles::is_turn_taken(&state.file)? => Ok(None),
            Err(Error::ReadOnly) => Ok(Some(!state.has_unsettled_checkpoint()?)),
            Err(error) => Err(error),
        }
    }

    /// Opens redb for reading. It gives `None` if redb asks for a repair.
    fn open_reader(
        file: &DatabaseFile,
        log_file: &Arc<Mutex<LogFile>>,
        settings: Settings,
    ) -> Result<Option<Self>> {
        let backend = RedbBackend::for_reading(file);
        // Even a handle that admits no others reads beside its own checkpoints.
        let builder = settings.redb_builder(redb::ConcurrencyMode::SingleWriter);
        let redb = guarded(|| match builder.open_read_only_with_backend(backend) {
            Err(redb::DatabaseError::RepairAborted) => Ok(None),
            opened => Ok(Some(opened?)),
        })?;
        let state =
            redb.map(|redb| StoreState::new(file.clone(), redb, log_file.clone(), settings));
        // Until the opening has succeeded, dropping the store must write nothing.
        Ok(state.map(|state| Self { state: state.into(), is_closed: true }))
    }

    fn into_open(mut self) -> Self {
        self.is_closed = false;
        self
    }

    fn repair(path: &Path, settings: Settings) -> Result<()> {
        const NOT_WRITABLE: [ErrorKind; 2] =
            [ErrorKind::PermissionDenied, ErrorKind::ReadOnlyFilesystem];
        let settings = Settings { access: Access::ReadWrite, shared: true, ..settings };
        match DatabaseFile::open(path, Access::ReadWrite, &settings) {
            Err(Error::Io { cause, .. }) if NOT_WRITABLE.contains(&cause.kind()) => {
                Err(Error::NeedsRecovery(path.to_owned()))
            }
            file => Self::open_file(file?, settings).map(drop),
        }
    }

    /// Whether the file is of the first format, and so nothing has been committed to it by this
    /// release.
    pub fn has_first_format(&self) -> Result<bool> {
        Ok(self.state.file.format()? == Format::First)
    }

    pub fn begin_read(&self) -> Result<Reader> {
        self.state.snapshot()
    }

    /// Waits up to the busy timeout for another transaction to end.
    pub fn begin_write(&self) -> Result<Writer> {
        self.begin_write_within(self.state.settings.busy_timeout)
    }

    fn begin_write_within(&self, timeout: Duration) -> Result<Writer> {
        let (turn, snapshot) = self.state.take_turn(timeout)?;
        Writer::new(turn, snapshot)
    }

    /// Moves the log into redb, and takes its pages off the file.
    pub fn checkpoint(&self) -> Result<()> {
        self.empty_log(self.state.settings.busy_timeout).map(drop)
    }

    fn empty_log(&self, timeout: Duration) -> Result<Turn> {
        let naming = |error| self.state.file.naming(error);
        let turn = self.begin_write_within(timeout)?.checkpoint().map_err(naming)?;
        lock(&turn.log_file).give_up_room().map_err(naming)?;
        Ok(turn)
    }

    /// Makes relaxed commits durable.
    fn sync(&self, timeout: Duration) -> Result<()> {
        if !self.state.has_unsynced_commits() {
            return Ok(());
        }
        let mut writer = self.begin_write_within(timeout)?;
        let head = writer.old_head().1.to_vec();
        writer.commit(&head, Durability::Immediate)
    }

    /// Overwrites values past the log, so that a test can damage them under a valid checksum.
    #[cfg(any(test, feature = "internals"))]
    pub fn overwrite(&self, fill: impl FnOnce(&mut TableWriter) -> Result<()>) -> Result<()> {
        let turn = self.empty_log(Duration::ZERO)?;
        checkpoint::close_relaxed_redb(&turn)?;
        checkpoint::write_table(&turn.file, &turn.log_file, &turn.settings, fill)
    }

    /// Appends the relaxed commits as `change` leaves them, so that a test can damage the log under
    /// a valid checksum.
    #[cfg(feature = "internals")]
    pub fn append_altered(&self, change: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        let (turn, snapshot) = self.state.take_turn(Duration::ZERO)?;
        let mut log_file = lock(&turn.log_file);
        let mut payload =
            crate::sync::read(&snapshot.log).bytes()[log_file.payload_len()..].to_vec();
        change(&mut payload);
        if payload.is_empty() { Ok(()) } else { log_file.append(&payload, turn.settings.log_size) }
    }

    /// Verifies the preamble, the log and every page of the latest checkpoint as they are on the
    /// disk.
    ///
    /// Relaxed commits are synced and verified in turn, unless a write transaction is open. Nothing
    /// is written to a file that is found damaged.
    pub fn audit(&self) -> Result<()> {
        let StoreState { file, log_file, .. } = &*self.state;
        if file.medium() == Medium::Memory {
            return Ok(());
        }
        let audit_disk = || {
            let redb_part = RedbBackend::for_reading(file);
            audit::verify_beside_writer(&redb_part, &Header::read(&redb_part)?, Scope::Everything)?;
            lock(log_file).audit()
        };
        audit_disk()?;
        if !self.state.has_unsynced_commits() {
            return Ok(());
        }
        match self.sync(Duration::ZERO) {
            Err(Error::Busy) => Ok(()),
            synced => synced.and_then(|()| audit_disk()),
        }
    }

    /// Waits until no other handle has a snapshot open, or fails with [`Error::InUse`].
    pub fn wait_for_foreign_snapshots(&self, monitor: &Monitor) -> Result<()> {
        let StoreState { file, settings, .. } = &*self.state;
        let have_ended = || -> Result<_> {
            monitor.proceed()?;
            Ok((!file.locks().has_foreign_snapshot()?).then_some(()))
        };
        poll(settings.reader_timeout(), have_ended)?.ok_or(Error::InUse)
    }

    /// Empties the log and shrinks the file. The handle can have no snapshot meanwhile.
    pub fn compact(&mut self, monitor: &Monitor) -> Result<()> {
        checkpoint::compact(&self.empty_log(self.state.settings.busy_timeout)?, monitor)
    }

    /// Makes all commits durable and releases the file. The last writer to close empties the log.
    pub fn close(mut self) -> Result<()> {
        self.is_closed = true;
        self.finish_writing().and(checkpoint::close_relaxed_redb(&self.state))
    }

    fn finish_writing(&self) -> Result<()> {
        let StoreState { file, settings, turns, log_file, .. } = &*self.state;
        if settings.access == Access::ReadOnly
            || file.medium() == Medium::Memory
            || turns.resign()?
        {
            return Ok(());
        }
        if settings.takes_turns() {
            lock(log_file).read_placement()?;
        }
        let has_log = lock(log_file).takes_room();
        if !has_log && !self.state.has_unsynced_commits() {
            return Ok(());
        }
        // Without a checkpoint the commits stay in the log, where they are just as safe.
        match self.empty_log(Duration::ZERO).map(drop) {
            Ok(()) => Ok(()),
            Err(Error::Busy) => self.sync(Duration::ZERO),
            Err(error) => self.sync(Duration::ZERO).and(Err(error)),
        }
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        // There is nobody to tell of an error. During a panic redb does not close in order.
        if !self.is_closed && std::thread::panicking() {
            self.sync(Duration::ZERO).ok();
        } else if !self.is_closed {
            self.finish_writing().ok();
        }
    }
}
