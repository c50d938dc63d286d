"""The text index."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ._files import FileOptions, Paths, StrPath, path_list
from ._native import Database, IndexHandle, Searcher, Writer
from ._results import Changes, FileReport, Hit
from ._schema import Fields, Text, schema_of

if TYPE_CHECKING:
    from typing_extensions import Self


class Index:
    """A full-text index, ranked by BM25, whose documents can be replaced and removed in place.

    `source` is a path, or an open `Database` with your own options and tables. A missing index is
    created unless `create` is false or `read_only` is true. `stem` and `stop_words` name languages.
    `fields` has the names of fields that can be searched apart, or maps them to their weights;
    `keywords` names fields of exact values; and `store` keeps a compressed copy of each document.
    All five are fixed at creation; leave them out to open an index with those that it has.

    The file is mapped into memory, with the risks that `Database` describes.
    """

    def __init__(
        self,
        source: StrPath | Database,
        *,
        stem: str | None = None,
        stop_words: str | None = None,
        fields: Fields = (),
        keywords: Iterable[str] = (),
        store: bool = False,
        create: bool = True,
        read_only: bool = False,
    ) -> None:
        schema = schema_of(fields, keywords, store)
        IndexHandle.check_settings(stem, stop_words, schema)
        self._owns_database = not isinstance(source, Database)
        if not isinstance(source, Database):
            source = IndexHandle.open_database(source, create, read_only)
        elif read_only:
            raise ValueError("read_only applies to a path; open the Database with it")
        self._database = source
        try:
            handle = IndexHandle(source, create and not read_only, stem, stop_words, schema)
            self._opened = os.getpid(), handle
        except BaseException:
            if self._owns_database:
                source.close()
            raise

    @property
    def _handle(self) -> IndexHandle:
        """A read-only database opens again in another process, and the index follows it."""
        if self._opened[0] != os.getpid() and self._database.is_read_only:
            self._opened = Index(self._database, create=False)._opened
        return self._opened[1]

    def __reduce__(self) -> tuple[object, ...]:
        reopen = functools.partial(type(self), create=False)
        return reopen, (self._database,), {"_owns_database": self._owns_database}

    @property
    def database(self) -> Database:
        """The database, to freeze, back up or measure it."""
        return self._database

    @property
    def stem(self) -> str | None:
        """The language in which words are reduced to their stems."""
        return self._handle.stem

    @property
    def stop_words(self) -> str | None:
        """The language whose commonest words are left out."""
        return self._handle.stop_words

    @property
    def fields(self) -> dict[str, float]:
        """Each field's weight."""
        return dict(self._handle.schema[0])

    @property
    def keywords(self) -> list[str]:
        """The keywords' names."""
        return self._handle.schema[1]

    @property
    def store(self) -> bool:
        """Whether documents are stored."""
        return self._handle.schema[2]

    def writer(self, *, relaxed: bool = False, timeout: float | None = None) -> Writer:
        """Begin a transaction, with the options of `Database.begin_write`."""
        return self._handle.writer(relaxed, timeout)

    def searcher(self) -> Searcher:
        """Take a view of the latest commit, for several searches that agree with each other."""
        return self._handle.searcher()

    def add(self, id: str, text: Text) -> None:
        """Add or replace one document, in a durable transaction of its own."""
        with self.writer() as writer:
            writer.add(id, text)

    def add_all(self, documents: Iterable[tuple[str, Text]]) -> Changes:
        """Add or replace (id, text) tuples, all or none."""
        with self.writer() as writer:
            writer.add_all(documents)
            return writer.commit()

    def forget(self, id: str) -> bool:
        """Remove one document, durably, and say whether there was one with this id."""
        with self.writer() as writer:
            return writer.forget(id)

    def forget_gone_files(self, path: StrPath | None = None) -> int:
        """Remove the documents of files that are gone, durably; see `Writer.forget_gone_files`."""
        with self.writer() as writer:
            return writer.forget_gone_files(path)

    def update_from_files(self, paths: Paths, options: FileOptions | None = None) -> FileReport:
        """Do what `sheaf index` does: read new and changed files, and forget vanished ones.

        A long run commits as it goes, so after an interruption the next one carries on.
        """
        return self._handle.update_from_files(path_list(paths), options or FileOptions())

    def search(
        self,
        query: str,
        top: int | None = 10,
        *,
        any_word: bool = False,
        k1: float = 1.2,
        b: float = 0.75,
    ) -> list[Hit]:
        """Search the latest commit; see `Searcher.search`."""
        return self.searcher().search(query, top, any_word=any_word, k1=k1, b=b)

    def count(self, query: str, *, any_word: bool = False) -> int:
        """How many documents match."""
        return self.searcher().count(query, any_word=any_word)

    def facet(self, query: str, keyword: str, *, any_word: bool = False) -> dict[str, int]:
        """How many matches have each value of a keyword, the commonest first."""
        return self.searcher().facet(query, keyword, any_word=any_word)

    def stored(self, id: str) -> str | dict[str, str | list[str]] | None:
        """The stored document with this id; see `Searcher.stored`."""
        return self.searcher().stored(id)

    def analyze(self, text: str) -> list[str]:
        """The terms that this index makes of a text."""
        return self._handle.analyze(text)

    def is_replaced(self) -> bool:
        """Whether the file is no longer at its path, as after a rebuilt one was renamed over it."""
        return self._handle.is_replaced()

    def close(self) -> None:
        """Close the database, unless it was passed in: that one is yours to close."""
        if self._owns_database:
            self._database.close()

    def __len__(self) -> int:
        return len(self.searcher())

    def __contains__(self, id: str) -> bool:
        return id in self.searcher()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<sheafdb.Index {str(self._database.path)!r}>"
