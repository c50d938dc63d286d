"""Multimaps and maps behave as Python's own sets and dicts do."""

import random

import numpy as np
import pytest

import sheafdb
from sheafdb import errors

SAMPLES = {
    str: ["", "a", "café", "猫", "nul\0", "long" * 200, *map(str, range(80))],
    bytes: [b"", b"\0", b"\xff\xfe", b"x" * 5000, *(bytes([n]) for n in range(1, 80))],
    int: [-(2**63), 2**63 - 1, *range(-40, 40)],
}
WIDTHS = [f"{sign}{bits}" for sign in "ui" for bits in (8, 16, 32, 64, 128)]


@pytest.mark.parametrize("key_type", SAMPLES)
@pytest.mark.parametrize("value_type", SAMPLES)
def test_a_multimap_equals_a_set_of_pairs(db, key_type, value_type):
    rng, model = random.Random(1), set()
    for _ in range(3):
        with db.begin_write(relaxed=True) as txn:
            table = txn.open_multimap("t", key_type, value_type)
            for _ in range(700):
                pair = rng.choice(SAMPLES[key_type][:6]), rng.choice(SAMPLES[value_type])
                group = {each for each in model if each[0] == pair[0]}
                assert (pair in table) == table.contains(*pair) == (pair in model)
                assert table.count(pair[0]) == len(group)
                assert table.contains_key(pair[0]) == bool(group)
                assert sorted(table.get_all(pair[0])) == sorted(value for _, value in group)
                if (dice := rng.random()) < 0.8:
                    assert table.add(*pair) == (pair not in model)
                    model.add(pair)
                elif dice < 0.99:
                    assert table.remove(*pair) == (pair in model)
                    model.discard(pair)
                else:
                    assert table.remove_all(pair[0]) == len(group)
                    model -= group
        with db.begin_read() as txn:
            table, keys = txn.open_multimap("t"), sorted({key for key, _ in model})
            assert (sorted(table), len(table)) == (sorted(model), len(model))
            assert (sorted(table.keys()), table.key_count()) == (keys, len(keys))
    db.verify()


@pytest.mark.parametrize(("key_type", "value_type"), [(str, int), (int, bytes), (bytes, str)])
def test_a_map_equals_a_dict(db, key_type, value_type):
    rng, model = random.Random(2), {}
    with db.begin_write() as txn:
        table = txn.open_map("t", key_type, value_type)
        for _ in range(1000):
            key, value = rng.choice(SAMPLES[key_type]), rng.choice(SAMPLES[value_type])
            assert (table.get(key), table.get(key, 7)) == (model.get(key), model.get(key, 7))
            assert (key in table) == (key in model)
            if rng.random() < 0.7:
                assert table.insert(key, value) == (key not in model)
                model[key] = value
            else:
                assert table.remove(key) == (model.pop(key, None) is not None)
    with db.begin_read() as txn:
        table = txn.open_map("t")
        assert dict(table) == dict(table.items()) == model
        assert (sorted(table), len(table)) == (sorted(model), len(model))
        assert sorted(table.values()) == sorted(model.values())


def test_a_map_takes_subscripts_and_updates(db):
    table = db.begin_write().open_map("t", str, int)
    table["a"] = 1
    assert table.update({"a": 2, "b": 3}) == 1
    assert table.update(["c", "d"], np.array([4, 5])) == 2
    del table["b"]
    assert dict(table) == {"a": 2, "c": 4, "d": 5}
    for missing in (table.__getitem__, table.__delitem__):
        with pytest.raises(KeyError, match="'b'"):
            missing("b")


@pytest.mark.parametrize("width", WIDTHS)
def test_every_width_holds_its_whole_range_and_no_more(db, width):
    bits = int(width[1:])
    low, high = (0, 2**bits - 1) if width[0] == "u" else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
    with db.begin_write() as txn:
        table = txn.open_multimap("t", width, width)
        table.extend([(low, low), (low, high), (high, 1)])
        for outside in (low - 1, high + 1, 10**5000):
            with pytest.raises(OverflowError, match=width):
                table.add(1, outside)
    table = db.begin_read().open_multimap("t", int, int)
    assert sorted(table) == [(low, low), (low, high), (high, 1)]
    dtype = object if bits == 128 else f"{width[0]}{bits // 8}"
    assert table.get_all(low).dtype == table.get_all(2).dtype == np.dtype(dtype)
    assert sorted(table.get_all(low).tolist()) == [low, high]


