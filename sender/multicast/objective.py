"""The cost in (8): the distortion expected over the classes and their losses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from common.fec.expanding import MAX_SYMBOLS
from sender.multicast import chances
from sender.multicast.chances import Floats, Integers
from sender.multicast.windows import Audience, Model, Schedule, Windows, arrivals

TENTHS = 10
"""The paper moves λ in steps of 0.1."""
FEW_STEPS = 8


class Point(NamedTuple):
    """A choice of windows, with its cost. The better of two compares as the less."""

    mse: float
    sizes: tuple[int, ...]
    tenths: tuple[int, ...]
    """λ, or nothing if the schedule is systematic."""

    def beats(self, other: "Point") -> bool:
        """By more than rounding, which would otherwise steer a search across a flat stretch."""
        return self.mse < other.mse * (1 - 1e-9)


class Objective:
    def __init__(
        self, mse: Floats, audiences: Sequence[Audience], schedule: Schedule, model: Model, least_packets: int
    ) -> None:
        self.schedule, self.model = schedule, model
        everyone = sum(audience.share for audience in audiences)
        self.audiences = [Audience(a.packets, a.loss, a.share / everyone) for a in audiences]
        self.ends = sorted({audience.packets for audience in audiences})
        self.counts = tuple(np.diff(self.ends, prepend=0).tolist())
        self.packets = self.ends[-1]
        self.most_symbols = min(len(mse) - 1, self.packets, MAX_SYMBOLS)
        self.mse = np.ascontiguousarray(mse[: self.most_symbols + 1])
        self.floor = np.minimum.accumulate(self.mse)
        self.falls = np.flatnonzero(np.diff(self.floor) < 0) + 1
        """The sizes that are better than every smaller one."""
        self.stepped = len(self.falls) <= min(FEW_STEPS, self.most_symbols // 3)
        self.evaluations = 0

        most_packets = self.packets if schedule == "random" else self.ends[0]
        if least_packets > most_packets:
            raise ValueError(f"the first window can have {most_packets} packets, and needs {least_packets}")
        self.least_tenths = -(-TENTHS * least_packets // max(self.packets, 1))
        # Given how many packets arrive, a random schedule treats all classes alike.
        self._totals = np.sum(
            [a.share * chances.binomial(a.packets, 1 - a.loss, self.packets) for a in self.audiences], axis=0
        )
        self._laws: dict[tuple[int, ...], list[tuple[float, Floats]]] = {}

    def windows(self, sizes: Sequence[int], tenths: Sequence[int]) -> Windows:
        if self.schedule == "random":
            return Windows(tuple(sizes), "random", tuple(tenth / TENTHS for tenth in tenths))
        return Windows.systematic(sizes, self.counts)

    def best(self, sizes: Integers, tenths: tuple[int, ...], orders: Integers | None = None) -> Point:
        """The best row of `sizes`."""
        self.evaluations += len(sizes)
        costs = np.zeros(len(sizes))
        level_mse = self.mse[sizes]
        for share, law in self.laws(tenths):
            exact = self.model == "exact"
            table = chances.exact_levels(law, sizes, orders) if exact else chances.paper_levels(law, sizes)
            costs += share * (table[:, 0] * self.mse[0] + np.einsum("rl,rl->r", table[:, 1:], level_mse))
        row = costs.argmin()
        return Point(float(costs[row]), tuple(sizes[row].tolist()), tenths)

    def at(self, sizes: Sequence[int], tenths: tuple[int, ...]) -> Point:
        return self.best(np.array([sizes]), tenths)

    def laws(self, tenths: tuple[int, ...]) -> list[tuple[float, Floats]]:
        """Shares of the clients, each with what the model needs to know of their arrivals."""
        if self.schedule == "random" and self.model == "exact":
            return [(1.0, chances.multinomial_steps([tenth / TENTHS for tenth in tenths], self._totals))]
        if tenths not in self._laws:
            windows = self.windows([0] * len(self.ends), tenths)
            laws = [(a.share, arrivals(windows, a, self.packets)) for a in self.audiences]
            if self.model == "exact":
                laws = [(share, chances.independent_steps(law)) for share, law in laws]
            self._laws[tenths] = laws
        return self._laws[tenths]
