"""Times libspatialindex and SciPy on the 2-D `points`, `boxes` and `near` in a folder.

Each line of output is a peer's number, a task's number, the seconds, and the answer.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rtree import index
from scipy.spatial import cKDTree


def timed(peer: int, task: int, work: Callable[[], Any], answer: Callable[[Any], float]) -> Any:
    if task > 0:
        work()
    start = time.perf_counter()
    result = work()
    print(peer, task, time.perf_counter() - start, float(answer(result)))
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

    rtree = timed(1, 0, lambda: index.Index((np.arange(len(points)), points, points)), len)
    timed(
        1,
        1,
        lambda: rtree.intersection_v(lows, highs),
        lambda found: (found[0] + 1).sum(),
    )
    for task, k in ((2, 1), (3, 10)):
        timed(
            1,
            task,
            partial(rtree.nearest_v, near, near, num_results=k, strict=True),
            distances,
        )

    kd = timed(2, 0, lambda: cKDTree(points), lambda tree: tree.n)
    for task, k in ((2, 1), (3, 10)):
        timed(2, task, partial(kd.query, near, k), lambda found: found[0].sum())


if __name__ == "__main__":
    main()
