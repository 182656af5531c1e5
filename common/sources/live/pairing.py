"""Joins the frames of one or two cameras into shots, by capture time. No clock is read here."""

from collections import deque
from dataclasses import dataclass
from typing import Generic, TypeVar

from common.sources.live.timing import Cadence

T = TypeVar("T")

_REACH = 0.55
"""In intervals. Free-running cameras are at most half of one apart, and the rest is for jitter."""
_WAITING = 8


@dataclass(frozen=True, slots=True)
class Shot(Generic[T]):
    frames: tuple[T, ...]
    """One for each camera."""
    captured_s: float
    """Of the earlier frame."""
    skew_s: float | None = None
    """How much later the right frame was captured than the left one."""


class Pairing(Generic[T]):
    def __init__(self, cameras: int, interval_s: float) -> None:
        self.unpaired = 0
        self._waiting: list[deque[tuple[float, T]]] = [deque() for _ in range(cameras)]
        self._cadences = [Cadence(interval_s) for _ in range(cameras)]

    def add(self, camera: int, frame: T, captured_s: float) -> Shot[T] | None:
        """The shot that this frame completes. No frame is used twice."""
        if len(self._waiting) == 1:
            return Shot((frame,), captured_s)
        self._cadences[camera].add(captured_s)
        reach_s = _REACH * min(cadence.interval_s for cadence in self._cadences)
        mine, theirs = self._waiting[camera], self._waiting[1 - camera]
        gaps_s = [abs(other_s - captured_s) for other_s, _ in theirs]
        if not gaps_s or min(gaps_s) > reach_s:
            mine.append((captured_s, frame))
            self._give_up(mine, len(mine) - _WAITING)
            return None
        self._give_up(mine, len(mine))
        self._give_up(theirs, gaps_s.index(min(gaps_s)))
        both = [(captured_s, frame), theirs.popleft()]
        (left_s, left), (right_s, right) = both[camera], both[1 - camera]
        return Shot((left, right), min(left_s, right_s), right_s - left_s)

    def _give_up(self, waiting: deque[tuple[float, T]], count: int) -> None:
        for _ in range(count):
            waiting.popleft()
            self.unpaired += 1
