"""An indexer and a retriever for PyTerrier. They need no Java.

Install them with `pip install 'sheafdb[pyterrier]'`.
"""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

try:
    import pandas as pd
    import pyterrier as pt
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"{error}; install it with: pip install 'sheafdb[pyterrier]'", name=error.name
    ) from error

from ._files import StrPath
from ._index import Index
from ._native import Searcher
from ._schema import Fields, Text

__all__ = ["Indexer", "Retriever"]

RESULT_COLUMNS = ["docno", "score", "rank"]


class Indexer(pt.Indexer):
    """Adds dicts with a "docno" to the index at `path`, which is created if it is missing.

    The settings are those of `sheafdb.Index`. In an index without `fields`, a document's text is
    under "text". Keys that are neither a field nor a keyword are left out.
    """

    def __init__(
        self,
        path: StrPath,
        *,
        stem: str | None = None,
        stop_words: str | None = None,
        fields: Fields = (),
        keywords: Iterable[str] = (),
        store: bool = False,
    ) -> None:
        self.path = Path(path)
        with Index(
            path, stem=stem, stop_words=stop_words, fields=fields, keywords=keywords, store=store
        ) as index:
            self._fields = list(index.fields) or ["text"]
            self._keywords = index.keywords

    def index_inputs(self) -> list[list[str]]:
        """The keys that PyTerrier checks a pipeline's documents for."""
        return [["docno", name] for name in self._fields]

    def index(self, documents: Iterable[Mapping[str, Any]]) -> Path:
        """Add or replace the documents, all or none, and return the index's path."""
        with Index(self.path, create=False) as index:
            index.add_all(self._records(documents))
        return self.path

    def _records(self, documents: Iterable[Mapping[str, Any]]) -> Iterator[tuple[str, Text]]:
        for document in documents:
            if not any(name in document for name in self._fields):
                raise KeyError(f"document {document['docno']!r} has none of {self._fields}")
            names = [*self._fields, *self._keywords]
            yield document["docno"], {name: document.get(name) for name in names}

    def __repr__(self) -> str:
        return f"sheafdb.pyterrier.Indexer({str(self.path)!r})"


class Retriever(pt.Transformer):
    """Searches an index or a folder of shards for each row with a "qid" and a "query".

    A query is plain words of which any may match, unless `any_word` is false. `stored` names the
    stored fields to add as columns, such as "text" for a re-ranker. It sees the latest commit.
    """

    def __init__(
        self,
        path: StrPath,
        *,
        num_results: int = 1000,
        k1: float = 1.2,
        b: float = 0.75,
        any_word: bool = True,
        stored: Iterable[str] = (),
    ) -> None:
        if isinstance(stored, str):
            raise TypeError("stored must be a collection of names, not str")
        self.path = Path(path)
        self.num_results = num_results
        self.k1 = k1
        self.b = b
        self.any_word = any_word
        self.stored = list(stored)

    def transform(self, queries: pd.DataFrame) -> pd.DataFrame:
        """A row for each hit, with its query's columns, its "docno", "score" and "rank" from 0."""
        pt.validate.query_frame(queries, extra_columns=["query"])
        places, rows = [], []
        with Searcher(self.path) as searcher:
            for place, query in enumerate(queries["query"]):
                hits = searcher.search(
                    query, self.num_results, any_word=self.any_word, k1=self.k1, b=self.b
                )
                places += [place] * len(hits)
                for rank, (id, score) in enumerate(hits):
                    rows.append((id, score, rank, *self._stored_values(searcher, id)))
        results = pd.DataFrame(rows, columns=RESULT_COLUMNS + self.stored)
        results = results.astype({"docno": str, "score": float, "rank": int})
        kept = queries.drop(columns=results.columns, errors="ignore").iloc[places]
        return pd.concat([kept.reset_index(drop=True), results], axis="columns")

    def _stored_values(self, searcher: Searcher, id: str) -> list[Any]:
        document = searcher.stored(id) if self.stored else None
        fields = document if isinstance(document, dict) else {"text": document or ""}
        return [fields.get(name) for name in self.stored]

    def __repr__(self) -> str:
        return f"sheafdb.pyterrier.Retriever({str(self.path)!r}, k1={self.k1}, b={self.b})"
