"""Results that join points, and their sparse matrices."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments
from ._arguments import Floats, Ids
from .errors import InvalidArgumentError

#: A matrix indexed by id may have this many rows, or a hundred for each entry.
_FREE_ROWS = 10_000_000


@dataclass(frozen=True, eq=False)
class Edges:
    """Edges from the ids `a` to the ids `b`, with their lengths."""

    a: Ids
    b: Ids
    distances: Floats
    #: One more than the highest id on each side.
    _shape: tuple[int, int] = field(default=(0, 0), repr=False)
    _directed: bool = field(default=False, repr=False)

    def __len__(self) -> int:
        return len(self.a)

    def to_sparse(self, ids: ArrayLike | None = None, columns: ArrayLike | None = None) -> Any:
        """The lengths as a SciPy `csr_array`, for `scipy.sparse.csgraph`.

        Row and column numbers are ids, unless `ids` lists the id of each row, and
        `columns` that of each column if they differ. The matrix is symmetric unless the
        edges lead to neighbours or to another collection. A length of 0 is a stored entry.
        """
        from scipy.sparse import csr_array

        a, b, lengths = self.a, self.b, self.distances
        if not self._directed:
            a, b, lengths = np.r_[a, b], np.r_[b, a], np.tile(lengths, 2)
        rows, height = _numbers(a, ids, self._shape[0])
        places, width = _numbers(b, ids if columns is None else columns, self._shape[1])
        return csr_array((lengths, (rows, places)), shape=(height, width))

    def to_frame(self) -> Any:
        """A pandas frame with the columns a, b and distance."""
        import pandas

        return pandas.DataFrame({"a": self.a, "b": self.b, "distance": self.distances})


def _numbers(ends: Ids, order: ArrayLike | None, size: int) -> tuple[Any, int]:
    """The row of each end, and the number of rows."""
    if order is None:
        size = max(size, int(ends.max()) + 1 if len(ends) else 0)
        if size > max(_FREE_ROWS, 100 * len(ends)):
            raise InvalidArgumentError(
                f"ids up to {size - 1} are too large to number rows; "
                "use to_sparse(collection.points().ids)"
            )
        return ends.astype(np.int64), size
    listed = _arguments.ids(order)
    known, first = np.unique(listed, return_index=True)
    if len(known) < len(listed) or not np.isin(ends, known).all():
        raise InvalidArgumentError("the ids must list every end of an edge, once")
    return first[np.searchsorted(known, ends)], len(listed)


@dataclass(frozen=True, eq=False)
class NeighborTable:
    """For each of the rising `ids`, a row of its neighbours, nearest first."""

    ids: Ids
    neighbors: Ids
    distances: Floats
    _shape: tuple[int, int] = field(repr=False)

    def to_edges(self) -> Edges:
        """An edge from each point to each of its neighbours."""
        a = np.repeat(self.ids, self.neighbors.shape[1])
        ends, lengths = self.neighbors.ravel(), self.distances.ravel()
        return Edges(a, ends, lengths, self._shape, True)

    def to_sparse(self, ids: ArrayLike | None = None, columns: ArrayLike | None = None) -> Any:
        """A row of distances for each point: see `Edges.to_sparse`."""
        return self.to_edges().to_sparse(ids, columns)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Well-separated pairs. The second axis of `ids`, `counts` and `cells` is the side.

    `ids` has one point of each side, and `counts` how many it has. `cells` has each
    side's level and then its corner, and identifies the pair while it exists.
    """

    ids: Ids
    counts: Ids
    min_distances: Floats
    max_distances: Floats
    cells: Floats

    def __len__(self) -> int:
        return len(self.ids)


def cells(flat: tuple[Floats, int]) -> Floats:
    values, width = flat
    return values.reshape(-1 if width else 0, 2, width)


@dataclass(frozen=True, eq=False)
class ViewChanges:
    """The net effect of a commit on a view. To update a copy, remove and then add.

    The pairs of a WSPD are given as in `Pairs.cells`.
    """

    collection: str
    view: str
    removed_edges: Edges
    added_edges: Edges
    removed_pairs: Floats
    added_pairs: Floats
