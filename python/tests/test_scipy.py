"""Answers and shapes against SciPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster import hierarchy
from scipy.sparse import csgraph
from scipy.spatial import KDTree, distance

import quadrel


@pytest.mark.parametrize("dimensions", [2, 3, 8])
@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_nearest_points_and_balls_are_those_of_kdtree(load, rng, dimensions, p):
    data, x = rng.normal(size=(2000, dimensions)), rng.normal(size=(700, dimensions))
    points, tree = load(data), KDTree(data)
    for options in [{"k": 1}, {"k": 7}, {"k": 200}, {"k": 5, "distance_upper_bound": 0.3}]:
        found, expected = points.query(x, p=p, **options), tree.query(x, p=p, **options)
        assert_allclose(found[0], expected[0], rtol=1e-14)
        assert_array_equal(found[1], expected[1])
    radii = rng.random(len(x))
    found, expected = points.query_ball_point(x, radii, p), tree.query_ball_point(x, radii, p)
    assert found.tolist() == expected.tolist()
    assert points.query_pairs(0.2, p) == tree.query_pairs(0.2, p)


@pytest.mark.parametrize("shape", [(2,), (1, 2), (0, 2), (4, 2), (3, 4, 2)])
@pytest.mark.parametrize("k", [1, 2, 9, [1], [3, 1]])
def test_results_have_the_shapes_of_kdtree(load, rng, shape, k):
    data, x = rng.random((5, 2)), rng.random(shape)
    points, tree = load(data), KDTree(data)
    for found, expected in zip(points.query(x, k), tree.query(x, k)):
        assert np.shape(found) == np.shape(expected)
        assert_allclose(found, expected)
    for lengths in [False, True]:
        found = points.query_ball_point(x, 0.5, return_length=lengths)
        expected = tree.query_ball_point(x, 0.5, return_length=lengths, return_sorted=True)
        assert np.asarray(found).tolist() == np.asarray(expected).tolist()


def test_any_number_of_workers_gives_the_same_answer(load, rng):
    points, x = load(rng.random((3000, 2))), rng.random((5000, 2))
    for workers in [1, 2, 10**6]:
        assert_array_equal(points.query(x, 3, workers=workers), points.query(x, 3))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_batch_of_several_sorted_blocks_answers_in_its_own_order(load, rng, workers):
    data, x = rng.random((20_000, 2)), rng.random((270_001, 2))
    points = load(data)
    assert_array_equal(points.query(x, 2, workers=workers)[1], KDTree(data).query(x, 2)[1])
    x[200_000, 1] = np.nan
    with pytest.raises(ValueError, match="row 200000: "):
        points.query(x, workers=workers)


def test_distances_on_the_globe_are_great_circles(load, rng):
    data, x = (rng.uniform([-180, -90], [180, 90], (n, 2)) for n in (2000, 100))

    def vectors(degrees):
        lon, lat = np.radians(degrees).T
        return np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]

    chords, ids = KDTree(vectors(data)).query(vectors(x), 3)
    found = load(data, geo=True).query(x, 3)
    assert_allclose(found[0], 2 * 6_371_008.8 * np.arcsin(chords / 2))
    assert_array_equal(found[1], ids)


def test_analyses_agree_with_all_distances(load, rng):
    data = rng.random((400, 2))
    near, lengths = load(data).proximity(), distance.pdist(data)
    ordered, tree = np.sort(lengths), KDTree(data)
    table, expected = near.neighbors(4), tree.query(data, [2, 3, 4, 5])
    assert_array_equal(table.neighbors, expected[1])
    assert_allclose(table.to_sparse().sum(axis=1), expected[0].sum(axis=1))
    assert_allclose(near.closest_pairs(20).distances, ordered[:20])
    assert len(near.pairs_within(0.1)) == near.count_pairs(0.1) == (lengths <= 0.1).sum()
    assert near.diameter()[2] == pytest.approx(ordered[-1])
    assert 1 <= near.distance_by_rank(999, eps=0.01) / ordered[998] <= 1.01
    assert 0.999 <= near.distance_by_quantile(0.5) / np.median(lengths) <= 1.05
    assert near.densest(10)[1] == pytest.approx(tree.query(data, [10])[0].min())
    for sample in [near.sample(12), near.net(0.2)]:
        assert KDTree(sample.positions).query(data)[0].max() == pytest.approx(sample.radius)
    least = csgraph.minimum_spanning_tree(distance.squareform(lengths))
    assert_allclose(near.spanning_tree().to_sparse().toarray(), (least + least.T).toarray())
    count, labels = csgraph.connected_components(distance.squareform(lengths <= 0.04))
    assert near.dbscan(0.04).count == count
    assert_array_equal(near.dbscan(0.04).labels, labels)
    crowded = tree.query_ball_point(data, 0.04, return_length=True) >= 4
    assert_array_equal(near.dbscan(0.04, 4).core, crowded)
    cut = hierarchy.fcluster(hierarchy.single(lengths), 5, "maxclust")
    assert len(set(zip(cut, near.single_linkage(5).labels))) == 5


def test_neighbours_in_another_collection_or_with_another_label(load, rng):
    homes, shops = rng.random((90, 2)), rng.random((20, 2))
    load(shops, "shops")
    odd = np.arange(90) % 2
    points = load(homes, properties={"odd": odd})
    table = points.proximity(against="shops").neighbors()
    assert_array_equal(table.neighbors[:, 0], KDTree(shops).query(homes)[1])
    assert table.to_sparse().shape == (90, 20)
    apart = np.where(odd[:, None] != odd, distance.cdist(homes, homes), np.inf)
    assert_array_equal(points.proximity().foreign_neighbors("odd").b, apart.argmin(axis=1))


def test_a_spanner_keeps_its_stretch_and_routes_are_shortest(db, load, rng):
    data = np.r_[rng.random((300, 2)), [[0.5, 0.5]] * 2]
    points = load(data)
    with db.write() as tx:
        tx["points"].create_spanner(stretch=1.3)
    spanner = points.spanner()
    graph = spanner.edges().to_sparse()
    assert graph.nnz == 2 * len(spanner)
    paths = csgraph.shortest_path(graph)
    assert (paths <= 1.3 * distance.cdist(data, data)).all()
    route = spanner.route(0, 1)
    assert route.distances[-1] == pytest.approx(paths[0, 1])
    assert set(spanner.neighbors(0).ids) == set(graph[[0]].indices)
    assert spanner.route(0, 1, avoid=range(2, 302)) is None or graph[0, 1]


def test_a_wspd_covers_every_two_points_once(db, load, rng):
    points = load(rng.random((40, 2)))
    with db.write() as tx:
        tx["points"].create_wspd(separation=3)
    wspd, covered = points.wspd(), np.eye(40)
    pairs = wspd.pairs()
    for ids, counts, least in zip(pairs.ids, pairs.counts, pairs.min_distances):
        a, b = wspd.members(*ids)
        assert sorted(counts) == sorted([len(a), len(b)])
        assert distance.cdist(a.positions, b.positions).min() >= least * (1 - 1e-12)
        covered[np.ix_(a.ids, b.ids)] += 1
        covered[np.ix_(b.ids, a.ids)] += 1
    assert (covered == 1).all()
    assert len(wspd.pairs(of=0)) < len(pairs) == len(wspd)


def test_changes_keep_a_copy_of_each_view_current(db, load, rng):
    points, edges, pairs = load(rng.random((100, 2))), set(), set()
    for step in range(5):
        with db.write(changes=True) as tx:
            if step == 0:
                tx["points"].create_spanner()
                tx["points"].create_wspd()
            tx["points"].insert(rng.random((2, 2)), rng.choice(120, 2))
        for change in tx.changes:
            edges -= set(zip(change.removed_edges.a, change.removed_edges.b))
            edges |= set(zip(change.added_edges.a, change.added_edges.b))
            pairs -= {cells.tobytes() for cells in change.removed_pairs}
            pairs |= {cells.tobytes() for cells in change.added_pairs}
        stored = points.spanner().edges()
        assert edges == set(zip(stored.a, stored.b))
        assert pairs == {cells.tobytes() for cells in points.wspd().pairs().cells}


def test_large_ids_need_an_order_of_rows(load):
    points = load([[0, 0], [3, 4], [3, 5]], ids=[2**64 - 1, 7, 10**12])
    tree = points.proximity().spanning_tree()
    with pytest.raises(quadrel.errors.InvalidArgumentError, match="to_sparse"):
        tree.to_sparse()
    matrix = tree.to_sparse(points.points().ids).toarray()
    assert matrix.tolist() == [[0, 1, 5], [1, 0, 0], [5, 0, 0]]
