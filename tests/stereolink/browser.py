"""Chromium and sessions, together in a network that has only loopback, so that nothing can leave the machine."""

import os
import re
import shlex
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests import needs
from tests.stereolink.harness import Command, until

_FLAGS = [
    "--allow-loopback-in-peer-connection",
    "--disable-features=WebRtcHideLocalIpsWithMdns",
    "--disable-background-networking",
    "--disable-gpu",
    "--use-fake-device-for-media-stream",
    "--use-fake-ui-for-media-stream",
]


@contextmanager
def private_network():
    """Yields the words that start a program inside it. It lasts until its first process's input is closed."""
    script = f"{shlex.quote(needs.program('ip'))} link set lo up && echo up && exec cat"
    enter = [needs.program("nsenter"), "--net", *["--user", "--preserve-credentials"] * (os.geteuid() != 0)]
    words = [*needs.network_namespace(), "sh", "-c", script]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as holder:
        assert holder.stdout.readline() == "up\n"
        yield [*enter, f"--target={holder.pid}"]


@contextmanager
def chromium(inside, folder):
    """Playwright drives it through pipes, and so can stay outside the network."""
    launcher = folder / "chromium"
    launcher.write_text(f'#!/bin/sh\nexec {shlex.join([*inside, needs.program("chromium")])} "$@"\n')
    launcher.chmod(0o755)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=launcher, args=_FLAGS) as browser,
    ):
        yield browser


class Served(Command):
    """A command that serves its dashboard inside the network."""

    def __init__(self, inside, line, path):
        self.path, self._log = path, path.with_suffix(".log")
        arguments = [*inside, sys.executable, "-m", "stereolink", *shlex.split(line), "--out", str(path)]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(arguments, cwd=needs.ROOT, stdout=log, stderr=log)

    @property
    def address(self):
        def said():
            assert self.process.poll() is None, self.output
            return re.search(r"The dashboard is at (http\S+)\s", self.output)

        return until(said)[1]
