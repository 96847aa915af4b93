"""Loading files and frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from . import _arguments, _native
from ._arguments import Floats
from ._results import Imported, unpack
from ._writing import store
from .errors import InputError, InvalidArgumentError

#: The roles whose column a collection remembers by name.
_NAMED: tuple[Literal["key", "weight"], ...] = ("key", "weight")

#: How to read what `to_csv` writes.
_SAMPLE: dict[str, Any] = dict.fromkeys(["id", "key", "weight", "decimal"]) | {
    "skip_bad": True,
    "format": "csv",
    "encoding": "utf-8",
    "delimiter": ",",
    "quote": '"',
    "header": 1,
}


def files(
    session: _native.Session, collection: str, sources: list[Any], reading: dict[str, Any]
) -> Imported:
    return Imported(**_native.import_files(session, collection, sources, reading))


@dataclass
class _Located:
    positions: Floats
    geo: bool
    #: The columns that gave them, and the names of the axes.
    columns: list[str]
    axes: list[str] | None
    #: The columns that are left.
    rest: Any
    notes: list[str]


def frame(
    session: _native.Session,
    collection: str,
    table: Any,
    coords: Sequence[str] | None,
    geo: bool | None,
    roles: dict[str, str | None],
) -> Imported:
    if not hasattr(table, "columns") or not hasattr(table, "notna"):
        found = type(table).__name__
        raise InvalidArgumentError(f"expected a pandas frame, not {found}; arrays go to insert")
    handle = session.handle(collection)
    about = _native.describe(handle) if collection in session.names() else None
    table, roles = _columns(table, about, roles)
    if coords is None and getattr(table, "active_geometry_name", None) is not None:
        located = _by_geometry(table, geo, about)
    else:
        located = _by_columns(table, coords, geo, about, roles)
    if about and about["geo"] != located.geo:
        spaces = ["planar", "geographic"]
        raise InputError(
            f"the frame is {spaces[located.geo]}, and the collection {spaces[about['geo']]}"
        )
    whole = ~np.isnan(located.positions).any(axis=1)
    if len(table) and not whole.any():
        raise InputError(f"no row of the frame has a position in {', '.join(located.columns)}")
    positions, rest = located.positions[whole], located.rest[whole]
    ids, keys, weights = (None if name is None else table[name][whole] for name in roles.values())
    rest = rest.drop(columns=[name for name in roles.values() if name in rest])
    if about is None:
        session.create(collection, None if located.geo else positions.shape[1])
    try:
        if keys is not None:
            keys = keys.convert_dtypes().astype("string")
        if weights is not None:
            weights = weights.astype(float).fillna(1)
        properties = rest if len(rest.columns) else None
        new = store(handle, positions, ids, weights, keys, properties)[1]
        key, weight = (None if about and about[role] else roles[role] for role in _NAMED)
        axes = None if about and about["len"] else located.axes
        _native.name_columns(handle, axes, key, weight)
    except (TypeError, ValueError):
        if about is None:
            session.remove(collection)
        raise
    counts = new, len(positions) - new, len(table) - len(positions), 0
    return Imported(*counts, located.geo, located.columns, [], located.notes, [])


def _columns(
    table: Any, about: "_native.Description | None", roles: dict[str, str | None]
) -> tuple[Any, dict[str, str | None]]:
    """The frame with its named index as columns, and the roles that names imply."""
    roles = dict(roles)
    if table.index.name == "id" and "id" not in table and table.index.dtype.kind in "iu":
        roles["id"] = roles["id"] or "id"
    levels = [name for name in table.index.names if name is not None and name not in table]
    table = (table.reset_index(level=levels) if levels else table).rename(columns=str)
    if not table.columns.is_unique:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f"the frame has two columns named {twice!r}")
    for role in _NAMED:
        # Beside the ids, `to_frame` calls a key or a weight that is named id by another name.
        name = about[role] if about else None
        name = "id_2" if name == "id" == roles["id"] else name
        if roles[role] is None and name in table:
            roles[role] = name
    _require(table, [name for name in roles.values() if name is not None])
    return table, roles


def _require(table: Any, names: Sequence[str]) -> None:
    for name in names:
        if name not in table:
            found = ", ".join(table.columns)
            raise InputError(f"the frame has no column {name!r} (found: {found})")


def _by_geometry(table: Any, geo: bool | None, about: "_native.Description | None") -> _Located:
    import shapely

    shapes = table.geometry.to_numpy()
    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    others = shapes[present & (shapely.get_type_id(shapes) != 0)]
    if len(others):
        found = others[0].geom_type
        raise InputError(f"the frame has a {found}, and only points can be stored")
    if geo is None:
        geo = table.crs.is_geographic if table.crs else bool(about and about["geo"])
    positions = np.full((len(shapes), 3), np.nan)
    positions[present] = shapely.get_coordinates(shapes[present], include_z=True)
    heights, name = positions[:, 2], table.active_geometry_name
    rest = table.drop(columns=name)
    tall = ~np.isnan(heights[present])
    if geo or not tall.any() or not tall.all() or (about and about["dimensions"] == 2):
        positions = positions[:, :2]
        if tall.any():
            rest = rest.assign(**{"z_2" if "z" in rest else "z": heights})
    return _Located(positions, geo, [name], None, rest, [])


def _by_columns(
    table: Any,
    coords: Sequence[str] | None,
    geo: bool | None,
    about: "_native.Description | None",
    roles: dict[str, str | None],
) -> _Located:
    """Finds the coordinates as for a file, by importing some rows into scratch memory."""
    if geometry := getattr(table, "active_geometry_name", None):
        table = table.drop(columns=geometry)
    if coords is None and about and all(axis in table for axis in about["axes"]):
        coords, geo = about["axes"], about["geo"] if geo is None else geo
    names = None if coords is None else list(map(str, coords))
    _require(table, names or [])
    sample = table[names or [name for name in table if name not in roles.values()]]
    # Each column's first value is among the rows, so that a sparse one does not seem empty.
    rows = np.arange(0, len(table), max(1, len(table) // 1000))
    if len(table) and len(sample.columns):
        rows = np.union1d(rows, sample.notna().to_numpy().argmax(axis=0))
    reading = _SAMPLE | {"coords": names, "geo": geo}
    found, sampled = _import_rows(sample.iloc[rows], reading, about)
    # The import trims the names that it reports.
    columns = [{name.strip(): name for name in sample}.get(name, name) for name in found.coords]
    _require(table, columns)
    try:
        positions = table[columns].to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as cause:
        raise InputError(f"the columns {columns} must hold numbers: {cause}") from None
    positions = _arguments.floats(positions, "positions")
    # Other columns may add minutes or a hemisphere, or stand in for empty coordinates. The
    # tolerance is for floats of 32 bits, which are written with fewer digits.
    read = ~np.isnan(sampled).any(axis=1)
    if not np.allclose(positions[rows][read], sampled[read], rtol=1e-6, atol=0):
        found, positions = _import_rows(sample, reading | {"skip_bad": False}, about)
    return _Located(
        positions, found.geo, columns, columns, table.drop(columns=columns), found.notes
    )


def _import_rows(
    table: Any, reading: dict[str, Any], about: "_native.Description | None"
) -> tuple[Imported, Floats]:
    """Imports rows as CSV into scratch memory. A row that gives no point has NaN."""
    scratch = _native.Database(None, None).begin(True)
    if about:
        scratch.create("frame", None if about["geo"] else about["dimensions"])
    number = "row"
    while number in table:
        number += "_"
    text = table.assign(**{number: np.arange(len(table))}).to_csv(index=False)
    found = files(scratch, "frame", [("the frame", text)], reading | {"id": number})
    rows, points, _ = unpack(_native.points(scratch.handle("frame"), None))
    positions = np.full((len(table), points.shape[1]), np.nan)
    positions[rows] = points
    return found, positions
