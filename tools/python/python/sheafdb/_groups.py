"""The part of `Multimap.group_range` that is simpler in Python."""

from collections.abc import Iterator
from typing import Any

from ._native import Multimap


def with_values(table: Multimap[Any, Any], keys: Iterator[Any]) -> Iterator[tuple[Any, Any]]:
    return ((key, table.get_all(key)) for key in keys)
