"""Sharded indexes, on a real cluster of two worker processes."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask.bag
import psutil
import pytest
from corpus import QUERIES, answers, documents

import sheafdb
import sheafdb.dask
from sheafdb import Changes, Searcher, errors
from sheafdb.dask import _cluster

pytestmark = pytest.mark.usefixtures("client")


@pytest.fixture
def single(db):
    return sheafdb.Index(db)


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "shards"


def bag_of(items):
    return dask.bag.from_sequence(items, npartitions=3)


def write_json_lines(path, texts):
    path.write_text("".join(json.dumps({"id": id, "text": text}) + "\n" for id, text in texts))


def test_the_cluster_is_two_processes_that_listen_only_on_loopback(client):
    workers = set(client.run(os.getpid).values())
    assert len(workers - {os.getpid()}) == 2
    sockets = [
        each for pid in {os.getpid(), *workers} for each in psutil.Process(pid).net_connections()
    ]
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}


def test_the_workers_of_a_host_share_one_default_budget(client) -> None:
    threads = _cluster.threads_by_host(client)
    budgets = [
        client.submit(_cluster.memory_budget, threads, workers=[worker], pure=False).result()
        for worker in client.nthreads()
    ]
    assert budgets == [sheafdb.default_memory_budget() // 2] * 2


@pytest.mark.parametrize(("shards", "term_filters"), [(None, False), (1, False), (7, True)])
def test_shards_equal_a_single_index(folder, single, client, shards, term_filters):
    texts = documents(1500) + documents(100, seed=1)
    single.add_all(texts)
    report = sheafdb.dask.build(
        folder, bag_of(texts), shards=shards, term_filters=term_filters, client=client
    )
    assert (report.documents, report.shards, report.changes.repeated) == (1500, shards or 2, 100)
    assert answers(Searcher(folder)) == answers(single)
    assert sheafdb.dask.search(folder, QUERIES * 3, 5) == [single.search(q, 5) for q in QUERIES * 3]
    frozen = [sheafdb.Database(path, read_only=True).is_frozen for path in folder.glob("*.sheaf")]
    assert frozen == [True] * report.shards


def test_vaswani_has_the_results_and_scores_of_a_single_index(folder, db, vaswani, sheaf):
    settings = {"stem": "english", "stop_words": "english"}
    single = sheafdb.Index(db, **settings)
    single.update_from_files(vaswani / "doc-text.trec")
    report = sheafdb.dask.build(folder, files=vaswani / "doc-text.trec", shards=4, **settings)
    topics = [text for _, text in sheafdb.read_topics(vaswani / "query-text.trec")]
    expected = [single.search(topic, 1000, any_word=True) for topic in topics]
    assert (report.documents, len(topics), all(expected)) == (11_429, 93, True)
    assert sheafdb.dask.search(folder, topics, 1000, any_word=True) == expected
    runs = [
        sheaf("search", at, "--topics", vaswani / "query-text.trec") for at in (folder, db.path)
    ]
    assert runs[0] == runs[1] != []


def test_files_are_found_named_and_skipped_as_by_a_single_index(
    tmp_path, single, sheaf, monkeypatch
):
    # The workers stay in another working directory.
    monkeypatch.chdir(tmp_path)
    notes = Path("notes")
    (notes / "deep").mkdir(parents=True)
    for id, text in documents(30):
        (notes / "deep" / f"{id}.txt").write_text(text, encoding="utf-16")
    write_json_lines(notes / "records.jsonl", documents(300, seed=1))
    (notes / os.fsdecode(b"caf\xe9.txt")).write_text("w0")
    (notes / ".hidden").write_text("w0")
    (notes / "binary").write_bytes(bytes(range(256)))
    (notes / "torn.jsonl").write_text('{"id": "half", "text": "w0"}\n{"id": ')
    expected = single.update_from_files("notes")
    report = sheafdb.dask.build("shards", files="notes")
    assert (report.documents, len(report.skipped)) == (331, 2)
    assert set(report.skipped) == set(expected.skipped)
    assert answers(Searcher("shards")) == answers(single)
    assert sheaf("search", "shards", "w1", "--ids") == [hit.id for hit in single.search("w1")]


def test_named_files_are_skipped_or_refused_as_by_a_single_index(
    folder: Path, tmp_path: Path, single: sheafdb.Index
) -> None:
    files = [tmp_path / "cut.txt.gz", tmp_path / "latin1.txt"]
    files[0].write_bytes(b"\x1f\x8b\x08\0\0")
    files[1].write_bytes(b"Un caf\xe9 tr\xe8s chaud")
    expected, report = single.update_from_files(files), sheafdb.dask.build(folder, files=files)
    assert (report.skipped, report.warnings) == (expected.skipped, expected.warnings)
    assert [notice.path for notice in report.skipped + report.warnings] == files
    (tmp_path / "binary.csv").write_bytes(bytes(range(256)))
    with pytest.raises(errors.InputError, match="a binary file"):
        single.update_from_files(tmp_path / "binary.csv")
    with pytest.raises(errors.InputError, match="a binary file"):
        sheafdb.dask.build(folder, files=tmp_path / "binary.csv")


def test_input_larger_than_a_run_keeps_its_order(folder, tmp_path):
    padded = [(f"doc-{number % 30}", f"w{number}" + " " * 2**20) for number in range(70)]
    write_json_lines(tmp_path / "large.jsonl", padded)
    sheafdb.dask.build(folder, [("doc-0", "first")], files=tmp_path / "large.jsonl")
    found = [number for number in range(70) if Searcher(folder).count(f"w{number} OR first")]
    assert found == list(range(40, 70))


def test_updates_equal_a_fresh_build_and_rewrite_only_their_shards(folder, db):
    model, changed = dict(documents(600)), documents(50, seed=1) + documents(20, prefix="new")
    sheafdb.dask.build(folder, model.items(), shards=5, stem="english", term_filters=True)
    gone = [f"doc-{number}" for number in range(100, 200)]
    before = Searcher(folder)
    report = sheafdb.dask.update(folder, bag_of(changed), forget=bag_of([*gone, "absent"]))
    assert report.changes == Changes(added=20, updated=50, removed=100)
    report = sheafdb.dask.update(folder, forget=["doc-599"])
    assert (report.generation, report.shards_written) == (3, 1)
    report = sheafdb.dask.update(folder, changed, forget=gone)
    assert (report.generation, report.shards_written) == (3, 0)
    single = sheafdb.Index(db, stem="english")
    single.add_all([*((id, model[id]) for id in model.keys() - {*gone, "doc-599"}), *changed])
    assert sheafdb.dask.clean(folder) == 12
    assert answers(Searcher(folder)) == answers(single)
    assert len(before) == 600


def test_of_two_overlapping_updates_the_later_fails(folder):
    def overtaken():
        sheafdb.dask.update(folder, [("winner", "fox")])
        yield "loser", "fox"

    assert sheafdb.dask.build(folder, []).documents == 0
    with pytest.raises(errors.ShardError, match="another update"):
        sheafdb.dask.update(folder, overtaken())
    assert [hit.id for hit in Searcher(folder).search("fox")] == ["winner"]
    assert sheafdb.dask.clean(folder) == 1


def test_a_failed_build_leaves_the_previous_index_whole(folder, tmp_path):
    sheafdb.dask.build(folder, documents(100))
    before, names = answers(Searcher(folder)), sorted(folder.iterdir())
    (tmp_path / "torn.jsonl").write_text('{"id": "a", "text": "w0"}\n{"id": ')
    with pytest.raises(errors.InputError, match=r"torn\.jsonl.*2"):
        sheafdb.dask.build(folder, files=tmp_path / "torn.jsonl")
    # Only the task of this document's shard fails, so the others are staged.
    with pytest.raises(errors.InputError, match="empty"):
        sheafdb.dask.build(folder, [*documents(50, seed=1), ("", "w0")], shards=3)
    assert answers(Searcher(folder)) == before
    wait_until(lambda: sorted(folder.iterdir()) == names)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


BUILD = """
import signal, sys
import sheafdb.dask
from distributed import Client
from corpus import documents

