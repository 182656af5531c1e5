"""Spreads packets out, faster than the link takes them, so that they still measure its capacity."""

import math
from collections import deque

from common.wire.media import MediaPacket
from sender.adaptive.flight import Packet

_BURST_S = 0.001
"""Packets due within this time leave together, as no timer is finer."""


class Pacer:
    def __init__(self) -> None:
        self.bytes_per_s = math.inf
        self._waiting: deque[tuple[MediaPacket, Packet]] = deque()
        self._next_s, self._train = -math.inf, 0

    @property
    def wakeup_s(self) -> float:
        return self._next_s if self._waiting else math.inf

    @property
    def backlog_s(self) -> float:
        return sum(record.size_bytes for _, record in self._waiting) / self.bytes_per_s

    def add(self, packet: MediaPacket, record: Packet, now_s: float) -> None:
        if not self._waiting and now_s > self._next_s:
            self._next_s, self._train = now_s, self._train + 1
        record.train = self._train
        self._waiting.append((packet, record))

    def release(self, now_s: float) -> list[MediaPacket]:
        due = []
        while self._waiting and self._next_s <= now_s + _BURST_S:
            packet, record = self._waiting.popleft()
            record.sent_s = now_s
            self._next_s += record.size_bytes / self.bytes_per_s
            due.append(packet)
        return due
