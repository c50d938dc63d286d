"""Sorted tables and combinations of keys behave as sorted lists and sets do."""

import bisect
import random

import numpy as np
import pytest

import sheafdb
from sheafdb import TableInfo, errors

SAMPLES = {
    int: lambda rng: rng.randrange(-20_000, 20_000) << rng.choice([0, 40]),
    "u16": lambda rng: rng.randrange(2**16),
    "i128": lambda rng: rng.randrange(-500, 500) << rng.choice([0, 100]),
    str: lambda rng: "".join(rng.choices("aB9é猫", k=rng.randrange(7))),
    bytes: lambda rng: bytes(rng.choices([0, 1, 128, 255], k=rng.randrange(8))),
}


def random_selection(rng, sample, items):
    """Arguments for the range methods, and what they choose of the sorted items."""
    chosen = {}
    if rng.random() < 0.5:
        chosen["start"] = sample(rng)
        items = [item for item in items if item >= chosen["start"]]
    if rng.random() < 0.5:
        chosen["stop"] = sample(rng)
        items = [item for item in items if item < chosen["stop"]]
    if rng.random() < 0.3 and not isinstance(prefix := sample(rng), int):
        chosen["prefix"] = prefix[:2]
        items = [item for item in items if item.startswith(prefix[:2])]
    if rng.random() < 0.5:
        chosen["reverse"] = True
        items = items[::-1]
    if rng.random() < 0.5:
        chosen["skip"] = rng.choice([0, 1, 30, 2**40])
        items = items[chosen["skip"] :]
    if rng.random() < 0.5:
        chosen["limit"] = rng.choice([0, 1, 30, 2**40])
        items = items[: chosen["limit"]]
    return chosen, items


def check_order(table, model, sample, rng):
    large = sorted(model, key=lambda key: -len(model[key]))[:3]
    for _ in range(40):
        key = rng.choice([*large, sample(rng)])
        values = sorted(model.get(key, ()))
        chosen, expected = random_selection(rng, sample, values)
        found = table.range(key, **chosen)
        assert (list(found), type(found)) == (expected, type(table.get_all(key))), chosen
        assert [table.first(key), table.last(key)] == (values[:1] + values[-1:] or [None, None])
        position, probe = rng.randrange(-50, 50), sample(rng)
        is_there = -len(values) <= position < len(values)
        assert table.nth(key, position) == (values[position] if is_there else None)
        assert table.rank(key, probe) == bisect.bisect_left(values, probe)
        chosen, keys = random_selection(rng, sample, sorted(model))
        assert list(table.key_range(**chosen)) == keys, chosen
        groups = [(key, list(values)) for key, values in table.group_range(**chosen)]
        assert groups == [(key, sorted(model[key])) for key in keys]


def check_combinations(table, model, sample, rng, arrange):
    large = sorted(model, key=lambda key: -len(model[key]))[:3]
    for _ in range(10):
        keys = rng.choices(
            [*large, *large, rng.choice(list(model)), sample(rng)], k=rng.randint(1, 3)
        )
        first, *others = (model.get(key, set()) for key in keys)
        for name, arguments in [
            ("intersection", [keys]),
            ("union", [iter(keys)]),
            ("difference", [keys[0], keys[1:]]),
        ]:
            expected = sorted(getattr(first, name)(*others))
            assert arrange(getattr(table, name)(*arguments)) == expected
            arguments = arguments if name == "difference" else [keys]
            assert getattr(table, f"count_{name}")(*arguments) == len(expected)


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_multimap_equals_sorted_sets(db, tmp_path, kind):
    rng, sample, model = random.Random(1), SAMPLES[kind], {}
    large = [sample(rng) for _ in range(3)]
    pairs = [(rng.choice(large), sample(rng)) for _ in range(36_000)]
    pairs += [(sample(rng), sample(rng)) for _ in range(200)]
    for key, value in pairs:
        model.setdefault(key, set()).add(value)
    with db.begin_write() as txn:
        table = txn.open_multimap("sorted", kind, kind, sorted_keys=True, sorted_values=True)
        plain = txn.open_multimap("plain", kind, kind)
        assert table.extend(pairs) == plain.extend(pairs) == sum(map(len, model.values()))
        check_order(table, model, sample, rng)
        check_combinations(table, model, sample, rng, list)
        check_combinations(plain, model, sample, rng, sorted)
        assert txn.convert_table("plain", sorted_values=True)
        assert txn.convert_table("plain", sorted_keys=True)
        check_order(plain, model, sample, rng)
    db.freeze(tmp_path / "frozen")
    for each in (db, sheafdb.Database(tmp_path / "frozen", read_only=True)):
        with each.begin_read() as txn:
            check_order(txn.open_multimap("plain"), model, sample, rng)
            check_combinations(txn.open_multimap("sorted"), model, sample, rng, list)
    db.verify()