signal.signal(signal.SIGINT, signal.default_int_handler)
sheafdb.dask.build(sys.argv[1], documents(40_000), shards=16, client=Client(sys.argv[2]))
"""


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_build_leaves_nothing(folder, client, sent):
    sheafdb.dask.build(folder, documents(100))
    names = sorted(folder.iterdir())
    command = [sys.executable, "-c", BUILD, folder, client.scheduler.address]
    with subprocess.Popen(command, cwd=Path(__file__).parent, stderr=subprocess.DEVNULL) as build:
        wait_until(lambda: any(folder.glob("*/shard-*.sheaf")))
        build.send_signal(sent)
    assert build.returncode == -sent
    wait_until(lambda: not any(client.run(lambda dask_worker: dask_worker.active_threads).values()))
    assert (sorted(folder.iterdir()), len(Searcher(folder))) == (names, 100)


def fail_once(marker):
    if not marker.exists():
        marker.touch()
        raise OSError("a passing fault")


def test_a_task_that_fails_half_way_is_retried_from_the_start(folder, tmp_path):
    class Flaky(list):
        def __len__(self):
            fail_once(tmp_path / "failed")
            return 2

    def lazy(partition):
        yield from partition[:10]
        yield Flaky(partition[10])
        yield from partition[11:]

    report = sheafdb.dask.build(folder, bag_of(documents(90)).map_partitions(lazy))
    assert (report.changes, (tmp_path / "failed").exists()) == (Changes(added=90), True)


def test_a_generator_that_fails_is_not_taken_for_finished(folder, tmp_path):
    def flaky(partition):
        yield from partition[:10]
        fail_once(tmp_path / "failed")
        yield from partition[10:]

    with pytest.raises(OSError, match="passing fault"):
        sheafdb.dask.build(folder, bag_of(documents(90)).map_partitions(flaky))


def test_misuse(folder):
    for call, error, message in [
        (lambda: sheafdb.dask.build(folder), ValueError, "nothing to index"),
        (lambda: sheafdb.dask.build(folder, [], shards=0), ValueError, "1 or more"),
        (lambda: sheafdb.dask.build(folder, [], shards=10**6), errors.TooLargeError, "65536"),
        (lambda: sheafdb.dask.build(folder, [], stem="elvish"), errors.SettingsError, "elvish"),
        (lambda: sheafdb.dask.build(folder, files="nowhere"), FileNotFoundError, "nowhere"),
        (lambda: sheafdb.dask.build(folder, files="-"), errors.InputError, "only files"),
        (lambda: sheafdb.dask.update(folder, []), errors.ShardError, "build one first"),
    ]:
        with pytest.raises(error, match=message):
            call()
    assert not folder.exists()
    sheafdb.dask.build(folder, [("a", "fox")])
    with pytest.raises(TypeError, match="collection"):
        sheafdb.dask.update(folder, forget="a")
    with pytest.raises(errors.QueryError, match="'\\(fox'"):
        sheafdb.dask.search(folder, ["fox", "(fox"])


def test_a_worker_killed_in_mid_build_changes_nothing(folder, single, client):
    texts = documents(40_000)
    single.add_all(texts)
    workers = client.run(lambda dask_worker: (os.getpid(), dask_worker.local_directory))
    pid, disk = next(iter(workers.values()))

    def stop_in_a_shard():
        """Stops the worker, and leaves it stopped only if it has a shard half built."""
        os.kill(pid, signal.SIGSTOP)
        while psutil.Process(pid).status() != psutil.STATUS_STOPPED:
            time.sleep(0.001)
        is_building = any(Path(disk).glob("sheaf-*/shard.sheaf"))
        if not is_building:
            os.kill(pid, signal.SIGCONT)
        return is_building

    with ThreadPoolExecutor(1) as pool:
        build = pool.submit(sheafdb.dask.build, folder, texts, shards=8, client=client)
        while not stop_in_a_shard():
            assert not build.done(), "the build ended before the worker could be killed"
            time.sleep(0.005)
        os.kill(pid, signal.SIGKILL)
        assert build.result().changes == Changes(added=40_000)
    assert answers(Searcher(folder)) == answers(single)
    client.wait_for_workers(2, timeout=60)


def test_workers_run_the_program_that_makes_text(folder, tmp_path) -> None:
    paper, script = tmp_path / "paper.pdf", tmp_path / "totext"
    paper.write_text("%PDF-1.4\nkettle")
    script.write_text("#!/bin/sh\ntail -n +2\n")
    script.chmod(0o755)
    with pytest.raises(errors.InputError, match="a PDF file"):
        sheafdb.dask.build(folder, files=paper)
    sheafdb.dask.build(folder, files=paper, options=sheafdb.FileOptions(pre=script, bare_ids=True))
    assert [hit.id for hit in Searcher(folder).search("kettle")] == ["paper"]
