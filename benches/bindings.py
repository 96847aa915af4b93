"""Prints a table of batches of nearest queries from Python, beside SciPy's cKDTree.

The arguments are a folder, the number of points and the number of rounds.
"""

import sys
import time
from pathlib import Path
from statistics import median

import numpy as np
from kdtrees import OrderedTree
from scipy.spatial import cKDTree

import quadrel


def show(seconds: list[float]) -> str:
    low, middle, high = np.quantile(seconds, [0.25, 0.5, 0.75])
    return f"{1000 * middle:.3g} ms ±{50 * (high - low) / middle:.0f}%"


def main() -> None:
    folder, size, rounds = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
    rng = np.random.default_rng(1)
    data = rng.random((size, 2))
    db = quadrel.open(folder / "db")
    with db.write() as tx:
        tx.create_collection().insert(data)
    ordered = OrderedTree(data)
    # Quadrel's call comes first. The others are the ways to use cKDTree, and the fastest counts.
    calls = [db["points"].query, cKDTree(data).query, ordered.query, ordered.query_sorted]
    print(f"| {size // 10} queries | threads | Quadrel | cKDTree |\n|" + " --- |" * 4)
    for k, workers in [(1, 1), (1, 2), (10, 1), (10, 2)]:
        times: list[list[float]] = [[] for _ in calls]
        for _ in range(1 + 2 * rounds):
            queries = rng.random((size // 10, 2))
            answers = []
            for call, seconds in zip(calls, times, strict=True):
                start = time.perf_counter()
                answers.append(call(queries, k, workers=workers))
                seconds.append(time.perf_counter() - start)
            for distances, ids in answers[1:]:
                np.testing.assert_allclose(answers[0][0], distances, rtol=1e-14)
                np.testing.assert_array_equal(answers[0][1], ids)
        # The first round only warms the caches.
        ours, *ways = (seconds[1:] for seconds in times)
        theirs = min(ways, key=median)
        ratio = f"**{median(theirs) / median(ours):.2f}×**"
        print(f"| {k} nearest | {workers} | {show(ours)} | {show(theirs)} ({ratio}) |")


if __name__ == "__main__":
    main()
