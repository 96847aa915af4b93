"""Opening a database, and what is done to it as a whole."""

import os
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar
from weakref import WeakKeyDictionary

from . import _arguments, _native
from ._arguments import Path
from ._results import Recovered, Recovery
from ._source import Source
from ._transaction import Catalog, Snapshot, Transaction
from .errors import BusyError, ClosedError, InUseError, InvalidArgumentError

if TYPE_CHECKING:
    from typing_extensions import Self

_T = TypeVar("_T")

#: The native half waits this long at a time, so that Ctrl-C is heard in between.
_WAIT_SECONDS = 0.2


class _HeldByReaderError(InUseError, BusyError):
    """A reader prevents a compaction. Programs catch that as either kind."""


def _patiently(attempt: Callable[[], _T], timeout: float) -> _T:
    deadline = time.monotonic() + timeout
    while True:
        try:
            return attempt()
        except BusyError:
            if time.monotonic() >= deadline:
                raise


class Database(Catalog):
    """An open database, from `open` or `in_memory`. Threads may share it.

    `db[name]` is a collection that reads the latest commit at each call.
    """

    def __init__(self, native: _native.Database, file: str | None, timeout: float) -> None:
        self._native = native
        self._timeout = timeout
        self._source = Source(lambda: _patiently(lambda: native.begin(False), timeout), file)

    def __repr__(self) -> str:
        return f"<quadrel.Database {self._source.file or 'in memory'}>"

    def read(self) -> Snapshot:
        """Takes a snapshot, for several calls that must see the same commit."""
        return Snapshot(self._source.session(), self._source.file)

    def write(self, *, changes: bool = False) -> Transaction:
        """Begins a transaction, after waiting up to the timeout for another to end.

        With `changes`, its commit reports what it did to each view.
        """
        session = _patiently(lambda: self._native.begin(True), self._timeout)
        return Transaction(session, self._source.file, bool(changes))

    def check(self) -> None:
        """Verifies every checksum and invariant, or raises `DamagedError`."""
        self._native.check()

    def compact(self) -> None:
        """Packs the data and shrinks the file.

        Raises `InUseError` while a transaction is open, or a snapshot in any process.
        """
        try:
            _patiently(self._native.compact, self._timeout)
        except InUseError as error:
            raise _HeldByReaderError(*error.args) from None

    def backup(self, to: Path) -> None:
        """Copies the latest commit to a new file, while writes go on."""
        self._native.backup(to)

    def sync(self) -> None:
        """Makes the commits of a relaxed database durable."""
        _patiently(self._native.sync, self._timeout)

    def checkpoint(self) -> None:
        """Moves the commits in the log to their place in the file.

        This happens by itself when the log is full, and when the last writer closes. Call it
        in a quiet moment, so that a later commit need not wait for it.
        """
        _patiently(self._native.checkpoint, self._timeout)

    def close(self) -> None:
        """Closes the file. Snapshots end, and an open transaction is rolled back."""
        self._native.close()

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open(
    path: Path,
    *,
    read_only: bool = False,
    create: bool = True,
    timeout: float = 5.0,
    memory: int | None = None,
    exclusive: bool = False,
    relaxed: bool = False,
    quick_recovery: bool = False,
    shared: bool = False,
    log_size: int | None = None,
) -> Database:
    """Opens a database file. A missing one is made, unless `read_only` or not `create`.

    One process at a time can open a file to write, and another waits `timeout` seconds.
    Processes that all open it as `shared` instead take turns, a transaction at a time.
    Any number read it meanwhile with `read_only`. A forked child must open the file anew.
    Opening it to write again in one process gives the same database, if the settings agree.

    `memory` is the most bytes for caches and sorting, 768 MiB by default. `log_size` is the
    most bytes that the log holds before a checkpoint, by default up to 16 MiB.

    An `exclusive` writer keeps readers out, and such a reader keeps writers out. With
    `relaxed`, a crash loses the commits since the last `sync`.
    Opening after a crash is always quick, so `quick_recovery` changes nothing.
    """
    if not timeout >= 0:
        raise InvalidArgumentError(f"timeout is {timeout}, but it must not be negative")
    settings = {
        "create": bool(create),
        "read_only": bool(read_only),
        "memory": None if memory is None else _arguments.whole(memory, "memory"),
        "exclusive": bool(exclusive),
        "relaxed": bool(relaxed),
        "shared": bool(shared),
        "log_size": None if log_size is None else _arguments.whole(log_size, "log_size"),
        "wait_millis": int(1000 * min(timeout, _WAIT_SECONDS)),
        "timeout": float(timeout),
    }
    native = None if read_only else _share(path, settings)
    if native is None:
        native = _patiently(lambda: _native.Database(os.fspath(path), settings), timeout)
    if not read_only:
        _WRITERS[native] = os.stat(path), settings
    return Database(native, os.path.abspath(path), timeout)


#: The handles that may write, each with its file and its settings.
_WRITERS: WeakKeyDictionary[_native.Database, tuple[os.stat_result, dict[str, Any]]]
_WRITERS = WeakKeyDictionary()


def _share(path: Path, settings: dict[str, Any]) -> _native.Database | None:
    """Joins this process's writer of a file, as a notebook cell that is run again must."""
    if not os.path.exists(path):
        return None
    for other, (file, known) in list(_WRITERS.items()):
        if os.path.samestat(file, os.stat(path)):
            try:
                native = other.share()
            except ClosedError:
                continue
            if differing := [name for name in _MUST_AGREE if known[name] != settings[name]]:
                names = ", ".join(differing)
                raise BusyError(
                    f"{path} is open here with other settings ({names}); close that first"
                )
            return native
    return None


_MUST_AGREE = ("memory", "exclusive", "relaxed", "shared", "log_size")


def in_memory() -> Database:
    """Makes a database that has no file."""
    return Database(_native.Database(None, None), None, 5.0)


def recover(path: Path, to: Path) -> Recovery:
    """Copies every readable point of a damaged file to a new one, and rebuilds views."""
    collections, complete = _native.recover(path, to)
    return Recovery([Recovered(*saved) for saved in collections], complete)