KEYS, VALUES = np.random.default_rng(3).integers(0, 300, (2, 50_000))
PAIRS = list(zip(KEYS.tolist(), VALUES.tolist(), strict=True))
SHAPES = {
    "tuples": lambda: [PAIRS],
    "a generator of lists": lambda: [(list(pair) for pair in PAIRS)],
    "rows": lambda: [np.column_stack([KEYS, VALUES])],
    "columns": lambda: [KEYS, VALUES],
    "strided, big-endian": lambda: [KEYS[::-1], VALUES.astype(">u2")[::-1]],
    "objects and an iterator": lambda: [KEYS.astype(object), iter(VALUES)],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_extend_takes_any_shape(db, shape):
    table = db.begin_write().open_multimap("t", int, "u32")
    assert table.extend(*SHAPES[shape]()) == len(set(PAIRS))
    assert set(table) == set(PAIRS)


def test_extend_takes_more_than_it_holds_in_memory(db):
    pairs = [(str(n % 7), bytes([n % 70]) * 2**20) for n in range(75)]
    table = db.begin_write().open_multimap("t", str, bytes)
    assert table.extend(pairs) == 70
    assert all(pair in table for pair in pairs)


def test_repeated_pairs_reserve_no_room(db):
    with db.begin_write() as txn:
        txn.open_multimap("few", int, int).add_all(1, np.arange(100))
        txn.open_multimap("repeated", int, int).add_all(1, np.arange(300_000) % 100)
    few, repeated = db.stats().tables
    assert repeated.bytes <= 2 * few.bytes


def test_an_array_is_read_without_iterating_over_it(db):
    class Opaque(np.ndarray):
        __iter__ = None

    table = db.begin_write().open_multimap("t", int, int)
    assert table.extend(KEYS.view(Opaque), VALUES.view(Opaque)) == len(set(PAIRS))


def test_arrays_of_text_and_buffers_are_taken(db):
    table = db.begin_write().open_multimap("t", str, bytes)
    table.extend(np.array(["a", "é"]), [bytearray(b"1"), memoryview(b"2x3")[::2]])
    assert sorted(table) == [("a", b"1"), ("é", b"23")]


@pytest.mark.parametrize("count", [0, 200, 100_000])
def test_get_all_is_an_array_that_outlives_the_database(db, count):
    with db.begin_write() as txn:
        assert txn.open_multimap("t", str, int).add_all("k", np.arange(count)) == count
    values = db.begin_read().open_multimap("t").get_all("k")
    db.close()
    values.sort()
    assert np.array_equal(values, np.arange(count))


def test_a_table_can_be_changed_while_iterating_over_it(db):
    table = db.begin_write().open_multimap("t", int, int)
    table.extend(np.arange(2000), np.arange(2000))
    table.extend((key + 2000, value) for key, value in table)
    for key in table.keys():  # noqa: SIM118
        if key < 2000:
            table.remove_all(key)
    assert sorted(table) == [(number + 2000, number) for number in range(2000)]


def test_a_block_commits_or_rolls_back_all_tables(db):
    def write(value, error=None):
        with db.begin_write() as txn:
            txn.open_multimap("many", str, int).add("k", value)
            txn.open_map("one", str, int)["k"] = value
            if error:
                raise error

    write(1)
    before = db.begin_read()
    with pytest.raises(ZeroDivisionError):
        write(2, ZeroDivisionError)
    write(3)
    after = db.begin_read()
    assert (list(before.open_multimap("many")), before.open_map("one")["k"]) == ([("k", 1)], 1)
    assert (sorted(after.open_multimap("many").get_all("k")), after.open_map("one")["k"]) == (
        [1, 3],
        3,
    )


def test_tables_are_listed_shared_and_deleted(db):
    with db.begin_write() as txn:
        first, second = txn.open_multimap("a", str, int), txn.open_multimap("a", "raw", "raw")
        first.add("k", 258)
        assert list(second) == [(b"k", b"\2\1\0\0\0\0\0\0")]
        assert txn.tables() == [sheafdb.TableInfo("a", "multimap", "str", "i64")]
        assert (txn.delete_table("a"), txn.delete_table("a")) == (True, False)
        txn.open_map("a", bytes, "u8")
        with pytest.raises(errors.TableNotFoundError, match="deleted"):
            first.add("k", 1)
    assert db.begin_read().tables() == [sheafdb.TableInfo("a", "map", "bytes", "u8")]


def test_copies_hold_the_same_pairs(db, tmp_path):
    with db.begin_write() as txn:
        table = txn.open_multimap("t", int, int)
        table.reserve(100_000, 100_000)
        table.extend(KEYS, VALUES)
    before = db.stats()
    db.compact()
    assert db.stats().file_bytes < before.file_bytes
    assert [(each.keys, each.pairs) for each in before.tables] == [(300, len(set(PAIRS)))]
    db.backup(tmp_path / "backup")
    db.freeze(tmp_path / "frozen")
    frozen = sheafdb.Database(tmp_path / "frozen", read_only=True)
    frozen.thaw(tmp_path / "thawed")
    assert (frozen.is_frozen, db.is_frozen) == (True, False)
    for copy in (
        frozen,
        sheafdb.Database(tmp_path / "backup"),
        sheafdb.Database(tmp_path / "thawed"),
    ):
        copy.verify()
        table = copy.begin_read().open_multimap("t")
        assert set(table) == set(PAIRS)
        assert set(table.get_all(7).tolist()) == set(VALUES[KEYS == 7].tolist())
    with pytest.raises(errors.ReadOnlyError, match="frozen"):
        frozen.begin_write()
    with pytest.raises(FileExistsError):
        db.freeze(tmp_path / "frozen")
