//! Keeping a forked child from holding its parent's locks.
//!
//! The locks on a database belong to the open file, which a child shares with its parent after
//! `fork`. If the parent dies, they last as long as the child does, though it may be a pool worker
//! that knows nothing of the database. And whatever the child unlocks, the parent loses.
//!
//! So the descriptors of files opened with [`OnFork::Disconnect`] are listed, and a handler that
//! runs in each child points them at a closed pipe. That gives up the child's share in the file
//! without unlocking anything, and makes every read and write fail. Closing them instead would
//! free their numbers for other files, which an inherited handle might then write to.

use std::fs::{File, OpenOptions};
use std::io;
use std::path::Path;

/// What becomes of an open database file in a forked child.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnFork {
    /// The child shares the file and its locks, as a daemon needs whose parent only exits.
    Inherit,
    /// The child loses the file.
    Disconnect,
}

/// A descriptor's entry in the list. It must be dropped before the file is closed.
#[derive(Debug)]
#[cfg_attr(not(unix), allow(dead_code, reason = "only Unix forks"))]
pub struct Registration(std::ffi::c_int);

pub fn open(
    options: &OpenOptions,
    path: &Path,
    on_fork: OnFork,
) -> io::Result<(File, Option<Registration>)> {
    match on_fork {
        #[cfg(unix)]
        OnFork::Disconnect => unix::open_registered(options, path),
        _ => Ok((options.open(path)?, None)),
    }
}

#[cfg(unix)]
#[allow(unsafe_code)]
mod unix {
    use std::cell::Cell;
    use std::fs::{File, OpenOptions};
    use std::io;
    use std::mem::ManuallyDrop;
    use std::os::fd::{AsRawFd, RawFd};
    use std::path::Path;
    use std::sync::{LazyLock, Mutex, MutexGuard};

    use super::Registration;
    use crate::sync::lock;

    static DESCRIPTORS: Mutex<Vec<RawFd>> = Mutex::new(Vec::new());

    thread_local! {
        /// The forking thread holds the list from before the fork until after it, so that the
        /// child finds it complete. Having no destructor, this is usable while a thread exits.
        static HELD: Cell<Option<ManuallyDrop<MutexGuard<'static, Vec<RawFd>>>>> =
            const { Cell::new(None) };
    }

    pub fn open_registered(
        options: &OpenOptions,
        path: &Path,
    ) -> io::Result<(File, Option<Registration>)> {
        // SAFETY: the handlers are plain functions that do not unwind, and the child's neither
        // allocates nor waits.
        static INSTALLED: LazyLock<libc::c_int> = LazyLock::new(|| unsafe {
            libc::pthread_atfork(Some(before_fork), Some(in_parent), Some(in_child))
        });
        if *INSTALLED != 0 {
            return Err(io::Error::from_raw_os_error(*INSTALLED));
        }
        // The list is held meanwhile, so that no fork falls between the opening and the listing.
        let mut descriptors = lock(&DESCRIPTORS);
        let file = options.open(path)?;
        let descriptor = file.as_raw_fd();
        debug_assert!(!descriptors.contains(&descriptor), "a closed file is still listed");
        descriptors.push(descriptor);
        Ok((file, Some(Registration(descriptor))))
    }

    impl Drop for Registration {
        fn drop(&mut self) {
            lock(&DESCRIPTORS).retain(|&descriptor| descriptor != self.0);
        }
    }

    extern "C" fn before_fork() {
        HELD.set(Some(ManuallyDrop::new(lock(&DESCRIPTORS))));
    }

    extern "C" fn in_parent() {
        drop(HELD.take().map(ManuallyDrop::into_inner));
    }

    extern "C" fn in_child() {
        let Some(mut descriptors) = HELD.take().map(ManuallyDrop::into_inner) else { return };
        let mut pipe = [0; 2];
        // SAFETY: these calls are async-signal-safe. Each listed descriptor is open, since its
        // entry goes before it is closed, and it stays open for its owner to close.
        unsafe {
            if descriptors.is_empty() || libc::pipe(pipe.as_mut_ptr()) != 0 {
                return;
            }
            let [read_end, write_end] = pipe;
            for descriptor in descriptors.drain(..) {
                libc::dup2(read_end, descriptor);
                libc::fcntl(descriptor, libc::F_SETFD, libc::FD_CLOEXEC);
            }
            libc::close(read_end);
            libc::close(write_end);
        }
    }
}
