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
    `bare_ids` makes ids of file names without folder or extension. `pre` is a program that is given
    a file's path and prints its text; with `pre_globs`, only for the files that match one.
    `stdin_name` is what the path "-" is called in ids.
    """

    format: Literal["auto", "text", "html", "lines", "jsonl", "csv", "tsv", "trec"] = "auto"
    id_field: str | None = None
    text_fields: Sequence[str] = ()
    encoding: str | None = None
    separator: str | None = None
    header: bool | None = None
    hidden: bool = False
    ignored: bool = False
    bare_ids: bool = False
    pre: StrPath | None = None
    pre_globs: Sequence[str] = ()
    stdin_name: StrPath | None = None

    def __post_init__(self) -> None:
        for name in "text_fields", "pre_globs":
            given = getattr(self, name)
            object.__setattr__(self, name, (given,) if isinstance(given, str) else (*given,))


def path_list(paths: Paths) -> list[StrPath]:
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)
