"""Misuse raises a specific exception, and does no harm."""

import gc
import os
import pickle

import numpy as np
import pytest

import sheafdb
from sheafdb import errors


def calls_on(txn):
    """Every kind of call on a write transaction, its tables and an iterator."""
    many, one = txn.open_multimap("many", str, int), txn.open_map("one", str, int)
    many.add("k", 1)
    pairs = iter(many)
    return [
        *(txn.commit, txn.tables, txn.__enter__, many.keys, many.key_count, one.items),
        lambda: txn.open_map("one"),
        lambda: txn.delete_table("one"),
        lambda: many.add("k", 2),
        lambda: many.extend([]),
        lambda: many.remove_all("k"),
        lambda: many.get_all("k"),
        lambda: len(many),
        lambda: one.get("k"),
        lambda: one.insert("k", 1),
        lambda: next(pairs),
    ]


def calls_on_database(db):
    return [db.begin_read, db.begin_write, db.stats, db.verify, db.compact, db.__enter__]


def assert_all_raise(error, calls):
    for call in calls:
        with pytest.raises(error):
            call()


@pytest.mark.parametrize("finish", ["commit", "rollback"])
def test_a_finished_transaction(db, finish):
    with db.begin_write() as txn:
        calls = calls_on(txn)
        getattr(txn, finish)()
        assert_all_raise(errors.TransactionFinishedError, calls)
    assert len(db.begin_write().tables()) == (2 if finish == "commit" else 0)


def test_closing_ends_everything_and_releases_the_file(db):
    with db.begin_write() as txn:
        txn.open_map("kept", int, int).update({1: 1, 2: 2})
    reading = iter(db.begin_read().open_map("kept"))
    next(reading)
    calls = [*calls_on(db.begin_write()), *calls_on_database(db), reading.__next__]
    db.close()
    assert_all_raise(errors.ClosedError, calls)
    with sheafdb.Database(db.path) as again:
        assert [table.name for table in again.begin_read().tables()] == ["kept"]


def test_a_block_whose_database_was_closed_does_not_pass_for_committed(db):
    with pytest.raises(errors.ClosedError), db.begin_write():
        db.close()


def test_an_iterator_keeps_alive_what_it_needs(tmp_path):
    with sheafdb.Database(tmp_path / "db") as db, db.begin_write() as txn:
        txn.open_map("t", int, int).update({1: 2})
    items = sheafdb.Database(tmp_path / "db").begin_read().open_map("t").items()
    gc.collect()
    assert list(items) == [(1, 2)]


def test_an_abandoned_transaction_rolls_back(db):
    db.begin_write().open_map("t", int, int)[1] = 1
    assert db.begin_write().tables() == []


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_is_refused_and_leaves_the_parent_alone(tmp_path):
    db = sheafdb.Database(tmp_path / "db")
    index = sheafdb.Index(db)
    txn = db.begin_write()
    calls = [*calls_on(txn), *calls_on_database(db), index.searcher, index.searcher().__len__]
    if (child := os.fork()) == 0:
        status = 1
        try:
            assert_all_raise(errors.ForkError, calls)
            txn.rollback()
            db.close()
            del db, index, txn, calls
            gc.collect()
            status = len(sheafdb.Index(tmp_path / "db", read_only=True))
        finally:
            os._exit(status)
    assert os.waitpid(child, 0)[1] == 0
    with pytest.raises(errors.LockedError):
        sheafdb.Database(tmp_path / "db")
    txn.commit()
    db.verify()
    assert list(db.begin_read().open_multimap("many")) == [("k", 1)]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([(b"k", 1)],), TypeError, "key of this table must be str, not bytes"),
        (([("k", 1.0)],), TypeError, "value of this table must be int, not float"),
        (([("k", None)],), TypeError, "not NoneType"),
        (([("\ud800", 1)],), UnicodeEncodeError, "surrogate"),
        (([("k" * 65_537, 1)],), errors.TooLargeError, "65536"),
        ((["ab"],), TypeError, "pair must be a tuple"),
        (([("k", 1, 2)],), ValueError, "3 items"),
        ((5,), TypeError, "not iterable"),
        (("ab", [1, 2]), TypeError, "keys must be a collection"),
        ((["a", "b"], [1]), ValueError, "2 keys but 1 values"),
        ((iter([]), [1]), ValueError, "differ in number"),
        ((["a"], np.array([1.5])), TypeError, "not float64"),
        ((["a"], np.array([-1])), OverflowError, "-1 does not fit this table's u32"),
        ((["a"], np.array([2**63], "u8")), OverflowError, "9223372036854775808"),
        ((["a"], np.ma.array([1], mask=[True])), TypeError, "Masked"),
        ((["a"], np.array([[1, 2]])), TypeError, "not ndarray"),
    ],
)
def test_bad_pairs_are_named_and_change_nothing(db, arguments, error, message):
    with db.begin_write() as txn:
        table = txn.open_multimap("t", str, "u32")
        with pytest.raises(error, match=message):
            table.extend(*arguments)
        table.add("k" * 65_536, 1)
    assert len(db.begin_read().open_multimap("t")) == 1


