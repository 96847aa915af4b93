"""Transactions, files, threads, processes and Ctrl-C."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import quadrel
from quadrel import errors


def test_an_exception_rolls_back_and_a_snapshot_stays_as_it_was(db, load):
    latest = load([[0, 0]])
    with pytest.raises(ZeroDivisionError), db.write() as tx:
        tx["points"].put(1, [1, 1])
        assert len(tx["points"]) / 0
    with db.read() as snapshot:
        with db.write() as tx:
            tx["points"].put(2, [2, 2])
        assert snapshot["points"].points().ids.tolist() == [0]
    assert latest.points().ids.tolist() == [0, 2]


def test_whatever_has_ended_raises_closed_error(db):
    with db.write() as tx:
        written = tx.create_collection()
    with db.read() as snapshot:
        read = snapshot["points"]
    latest, pending = db["points"], db.write()
    db.close()
    calls = [tx.commit, pending.commit, db.read, db.check, lambda: written.put(1, [0, 0])]
    for call in [*calls, read.points, latest.points, written.points]:
        with pytest.raises(errors.ClosedError):
            call()


def test_each_failure_to_open_has_its_class(tmp_path):
    path = tmp_path / "db"
    with pytest.raises(FileNotFoundError, match="db"):
        quadrel.open(path, read_only=True)
    (tmp_path / "text").write_text("x,y\n" * 5000)
    with pytest.raises(errors.NotADatabaseError):
        quadrel.open(tmp_path / "text")
    with quadrel.open(path, timeout=0) as db, db.write():
        with pytest.raises(errors.BusyError):
            db.write()
        with pytest.raises(errors.InUseError):
            db.compact()
        with pytest.raises(errors.ReadOnlyError):
            quadrel.open(path, read_only=True).write()
        with pytest.raises(errors.NotFoundError, match="points"):
            db["points"]


def test_a_file_can_be_opened_again_in_one_process(tmp_path, command):
    first, second = quadrel.open(tmp_path / "db"), quadrel.open(tmp_path / "db")
    first.close()
    with second, second.write() as tx:
        tx.create_collection().put(1, [0, 0])
    command("put", "db", "2", "1,1", "--wait", "0")
    kept = quadrel.open(tmp_path / "db")["points"]
    assert len(quadrel.open(tmp_path / "db", timeout=0)["points"]) == len(kept) == 2


def test_damage_is_reported_and_the_rest_recovered(tmp_path, rng):
    path = tmp_path / "copy"
    with quadrel.open(tmp_path / "db") as db:
        with db.write() as tx:
            tx.create_collection().insert(rng.random((20_000, 2)))
        db.compact()
        db.backup(path)
    data = bytearray(path.read_bytes())
    data[data.index(b"\xf1Qdn", len(data) // 3) + 40] ^= 1
    path.write_bytes(data)
    with pytest.raises(errors.DamagedError), quadrel.open(path, read_only=True) as db:
        db.check()
    (saved,) = quadrel.recover(path, tmp_path / "saved").collections
    assert (saved.points, saved.points_lost) == (20_000, 0)


def test_threads_share_a_database_and_a_transaction(db, load, rng):
    points, x = load(rng.random((5000, 2))), rng.random((3000, 2))
    expected = points.query(x, 3)
    with db.write() as tx, ThreadPoolExecutor(4) as pool:
        reads = [pool.submit(points.query, x, 3) for _ in range(4)]
        list(pool.map(tx["points"].insert, np.split(x, 30)))
        assert all(np.array_equal(read.result(), expected) for read in reads)
    assert len(points) == 8000


@pytest.mark.parametrize(
    "endless",
    [
        lambda points: points.query(np.zeros((100_000, 2)), where="id < 0"),
        lambda points: points.query_ball_point(np.zeros((100_000, 2)), 9, where="id < 0"),
        lambda points: points.create_spanner(stretch=1.05, method="wspd"),
    ],
)
def test_ctrl_c_stops_a_long_call_that_lets_other_threads_run(db, load, rng, endless):
    points = load(rng.random((50_000, 2)))
    # A process that a shell starts in the background ignores the signal.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # The timer's thread needs the GIL, and each call would run for many minutes.
    with pytest.raises(KeyboardInterrupt), db.write() as tx:
        threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
        endless(tx["points"])
    assert points.views() == []
    db.check()


@pytest.mark.filterwarnings("ignore:.*fork.*")
def test_a_forked_child_opens_the_file_anew(tmp_path, rng):
    data, db = rng.random((9000, 2)), quadrel.open(tmp_path / "db")
    with db.write() as tx:
        tx.create_collection().insert(data)
    db["points"].query(data)

    def child():
        with pytest.raises(errors.ClosedError, match="fork"):
            db["points"]
        db.close()
        own = quadrel.open(tmp_path / "db", read_only=True)
        assert own["points"].query(data)[0].max() == 0

    process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
    process.start()
    process.join(60)
    assert process.exitcode == 0
    db.check()


WRITER_WITH_A_WORKER = """
import os, sys
import quadrel
db = quadrel.open("db")
with db.write() as tx:
    tx.create_collection().put(1, [0, 0])
