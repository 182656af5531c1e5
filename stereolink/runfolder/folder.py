"""The files of a run. Rows are written as the run goes, so a killed run keeps what it measured."""

import csv
import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import fields
from operator import attrgetter
from pathlib import Path
from typing import Any, TextIO

from common.textfile import replace_file

FORMAT = 1
SUMMARY = "summary.json"


def write_summary(path: Path, summary: dict[str, Any]) -> None:
    replace_file(path / SUMMARY, json.dumps(summary, indent=2, allow_nan=False) + "\n")


class Tables:
    def __init__(self, path: Path | None, names: Mapping[type, str]) -> None:
        """`names` has the file for each kind of row, which is a dataclass."""
        self._stack = ExitStack()
        self._files: list[TextIO] = []
        self._writers: dict[type, tuple[Any, Callable[[object], Iterable[object]]]] = {}
        if path is None:
            return
        for kind, name in names.items():
            file = self._stack.enter_context((path / name).open("w", newline="", encoding="utf-8"))
            columns = [field.name for field in fields(kind)]
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(columns)
            self._files.append(file)
            self._writers[kind] = writer, attrgetter(*columns)

    def write(self, row: object) -> None:
        if self._writers:
            writer, cells = self._writers[type(row)]
            writer.writerow(cells(row))

    def flush(self) -> None:
        for file in self._files:
            file.flush()

    def close(self) -> None:
        self._stack.close()
