//! Files that appear whole or not at all.
//!
//! The contents are written under a temporary name in the same folder and synced. The file is then
//! renamed, and the folder is synced so that the name is durable too. A failure removes the
//! temporary file. Only a crash leaves it behind.

use std::fs::{File, Metadata};
use std::io;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// The folder that holds `path`.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Follows symbolic links to the name at their end, which need not exist. Renaming a file to that
/// name leaves the links as they are.
pub fn follow_links(path: &Path) -> io::Result<PathBuf> {
    /// As many as Linux follows.
    const MOST_LINKS: usize = 40;
    let mut path = path.to_owned();
    for _ in 0..=MOST_LINKS {
        if !path.is_symlink() {
            return Ok(path);
        }
        path = folder_of(&path).join(path.read_link()?);
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

/// What to do if a file has the name already.
#[derive(Clone, Copy)]
pub enum IfTaken {
    Replace,
    /// Fail with [`io::ErrorKind::AlreadyExists`]. The test and the rename are one atomic step.
    Refuse,
}

/// A file that gets its name only once it is complete, and is removed if it is dropped before.
pub struct AtomicFile {
    temporary: tempfile::NamedTempFile,
    target: PathBuf,
}

impl AtomicFile {
    /// Starts an empty file, with the permissions and the group of any file that is at `target`.
    pub fn new(target: &Path) -> Result<Self> {
        Self::like(target, target.metadata().ok().as_ref())
    }

    /// Starts an empty file, with the permissions and the group of `model`.
    pub fn like(target: &Path, model: Option<&Metadata>) -> Result<Self> {
        // Left to itself, `tempfile` would make a file that only its owner can read.
        let mut options = File::options();
        options.read(true).write(true).create_new(true);
        #[cfg(unix)]
        if model.is_some() {
            // Whoever opens a file keeps that access, so it is private until it is like its model.
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        }
        let create = |name: &Path| options.open(name);
        let temporary = tempfile::Builder::new()
            .prefix(".quadrel-")
            .suffix(".tmp")
            .make_in(folder_of(target), create)
            .map_err(|cause| Error::io(target, cause))?;
        if let Some(model) = model {
            #[cfg(unix)]
            {
                use std::os::unix::fs::{MetadataExt, fchown};
                // Only a member of a group may give a file to it.
                fchown(temporary.as_file(), None, Some(model.gid())).ok();
            }
            temporary.as_file().set_permissions(model.permissions())?;
        }
        Ok(Self { temporary, target: target.to_owned() })
    }

    /// Another descriptor of the file.
    pub fn file(&self) -> Result<File> {
        Ok(self.temporary.as_file().try_clone()?)
    }

    pub fn temporary_path(&self) -> &Path {
        self.temporary.path()
    }

    pub fn target(&self) -> &Path {
        &self.target
    }

    /// Gives the file its name, durably.
    pub fn publish(self, if_taken: IfTaken) -> Result<()> {
        let Self { mut temporary, target } = self;
        let failed = |cause| Error::io(&target, cause);
        temporary.as_file().sync_all().map_err(failed)?;
        match if_taken {
            // Unlike `persist`, this can replace a file that is open on Windows.
            IfTaken::Replace => {
                std::fs::rename(temporary.path(), &target).map_err(failed)?;
                temporary.disable_cleanup(true);
            }
            IfTaken::Refuse => {
                temporary.persist_noclobber(&target).map_err(|refusal| failed(refusal.error))?;
            }
        }
        #[cfg(unix)]
        File::open(folder_of(&target)).and_then(|folder| folder.sync_all()).map_err(failed)?;
        Ok(())
    }
}

/// Whether a link is one of the system's names for an open descriptor.
#[cfg(any(feature = "text", feature = "plot"))]
fn is_descriptor_link(path: &Path) -> bool {
    let folder = folder_of(path);
    folder == Path::new("/dev")
        || (folder.ends_with("fd") && (path.starts_with("/dev") || path.starts_with("/proc")))
}

/// Writes an export or a picture, which replaces any other file only once it is complete. A pipe
/// or a device is written directly.
#[cfg(any(feature = "text", feature = "plot"))]
pub fn deliver<T>(path: &Path, write: impl FnOnce(File) -> Result<T>) -> Result<T> {
    // `/dev/stdout` and its like are streams even when the shell has pointed them at a file.
    let is_stream = path.metadata().is_ok_and(|target| !target.is_file())
        || (path.is_symlink() && is_descriptor_link(path));
    let deliver = || {
        if is_stream {
            return write(File::options().append(true).open(path)?);
        }
        // A link stays a link, and the file behind it is replaced.
        let target = if path.is_symlink() { path.canonicalize()? } else { path.to_owned() };
        let atomic = AtomicFile::new(&target)?;
        let outcome = write(atomic.file()?)?;
        atomic.publish(IfTaken::Replace)?;
        Ok(outcome)
    };
    deliver().map_err(|error| match error {
        Error::Io { path: None, cause } => Error::io(path, cause),
        other => other,
    })
}
