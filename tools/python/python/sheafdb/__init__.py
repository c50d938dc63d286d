"""An embedded, crash-safe multimap storage engine, and a full-text index built on it.

`Database` holds multimaps and maps, and `Index` searches text. The exceptions are in
`sheafdb.errors`, and `sheafdb.dask` builds and searches indexes on many machines.
"""

from . import errors
from ._files import FileOptions
from ._index import Index
from ._native import (
    Database,
    Map,
    Multimap,
    Savepoint,
    Searcher,
    TableIterator,
    Transaction,
    Writer,
    __version__,
    default_memory_budget,
    read_topics,
    salvage,
)
from ._results import (
    Changes,
    Excerpt,
    FileReport,
    Hit,
    Notice,
    Salvage,
    SalvagedTable,
    Stats,
    TableInfo,
    TableStats,
)
from .errors import Error

__all__ = [
    "Changes",
    "Database",
    "Error",
    "Excerpt",
    "FileOptions",
    "FileReport",
    "Hit",
    "Index",
    "Map",
    "Multimap",
    "Notice",
    "Salvage",
    "SalvagedTable",
    "Savepoint",
    "Searcher",
    "Stats",
    "TableInfo",
    "TableIterator",
    "TableStats",
    "Transaction",
    "Writer",
    "__version__",
    "default_memory_budget",
    "errors",
    "read_topics",
    "salvage",
]
