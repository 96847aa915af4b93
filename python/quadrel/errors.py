"""An exception for each kind of failure. All are kinds of `QuadrelError`."""


class QuadrelError(Exception):
    """A call failed."""


class InvalidArgumentError(QuadrelError, ValueError):
    """An argument has a wrong shape or value. Nothing has changed."""


class TooLargeError(InvalidArgumentError):
    """Something is beyond a stated limit."""


class NotFoundError(QuadrelError, KeyError):
    """There is no such collection, view, property or point."""

    def __str__(self) -> str:
        # KeyError would put quotes around the message.
        return Exception.__str__(self)


class ExistsError(QuadrelError, ValueError):
    """A name or a key is taken."""


class InputError(QuadrelError, ValueError):
    """A file or a frame is malformed or ambiguous. Nothing has changed."""


class ClosedError(QuadrelError, ValueError):
    """The database is closed, or the transaction or the snapshot has ended."""


class BusyError(QuadrelError, TimeoutError):
    """Another writer kept the database for longer than the timeout."""


class InUseError(QuadrelError):
    """A snapshot, a transaction or a view still needs what the call would remove."""


class ReadOnlyError(QuadrelError):
    """The database was opened read-only."""


class NotADatabaseError(QuadrelError):
    """The file is of another kind. It has not been changed."""


class NewerFormatError(QuadrelError):
    """A later release wrote the file. It has not been changed."""


class NeedsRecoveryError(QuadrelError):
    """A writer crashed, and this process may not write the file to recover it."""


class DamagedError(QuadrelError):
    """Stored data failed a check. `quadrel.recover` saves what is readable."""


class MustReopenError(QuadrelError):
    """An earlier failure has left this handle on the database unusable."""


class TransactionFailedError(QuadrelError):
    """An earlier change stopped halfway, so the transaction can only be aborted."""


class CommitUnknownError(QuadrelError):
    """The commit may or may not be stored. Open the database again to see."""


class CancelledError(QuadrelError):
    """Ctrl-C stopped work on the same database in another thread."""


class StorageError(QuadrelError, OSError):
    """The operating system reported an error."""

    def __str__(self) -> str:
        return self.strerror or super().__str__()


class MissingFileError(StorageError, FileNotFoundError):
    """A file or its folder does not exist."""
