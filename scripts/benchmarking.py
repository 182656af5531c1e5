"""What all benchmarks share: rivals timed in turns within one run, and a verdict against each target.

A machine's speed drifts between runs, and within one. Short turns give every rival the same conditions, and
process CPU time leaves out the time that other programs take.
"""

import argparse
import statistics
import sys
import time
from collections.abc import Callable

Work = Callable[[], object]

ROUNDS = 15
TURN_S = 0.01


def time_in_turns(*rivals: Work, rounds: int = ROUNDS, turn_s: float = TURN_S) -> list[float]:
    """Each rival's median CPU seconds for one call. A first call, which may compile, is not counted."""
    calls = [_calls_per_turn(work, turn_s) for work in rivals]
    samples_s: list[list[float]] = [[] for _ in rivals]
    turns = list(zip(rivals, calls, samples_s, strict=True))
    for _ in range(rounds):
        for work, count, times_s in turns:
            times_s.append(_time_s(work, count) / count)
        turns.reverse()  # so that none always inherits the same rival's cache
    return [statistics.median(times_s) for times_s in samples_s]


class Scoreboard:
    """Prints one line for each target. End a benchmark with `sys.exit(board.exit_status)`."""

    def __init__(self) -> None:
        self._met: list[bool] = []

    @property
    def exit_status(self) -> int:
        """A benchmark that measured nothing has met nothing."""
        return 0 if self._met and all(self._met) else 1

    def race(self, name: str, ours: Work, peer: Work, *, peer_name: str, target: float) -> None:
        """Require ours to be at least `target` times as fast as the peer."""
        ours_s, peer_s = time_in_turns(ours, peer)
        ratio = peer_s / ours_s
        times = f"ours {_duration(ours_s)}  {peer_name} {_duration(peer_s)}"
        self.record(name, f"{times}  {ratio:5.2f}x, target {target:g}x", met=ratio >= target)

    def record(self, name: str, figures: str, *, met: bool) -> None:
        """Enter a result that was measured in some other way."""
        print(f"{'ok' if met else 'MISS':4}  {name:44}  {figures}", flush=True)
        self._met.append(met)


def require(right: bool, name: str) -> None:
    """A wrong result ends a benchmark. Unlike `assert`, this also runs under `python -O`."""
    if not right:
        sys.exit(f"{name} gave a wrong result")


def positive(text: str) -> int:
    """A count on a command line, such as of seeds. With none, a target would go unchecked."""
    if (count := int(text)) < 1:
        raise argparse.ArgumentTypeError("give 1 or more")
    return count


def _time_s(work: Work, calls: int) -> float:
    start_s = time.process_time()
    for _ in range(calls):
        work()
    return time.process_time() - start_s


def _calls_per_turn(work: Work, turn_s: float) -> int:
    work()
    calls = 1
    while _time_s(work, calls) < turn_s:
        calls *= 2
    return calls


def _duration(time_s: float) -> str:
    return f"{time_s * 1e6:7.1f} us" if time_s < 0.01 else f"{time_s * 1e3:7.1f} ms"
