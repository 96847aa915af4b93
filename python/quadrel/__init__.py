"""An embedded database for points: one file, transactions, and fast spatial queries.

>>> import quadrel
>>> db = quadrel.in_memory()  # or quadrel.open("fleet.quadrel")
>>> with db.write() as tx:
...     ids = tx.create_collection("points").insert([[0, 0], [3, 4], [9, 9]])
>>> distances, ids = db["points"].query([3, 3], k=2)
>>> ids.tolist()
[1, 0]
"""

from . import errors
from ._collection import Collection
from ._database import Database, in_memory, open, recover
from ._graphs import Edges, NeighborTable, Pairs, ViewChanges
from ._native import VERSION as __version__
from ._proximity import Proximity
from ._regions import Ball, Box, Polygon, Region
from ._results import (
    Clusters,
    Imported,
    Neighbors,
    Point,
    Points,
    Recovered,
    Recovery,
    Sample,
    View,
)
from ._transaction import Snapshot, Transaction
from ._views import Spanner, Wspd
from ._writing import CollectionMut
from .errors import QuadrelError

__all__ = [
    "Ball",
    "Box",
    "Clusters",
    "Collection",
    "CollectionMut",
    "Database",
    "Edges",
    "Imported",
    "NeighborTable",
    "Neighbors",
    "Pairs",
    "Point",
    "Points",
    "Polygon",
    "Proximity",
    "QuadrelError",
    "Recovered",
    "Recovery",
    "Region",
    "Sample",
    "Snapshot",
    "Spanner",
    "Transaction",
    "View",
    "ViewChanges",
    "Wspd",
    "__version__",
    "errors",
    "in_memory",
    "open",
    "recover",
]
