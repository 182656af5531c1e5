"""A block's expanding windows, the packets that they make, and the chance that a class decodes them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, Self

import numpy as np

from common.fec.expanding import MAX_SYMBOLS, Recipe
from sender.multicast import chances
from sender.multicast.chances import Floats

Schedule = Literal["random", "systematic"]
Model = Literal["exact", "paper"]


@dataclass(frozen=True, slots=True)
class Audience:
    """One class: it subscribes to the first `packets` of each block, and loses each independently."""

    packets: int
    loss: float
    share: float

    def __post_init__(self) -> None:
        if not 0 <= self.packets <= chances.MAX_PACKETS:
            raise ValueError(f"a class takes 0 to {chances.MAX_PACKETS} packets a block, not {self.packets}")
        if not 0 <= self.loss <= 1 or not 0 <= self.share < math.inf:
            raise ValueError(f"a class cannot have a loss of {self.loss} and a share of {self.share}")


@dataclass(frozen=True, slots=True)
class Windows:
    sizes: tuple[int, ...]
    """The symbols in each window, those before it included."""
    schedule: Schedule
    probabilities: tuple[float, ...]
    """Each window's share of the packets: the paper's λ, if the schedule is random."""
    counts: tuple[int, ...] = ()
    """Each window's packets, if the schedule is systematic."""

    def __post_init__(self) -> None:
        if not self.sizes or any(a > b for a, b in pairwise((0, *self.sizes, MAX_SYMBOLS))):
            raise ValueError(f"windows must expand, to at most {MAX_SYMBOLS} symbols: {self.sizes}")
        shares = self.probabilities
        if len(shares) != len(self.sizes) or min(shares) < 0 or not math.isclose(sum(shares), 1):
            raise ValueError(f"each window needs a probability, and they must add up to 1: {shares}")
        if self.schedule not in ("random", "systematic"):
            raise ValueError(f"no schedule is called {self.schedule!r}")
        if self.schedule == "systematic" and (len(self.counts) != len(self.sizes) or min(self.counts) < 0):
            raise ValueError(f"each systematic window needs a count of packets: {self.counts}")

    @classmethod
    def systematic(cls, sizes: Sequence[int], counts: Sequence[int]) -> Self:
        total = sum(counts)
        shares = tuple(count / total if total else 1 / len(counts) for count in counts)
        return cls(tuple(sizes), "systematic", shares, tuple(counts))

    def recipes(self, packets: int, rng: np.random.Generator) -> list[Recipe]:
        """The first `packets` of a block."""
        if self.schedule == "random":
            return [
                Recipe(size, None) for size in rng.choice(self.sizes, packets, p=self.probabilities).tolist()
            ]
        spans = zip(pairwise((0, *self.sizes)), subscribed(self.counts, packets), strict=True)
        return [
            Recipe(size, source if source < size else None)
            for (first, size), count in spans
            for source in range(first, first + count)
        ]

    def level(self, known: int) -> int:
        """How many windows lie within the first `known` symbols."""
        return sum(size <= known for size in self.sizes)


def subscribed(counts: Sequence[int], packets: int) -> list[int]:
    """Each systematic window's part of the first `packets`. The last window takes any beyond the block."""
    starts = np.minimum(np.cumsum((0, *counts[:-1])), packets)
    return [int(count) for count in np.diff(starts, append=packets)]


def arrivals(windows: Windows, audience: Audience, span: int) -> Floats:
    """[l, n]: the chance that n of window l's packets arrive, for n from 0 to `span`."""
    kept = 1 - audience.loss
    if windows.schedule == "random":
        return np.array([chances.binomial(audience.packets, kept * p, span) for p in windows.probabilities])
    return np.array([chances.binomial(n, kept, span) for n in subscribed(windows.counts, audience.packets)])


def level_chances(windows: Windows, audience: Audience, model: Model = "exact") -> Floats:
    """For l from 0 to L, the chance that exactly the first l windows decode."""
    span = max(audience.packets, windows.sizes[-1])
    sizes = np.array([windows.sizes])
    if model == "paper":
        table = chances.paper_levels(arrivals(windows, audience, span), sizes)
    elif model != "exact":
        raise ValueError(f"no model is called {model!r}")
    elif windows.schedule == "random":
        totals = chances.binomial(audience.packets, 1 - audience.loss, span)
        table = chances.exact_levels(chances.multinomial_steps(windows.probabilities, totals), sizes)
    else:
        table = chances.exact_levels(chances.independent_steps(arrivals(windows, audience, span)), sizes)
    return table.ravel()
