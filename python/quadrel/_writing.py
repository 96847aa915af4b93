"""Changing a collection."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from numpy.typing import ArrayLike

from . import _arguments, _native, _regions
from ._arguments import Ids, Name, Names
from ._collection import Collection
from ._regions import Region
from .errors import InvalidArgumentError


class CollectionMut(Collection):
    """A collection in a transaction. Its queries see the changes."""

    def insert(
        self,
        positions: ArrayLike,
        ids: ArrayLike | None = None,
        *,
        weights: ArrayLike | None = None,
        keys: Iterable[str | None] | None = None,
        properties: Mapping[str, Iterable[Any]] | None = None,
    ) -> Ids:
        """Adds or moves a point for each row of `positions`, and returns their ids.

        A row with a known id, or without `ids` a known key, moves that point, which
        keeps whatever is not given. New ids follow the highest. In an empty collection
        they begin at 0, so that they index `positions` as a `KDTree`'s results do.

        `properties` maps each name to a column, as a dict or a frame does, and replaces
        all that the points had. Dates become ISO text. If any row is refused, nothing
        changes.
        """
        return store(self._handle(), positions, ids, weights, keys, properties)[0]

    def put(
        self,
        point: Name,
        position: ArrayLike,
        *,
        weight: float | None = None,
        properties: Mapping[str, Any] | None = None,
    ) -> int:
        """Adds or moves the one point with this id or key, and returns its id.

        A point that exists keeps whatever is not given. `properties` replaces all that it
        had: to change one, give `get(point).properties | {name: value}`.
        """
        row = _arguments.position(position, "position")
        ids, keys = (None, [point]) if isinstance(point, str) else ([point], None)
        columns = properties and {name: [value] for name, value in properties.items()}
        return int(store(self._handle(), row, ids, weight, keys, columns)[0][0])

    def delete(self, points: Names) -> int:
        """Deletes the points with these ids or keys, and returns how many existed."""
        handle = self._handle()
        return _native.delete(handle, _arguments.resolve(handle, points, strict=False))

    def delete_within(self, region: Region, *, where: str | None = None) -> int:
        """Deletes the points in a region, and returns how many there were."""
        return _native.delete_within(self._handle(), _regions.native(region, where))

    def create_spanner(
        self,
        name: str = "spanner",
        *,
        stretch: float = 1.5,
        faults: int = 0,
        method: Literal["cover", "wspd"] = "cover",
    ) -> None:
        """Builds a network that every later change keeps current.

        Its shortest paths are at most `stretch` times the direct distance, even after
        the loss of any `faults` sites. The wspd method gives far more edges.
        """
        faults = _arguments.whole(faults, "faults", bits=32)
        _native.create_spanner(self._handle(), name, stretch, faults, method)

    def create_wspd(self, name: str = "wspd", *, separation: float = 2) -> None:
        """Builds a well-separated pair decomposition that is kept current."""
        _native.create_wspd(self._handle(), name, separation)

    def create_closest_pair(self, name: str = "closest-pair", *, other: str | None = None) -> None:
        """Keeps the closest pair current: within this collection, or with `other`."""
        _native.create_closest_pair(self._handle(), name, other)

    def rebuild_view(self, name: str) -> None:
        """Computes a view anew. A spanner loses its outdated edges."""
        _native.rebuild_view(self._handle(), name)

    def drop_view(self, name: str) -> None:
        """Deletes a view."""
        _native.drop_view(self._handle(), name)


def store(
    handle: _native.Handle,
    positions: ArrayLike,
    ids: Any,
    weights: ArrayLike | None,
    keys: Any,
    properties: Any,
) -> tuple[Ids, int]:
    """Stores columns. Returns the ids, and how many of them are new."""
    array = _arguments.positions(positions, _native.describe(handle)["dimensions"])
    rows, shape = array.size // array.shape[-1], array.shape[:-1]
    if ids is not None:
        ids = _arguments.ids(ids)
        if len(ids) != rows:
            raise InvalidArgumentError(f"there are {len(ids)} ids for {rows} positions")
    if keys is not None:
        keys = _arguments.column(keys, rows, "keys")
        if not all(issubclass(kind, str | None) for kind in set(map(type, keys))):
            raise InvalidArgumentError("keys must be text or None")
    if properties is not None:
        if not hasattr(properties, "items"):
            raise InvalidArgumentError("properties must map each name to a column")
        properties = [
            (str(name), _arguments.column(values, rows, f"property {name!r}"))
            for name, values in properties.items()
        ]
    columns = {
        "positions": array.ravel(),
        "ids": ids,
        "weights": None if weights is None else _arguments.spread(weights, shape, "weights"),
        "keys": keys,
        "properties": properties,
    }
    return _native.insert(handle, columns, _arguments.plain)
