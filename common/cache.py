"""Results that take long to compute and can always be computed again, kept in the user's cache folder."""

import contextlib
import hashlib
import os
import sys
import uuid
from pathlib import Path

_DIGEST_BYTES = hashlib.sha256().digest_size


def folder() -> Path:
    if chosen := os.environ.get("STEREOLINK_CACHE"):
        return Path(chosen).expanduser()
    if os.environ.get("XDG_CACHE_HOME", "").startswith("/"):
        return Path(os.environ["XDG_CACHE_HOME"], "stereolink")
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "stereolink"


def read(name: str) -> bytes | None:
    """None if the entry is missing, unreadable or damaged."""
    try:
        stored = (folder() / name).read_bytes()
    except (OSError, RuntimeError):  # the second is for a user without a home
        return None
    data = stored[_DIGEST_BYTES:]
    return data if stored[:_DIGEST_BYTES] == _digest(name, data) else None


def write(name: str, data: bytes) -> None:
    """Other processes see the whole entry or none of it. A folder that refuses it is no error."""
    with contextlib.suppress(OSError, RuntimeError):
        folder().mkdir(parents=True, exist_ok=True)
        draft = folder() / f".{name}.{uuid.uuid4().hex}"
        try:
            draft.write_bytes(_digest(name, data) + data)
            draft.replace(folder() / name)
        finally:
            draft.unlink(missing_ok=True)


def _digest(name: str, data: bytes) -> bytes:
    return hashlib.sha256(name.encode() + data).digest()