@pytest.mark.parametrize(
    ("bad", "error"), [(5, TypeError), ("k" * 65_537, errors.TooLargeError)], ids=["type", "size"]
)
def test_the_pairs_before_a_bad_one_are_added_and_no_others(db, bad, error):
    table = db.begin_write().open_multimap("t", str, int)
    with pytest.raises(error):
        table.extend((bad if n == 40_000 else str(n % 100), n) for n in range(70_000))
    assert sorted(value for _, value in table) == list(range(40_000))


def test_an_argument_may_use_or_finish_the_transaction(db):
    txn = db.begin_write()
    table = txn.open_multimap("t", int, int)

    class Finishing:
        def __index__(self):
            txn.rollback()
            return 1

    assert table.extend((number, table.count(number)) for number in range(5)) == 5
    with pytest.raises(errors.TransactionFinishedError):
        table.add(1, Finishing())


def test_tables_of_other_types(db):
    txn = db.begin_write()
    txn.open_multimap("t", str, "u32")
    for types, message in [((int,), "are str, not int"), ((str, "u64"), "are u32, not u64")]:
        with pytest.raises(errors.TypeMismatchError, match=message):
            txn.open_multimap("t", *types)
    with pytest.raises(errors.TypeMismatchError, match="is a multimap"):
        txn.open_map("t")
    with pytest.raises(errors.TableNotFoundError, match="both of its types"):
        txn.open_map("new", str)
    with pytest.raises(TypeError, match="complex"):
        txn.open_map("new", str, complex)
    with pytest.raises(ValueError, match="u24"):
        txn.open_map("new", str, "u24")
    raw = txn.open_multimap("t", "raw", "raw")
    with pytest.raises(ValueError, match="exactly 4"):
        raw.add(b"k", b"1")
    raw.add(b"\xff", b"1234")
    with pytest.raises(errors.TypeMismatchError, match="not UTF-8"):
        list(txn.open_multimap("t"))


def test_writing_where_only_reading_is_allowed(db):
    with db.begin_write() as txn:
        txn.open_multimap("t", int, int)
    reader = sheafdb.Database(db.path, read_only=True)
    txn = reader.begin_read()
    table = txn.open_multimap("t")
    writes = [lambda: table.add(1, 1), lambda: table.extend([]), lambda: txn.delete_table("t")]
    assert_all_raise(errors.ReadOnlyError, [reader.begin_write, reader.compact, *writes])
    with pytest.raises(errors.TableNotFoundError):
        txn.open_map("other", int, int)


def test_paths_that_hold_no_database(tmp_path):
    for options in ({"create": False}, {"read_only": True}):
        with pytest.raises(FileNotFoundError, match="missing"):
            sheafdb.Database(tmp_path / "missing", **options)
    (tmp_path / "notes").write_text("some notes")
    with pytest.raises(errors.NotADatabaseError):
        sheafdb.Database(tmp_path / "notes")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("notes", "some notes")
    ]


def test_damage_is_reported(db):
    with db.begin_write() as txn:
        txn.open_map("t", int, bytes)[1] = b"needle" * 100
    db.close()
    db.path.write_bytes(db.path.read_bytes().replace(b"needle", b"noodle", 1))
    with pytest.raises(errors.DamagedError):
        sheafdb.Database(db.path).begin_read().open_map("t").get(1)


def test_errors_can_travel_between_processes(db):
    with pytest.raises(errors.QueryError) as caught:
        sheafdb.Index(db).search('fox "red')
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), str(copy), copy.position) == (errors.QueryError, str(caught.value), 4)
