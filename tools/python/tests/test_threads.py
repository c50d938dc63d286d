"""Waits and long calls let other threads run, and Ctrl-C ends a wait."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from corpus import documents

import sheafdb
from sheafdb import errors


def lets_others_run(call):
    """Whether another thread runs during the call, when nothing else releases the GIL."""
    started, ran = threading.Event(), []
    other = threading.Thread(target=lambda: (started.wait(), ran.append(True)))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        other.start()
        started.set()
        # A busy machine may not schedule the other thread during the first call.
        for _ in range(200):
            call()
            if ran:
                return True
        return False
    finally:
        sys.setswitchinterval(interval)
        other.join()


def test_long_calls_release_the_gil_and_short_ones_keep_it(db, tmp_path):
    table = db.begin_write().open_multimap("t", int, int)
    values = list(range(300_000))
    assert lets_others_run(lambda: table.add_all(1, values))
    table.get_all(2)
    assert lets_others_run(lambda: table.get_all(1))
    assert not lets_others_run(lambda: table.add(2, 2))
    index, texts = sheafdb.Index(tmp_path / "index"), documents(5000)
    with index.writer() as writer:
        assert lets_others_run(lambda: writer.add_all(texts))
    searcher = index.searcher()
    assert lets_others_run(lambda: searcher.count("w1*"))
    assert lets_others_run(index.database.verify)


def test_writers_take_turns(db):
    def increment(_):
        with db.begin_write(relaxed=True) as txn:
            counters = txn.open_map("t", str, int)
            counters["n"] = counters.get("n", 0) + 1

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(increment, range(200)))
    assert db.begin_read().open_map("t")["n"] == 200


def test_threads_can_share_a_transaction(db):
    table = db.begin_write().open_multimap("t", int, int)
    with ThreadPoolExecutor(4) as pool:
        added = pool.map(lambda key: table.add_all(key % 4, np.arange(40_000)), range(8))
        assert sum(added) == len(table) == 160_000


def test_a_thread_does_not_wait_for_itself(db):
    index = sheafdb.Index(db)
    with db.begin_write():
        for call in (db.begin_write, db.compact, index.writer):
            with pytest.raises(errors.LockedError, match="this thread already"):
                call()
        with pytest.raises(errors.LockedError, match=r"in 0\.05 s"):
            db.begin_write(timeout=0.05)
        with pytest.raises(ValueError, match="timeout"):
            db.begin_write(timeout=-1)


def test_opening_can_wait_for_the_other_writer(db):
    with pytest.raises(errors.LockedError):
        sheafdb.Database(db.path)
    threading.Timer(0.05, db.close).start()
    assert sheafdb.Database(db.path, wait=True).begin_write().tables() == []


def test_closing_ends_a_wait_to_write(db):
    with ThreadPoolExecutor(1) as pool:
        _held = db.begin_write()
        waiting = pool.submit(db.begin_write)
        assert not wait([waiting], timeout=0.05).done
        db.close()
        assert isinstance(waiting.exception(), errors.ClosedError)


CLOSE_AT_EXIT = """
import sys, threading, time, sheafdb

class Closer:
    def __del__(self):
        self.db.close()
        self.out.write("closed")
        self.out.flush()

# The interpreter drops this after it has stopped giving the GIL to daemon threads.
sys.closer = Closer()
sys.closer.db, sys.closer.out = sheafdb.Database(sys.argv[1]), sys.stdout
writer = sheafdb.Index(sys.closer.db).writer()

def repeat(call, *arguments):
    while True:
        call(*arguments)

for call in [(writer.add, "a", "fox " * 10_000), (writer.__enter__,)]:
    threading.Thread(target=repeat, args=call, daemon=True).start()
time.sleep(0.2)
"""


def test_closing_at_exit_does_not_wait_for_daemon_threads(tmp_path: Path) -> None:
    command = [sys.executable, "-c", CLOSE_AT_EXIT, str(tmp_path / "db")]
    assert subprocess.run(command, capture_output=True, timeout=20, check=True).stdout == b"closed"


def test_a_loop_of_long_calls_lets_a_short_one_in(db: sheafdb.Database) -> None:
    writer, stop, text = sheafdb.Index(db).writer(), threading.Event(), "fox " * 10_000

    def add_until_stopped() -> bool:
        return any(writer.add("a", text) or stop.is_set() for _ in range(20_000))

    with ThreadPoolExecutor(1) as pool:
        adding = pool.submit(add_until_stopped)
        for _ in range(20):
            assert not wait([adding], timeout=0.002).done
            writer.__enter__()
        stop.set()
        assert adding.result()


@pytest.mark.parametrize("purpose", ["to open", "to write"])
def test_ctrl_c_ends_a_wait(db, purpose, press_ctrl_c_soon):
    with ThreadPoolExecutor(1) as pool, pool.submit(db.begin_write).result():
        press_ctrl_c_soon()
        with pytest.raises(KeyboardInterrupt):
            sheafdb.Database(db.path, wait=True) if purpose == "to open" else db.begin_write()


def test_ctrl_c_stops_indexing_files_and_rolls_back(db, tmp_path, press_ctrl_c_soon):
    pipe = tmp_path / "endless.jsonl"
    os.mkfifo(pipe)

    def feed():
        with suppress(BrokenPipeError), pipe.open("w") as lines:
            press_ctrl_c_soon()
            for _ in range(100_000):
                lines.write('{"text": "some words"}\n' * 100)

    index, feeder = sheafdb.Index(db), threading.Thread(target=feed)
    feeder.start()
    with pytest.raises(KeyboardInterrupt):
        index.update_from_files(pipe)
    feeder.join()
    index.add("a", "still usable")
    assert len(index) == 1
