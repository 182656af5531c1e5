"""The preview gives way first: its rate and size follow the time that it takes.

That is time by the clock, not on the CPU. At the lowest priority it grows with the machine's load.
"""

from typing import NamedTuple


class Step(NamedTuple):
    max_width: int
    fps: float


STEPS = (
    Step(1280, 30),
    Step(1280, 15),
    Step(960, 15),
    Step(640, 15),
    Step(640, 8),
    Step(480, 4),
    Step(320, 2),
)
_WINDOW_S = 1.0
_BUSY_SHARE, _IDLE_SHARE = 0.3, 0.12
"""A step up at most doubles the work, so these are more than a factor of two apart."""
_CALM_WINDOWS = 3


class Pace:
    def __init__(self, now_s: float) -> None:
        self._level, self._calm = 1, 0
        self._since_s, self._worked_s = now_s, 0.0

    @property
    def step(self) -> Step:
        return STEPS[self._level]

    def worked(self, time_s: float, now_s: float) -> None:
        self._worked_s += time_s
        if now_s < self._since_s + _WINDOW_S:
            return
        share = self._worked_s / (now_s - self._since_s)
        self._since_s, self._worked_s = now_s, 0.0
        self._calm = self._calm + 1 if share < _IDLE_SHARE else 0
        if share > _BUSY_SHARE:
            self._level = min(self._level + (2 if share > 2 * _BUSY_SHARE else 1), len(STEPS) - 1)
        elif self._calm >= _CALM_WINDOWS:
            self._level, self._calm = max(self._level - 1, 0), 0
