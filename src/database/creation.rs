//! A new database that is filled before it gets its name. `store::creation` has the protocol.

use std::io::ErrorKind;
use std::path::Path;

use super::{Database, Options, Transaction};
use crate::error::{Error, Result};
use crate::store::{Access, NewFile, folder_of};
use crate::txn::Head;

/// A database that no other process can see yet. Dropping it leaves nothing behind.
///
/// This serves the `quadrel` command, and may change in any release.
#[doc(hidden)]
pub struct NewDatabase {
    // Declared first, so that the database is closed before its file is removed.
    database: Database,
    file: NewFile,
}

impl Options {
    /// Starts a database for `path`, unless a file with contents is there to be opened instead.
    ///
    /// This serves the `quadrel` command, and may change in any release.
    #[doc(hidden)]
    pub fn begin_create(&self, path: &Path) -> Result<Option<NewDatabase>> {
        let settings = self.settings()?;
        if settings.access == Access::ReadOnly {
            return Ok(None);
        }
        let file = NewFile::for_database(path, &settings)?;
        file.map(|file| NewDatabase::start(file, self)).transpose()
    }
}

impl NewDatabase {
    /// Writes a database with no collections to `file`.
    pub(super) fn start(file: NewFile, options: &Options) -> Result<Self> {
        let store = file.start_store(options.settings()?, Head::put_first)?;
        let database = options.assemble(store, folder_of(file.temporary_path()).to_owned());
        Ok(Self { database, file })
    }

    /// Begins the transaction that fills the database.
    pub fn begin_write(&self) -> Result<Transaction> {
        self.database.begin_write()
    }

    /// The file to remove if the process must exit without dropping this.
    pub fn temporary_path(&self) -> &Path {
        self.file.temporary_path()
    }

    /// Commits, closes the database and gives it its name. If another process has made a file of
    /// that name meanwhile, this stores nothing and returns `false`.
    pub fn commit(self, transaction: Transaction) -> Result<bool> {
        transaction.commit().map_err(Error::certain)?;
        match self.publish() {
            Err(error) if is_name_taken(&error) => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }

    /// Closes the database and gives it its name.
    pub(super) fn publish(self) -> Result<()> {
        self.database.close()?;
        self.file.publish()
    }
}

/// Whether [`NewDatabase::publish`] failed because another process was first.
pub(super) fn is_name_taken(error: &Error) -> bool {
    matches!(error, Error::Io { cause, .. } if cause.kind() == ErrorKind::AlreadyExists)
}

opaque_debug!(NewDatabase);
