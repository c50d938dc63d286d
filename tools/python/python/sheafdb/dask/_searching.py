"""Running many queries on a folder of shards."""

from collections.abc import Iterable
from pathlib import Path

from distributed import Client

from .._files import StrPath
from .._results import Hit
from ._cluster import connected, run, task, thread_count
from ._tasks import search_batch
from ._writing import latest_manifest

# Several batches for each thread even out queries of unequal cost.
BATCHES_PER_THREAD = 4
BATCH_QUERIES = 10_000


def search(
    folder: StrPath,
    queries: Iterable[str],
    top: int | None = 10,
    *,
    any_word: bool = False,
    k1: float = 1.2,
    b: float = 0.75,
    client: Client | None = None,
) -> list[list[Hit]]:
    """The hits of each query, as `Searcher.search` gives them, with the queries shared out.

    All of them see the index as it was when the call began.
    """
    if isinstance(queries, str):
        raise TypeError("queries must be a collection, not str; for one query, use Searcher")
    manifest, path, queries = latest_manifest(folder), Path(folder).absolute(), list(queries)
    with connected(client) as client:
        size = min(BATCH_QUERIES, len(queries) // (BATCHES_PER_THREAD * thread_count(client)) + 1)
        tasks = [
            task(search_batch, path, manifest, queries[start : start + size], top, any_word, k1, b)
            for start in range(0, len(queries), size)
        ]
        return [hits for batch in run(client, tasks) for hits in batch]
