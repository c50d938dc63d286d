"""Files that are moved, replaced or damaged, and writers in several processes."""

import gzip
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest

import sheafdb
from sheafdb import Database, errors


def put(db: Database, key: int, value: int) -> None:
    with db.begin_write() as txn:
        txn.open_multimap("t", int, int).add(key, value)


def pairs_at(path: Path) -> set[tuple[int, int]]:
    with Database(path, read_only=True) as db, db.begin_read() as txn:
        return set(txn.open_multimap("t"))


def test_a_copy_needs_the_log_until_a_checkpoint(db: Database, tmp_path: Path) -> None:
    put(db, 1, 1)
    assert db.checkpoint()
    assert pairs_at(shutil.copy(db.path, tmp_path / "whole")) == {(1, 1)}
    with db.begin_read():
        put(db, 1, 2)
        assert not db.checkpoint()
        alone = shutil.copy(db.path, tmp_path / "alone")
    with pytest.raises(errors.MissingLogError, match="bring the log along"):
        Database(alone)
    report = sheafdb.salvage(alone, tmp_path / "saved")
    assert not report.is_whole
    assert "alone-log is missing" in report.log_error
    assert pairs_at(tmp_path / "saved") == {(1, 1)}


def test_a_replaced_database_takes_no_writes(db: Database, tmp_path: Path) -> None:
    with Database(tmp_path / "rebuilt") as rebuilt:
        put(rebuilt, 2, 2)
    assert not db.is_replaced()
    rebuilt.path.rename(db.path)
    assert db.is_replaced()
    with pytest.raises(errors.ReplacedError):
        put(db, 1, 1)
    with pytest.raises(errors.ReplacedError):
        db.close()
    assert pairs_at(db.path) == {(2, 2)}


def test_a_salvage_accounts_for_what_damage_costs(tmp_path: Path) -> None:
    path = tmp_path / "db"
    with Database(path) as db, db.begin_write() as txn:
        table = txn.open_multimap("t", int, int, sorted_values=True)
        table.extend(np.arange(50_000) % 10, np.arange(50_000) ** 2)
    assert sheafdb.salvage(path, tmp_path / "sound").is_whole
    pairs, sound, damaged_keys = pairs_at(path), path.read_bytes(), set()
    for eighth in range(2, 8):
        bad = bytearray(sound)
        bad[len(bad) * eighth // 8] ^= 1
        path.write_bytes(bad)
        target = tmp_path / f"saved{eighth}"
        report = sheafdb.salvage(path, target, memory_budget=1 << 20)
        for table in report.tables:
            saved = pairs_at(target)
            assert saved <= pairs
            assert (table.pairs, table.lost_pairs) == (len(saved), len(pairs - saved))
            assert report.is_whole == (saved == pairs)
            assert set(table.damaged_keys) <= {key for key, _ in pairs - saved}
            damaged_keys.update(table.damaged_keys)
    assert damaged_keys


WORKER = """
import sys, sheafdb
with sheafdb.Database(sys.argv[1], take_turns=True) as db:
    for _ in range(100):
        with db.begin_write(relaxed=True) as txn:
            table = txn.open_multimap("t", int, int)
            table.add(0, len(table))
"""


def test_processes_that_take_turns_see_each_others_commits(tmp_path: Path) -> None:
    path = tmp_path / "db"
    workers = [subprocess.Popen([sys.executable, "-c", WORKER, path]) for _ in range(3)]
    assert [worker.wait() for worker in workers] == [0, 0, 0]
    assert pairs_at(path) == {(0, number) for number in range(300)}


def test_a_wait_for_another_handles_turn_can_end(
    tmp_path: Path, press_ctrl_c_soon: Callable[[], None]
) -> None:
    first, second = (Database(tmp_path / "db", take_turns=True) for _ in range(2))
    index = sheafdb.Index(second)
    with first, second:
        with first.begin_write():
            for begin in second.begin_write, index.writer:
                for timeout in 0, 0.05:
                    with pytest.raises(errors.LockedError):
                        begin(timeout=timeout)
                press_ctrl_c_soon()
                with pytest.raises(KeyboardInterrupt):
                    begin()
        index.add("a", "kettle")
        assert sheafdb.Index(first).count("kettle") == 1


def test_a_backup_goes_to_a_file_object(db: Database, tmp_path: Path) -> None:
    put(db, 1, 2)
    with gzip.open(tmp_path / "copy.gz", "wb") as packed:
        db.backup_to(packed)
    (tmp_path / "copy").write_bytes(gzip.decompress((tmp_path / "copy.gz").read_bytes()))
    assert pairs_at(tmp_path / "copy") == {(1, 2)}
    with pytest.raises(ValueError, match="closed"):
        db.backup_to(packed)
