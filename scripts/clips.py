"""The clip that a script measures, from its command line."""

import argparse
from typing import Any

from common.sources import Source, open_source, preload
from stereolink import Config
from stereolink.sessions.sourcing import source_options


def clip_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("source", nargs="?", default="scene")
    for flag in ("--right", "--layout", "--fps", "--frames", "--size"):
        parser.add_argument(flag)
    return parser


def load_clip(options: dict[str, Any]) -> Source:
    return preload(open_source(source_options(Config(**options))))
