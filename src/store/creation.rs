//! The one way in which a database file comes to exist.
//!
//! A new database, a backup and a recovery are each built in an [`AtomicFile`], closed, and only
//! then given their name. A failure or a crash therefore leaves that name as it was or with the
//! whole file, and nobody ever opens half a database.
//!
//! The danger lies in the rename: if it replaced a database that
//! another process had made meanwhile, that process's commits would be lost.
//!
//! | at the name | how the creator goes on |
//! | --- | --- |
//! | nothing | It renames without replacing, so of several creators exactly one succeeds. |
//! | a file of no bytes | It locks this *placeholder*, and renames over it while it holds the lock. |
//! | anything else | It creates nothing. |
//!
//! A placeholder is what `touch` or `mkstemp` leaves. A second creator waits for its lock. Once it
//! has the lock it looks at the name again, since the first may have put a database there, which
//! the second then opens instead. Only the holder of the lock replaces a placeholder, so the name
//! cannot pass to another creator's database between that look and the rename.
//!
//! A new database follows symbolic links, so a link stays a link. A backup or a recovery replaces
//! nothing, not even a placeholder or a link that leads nowhere.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind};
use std::ops::Bound::Unbounded;
use std::path::Path;

use redb::backends::FileBackend;
use redb::{BackendError, StorageBackend};

use super::atomic_file::{AtomicFile, IfTaken, follow_links};
use super::engine::Store;
use super::file::{DatabaseFile, Medium, backend_error};
use super::locks::retry_while_busy;
use super::settings::{Access, Settings};
use super::table::TableWriter;
use crate::error::{Error, Result};

/// A database file that does not have its name yet. Dropping it leaves nothing behind.
pub struct NewFile {
    file: AtomicFile,
    placeholder: Option<Placeholder>,
    /// Whether this is a new database, as against a backup or a recovery.
    may_replace_placeholder: bool,
}

impl NewFile {
    /// Starts the file of a new database, unless `path` has something other than a placeholder.
    /// It waits up to the busy timeout for another creator that has locked the placeholder.
    pub fn for_database(path: &Path, settings: &Settings) -> Result<Option<Self>> {
        let failed = |cause| Error::io(path, cause);
        retry_while_busy(settings.busy_timeout, || {
            let has_placeholder = match path.metadata() {
                Ok(found) if is_empty_file(&found) => true,
                Ok(_) => return Ok(None),
                Err(cause) if cause.kind() == ErrorKind::NotFound => false,
                Err(cause) => return Err(failed(cause)),
            };
            let target = follow_links(path).map_err(failed)?;
            let placeholder = has_placeholder.then(|| Placeholder::lock(&target)).transpose()?;
            if placeholder.as_ref().is_some_and(|locked| !locked.is_at(&target)) {
                // Another creator finished between the first look and the lock.
                return Ok(None);
            }
            let file = AtomicFile::new(&target)?;
            Ok(Some(Self { file, placeholder, may_replace_placeholder: true }))
        })
    }

    /// Starts the file of a backup or a recovery, with the permissions of the original.
    pub fn for_copy(path: &Path, original: Option<&Metadata>) -> Result<Self> {
        if path.symlink_metadata().is_ok() {
            return Err(name_taken(path));
        }
        let file = AtomicFile::like(path, original)?;
        Ok(Self { file, placeholder: None, may_replace_placeholder: false })
    }

    /// Starts a store in the file, whose first values `fill` puts. It must be closed before
    /// [`publish`](Self::publish).
    pub fn start_store(
        &self,
        settings: Settings,
        fill: impl FnOnce(&mut TableWriter) -> Result<()>,
    ) -> Result<Store> {
        // Nobody else knows the file, so its commits need not provide for readers.
        let access = Access::ReadWrite;
        let settings = Settings { access, exclusive: true, relaxed: false, ..settings };
        Store::start(FileBackend::new(self.file.file()?), Medium::Unpublished, settings, fill)
    }

    /// Gives the closed store the first format. Its values must be those of such a file.
    pub fn mark_as_first_format(&self) -> Result<()> {
        DatabaseFile::mark_as_first_format(&FileBackend::new(self.file.file()?))
    }

    pub fn temporary_path(&self) -> &Path {
        self.file.temporary_path()
    }

    /// Gives the file its name, durably. If another process has taken the name meanwhile, the error
    /// is of the kind [`ErrorKind::AlreadyExists`], and that process's file is untouched.
    pub fn publish(mut self) -> Result<()> {
        let target = self.file.target().to_owned();
        let is_empty = || target.symlink_metadata().is_ok_and(|found| is_empty_file(&found));
        if self.may_replace_placeholder && self.placeholder.is_none() && is_empty() {
            // This placeholder has appeared since the start. If it is locked, its holder goes
            // first.
            self.placeholder = Placeholder::lock(&target).ok();
        }
        let if_taken = match &self.placeholder {
            Some(placeholder) if placeholder.is_at(&target) => IfTaken::Replace,
            _ => IfTaken::Refuse,
        };
        // Until the folder is synced, a loss of power could undo the rename, and take with it what
        // another process had committed under the new name. This lock keeps others out so long.
        // It fails only on a file system without locks, where processes cannot share a file.
        let entry = FileBackend::new(self.file.file()?);
        let locked = entry.try_lock_range(Unbounded, Unbounded);
        debug_assert!(!matches!(locked, Ok(false)), "nobody else has the temporary file open");
        let published = self.file.publish(if_taken);
        entry.close().ok();
        published.map_err(|error| match error {
            Error::Io { cause, .. } if cause.kind() == ErrorKind::AlreadyExists => {
                name_taken(&target)
            }
            other => other,
        })
    }
}

fn name_taken(path: &Path) -> Error {
    Error::io(path, io::Error::new(ErrorKind::AlreadyExists, "the file exists already"))
}

fn is_empty_file(metadata: &Metadata) -> bool {
    metadata.is_file() && metadata.len() == 0
}

/// A file of no bytes, with the lock that entitles its holder to replace it.
///
/// The lock is on a range, as those of a database are. `flock` is left to the user's own scripts.
struct Placeholder {
    lock: FileBackend,
    #[cfg_attr(not(unix), allow(dead_code, reason = "only Unix tells which file a name is"))]
    metadata: Metadata,
}

impl Placeholder {
    fn lock(path: &Path) -> Result<Self> {
        let file = File::options().write(true).open(path).map_err(|e| Error::io(path, e))?;
        let placeholder = Self { metadata: file.metadata()?, lock: FileBackend::new(file) };
        match placeholder.lock.try_lock_range(Unbounded, Unbounded) {
            // Without locks, processes cannot share a file in any case.
            Ok(true) | Err(BackendError::Unsupported) => Ok(placeholder),
            Ok(false) => Err(Error::Busy),
            Err(cause) => Err(backend_error(cause)),
        }
    }

    /// Whether `path` still names this file, and the file still has no bytes.
    fn is_at(&self, path: &Path) -> bool {
        let Ok(named) = path.symlink_metadata() else { return false };
        #[cfg(unix)]
        {
            use std::os::unix::fs::MetadataExt;
            let identity = |file: &Metadata| (file.dev(), file.ino());
            if identity(&self.metadata) != identity(&named) {
                return false;
            }
        }
        is_empty_file(&named)
    }
}

impl Drop for Placeholder {
    fn drop(&mut self) {
        // Closing the file would not release the lock while a forked child has the descriptor.
        self.lock.close().ok();
    }
}
