"""An index's fields and keywords, and the documents that fill them."""

from collections.abc import Iterable, Mapping

Fields = Mapping[str, float] | Iterable[str]
Text = str | Mapping[str, str | list[str] | tuple[str, ...] | None]
# The fields with their weights, the keywords, and whether documents are stored.
Schema = tuple[list[tuple[str, float]], list[str], bool]


def schema_of(fields: Fields = (), keywords: Iterable[str] = (), store: bool = False) -> Schema:
    for what, names in [("fields", fields), ("keywords", keywords)]:
        if isinstance(names, str):
            raise TypeError(f"{what} must be a collection of names, not str")
    weights = fields.items() if isinstance(fields, Mapping) else ((name, 1.0) for name in fields)
    return list(weights), list(keywords), store
