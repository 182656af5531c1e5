"""Running figures whose memory does not grow with the length of a run."""

from collections import Counter, deque

import numpy as np

_DENSE_US = 1 << 18
"""Times below this are counted in an array. A dictionary of them would go on growing for an hour."""
_EXACT_TIMES = 100_000
_FREEZE_GAPS = 30
_FREEZE_EXTRA_MS = 150


class Distribution:
    """Percentiles of times in ms, kept as the tables hold them: to a microsecond.

    Once there are too many different long ones, later ones are kept to 5 significant digits, to bound the memory.
    """

    def __init__(self) -> None:
        self._dense = np.zeros(_DENSE_US, np.int64)
        self._counts: Counter[float] = Counter()

    def add(self, time_ms: float | None) -> None:
        if time_ms is None:
            return
        if 0 <= (time_us := round(1000 * time_ms)) < _DENSE_US:
            self._dense[time_us] += 1
            return
        exact = len(self._counts) < _EXACT_TIMES
        self._counts[time_ms if exact else float(f"{time_ms:.5g}")] += 1

    def percentiles(self) -> dict[str, float | None]:
        """Interpolated between ranks, as numpy and spreadsheets do."""
        shares = {"p50": 0.5, "p95": 0.95, "p99": 0.99, "max": 1.0}
        found = np.flatnonzero(self._dense)
        rows = np.concatenate(
            (np.c_[found / 1000, self._dense[found]], np.reshape([*self._counts.items()], (-1, 2)))
        )
        if not len(rows):
            return dict.fromkeys(shares)
        times, counts = rows[rows[:, 0].argsort()].T
        ends = counts.cumsum()
        ranks = np.array(list(shares.values())) * (ends[-1] - 1)
        below, above = (times[ends.searchsorted(near(ranks), "right")] for near in (np.floor, np.ceil))
        return dict(zip(shares, (below + (above - below) * (ranks % 1)).round(3).tolist(), strict=True))


class Freezes:
    """As W3C webrtc-stats: a gap of at least max(3 d, d + 150 ms), d being the mean of the last 30 gaps."""

    def __init__(self, interval_ms: float) -> None:
        self._interval_ms = interval_ms
        self._gaps: deque[float] = deque(maxlen=_FREEZE_GAPS)
        self._shown_ms: float | None = None
        self._now_ms = 0.0
        self._past = 0
        self._untimed = False

    def add(self, time_ms: float | None, fresh: bool) -> None:
        if time_ms is None:
            self._untimed |= fresh
            return
        self._now_ms = time_ms
        if fresh:
            if self._shown_ms is not None:
                self._past += self._frozen()
                self._gaps.append(time_ms - self._shown_ms)
            self._shown_ms = time_ms

    def count(self) -> int | None:
        """A freeze that is still running counts, and so does never having shown anything.

        None if pictures were shown, but none at a time that is known.
        """
        if self._shown_ms is None and self._untimed:
            return None
        return self._past + self._frozen()

    def _frozen(self) -> bool:
        if self._shown_ms is None:
            return True
        mean_ms = sum(self._gaps) / len(self._gaps) if self._gaps else self._interval_ms
        return round(self._now_ms - self._shown_ms - max(3 * mean_ms, mean_ms + _FREEZE_EXTRA_MS), 6) >= 0
