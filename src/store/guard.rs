//! The boundary around redb, which neither its errors nor its panics cross.
//!
//! redb trusts its pages, and may panic on a damaged one. So every call of it goes through
//! [`guarded`], and every value of it that does work when it is dropped is kept in a [`Guarded`].

use std::io::ErrorKind;
use std::ops::{Deref, DerefMut};
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::locks::is_lock_conflict;
use crate::error::{Error, Result};

pub const NO_RANGE_LOCKS: &str =
    "this file system has no byte-range locks; open the database in exclusive mode";

/// Calls redb, translates its errors, and reports its panics as damage.
pub fn guarded<T>(call: impl FnOnce() -> Result<T, redb::Error>) -> Result<T> {
    match catch_unwind(AssertUnwindSafe(call)) {
        Ok(outcome) => outcome.map_err(translate),
        Err(_) => Err(Error::damaged("a page of the store makes no sense")),
    }
}

fn translate(error: redb::Error) -> Error {
    use redb::Error as Redb;
    match error {
        Redb::DatabaseAlreadyOpen
        | Redb::LockProtocolMismatch
        | Redb::WouldBlock
        | Redb::TransactionInProgress => Error::Busy,
        Redb::Io(cause) if is_lock_conflict(&cause) => Error::Busy,
        Redb::Io(cause) if cause.kind() == ErrorKind::UnexpectedEof => {
            Error::damaged("the file is cut short")
        }
        Redb::Io(cause) if cause.kind() == ErrorKind::InvalidData => Error::damaged(cause),
        Redb::Io(cause) => cause.into(),
        Redb::PreviousIo | Redb::LockPoisoned(_) => Error::MustReopen,
        Redb::Unsupported => std::io::Error::other(NO_RANGE_LOCKS).into(),
        Redb::Corrupted(what) => Error::Damaged(what),
        other => Error::damaged(other),
    }
}

/// A redb value that reads or writes pages when it is dropped, and so may panic then.
pub struct Guarded<T>(Option<T>);

const PRESENT: &str = "the value is taken only when its guard ends";

impl<T> Guarded<T> {
    pub fn new(value: T) -> Self {
        Self(Some(value))
    }

    pub fn into_inner(mut self) -> T {
        self.0.take().expect(PRESENT)
    }
}

impl<T> Deref for Guarded<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.as_ref().expect(PRESENT)
    }
}

impl<T> DerefMut for Guarded<T> {
    fn deref_mut(&mut self) -> &mut T {
        self.0.as_mut().expect(PRESENT)
    }
}

impl<T> Drop for Guarded<T> {
    fn drop(&mut self) {
        // There is nobody to tell, and the next open repairs what is left undone.
        catch_unwind(AssertUnwindSafe(|| drop(self.0.take()))).ok();
    }
}
