//! New files that appear whole or not at all.

use std::fs::File;
use std::path::Path;

use crate::error::{Error, Result};

/// The folder that holds `path`.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A file that appears under its name only once it is complete, and is removed if dropped before.
pub struct Draft(tempfile::NamedTempFile);

impl Draft {
    pub fn beside(path: &Path) -> Result<Self> {
        let mut builder = tempfile::Builder::new();
        builder.prefix(".quadrel-").suffix(".tmp");
        let create =
            |name: &Path| File::options().read(true).write(true).create_new(true).open(name);
        let draft =
            builder.make_in(folder_of(path), create).map_err(|cause| Error::io(path, cause))?;
        if let Ok(replaced) = path.metadata() {
            draft.as_file().set_permissions(replaced.permissions())?;
        }
        Ok(Self(draft))
    }

    pub fn file(&self) -> Result<File> {
        Ok(self.0.as_file().try_clone()?)
    }

    /// Gives the file its name, durably. Without `replace` this fails if the name is taken.
    pub fn publish(self, path: &Path, replace: bool) -> Result<()> {
        let failed = |cause| Error::io(path, cause);
        self.0.as_file().sync_all().map_err(failed)?;
        let named = if replace { self.0.persist(path) } else { self.0.persist_noclobber(path) };
        named.map_err(|error| failed(error.error))?;
        #[cfg(unix)]
        File::open(folder_of(path)).and_then(|folder| folder.sync_all()).map_err(failed)?;
        Ok(())
    }
}

/// Writes a file that replaces any other only once it is complete. A pipe or a device is written
/// directly.
#[cfg(any(feature = "text", feature = "plot"))]
pub fn deliver<T>(path: &Path, write: impl FnOnce(File) -> Result<T>) -> Result<T> {
    // `/dev/stdout` and its like are streams even when the shell has pointed them at a file.
    let is_stream = path.metadata().is_ok_and(|target| !target.is_file())
        || (path.is_symlink() && (path.starts_with("/dev") || path.starts_with("/proc")));
    let deliver = || {
        if is_stream {
            return write(File::options().append(true).open(path)?);
        }
        // A link stays a link, and the file behind it is replaced.
        let target = if path.is_symlink() { path.canonicalize()? } else { path.to_owned() };
        let draft = Draft::beside(&target)?;
        let outcome = write(draft.file()?)?;
        draft.publish(&target, true).map(|()| outcome)
    };
    deliver().map_err(|error| match error {
        Error::Io { path: None, cause } => Error::io(path, cause),
        other => other,
    })
}
