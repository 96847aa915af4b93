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
    summary = _native.import_files(session, collection, sources, reading)
    del summary["composed"]
    return Imported(**summary)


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
    as_written: bool,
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
        names = None if coords is None else list(map(str, coords))
        reading = {"coords": names, "geo": geo, "as_written": as_written}
        located = _by_columns(table, reading, about, roles)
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
    reading: dict[str, Any],
    about: "_native.Description | None",
    roles: dict[str, str | None],
) -> _Located:
    """Finds the coordinates as for a file, by importing some rows into scratch memory."""
    if geometry := getattr(table, "active_geometry_name", None):
        table = table.drop(columns=geometry)
    if reading["coords"] is None and about and all(axis in table for axis in about["axes"]):
        geo = about["geo"] if reading["geo"] is None else reading["geo"]
        reading = reading | {"coords": about["axes"], "geo": geo}
    names = reading["coords"] or []
    # `at.1` and `at.2` are the two numbers in each field of a column `at`.
    _require(table, [name for name in names if name.rpartition(".")[0] not in table])
    sample = table[[name for name in table if name in names or name not in roles.values()]]
    # Each column's first value is among the rows, so that a sparse one does not seem empty.
    rows = np.arange(0, len(table), max(1, len(table) // 1000))
    if len(table) and len(sample.columns):
        rows = np.union1d(rows, sample.notna().to_numpy().argmax(axis=0))
    found, composed, _ = _import_rows(sample.iloc[rows], _SAMPLE | reading, about)
    # The import trims the names that it reports.
    columns = [{name.strip(): name for name in sample}.get(name, name) for name in found.coords]
    _require(table, columns)
    positions = None if composed or len(columns) == 1 else _numbers(table[columns])
    has_text = any(dtype.kind == "O" for dtype in sample.dtypes)
    # A column of text may have the positions of the rows whose coordinates are empty.
    if positions is None or (found.geo and has_text and np.isnan(positions).any()):
        found, _, positions = _import_rows(sample, _SAMPLE | reading, about)
        if found.faults:
            raise InputError(f"{found.faults[0]} (positions are the numbers in {columns})")
    if len(columns) == 1:
        # A column of whole positions stays a property, since it may hold a height or an address.
        return _Located(positions, found.geo, columns, None, table, found.notes)
    return _Located(
        positions, found.geo, columns, columns, table.drop(columns=columns), found.notes
    )


def _numbers(columns: Any) -> Floats | None:
    """The columns as floats, or None if they have text that only the importer can read."""
    try:
        positions = columns.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        return None
    return _arguments.floats(positions, "positions")


def _import_rows(
    table: Any, reading: dict[str, Any], about: "_native.Description | None"
) -> tuple[Imported, bool, Floats]:
    """Imports rows as CSV into scratch memory.

    Returns the summary, whether other columns have a part in the positions, and the
    positions, which are NaN for a row that gives no point.
    """
    scratch = _native.Database(None, None).begin(True)
    if about:
        scratch.create("frame", None if about["geo"] else about["dimensions"])
    number = "(row number)"
    while number in table:
        number += "_"
    # A float of 32 bits would be written with too few digits to come back bit for bit.
    narrow = [name for name in table if str(table[name].dtype).lower() == "float32"]
    table = table.astype(dict.fromkeys(narrow, float))
    text = table.assign(**{number: np.arange(len(table))}).to_csv(index=False)
    sources = [("the frame", text)]
    summary = _native.import_files(scratch, "frame", sources, reading | {"id": number})
    composed = summary.pop("composed")
    rows, points, _ = unpack(_native.points(scratch.handle("frame"), None))
    positions = np.full((len(table), points.shape[1]), np.nan)
    positions[rows] = points
    return Imported(**summary), composed, positions
