"""Imports what pyarrow, DuckDB, GeoPandas, GDAL and NumPy write.

Usage: write_imports.py QUADREL EMPTY_FOLDER
"""

import datetime
import json
import os
import subprocess
import sys
from decimal import Decimal

import duckdb
import geopandas
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

QUADREL = os.path.abspath(sys.argv[1])


def check(name, expected):
    """The file must import with no flag as one point with these fields."""
    subprocess.run([QUADREL, "import", f"{name}.db", name], check=True)
    command = [QUADREL, "export", f"{name}.db", "--format", "jsonl"]
    found = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    assert found == {"id": 1, **expected}, (name, found)


def check_pyarrow():
    noon = datetime.datetime(2020, 2, 29, 12, 0, 1, 500, tzinfo=datetime.UTC)
    stamp, wide = "2020-02-29T12:00:01.0005Z", "-123456789012345678901234567890.01"
    instant = pa.timestamp("ns", "UTC")
    visit = pa.struct([("n", pa.int8()), ("at", pa.list_(instant))])
    columns = {
        "lon": (Decimal("-46.6333"), pa.decimal128(38, 18), -46.6333),
        "lat": (-23.55, pa.float32(), float(np.float32(-23.55))),
        "wide": (Decimal(wide), pa.decimal256(50, 2), wide),
        "count": (2**64 - 1, pa.uint64(), 2**64 - 1),
        "clock": (noon.time(), pa.time64("ns"), "12:00:01.0005"),
        "tags": (["é", None], pa.list_(pa.string()), ["é", None]),
        "seen": ([(7, noon)], pa.map_(pa.int32(), instant), {"7": stamp}),
        "visits": ([(1, [noon])], pa.list_(visit), [{"n": 1, "at": [stamp]}]),
    }
    table = pa.table({name: pa.array([c[0]], c[1]) for name, c in columns.items()})
    for codec in ["none", "snappy", "gzip", "brotli", "lz4", "zstd"]:
        for version in ["1.0", "2.0"]:
            name = f"{codec}-{version}.parquet"
            options = {"data_page_version": version, "write_page_checksum": True}
            pq.write_table(table, name, compression=codec, **options)
            check(name, {name: column[2] for name, column in columns.items()})


def check_duckdb():
    uuid = "00112233-4455-6677-8899-aabbccddeeff"
    row = f"'POINT (2.5 48.5)'::GEOMETRY shape, '{uuid}'::UUID u, INTERVAL 1 DAY i"
    for version in ["V1", "V2", "NONE"]:
        name = f"duckdb-{version}.parquet"
        duckdb.sql(f"COPY (SELECT {row}) TO '{name}' (GEOPARQUET_VERSION '{version}')")
        check(name, {"lon": 2.5, "lat": 48.5, "u": uuid})


def check_geopandas():
    values = {"name": "Łódź", "open": True, "n": -7, "mag": 0.1}
    types = {"n": "int16", "mag": "float32"}
    point = shapely.Point(1.5, 2.5, 3.5)
    for code, axes in [(4326, ["lon", "lat", "z"]), (27700, "xyz")]:
        expected = {**dict(zip(axes, [1.5, 2.5, 3.5])), **values}
        for shape in [point, shapely.MultiPoint([point])]:
            frame = geopandas.GeoDataFrame([values], geometry=[shape], crs=code)
            frame, stem = frame.astype(types), f"{code}-{shape.geom_type}"
            frame.to_parquet(f"{stem}.parquet", write_covering_bbox=True)
            frame.to_parquet(f"{stem}.native.parquet", geometry_encoding="geoarrow")
            frame.to_file(f"{stem}.fgb")
            frame.to_file(f"{stem}.bare.fgb", SPATIAL_INDEX="NO")
            for ending in ["parquet", "native.parquet", "fgb", "bare.fgb"]:
                check(f"{stem}.{ending}", expected)


def check_numpy():
    for index, name in enumerate(["año", "名前"]):
        fields = [("lat", ">f4"), ("lon", "f8"), (name, "U5"), ("day", "M8[D]")]
        row = (float(np.float32(48.1)), 2.5, "Łódź", "1900-03-01")
        np.save(f"{index}.npy", np.array([row], np.dtype(fields, align=True)))
        check(f"{index}.npy", dict(zip(["lat", "lon", name, "day"], row)))


os.chdir(sys.argv[2])
check_pyarrow()
check_duckdb()
check_geopandas()
check_numpy()
