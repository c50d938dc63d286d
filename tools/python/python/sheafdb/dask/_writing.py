"""Building and updating a folder of shards."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import astuple, dataclass
from typing import Any

from dask.bag import Bag
from dask.delayed import Delayed
from distributed import Client

from .._files import FileOptions, Paths, StrPath, path_list
from .._native import IndexHandle, Manifest, ShardFolder
from .._results import Changes, Notice
from .._schema import Fields, Text, schema_of
from ..errors import InputError, ShardError
from . import _spool, _tasks
from ._cluster import connected, run, task, thread_count, threads_by_host
from ._spool import spool_in, unwinding_on_sigterm
from ._tasks import FoundFile, Job, Spooled

Documents = Bag | Iterable[tuple[str, Text]]

# By default a shard takes at most this much of the input files.
SHARD_BYTES = 1 << 30
# A reading task takes at most this much of them, unless one file is larger.
PARTITION_BYTES = 256 << 20
# Opening a file costs about as much as reading so many bytes.
FILE_OVERHEAD_BYTES = 4096


@dataclass(frozen=True)
class Report:
    """The index that a build or an update left, and what it did."""

    generation: int
    documents: int
    shards: int
    shards_written: int
    changes: Changes
    skipped: list[Notice]
    warnings: list[Notice]


def build(
    folder: StrPath,
    documents: Documents | None = None,
    *,
    files: Paths | None = None,
    options: FileOptions | None = None,
    shards: int | None = None,
    stem: str | None = None,
    stop_words: str | None = None,
    fields: Fields = (),
    keywords: Iterable[str] = (),
    store: bool = False,
    term_filters: bool = False,
    client: Client | None = None,
) -> Report:
    """Build a sharded index in `folder`, in place of any that is there.

    It holds the `documents`, a bag or an iterable of (id, text), and then those in `files`, which
    are found and read as by `sheaf index`. If an id comes twice, the later text counts. By default
    there is a shard for each thread of the cluster, or for each GiB of files if that is more.
    With `term_filters`, a search skips the shards that lack a word. The other settings are those
    of `Index`.

    Workers must see `folder` and `files` at the same paths. If it fails, the folder's index is
    as it was.
    """
    if documents is None and files is None:
        raise ValueError("there is nothing to index; pass documents or files")
    if shards is not None and shards < 1:
        raise ValueError(f"shards must be 1 or more, not {shards}")
    ShardFolder.check_count(shards or 1)
    schema = schema_of(fields, keywords, store)
    IndexHandle.check_settings(stem, stop_words, schema)
    source = _Input(documents, files, options or FileOptions())
    with unwinding_on_sigterm(), connected(client) as client, spool_in(folder) as spool:
        shards = shards or max(thread_count(client), -(-source.file_bytes // SHARD_BYTES))
        job = Job(spool.parent, spool, shards, term_filters, None, stem, stop_words, schema)
        return _write(client, job, source.spool(client, job))


def update(
    folder: StrPath,
    documents: Documents | None = None,
    *,
    files: Paths | None = None,
    options: FileOptions | None = None,
    forget: Bag | Iterable[str] | None = None,
    client: Client | None = None,
) -> Report:
    """Remove the ids in `forget`, then add or replace documents, all in one atomic step.

    The arguments are as for `build`. Each shard that changes is written again whole, so collect
    changes into large batches. If another update is published first, it raises `ShardError`.
    """
    base = latest_manifest(folder)
    with ShardFolder(folder).searcher(base) as searcher:
        schema = searcher._schema
    source = _Input(documents, files, options or FileOptions(), forget)
    with unwinding_on_sigterm(), connected(client) as client, spool_in(folder) as spool:
        job = Job(spool.parent, spool, base.shards, base.has_term_filters, base, schema=schema)
        return _write(client, job, source.spool(client, job))


def clean(folder: StrPath) -> int:
    """Delete what earlier generations and killed clients left behind, and count the shard files.

    Call it when no build or update is under way, and no search still uses an earlier generation:
    over NFS, a process on another machine that has mapped a deleted file is killed by SIGBUS.
    """
    removed = ShardFolder(folder).remove_unlisted()
    _spool.remove_all_in(folder)
    return removed


def latest_manifest(folder: StrPath) -> Manifest:
    manifest = ShardFolder(folder).manifest()
    if manifest is None:
        raise ShardError(f"{folder}: there is no sharded index here; build one first")
    return manifest


@dataclass
class _Input:
    documents: Documents | None
    files: Paths | None
    options: FileOptions
    forget: Bag | Iterable[str] | None = None

    def __post_init__(self) -> None:
        paths = [] if self.files is None else path_list(self.files)
        self.found, self.notes = ShardFolder.list_files(paths, self.options)
        self.has_only_files = not any(map(os.path.isdir, paths))
        self.file_bytes = sum(size for *_, size in self.found)

    def spool(self, client: Client, job: Job) -> list[Spooled]:
        """Sorts all input by shard. The parts are in the order in which they apply."""
        parts: list[Spooled | Delayed] = [Spooled([], set(), *self.notes)]
        parts += _parts(_tasks.spool_removals, job, self.forget)
        parts += _parts(_tasks.spool_documents, job, self.documents)
        size = min(PARTITION_BYTES, self.file_bytes // (4 * thread_count(client)))
        for files in _partitions(self.found, size):
            parts.append(task(_tasks.spool_files, job, files, self.options))
        computed = iter(run(client, [part for part in parts if isinstance(part, Delayed)]))
        spooled = [next(computed) if isinstance(part, Delayed) else part for part in parts]
        skipped = [notice for part in spooled for notice in part.skipped]
        if self.has_only_files and 0 < len(self.found) == len(skipped):
            raise InputError(f"none of the files can be read; the first is {skipped[0]}")
        return spooled


def _parts(
    spool: Callable[[Job, Any], Spooled], job: Job, items: Bag | Iterable[Any] | None
) -> list[Spooled | Delayed]:
    """A bag is read where its partitions are. Anything else is here, and is streamed from here."""
    if isinstance(items, Bag):
        # A partition can be a generator, of which a second attempt would get only the rest.
        return [task(spool, job, after=part) for part in items.map_partitions(list).to_delayed()]
    return [] if items is None else [spool(job, items)]


def _partitions(files: list[FoundFile], size: int) -> Iterator[list[FoundFile]]:
    start, taken = 0, 0
    for end, (*_, file_bytes) in enumerate(files, start=1):
        taken += file_bytes + FILE_OVERHEAD_BYTES
        if taken >= size or end == len(files):
            yield files[start:end]
            start, taken = end, 0


def _write(client: Client, job: Job, parts: list[Spooled]) -> Report:
    # As a task's result, this list would draw every shard's task to the worker that held it.
    job.run_list.write_text("\n".join(path.name for part in parts for path in part.runs))
    touched = sorted(set[int]().union(*(part.touched for part in parts)))
    shards = range(job.shards) if job.base is None else touched
    threads = threads_by_host(client)
    tasks = [task(_tasks.write_shard, job, shard, threads) for shard in shards]
    written: list[tuple[str | None, Changes]] = run(client, tasks)
    staged = [shard for shard, _ in written if shard is not None]
    if staged or job.base is None:
        manifest = ShardFolder(job.folder).publish(job.base, job.spool, staged)
    else:
        manifest = job.base
    counts = zip(*(astuple(changes) for _, changes in written), strict=True)
    return Report(
        generation=manifest.generation,
        documents=manifest.documents,
        shards=manifest.shards,
        shards_written=len(staged),
        changes=Changes(*map(sum, counts)),
        skipped=[note for part in parts for note in part.skipped],
        warnings=[note for part in parts for note in part.warnings],
    )
