"""A client of a multicast. It solves each block as its packets come, and gives up what it has at the deadline."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from common.errors import MalformedError
from common.fec.expanding import Decoder, Recipe
from common.wire import multicast
from common.wire.media import CLOCK_HZ

_TICKS = 2**32


class Recovered(NamedTuple):
    instant: int
    prefix: bytes
    """The start of the block, as far as it is known."""
    packets: int
    """Those that came in time, without repeats."""
    complete_s: float | None
    """From capture until the prefix last grew."""


@dataclass(slots=True)
class _Block:
    decoder: Decoder
    capture_s: float
    places: set[int] = field(default_factory=set)
    grown_s: float | None = None


class MulticastReceiver:
    """Times count from the capture of instant 0, as RTP's timestamps do."""

    def __init__(self, deadline_s: float, most_blocks: int) -> None:
        self.arrived = self.late = self.malformed = 0
        self._deadline_s, self._most_blocks = deadline_s, most_blocks
        self._blocks: dict[int, _Block] = {}

    @property
    def wakeup_s(self) -> float:
        return min((block.capture_s for block in self._blocks.values()), default=math.inf) + self._deadline_s

    def receive(self, data: bytes, now_s: float) -> None:
        self.arrived += 1
        try:
            self._take(multicast.parse(data), now_s)
        except MalformedError:
            self.malformed += 1

    def advance(self, now_s: float) -> list[Recovered]:
        """A block of which nothing came is not among them."""
        due = [
            instant for instant, block in self._blocks.items() if block.capture_s + self._deadline_s <= now_s
        ]
        blocks = {instant: self._blocks.pop(instant) for instant in sorted(due)}
        return [
            Recovered(instant, block.decoder.prefix(), len(block.places), block.grown_s)
            for instant, block in blocks.items()
        ]

    def _take(self, packet: multicast.BlockPacket, now_s: float) -> None:
        wraps = round((now_s * CLOCK_HZ - packet.timestamp) / _TICKS)
        capture_s = (packet.timestamp + wraps * _TICKS) / CLOCK_HZ
        if now_s >= capture_s + self._deadline_s:
            self.late += 1
            return
        block = self._blocks.get(packet.instant)
        if block is None:
            if capture_s > now_s + self._deadline_s or len(self._blocks) >= self._most_blocks:
                raise MalformedError("a block that cannot have been captured yet")
            block = self._blocks[packet.instant] = _Block(
                Decoder(len(packet.symbol), packet.instant), capture_s
            )
        known = block.decoder.known
        block.decoder.add(packet.place, Recipe(packet.window, packet.source), packet.symbol)
        block.places.add(packet.place)
        if block.decoder.known > known:
            block.grown_s = now_s - block.capture_s
