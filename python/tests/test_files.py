"""Files that Python, Rust and the command write for each other."""

import json
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from pandas.testing import assert_frame_equal

import quadrel
from quadrel import errors

SHIPS = [
    {"id": 7, "lon": -74.02, "lat": 40.69, "key": "Dalí", "crew": 12},
    {"id": 8, "lon": 179.99999999999997, "lat": -0.1, "key": "00501", "crew": 3},
]


def test_python_rust_and_the_command_read_each_others_files(tmp_path, command):
    # `cargo test` builds the examples beside the command.
    example = shutil.which("fleet") or pytest.fail("the example `fleet` must be on the path")
    with quadrel.open(tmp_path / "python") as db, db.write() as tx:
        ships = tx.create_collection("ships", geo=True)
        for ship in SHIPS:
            at, crew = [[ship["lon"], ship["lat"]]], {"crew": [ship["crew"]]}
            ships.insert(at, [ship["id"]], keys=[ship["key"]], properties=crew)
        ships.create_spanner()
    (tmp_path / "ships.jsonl").write_text("\n".join(map(json.dumps, SHIPS)))
    command("import", "command", "ships.jsonl", "-c", "ships", "--id", "id", "--key", "key")
    command("view", "add", "command", "spanner", "-c", "ships")
    subprocess.run([example, tmp_path / "rust"], check=True)

    for writer in ["python", "command", "rust"]:
        with quadrel.open(tmp_path / writer, read_only=True) as db:
            assert db["ships"].to_frame().reset_index().to_dict("records") == SHIPS
            (length,) = db["ships"].spanner().edges().distances
        rows = command("export", writer, "-c", "ships", "--format", "jsonl")
        assert list(map(json.loads, rows.splitlines())) == SHIPS
        assert command("check", writer).strip() == "ok"
        lines = [f"{s['id']} {s['key']} [{s['lon']}, {s['lat']}] crew {s['crew']}" for s in SHIPS]
        printed = subprocess.check_output([example, tmp_path / writer], text=True)
        assert printed.splitlines() == [*lines, f"7 to 8: {length:.0f} m"]


def test_the_fixture_of_the_released_format_opens(root, tmp_path):
    with quadrel.open(shutil.copy(root / "tests/fixtures/format-1.quadrel", tmp_path)) as db:
        db.check()
        assert db["eight"].get(2**64 - 1).position[1] == 5e-324
        assert db["plane"].get(4).properties["text"] == "00501"


@pytest.mark.parametrize("extension", ["csv.gz", "geojson", "parquet", "fgb"])
def test_an_export_imports_as_the_same_points(db, airports, tmp_path, extension):
    path = tmp_path / f"airports.{extension}"
    assert airports.export(path) == len(airports)
    with db.write() as tx:
        tx.import_file(path, "copy", id="id", key="icao")
    assert_frame_equal(db["copy"].to_frame(), airports.to_frame())


def test_a_bad_file_names_its_line_and_pythons_own_arguments(db, tmp_path):
    (tmp_path / "bad.csv").write_text("x,y\n1,2\n3,oops\n")
    (tmp_path / "vague.csv").write_text("name,size\na,b\n")
    with db.write() as tx:
        with pytest.raises(errors.InputError, match="line 3"):
            tx.import_file(tmp_path / "bad.csv")
        with pytest.raises(errors.InputError, match="`coords`"):
            tx.import_file(tmp_path / "vague.csv")
        with pytest.raises(FileNotFoundError, match="absent.csv"):
            tx.import_file(tmp_path / "absent.csv")
        assert tx.import_file(tmp_path / "bad.csv", skip_bad=True).bad == 1


def test_text_from_a_file_that_looks_like_a_flag_is_quoted_as_it_is(db, tmp_path):
    (tmp_path / "flag.csv").write_text("x,y\n1,--geo\n")
    with db.write() as tx, pytest.raises(errors.InputError, match="'--geo'\nskip_bad=True"):
        tx.import_file(tmp_path / "flag.csv")


def test_the_quote_can_be_given(db, tmp_path):
    (tmp_path / "a.tsv").write_text('x\ty\tn\n1\t2\t"a\n3\t4\tb\n')
    with db.write() as tx:
        with pytest.raises(errors.InputError, match='quote="none"'):
            tx.import_file(tmp_path / "a.tsv")
        with pytest.raises(errors.InvalidArgumentError, match="one character"):
            tx.import_file(tmp_path / "a.tsv", quote="never")
        assert tx.import_file(tmp_path / "a.tsv", quote="none").inserted == 2
    assert db["points"].get(1).properties == {"n": '"a'}


def test_an_export_does_not_replace_the_database(tmp_path):
    with quadrel.open(tmp_path / "db") as db, db.write() as tx:
        points = tx.create_collection()
        with pytest.raises(ValueError, match="database itself"):
            points.export(tmp_path / "db")


def test_a_plot_is_sound_xml_with_its_text_kept(db, airports, tmp_path):
    with db.write() as tx:
        tx["points"].create_spanner()
    path = tmp_path / "map.svg"
    airports.plot(path, views="spanner", route=("LFPG", "KJFK"), title="<b> & ]]>")
    texts = [node.text for node in ElementTree.parse(path).iter() if node.text]
    assert "<b> & ]]>" in texts
    assert any(text.startswith("route: ") for text in texts)


def test_a_plot_takes_axes_by_name_and_bounds_as_its_window(load, tmp_path):
    points, path = load([[0, 0, 0], [1, 2, 3]]), tmp_path / "side.svg"
    points.plot(path, axes=("x", "z"), window=points.bounds)
    assert "x across, z up" in path.read_text()
    with pytest.raises(ValueError, match="two of"):
        points.plot(path, axes=(1, 2))
