"""Where a collection's calls go."""

import os
from collections.abc import Callable
from dataclasses import dataclass

from . import _native
from ._arguments import Path
from .errors import InvalidArgumentError


@dataclass(frozen=True)
class Source:
    #: Gives a snapshot's or a transaction's one state, or a database's latest commit.
    #: A method asks once, so that all its steps see the same points.
    session: Callable[[], _native.Session]
    file: str | None

    def protect(self, output: Path) -> Path:
        """Refuses to write over the database."""
        paths = [output, self.file or ""]
        if all(map(os.path.exists, paths)) and os.path.samefile(*paths):
            raise InvalidArgumentError(f"{output} is the database itself")
        return output


def span(handle: _native.Handle) -> int:
    """The size of an array that the collection's ids can index."""
    highest = _native.describe(handle)["highest_id"]
    return 0 if highest is None else highest + 1
