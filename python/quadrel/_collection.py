"""Reading a collection."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _frames, _native
from ._arguments import Floats, Ids, Name, Names, Path
from ._proximity import Proximity
from ._results import Neighbors, Point, Points, View, unpack
from ._searching import Searching
from ._views import Spanner, Wspd
from .errors import InvalidArgumentError, NotFoundError

#: How the methods begin that only a transaction's collections have.
_CHANGES = ("insert", "put", "delete", "create_", "rebuild_", "drop_")


class Collection(Searching):
    """A named set of points, from `db[name]`, `snapshot[name]` or `tx[name]`.

    One from a database reads the latest commit at each call. A point is named by its
    id, a whole number, or by its key, which is text.
    """

    def _describe(self) -> "_native.Description":
        return _native.describe(self._handle())

    @property
    def name(self) -> str:
        """The collection's name."""
        return self._name

    @property
    def dimensions(self) -> int:
        """How many coordinates a position has."""
        return self._describe()["dimensions"]

    @property
    def geo(self) -> bool:
        """Whether positions are longitude and latitude, and distances metres."""
        return self._describe()["geo"]

    @property
    def bounds(self) -> Floats | None:
        """The least and the greatest corner as two rows, unless there are no points."""
        corners = self._describe()["bounds"]
        return None if corners is None else np.array(corners)

    @property
    def axis_names(self) -> list[str]:
        """The names of the coordinates."""
        return self._describe()["axes"]

    @property
    def property_names(self) -> list[str]:
        """The name of every property that any point has had."""
        return self._describe()["properties"]

    def __len__(self) -> int:
        return self._describe()["len"]

    def __repr__(self) -> str:
        return f"<quadrel.{type(self).__name__} {self._name!r}>"

    if not TYPE_CHECKING:  # A type checker would take any name for an attribute.

        def __getattr__(self, name: str) -> Any:
            message = f"{type(self).__name__!r} object has no attribute {name!r}"
            if type(self) is Collection and name.startswith(_CHANGES):
                message += f"; to change it, use tx[{self._name!r}] in `with db.write() as tx`"
            raise AttributeError(message)

    def __contains__(self, point: Name) -> bool:
        return self.get(point) is not None

    def get(self, point: Name) -> Point | None:
        """The point with this id or key, if there is one."""
        handle = self._handle()
        try:
            wanted = np.array([_arguments.resolve_one(handle, point)], np.uint64)
            ids, position, weights, _ = _native.points(handle, wanted)
        except NotFoundError:
            _native.describe(handle)  # The collection itself may be what is missing.
            return None
        (key,), (properties,) = _native.extras(handle, ids)
        return Point(int(ids[0]), tuple(position.tolist()), float(weights[0]), key, properties)

    def points(self, ids: Names | None = None) -> Points:
        """The points with these ids or keys, or all of them in order of id."""
        handle = self._handle()
        wanted = None if ids is None else _arguments.resolve(handle, ids)
        return Points(*unpack(_native.points(handle, wanted)))

    def ids_of(self, keys: str | Sequence[str]) -> Ids:
        """The ids of the points with these keys."""
        listed = [keys] if isinstance(keys, str) else list(keys)
        if not all(isinstance(key, str) for key in listed):
            raise InvalidArgumentError("keys must be text")
        return _arguments.resolve(self._handle(), listed)

    def to_frame(self, ids: Names | Points | Neighbors | None = None) -> Any:
        """Some or all points as a pandas frame, indexed by id.

        It has the coordinates, any distance, key and weight, and the properties. Those
        from a CSV file are text as it was typed, which `pandas.to_numeric` converts.
        """
        return _frames.to_frame(self._handle(), ids)

    def to_geoframe(self, ids: Names | Points | Neighbors | None = None, *, crs: Any = None) -> Any:
        """As `to_frame`, for GeoPandas. Planar points have no system but `crs`."""
        return _frames.to_geoframe(self._handle(), ids, crs)

    def views(self) -> list[View]:
        """The views, oldest first."""
        return [View(**view) for view in _native.views(self._handle())]

    def spanner(self, name: str = "spanner") -> Spanner:
        """Opens a spanner view."""
        return Spanner(self._handle, name)

    def wspd(self, name: str = "wspd") -> Wspd:
        """Opens a view of well-separated pairs."""
        return Wspd(self._handle, name)

    def closest_pair(self, name: str = "closest-pair") -> tuple[int, int, float] | None:
        """The two ids and the distance that a closest-pair view has, if it has any."""
        a, b, distance = _native.closest_pair(self._handle(), name)
        return (int(a[0]), int(b[0]), float(distance[0])) if len(a) else None

    def proximity(self, *, p: float = 2, against: str | None = None) -> Proximity:
        """Neighbours, pairs, spanning trees, clusters and samples of all the points.

        `p` is 1, 2 or infinity. `against` names a collection of the same database, from
        which neighbours and the second point of each pair are taken.
        """
        return Proximity(self._source, self._name, p, against)

    def export(
        self, path: Path, *, format: str | None = None, escape_formulas: bool = False
    ) -> int:
        """Writes every point to a file, and returns how many there are.

        The extension or `format` is csv, jsonl, geojson, geojsonl, geojsons, parquet or
        fgb, and a further .gz compresses. `escape_formulas` keeps spreadsheets from
        running text in CSV. A file is replaced only once the new one is complete.
        """
        path = self._source.protect(path)
        return _native.export(self._handle(), path, format, escape_formulas)

    def plot(
        self,
        path: Path,
        *,
        views: str | Sequence[str] = (),
        cells: bool = False,
        spanning_tree: bool = False,
        route: tuple[Name, Name] | None = None,
        pairs_of: Name | None = None,
        window: tuple[ArrayLike, ArrayLike] | Floats | None = None,
        axes: tuple[str, str] | None = None,
        size: int = 1400,
        title: str | None = None,
    ) -> None:
        """Draws the points in a .svg or a .png file.

        `views` names views to draw. `route` goes over a spanner among them, or else the
        only one, or the one named spanner. `pairs_of` limits a WSPD to one point's pairs.
        `window` is the least and the greatest corner to show, and `size` its longer side
        in pixels. `axes` are two of `axis_names`, by default the first two.
        """
        handle, names = self._handle(), [views] if isinstance(views, str) else list(views)
        drawing: dict[str, Any] = {
            "views": names,
            "cells": bool(cells),
            "spanning_tree": bool(spanning_tree),
            "route": None,
            "pairs_of": None,
            "window": None,
            "axes": (0, 1),
            "size": _arguments.whole(size, "size", bits=32),
            "title": title,
        }
        if axes is not None:
            known = self.axis_names
            if len(axes) != 2 or not set(axes) <= set(known):
                raise InvalidArgumentError(f"axes must be two of {known}, not {axes!r}")
            drawing["axes"] = tuple(map(known.index, axes))
        if window is not None:
            drawing["window"] = tuple(_arguments.position(at, "window") for at in window)
        if route is not None:
            known = [v["name"] for v in _native.views(handle) if v["kind"] == "spanner"]
            only = known[0] if len(known) == 1 else "spanner"
            over = next((name for name in known if name in names), only)
            drawing["route"] = (over, *(_arguments.resolve_one(handle, end) for end in route))
        if pairs_of is not None:
            drawing["pairs_of"] = _arguments.resolve_one(handle, pairs_of)
        _native.plot(handle, self._source.protect(path), drawing)
