"""The files that runs read: their digests, so that a resumed sweep is the same sweep, and their transport."""

import hashlib
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from common.errors import InputError
from common.sources.depth.files import DEPTH_SUFFIXES
from netem.language import parse_link
from netem.spec import LinkSpec
from netem.words import Words, quote
from sender.policies.registry import POLICIES, find_policy
from stereolink.config import Config
from stereolink.runfolder.heading import versions
from stereolink.values import policy_name

Bundle = dict[str, bytes]
"""A file or a folder: the contents by relative path, which starts with its own name."""

_PATH_OPTIONS = ("source", "right", "depth", "calibration", "plan", "changes")
_PACKAGES = ("common", "netem", "receiver", "sender", "stereolink")
_LIBRARIES = ("av", "ffmpeg", "numpy", "numba", "opencv-python-headless", "aiortc")


def links(config: Config) -> list[LinkSpec]:
    return [parse_link(text) for text in (*config.link, config.return_link) if text]


def input_paths(config: Config) -> list[str]:
    """As the configuration spells them."""
    paths = [path for path in config.inputs if path != "scene"]
    paths += [str(file) for link in links(config) for file in link.files]
    policy = _policy_file(config)
    return paths if policy is None else [*paths, policy]


class Inputs:
    """A sweep's input files as they were at its start. Runs read them anew, so they must stay so."""

    def __init__(self, paths: Iterable[str]) -> None:
        self._files = {path: _with_folders(path) for path in paths}
        self._stamps = {path: self._stamp(path) for path in self._files}
        self.digests = {path: _digest(path) for path in self._files}

    def check_unchanged(self, paths: Iterable[str]) -> None:
        for path in paths:
            if (stamp := self._stamp(path)) == self._stamps[path]:
                continue
            if _digest(path) != self.digests[path]:
                raise InputError(
                    f"{path} changed while the sweep ran; put it back to resume, or start afresh with --force"
                )
            self._stamps[path] = stamp

    def _stamp(self, path: str) -> list[tuple[int, int]] | None:
        try:
            return [(status.st_size, status.st_ctime_ns) for status in map(Path.stat, self._files[path])]
        except OSError:
            return None


def _with_folders(path: str) -> set[Path]:
    """A folder's own time shows that an image was added."""
    files = {file for _, file in _files(path)}
    return files | {file.parent for file in files} if Path(path).is_dir() else files


def _digest(path: str) -> str:
    total = hashlib.sha256()
    for name, file in _files(path):
        try:
            with file.open("rb") as stream:
                total.update(os.fsencode(name) + hashlib.file_digest(stream, "sha256").digest())
        except OSError as error:
            raise InputError(f"cannot read {str(file)!r} ({error.strerror}); check the path") from error
    return total.hexdigest()[:32]


def pack(path: str) -> Bundle:
    return {name: file.read_bytes() for name, file in _files(path)}


def unpack(bundle: Bundle, folder: Path) -> Path:
    """Returns the copy's path."""
    for name, data in bundle.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder / Path(next(iter(bundle))).parts[0]


def relocated(config: Config, copies: Mapping[str, Path]) -> Config:
    """The same run, reading copies of its inputs."""

    def moved(link: str) -> str:
        words, kept = Words(link), []
        while words.peek():
            kept.append(words.take())
            if kept[-1].lower() == "trace":
                kept.append(quote(str(copies[str(Path(words.file_name("trace")).expanduser())])))
        return " ".join(kept)

    changes: dict[str, Any] = {
        name: copies[path] for name in _PATH_OPTIONS if (path := getattr(config, name)) in copies
    }
    changes["link"] = tuple(map(moved, config.link))
    changes["return_link"] = config.return_link and moved(config.return_link)
    place, _, name = str(config.policy).rpartition(":")
    if place in copies:
        changes["policy"] = f"{copies[place]}:{name}"
    return config.changed(**changes)


def portable(config: Config) -> Config:
    """With a user's policy named by its file, which can travel. One inside a package must be installed."""
    file = _policy_file(config)
    if file is None:
        return config
    module, _, name = policy_name(config.policy).rpartition(":")
    return config if "." in module else config.model_copy(update={"policy": f"{file}:{name}"})


@cache
def code_digest() -> str:
    """Of stereolink's source and its libraries' versions: results of other code must not pass for this code's."""
    root = Path(__file__).parents[2]
    total = hashlib.sha256(repr([versions()[name] for name in _LIBRARIES]).encode())
    for file in sorted(file for package in _PACKAGES for file in (root / package).rglob("*.py")):
        if not {"report", "reproductions", "cli", "dashboard"} & {*file.relative_to(root).parts}:
            total.update(file.read_bytes())
    return total.hexdigest()[:32]


def _policy_file(config: Config) -> str | None:
    if config.policy in POLICIES:
        return None
    place, _, name = policy_name(config.policy).rpartition(":")
    if place.endswith(".py"):
        return place
    find_policy(config.policy)  # Imports its module.
    file: str | None = getattr(sys.modules.get(place), "__file__", None)
    if file is None or not Path(file).is_file() or "." in name:
        raise InputError(f"workers cannot load the policy {name}; put it at the top level of a file")
    return file


def _files(path: str) -> Iterator[tuple[str, Path]]:
    """A folder of images has them at its top, or in one folder for each view."""
    top = Path(path)
    name = top.resolve().name if top.name in ("", "..") else top.name
    if not top.is_dir():
        yield name, top
        return
    for file in sorted((*top.glob("*"), *top.glob("*/*"))):
        if file.is_file() and file.suffix.lower() in DEPTH_SUFFIXES:
            yield f"{name}/{file.relative_to(top).as_posix()}", file
