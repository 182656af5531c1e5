"""How many bytes the next instant may take: what the link will deliver in time, within the ceiling."""

import math
from collections import deque

from sender.adaptive.link_model import Outlook

_FIRST_BYTES_PER_S = 125e3
"""Where there is no ceiling to start at."""
_UTILISATION = 0.8
_SWING_S, _SWING_MEMORY_S = 0.2, 6.0
_HALVING_SWING = 0.16
"""Where the log of the capacity moves by this much in `_SWING_S`, on average, the utilisation is halved."""
_COARSE_SHARE = 0.06
"""Of the most that the encoders can use. Below it, caution would cost more than lateness does."""
_AMPLE = 4
"""So many times the ceiling is a capacity whose swings do not matter."""
_SHARE_OF_SLACK = 0.6
"""The rest is for a link that is slower than it was."""
_GROWTH_S = 0.2
"""The rate grows by at most e in this time."""
_SKIP_S = 0.4
"""Behind a queue so far past the deadline, even the smallest pictures only put off the recovery."""
_DEAF_SHARE = 0.7
_REPAYMENT_S = 2.0
_SAVINGS_S = 0.25
_RESERVE_BYTES, _RESERVE_INSTANTS = 1800, 0.35
"""A run stays this far under its ceiling, so that its last packets do not pass it."""


class Allowance:
    def __init__(self, interval_s: float, ceiling_bps: float | None, most_bps: float) -> None:
        self._interval_s = interval_s
        self._ceiling_bytes_per_s = (most_bps if ceiling_bps is None else ceiling_bps) / 8
        self.bytes_per_s = (
            min(self._ceiling_bytes_per_s, _FIRST_BYTES_PER_S)
            if ceiling_bps is None
            else 2 * self._ceiling_bytes_per_s
        )
        """As last allowed, leaving aside any queue."""
        self._debt_bytes = _RESERVE_BYTES + _RESERVE_INSTANTS * self._ceiling_bytes_per_s * interval_s
        self._instant = 0
        self._capacities: deque[float] = deque(maxlen=1 + max(1, round(_SWING_S / interval_s)))
        self._swing, self._coarse_bytes_per_s = 0.0, _COARSE_SHARE * most_bps / 8

    def spend(self, size_bytes: int) -> None:
        self._debt_bytes += size_bytes

    def next_bytes(self, instant: int, left_s: float, slack_s: float, outlook: Outlook) -> float | None:
        """`slack_s` is how long the instant's packets may take beyond the delay. None if it is better skipped."""
        interval_s, ceiling = self._interval_s, self._ceiling_bytes_per_s
        earned_bytes = (instant - self._instant) * interval_s * ceiling
        self._debt_bytes, self._instant = max(self._debt_bytes - earned_bytes, -_SAVINGS_S * ceiling), instant
        affordable = ceiling - self._debt_bytes / max(interval_s, min(_REPAYMENT_S, 0.7 * left_s))
        slack_s = max(slack_s, interval_s / 2)  # A deadline that cannot be met is no reason to send nothing.
        if outlook.bytes_per_s < math.inf:
            grown = max(self.bytes_per_s * math.exp(interval_s / _GROWTH_S), _FIRST_BYTES_PER_S / 2)
            self.bytes_per_s = min(self._usable(outlook.bytes_per_s, slack_s), grown, 2 * ceiling)
        if outlook.queue_s > slack_s + _SKIP_S or self._debt_bytes > _REPAYMENT_S * ceiling:
            return None
        time_s = _SHARE_OF_SLACK * slack_s - outlook.queue_s
        in_time_bytes = outlook.bytes_per_s * time_s if time_s > 0 else 0.0
        return max(
            0.0,
            min(
                self.bytes_per_s * (_DEAF_SHARE if outlook.deaf else 1) * interval_s,
                affordable * interval_s,
                in_time_bytes,
            ),
        )

    def _usable(self, bytes_per_s: float, slack_s: float) -> float:
        """What is sent before a fall is heard of must still get through, so a link that swings is used less."""
        self._capacities.append(min(bytes_per_s, _AMPLE * self._ceiling_bytes_per_s))
        swing = abs(math.log(self._capacities[-1] / self._capacities[0]))
        self._swing += (swing - self._swing) * min(1.0, self._interval_s / _SWING_MEMORY_S)
        steady = min(_UTILISATION, _SHARE_OF_SLACK * slack_s / self._interval_s) * bytes_per_s
        return max(steady / (1 + (self._swing / _HALVING_SWING) ** 2), min(steady, self._coarse_bytes_per_s))
