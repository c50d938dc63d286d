"""The folder in which a build or an update keeps everything that it has not published yet."""

import shutil
import signal
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._files import StrPath

PREFIX = "sheaf-spool-"
# The file that names the spool's runs, in the order in which they apply.
RUN_LIST = "runs.txt"


@contextmanager
def spool_in(folder: StrPath) -> Iterator[Path]:
    """A new spool, which is removed however the block ends."""
    # Workers have working directories of their own, so they get absolute paths.
    spool = Path(folder).absolute() / f"{PREFIX}{uuid.uuid4().hex}"
    try:
        spool.mkdir(parents=True)
        yield spool
    finally:
        # Tasks cannot be stopped. With this file gone, one that ends later tidies up after itself.
        (spool / RUN_LIST).unlink(missing_ok=True)
        shutil.rmtree(spool, ignore_errors=True)


def remove_if_abandoned(spool: Path) -> None:
    if not (spool / RUN_LIST).exists():
        shutil.rmtree(spool, ignore_errors=True)


def remove_all_in(folder: StrPath) -> None:
    for spool in Path(folder).glob(PREFIX + "[0-9a-f]" * 32):
        shutil.rmtree(spool)


class _Terminated(BaseException):
    """SIGTERM has arrived."""


@contextmanager
def unwinding_on_sigterm() -> Iterator[None]:
    """Lets the block tidy up before SIGTERM ends the process, unless the program handles that."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    has_arrived = False

    def unwind(*_: object) -> None:
        nonlocal has_arrived
        if not has_arrived:
            has_arrived = True
            raise _Terminated

    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if has_arrived:
            signal.raise_signal(signal.SIGTERM)
