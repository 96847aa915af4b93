"""What calls return: points, clusters and summaries."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arguments import Floats, Ids

#: Ids, coordinates, a weight or a distance for each, and the number of dimensions.
Rows = tuple[Ids, Floats, Floats, int]


def unpack(rows: Rows) -> tuple[Ids, Floats, Floats]:
    ids, coordinates, numbers, dimensions = rows
    return ids, coordinates.reshape(-1, dimensions), numbers


@dataclass(frozen=True)
class Point:
    """One point, with all that is stored of it."""

    id: int
    position: tuple[float, ...]
    weight: float
    key: str | None
    properties: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Points:
    """Points as arrays: `positions` has a row for each id."""

    ids: Ids
    positions: Floats
    weights: Floats

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False)
class Neighbors:
    """Points with their distances from somewhere, or along a route."""

    ids: Ids
    positions: Floats
    distances: Floats

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False)
class Sample(Points):
    """Points in farthest-first order. Every other point is within `radius` of one."""

    radius: float


@dataclass(frozen=True, eq=False)
class Clusters:
    """Every point by id, with a label from 0 to `count` - 1, or -1 for noise."""

    ids: Ids
    labels: NDArray[np.int64]
    core: NDArray[np.bool_]
    count: int


@dataclass(frozen=True)
class View:
    """A view: `kind` is spanner, wspd or closest-pair. Other kinds' fields are None."""

    name: str
    kind: str
    entries: int
    separation: float | None
    stretch: float | None
    faults: int | None
    method: str | None
    other: str | None


@dataclass(frozen=True)
class Imported:
    """What an import did.

    It counts the rows that were new, that replaced a point, that were skipped for an
    empty coordinate, and that were bad. `coords` and `readings` say how the input was
    read, `notes` what to check, and `faults` what was wrong with the first bad rows.
    """

    inserted: int
    replaced: int
    empty: int
    bad: int
    geo: bool
    coords: list[str]
    readings: list[str]
    notes: list[str]
    faults: list[str]


@dataclass(frozen=True)
class Recovered:
    """What was saved of a collection. A count is None if it is unknown.

    Unless `current`, some points may be as an earlier commit left them.
    """

    collection: str
    points: int
    points_lost: int | None
    properties_lost: int | None
    views: list[str]
    views_lost: list[str]
    current: bool


@dataclass(frozen=True)
class Recovery:
    """What `recover` saved. Unless `all_collections`, whole ones may be missing."""

    collections: list[Recovered]
    all_collections: bool
