//! redb, reduced to what the trees need: get, put, remove and commit of numbered values.

use std::fs::Permissions;
use std::io::ErrorKind;
use std::ops::{Bound, Range};
use std::path::Path;
use std::time::{Duration, Instant};

use redb::{
    CompactionMode, ConcurrencyMode, ReadableDatabase, ReadableTable, ReadableTableMetadata,
    TableDefinition,
};

use super::draft::Draft;
use super::file::Body;
use super::frame::{self, Address};
use super::guard::{Guarded, guarded};
use super::pages::{self, Scope};
use crate::error::{Error, Result};

const NODES: TableDefinition<u64, &[u8]> = TableDefinition::new("nodes");

/// Fewer puts than this are not worth finding the end of the table for.
const CURSOR_PUTS: usize = 4;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub read_only: bool,
    pub exclusive: bool,
    pub relaxed: bool,
    pub quick_recovery: bool,
    pub busy_timeout: Duration,
    pub page_cache: usize,
}

impl Settings {
    fn builder(&self) -> redb::Builder {
        let can_share = cfg!(any(target_os = "linux", target_vendor = "apple", windows));
        let mut builder = redb::Builder::new();
        builder.set_cache_size(self.page_cache);
        if can_share && !self.exclusive && !self.relaxed {
            builder.set_concurrency_mode(ConcurrencyMode::SingleWriter);
        }
        builder
    }

    /// Repeats `attempt` while it finds the database busy, up to the timeout.
    fn patiently<T>(&self, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
        let (start, mut pause) = (Instant::now(), Duration::from_micros(100));
        loop {
            match attempt() {
                Err(Error::Busy) if start.elapsed() < self.busy_timeout => {
                    std::thread::sleep(pause);
                    pause = (2 * pause).min(Duration::from_millis(20));
                }
                outcome => return outcome,
            }
        }
    }
}

enum Engine {
    Writable(redb::Database),
    ReadOnly(redb::ReadOnlyDatabase),
}

pub struct Store {
    engine: Guarded<Engine>,
    file: Option<Body>,
    settings: Settings,
}

impl Store {
    /// Makes a database file that appears whole or not at all. `fill` must close the store. An
    /// existing file is an error unless `replace` is set.
    pub fn create<T>(
        path: &Path,
        replace: bool,
        permissions: Option<Permissions>,
        settings: Settings,
        fill: impl FnOnce(Self) -> Result<T>,
    ) -> Result<T> {
        if !replace && path.symlink_metadata().is_ok() {
            return Err(Error::io(
                path,
                std::io::Error::new(ErrorKind::AlreadyExists, "the file exists already"),
            ));
        }
        let draft = Draft::beside(path)?;
        permissions.map_or(Ok(()), |permissions| {
            draft.file()?.set_permissions(permissions).map_err(Error::from)
        })?;
        let file = Body::start(redb::backends::FileBackend::new(draft.file()?))?;
        let filled =
            fill(Self::on(file, Settings { relaxed: false, exclusive: true, ..settings })?)?;
        draft.publish(path, replace).map(|()| filled)
    }

    pub fn in_memory(first: &mut Batch, settings: Settings) -> Result<Self> {
        let file = Body::start(redb::backends::InMemoryBackend::new())?;
        let store =
            Self { file: None, ..Self::on(file, Settings { exclusive: true, ..settings })? };
        store.initialize(first).map(|()| store)
    }

    /// Opens a database for writing, or starts one.
    pub fn on(file: Body, settings: Settings) -> Result<Self> {
        let engine = Engine::Writable(guarded(|| {
            Ok(settings.builder().create_with_backend(file.clone())?)
        })?);
        Ok(Self { engine: Guarded::new(engine), file: Some(file), settings })
    }

    pub fn initialize(&self, first: &mut Batch) -> Result<()> {
        let mut writer = self.begin_write()?;
        writer.apply(first)?;
        writer.commit(true)
    }

    pub fn open(path: &Path, settings: Settings) -> Result<Self> {
        let writable = || Self::on(Body::open(path, true)?.audited(true)?, settings);
        let readable = || {
            let file = Body::open(path, false)?.audited(false)?;
            guarded(|| match settings.builder().open_read_only_with_backend(file.clone()) {
                Err(redb::DatabaseError::RepairAborted) => Ok(None),
                opened => Ok(Some(Self {
                    engine: Guarded::new(Engine::ReadOnly(opened?)),
                    file: Some(file),
                    settings,
                })),
            })
        };
        settings.patiently(|| {
            if !settings.read_only {
                return writable();
            }
            if let Some(store) = readable()? {
                return Ok(store);
            }
            // A writer crashed, and only an open for writing recovers the file.
            match writable() {
                Err(Error::Io { cause, .. })
                    if [ErrorKind::PermissionDenied, ErrorKind::ReadOnlyFilesystem]
                        .contains(&cause.kind()) =>
                {
                    return Err(Error::NeedsRecovery(path.to_owned()));
                }
                recovered => recovered?.close()?,
            }
            readable()?.ok_or(Error::Busy)
        })
    }

