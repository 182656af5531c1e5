"""Turns blocks into one stream of coded packets, spread evenly over each instant."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from common.fec import expanding
from common.wire.media import CLOCK_HZ
from common.wire.multicast import BlockPacket
from sender.multicast.windows import Windows


class MulticastSender:
    """Times count from the capture of instant 0."""

    def __init__(
        self,
        blocks: Iterable[bytes],
        windows: Windows,
        packets: int,
        symbol_bytes: int,
        fps: Fraction,
        seed: int,
    ) -> None:
        self.instants = 0
        """How many have begun to leave."""
        self._blocks: Iterator[bytes] = iter(blocks)
        self._next = next(self._blocks, None)
        self._windows, self._packets, self._symbol_bytes, self._fps = windows, packets, symbol_bytes, fps
        self._draws = np.random.default_rng([seed, 1])
        self._session = seed % 2**32
        self._sent = 0
        self._waiting: deque[bytes] = deque()

    @property
    def wakeup_s(self) -> float:
        if self._next is None and not self._waiting:
            return math.inf
        return float(self._sent / (self._packets * self._fps))

    def close(self) -> None:
        """Begin no further block."""
        self._next = None

    def advance(self, now_s: float) -> list[bytes]:
        due = []
        while self.wakeup_s <= now_s:
            if not self._waiting:
                assert self._next is not None
                self._waiting += self._protect(self._next)
                self._next, self.instants = next(self._blocks, None), self.instants + 1
            due.append(self._waiting.popleft())
            self._sent += 1
        return due

    def _protect(self, block: bytes) -> Iterator[bytes]:
        symbols = np.zeros((self._windows.sizes[-1], self._symbol_bytes), np.uint8)
        symbols.reshape(-1)[: len(block)] = np.frombuffer(block, np.uint8)
        recipes = self._windows.recipes(self._packets, self._draws)
        timestamp = round(self.instants * CLOCK_HZ / self._fps)
        coded = expanding.encode(symbols, recipes, self.instants)
        for place, (recipe, symbol) in enumerate(zip(recipes, coded, strict=True)):
            yield BlockPacket(
                self._session, self._sent + place, timestamp, self.instants, place, *recipe, symbol
            ).pack()
