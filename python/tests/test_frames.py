"""pandas and GeoPandas, in and out."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from pandas.testing import assert_frame_equal

from quadrel import errors


@pytest.fixture
def towns():
    return pd.DataFrame(
        {
            "Latitude": [48.86, np.nan, -33.87, 64.15],
            "Longitude": [2.35, 0, 151.21, -21.94],
            "code": ["00501", "x", "NA", "=1+1"],
            "people": pd.array([2**60 + 1, 1, None, 3], dtype="Int64"),
            "seen": pd.to_datetime(["2020-01-02", None, None, "2021-03-04"]),
        }
    )


def test_a_frame_is_read_by_the_usual_names(db, towns):
    with db.write() as tx:
        summary = tx.import_frame(towns, key="code")
    assert (summary.inserted, summary.empty, summary.geo) == (3, 1, True)
    point = db["points"].get("00501")
    assert point.position == (2.35, 48.86)
    assert point.properties == {"people": 2**60 + 1, "seen": "2020-01-02T00:00:00"}
    frame = db["points"].to_frame()
    assert list(frame) == ["Longitude", "Latitude", "code", "people", "seen"]
    assert frame["people"].tolist() == [2**60 + 1, pd.NA, 3]


def test_frames_go_round(db, airports):
    frame, shapes = airports.to_frame(), airports.to_geoframe()
    assert shapes.crs == "EPSG:4326"
    with db.write() as tx:
        tx.import_frame(frame, "plain", key="icao")
        tx.import_frame(shapes, "shapes", key="icao")
        assert tx.import_frame(frame.reset_index(drop=True), "plain").replaced == len(frame)
    assert_frame_equal(db["plain"].to_frame(), frame)
    assert_frame_equal(db["shapes"].to_frame(), frame)


def test_a_key_named_id_is_not_taken_from_the_index(db):
    with db.write() as tx:
        tx.import_frame(pd.DataFrame({"id": ["a", "b"], "x": [1, 2], "y": [3, 4]}), key="id")
        frame = tx["points"].to_frame()
        tx.import_frame(frame)
    assert db["points"].get("b").position == (2, 4)
    assert_frame_equal(db["points"].to_frame(), frame)


def test_a_frame_of_results_keeps_their_order(db, airports):
    with db.write() as tx:
        tx["points"].create_spanner()
    route = airports.spanner().route("LFPG", "KJFK")
    frame = airports.to_frame(route)
    assert frame["icao"].iloc[[0, -1]].tolist() == ["LFPG", "KJFK"]
    assert frame["distance"].is_monotonic_increasing
    assert airports.to_frame(airports.query([2.35, 48.86], 2)[1])["icao"].iloc[0] == "LFPB"


@pytest.mark.parametrize(
    ("crs", "position", "properties"),
    [(4326, (1, 2), {"z": 3}), (27700, (1, 2, 3), {}), (None, (1, 2, 3), {})],
)
def test_the_system_of_a_geometry_gives_the_space(db, crs, position, properties):
    shapes = [shapely.Point(1, 2, 3), None, shapely.Point()]
    with db.write() as tx:
        assert tx.import_frame(geopandas.GeoDataFrame(geometry=shapes, crs=crs)).empty == 2
    point = db["points"].get(0)
    assert (db["points"].geo, point.position, point.properties) == (
        crs == 4326,
        position,
        properties,
    )


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (pd.DataFrame({"name": ["a"], "size": ["b"]}), {}, "^the frame: no .*`coords`, as a list"),
        (pd.DataFrame({"x": [1], "y": [2]}), {"key": "name"}, "no column 'name'"),
        (pd.DataFrame({"x": [1, 2], "y": ["3", "north"]}), {}, "numbers"),
        (pd.DataFrame({"lon": [1, 2], "lat": [3, 95]}), {"geo": True}, "latitude 95"),
        (pd.DataFrame({"x": [None], "y": [2]}), {}, "no row has a position"),
        (geopandas.GeoDataFrame(geometry=[shapely.Point()]), {}, "no row of the frame"),
        (geopandas.GeoDataFrame(geometry=[shapely.box(0, 0, 1, 1)]), {}, "Polygon"),
    ],
)
def test_a_refused_frame_leaves_no_collection(db, frame, options, message):
    with db.write() as tx, pytest.raises(ValueError, match=message):
        tx.import_frame(frame, **options)
    assert list(db) == []


def test_projected_points_do_not_join_geographic_ones(db, airports):
    with db.write() as tx, pytest.raises(errors.InputError, match="planar"):
        tx.import_frame(airports.to_geoframe([1]).to_crs(3857))


def test_a_frame_takes_minutes_and_hemispheres_from_other_columns(db):
    row = {"lat": 41, "lat_min": 30, "lon": 12, "lon_min": 15, "EW": "W"}
    with db.write() as tx:
        tx.import_frame(pd.DataFrame([row] * 2500))
    assert db["points"].get(2499).position == (-12.25, 41.5)


def test_a_large_frame_with_one_position_is_not_taken_for_empty(db):
    frame = pd.DataFrame({"lon": [None, 1.5] + [None] * 5000, "lat": [None, 2.5] + [None] * 5000})
    with db.write() as tx:
        assert tx.import_frame(frame).inserted == 1


def test_one_odd_row_of_a_large_frame_is_read_as_a_file_would_have_it(db):
    frame = pd.DataFrame({"lat": [51.5] * 5000, "lon": 1.25, "EW": "E", "Location": None})
    frame.loc[1, "EW"] = "W"
    frame.loc[2, ["lat", "lon", "Location"]] = None, None, "(50.5, 2.5)"
    with db.write() as tx:
        tx.import_frame(frame, "both")
        tx.import_frame(frame.drop(columns="EW"), "location")
        tx.import_frame(frame, "plain", as_written=True)
    assert db["both"].get(1).position == (-1.25, 51.5)
    assert db["both"].get(2).position == db["location"].get(2).position == (2.5, 50.5)
    assert (len(db["plain"]), db["plain"].get(1).position) == (4999, (1.25, 51.5))


@pytest.mark.parametrize(
    ("columns", "coords"),
    [
        ({"wkt": ["POINT (-3.5 55.25)"]}, None),
        ({"lat": ["55°15'N"], "lon": ["3°30'W"]}, None),
        ({"lat": ["55,25"], "lon": ["-3,5"]}, None),
        ({"at": ["(55.25, -3.5)"]}, ["at.2", "at.1"]),
    ],
)
def test_a_frame_may_have_its_positions_as_text(db, columns, coords):
    with db.write() as tx:
        tx.import_frame(pd.DataFrame(columns), coords=coords)
    assert db["points"].get(0).position == (-3.5, 55.25)
