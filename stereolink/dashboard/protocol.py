"""What the session and its server tell each other. The server asks, and the session answers."""

from typing import Any, NamedTuple

STARTING = "the session is still starting; try again once it runs"


class CameraRequest(NamedTuple):
    """What the page should ask its camera for."""

    width: int
    height: int
    fps: float


class Setup(NamedTuple):
    """The first message. It goes through a pipe, since anyone can read a command line."""

    token: str | None
    host_name: str
    """As `--serve` gave it."""
    listener_fd: int
    changes_fd: int
    memory_fd: int | None
    bell_fd: int | None
    camera_fd: int | None
    camera: CameraRequest | None


class Reply(NamedTuple):
    status: int
    body: dict[str, Any]


class CameraFrame(NamedTuple):
    """Its YUV 4:2:0 pixels follow, as a message of their own."""

    width: int
    height: int
    arrived_s: float
