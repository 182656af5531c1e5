"""From the cuts of a bitstream, in bytes, to the windows that serve the classes best, in symbols."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from common.wire.multicast import SYMBOL_BYTES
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

    def room_bytes(self, symbols: int) -> int:
        """How much of the bitstream the first symbols hold."""
        return max(0, symbols * self.symbol_bytes - self.head_bytes)

    def allocate(self, cuts: Sequence[Cut]) -> Allocation:
        mse = np.full(self.most_symbols + 1, cuts[0].mse)
        for cut in cuts[1:]:
            mse[math.ceil((self.head_bytes + cut.size_bytes) / self.symbol_bytes) :] = cut.mse
        return search(
            mse,
            self.audiences,
            method=self.method,
            schedule=self.schedule,
            model=self.model,
            least_packets=self.least_packets,
        )

    def __call__(self, cuts: Sequence[Cut]) -> Fit:
        allocation = self.allocate(cuts)
        return Fit(tuple(map(self.room_bytes, allocation.windows.sizes)), allocation.mse)
