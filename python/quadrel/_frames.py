"""Points as pandas and GeoPandas frames."""

from typing import Any

from . import _arguments, _native
from ._arguments import Names
from ._results import Neighbors, Points, unpack
from .errors import InvalidArgumentError


def to_frame(handle: _native.Handle, wanted: Names | Points | Neighbors | None) -> Any:
    import pandas

    about = _native.describe(handle)
    names = wanted.ids if isinstance(wanted, Points | Neighbors) else wanted
    chosen = None if names is None else _arguments.resolve(handle, names)
    ids, positions, weights = unpack(_native.points(handle, chosen))
    columns: list[tuple[str, Any]] = list(zip(about["axes"], positions.T, strict=True))
    if isinstance(wanted, Neighbors):
        columns.append(("distance", wanted.distances))
    if about["key"] or about["properties"]:
        keys, rows = _native.extras(handle, ids)
    if about["key"]:
        columns.append((about["key"], keys))
    if about["weight"]:
        columns.append((about["weight"], weights))
    if about["properties"]:
        table = pandas.DataFrame(rows, columns=about["properties"], dtype=object)
        columns += [(name, _typed(values).array) for name, values in table.items()]
    distinct: dict[str, Any] = {}
    for name, values in columns:
        distinct[_unused(name, ["id", *distinct])] = values
    return pandas.DataFrame(distinct, index=pandas.Index(ids, name="id"))


def _typed(values: Any) -> Any:
    """A column's natural type. With gaps, floats would round large whole numbers."""
    import pandas

    gaps = values.isna()
    if gaps.any() and pandas.api.types.infer_dtype(values) in ("integer", "boolean"):
        return pandas.Series(pandas.array(values.where(~gaps, None).tolist()))
    return values.infer_objects()


def _unused(name: str, taken: list[str]) -> str:
    candidates = (name if n == 1 else f"{name}_{n}" for n in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if candidate not in taken)


def to_geoframe(handle: _native.Handle, wanted: Names | Points | Neighbors | None, crs: Any) -> Any:
    import geopandas

    about = _native.describe(handle)
    if about["dimensions"] > 3:
        raise InvalidArgumentError("a geometry has at most 3 dimensions; use to_frame")
    frame = to_frame(handle, wanted)
    axes = [frame.pop(name) for name in frame.columns[: about["dimensions"]]]
    if crs is None and about["geo"]:
        crs = "EPSG:4326"
    frame = frame.rename(columns={"geometry": _unused("geometry", list(frame.columns))})
    return geopandas.GeoDataFrame(frame, geometry=geopandas.points_from_xy(*axes), crs=crs)
