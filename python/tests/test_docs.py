"""The shell and Python examples of the README and the manual run as they stand."""

import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import quadrel

ROOT = Path(__file__).parents[2]


def examples(page):
    """A page's blocks, except those that build or install."""
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    return [block for block in blocks if not re.search(r"\b(cargo|pip) ", block[1])]


PAGES = [page for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")] if examples(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, tmp_path, command):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for language, program in [("sh", ["bash", "-e"]), ("python", [sys.executable])]:
        script = "".join(text for kind, text in examples(page) if kind == language)
        subprocess.run([*program, "-c", script], cwd=tmp_path, check=True)


def test_the_example_of_the_package_runs():
    failed, tried = doctest.testmod(quadrel)
    assert tried and not failed


def test_every_public_name_has_a_docstring():
    for name in set(quadrel.__all__) - {"__version__"}:
        item = getattr(quadrel, name)
        calls = inspect.getmembers(item, lambda x: inspect.isfunction(x) or type(x) is property)
        bare = [call for call, member in calls if call[0] != "_" and not member.__doc__]
        assert item.__doc__ and not bare, (name, bare)