    /// Verifies the checksum of every page of the latest durable commit.
    pub fn audit(&self) -> Result<()> {
        self.file.as_ref().map_or(Ok(()), |file| pages::audit(file, Scope::Everything))
    }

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
            Ok(Reader(transaction.open_table(NODES)?))
        })
    }

    pub fn begin_write(&self) -> Result<Writer> {
        let Engine::Writable(database) = &*self.engine else { return Err(Error::ReadOnly) };
        let mut transaction =
            self.settings.patiently(|| guarded(|| Ok(database.try_begin_write()?)))?;
        transaction.set_quick_repair(self.settings.quick_recovery);
        Ok(Writer { transaction: Guarded::new(transaction), relaxed: self.settings.relaxed })
    }

    /// Moves pages to the front of the file and cuts off the rest.
    pub fn compact(&mut self) -> Result<()> {
        let Engine::Writable(database) = &mut *self.engine else { return Err(Error::ReadOnly) };
        self.settings.patiently(|| guarded(|| Ok(database.compact(CompactionMode::Maximum)?)))?;
        Ok(())
    }
}

/// One committed state.
pub struct Reader(redb::ReadOnlyTable<u64, &'static [u8]>);

impl Reader {
    pub fn get<T>(
        &self,
        number: u64,
        decode: impl FnOnce(Address, &[u8]) -> Result<T>,
    ) -> Result<T> {
        unseal(number, guarded(|| Ok(self.0.get(number)?))?, decode)
    }

    /// How many values are stored.
    pub fn len(&self) -> Result<u64> {
        guarded(|| Ok(self.0.len()?))
    }
}

/// Puts and removals that wait to be handed to redb.
#[derive(Default)]
pub struct Batch {
    bytes: Vec<u8>,
    puts: Vec<(u64, Range<usize>)>,
    removals: Vec<u64>,
}

impl Batch {
    pub fn put(&mut self, address: Address, write: impl FnOnce(&mut Vec<u8>)) {
        self.put_as(Some(address.number), address.version, write);
    }

    /// As [`put`](Self::put), for a value that may have no number yet. Returns its address.
    pub fn put_as(
        &mut self,
        number: Option<u64>,
        version: u64,
        write: impl FnOnce(&mut Vec<u8>),
    ) -> Address {
        let start = self.bytes.len();
        let number = frame::seal(&mut self.bytes, number, version, write);
        self.puts.push((number, start..self.bytes.len()));
        Address { number, version }
    }

    pub fn remove(&mut self, number: u64) {
        self.removals.push(number);
    }

    /// Whether it is large enough to hand over.
    pub fn is_full(&self) -> bool {
        self.size() > 256 << 10
    }

    fn size(&self) -> usize {
        self.bytes.len() + 8 * self.removals.len()
    }
}

/// The one write transaction. Dropping it rolls back.
pub struct Writer {
    transaction: Guarded<redb::WriteTransaction>,
    relaxed: bool,
}

impl Writer {
    pub fn get<T>(
        &self,
        number: u64,
        decode: impl FnOnce(Address, &[u8]) -> Result<T>,
    ) -> Result<T> {
        let table = Guarded::new(guarded(|| Ok(self.transaction.open_table(NODES)?))?);
        unseal(number, guarded(|| Ok(table.get(number)?))?, decode)
    }

    /// Writes a batch and empties it.
    pub fn apply(&mut self, batch: &mut Batch) -> Result<()> {
        if batch.size() == 0 {
            return Ok(());
        }
        batch.puts.sort_by_key(|(number, _)| *number);
        guarded(|| {
            let mut table = self.transaction.open_table(NODES)?;
            let small = batch.puts.partition_point(|(number, _)| *number < frame::LARGE);
            for (puts, end) in
                [(&batch.puts[..small], frame::LARGE - 1), (&batch.puts[small..], u64::MAX)]
            {
                // Appending through a cursor is faster than inserting, and fills pages.
                let mut existing = puts.len();
                if puts.len() >= CURSOR_PUTS {
                    let last = table
                        .range(..=end)?
                        .next_back()
                        .transpose()?
                        .map(|(number, _)| number.value());
                    existing = puts.partition_point(|(number, _)| Some(*number) <= last);
                }
                for (number, range) in &puts[..existing] {
                    table.insert(number, &batch.bytes[range.clone()])?;
                }
                if existing < puts.len() {
                    let mut cursor = table.upper_bound_mut(Bound::Included(end))?;
                    for (number, range) in &puts[existing..] {
                        cursor.insert_before(number, &batch.bytes[range.clone()])?;
                    }
                    cursor.close()?;
                }
            }
            for number in &batch.removals {
                table.remove(number)?;
            }
            Ok(())
        })?;
        batch.bytes.clear();
        batch.puts.clear();
        batch.removals.clear();
        Ok(())
    }

    /// Commits. `sync` overrides relaxed durability.
    pub fn commit(mut self, sync: bool) -> Result<()> {
        if self.relaxed && !sync {
            guarded(|| Ok(self.transaction.set_durability(redb::Durability::None)?))?;
        }
        guarded(|| Ok(self.transaction.into_inner().commit()?))
            .map_err(|cause| Error::CommitUnknown(cause.into()))
    }
}

fn unseal<T>(
    number: u64,
    value: Option<redb::AccessGuard<&[u8]>>,
    decode: impl FnOnce(Address, &[u8]) -> Result<T>,
) -> Result<T> {
    let value = value.ok_or_else(|| Error::damaged(format_args!("node {number} is missing")))?;
    let decoded = frame::open(guarded(|| Ok(value.value()))?).and_then(|(address, body)| {
        if address.number != number {
            return Err(Error::damaged("another node stands in its place"));
        }
        decode(address, body)
    });
    decoded.map_err(|error| match error {
        Error::Damaged(what) => Error::Damaged(format!("node {number}: {what}")),
        other => other,
    })
}
