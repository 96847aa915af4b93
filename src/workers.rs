//! Threads for parallel work that runs while a transaction's lock is held.
//!
//! Such work must not go to the caller's rayon pool, for two reasons. The pool's other threads may
//! all be waiting for that lock, so that none ever runs the work. And a pool's thread that waits
//! for its own jobs picks up others meanwhile, one of which may ask for the lock that this very
//! thread holds. Either is a deadlock. The threads here run nothing but the work they are given.

use std::panic::resume_unwind;
use std::thread;

use rayon::{ThreadPool, ThreadPoolBuilder};

/// A private rayon pool, or none if the work is better done in place.
pub(crate) struct Workers(Option<ThreadPool>);

impl Workers {
    /// Threads for work that splits into at most `jobs` parts, but no more than the caller's pool
    /// has. Work of one part needs none, since rayon runs it on the calling thread.
    pub fn for_jobs(jobs: usize) -> Self {
        if jobs <= 1 {
            return Self(None);
        }
        let builder = ThreadPoolBuilder::new()
            .num_threads(jobs.min(rayon::current_num_threads()))
            .thread_name(|index| format!("quadrel-worker-{index}"));
        // If the system refuses more threads, the caller's pool is all that is left.
        Self(builder.build().ok())
    }

    /// Runs `work`, whose parallel iterators then use these threads. A panic in it is passed on.
    pub fn run<T: Send>(&self, work: impl Fn() -> T + Sync) -> T {
        let Some(pool) = &self.0 else { return work() };
        if rayon::current_thread_index().is_none() {
            return pool.install(&work);
        }
        // In `install`, a thread of another pool would go on picking up that pool's jobs. A plain
        // thread in between makes it simply wait.
        thread::scope(|scope| {
            match thread::Builder::new().spawn_scoped(scope, || pool.install(&work)) {
                Ok(thread) => thread.join().unwrap_or_else(|panic| resume_unwind(panic)),
                Err(_) => pool.install(&work),
            }
        })
    }
}
