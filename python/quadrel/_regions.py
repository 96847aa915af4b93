"""Parts of space to search."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _native
from .errors import InvalidArgumentError


class Region:
    """A `Box`, a `Ball` or a `Polygon`. Each includes its boundary."""

    _region: _native.Region


class Box(Region):
    """A box with sides along the axes, between its least and its greatest corner.

    On the globe they are (west, south) and (east, north), and a west above the east
    crosses the 180th meridian.
    """

    def __init__(self, min: ArrayLike, max: ArrayLike) -> None:
        low, high = _arguments.position(min, "min"), _arguments.position(max, "max")
        self._region = _native.Region.rectangle(low, high)


class Ball(Region):
    """The points within `radius` of `center`: on the globe, in metres.

    `p` is 1, 2 or infinity, for the metric of planar points.
    """

    def __init__(self, center: ArrayLike, radius: float, p: float = 2) -> None:
        position = _arguments.position(center, "center")
        self._region = _native.Region.ball(position, radius, p)


class Polygon(Region):
    """A polygon, or the union of several.

    `shape` is WKT or GeoJSON text, a `pathlib.Path` to either, a GeoJSON dict, a
    Shapely or GeoPandas object, or an array of vertices, which `holes` may follow.
    On the globe, edges are straight in longitude and latitude.
    """

    def __init__(self, shape: Any, *holes: ArrayLike) -> None:
        shape = getattr(shape, "__geo_interface__", shape)
        if holes or not isinstance(shape, str | Mapping | os.PathLike):
            rings = [_arguments.positions(ring, 2).ravel() for ring in (shape, *holes)]
            self._region = _native.Region.rings(rings)
        elif isinstance(shape, os.PathLike):
            self._region = _native.Region.file(shape)
        else:
            text = shape if isinstance(shape, str) else json.dumps(shape, default=_json)
            self._region = _native.Region.text(text)


def _json(value: Any) -> Any:
    """Only the geometry matters, so properties of other types may go."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else None


def native(region: Region, where: str | None) -> _native.Region:
    if not isinstance(region, Box | Ball | Polygon):
        found = type(region).__name__
        raise InvalidArgumentError(f"a region is a Box, a Ball or a Polygon, not {found}")
    return region._region if where is None else region._region.matching(where)
