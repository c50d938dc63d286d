"""Multimaps of integers to and from sparse matrices in compressed rows."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._native import Multimap

Array = NDArray[Any]

# The row of each entry is spelled out for about so many entries at a time.
BLOCK_ENTRIES = 1 << 22


def _as_positions(numbers: Array, what: str) -> Array:
    if len(numbers) and not 0 <= int(numbers.min()) <= int(numbers.max()) < 2**63 - 1:
        raise ValueError(f"a {what} is negative or too large for a position in a matrix")
    return numbers.astype(np.int64, copy=False)


def to_csr(table: Multimap[int, int], keys: Array, rows: int | None) -> tuple[Array, Array, Array]:
    keys = np.sort(_as_positions(keys, "key"))
    needed = int(keys[-1]) + 1 if len(keys) else 0
    if rows is not None and rows < needed:
        raise ValueError(f"the key {needed - 1} is outside a matrix of {rows} rows")
    indptr = np.zeros((needed if rows is None else rows) + 1, np.int64)
    offsets, values = table.get_all_many(keys)
    indptr[keys + 1] = np.diff(offsets)
    indices = _as_positions(np.asarray(values), "value")
    return np.ones(len(indices), np.int32), indices, np.cumsum(indptr, out=indptr)


def extend_csr(table: Multimap[int, int], matrix: object) -> int:
    if hasattr(matrix, "tocsr"):
        # Compressed columns have arrays of the same names, which would give the transpose.
        by_rows = matrix.tocsr()
        matrix = None, by_rows.indices, by_rows.indptr
    if not isinstance(matrix, tuple) or len(matrix) != 3:
        raise TypeError("a matrix must be one of SciPy's, or a tuple (data, indices, indptr)")
    indices = np.asarray(matrix[1])
    indptr = np.asarray(matrix[2])
    if indices.ndim != 1 or indptr.ndim != 1 or indptr.dtype.kind not in "iu":
        raise TypeError("indices and indptr must be flat arrays of integers")
    indptr = indptr.astype(np.int64)
    counts = np.diff(indptr)
    if not len(indptr) or indptr[0] != 0 or indptr[-1] > len(indices) or (counts < 0).any():
        raise ValueError("indptr must rise from 0 to at most the number of indices")
    added = 0
    row = 0
    while row < len(counts):
        end = max(row + 1, int(np.searchsorted(indptr, indptr[row] + BLOCK_ENTRIES, "right")) - 1)
        keys = np.repeat(np.arange(row, end), counts[row:end])
        added += table.extend(keys, indices[indptr[row] : indptr[end]])
        row = end
    return added