@pytest.mark.parametrize("kind", [int, str])
def test_a_map_equals_a_sorted_dict(db, kind):
    rng, sample = random.Random(2), SAMPLES[kind]
    model = {sample(rng): sample(rng) for _ in range(500)}

    def check(table):
        for _ in range(40):
            chosen, keys = random_selection(rng, sample, sorted(model))
            assert list(table.key_range(**chosen)) == keys
            assert list(table.range(**chosen)) == [(key, model[key]) for key in keys]

    with db.begin_write() as txn:
        table = txn.open_map("t", kind, kind, sorted_keys=True)
        table.update(model)
        check(table)
    check(db.begin_read().open_map("t"))


def test_integers_come_as_arrays_of_their_type(db):
    table = db.begin_write().open_multimap("t", "u8", "i32", sorted_keys=True, sorted_values=True)
    table.extend([(1, 5), (1, -5), (2, 5)])
    arrays = [table.range(1), table.range(9), table.union(np.array([1, 2])), table.intersection([])]
    assert [array.dtype for array in arrays] == [np.int32] * 4
    assert table.key_range().dtype == np.uint8


def test_the_layout_is_shown_and_changed_one_order_at_a_time(db, sheaf):
    with db.begin_write() as txn:
        txn.open_multimap("t", str, int, sorted_values=True).add_all("k", [3, -1, 2])
        assert txn.convert_table("t", sorted_keys=True)
        assert not txn.convert_table("t", sorted_keys=True)
        assert txn.tables() == [TableInfo("t", "multimap", "str", "i64", True, True)]
    assert sheaf("get", db.path, "k", "--reverse") == ["3", "2", "-1"]
    with db.begin_write() as txn:
        assert txn.convert_table("t", sorted_values=False)
        assert txn.table_info("t") == TableInfo("t", "multimap", "str", "i64", sorted_keys=True)
        assert txn.table_info("absent") is None
    assert db.stats().tables[0].info.sorted_keys


def test_misuse(db):
    txn = db.begin_write()
    plain, ages = txn.open_multimap("plain", str, int), txn.open_map("ages", str, int)
    table = txn.open_multimap("t", str, int, sorted_keys=True, sorted_values=True)
    for call, error, message in [
        (lambda: plain.range("k"), errors.NotSortedError, "sorted_values=True"),
        (lambda: plain.first("k"), errors.NotSortedError, "sorted_values=True"),
        (lambda: plain.group_range(), errors.NotSortedError, "sorted_keys=True"),
        (lambda: ages.range(), errors.NotSortedError, "sorted_keys=True"),
        (lambda: txn.open_multimap("plain", sorted_values=True), errors.NotSortedError, "convert"),
        (lambda: txn.open_map("ages", sorted_keys=True), errors.NotSortedError, "convert"),
        (lambda: txn.convert_table("ages", sorted_values=True), ValueError, "a map's values"),
        (lambda: txn.convert_table("absent"), errors.TableNotFoundError, "absent"),
        (lambda: db.begin_read().convert_table("t"), errors.ReadOnlyError, "only reads"),
        (lambda: table.range("k", prefix=1), ValueError, "no prefix"),
        (lambda: table.range("k", "a"), TypeError, "must be int"),
        (lambda: table.range("k", skip=-1), ValueError, "zero or more"),
        (lambda: table.key_range(limit=-1), ValueError, "zero or more"),
        (lambda: table.union("key"), TypeError, "a collection"),
        (lambda: table.add("k" * 1025, 1), errors.TooLargeError, "1024"),
    ]:
        with pytest.raises(error, match=message):
            call()
    ages["still"] = 1
    txn.commit()


@pytest.mark.parametrize("before", [3, 50_000])
def test_nothing_is_taken_from_an_iterator_after_a_pair_that_is_refused(db, before):
    table = db.begin_write().open_multimap("t", int, str, sorted_values=True)
    pairs = [(number % 100, str(number)) for number in range(before)]
    rest = iter([*pairs, (0, "v" * 1025), (1, "after")])
    with pytest.raises(errors.TooLargeError):
        table.extend(rest)
    assert (set(table), list(rest)) == (set(pairs), [(1, "after")])
