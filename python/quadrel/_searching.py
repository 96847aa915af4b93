"""The queries of a collection, with the shapes of SciPy's `KDTree`."""

import math
import os
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _native, _regions
from ._arguments import Floats
from ._regions import Region
from ._results import Points, unpack
from ._source import Source
from .errors import InvalidArgumentError


class Searching:
    """In each query, `where` is a condition as in SQL, such as "country = 'FR'".

    It applies during the search. Distances on the globe are in metres.
    """

    def __init__(self, source: Source, name: str) -> None:
        self._source, self._name = source, name
        _native.describe(self._handle())

    def _handle(self) -> _native.Handle:
        return self._source.session().handle(self._name)

    def query(
        self,
        x: ArrayLike,
        k: int | Sequence[int] = 1,
        eps: float = 0,
        p: float = 2,
        distance_upper_bound: float = math.inf,
        workers: int = -1,
        *,
        where: str | None = None,
    ) -> tuple[Any, Any]:
        """The distances and the ids of the `k` points nearest to each position.

        The last axis of `x` holds coordinates. In the results it is replaced by one of
        length `k`, which is dropped if `k` is 1. A list as `k` picks those ranks, from 1.
        Ties go to the lower id. Where no more points are within `distance_upper_bound`,
        inclusive, the distance is infinite and the id is one above the highest.

        `eps` accepts points up to 1 + eps times as far as the true ones, `p` is 1, 2 or
        infinity, and `workers` is the number of threads, or -1 for all cores.
        """
        listed = np.ndim(k) > 0
        ranks = [_arguments.whole(rank, "k", 1) for rank in np.ravel(k).tolist()]
        most, handle = max(ranks, default=1), self._handle()
        x, batch = _batch(handle, x, p, where, workers)
        reach = None if distance_upper_bound == math.inf else distance_upper_bound
        found = _native.nearest(handle, batch, most, eps, reach)
        distances, ids = (array.reshape(*x.shape[:-1], most) for array in found)
        if listed:
            picks = np.array(ranks, np.intp) - 1
            return distances[..., picks], ids[..., picks]
        if most > 1:
            return distances, ids
        if x.ndim == 1:
            return float(distances[0]), int(ids[0])
        return distances[..., 0], ids[..., 0]

    def query_ball_point(
        self,
        x: ArrayLike,
        r: ArrayLike,
        p: float = 2,
        *,
        workers: int = -1,
        return_sorted: bool | None = None,
        return_length: bool = False,
        where: str | None = None,
    ) -> Any:
        """The ids within `r` of each position: a list for one, or an array of lists.

        `r` is one radius, or one for each position. `return_length` gives only the
        counts. The lists are sorted, whatever `return_sorted` says.
        """
        handle = self._handle()
        x, batch = _batch(handle, x, p, where, workers)
        radii = _arguments.spread(r, x.shape[:-1], "r")
        counts, lists = _native.balls(handle, batch, radii, not return_length)
        if x.ndim == 1:
            return int(counts[0]) if return_length else lists[0]
        if return_length:
            return counts.astype(np.intp).reshape(x.shape[:-1])
        return np.fromiter(lists, object, len(lists)).reshape(x.shape[:-1])

    def query_pairs(
        self, r: float, p: float = 2, *, output_type: Literal["set", "ndarray"] = "set"
    ) -> Any:
        """The pairs of ids at most `r` apart, lower id first: a set, or an array."""
        if output_type not in ("set", "ndarray"):
            raise InvalidArgumentError("output_type must be 'set' or 'ndarray'")
        a, b, _ = _native.Proximity(self._handle(), p, None).pairs_within(r)
        if output_type == "set":
            return set(zip(a.tolist(), b.tolist(), strict=True))
        return np.column_stack([a, b])

    def within(self, region: Region, *, where: str | None = None) -> Points:
        """The points in a region, in Q-order."""
        rows = _native.within(self._handle(), _regions.native(region, where))
        return Points(*unpack(rows))

    def count(self, region: Region, *, where: str | None = None, eps: float = 0) -> int:
        """How many points a region has. Without `where`, only its boundary is read.

        `eps` lets in points of the box or the ball enlarged by 1 + eps, which is faster.
        """
        return _native.count(self._handle(), _regions.native(region, where), eps)[0]

    def weight(self, region: Region, *, where: str | None = None, eps: float = 0) -> float:
        """The total weight of the points that `count` counts."""
        return _native.count(self._handle(), _regions.native(region, where), eps)[1]


def _batch(
    handle: _native.Handle, x: ArrayLike, p: float, where: str | None, workers: int
) -> tuple[Floats, dict[str, Any]]:
    array = _arguments.positions(x, _native.describe(handle)["dimensions"])
    if workers != -1 and workers < 1:
        message = f"workers is {workers}, but it must be 1 or more, or -1 for all cores"
        raise InvalidArgumentError(message)
    threads = 0 if workers == -1 else _arguments.whole(workers, "workers", 1)
    threads = 0 if threads >= (os.cpu_count() or 1) else threads
    return array, {"positions": array.ravel(), "p": p, "filter": where, "threads": threads}
