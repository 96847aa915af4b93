"""Times libspatialindex and SciPy on the 2-D `points`, `boxes` and `near` in a folder.

Each line of output is a peer's number, the number of its configuration, a task's number, the
seconds, and the answer. `context.rs` numbers the peers and the tasks in the same way.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from kdtrees import OrderedTree, midpoint_tree
from rtree import index
from scipy.spatial import cKDTree

LIBSPATIALINDEX, SCIPY = 1, 2
LOAD, BOXES, NEAREST_1, NEAREST_10 = range(4)
NEAREST = [(NEAREST_1, 1), (NEAREST_10, 10)]
# The first is libspatialindex's default.
NODE_SIZES = [100, 32, 16]


def timed(
    peer: tuple[int, int], task: int, work: Callable[[], Any], answer: Callable[[Any], float]
) -> Any:
    if task != LOAD:
        work()
    start = time.perf_counter()
    result = work()
    print(*peer, task, time.perf_counter() - start, float(answer(result)))
    return result


def main() -> None:
    folder = Path(sys.argv[1])
    points, corners, near = (
        np.fromfile(folder / name).reshape(-1, 2) for name in ("points", "boxes", "near")
    )
    lows, highs = corners[0::2].copy(), corners[1::2].copy()

    def distances(found: Any) -> float:
        ids, counts = found
        origins = np.repeat(near, counts.astype(np.int64), axis=0)
        return float(np.linalg.norm(points[ids] - origins, axis=1).sum())

    for configuration, size in enumerate(NODE_SIZES):
        peer = (LIBSPATIALINDEX, configuration)
        # The overlap factor, 32 by default, must be less than the size of a node.
        nodes = index.Property(
            leaf_capacity=size, index_capacity=size, near_minimum_overlap_factor=min(32, size - 1)
        )
        load = partial(index.Index, (np.arange(len(points)), points, points), properties=nodes)
        rtree = timed(peer, LOAD, load, len)
        boxes = partial(rtree.intersection_v, lows, highs)
        timed(peer, BOXES, boxes, lambda found: (found[0] + 1).sum())
        for task, k in NEAREST:
            nearest = partial(rtree.nearest_v, near, near, num_results=k, strict=True)
            timed(peer, task, nearest, distances)

    for configuration, build in enumerate([cKDTree, midpoint_tree, OrderedTree]):
        peer = (SCIPY, configuration)
        kd = timed(peer, LOAD, partial(build, points), lambda tree: tree.n)
        for task, k in NEAREST:
            timed(peer, task, partial(kd.query, near, k), lambda found: found[0].sum())


if __name__ == "__main__":
    main()
