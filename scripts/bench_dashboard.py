"""What a viewer costs a live 640x480 session: late pictures and p95 delay, against a session that nobody watches.

The viewer is this process. It asks for the figures as the page does, and takes the WebRTC preview without
decoding it, since a browser's own work is no part of the dashboard's. A stalled viewer connects, asks for
pictures over HTTP too, and then neither reads nor answers anything. Run it on an idle machine.
"""

import argparse
import asyncio
import csv
import re
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import NamedTuple
from urllib.parse import urlsplit

import aiohttp
import numpy as np

from scripts.benchmarking import Scoreboard, positive
from stereolink.webrtc.peers import Peer

LIMIT = 0.10
FPS = 25
LINK = "delay 20ms"
SETTLING_S = 3
"""Left out of the delay, but not of the late pictures: a viewer's arrival must cost none either."""
VIEWERS = ("none", "webrtc", "jpeg", "stalled")
_STATS_INTERVAL_S = 0.5
_JPEG_START = b"\xff\xd8"


class Outcome(NamedTuple):
    late: int
    p95_ms: float
    preview_fps: float


class _Viewer:
    def __init__(self, address: str, mode: str, session: "subprocess.Popen[str]") -> None:
        self.pictures = 0
        self._address, self._mode, self._session = address, mode, session

    async def watch(self, kind: str) -> None:
        async with aiohttp.ClientSession(self._address) as http:
            work = self._poll(http) if kind == "jpeg" else self._play(http, kind == "stalled")
            await asyncio.gather(work, self._chart(http), return_exceptions=True)  # Both end with the server.

    async def _chart(self, http: aiohttp.ClientSession) -> None:
        while self._session.poll() is None:
            await (await http.get("/api/stats")).read()
            await asyncio.sleep(_STATS_INTERVAL_S)

    async def _poll(self, http: aiohttp.ClientSession) -> None:
        while self._session.poll() is None:
            answer = await (await http.get(f"/api/picture?mode={self._mode}")).read()
            self.pictures += answer.startswith(_JPEG_START)  # A refusal has a body too.

    async def _play(self, http: aiohttp.ClientSession, stall: bool) -> None:
        async def count(packet, arrival_time_ms) -> None:
            self.pictures += packet.marker

        peer = Peer()
        peer.connection.addTransceiver("video", "recvonly").receiver._handle_rtp_packet = count
        try:
            offer = {"sdp": await peer.offer(), "type": "offer", "mode": self._mode}
            await peer.accept((await (await http.post("/api/preview", json=offer)).json())["sdp"])
            while self._session.poll() is None:
                if stall and self.pictures:
                    self._stall()
                await asyncio.sleep(0.1)
        finally:
            await peer.close()

    def _stall(self) -> None:
        """Blocks the event loop, and with it all of this viewer, until the session is over."""
        url = urlsplit(self._address)
        with socket.create_connection((url.hostname, url.port)) as stalled:
            stalled.sendall(
                f"GET /api/picture?mode={self._mode} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode() * 500
            )
            self._session.wait()


def measure(viewer: str, mode: str, seconds: int, options: list[str]) -> Outcome:
    with tempfile.TemporaryDirectory() as out:
        words = (
            f"run --size 640x480 --fps {FPS} --loop --frames {FPS * seconds} --serve 0 --no-report".split()
        )
        arguments = [sys.executable, "-m", "stereolink", *words, "--link", LINK, "--out", out, *options]
        with subprocess.Popen(
            arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as session:
            said = ""
            while not (address := re.search(r"is at (http\S+)\s", said)):
                said += (line := session.stdout.readline())
                if not line:
                    sys.exit(said)
            watcher = _Viewer(address[1], mode, session)
            if viewer != "none":
                asyncio.run(watcher.watch(viewer))
            said += session.communicate()[0]
        if session.returncode or (viewer != "none" and not watcher.pictures):
            sys.exit(f"{said}\nThe session failed, or the {viewer} viewer saw nothing.")
        with (Path(out) / "frames.csv").open(newline="") as file:
            rows = list(csv.DictReader(file))
    # The link loses nothing, so a picture that was concealed or skipped was late.
    late = sum(row["state"] in ("concealed", "skipped") for row in rows)
    settled = [row["delay_ms"] for row in rows if int(row["instant"]) >= SETTLING_S * FPS]
    return Outcome(
        late, float(np.percentile([float(ms) for ms in settled if ms], 95)), watcher.pictures / seconds
    )


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Other words, such as a SOURCE, go to `run`."
    )
    parser.add_argument("--rounds", type=positive, default=5)
    parser.add_argument("--seconds", type=int, default=15, help=f"of each session; more than {SETTLING_S}")
    parser.add_argument("--mode", default="side-by-side")
    given, options = parser.parse_known_args()
    if given.seconds <= SETTLING_S:
        parser.error(f"--seconds takes more than {SETTLING_S}")
    outcomes: dict[str, list[Outcome]] = {viewer: [] for viewer in VIEWERS}
    for turn in range(given.rounds):
        for viewer in VIEWERS[:: -1 if turn % 2 else 1]:
            late, p95_ms, fps = outcome = measure(viewer, given.mode, given.seconds, options)
            outcomes[viewer].append(outcome)
            print(f"      {viewer:8} {late:3} late  p95 {p95_ms:6.1f} ms  preview {fps:4.1f}/s", flush=True)
    board, alone = Scoreboard(), outcomes.pop("none")
    for viewer, watched in outcomes.items():
        late, late_alone = (sum(each.late for each in runs) for runs in (watched, alone))
        board.record(
            f"late pictures, {viewer} viewer", f"{late}, and {late_alone} with none", met=late <= late_alone
        )
        p95_ms, alone_ms = (median(each.p95_ms for each in runs) for runs in (watched, alone))
        moved = p95_ms / alone_ms - 1
        figures = f"{p95_ms:.1f} ms, and {alone_ms:.1f} ms with none: {moved:+.1%}, limit {LIMIT:.0%}"
        board.record(f"p95 delay, {viewer} viewer", figures, met=moved < LIMIT)
    return board.exit_status


if __name__ == "__main__":
    sys.exit(main())
