"""How files are found and read."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

StrPath = str | os.PathLike[str]
Paths = StrPath | Iterable[StrPath]


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """The options of `sheaf index`. By default everything is detected.

    `id_field` and `text_fields` pick a record's fields, by name or by number from "1". `hidden`
    takes in names that start with a dot, and `ignored` what `.gitignore` and `.ignore` exclude.
    """

    format: Literal["auto", "text", "html", "lines", "jsonl", "csv", "tsv", "trec"] = "auto"
    id_field: str | None = None
    text_fields: Sequence[str] = ()
    encoding: str | None = None
    separator: str | None = None
    header: bool | None = None
    hidden: bool = False
    ignored: bool = False

    def __post_init__(self) -> None:
        fields = self.text_fields
        object.__setattr__(
            self, "text_fields", (fields,) if isinstance(fields, str) else (*fields,)
        )


def path_list(paths: Paths) -> list[StrPath]:
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)
