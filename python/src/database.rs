//! An open file, which ends its snapshots and its transaction when it is closed.

use std::path::PathBuf;
use std::sync::{Arc, Weak};
use std::time::Duration;

use pyo3::prelude::*;
use quadrel::{Error, Monitor, Options};

use crate::failure::{Failure, Outcome};
use crate::session::{Session, State};
use crate::work::{Effort, Owned};

const CLOSED: &str = "the database is closed";

#[pyclass(frozen, weakref)]
pub struct Database {
    open: Owned<Open>,
    monitor: Monitor,
}

struct Open {
    /// Calls take a reference of their own, so that they do not wait for each other.
    database: Arc<quadrel::Database>,
    sessions: Vec<Weak<Owned<State>>>,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Settings {
    create: bool,
    read_only: bool,
    memory: Option<usize>,
    exclusive: bool,
    relaxed: bool,
    shared: bool,
    log_size: Option<usize>,
    /// The wait for another writer. It is short, and repeated by Python, which hears Ctrl-C between.
    wait_millis: u64,
    /// The whole timeout in seconds, for the waits that Python cannot repeat. It may be infinite.
    timeout: f64,
}

impl Settings {
    const IN_MEMORY: Self = Self {
        create: true,
        read_only: false,
        memory: None,
        exclusive: false,
        relaxed: false,
        shared: false,
        log_size: None,
        wait_millis: 200,
        timeout: 5.0,
    };
}

#[pymethods]
impl Database {
    #[new]
    fn new(py: Python<'_>, path: Option<PathBuf>, settings: Option<Settings>) -> Outcome<Self> {
        let settings = settings.unwrap_or(Settings::IN_MEMORY);
        let monitor = Monitor::new();
        let options = (settings.memory.into_iter().fold(Options::new(), Options::memory))
            .read_only(settings.read_only)
            .exclusive(settings.exclusive)
            .relaxed(settings.relaxed)
            .shared(settings.shared)
            .busy_timeout(Duration::from_millis(settings.wait_millis))
            .reader_timeout(Duration::try_from_secs_f64(settings.timeout).unwrap_or(Duration::MAX))
            .disconnect_on_fork()
            .monitor(&monitor);
        let options = settings.log_size.into_iter().fold(options, Options::log_size);
        let database = Effort::Brief.run(py, &monitor, || {
            Ok(match path {
                None => options.in_memory(),
                Some(path) if settings.create => options.create(path),
                Some(path) => options.open(path),
            }?)
        })?;
        let open = Open { database: database.into(), sessions: Vec::new() };
        Ok(Self { open: Owned::new(open), monitor })
    }

    /// Another handle on the same open file, which closes with the last of them.
    fn share(&self, py: Python<'_>) -> Outcome<Self> {
        let open = Open { database: py.detach(|| self.database())?, sessions: Vec::new() };
        Ok(Self { open: Owned::new(open), monitor: self.monitor.clone() })
    }

    fn begin(&self, py: Python<'_>, write: bool) -> Outcome<Session> {
        let state = self.with(py, Effort::Brief, |database| match write {
            true => database.begin_write().map(State::Writing),
            false => database.begin_read().map(State::Reading),
        })?;
        py.detach(|| {
            let session = Session::new(state, self.monitor.clone());
            let mut open = self.open.lock()?;
            let sessions = &mut open.as_mut().ok_or(Failure::closed(CLOSED))?.sessions;
            sessions.retain(|session| session.strong_count() > 0);
            sessions.push(Arc::downgrade(&session.state));
            Ok(session)
        })
    }

    fn check(&self, py: Python<'_>) -> Outcome {
        self.with(py, Effort::Long, quadrel::Database::check)
    }

    fn sync(&self, py: Python<'_>) -> Outcome {
        self.with(py, Effort::Brief, quadrel::Database::sync)
    }

    fn checkpoint(&self, py: Python<'_>) -> Outcome {
        self.with(py, Effort::Brief, quadrel::Database::checkpoint)
    }

    fn backup(&self, py: Python<'_>, to: PathBuf) -> Outcome {
        self.with(py, Effort::Long, |database| database.backup(to))
    }

    fn compact(&self, py: Python<'_>) -> Outcome {
        Effort::Long.run(py, &self.monitor, || {
            let mut open = self.open.lock()?;
            let database = &mut open.as_mut().ok_or(Failure::closed(CLOSED))?.database;
            Ok(Arc::get_mut(database).ok_or(Error::InUse)?.compact()?)
        })
    }

    fn close(&self, py: Python<'_>) -> Outcome {
        Effort::Brief.run(py, &self.monitor, || {
            let Some(open) = self.open.lock().ok().and_then(|mut open| open.take()) else {
                return Ok(());
            };
            for session in open.sessions.iter().filter_map(Weak::upgrade) {
                session.lock()?.take();
            }
            // The file stays open for any other handle, and for a call in another thread.
            match Arc::into_inner(open.database).map(quadrel::Database::close) {
                None | Some(Err(Error::InUse)) => Ok(()),
                Some(outcome) => Ok(outcome?),
            }
        })
    }
}

impl Database {
    fn with<T: Send>(
        &self,
        py: Python<'_>,
        effort: Effort,
        work: impl FnOnce(&quadrel::Database) -> quadrel::Result<T> + Send,
    ) -> Outcome<T> {
        effort.run(py, &self.monitor, || Ok(work(&*self.database()?)?))
    }

    fn database(&self) -> Outcome<Arc<quadrel::Database>> {
        let database = self.open.lock()?.as_ref().map(|open| open.database.clone());
        database.ok_or_else(|| Failure::closed(CLOSED))
    }
}

type Recovered = (String, u64, Option<u64>, Option<u64>, Vec<String>, Vec<String>, bool);

#[pyfunction]
pub fn recover(py: Python<'_>, from: PathBuf, to: PathBuf) -> Outcome<(Vec<Recovered>, bool)> {
    let monitor = &Monitor::new();
    let recovery = Effort::Long
        .run(py, monitor, || Ok(Options::new().monitor(monitor).recover(from, to)?))?;
    let collections = recovery.collections.into_iter().map(|saved| {
        let quadrel::Recovered { collection, points, views, views_lost, current, .. } = saved;
        (collection, points, saved.points_lost, saved.properties_lost, views, views_lost, current)
    });
    Ok((collections.collect(), recovery.all_collections))
}
