"""Floats, booleans and tuples, and multimaps as sparse matrices."""

import json
import math
import random
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from scipy import sparse

from sheafdb import Database, _csr, errors


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_floats_come_back_in_order_from_arrays_and_lists(db: Database, dtype: Any) -> None:
    random_ones = np.random.default_rng(1).standard_cauchy(40_000)
    numbers = np.append(random_ones, [math.inf, -math.inf, 0]).astype(dtype)
    width = f"f{8 * numbers.itemsize}"
    table = db.begin_write().open_multimap("t", bool, width, sorted_values=True)
    table.add_all(True, numbers)
    table.add_all(False, numbers.tolist())
    for key in True, False:
        found = table.get_all(key)
        assert found.dtype == dtype
        assert np.array_equal(found, np.unique(numbers))
    assert table.range(True, 0, 1).tolist() == [n for n in np.unique(numbers) if 0 <= n < 1]
    assert (sorted(table.keys()), table.first(True)) == ([False, True], -math.inf)


def test_tuples_sort_as_python_sorts_them_and_the_command_reads_them(db: Database, sheaf) -> None:
    pick = random.Random(1).choice
    items = {
        (pick(["", "a", "ab", "é"]), (pick([-1.5, 0.25]), pick([True, False])), pick(range(-9, 9)))
        for _ in range(200)
    }
    with db.begin_write() as txn:
        table = txn.open_multimap("t", int, (str, (float, bool), "i16"), sorted_values=True)
        table.add_all(1, items)
        assert table.get_all(1) == sorted(items)
        assert table.range(1, prefix=("a",)) == sorted(item for item in items if item[0] == "a")
    printed = [json.loads(line) for line in sheaf("get", db.path, 1)]
    assert [(text, tuple(pair), number) for text, pair, number in printed] == sorted(items)
    txn = db.begin_read()
    assert txn.table_info("t").value_type == "(str, (f64, bool), i16)"
    assert txn.open_multimap("t", int, tuple).last(1) == max(items)
    assert isinstance(txn.open_multimap("t").last(1), bytes)
    with pytest.raises(errors.TypeMismatchError, match=r"not \(str, int\)"):
        txn.open_multimap("t", int, (str, int))


@pytest.mark.parametrize(
    ("name", "values", "printed"),
    [
        ("Option<i16>", [None, -1, 0], ["null", "-1", "0"]),
        ("Option<str>", [None, "", "a"], ["null", '""', '"a"']),
        ("char", ["a", "é"], ["a", "é"]),
        ("((), [u8; 1])", [(None, b"a")], ['[null,"61"]']),
    ],
)
def test_other_types_go_by_their_names(db, sheaf, name, values, printed):
    with db.begin_write() as txn:
        txn.open_multimap("t", int, name, sorted_values=True).add_all(1, values[::-1])
        txn.open_map("m", int, name).update(enumerate(values))
    assert sheaf("get", db.path, "-t", "t", 1) == printed
    txn = db.begin_read()
    assert txn.open_multimap("t", int, name).get_all(1) == values
    a_map = txn.open_map("m", int, name)
    assert [a_map[key] for key in range(len(values))] == values
    assert dict(a_map.items()) == dict(enumerate(values))


@pytest.mark.parametrize(
    ("stored", "value", "error"),
    [
        (float, "1.5", TypeError),
        (float, 2**53 + 1, ValueError),
        (float, np.int64(2**53 + 1), ValueError),
        (float, 10**400, OverflowError),
        ("char", "ab", ValueError),
        ("()", 0, TypeError),
        (("[u8; 2]", str), (b"a", "b"), ValueError),
        ("f32", 1e39, OverflowError),
        (bool, 1, TypeError),
        ((int, str), [1, "a"], TypeError),
        ((int, str), (1,), ValueError),
        (("u8", str), (256, "a"), OverflowError),
    ],
)
def test_what_does_not_fit_is_refused(db: Database, stored: Any, value: Any, error: Any) -> None:
    with pytest.raises(error):
        db.begin_write().open_map("t", int, stored)[1] = value


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
def test_a_matrix_goes_through_a_table_unchanged(
    db: Database, tmp_path: Path, form: str, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr(_csr, "BLOCK_ENTRIES", 5)
    dense = np.random.default_rng(1).random((60, 90)) < 0.04
    dense[-2:] = False
    with db.begin_write() as txn:
        table = txn.open_multimap("t", "u32", "u64")
        assert table.extend_csr(sparse.csr_array(dense).asformat(form)) == dense.sum()
        assert set(table) == set(zip(*dense.nonzero(), strict=True))
        assert table.extend_csr(table.to_csr()) == 0
    db.freeze(tmp_path / "frozen")
    for source in db, Database(tmp_path / "frozen", read_only=True):
        arrays = source.begin_read().open_multimap("t").to_csr(60)
        assert np.array_equal(sparse.csr_array(arrays, shape=dense.shape).toarray(), dense)


def test_what_is_no_matrix_is_refused(db: Database) -> None:
    txn = db.begin_write()
    table = txn.open_multimap("t", int, int)
    assert [array.tolist() for array in table.to_csr()] == [[], [], [0]]
    with pytest.raises(ValueError, match="indptr"):
        table.extend_csr((None, [1, 2], [0, 2, 1]))
    with pytest.raises(ValueError, match="indptr"):
        table.extend_csr((None, [], np.zeros(0, int)))
    table.add(5, 1)
    with pytest.raises(ValueError, match="outside"):
        table.to_csr(5)
    table.add(0, -1)
    with pytest.raises(ValueError, match="negative"):
        table.to_csr()
    with pytest.raises(TypeError, match="integers"):
        txn.open_multimap("words", str, int).to_csr()
