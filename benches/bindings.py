"""Prints a table of batches of nearest queries from Python, beside SciPy's cKDTree.

The arguments are a folder, the number of points and the number of rounds.
"""

import sys
import time
from pathlib import Path

import numpy as np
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
    indexes = [db["points"], cKDTree(data)]
    print(f"| {size // 10} queries | threads | Quadrel | cKDTree |\n|" + " --- |" * 4)
    for k, workers in [(1, 1), (1, 2), (10, 1), (10, 2)]:
        times: list[list[float]] = [[], []]
        for _ in range(1 + 3 * rounds):
            queries, answers = rng.random((size // 10, 2)), []
            for index, seconds in zip(indexes, times, strict=True):
                start = time.perf_counter()
                answers.append(index.query(queries, k, workers=workers))
                seconds.append(time.perf_counter() - start)
            np.testing.assert_allclose(answers[0][0], answers[1][0], rtol=1e-14)
            np.testing.assert_array_equal(answers[0][1], answers[1][1])
        ours, theirs = times[0][1:], times[1][1:]
        ratio = f"**{np.median(theirs) / np.median(ours):.2f}×**"
        print(f"| {k} nearest | {workers} | {show(ours)} | {show(theirs)} ({ratio}) |")


if __name__ == "__main__":
    main()
