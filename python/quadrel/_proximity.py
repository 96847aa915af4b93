"""Analyses of all the points of a collection."""

import numpy as np

from . import _native
from ._arguments import whole
from ._graphs import Edges, NeighborTable
from ._results import Clusters, Neighbors, Sample, unpack
from ._source import Source, span


class Proximity:
    """The analyses of `Collection.proximity`. They use all cores, and need no view.

    They are exact unless they say otherwise, and ties go to the lower id.
    """

    def __init__(self, source: Source, name: str, p: float, against: str | None) -> None:
        self._source, self._name, self._p, self._against = source, name, p, against
        self._open()

    def _open(self) -> tuple[_native.Proximity, tuple[int, int]]:
        """The native half, with the shape of a matrix of its edges."""
        session = self._source.session()
        own, other = session.handle(self._name), session.handle(self._against or self._name)
        return _native.Proximity(own, self._p, self._against), (span(own), span(other))

    def neighbors(self, k: int = 1) -> NeighborTable:
        """Each point's `k` nearest, itself left out; all there are if those are fewer."""
        native, shape = self._open()
        ids, neighbors, distances, k = native.neighbors(whole(k, "k"))
        order, size = np.argsort(ids), (len(ids), k)
        rows = neighbors.reshape(size)[order], distances.reshape(size)[order]
        return NeighborTable(ids[order], *rows, shape)

    def foreign_neighbors(self, property: str) -> Edges:
        """Each point's nearest that has another value of a property."""
        native, shape = self._open()
        return Edges(*native.foreign_neighbors(property), shape, True)

    def closest_pairs(self, k: int = 1) -> Edges:
        """The `k` closest pairs, shortest first."""
        native, shape = self._open()
        edges = native.closest_pairs(whole(k, "k"))
        return Edges(*edges, shape, self._against is not None)

    def pairs_within(self, distance: float) -> Edges:
        """Every pair at most `distance` apart, once."""
        native, shape = self._open()
        return Edges(*native.pairs_within(distance), shape, self._against is not None)

    def count_pairs(self, distance: float) -> int:
        """How many pairs are at most `distance` apart, without listing them."""
        return self._open()[0].count_pairs(distance)

    def spanning_tree(self) -> Edges:
        """The edges of a minimum spanning tree, shortest first."""
        native, shape = self._open()
        return Edges(*native.spanning_tree(), shape)

    def diameter(self, *, eps: float = 0) -> tuple[int, int, float] | None:
        """The ids and the distance of the farthest pair, short by at most 1 + eps."""
        a, b, distance = self._open()[0].diameter(eps)
        return (int(a[0]), int(b[0]), float(distance[0])) if len(a) else None

    def dbscan(self, distance: float, min_points: int = 1) -> Clusters:
        """Clusters by density. A core point has `min_points` within `distance`.

        It counts itself, as in scikit-learn. With 1, they are the connected components.
        """
        return Clusters(*self._open()[0].dbscan(distance, whole(min_points, "min_points")))

    def single_linkage(self, count: int) -> Clusters:
        """The `count` clusters that are farthest apart."""
        return Clusters(*self._open()[0].single_linkage(whole(count, "count")))

    def distance_by_rank(self, rank: int, *, eps: float = 0.05) -> float:
        """The distance of the pair of this rank, from 1; long by at most 1 + eps."""
        return self._open()[0].distance_by_rank(whole(rank, "rank"), eps)

    def distance_by_quantile(self, quantile: float, *, eps: float = 0.05) -> float:
        """The distance that this share of all pairs is within; long by at most 1 + eps."""
        return self._open()[0].distance_by_quantile(quantile, eps)

    def sample(self, k: int) -> Sample:
        """`k` evenly spread points. No `k` centres cover with under half their radius."""
        rows, radius = self._open()[0].sample(whole(k, "k"))
        return Sample(*unpack(rows), radius)

    def net(self, spacing: float) -> Sample:
        """Points more than `spacing` apart, with every other within that of one."""
        rows, radius = self._open()[0].net(spacing)
        return Sample(*unpack(rows), radius)

    def densest(self, k: int) -> tuple[int, float] | None:
        """The id and the radius of the smallest ball about a point that holds `k`."""
        found = Neighbors(*unpack(self._open()[0].densest(whole(k, "k"))))
        return (int(found.ids[0]), float(found.distances[0])) if found else None
