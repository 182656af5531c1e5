"""Tells before the slow part of a command that its results could not be written."""

import os
from pathlib import Path

from common.errors import InputError


def check_writable(folder: Path) -> None:
    """It need not exist yet, and is not made, so that a command which is refused leaves nothing behind."""
    nearest = next(each for each in (folder, *folder.parents) if os.path.lexists(each) or each == each.parent)
    if not (os.access(nearest, os.W_OK | os.X_OK) and nearest.is_dir()):
        raise InputError(f"{nearest} is not a folder that can be written in; give another --out")
