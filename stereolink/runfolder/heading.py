"""How every summary begins, whichever command writes it. `relay` uses it too, so it loads no video library."""

import platform
from collections.abc import Mapping
from enum import Flag, StrEnum, auto
from functools import cache
from importlib import metadata
from typing import Any

from common.wire.datagram import WIRE_VERSION
from stereolink.runfolder.folder import FORMAT

_VIDEO_LIBRARIES = ("av", "numpy", "numba", "opencv-python-headless", "raptorq", "aiortc")


class Role(Flag):
    SENDER = auto()
    LINK = auto()
    RECEIVER = auto()
    ALL = SENDER | LINK | RECEIVER

    @property
    def label(self) -> str:
        return str(self.name).lower()


class Ending(StrEnum):
    FINISHED = "finished"
    INTERRUPTED = "interrupted"
    SENDER_SILENT = "sender-silent"
    NOTHING_ARRIVED = "nothing-arrived"
    SOURCE_LOST = "source-lost"
    FAILED = "failed"


def heading(roles: Role, config: Mapping[str, Any], ending: Ending | None) -> dict[str, Any]:
    """A run has no ending while it goes on, and so a killed one keeps none."""
    return {
        "format": FORMAT,
        "complete": ending is Ending.FINISHED,
        "ending": ending and ending.value,
        "roles": [role.label for role in roles],
        "config": config,
        "versions": versions(video=roles is not Role.LINK),
    }


@cache
def versions(video: bool = True) -> dict[str, str | int]:
    found: dict[str, str | int] = {"python": platform.python_version(), "wire": WIRE_VERSION}
    for name in ("stereolink", *(_VIDEO_LIBRARIES if video else ())):
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed as a package"
    if video:
        import av

        found["ffmpeg"] = av.ffmpeg_version_info
    return found
