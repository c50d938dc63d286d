"""A part of a write transaction can be undone."""

import contextlib
import random

import pytest

from sheafdb import errors


def test_nested_blocks_keep_or_undo_their_changes_as_copies_of_a_set_do(db):
    rng = random.Random(1)

    def change(model, depth):
        for _ in range(4):
            pairs = {(rng.randrange(9), rng.randrange(500)) for _ in range(rng.randrange(200))}
            if rng.random() < 0.6:
                assert table.extend(pairs) == len(pairs - model)
                model = model | pairs
            else:
                table.remove_many(pairs)
                model = model - pairs
            with contextlib.suppress(OverflowError), txn.savepoint():
                inner = change(model, depth - 1) if depth else model
                if rng.random() < 0.5:
                    table.extend([(1, 1000), (1, -1)])
                model = inner
            assert set(table) == model
        return model

    with db.begin_write() as txn:
        table = txn.open_multimap("t", int, "u32")
        expected = change(set(), 3)
    assert set(db.begin_read().open_multimap("t")) == expected != set()
    db.verify()


def test_table_objects_follow_a_rollback(db):
    txn = db.begin_write()
    deleted = txn.open_map("deleted", int, str)
    deleted[1] = "one"
    txn.open_map("renamed", str, str)["a"] = "b"
    txn.rename_table("renamed", "opened later")
    savepoint = txn.savepoint()
    opened_later = txn.open_map("opened later")
    txn.delete_table("deleted")
    undone = [txn.open_map("deleted", str, int), txn.open_map("new", int, int)]
    savepoint.rollback()
    assert (deleted[1], opened_later["a"]) == ("one", "b")
    txn.open_map("new", str, str)
    for table in undone:
        with pytest.raises(errors.TableNotFoundError):
            len(table)


def test_a_savepoint_ends_once(db):
    with pytest.raises(errors.ReadOnlyError):
        db.begin_read().savepoint()
    txn = db.begin_write()
    with txn.savepoint() as outer:
        inner = txn.savepoint()
        txn.open_map("t", int, int)[1] = 1
        outer.release()
    for call in outer.rollback, outer.release, inner.rollback:
        with pytest.raises(errors.SavepointEndedError):
            call()
    with txn.savepoint() as last:
        txn.commit()
    with pytest.raises(errors.TransactionFinishedError):
        last.rollback()
    assert db.begin_read().open_map("t")[1] == 1
