"""Storing and finding points, and the arguments that are refused."""

import datetime

import numpy as np
import pytest
import shapely
from numpy.testing import assert_array_equal

import quadrel
from quadrel import Ball, Box, Polygon, errors

GRID = np.arange(24).reshape(12, 2)


@pytest.mark.parametrize(
    "positions",
    [
        GRID.tolist(),
        GRID.astype("float32"),
        GRID.astype("uint8"),
        GRID.astype(">f8"),
        GRID.astype(object),
        np.asfortranarray(GRID, dtype=float),
        np.repeat(GRID, 3, axis=1).astype(float)[:, ::3],
        GRID[::-1].astype(float)[::-1],
        np.frombuffer(b"\0" + GRID.astype(float).tobytes(), offset=1).reshape(12, 2),
    ],
)
def test_any_array_of_numbers_is_stored_and_searched(load, positions):
    points = load(positions)
    assert_array_equal(points.points().positions, GRID)
    assert_array_equal(points.query(positions)[1], range(12))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"positions": [[1, 2, 3]]}, r"shape \(n, 2\)"),
        ({"positions": 5}, r"shape \(n, 2\)"),
        ({"positions": [[1, 2], [3]]}, "regular array"),
        ({"positions": [["1", "2"]]}, "real numbers"),
        ({"positions": [[1j, 2]]}, "real numbers"),
        ({"positions": np.ma.masked_equal([[1, 2]], 1)}, "masked"),
        ({"positions": [[0, 0], [np.nan, 0]]}, "row 1: coordinate 1 is NaN"),
        ({"ids": [1]}, "1 ids for 2 positions"),
        ({"ids": [1, -1]}, "found -1"),
        ({"ids": np.array([1, -1])}, "found -1"),
        ({"ids": [1, 2**64]}, "whole numbers"),
        ({"ids": [1.5, 2]}, "whole numbers"),
        ({"ids": [True, False]}, "mask"),
        ({"weights": [1, 2, 3]}, "weights"),
        ({"weights": [1, np.inf]}, "row 1"),
        ({"keys": [1, 2]}, "text"),
        ({"keys": "ab"}, "for each position"),
        ({"properties": {"a": [1]}}, "'a' has 1 values"),
        ({"properties": {"a": [1, 2**70]}}, "64 bits"),
    ],
)
def test_a_refused_insert_says_why_and_changes_nothing(db, arguments, message):
    with db.write() as tx:
        points = tx.create_collection()
        with pytest.raises(errors.InvalidArgumentError, match=message):
            points.insert(**{"positions": [[0, 0], [1, 1]], **arguments})
        points.put(9, [5, 5])
    assert db["points"].points().ids.tolist() == [9]


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ({"k": 0}, ValueError),
        ({"k": 1.5}, TypeError),
        ({"k": 10**15}, MemoryError),
        ({"p": 3}, ValueError),
        ({"eps": -1}, ValueError),
        ({"workers": 0}, ValueError),
        ({"distance_upper_bound": np.nan}, ValueError),
        ({"where": "a = "}, ValueError),
        ({"where": "absent = 1"}, quadrel.QuadrelError),
    ],
)
def test_a_bad_query_is_an_exception(load, arguments, error):
    with pytest.raises(error):
        load(GRID).query([0, 0], **arguments)


def test_a_change_outside_a_transaction_says_how_to_begin_one(load):
    with pytest.raises(AttributeError, match=r"'insert'.*db\.write\(\)"):
        load(GRID).insert([[0, 0]])


def test_properties_keep_their_types(db):
    values = {"zip": "00501", "big": 2**64 - 1, "x": 0.1, "yes": True, "gap": None}
    values["nested"] = {"list": [1, "é", [-(2**63)]]}
    given = {"day": datetime.date(2020, 2, 29), "small": np.float32(0.5), "row": np.arange(2)}
    with db.write() as tx:
        points = tx.create_collection()
        number = points.put("home", [1, 2], weight=3, properties=values | given)
        points.put(number, [4, 5])
        cycle = []
        cycle.append(cycle)
        with pytest.raises(ValueError, match="nested"):
            points.put(1, [0, 0], properties={"cycle": cycle})
        with pytest.raises(TypeError, match="bytes"):
            points.put(1, [0, 0], properties={"raw": b"\0"})
    stored = values | {"day": "2020-02-29", "small": 0.5, "row": [0, 1]}
    assert db["points"].get("home") == quadrel.Point(0, (4, 5), 3, "home", stored)


def test_a_known_key_moves_its_point(db, load):
    points = load([[0, 0], [1, 1]], keys=["a", "b"])
    with db.write() as tx:
        ids = tx["points"].insert(GRID[:4], keys=["c", "a", None, "c"])
        assert ids.tolist() == [2, 0, 3, 2]
        with pytest.raises(errors.ExistsError, match="'a'"):
            tx["points"].insert([[0, 0]], [9], keys=["a"])
        assert tx["points"].delete(["b", "unknown"]) == 1
    assert points.points(["c", "a"]).positions.tolist() == [[6, 7], [2, 3]]
    assert ("a" in points, "b" in points, 3 in points) == (True, False, True)
    with pytest.raises(KeyError, match="^there is no point with key 'b'$"):
        points.ids_of(["b"])
    with pytest.raises(errors.InvalidArgumentError, match="text"):
        points.ids_of([0])
    with db.write() as tx, pytest.raises(errors.InvalidArgumentError, match="bytes"):
        tx["points"].delete(b"\0")


def test_regions_and_filters_select_as_masks_do(db, load, rng, tmp_path):
    data, weights, size = rng.random((3000, 2)), rng.random(3000), rng.integers(9, size=3000)
    points = load(data, weights=weights, properties={"size": size})
    shell, hole = [[0, 0], [1, 0.1], [0.4, 1]], [[0.3, 0.3], [0.5, 0.3], [0.4, 0.6]]
    shape = shapely.Polygon(shell, [hole])
    (tmp_path / "shape.wkt").write_text(shape.wkt)
    forms = [[shape], [shape.wkt], [tmp_path / "shape.wkt"], [shell, hole]]
    cases = [(Polygon(*form), shapely.intersects_xy(shape, *data.T)) for form in forms]
    cases.append((Box([0.2, 0.2], [0.7, 0.7]), (abs(data - 0.45) <= 0.25).all(axis=1)))
    cases.append((Ball([0, 0], 0.8, p=1), data.sum(axis=1) <= 0.8))
    for region, mask in cases:
        assert sorted(points.within(region).ids) == list(np.flatnonzero(mask))
        assert points.weight(region) == pytest.approx(weights[mask].sum())
        assert points.count(region, where="size > 6") == (mask & (size > 6)).sum()
    nearest = np.where(size == 2, np.hypot(*data.T), np.inf).argsort()[:5]
    assert_array_equal(points.query([0, 0], 5, where="size = 2")[1], nearest)
    with db.write() as tx:
        assert tx["points"].delete_within(region, where="size = 2") == (mask & (size == 2)).sum()


def test_an_empty_collection_has_empty_answers(db, load):
    points = load(np.empty((0, 3)))
    with db.write() as tx:
        tx["points"].create_wspd()
        tx["points"].create_closest_pair()
    assert points.query([0, 0, 0]) == (np.inf, 0)
    assert points.bounds is points.closest_pair() is points.proximity().diameter() is None
    assert points.points().positions.shape == (0, 3)
    assert points.proximity().neighbors(3).to_sparse().shape == (0, 0)
    assert len(points.wspd().pairs()) == len(points.to_frame()) == 0
    assert [view.kind for view in points.views()] == ["wspd", "closest-pair"]
