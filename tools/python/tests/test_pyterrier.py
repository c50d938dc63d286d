"""The indexer and the retriever for PyTerrier."""

import re

import pandas as pd
import pyterrier as pt
import pytest
from test_docs import python_blocks

from sheafdb.pyterrier import Indexer, Retriever


def test_results_keep_their_queries_columns_and_can_carry_stored_text(tmp_path):
    indexer = Indexer(tmp_path / "index", fields={"title": 3, "text": 1}, store=True)
    path = indexer.index(
        [
            {"docno": "a", "title": "kite", "text": "fox", "other": 1},
            {"docno": "b", "title": "fox", "text": "kite"},
        ]
    )
    with pytest.raises(KeyError, match="none of"):
        indexer.index([{"docno": "c", "text": "fox"}, {"docno": "d", "body": "fox"}])
    queries = pd.DataFrame({"qid": ["1", "2"], "query": ["wolf", "(fox?"], "note": ["x", "y"]})
    results = Retriever(path, stored=["text"])(queries)
    assert results.drop(columns="score").to_dict("split")["data"] == [
        ["2", "(fox?", "y", "b", 0, "kite"],
        ["2", "(fox?", "y", "a", 1, "fox"],
    ]
    assert list((Retriever(path) % 1).search("kite")["docno"]) == ["a"]
    assert list(Retriever(path, any_word=False).search("text:kite")["docno"]) == ["b"]
    assert Retriever(path).search("wolf").empty


def test_the_manuals_experiment_on_vaswani(vaswani, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "vaswani").symlink_to(vaswani)
    names = {}
    exec(python_blocks("experiments.md", "python")[0], names)
    printed = re.findall(r"0\.\d{4}", python_blocks("experiments.md", "text")[0])
    assert [f"{value:.4f}" for value in names["table"]["map"]] == printed
    assert names["table"]["map"][0] >= 0.29
    assert not pt.java.started()