snapshot = quadrel.open("db", read_only=True).read()
if os.fork() == 0:
    print("forked", flush=True)
    sys.stdin.read()
    print("outlived", flush=True)
os._exit(0)
"""


def test_a_forked_worker_keeps_no_lock_of_a_writer_that_has_died(tmp_path):
    line = [sys.executable, "-c", WRITER_WITH_A_WORKER]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(line, cwd=tmp_path, text=True, **pipes) as writer:
        assert writer.stdout.readline() == "forked\n"
        assert writer.wait() == 0
        with quadrel.open(tmp_path / "db", timeout=0) as db:
            assert len(db["points"]) == 1
            # The dead writer's snapshot would refuse this.
            db.compact()
        writer.stdin.close()
        assert writer.stdout.readline() == "outlived\n"


@pytest.mark.filterwarnings("ignore:.*fork.*")
def test_a_forked_child_takes_nothing_from_its_parent(tmp_path):
    path = tmp_path / "db"
    db = quadrel.open(path)
    tx = db.write()
    tx.create_collection().put(1, [0, 0])
    before = path.read_bytes()

    def child():
        with pytest.raises(errors.ClosedError):
            tx.commit()
        db.close()
        with pytest.raises(errors.BusyError):
            quadrel.open(path, timeout=0)

    # The second child finds the lock as the first has left it.
    for _ in range(2):
        process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
        process.start()
        process.join(60)
        assert process.exitcode == 0
    assert path.read_bytes() == before
    tx.commit()
    assert len(db["points"]) == 1
    db.check()


def test_a_file_of_no_bytes_becomes_a_database_and_a_link_to_it_stays(tmp_path):
    (tmp_path / "target").touch()
    (tmp_path / "link").symlink_to("target")
    with quadrel.open(tmp_path / "link", timeout=float("inf")) as db, db.write() as tx:
        tx.create_collection().put(1, [0, 0])
    assert (tmp_path / "link").is_symlink()
    assert len(quadrel.open(tmp_path / "target", read_only=True)["points"]) == 1


def test_only_numpy_is_needed_and_an_open_transaction_is_lost_at_exit(tmp_path):
    script = """
import sys
sys.modules.update(pandas=None, scipy=None, geopandas=None, shapely=None)
import quadrel
db = quadrel.open("db")
with db.write() as tx:
    tx.create_collection().insert([[0, 0]], properties={"a": [1]})
tx = db.write()
tx["points"].insert([[1, 1]])
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert len(quadrel.open(tmp_path / "db")["points"]) == 1


WORKER = """
import sys, quadrel
with quadrel.open(sys.argv[1], shared=True, log_size=20_000, timeout=60) as db:
    for _ in range(100):
        with db.write() as tx:
            count = tx["points"].get(0).position[0]
            tx["points"].put(0, [count + 1, 0])
"""


def test_shared_processes_take_turns_and_lose_no_increment(tmp_path):
    path = tmp_path / "db"
    with quadrel.open(path, shared=True) as db:
        with db.write() as tx:
            tx.create_collection().put(0, [0, 0])
        workers = [subprocess.Popen([sys.executable, "-c", WORKER, path]) for _ in range(3)]
        assert [worker.wait() for worker in workers] == [0, 0, 0]
        assert db["points"].get(0).position == (300, 0)
        size = path.stat().st_size
        db.checkpoint()
        assert path.stat().st_size < size
        db.check()
    with pytest.raises(errors.InvalidArgumentError, match="cannot be shared"):
        quadrel.open(path, shared=True, relaxed=True)
