"""Snapshots, which read, and transactions, which write."""

import os
from collections.abc import Iterable, Iterator, Sequence
from types import TracebackType
from typing import TYPE_CHECKING, Any

from . import _arguments, _graphs, _importing, _native
from ._arguments import Path
from ._collection import Collection
from ._graphs import Edges, ViewChanges
from ._results import Imported
from ._source import Source
from ._writing import CollectionMut
from .errors import InvalidArgumentError

if TYPE_CHECKING:
    from typing_extensions import Self


class Catalog:
    """Collections by name. Iterating gives the names, sorted."""

    _source: Source

    def __getitem__(self, name: str) -> Collection:
        """Opens a collection."""
        return Collection(self._source, name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._source.session().names())

    def __contains__(self, name: object) -> bool:
        return name in self._source.session().names()


class Snapshot(Catalog):
    """The database as one commit left it, from `Database.read`.

    Close it, or use it in `with`: while it is open, freed space is not used again.
    """

    def __init__(self, session: _native.Session, file: str | None) -> None:
        self._source = Source(lambda: session, file)

    def close(self) -> None:
        """Ends the snapshot."""
        self._source.session().close()

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Transaction(Catalog):
    """Changes that take effect together or not at all, from `Database.write`.

    A `with` block commits at its end, and rolls back on an exception.
    """

    def __init__(self, session: _native.Session, file: str | None, changes: bool) -> None:
        self._source = Source(lambda: session, file)
        self._session, self._report, self._ended = session, changes, False
        #: After the commit, what it did to each view, if `write` was asked for that.
        self.changes: list[ViewChanges] = []

    def __getitem__(self, name: str) -> CollectionMut:
        """Opens a collection to change it."""
        return CollectionMut(self._source, name)

    def create_collection(
        self, name: str = "points", dimensions: int = 2, *, geo: bool = False
    ) -> CollectionMut:
        """Makes an empty collection: planar in 2 to 8 dimensions, or on the globe.

        With `geo`, positions are longitude and latitude, and distances are metres.
        """
        if geo and dimensions != 2:
            raise InvalidArgumentError("a geographic collection has 2 dimensions")
        self._session.create(name, None if geo else _arguments.whole(dimensions, "dimensions"))
        return self[name]

    def rename_collection(self, name: str, to: str) -> None:
        """Gives a collection a new name."""
        self._session.rename(name, to)

    def drop_collection(self, name: str) -> None:
        """Deletes a collection, with its points and views."""
        self._session.remove(name)

    def import_file(
        self,
        path: Path | Iterable[Path],
        collection: str = "points",
        *,
        coords: Sequence[str | int] | None = None,
        geo: bool | None = None,
        id: str | None = None,
        key: str | None = None,
        weight: str | None = None,
        skip_bad: bool = False,
        format: str | None = None,
        encoding: str | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        header: int | None = None,
        quote: str | None = None,
        as_written: bool = False,
    ) -> Imported:
        """Loads one file or several into a collection, which is made if it is missing.

        It reads CSV, GeoJSON, JSON Lines, Parquet, FlatGeobuf, LAS, LAZ, GPX, .npy, PLY,
        XYZ and TSPLIB, as `quadrel import` does. `id`, `key` and `weight` name columns;
        without `id`, rows are numbered from 1, or on from the highest id. Other columns
        become properties. `skip_bad` leaves out malformed rows.

        The other arguments override guesses. `coords` has the names of columns, or their
        numbers from 1. `header` is the number of its line, or 0 if there is none. `quote`
        is the character around fields, or "none" if quotes are ordinary text. With
        `as_written`, no other column adds minutes or a hemisphere to the degrees.
        """
        paths = [path] if isinstance(path, str | os.PathLike) else list(path)
        reading = {
            "coords": coords and list(map(str, _listed(coords))),
            "geo": geo,
            "id": id,
            "key": key,
            "weight": weight,
            "skip_bad": bool(skip_bad),
            "as_written": bool(as_written),
            "format": format,
            "encoding": encoding,
            "delimiter": delimiter,
            "quote": quote,
            "decimal": decimal,
            "header": None if header is None else _arguments.whole(header, "header"),
        }
        names = [os.fspath(path) for path in paths]
        return _importing.files(self._session, collection, names, reading)

    def import_frame(
        self,
        frame: Any,
        collection: str = "points",
        *,
        coords: Sequence[str] | None = None,
        geo: bool | None = None,
        id: str | None = None,
        key: str | None = None,
        weight: str | None = None,
        as_written: bool = False,
    ) -> Imported:
        """Loads a pandas or a GeoPandas frame, with the arguments of `import_file`.

        Positions are its geometry, or else the columns with the usual names. A geometry
        is on the globe if its system is geographic, and is never transformed. An index
        named id gives the ids, as `to_frame` makes it; otherwise they are as `insert`
        gives them. Rows with a missing coordinate are skipped and counted.
        """
        roles = {"id": id, "key": key, "weight": weight}
        names = None if coords is None else _listed(coords)
        return _importing.frame(
            self._session, collection, frame, names, geo, roles, bool(as_written)
        )

    def commit(self) -> None:
        """Makes the changes visible and durable, and ends the transaction."""
        self._ended = True
        self.changes = [
            ViewChanges(name, view, Edges(*gone), Edges(*new), *map(_graphs.cells, pairs))
            for name, view, gone, new, *pairs in self._session.commit(self._report)
        ]

    def abort(self) -> None:
        """Rolls the changes back, and ends the transaction."""
        self._ended = True
        self._session.close()

    def __enter__(self) -> "Self":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if kind is not None:
            self.abort()
        elif not self._ended:
            self.commit()


def _listed(coords: Sequence[Any]) -> list[Any]:
    """Columns may come in one text with commas, as the command takes them."""
    return list(coords.split(",") if isinstance(coords, str) else coords)
