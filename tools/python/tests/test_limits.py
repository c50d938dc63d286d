"""Calls that an exception or a limit of the system cuts short."""

import subprocess
import sys
import textwrap

import pytest

import sheafdb


def failing_after(items):
    yield from items
    raise ZeroDivisionError


@pytest.mark.parametrize("count", [0, 10, 100_000])
def test_a_table_holds_what_an_iterator_gave_before_it_raised(db, count):
    pairs = [(number % 1000, number) for number in range(count)]
    with db.begin_write() as txn:
        rows, columns, one = (txn.open_multimap(name, int, int) for name in "abc")
        plain = txn.open_map("d", int, int)
        for call in [
            lambda: rows.extend(failing_after(pairs)),
            lambda: columns.extend((n % 1000 for n in range(10**6)), failing_after(range(count))),
            lambda: one.add_all(7, failing_after(range(count))),
            lambda: plain.update(failing_after(pairs)),
        ]:
            with pytest.raises(ZeroDivisionError):
                call()
    with db.begin_read() as txn:
        assert set(txn.open_multimap("a")) == set(txn.open_multimap("b")) == set(pairs)
        assert sorted(txn.open_multimap("c").get_all(7)) == list(range(count))
        assert dict(txn.open_map("d").items()) == dict(pairs)


@pytest.mark.parametrize("count", [1, 12_000])
def test_a_writer_holds_what_an_iterator_gave_before_it_raised(db, count):
    index = sheafdb.Index(db)
    texts = [(str(number), "some words " * 100) for number in range(count)]
    with pytest.raises(ZeroDivisionError):
        index.add_all(failing_after(texts))
    assert len(index) == 0
    with index.writer() as writer, pytest.raises(ZeroDivisionError):
        writer.add_all(failing_after(texts))
    assert index.count("words") == count


PRELUDE = """
import os, resource, numpy, pytest, sheafdb

def leave_room(mib):
    used = next(int(line.split()[1]) for line in open("/proc/self/status") if "VmData" in line)
    resource.setrlimit(resource.RLIMIT_DATA, ((used << 10) + (mib << 20), resource.RLIM_INFINITY))
"""


def run_apart(folder, code):
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(code)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_indexing_works_without_threads(tmp_path):
    run_apart(
        tmp_path,
        """
        os.environ["RUST_MIN_STACK"] = str(10**18)
        with sheafdb.Index("texts") as index:
            index.add_all((str(number), "some words " * 100) for number in range(6000))
            assert index.count("words") == 6000
        """,
    )


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_what_does_not_fit_in_memory_is_an_exception(tmp_path):
    run_apart(
        tmp_path,
        """
        db = sheafdb.Database("db")
        with db.begin_write() as txn:
            txn.open_multimap("numbers", int, int).add_all(1, numpy.arange(2_000_000))
        db.close()
        db, index, text = sheafdb.Database("db"), sheafdb.Index("texts"), "word " * 4_000_000
        table, writer = db.begin_write().open_multimap("numbers"), index.writer()
        leave_room(12)
        for call in [
            lambda: table.get_all(1),
            lambda: iter(table),
            lambda: writer.add("large", text),
            lambda: writer.add_all([("large", text)]),
        ]:
            with pytest.raises(MemoryError):
                call()
        leave_room(1000)
        writer.add("small", "word")
        assert writer.commit().added == 1
        """,
    )
