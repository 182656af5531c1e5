"""Reaches the parts of aiortc and aioice that they do not publish, and that any version of theirs may lack."""

from functools import reduce
from importlib.metadata import version
from typing import Any

from common.errors import InputError

_TESTED = "aiortc==1.17.2 aioice==0.15.1"


class UnsupportedVersionError(InputError):
    def __init__(self, cause: str) -> None:
        found = f"aiortc {version('aiortc')} with aioice {version('aioice')}"
        super().__init__(f"WebRTC cannot use {found} ({cause}); pip install {_TESTED}")


def internal(owner: object, path: str) -> Any:
    """The attribute at a dotted path."""
    try:
        return reduce(getattr, path.split("."), owner)
    except AttributeError as error:
        raise UnsupportedVersionError(f"{type(owner).__name__} has no {path}") from error


def override(owner: object, name: str, value: object) -> None:
    """A plain assignment to a name that has gone would succeed, and do nothing."""
    internal(owner, name)
    setattr(owner, name, value)
