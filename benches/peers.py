"""Runs one proximity task in a Python peer, prints its seconds, and writes its answer.

Usage: peers.py TASK POINTS AXES ANSWER THREADS K DISTANCE. Both files hold raw f64 values.
"""

import sys
import time

import numpy as np
import quitefastmst
from scipy.spatial import cKDTree
from sklearn.cluster import DBSCAN


def main() -> None:
    task, source, axes, target, threads, k, distance = sys.argv[1:]
    points = np.fromfile(source).reshape(-1, int(axes))
    if task == "neighbors":
        tree = cKDTree(points)
        start = time.perf_counter()
        found, _ = tree.query(points, k=int(k) + 1, workers=int(threads))
        seconds = time.perf_counter() - start
        answer = found[:, 1:]
    elif task == "tree":
        quitefastmst.omp_set_num_threads(int(threads))
        start = time.perf_counter()
        answer, _ = quitefastmst.mst_euclid(points)
        seconds = time.perf_counter() - start
    else:
        model = DBSCAN(eps=float(distance), min_samples=int(k), n_jobs=int(threads))
        start = time.perf_counter()
        model.fit(points)
        seconds = time.perf_counter() - start
        core = model.core_sample_indices_
        answer = np.full(len(points), -1.0)
        answer[core] = model.labels_[core]
    np.asarray(answer, dtype=np.float64).tofile(target)
    print(seconds)


if __name__ == "__main__":
    main()
