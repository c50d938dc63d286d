"""Times a sharded build on one worker and on two, then queries and an update on two.

The corpus is a folder's text cut into documents of about 2 KB, and repeated under new ids. Each
worker is one single-threaded process. Starting the cluster is not timed.
"""

import argparse
import json
import os
import random
import tempfile
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import ParamSpec, TypeVar

from distributed import Client

import sheafdb.dask
from sheafdb.dask._cluster import local_cluster

DOCUMENT_CHARACTERS = 2000
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def timed(
    call: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> tuple[Result, float]:
    start = time.perf_counter()
    return call(*args, **kwargs), time.perf_counter() - start


def cut_up(source: Path) -> list[str]:
    files = sorted(path for path in source.rglob("*") if path.is_file())
    text = "\n".join(path.read_text(errors="replace") for path in files)
    return [text[at : at + DOCUMENT_CHARACTERS] for at in range(0, len(text), DOCUMENT_CHARACTERS)]


def write_copies(texts: list[str], copies: int, folder: Path) -> None:
    folder.mkdir()
    encoded = list(map(json.dumps, texts))
    for copy in range(copies):
        lines = (f'{{"id": "{copy}-{n}", "text": {text}}}\n' for n, text in enumerate(encoded))
        (folder / f"{copy}.jsonl").write_text("".join(lines))


def measure_use(folder: Path, texts: list[str]) -> None:
    rng = random.Random(1)
    size = sum(path.stat().st_size for path in folder.iterdir())
    print(f"the shards take {size / 1e6:.0f} MB")
    words = (
        [word for word in text.split() if word.isalpha()] for text in rng.choices(texts, k=2000)
    )
    queries = [" ".join(rng.sample(each, 2)).lower() for each in words if len(each) > 1]
    _, seconds = timed(sheafdb.dask.search, folder, queries)
    print(f"{len(queries) / seconds:.0f} two-word queries a second")
    report, seconds = timed(sheafdb.dask.update, folder, [("0-0", "a new text")])
    print(f"updating {report.shards_written} shard of {report.shards} takes {seconds:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path, help="a folder of text files")
    parser.add_argument("--copies", type=int, default=12)
    parser.add_argument("--shards", type=int, default=4)
    arguments = parser.parse_args()
    texts = cut_up(arguments.source)
    megabytes = arguments.copies * sum(len(text.encode()) for text in texts) / 1e6
    print(f"{arguments.copies * len(texts)} documents, {megabytes:.0f} MB")
    seconds = {}
    with tempfile.TemporaryDirectory() as scratch:
        files = Path(scratch, "input")
        write_copies(texts, arguments.copies, files)
        os.sync()
        for workers in (1, 2):
            folder = Path(scratch, f"shards-{workers}")
            with local_cluster(workers) as cluster, Client(cluster) as client:
                client.run(lambda: bool(import_module("sheafdb.dask")))
                _, took = timed(sheafdb.dask.build, folder, files=files, shards=arguments.shards)
                seconds[workers] = took
                print(f"{workers} worker(s): {took:.2f} s, {megabytes / took:.1f} MB/s")
                if workers == 2:
                    measure_use(folder, texts)
    print(f"two workers are {seconds[1] / seconds[2]:.2f} times as fast as one")


if __name__ == "__main__":
    main()
