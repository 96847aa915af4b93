import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import quadrel


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[2]


@pytest.fixture
def rng():
    return np.random.default_rng(int(os.environ.get("QUADREL_SEED", "1")))


@pytest.fixture
def db():
    with quadrel.in_memory() as database:
        yield database


@pytest.fixture
def load(db):
    """Stores positions in a new collection, and returns it."""

    def load(positions, name="points", geo=False, **columns):
        with db.write() as tx:
            points = tx.create_collection(name, np.shape(positions)[-1], geo=geo)
            points.insert(positions, **columns)
        return db[name]

    return load


@pytest.fixture
def airports(db, root):
    with db.write() as tx:
        tx.import_file(root / "examples/data/airports.csv", key="icao")
    return db["points"]


@pytest.fixture
def command(tmp_path):
    """Runs the `quadrel` command in the test's folder, and returns what it prints."""
    assert shutil.which("quadrel"), "the quadrel command must be on the path"

    def run(*arguments):
        line = ["quadrel", *map(str, arguments)]
        return subprocess.check_output(line, cwd=tmp_path, text=True)

    return run
