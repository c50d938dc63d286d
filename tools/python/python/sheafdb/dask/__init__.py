"""Sharded text indexes, built and searched on Dask.

Each function runs on the `client` that you pass, else on the current one, else on a local cluster
that it starts and stops. `sheafdb.Searcher` and `sheaf search` read the folder without Dask.
"""

from importlib.util import find_spec

if find_spec("distributed") is None:
    raise ModuleNotFoundError(
        "sheafdb.dask needs Dask; install sheafdb with its [dask] extra", name="distributed"
    )

from ._searching import search
from ._writing import Report, build, clean, update

__all__ = ["Report", "build", "clean", "search", "update"]
