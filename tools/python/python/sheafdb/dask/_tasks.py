"""What runs on workers. Any task can be run again, or twice at once, with no harm done."""

import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from distributed import get_worker

from .._files import FileOptions
from .._index import Index
from .._native import Database, Manifest, ShardFolder, Spool
from .._results import Changes, Hit, Notice
from .._schema import Schema, Text, schema_of
from ..errors import QueryError
from ._cluster import memory_budget
from ._spool import RUN_LIST, remove_if_abandoned

FoundFile = tuple[str, Path, bool, bool, int]


@dataclass(frozen=True)
class Job:
    """What all the tasks of one build or update know. An update has a `base`."""

    folder: Path
    spool: Path
    shards: int
    term_filters: bool
    base: Manifest | None = None
    stem: str | None = None
    stop_words: str | None = None
    schema: Schema = field(default_factory=schema_of)

    @property
    def run_list(self) -> Path:
        return self.spool / RUN_LIST


@dataclass
class Spooled:
    """Input that has been sorted by shard into files of the shared folder."""

    runs: list[Path] = field(default_factory=list)
    touched: set[int] = field(default_factory=set)
    skipped: list[Notice] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)


def spool_documents(job: Job, documents: Iterable[tuple[str, Text]]) -> Spooled:
    spool = Spool(job.spool, job.shards)
    spool.add_all(documents)
    return Spooled(*spool.finish())


def spool_removals(job: Job, ids: Iterable[str]) -> Spooled:
    spool = Spool(job.spool, job.shards)
    spool.forget_all(ids)
    return Spooled(*spool.finish())


def spool_files(job: Job, files: list[FoundFile], options: FileOptions) -> Spooled:
    spool = Spool(job.spool, job.shards)
    skipped, warnings = spool.add_files(files, options, job.schema)
    return Spooled(*spool.finish(), skipped, warnings)


def write_shard(job: Job, shard: int, threads: Mapping[str, int]) -> tuple[str | None, Changes]:
    """Builds or updates a shard on the worker's own disk, and stages it unless it is unchanged."""
    try:
        return _write_shard(job, shard, memory_budget(threads))
    finally:
        remove_if_abandoned(job.spool)


def _write_shard(job: Job, shard: int, budget: int) -> tuple[str | None, Changes]:
    with tempfile.TemporaryDirectory(prefix="sheaf-", dir=get_worker().local_directory) as scratch:
        path = Path(scratch, "shard.sheaf")
        if job.base is not None:
            ShardFolder(job.folder).check_out(job.base, shard, path)
        with Database(path, memory_budget=budget) as database:
            fields, keywords, store = job.schema
            index = Index(
                database,
                stem=job.stem,
                stop_words=job.stop_words,
                fields=dict(fields),
                keywords=keywords,
                store=store,
            )
            with index.writer(relaxed=True) as writer:
                for run in job.run_list.read_text().splitlines():
                    writer._replay(job.spool / run, shard)
                changes = writer.commit()
            if job.base is not None and changes == Changes(unchanged=changes.unchanged):
                return None, changes
            staging = ShardFolder(job.spool, job.term_filters)
            return staging.stage(index._handle, shard, job.shards), changes


def search_batch(
    folder: Path,
    manifest: Manifest,
    queries: list[str],
    top: int | None,
    any_word: bool,
    k1: float,
    b: float,
) -> list[list[Hit]]:
    results = []
    with ShardFolder(folder).searcher(manifest) as searcher:
        for query in queries:
            try:
                results.append(searcher.search(query, top, any_word=any_word, k1=k1, b=b))
            except QueryError as error:
                raise QueryError(f"{query!r}: {error}", error.position) from None
    return results
