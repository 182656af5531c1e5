"""The clip that a script measures: from its command line, into memory, and through a run."""

import argparse
import tempfile
from collections.abc import Generator, Sequence
from dataclasses import replace
from itertools import cycle, islice
from typing import Any

from common.sources import Images, Source, SourceInfo, open_source, preload
from stereolink import Config
from stereolink.observer import Observer
from stereolink.sessions.run import run
from stereolink.sessions.sourcing import source_options


def clip_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("source", nargs="?", default="scene")
    for flag in ("--right", "--layout", "--fps", "--frames", "--size"):
        parser.add_argument(flag)
    return parser


def given_options(parser: argparse.ArgumentParser, words: Sequence[str] | None = None) -> dict[str, Any]:
    return {name: value for name, value in vars(parser.parse_args(words)).items() if value is not None}


def load_clip(options: dict[str, Any]) -> Source:
    return preload(open_source(source_options(Config(**options))))


class Looped:
    """Images again and again, from memory, so that a long run pays nothing for reading them."""

    def __init__(self, info: SourceInfo, images: Sequence[Images], instants: int) -> None:
        self.info, self._images = replace(info, instants=instants), images

    def read(self) -> Generator[Images, None, None]:
        yield from islice(cycle(self._images), self.info.instants)


def play(clip: Source, **options: Any) -> dict[str, Any]:
    """A run's summary. Its folder is kept only if `out` names one."""
    with tempfile.TemporaryDirectory() as scratch:
        return run(Config(**{"out": scratch} | options, report=False), Observer(), clip).summary
