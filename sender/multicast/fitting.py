"""From the cuts of a bitstream, in bytes, to the windows that serve the classes best, in symbols."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from common.wire.multicast import SYMBOL_BYTES
from sender.multicast.chances import Floats
from sender.multicast.scheme import Cut, Fit
from sender.multicast.search import Allocation, Method, search
from sender.multicast.windows import Audience, Model, Schedule


@dataclass(frozen=True, slots=True)
class Fitting:
    audiences: Sequence[Audience]
    head_bytes: int = 0
    """What stands before the bitstream in a block."""
    symbol_bytes: int = SYMBOL_BYTES
    method: Method = "full"
    schedule: Schedule = "random"
    model: Model = "exact"
    least_packets: int = 0

    @property
    def most_symbols(self) -> int:
        return max(audience.packets for audience in self.audiences)

    @property
    def most_bytes(self) -> int:
        return self.room_bytes(self.most_symbols)

    @property
    def in_field(self) -> Sequence[Audience]:
        """In GF(256), just enough coded packets are dependent once in 255 times. That acts as a little more loss.

        It matters where a random window could otherwise do without any spare packet.
        """
        if self.schedule != "random":
            return self.audiences
        return [
            replace(each, loss=1 - (1 - each.loss) * (1 - 1 / (255 * max(1, each.packets))))
            for each in self.audiences
        ]

    def room_bytes(self, symbols: int) -> int:
        """How much of the bitstream the first symbols hold."""
        return max(0, symbols * self.symbol_bytes - self.head_bytes)

    def curve(self, cuts: Sequence[Cut]) -> Floats:
        """The distortion with each number of symbols."""
        mse = np.full(self.most_symbols + 1, cuts[0].mse)
        for cut in cuts[1:]:
            mse[math.ceil((self.head_bytes + cut.size_bytes) / self.symbol_bytes) :] = cut.mse
        return mse

    def allocate(self, cuts: Sequence[Cut]) -> Allocation:
        return search(
            self.curve(cuts),
            self.in_field,
            method=self.method,
            schedule=self.schedule,
            model=self.model,
            least_packets=self.least_packets,
        )

    def __call__(self, cuts: Sequence[Cut]) -> Fit:
        allocation = self.allocate(cuts)
        return Fit(tuple(map(self.room_bytes, allocation.windows.sizes)), allocation.mse)
