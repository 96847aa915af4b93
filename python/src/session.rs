//! Snapshots and transactions, and the handles on their collections.
//!
//! A handle holds only a name, and opens the collection for each call. Nothing that Python keeps
//! thus borrows from a transaction, and using one that has ended is an exception.

use std::sync::Arc;

use pyo3::prelude::*;
use quadrel::{Collection, CollectionMut, Error, Monitor, Snapshot, Space, Transaction};

use crate::failure::{Failure, Outcome};
use crate::views::{Changes, changes};
use crate::work::{Effort, Owned};

const ENDED: &str = "the transaction or the snapshot has ended, or its database is closed";

pub enum State {
    Reading(Snapshot),
    Writing(Transaction),
}

#[pyclass(frozen)]
#[derive(Clone)]
pub struct Session {
    pub state: Arc<Owned<State>>,
    /// The database's, which watches the work of a transaction as a whole.
    pub monitor: Monitor,
}

#[pymethods]
impl Session {
    fn names(&self, py: Python<'_>) -> Outcome<Vec<String>> {
        py.detach(|| {
            Ok(match self.state.lock()?.as_ref().ok_or(Failure::closed(ENDED))? {
                State::Reading(snapshot) => snapshot.collection_names(),
                State::Writing(transaction) => transaction.collection_names(),
            }?)
        })
    }

    fn handle(&self, name: String) -> Handle {
        Handle { session: self.clone(), name }
    }

    fn create(&self, py: Python<'_>, name: &str, dimensions: Option<usize>) -> Outcome {
        let space = dimensions.map_or(Space::Geographic, Space::Planar);
        py.detach(|| self.writing(|tx| Ok(tx.create_collection(name, space).map(drop)?)))
    }

    fn rename(&self, py: Python<'_>, from: &str, to: &str) -> Outcome {
        py.detach(|| self.writing(|tx| Ok(tx.rename_collection(from, to)?)))
    }

    fn remove(&self, py: Python<'_>, name: &str) -> Outcome {
        py.detach(|| self.writing(|tx| Ok(tx.drop_collection(name)?)))
    }

    fn commit(&self, py: Python<'_>, with_changes: bool) -> Outcome<Vec<Changes>> {
        Effort::Brief.run(py, &self.monitor, || match self.state.lock()?.take() {
            Some(State::Writing(tx)) if with_changes => {
                tx.commit_with_changes()?.into_iter().map(changes).collect()
            }
            Some(State::Writing(tx)) => Ok(tx.commit().map(|()| Vec::new())?),
            _ => Err(Failure::closed(ENDED)),
        })
    }

    fn close(&self, py: Python<'_>) {
        py.detach(|| drop(self.state.lock().map(|mut state| state.take())));
    }
}

impl Session {
    pub fn new(state: State, monitor: Monitor) -> Self {
        Self { state: Arc::new(Owned::new(state)), monitor }
    }

    pub fn writing<T>(&self, work: impl FnOnce(&Transaction) -> Outcome<T>) -> Outcome<T> {
        match self.state.lock()?.as_ref().ok_or(Failure::closed(ENDED))? {
            State::Reading(_) => Err(Error::ReadOnly.into()),
            State::Writing(transaction) => work(transaction),
        }
    }
}

#[pyclass(frozen, from_py_object)]
#[derive(Clone)]
pub struct Handle {
    session: Session,
    name: String,
}

impl Handle {
    pub fn read<T: Send>(
        &self,
        py: Python<'_>,
        effort: Effort,
        work: impl FnOnce(&Collection, &Monitor) -> Outcome<T> + Send,
    ) -> Outcome<T> {
        self.read_with(py, effort, None, |points, _, monitor| work(points, monitor))
    }

    /// Reads this collection and perhaps another. Calls on a snapshot run side by side, and those
    /// on a transaction in turn.
    pub fn read_with<T: Send>(
        &self,
        py: Python<'_>,
        effort: Effort,
        other: Option<&str>,
        work: impl FnOnce(&Collection, Option<&Collection>, &Monitor) -> Outcome<T> + Send,
    ) -> Outcome<T> {
        let monitor = &Monitor::new();
        effort.run(py, monitor, || {
            let state = self.session.state.lock()?;
            let second = other.filter(|other| *other != self.name);
            let work = |points: &Collection, second: Option<&Collection>| {
                work(points, other.map(|_| second.unwrap_or(points)), monitor)
            };
            match state.as_ref().ok_or(Failure::closed(ENDED))? {
                State::Reading(snapshot) => {
                    let mut points = snapshot.collection(&self.name)?;
                    let second = second.map(|name| snapshot.collection(name)).transpose()?;
                    drop(state);
                    points.set_monitor(monitor);
                    work(&points, second.as_ref())
                }
                State::Writing(transaction) => {
                    let mut points = transaction.collection(&self.name)?;
                    let second = second.map(|name| transaction.collection(name)).transpose()?;
                    points.set_monitor(monitor);
                    work(&points, second.as_deref())
                }
            }
        })
    }

    pub fn change<T: Send>(
        &self,
        py: Python<'_>,
        effort: Effort,
        work: impl FnOnce(&mut CollectionMut, &Monitor) -> Outcome<T> + Send,
    ) -> Outcome<T> {
        let monitor = &Monitor::new();
        effort.run(py, monitor, || {
            self.session.writing(|transaction| {
                let mut points = transaction.collection(&self.name)?;
                points.set_monitor(monitor);
                work(&mut points, monitor)
            })
        })
    }
}
