//! Running the library without the GIL, so that other threads go on and Ctrl-C is heard.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{io, panic, process, thread};

use pyo3::prelude::*;
use quadrel::{Error, Monitor};

use crate::failure::{Failure, Outcome};

const POLL: Duration = Duration::from_millis(50);

#[derive(Clone, Copy)]
pub enum Effort {
    /// Done on the caller's thread: it is over in a moment, or must not be cut short.
    Brief,
    /// Done on another thread, while the caller's listens for signals.
    Long,
}

impl Effort {
    /// For work of about this many steps of a microsecond.
    pub fn of(steps: usize) -> Self {
        if steps <= 4096 { Self::Brief } else { Self::Long }
    }

    /// Runs `work`, which must fail soon once `monitor` is cancelled.
    pub fn run<T: Send>(
        self,
        py: Python<'_>,
        monitor: &Monitor,
        work: impl FnOnce() -> Outcome<T> + Send,
    ) -> Outcome<T> {
        // A forked child inherits rayon's pool without its threads.
        let work = || if is_forked() { on_threads(0, work) } else { work() };
        if let Self::Brief = self {
            return py.detach(work);
        }
        thread::scope(|scope| {
            let (running, mut ended) = channel::<()>();
            let worker = thread::Builder::new().spawn_scoped(scope, || {
                let _until_done = running;
                work()
            });
            let (worker, mut signal) = (worker.map_err(Error::from)?, Ok(()));
            let wait = |ended: &mut std::sync::mpsc::Receiver<()>| {
                py.detach(move || ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout))
            };
            while signal.is_ok() && wait(&mut ended) {
                signal = py.check_signals().inspect_err(|_| monitor.cancel());
            }
            let outcome = py.detach(|| worker.join());
            signal.inspect_err(|_| monitor.reset())?;
            outcome.unwrap_or_else(|payload| panic::resume_unwind(payload))
        })
    }
}

/// Runs `work` with a pool of its own, of this many threads or with 0 of one for each core.
pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> Outcome<T> + Send) -> Outcome<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|cause| Error::from(io::Error::other(cause)))?.install(work)
}

/// Whether this is another process than the one that first asked.
pub fn is_forked() -> bool {
    static FIRST: LazyLock<u32> = LazyLock::new(process::id);
    *FIRST != process::id()
}

pub fn proceed(monitor: &Monitor) -> Result<(), Error> {
    if monitor.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
}

/// Something that has a file open. A forked child may neither use it nor close it, since the
/// file's locks and its state are the parent's.
pub struct Owned<T> {
    value: Mutex<Option<T>>,
    process: u32,
}

impl<T> Owned<T> {
    pub fn new(value: T) -> Self {
        Self { value: Mutex::new(Some(value)), process: process::id() }
    }

    /// This must not be called with the GIL held.
    pub fn lock(&self) -> Outcome<MutexGuard<'_, Option<T>>> {
        if self.process != process::id() {
            return Err(Failure::closed("this was opened before a fork; open the database again"));
        }
        Ok(self.value.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        if self.process != process::id() {
            std::mem::forget(self.value.get_mut().unwrap_or_else(PoisonError::into_inner).take());
        }
    }
}
