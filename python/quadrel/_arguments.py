"""Turning what callers give into the flat arrays and lists of the native half."""

import datetime
import decimal
import operator
import os
import uuid
from collections.abc import Iterable, Mapping
from typing import Any, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from .errors import InvalidArgumentError, NotFoundError

Floats: TypeAlias = NDArray[np.float64]
Ids: TypeAlias = NDArray[np.uint64]
Path: TypeAlias = str | os.PathLike[str]
#: A point's id, or its key.
Name: TypeAlias = SupportsIndex | str
Names: TypeAlias = Name | Iterable[Name]


def floats(values: ArrayLike, what: str) -> Floats:
    """Real numbers of any type and layout, as an array of the same shape."""
    if np.ma.is_masked(values):
        raise InvalidArgumentError(f"{what} must have no masked values")
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iufO":
            raise TypeError(f"their type is {array.dtype}")
        return np.require(array, np.float64, ["C", "A"])
    except (TypeError, ValueError, OverflowError) as cause:
        message = f"{what} must be a regular array of real numbers: {cause}"
        raise InvalidArgumentError(message) from None


def positions(values: ArrayLike, dimensions: int) -> Floats:
    """An array whose last axis holds the coordinates."""
    array = floats(values, "positions")
    if array.shape == (0,):
        return array.reshape(0, dimensions)
    if array.shape[-1:] != (dimensions,):
        raise InvalidArgumentError(
            f"positions must have the shape (n, {dimensions}) or ({dimensions},), not {array.shape}"
        )
    return array


def position(values: ArrayLike, what: str) -> Floats:
    array = floats(values, what)
    if array.ndim != 1:
        message = f"{what} must be one position, not of shape {array.shape}"
        raise InvalidArgumentError(message)
    return array


def spread(values: ArrayLike, shape: tuple[int, ...], what: str) -> Floats:
    """A number for each position, flat. One number serves them all."""
    array = floats(values, what)
    try:
        return np.ascontiguousarray(np.broadcast_to(array, shape)).ravel()
    except ValueError:
        message = f"{what} must be one number or of shape {shape}, not {array.shape}"
        raise InvalidArgumentError(message) from None


def whole(value: SupportsIndex, what: str, least: int = 0, bits: int = 64) -> int:
    number = operator.index(value)
    if not least <= number < 1 << bits:
        message = f"{what} is {number}, but it must be from {least} to 2**{bits} - 1"
        raise InvalidArgumentError(message)
    return number


def ids(values: Any) -> Ids:
    """Whole numbers, flat."""
    wrong = "ids must be whole numbers from 0 to 2**64 - 1"
    # NumPy would make floats of a list that has both small and very large numbers.
    array: Any = np.asarray(values) if hasattr(values, "dtype") else _objects(values)
    if array.dtype.kind == "O":
        try:
            if bool in set(map(type, array.flat)):
                raise TypeError("a mask is not a list of ids")
            numbers = list(map(operator.index, array.flat))
            if min(numbers, default=0) < 0:
                raise OverflowError(f"found {min(numbers)}")
            return np.array(numbers, np.uint64)
        except (TypeError, OverflowError) as cause:
            raise InvalidArgumentError(f"{wrong}: {cause}") from None
    if array.size and array.dtype.kind not in "iu":
        raise InvalidArgumentError(f"{wrong}, not {array.dtype}")
    if array.size and array.min() < 0:
        raise InvalidArgumentError(f"{wrong}: found {array.min()}")
    return np.require(array, np.uint64, ["C", "A"]).ravel()


def _objects(values: Any) -> NDArray[np.object_]:
    several = isinstance(values, Iterable) and not isinstance(values, str)
    if isinstance(values, bytes | bytearray | memoryview):
        raise InvalidArgumentError("a point is named by a whole number or by text, not by bytes")
    return np.array(list(values) if several else values, dtype=object)


def resolve(handle: _native.Handle, names: Names, *, strict: bool = True) -> Ids:
    """The ids of points that are all named by id, or all by key.

    An unknown key is an error, or without `strict` is left out.
    """
    if getattr(getattr(names, "dtype", None), "kind", "O") not in "OUT":
        return ids(names)
    items = _objects(names).ravel().tolist()
    if not items or set(map(type, items)) - {str, np.str_}:
        return ids(items)
    found = _native.ids_of(handle, items)
    if strict and None in found:
        raise NotFoundError(f"there is no point with key {items[found.index(None)]!r}")
    return np.array([number for number in found if number is not None], np.uint64)


def resolve_one(handle: _native.Handle, name: Name) -> int:
    return int(resolve(handle, [name])[0]) if isinstance(name, str) else whole(name, "id")


def column(values: Any, rows: int, what: str) -> list[Any]:
    """A value for each row, with None for what pandas counts as missing."""
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise InvalidArgumentError(f"{what} must have a value for each position")
    series: Any = values
    if hasattr(series, "notna"):
        items = series.astype(object).where(series.notna(), None).tolist()
    elif isinstance(values, np.ndarray) and values.dtype.kind not in "Mm":
        items = np.atleast_1d(values).tolist()
    else:
        items = values
    items = list(items)
    if len(items) != rows:
        message = f"{what} has {len(items)} values for {rows} positions"
        raise InvalidArgumentError(message)
    return items


def plain(value: Any) -> Any:
    """The stored form of a property that is of none of the types that JSON has."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return None if np.isnat(value) else str(value)
    if isinstance(value, np.ndarray):
        return list(value) if value.ndim else value[()]
    if isinstance(value, np.floating):
        return float(value)
    if isinstance(value, np.integer | np.bool_):
        return value.item()
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta | decimal.Decimal | uuid.UUID):
        return str(value)
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(
        f"a property cannot be of type {type(value).__name__}; "
        "use text, numbers, booleans, dates, None, lists and dicts"
    )
