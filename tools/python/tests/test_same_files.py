"""Python and the command line read what the other writes."""

import json
import shutil

import pytest
from conftest import REPOSITORY
from corpus import documents

import sheafdb


@pytest.mark.parametrize(
    ("stored", "python", "items"),
    [
        ("str", str, ["café", "猫", "two words"]),
        ("bytes", bytes, [b"abc", b"d"]),
        ("i64", int, [-(2**63), -1, 2**63 - 1]),
        ("u64", "u64", [0, 2**64 - 1]),
        ("i16", "i16", [-2, 258]),
        ("u128", "u128", [1, 2**128 - 1]),
    ],
)
def test_pairs_both_ways(tmp_path, sheaf, stored, python, items):
    texts = [item.decode() if python is bytes else str(item) for item in items]
    types = ["--key-type", stored, "--value-type", stored]
    sheaf("add", *types, tmp_path / "theirs", "--", texts[0], *texts)
    theirs = sheafdb.Database(tmp_path / "theirs").begin_read()
    with sheafdb.Database(tmp_path / "ours") as db, db.begin_write() as txn:
        txn.open_multimap("main", python, python).add_all(items[0], items)
        assert txn.tables() == theirs.tables()
    assert sorted(theirs.open_multimap("main", python, python).get_all(items[0])) == sorted(items)
    assert sorted(sheaf("get", tmp_path / "ours", "--", texts[0])) == sorted(texts)


def test_the_command_reads_while_python_writes(db, sheaf):
    with db.begin_write() as txn:
        txn.open_map("ages", str, int)["Anna"] = 31
    with db.begin_write() as txn:
        txn.open_map("ages")["Anna"] = 32
        assert sheaf("get", db.path, "Anna") == ["31"]
    assert sheaf("get", db.path, "Anna") == ["32"]


def test_indexes_and_frozen_files_both_ways(tmp_path, sheaf):
    texts = documents(200)
    lines = (json.dumps({"id": id, "text": text}) for id, text in texts)
    (tmp_path / "in.jsonl").write_text("\n".join(lines))
    sheaf("index", tmp_path / "theirs", tmp_path / "in.jsonl")
    sheaf("freeze", tmp_path / "theirs", tmp_path / "theirs.frozen")
    with sheafdb.Index(tmp_path / "ours") as index:
        index.add_all(texts)
        index.database.freeze(tmp_path / "ours.frozen")
    for suffix in ("", ".frozen"):
        hits = sheafdb.Searcher(tmp_path / f"theirs{suffix}").search("w1")
        printed = map(json.loads, sheaf("search", tmp_path / f"ours{suffix}", "w1", "--json"))
        assert [(hit["id"], pytest.approx(hit["score"])) for hit in printed] == hits != []


def test_every_table_that_rust_writes_can_be_read(db, tmp_path):
    sheafdb.Index(db).add("a", "red fox")
    txn = db.begin_read()
    assert sorted(txn.open_multimap("postings", str, int).keys()) == ["fox", "red"]
    # An index of the first version has a map to tuples.
    shutil.copy(REPOSITORY / "tools/index/tests/fixtures/v1/index.sheaf", tmp_path / "old")
    with sheafdb.Database(tmp_path / "old", read_only=True) as old:
        values = old.begin_read().open_map("index_documents").values()
        assert any(value.endswith(b"notes/plain.txt") for value in values)
