"""When frames were captured, and how often they come. No clock is read here."""

import math
from collections import deque
from statistics import median

_RECENT_GAPS = 9
_WINDOW_S = 2.0
_LONGEST_GAP_S = 0.2
"""A stall counts as no longer than this, so that the old frames which follow it do not pass for fresh."""
_DRIFT = 5e-4
"""More than any camera's crystal is off, so that drift is not taken for a backlog."""
_DRIVER_S = 1.0
"""A stamp that is this fresh on the machine's own clock was made by its driver."""
_REORDER_S = 0.5


class Cadence:
    """The usual interval between frames. In dim light a camera is slower than it says."""

    def __init__(self, stated_s: float) -> None:
        self._gaps_s = deque([stated_s] * _RECENT_GAPS, _RECENT_GAPS)
        self._last_s: float | None = None

    @property
    def interval_s(self) -> float:
        return median(self._gaps_s)

    def add(self, captured_s: float) -> None:
        if self._last_s is not None and captured_s > self._last_s:
            self._gaps_s.append(captured_s - self._last_s)
        self._last_s = captured_s


class Timeline:
    """Puts a source's time stamps on this machine's clock.

    Stamps from another clock are anchored to the fastest recent arrival. Jitter then counts as waiting,
    and only the least delay on the way here stays unknown.
    """

    def __init__(self, trust_driver: bool) -> None:
        self.by_driver = trust_driver
        self.behind_s = 0.0
        """How much later than at their best even the fastest recent frames arrive."""
        self._recent: deque[tuple[float, float]] = deque()
        """Arrival and transit of the frames that no later one has beaten."""
        self._best_s = math.inf
        self._stamp_s = self._arrived_s = -math.inf
        self._flowing_s = 0.0

    def place(self, stamp_s: float | None, arrived_s: float) -> float:
        """The capture time of the next frame."""
        if stamp_s is None:
            self.by_driver = False
            return arrived_s
        transit_s, recent = arrived_s - stamp_s, self._recent
        if not recent and not 0 <= transit_s < _DRIVER_S:
            self.by_driver = False
        if stamp_s < self._stamp_s - _REORDER_S:  # The source has started again.
            self.by_driver = False
            recent.clear()
            self._best_s = math.inf
        self._flowing_s += min(arrived_s - self._arrived_s, _LONGEST_GAP_S)
        self._stamp_s, self._arrived_s = stamp_s, arrived_s
        while recent and recent[-1][1] >= transit_s:
            recent.pop()
        recent.append((self._flowing_s, transit_s))
        while recent[0][0] < self._flowing_s - _WINDOW_S:
            recent.popleft()
        self._best_s = min(self._best_s, transit_s - _DRIFT * arrived_s)
        self.behind_s = max(0.0, recent[0][1] - _DRIFT * arrived_s - self._best_s)
        return stamp_s if self.by_driver else stamp_s + recent[0][1]

    def lateness_s(self, stamp_s: float, arrived_s: float) -> float:
        """How much longer than the fastest recent frame this one took."""
        return arrived_s - stamp_s - self._recent[0][1] if self._recent else 0.0
