//! The thread beside a command that draws its progress and answers Ctrl-C.
//!
//! An interruption cancels the work through its monitor, so that it unwinds and closes the
//! database. A command that does not end soon is blocked on a pipe, and the process exits.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use quadrel::{Error, Monitor, Progress};
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::failure::Failure;

const POLL: Duration = Duration::from_millis(50);
/// Work that takes fewer polls than this shows no bar.
const QUIET_POLLS: u64 = 6;
const GRACE: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct Watch {
    pub monitor: Monitor,
    interrupted: Arc<AtomicBool>,
    /// Gone once something else is using the terminal.
    bar: Arc<Mutex<Option<ProgressBar>>>,
    /// A temporary file to remove before a forced exit, which waits for this lock.
    scratch: Arc<Mutex<Option<PathBuf>>>,
}

impl Watch {
    pub fn start() -> Self {
        let bar = ProgressBar::with_draw_target(None, ProgressDrawTarget::stderr());
        let watch = Self {
            monitor: Monitor::new(),
            interrupted: Arc::default(),
            bar: Arc::new(Mutex::new(Some(bar).filter(|bar| !bar.is_hidden()))),
            scratch: Arc::default(),
        };
        // Without the thread or a handler, a signal ends the process, which the database survives.
        let watcher = watch.clone();
        // With a handler, a write past the limit on a file's size fails as one to a full disk does,
        // and does not end the process.
        #[cfg(unix)]
        signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default()).ok();
        if thread::Builder::new().spawn(move || watcher.run()).is_ok() {
            for signal in [SIGINT, SIGTERM] {
                signal_hook::flag::register(signal, watch.interrupted.clone()).ok();
            }
        }
        watch
    }

    /// Fails once a signal has come, even if the monitor has not heard yet.
    pub fn proceed(&self) -> quadrel::Result<()> {
        if self.interrupted.load(SeqCst) { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Runs a step that a forced exit must not cut short, unless a signal has come already.
    pub fn unhurried<T>(&self, step: impl FnOnce() -> quadrel::Result<T>) -> quadrel::Result<T> {
        let _delays_exit = lock(&self.scratch);
        self.proceed()?;
        step()
    }

    pub fn remove_on_exit(&self, file: &Path) {
        *lock(&self.scratch) = Some(file.to_owned());
    }

    /// Takes the bar off the terminal for good.
    pub fn hide_progress(&self) {
        if let Some(bar) = lock(&self.bar).take() {
            bar.finish_and_clear();
        }
    }

    fn run(&self) {
        let mut polls = 0;
        while self.proceed().is_ok() {
            thread::sleep(POLL);
            polls += 1;
            if let Some(bar) = lock(&self.bar).as_ref().filter(|_| polls >= QUIET_POLLS) {
                draw(bar, self.monitor.progress());
            }
        }
        self.monitor.cancel();
        thread::sleep(GRACE);
        // A command that was in such a step gets the time to report how it went.
        if self.scratch.try_lock().is_err() {
            drop(lock(&self.scratch));
            thread::sleep(GRACE);
        }
        let scratch = lock(&self.scratch);
        if let Some(file) = &*scratch {
            std::fs::remove_file(file).ok();
        }
        // Standard error may be the very pipe that is blocked.
        let watch = self.clone();
        let farewell = move || {
            watch.hide_progress();
            Failure::from(Error::Cancelled).report();
        };
        thread::Builder::new().spawn(farewell).ok();
        thread::sleep(POLL);
        // An ordinary exit would flush standard output, and block there too.
        signal_hook::low_level::exit(1);
    }
}

fn draw(bar: &ProgressBar, progress: Progress) {
    let template = match progress.total {
        _ if progress.stage.is_empty() => return,
        Some(_) => "{msg:20} [{bar:40}] {percent:>3}%  {elapsed}",
        None => "{msg:20} {spinner}  {elapsed}",
    };
    if let Ok(style) = ProgressStyle::with_template(template) {
        bar.set_style(style.progress_chars("=> "));
    }
    bar.update(|state| {
        state.set_len(progress.total.unwrap_or(u64::MAX));
        state.set_pos(progress.done);
    });
    bar.set_message(progress.stage);
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
