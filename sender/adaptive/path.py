"""The link's delay and capacity, from when packets left and arrived.

The link is taken as a fixed delay and a queue. A packet keeps the bottleneck busy from when it could have come,
or from the arrival of the one before it, until it does come. Bytes over busy time is the capacity, whether or not
the sender fills it.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from sender.adaptive.flight import Packet

_DELAY_MEMORY_S = 8.0
_QUICK_S, _STEADY_S = 0.08, 0.8
_MAX_BYTES_PER_S = 50e6
_LATENESS_MEMORY_S = 2.0


@dataclass(slots=True)
class _Rate:
    memory_s: float
    size_bytes: float = 0.0
    busy_s: float = 0.0

    def add(self, size_bytes: int, busy_s: float, elapsed_s: float) -> None:
        fade = math.exp(-elapsed_s / self.memory_s)
        self.size_bytes, self.busy_s = fade * self.size_bytes + size_bytes, fade * self.busy_s + busy_s

    def bytes_per_s(self, stalled_s: float = 0.0) -> float:
        return min(_MAX_BYTES_PER_S, self.size_bytes / max(1e-9, self.busy_s + stalled_s))


class Path:
    def __init__(self) -> None:
        self.known = False
        self.latest_s = -math.inf
        """The latest arrival."""
        self._least: deque[tuple[float, float]] = deque()
        """Rising times and rising delays, so the first is the least of late."""
        self._quick, self._steady = _Rate(_QUICK_S), _Rate(_STEADY_S)

    @property
    def delay_s(self) -> float:
        """One way, with no queue."""
        return self._least[0][1]

    def add(self, packet: Packet, jitter_s: float) -> None:
        """`jitter_s` of a packet's delay is not put down to the bottleneck."""
        assert packet.arrived_s is not None
        arrived_s, delay_s = packet.arrived_s, packet.arrived_s - packet.sent_s
        while self._least and self._least[-1][1] >= delay_s:
            self._least.pop()
        self._least.append((arrived_s, delay_s))
        while self._least[0][0] < arrived_s - _DELAY_MEMORY_S:
            self._least.popleft()
        busy_s = max(0.0, arrived_s - max(self.latest_s, packet.sent_s + self.delay_s + jitter_s))
        for rate in (self._quick, self._steady):
            rate.add(packet.size_bytes, busy_s, max(0.0, arrived_s - self.latest_s))
        self.latest_s, self.known = max(self.latest_s, arrived_s), True

    def bytes_per_s(self, stalled_s: float = 0.0) -> float:
        """A fall is believed at once, and a rise when it lasts."""
        return min(self._quick.bytes_per_s(stalled_s), self._steady.bytes_per_s(stalled_s))

    def free_s(
        self, waiting: Iterable[Packet], not_before_s: float, now_s: float, bytes_per_s: float
    ) -> float:
        """When the last of these packets will have arrived."""
        time_s = max(self.latest_s, not_before_s)
        for packet in waiting:
            time_s = max(time_s, min(packet.sent_s, now_s) + self.delay_s) + packet.size_bytes / bytes_per_s
        return time_s
