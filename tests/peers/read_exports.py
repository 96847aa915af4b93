"""Reads what Quadrel writes with DuckDB, pyarrow and GDAL.

Usage: read_exports.py QUADREL EMPTY_FOLDER
"""

import csv
import json
import os
import random
import subprocess
import sys

import duckdb
import geopandas
import pyarrow.parquet as pq
import shapely

QUADREL = os.path.abspath(sys.argv[1])
NAMES = ["São Paulo", 'a "b", c', "東京", "007"]


def export(db, header, rows, flags, extensions):
    with open(f"{db}.in.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    subprocess.run([QUADREL, "import", db, f"{db}.in.csv", "--id", "id", *flags], check=True)
    for extension in extensions:
        subprocess.run([QUADREL, "export", db, f"{db}.{extension}"], check=True)


def rows_of(frame, *columns):
    # GDAL may take the id of a GeoJSON feature for the number of its row.
    ids = frame.get("id", frame.index)
    positions = shapely.get_coordinates(frame.geometry, include_z=frame.has_z.any())
    return sorted(zip(ids, *positions.T, *(frame[name] for name in columns)))


def check_geographic():
    rng = random.Random(1)
    rows = [
        (3 * i + 1, rng.uniform(-180, 180), rng.uniform(-90, 90), NAMES[i % 4])
        for i in range(60_000)
    ]
    formats = ["csv", "jsonl", "geojson", "geojsonl", "parquet", "fgb"]
    export("geo", ["id", "lon", "lat", "name"], rows, [], formats)

    for query in [
        "id, lon, lat, name FROM 'geo.csv'",
        "id, lon, lat, name FROM 'geo.jsonl'",
        "id, bbox.xmin, bbox.ymin, name FROM 'geo.parquet'",
        "id, bbox.xmax, bbox.ymax, name FROM 'geo.parquet'",
    ]:
        assert duckdb.sql(f"SELECT {query} ORDER BY id").fetchall() == rows, query
    for name in ["geo.geojson", "geo.geojsonl", "geo.fgb"]:
        frame = geopandas.read_file(name, fid_as_index=True)
        assert frame.crs.is_geographic and rows_of(frame, "name") == rows, name
    frame = geopandas.read_parquet("geo.parquet")
    assert frame.crs.is_geographic and rows_of(frame, "name") == rows

    inside = [row for row in rows if 5 <= row[1] <= 15 and 45 <= row[2] <= 55]
    box = (5, 45, 15, 55)
    assert rows_of(geopandas.read_parquet("geo.parquet", bbox=box), "name") == inside
    assert rows_of(geopandas.read_file("geo.fgb", bbox=box), "name") == inside
    check_statistics(pq.ParquetFile("geo.parquet"), shapely.box(*box))


def check_statistics(file, query):
    assert json.loads(file.metadata.metadata[b"geo"])["version"] == "1.1.0"
    touched = 0
    for index in range(file.num_row_groups):
        group = file.metadata.row_group(index)
        chunks = map(group.column, range(group.num_columns))
        statistics = {chunk.path_in_schema: chunk.statistics for chunk in chunks}
        box = [statistics[f"bbox.{axis}min"].min for axis in "xy"]
        box += [statistics[f"bbox.{axis}max"].max for axis in "xy"]
        points = shapely.from_wkb(file.read_row_group(index)["geometry"].to_pylist())
        assert box == list(shapely.total_bounds(points))
        touched += shapely.box(*box).intersects(query)
    assert file.num_row_groups == 8 and touched <= 4, touched


def check_planar():
    rows = [(1, 0.1, -2e9, 3.5), (2, 4.0, 5.0, -6.0)]
    export("solid", ["id", "x", "y", "z"], rows, ["--planar"], ["parquet", "fgb"])
    for frame in (
        geopandas.read_parquet("solid.parquet"),
        geopandas.read_file("solid.fgb"),
    ):
        assert frame.crs is None and rows_of(frame) == rows

    rows = [(2**64 - 1, 1.0, 2.0, 3.0, 4.5)]
    export("wide", ["id", *"abcd"], rows, ["--coords", "a,b,c,d"], ["parquet"])
    assert duckdb.sql("SELECT * FROM 'wide.parquet'").fetchall() == rows


os.chdir(sys.argv[2])
check_geographic()
check_planar()
