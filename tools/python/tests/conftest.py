import os
import signal
import subprocess
import threading
from pathlib import Path

import pytest

import sheafdb

REPOSITORY = Path(__file__).parents[3]


@pytest.fixture
def db(tmp_path):
    with sheafdb.Database(tmp_path / "test.sheaf") as database:
        yield database


@pytest.fixture
def press_ctrl_c_soon():
    # A shell starts background jobs with this signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    signal.signal(signal.SIGINT, before)


@pytest.fixture(scope="session")
def sheaf():
    """Runs the command line, and returns the lines that it prints."""
    binary = os.environ.get("SHEAF_BINARY", REPOSITORY / "target/debug/sheaf")

    def run(*arguments):
        done = subprocess.run([binary, *map(str, arguments)], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    return run


@pytest.fixture(scope="session")
def vaswani():
    if "SHEAF_TEST_DATA" not in os.environ:
        pytest.skip("SHEAF_TEST_DATA is not set")
    return REPOSITORY / os.environ["SHEAF_TEST_DATA"] / "vaswani"


@pytest.fixture(scope="session")
def client(tmp_path_factory):
    """The current client, of two worker processes on loopback."""
    from distributed import Client

    from sheafdb.dask._cluster import local_cluster

    disks = str(tmp_path_factory.mktemp("workers"))
    with local_cluster(2, local_directory=disks) as cluster, Client(cluster) as client:
        yield client
