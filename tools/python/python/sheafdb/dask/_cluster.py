"""Finding a cluster, and running tasks on it."""

import tempfile
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from dask.base import annotate
from dask.delayed import Delayed, delayed
from distributed import Client, LocalCluster, default_client, get_worker
from distributed.comm.addressing import get_address_host

from .._native import default_memory_budget

LOOPBACK = "127.0.0.1"

# One of our tasks that raises is tried again so many times, in case the shared folder had a passing
# fault. Dask itself reruns the tasks of a worker that dies.
RETRIES = 2


def local_cluster(workers: int | None = None, local_directory: str | None = None) -> LocalCluster:
    """One single-threaded process per core, which nothing outside this machine can reach."""
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=LOOPBACK,
        dashboard_address=None,
        # Without a dashboard the scheduler still serves HTTP, by default on a fixed port.
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
        # Dask would count the pages of mapped files as a worker's memory.
        memory_limit=0,
        local_directory=local_directory,
    )


@contextmanager
def connected(client: Client | None) -> Iterator[Client]:
    """The given client, else the current one, else that of a cluster which lasts for the block."""
    if client is None:
        with suppress(ValueError):
            client = default_client()
    if client is not None:
        yield client
        return
    with (
        # Workers that are stopped in the middle of a task leave its files behind.
        tempfile.TemporaryDirectory(prefix="sheaf-", ignore_cleanup_errors=True) as disks,
        local_cluster(local_directory=disks) as cluster,
        Client(cluster, set_as_default=False) as own,
    ):
        yield own


def thread_count(client: Client) -> int:
    return max(1, sum(client.nthreads().values()))


def threads_by_host(client: Client) -> Counter[str]:
    threads = Counter[str]()
    for address, count in client.nthreads().items():
        threads[get_address_host(address)] += count
    return threads


def memory_budget(threads: Mapping[str, int]) -> int:
    """On a worker: one task's part of the budget that all `threads` of its host share."""
    worker = get_worker()
    own_threads: int = worker.state.nthreads
    # A worker on a host that has joined since the count knows only of itself.
    share = default_memory_budget() // threads.get(get_address_host(worker.address), own_threads)
    limit: int | None = worker.memory_manager.memory_limit
    return min(share, limit // (4 * own_threads)) if limit else share


def task(function: Callable[..., Any], *arguments: object, after: Delayed | None = None) -> Delayed:
    """A call with these arguments, and then with the result of `after`.

    They are hidden from Dask, which would search them and take a user's string for a task's key.
    """
    call = delayed(partial(function, *arguments), pure=False)
    key = f"{function.__name__}-{uuid.uuid4().hex}"
    with annotate(retries=RETRIES):
        called: Delayed = call(*([] if after is None else [after]), dask_key_name=key)
    return called


def run(client: Client, tasks: Sequence[Delayed]) -> list[Any]:
    """The tasks' results in order. The first failure cancels the rest."""
    futures = client.compute(list(tasks)) if tasks else []
    try:
        return list(client.gather(futures))
    finally:
        for future in futures:
            future.release()
