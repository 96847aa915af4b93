"""Runs one proximity task in a Python peer, prints its seconds, and writes its answer.

Usage: peers.py TASK POINTS AXES ANSWER THREADS K DISTANCE. Both files hold raw f64 values.

Quadrel starts from points that its load has put in Q-order, and the load is not timed. So each
peer starts from points in a spatial order too. Nor is putting an answer back in the order of the
data timed on either side.
"""

import sys
import time

import numpy as np
import quitefastmst
from kdtrees import OrderedTree, inverse
from sklearn.cluster import DBSCAN


def main() -> None:
    task, source, axes, target, threads, k, distance = sys.argv[1:]
    tree = OrderedTree(np.fromfile(source).reshape(-1, int(axes)))
    points = tree.points
    back = inverse(tree.order)
    if task == "neighbors":
        start = time.perf_counter()
        # The first hit of each point is itself.
        found, _ = tree.query(points, int(k) + 1, int(threads))
        seconds = time.perf_counter() - start
        answer = found[back, 1:]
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
        labels = np.full(len(points), -1.0)
        labels[core] = model.labels_[core]
        answer = labels[back]
    np.asarray(answer, dtype=np.float64).tofile(target)
    print(seconds)


if __name__ == "__main__":
    main()
