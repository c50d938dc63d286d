"""Times the same calls on sheafdb and on py-lmdb with dupsort, and checks that the answers agree.

LMDB gets its fastest layout for 64-bit integers, and bytes that were encoded beforehand. Both
commit durably, inside the timing. Sheaf runs with either layout. They take turns, and each
figure is the median of the rounds.
"""

import argparse
import gc
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import lmdb
import numpy as np
from numpy.typing import NDArray

import sheafdb

# A name, and a call that returns a number for the two engines to agree on.
Steps = Iterator[tuple[str, Callable[[], int]]]
LOOKUPS = 200_000


@dataclass
class Workload:
    keys: NDArray[np.int64]
    values: NDArray[np.int64]
    # Half of these pairs are stored.
    probes: list[tuple[int, int]]
    # Stored keys, each as likely as any other.
    probe_keys: list[int]

    @staticmethod
    def make(shape: str, pairs: int) -> "Workload":
        rng = np.random.default_rng(1)
        if shape == "uniform":
            keys, values = rng.integers(pairs // 10, size=pairs), rng.integers(2**62, size=pairs)
        else:
            # Zipf's law, and document numbers that only grow: the order that a B-tree likes best.
            keys = ((pairs // 10) ** rng.random(pairs)).astype(np.int64)
            values = np.arange(pairs) // 100
        picks = rng.integers(pairs, size=LOOKUPS)
        probed = values[picks] + np.arange(LOOKUPS) % 2 * 2**61
        probes = list(zip(keys[picks].tolist(), probed.tolist(), strict=True))
        return Workload(
            keys, values, probes, rng.choice(np.flatnonzero(np.bincount(keys)), LOOKUPS).tolist()
        )

    def pairs(self) -> list[tuple[int, int]]:
        return list(zip(self.keys.tolist(), self.values.tolist(), strict=True))


def sheaf_steps(work: Workload, folder: Path, sorted_values: bool) -> Steps:
    pairs = work.pairs()

    def add_each(table: sheafdb.Multimap[int, int]) -> None:
        for key, value in pairs:
            table.add(key, value)

    def load(name: str, fill: Callable[[sheafdb.Multimap[int, int]], object]) -> int:
        with sheafdb.Database(folder / name) as db, db.begin_write() as txn:
            table = txn.open_multimap("t", int, int, sorted_values=sorted_values)
            fill(table)
            return len(table)

    yield "add", partial(load, "add", add_each)
    yield "extend, tuples", partial(load, "tuples", lambda table: table.extend(pairs))
    yield "extend, arrays", partial(load, "arrays", lambda t: t.extend(work.keys, work.values))
    with sheafdb.Database(folder / "add") as db, db.begin_read() as txn:
        table = txn.open_multimap("t", int, int)
        yield "contains", lambda: sum([table.contains(key, value) for key, value in work.probes])
        yield "count", lambda: sum([table.count(key) for key in work.probe_keys])
        yield "get_all", lambda: sum([len(table.get_all(key)) for key in work.probe_keys])


def lmdb_steps(work: Workload, folder: Path) -> Steps:
    def encode(number: int) -> bytes:
        return number.to_bytes(8, "little")

    pairs = [(encode(key), encode(value)) for key, value in work.pairs()]
    probes = [(encode(key), encode(value)) for key, value in work.probes]
    probe_keys = list(map(encode, work.probe_keys))

    def connect(name: str) -> tuple[Any, Any]:
        env = lmdb.open(str(folder / name), map_size=1 << 36, max_dbs=1)
        flags = dict.fromkeys(["dupsort", "dupfixed", "integerkey", "integerdup"], True)
        return env, env.open_db(b"t", None, **flags)

    def put_each(cursor: "lmdb.Cursor[bytes]") -> None:
        for key, value in pairs:
            cursor.put(key, value)

    def load(name: str, fill: Callable[[Any], object]) -> int:
        env, table = connect(name)
        with env, env.begin(table, write=True) as txn:
            fill(txn.cursor())
            return int(txn.stat(table)["entries"])

    yield "add", partial(load, "add", put_each)
    # It takes no arrays, so `putmulti` is the peer of both kinds of `extend`.
    yield "extend, tuples", partial(load, "tuples", lambda cursor: cursor.putmulti(pairs))
    env, table = connect("add")
    with env, env.begin(table) as txn:
        cursor = txn.cursor()
        yield "contains", lambda: sum([cursor.set_key_dup(key, value) for key, value in probes])
        yield "count", lambda: sum([cursor.set_key(key) and cursor.count() for key in probe_keys])
        # One buffer of keys and values is its fastest way to all the values of a key.
        get = cursor.getmulti
        yield "get_all", lambda: sum([len(get([key], True, 8, True)) for key in probe_keys]) // 16


ENGINES: dict[str, Callable[[Workload, Path], Steps]] = {
    "default": partial(sheaf_steps, sorted_values=False),
    "sorted values": partial(sheaf_steps, sorted_values=True),
    "py-lmdb": lmdb_steps,
}


def compare(work: Workload, rounds: int) -> None:
    seconds: dict[tuple[str, str], list[float]] = defaultdict(list)
    answers: dict[str, int] = {}
    for _ in range(rounds):
        for engine, steps in ENGINES.items():
            with tempfile.TemporaryDirectory() as folder:
                for name, call in steps(work, Path(folder)):
                    start = time.perf_counter()
                    answer = call()
                    seconds[engine, name].append(time.perf_counter() - start)
                    if answers.setdefault(name, answer) != answer:
                        raise SystemExit(f"{name}: the answers {answers[name]} and {answer} differ")
    for name in answers:
        calls = len(work.keys) if name.startswith(("add", "extend")) else LOOKUPS
        theirs = (
            statistics.median(seconds["py-lmdb", name.replace("arrays", "tuples")]) / calls * 1e9
        )
        row = f"{name:16}{theirs:8.0f} ns"
        for layout in "default", "sorted values":
            ours = statistics.median(seconds[layout, name]) / calls * 1e9
            row += f"{ours:8.0f} ns{theirs / ours:6.1f}x"
        print(row)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shape", choices=["uniform", "postings"])
    parser.add_argument("--pairs", type=int, default=2_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    gc.disable()
    print(f"{arguments.shape:16}{'py-lmdb':>11}{'default':>18}{'sorted values':>18}")
    compare(Workload.make(arguments.shape, arguments.pairs), arguments.rounds)


if __name__ == "__main__":
    main()
