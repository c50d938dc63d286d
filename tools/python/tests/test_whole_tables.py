"""Databases in memory, calls on whole tables, and iterators that are split or resumed."""

import itertools
import operator
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from sheafdb import Database, Index, errors


def test_a_database_in_memory_leaves_no_file_unless_it_is_saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Database.in_memory(memory_budget=1 << 20) as db:
        Index(db).add("a", "red fox")
        with db.begin_write() as txn:
            txn.open_multimap("t", int, int).add_all(1, np.arange(200_000))
        assert Database.in_memory().begin_read().tables() == []
        assert list(tmp_path.iterdir()) == []
        db.backup("saved")
    with Database("saved") as saved:
        assert saved.begin_read().open_multimap("t").count(1) == 200_000
        assert Index(saved).count("fox") == 1


@pytest.mark.parametrize("kind", ["map", "multimap"])
def test_retain_clear_and_rename(db, kind):
    pairs = {(key, str(key % 7)) for key in range(3000)}
    with db.begin_write() as txn:
        open_table = getattr(txn, f"open_{kind}")
        table = open_table("old", int, str)
        (table.update if kind == "map" else table.extend)(pairs)
        with pytest.raises(ZeroDivisionError):
            table.retain(lambda key, _: 1 // (key - 2999) > 5)
        kept = {(key, value) for key, value in pairs if key % 2 and value != "3"}
        assert table.retain(lambda key, value: key % 2 and value != "3") == len(pairs - kept)

        open_table("taken", int, int)
        with pytest.raises(errors.TableExistsError):
            txn.rename_table("old", "taken")
        assert len(table) == len(kept)
        txn.rename_table("old", "new")
        open_table("old", str, str)
        with pytest.raises(errors.TableNotFoundError, match="renamed"):
            len(table)
        table = open_table("new")
        assert set(table.items() if kind == "map" else table) == kept
        assert (table.clear(), len(table)) == (len(kept), 0)
    db.verify()
    for call in operator.methodcaller("clear"), operator.methodcaller("retain", max):
        with pytest.raises(errors.ReadOnlyError):
            call(getattr(db.begin_read(), f"open_{kind}")("new"))


@pytest.mark.parametrize("sorted_keys", [False, True])
def test_parts_and_pages_give_what_one_pass_does(db, sorted_keys):
    with db.begin_write() as txn:
        pairs = np.c_[np.arange(5000) % 900, np.arange(5000)]
        txn.open_multimap("t", int, int, sorted_keys=sorted_keys).extend(pairs)
        txn.open_map("m", int, int, sorted_keys=sorted_keys).update(pairs)
    other = Database(db.path, read_only=True)

    def starts(txn):
        multimap, a_map = txn.open_multimap("t"), txn.open_map("m")
        return [multimap.__iter__, multimap.keys, a_map.items, a_map.values]

    for start, elsewhere in zip(starts(db.begin_read()), starts(other.begin_read()), strict=True):
        whole = list(start())
        items = start()
        with ThreadPoolExecutor(3) as pool:
            parts = list(pool.map(list, items.split(3)))
        assert ([*itertools.chain(*parts)], list(items)) == (whole, [])
        assert min(map(len, parts)) > len(whole) // 6

        items, found = start(), []
        while page := list(itertools.islice(items, 77)):
            found += page
            items = elsewhere().resume(items.token())
            assert operator.length_hint(items) == len(whole) - len(found)
        assert found == whole


def test_what_cannot_be_resumed_is_refused(db):
    with db.begin_write() as txn:
        table = txn.open_map("t", int, int, sorted_keys=True)
        table[1] = 1
        with pytest.raises(TypeError, match="read transaction"):
            table.keys().token()
    table = db.begin_read().open_map("t")
    token = table.keys().token()
    chosen = table.range(0)
    with pytest.raises(TypeError, match="whole table"):
        chosen.split(2)
    assert list(chosen) == [(1, 1)]
    with pytest.raises(ValueError, match="parts"):
        table.keys().split(0)
    with db.begin_write() as txn:
        txn.open_map("t")[1] = 2
    for wrong in token, "", "no token":
        with pytest.raises(errors.WrongTokenError):
            db.begin_read().open_map("t").keys().resume(wrong)
    assert list(table.keys().resume(token)) == [1]


def test_every_wait_for_another_handle_keeps_to_its_timeout(tmp_path):
    first, second = (Database(tmp_path / "db", take_turns=True) for _ in range(2))
    index = Index(second)
    with first.begin_write():
        for call in second.compact, second.checkpoint, index.writer:
            start = time.monotonic()
            with pytest.raises(errors.LockedError):
                call(timeout=0.05)
            assert time.monotonic() - start >= 0.05
    second.compact(timeout=5)
    index.writer(timeout=5).commit()
