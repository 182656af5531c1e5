"""What some tests need from outside the project. They skip, with the reason, where it is missing."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("STEREOLINK_DATA", ROOT.parent / "shared" / "data"))


def data(name):
    path = DATA / name
    if not path.exists():
        pytest.skip(f"needs {name} in the folder that STEREOLINK_DATA names")
    return path


def program(name):
    path = shutil.which(name)
    if path is None:
        pytest.skip(f"needs the {name} program")
    return path


def network_namespace():
    """The words that start a program in a network of its own. Any user but root needs a user namespace too."""
    words = [program("unshare"), "--net", *["--map-root-user"] * (os.geteuid() != 0)]
    if subprocess.run([*words, "true"], capture_output=True).returncode:
        pytest.skip("needs the right to make a network namespace")
    return words
