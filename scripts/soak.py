"""Long runs of small video: memory, delay and cost must stay flat, across the wrap of every number in RTP.

Each run has a process of its own, so that its memory is its own. The live ones run side by side. Needs Linux.
"""

import argparse
import csv
import multiprocessing
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Generator
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

from common.wire.media import CLOCK_HZ
from scripts.benchmarking import Scoreboard
from scripts.clips import Looped, load_clip
from stereolink import Config
from stereolink.observer import Observer
from stereolink.sessions.run import run

FPS = 30
CLIP = {"size": "96x64", "fps": FPS, "frames": 60}
DEADLINE_MS = 150
SESSION = {"link": "delay 20ms 2ms loss 5%", "deadline": f"{DEADLINE_MS}ms", "report": False}
POLICIES: dict[str, dict[str, Any]] = {
    "lagrangian, rlc": {"fec": "rlc", "coding": "joint"},
    "adaptive": {"policy": "adaptive", "bitrate": "350k"},
}
LIVE_SLICE_BYTES = 90
"""So small that five minutes take more packets than a sequence number can count."""
MOST_GROWTH_MB, MOST_DRIFT_MS, MOST_COST = 5.0, 5.0, 12.0


class Sample(NamedTuple):
    instants: int
    cpu_s: float
    resident_mb: float
    starved_s: float
    """For so long the event loop has waited for a core."""


class Soaked(NamedTuple):
    samples: list[Sample]
    """At the start, and after each tenth of the run."""
    delays_ms: list[float]
    """The median of each tenth."""
    on_time: float
    best_effort_packets: int


class Sampler(Observer):
    def __init__(self, instants: int) -> None:
        self.samples: list[Sample] = []
        self._marks = [*range(0, instants, instants // 10)[:10], instants - 2 * FPS]
        """The last comes before the end, which frees what a leak would show in."""
        self._calls = 0

    def progress(self, figures: Callable[[], dict[str, Any]]) -> None:
        self._calls += 1
        if self._calls % 4 == 1 and self._marks and (instants := figures()["instants"]) >= self._marks[0]:
            del self._marks[0]
            self.sample(instants)

    def sample(self, instants: int) -> None:
        pages = int(Path("/proc/self/statm").read_text().split()[1])  # An early peak would hide a leak.
        resident_mb = pages * os.sysconf("SC_PAGE_SIZE") / 1e6
        starved_s = int(Path("/proc/self/schedstat").read_text().split()[1]) / 1e9
        self.samples.append(Sample(instants, time.process_time(), resident_mb, starved_s))


def wrapping_session(at_s: float) -> int:
    """The session's number is the offset of its timestamps, and with this one they wrap at that time."""
    return 2**24 - max(1, round(at_s * CLOCK_HZ / 256))


def soak(policy: str, clock: str, duration_s: float) -> Soaked:
    instants, clip = round(duration_s * FPS), load_clip(CLIP)
    images = list(clip.read())
    source = Looped(clip.info, images + images[-2:0:-1], instants)  # There and back, so that it has no cuts.
    session, sampler = wrapping_session(duration_s / 2), Sampler(instants)
    options = CLIP | SESSION | POLICIES[policy] | {"frames": instants, "clock": clock, "seed": session}
    if clock == "real":
        options["slice_bytes"] = LIVE_SLICE_BYTES
    # In virtual time the seed is the session's number, and a live run draws one.
    with tempfile.TemporaryDirectory() as out, mock.patch("secrets.randbits", return_value=session):
        summary = run(Config(**options, out=out), sampler, source).summary
        tenths: list[list[float]] = [[] for _ in range(10)]
        for row in _rows(Path(out, "frames.csv")):
            tenths[10 * int(row["instant"]) // instants].append(float(row["delay_ms"]))
        packets = sum(row["service"] == "best-effort" for row in _rows(Path(out, "packets.csv")))
    return Soaked(sampler.samples, list(map(statistics.median, tenths)), summary["on_time"], packets)


def _rows(path: Path) -> Generator[dict[str, str], None, None]:
    with path.open(newline="") as file:
        yield from csv.DictReader(file)


def judge(board: Scoreboard, name: str, soaked: Soaked, live: bool) -> None:
    start, first, *_, last = soaked.samples
    wraps = soaked.best_effort_packets >> 16
    figures = f"{soaked.best_effort_packets} packets, {wraps} wraps; {soaked.on_time:.1%} on time"
    board.record(f"{name}: sequence", figures, met=wraps > 0)
    sizes_mb = [each.resident_mb for each in soaked.samples[1:]]
    figures = "after each tenth, MB: " + " ".join(f"{each:.0f}" for each in sizes_mb)
    # The tables of recent packets and of times are bounded, but take minutes to fill.
    board.record(f"{name}: memory", figures, met=sizes_mb[-1] - sizes_mb[4] <= MOST_GROWTH_MB)
    delays_ms = soaked.delays_ms
    figures = "median of each tenth, ms: " + " ".join(f"{each:.1f}" for each in delays_ms)
    drift_ms = statistics.median(delays_ms[-3:]) - statistics.median(delays_ms[:3])
    # A session that has stopped shows every picture at its deadline, which is flat too.
    stalled = max(delays_ms) >= DEADLINE_MS
    board.record(f"{name}: delay", figures, met=drift_ms <= MOST_DRIFT_MS and not stalled)
    if live:
        waits_s = (later.starved_s - earlier.starved_s for earlier, later in pairwise(soaked.samples))
        print(f"{'':52}waiting for a core, s:", *(f"{each:.1f}" for each in waits_s))
    each_s = (first.cpu_s - start.cpu_s) / (first.instants - start.instants)
    cost = 10 * (last.cpu_s - start.cpu_s) / (last.instants - start.instants) / each_s
    figures = f"{cost:.1f} times that of the first tenth; {last.cpu_s - start.cpu_s:.0f} s in all"
    board.record(f"{name}: CPU time", figures, met=cost <= MOST_COST)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--virtual", type=float, default=60, metavar="MINUTES", help="0 leaves it out")
    parser.add_argument("--live", type=float, default=5, metavar="MINUTES", help="0 leaves it out")
    options, board = parser.parse_args(), Scoreboard()
    context = multiprocessing.get_context("spawn")
    for clock, minutes, workers in (("virtual", options.virtual, 1), ("real", options.live, len(POLICIES))):
        with ProcessPoolExecutor(workers, context, max_tasks_per_child=1) as pool:
            runs = {policy: pool.submit(soak, policy, clock, 60 * minutes) for policy in POLICIES if minutes}
            for policy, future in runs.items():
                judge(board, f"{clock}, {policy}", future.result(), live=clock == "real")
    return board.exit_status


if __name__ == "__main__":
    sys.exit(main())
