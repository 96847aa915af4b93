"""SciPy's cKDTree at its best. It is much faster when near things are near in memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

Floats = NDArray[np.float64]


def midpoint_tree(points: Floats) -> Any:
    """A tree that is cut at midpoints, which is quicker to build than one cut at medians."""
    return cKDTree(points, balanced_tree=False, compact_nodes=False)


class OrderedTree:
    """A tree over a copy of the points that is in the order of the tree's own leaves."""

    def __init__(self, points: Floats) -> None:
        self.n = len(points)
        self.order = cKDTree(points).indices
        self.points = points[self.order]
        self.tree = cKDTree(self.points)

    def query(self, queries: Floats, k: int, workers: int = 1) -> tuple[Any, Any]:
        """As `cKDTree.query`. The ids are places in the points as they were given."""
        distances, places = self.tree.query(queries, k, workers=workers)
        return distances, self.order[places]

    def query_sorted(self, queries: Floats, k: int, workers: int = 1) -> tuple[Any, Any]:
        """The same answers, found in a spatial order, as Quadrel finds those of a batch."""
        order = midpoint_tree(queries).indices
        distances, ids = self.query(queries.take(order, axis=0), k, workers)
        back = inverse(order)
        return distances.take(back, axis=0), ids.take(back, axis=0)


def inverse(order: NDArray[np.intp]) -> NDArray[np.intp]:
    """The permutation that undoes `order`."""
    back = np.empty_like(order)
    back[order] = np.arange(len(order))
    return back
