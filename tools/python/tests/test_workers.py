"""What only reads can go to a data loader's workers, by pickle or by fork."""

import multiprocessing
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

from sheafdb import Database, Index, Searcher, errors

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def open_readers(path: Path) -> list[Any]:
    with Index(path) as index:
        index.add("a", "red fox")
    return [Database(path, read_only=True), Index(path, read_only=True), Searcher(path)]


def count_foxes(reader: Any) -> int:
    return (Index(reader) if isinstance(reader, Database) else reader).count("fox")


def in_child(work: Callable[[], None]) -> None:
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    child.join()
    assert child.exitcode == 0


def test_readers_are_pickled_for_a_new_process(tmp_path: Path, monkeypatch: Any) -> None:
    monkeypatch.chdir(tmp_path)
    readers = open_readers(Path("db"))
    monkeypatch.undo()
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.map(count_foxes, readers) == [1, 1, 1]


def test_readers_open_again_after_each_fork_and_leave_the_parent_alone(tmp_path: Path) -> None:
    readers = open_readers(tmp_path / "db")
    snapshot = readers[0].begin_read()
    with Index(tmp_path / "db") as index:
        index.add("b", "grey fox")

    def read_and_close() -> None:
        assert [count_foxes(reader) for reader in readers] == [2, 2, 2]
        with pytest.raises(errors.ForkError):
            snapshot.tables()
        if os.getppid() == first_process:
            in_child(read_and_close)
        for reader in readers:
            reader.close()
        assert_closed()

    def assert_closed() -> None:
        for reader in readers:
            with pytest.raises(errors.ClosedError):
                count_foxes(reader)

    first_process = os.getpid()
    in_child(read_and_close)
    assert [count_foxes(reader) for reader in readers] == [2, 2, 1]
    assert snapshot.open_multimap("postings").count("fox") == 1
    for reader in readers:
        reader.close()
    in_child(assert_closed)


def test_writers_and_snapshots_are_not_pickled(db: Database) -> None:
    for thing in db, Index(db), Index(db).searcher():
        with pytest.raises(TypeError, match="pickled"):
            pickle.dumps(thing)
