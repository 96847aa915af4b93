//! Progress and cancellation of long work.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::error::{Error, Result};
use crate::sync::lock;

/// Watches long work from another thread, and can stop it.
///
/// Clones share one state. Give one to [`Options::monitor`](crate::Options::monitor) or
/// [`Collection::set_monitor`](crate::Collection::set_monitor), and keep another.
#[derive(Clone, Debug, Default)]
pub struct Monitor(Arc<State>);

#[derive(Debug, Default)]
struct State {
    cancelled: AtomicBool,
    done: AtomicU64,
    stage: Mutex<(&'static str, u64)>,
}

/// How far the current stage of some work has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// A few words for people to read; empty before any work has begun.
    pub stage: &'static str,
    /// The steps done in this stage.
    pub done: u64,
    /// The steps in this stage, if known.
    pub total: Option<u64>,
}

impl Monitor {
    /// Makes a monitor that has seen no work.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes the watched work fail soon with [`Error::Cancelled`], as will later work until
    /// [`reset`](Self::reset).
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Relaxed);
    }

    /// Withdraws a cancellation.
    pub fn reset(&self) {
        self.0.cancelled.store(false, Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) is in force.
    pub fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Relaxed)
    }

    /// The state of the latest work.
    pub fn progress(&self) -> Progress {
        let (stage, total) = *lock(&self.0.stage);
        Progress { stage, done: self.0.done.load(Relaxed), total: (total > 0).then_some(total) }
    }

    /// Starts a stage. A total of 0 stands for an unknown one.
    pub(crate) fn begin(&self, stage: &'static str, total: u64) {
        *lock(&self.0.stage) = (stage, total);
        self.0.done.store(0, Relaxed);
    }

    pub(crate) fn advance(&self, steps: u64) -> Result<()> {
        self.0.done.fetch_add(steps, Relaxed);
        self.proceed()
    }

    pub(crate) fn proceed(&self) -> Result<()> {
        if self.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Starts a stage whose steps are too small to report one by one.
    pub(crate) fn ticker(&self, stage: &'static str, total: u64) -> Ticker<'_> {
        self.begin(stage, total);
        Ticker { monitor: self, steps: 0 }
    }
}

pub(crate) struct Ticker<'a> {
    monitor: &'a Monitor,
    steps: u64,
}

impl Ticker<'_> {
    #[inline]
    pub fn tick(&mut self) -> Result<()> {
        const EVERY: u64 = 1024;
        self.steps += 1;
        if self.steps.is_multiple_of(EVERY) { self.monitor.advance(EVERY) } else { Ok(()) }
    }
}
