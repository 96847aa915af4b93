"""Reading spanners and well-separated pair decompositions."""

from collections.abc import Callable

from . import _arguments, _graphs, _native
from ._arguments import Name, Names
from ._graphs import Edges, Pairs
from ._results import Neighbors, Points, unpack
from ._source import span
from .errors import NotFoundError


class _View:
    _KIND: str

    def __init__(self, handle: Callable[[], _native.Handle], name: str) -> None:
        self._handle, self._name = handle, name
        len(self)

    def __len__(self) -> int:
        views = _native.views(self._handle())
        sizes = {v["name"]: v["entries"] for v in views if v["kind"] == self._KIND}
        if self._name not in sizes:
            found = ", ".join(sizes) or f"none; create_{self._KIND} makes one"
            message = f"there is no {self._KIND} named {self._name!r} (found: {found})"
            raise NotFoundError(message)
        return int(sizes[self._name])


class Spanner(_View):
    """A sparse network with nearly straight routes. Its `len` is its number of edges."""

    _KIND = "spanner"

    def edges(self) -> Edges:
        """Every edge once, with the lower id first."""
        handle = self._handle()
        return Edges(*_native.spanner_edges(handle, self._name), (span(handle),) * 2)

    def neighbors(self, point: Name) -> Neighbors:
        """The points that share an edge with this one, nearest first."""
        handle = self._handle()
        number = _arguments.resolve_one(handle, point)
        return Neighbors(*unpack(_native.spanner_neighbors(handle, self._name, number)))

    def route(self, start: Name, end: Name, *, avoid: Names = ()) -> Neighbors | None:
        """The shortest path, with its length up to each point.

        It is None if every path passes a point in `avoid`.
        """
        handle = self._handle()
        ends, avoided = _ends(handle, start, end), _arguments.resolve(handle, avoid)
        rows = _native.route(handle, self._name, ends, avoided)
        return None if rows is None else Neighbors(*unpack(rows))


class Wspd(_View):
    """Pairs of far-apart sets that cover every two sites once. `len` counts them."""

    _KIND = "wspd"

    def pairs(self, of: Name | None = None) -> Pairs:
        """Every pair, or those that have the point `of` on one side."""
        handle = self._handle()
        number = None if of is None else _arguments.resolve_one(handle, of)
        ids, counts, distances, cells = _native.wspd_pairs(handle, self._name, number)
        sides = ids.reshape(-1, 2), counts.reshape(-1, 2)
        return Pairs(*sides, distances[0::2], distances[1::2], _graphs.cells(cells))

    def members(self, a: Name, b: Name) -> tuple[Points, Points] | None:
        """The two sides of the pair that parts two points, unless they coincide."""
        handle = self._handle()
        sides = _native.wspd_members(handle, self._name, _ends(handle, a, b))
        return sides and (Points(*unpack(sides[0])), Points(*unpack(sides[1])))


def _ends(handle: _native.Handle, a: Name, b: Name) -> tuple[int, int]:
    return _arguments.resolve_one(handle, a), _arguments.resolve_one(handle, b)
