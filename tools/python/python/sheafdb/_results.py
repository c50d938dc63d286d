"""What calls return. Later releases may add fields to the dataclasses."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple


class Hit(NamedTuple):
    """A document that matches a query, and its BM25 score. It will always be a pair."""

    id: str
    score: float


@dataclass(frozen=True)
class Excerpt:
    """A line of a document, or the part of a long one around its first match.

    Each of `highlights` is the start and end of a matching word: `text[start:end]`. `line` counts
    from 1, and `field` is the name of the field that it is from; either is None if it has none.
    """

    text: str
    highlights: list[tuple[int, int]]
    line: int | None
    field: str | None


@dataclass(frozen=True)
class TableInfo:
    """A table's name, kind and stored types, such as "str" and "u64", and what is sorted."""

    name: str
    kind: Literal["multimap", "map"]
    key_type: str
    value_type: str
    sorted_keys: bool = False
    sorted_values: bool = False


@dataclass(frozen=True)
class TableStats:
    """What one table holds, and the space that it takes."""

    info: TableInfo
    keys: int
    pairs: int
    bytes: int


@dataclass(frozen=True)
class Stats:
    """The sizes of a database.

    `oldest_snapshot_age` counts the commits since the oldest read transaction still open, in any
    process. They all stay in the log, so it explains a log that keeps growing.
    """

    file_bytes: int
    log_bytes: int
    live_bytes: int
    free_bytes: int
    oldest_snapshot_age: int
    tables: list[TableStats]


@dataclass(frozen=True)
class SalvagedTable:
    """How much of one table a salvage saved and lost.

    `damaged_keys` are those known to have lost values, up to a thousand. Doubtful pairs come from a
    mixed source, count as lost, and are set apart in the table named `doubtful_table`.
    """

    info: TableInfo
    keys: int
    pairs: int
    lost_keys: int
    lost_pairs: int
    damaged_keys: list[Any]
    doubtful_table: str | None
    doubtful_pairs: int


@dataclass(frozen=True)
class Salvage:
    """What a salvage saved, and what it could not.

    `is_whole` says that the copy has all of the latest commit. `lost_tables` counts the tables of
    which not even the names are left, and is None if that number is lost too. `damage` describes up
    to a hundred damaged places.

    `log_error` says why the log was not used to its end. The copy is then of an earlier commit:
    what later ones added is lost and not counted, and what they removed is back. `is_mixed` says
    that the data file had parts of those later commits.
    """

    is_whole: bool
    tables: list[SalvagedTable]
    lost_tables: int | None
    damage: list[str]
    log_error: str | None
    is_mixed: bool


@dataclass(frozen=True)
class Changes:
    """What became of documents.

    `repeated` counts the times that an id came again, in which case its last text is kept.
    `long_words` counts the words left out for being over 255 bytes.
    """

    added: int = 0
    updated: int = 0
    unchanged: int = 0
    removed: int = 0
    repeated: int = 0
    long_words: int = 0


@dataclass(frozen=True)
class Notice:
    """A file, as given or found, and why it was skipped or what was guessed about it."""

    path: Path
    message: str

    def __str__(self) -> str:
        # A name that is not UTF-8 could not be printed as it is.
        return f"{bytes(self.path).decode(errors='backslashreplace')}: {self.message}"


@dataclass(frozen=True)
class FileReport:
    """What indexing files did. `files_ignored` are those that ignore rules exclude."""

    changes: Changes
    files_read: int
    files_unchanged: int
    skipped: list[Notice]
    warnings: list[Notice]
    files_ignored: int = 0
