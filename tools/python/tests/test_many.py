"""Calls for many keys or pairs give what a dict of sets does."""

import itertools
import signal

import numpy as np
import pytest

import sheafdb


@pytest.fixture
def txn(tmp_path):
    with sheafdb.Database(tmp_path / "many.sheaf") as db, db.begin_write() as txn:
        yield txn


@pytest.mark.parametrize("sorted_values", [False, True])
def test_arrays_of_pairs_and_keys(txn, sorted_values):
    rng = np.random.default_rng(1)
    pairs, asked = (np.c_[rng.zipf(1.3, 50_000) % 3000, rng.integers(0, 500, 50_000)] for _ in "ab")
    model = {}
    for key, value in pairs.tolist():
        model.setdefault(key, set()).add(value)
    table = txn.open_multimap("pairs", "u32", "u64", sorted_values=sorted_values)
    assert table.extend(pairs) == sum(map(len, model.values()))

    expected = [value in model.get(key, ()) for key, value in asked.tolist()]
    assert table.contains_many(asked).tolist() == expected
    assert table.contains_many(asked[:, 0], asked[:, 1]).tolist() == expected
    keys = np.arange(20_000, -1, -1)
    assert table.count_many(keys).tolist() == [len(model.get(key, ())) for key in keys]
    offsets, values = table.get_all_many(keys)
    found = [sorted(part.tolist()) for part in np.split(values, offsets[1:-1])]
    assert found == [sorted(model.get(key, ())) for key in keys]

    present = {
        tuple(pair) for pair, is_there in zip(asked.tolist(), expected, strict=True) if is_there
    }
    assert table.remove_many(asked) == len(present)
    assert not table.contains_many(asked).any()
    left = len(table)
    assert table.remove_keys(keys) == left > 0
    assert len(table) == 0


def test_text_and_maps(txn):
    tags = txn.open_multimap("tags", str, str)
    tags.extend([("cat", "a"), ("dog", "b")])
    assert tags.contains_many([("cat", "a"), ("cat", "b")]).tolist() == [True, False]
    offsets, values = tags.get_all_many(["dog", "eel", "cat"])
    assert (offsets.tolist(), values) == ([0, 1, 1, 2], ["b", "a"])
    assert tags.count_many([]).tolist() == []
    with pytest.raises(TypeError):
        tags.count_many("cat")
    with pytest.raises(TypeError):
        tags.count_many(["cat", 1])

    names = txn.open_map("names", "u64", str)
    names.reserve(10)
    assert names.update((key % 20_000, str(key)) for key in range(50_000)) == 20_000
    assert names.remove_keys([0, 0, 10**9]) == 1
    assert names.get_many([1, 0, 19_999]) == ["40001", None, "39999"]
    assert names.get_many([0], "none") == ["none"]


def test_a_map_keeps_the_last_of_long_and_short_values(txn):
    pairs = [(key % 7, bytes([key]) * [1, 40_000, 3][key % 3]) for key in range(100)]
    table = txn.open_map("t", int, bytes)
    assert table.update(pairs) == 7
    assert dict(table.items()) == dict(pairs)


def test_an_array_is_added_up_to_its_first_misfit(txn):
    table = txn.open_multimap("t", "u8", "u16")
    with pytest.raises(OverflowError, match="65536"):
        table.extend(np.arange(70_000) % 256, np.arange(70_000))
    assert set(table) == {(value % 256, value) for value in range(65_536)}


def test_an_interrupt_keeps_the_pairs_that_were_taken(sheaf, tmp_path):
    """These iterators run no code that raises."""
    path = tmp_path / "tuples.sheaf"
    sheaf(
        "add", path, "--key-type=u32", "--value-type=(str, str)", "--sorted-values", 0, '["", ""]'
    )
    with sheafdb.Database(path) as db, db.begin_write() as txn:
        table = txn.open_multimap("main", "u32", "raw")
        keys = itertools.count(1)
        pairs = zip(keys, itertools.repeat(bytes(4), 10**8), strict=False)
        before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
        with pytest.raises(KeyboardInterrupt):
            table.extend(pairs)
        signal.signal(signal.SIGVTALRM, before)
        assert len(table) == next(keys)
