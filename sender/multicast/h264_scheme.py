"""What the two H.264 baselines share: a plan as a `Scheme`, and the rate control that fits it to windows."""

import math
from bisect import bisect_right
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Protocol

import numpy as np

from common.multiview.shot import Shot, Shots
from sender.multicast.h264_settings import QP_PER_HALVING, Plan
from sender.multicast.scheme import Brief, Cut

_WIDEST_SHIFT_QP = 80
"""From any setting, this reaches the finest or the coarsest."""
_FULL_ENOUGH = 0.98
_CURVE_POINTS = 256


class Coder(Protocol):
    """Codes one instant, and remembers what it has coded. A piece is the bytes between two cuts."""

    @property
    def qp_step(self) -> float:
        """The least change of a quantiser that is worth an encode."""

    def pieces(self, plan: Plan) -> list[bytes]:
        """Every layer has the same number of them."""

    def decoded(self, plan: Plan) -> Sequence[Shots]:
        """What a client has after each piece."""

    def describe(self, plan: Plan) -> Sequence[Mapping[str, object]]:
        """The layers as they are really coded, for the record."""


def cuts_of(coder: Coder, plan: Plan, brief: Brief) -> list[Cut]:
    ends = zip(accumulate(map(len, coder.pieces(plan))), coder.decoded(plan), strict=True)
    return [Cut(0, brief.judge({}))] + [
        Cut(size_bytes, brief.judge(shots)) for size_bytes, shots in ends if size_bytes <= brief.most_bytes
    ]


def ideal_windows(scan: Sequence[Cut], brief: Brief) -> list[int]:
    """The windows of a bitstream that could be cut anywhere on the lower envelope of these cuts."""
    nothing = Cut(0, brief.judge({}))
    sizes, mses = np.array(sorted(scan)).T
    if brief.most_bytes < sizes[0]:
        return []
    envelope = np.minimum.accumulate(np.maximum(mses, 1e-6))
    grid = np.unique(np.geomspace(sizes[0], brief.most_bytes, _CURVE_POINTS).round())
    curve = np.exp(np.interp(np.log(grid), np.log(sizes), np.log(envelope)))
    cuts = [nothing, *(Cut(int(size), float(mse)) for size, mse in zip(grid, curve, strict=True))]
    return sorted(set(brief.fit(cuts).window_bytes) - {0})


def nudged(window_bytes: int, share: float, symbol_bytes: int) -> int:
    """By about that share of it, in whole symbols, and by one at least."""
    symbols = max(1, round(abs(share) * window_bytes / symbol_bytes))
    return window_bytes + (symbols if share > 0 else -symbols) * symbol_bytes


def filled(
    coder: Coder, plan: Plan, free: Collection[int], limits: Mapping[int, int], depth: bool = False
) -> Plan:
    """The plan with the `free` layers as fine as fits, or else as coarse as can be.

    `limits` has the most bytes for each number of pieces. Depth moves with colour only if `depth` is set.
    """
    fixed_bytes = sum(map(len, coder.pieces(plan[: min(free)])))

    def shifted(steps: int) -> Plan:
        qp = steps * coder.qp_step
        return tuple(layer.coarser(qp, qp * depth) if n in free else layer for n, layer in enumerate(plan))

    def fullness(steps: int) -> float:
        pieces = coder.pieces(shifted(steps))
        return max(
            max(1, sum(map(len, pieces[:count])) - fixed_bytes) / max(0.5, limit - fixed_bytes)
            for count, limit in limits.items()
        )

    return shifted(_least_steps(fullness, coder.qp_step))


def _least_steps(fullness: Callable[[int], float], qp_step: float) -> int:
    """Newton's method on the logarithm of the bytes, inside a bracket that shrinks with every encode."""
    fitting = round(_WIDEST_SHIFT_QP / qp_step)
    too_fine = -fitting
    steps, boldness = 0, 1.0
    while fitting - too_fine > 1:
        share = fullness(steps)
        if _FULL_ENOUGH <= share <= 1:
            return steps
        too_fine, fitting = (steps, fitting) if share > 1 else (too_fine, steps)
        guess = steps + math.ceil(boldness * QP_PER_HALVING * math.log2(share) / qp_step)
        steps = min(max(guess, too_fine + 1), fitting - 1)
        boldness *= 1.3  # Bytes that hardly answer to the quantiser must not be crept up on.
        if boldness > 2 and not too_fine < guess < fitting:
            steps = (too_fine + fitting) // 2
    return fitting


@dataclass(frozen=True, slots=True)
class H264Scheme:
    new_coder: Callable[[Shots], Coder]
    shots: Shots
    plan: Plan
    pieces: Sequence[bytes]
    cuts: Sequence[Cut]
    layers: Sequence[Mapping[str, object]]

    @classmethod
    def of(cls, new_coder: Callable[[Shots], Coder], coder: Coder, plan: Plan, brief: Brief) -> "H264Scheme":
        """Keeps nothing of `coder`, which holds every picture that the search tried."""
        cuts = cuts_of(coder, plan, brief)
        return cls(new_coder, brief.shots, plan, coder.pieces(plan), cuts, coder.describe(plan))

    def code(self, shots: Shots, window_bytes: Sequence[int]) -> bytes:
        sizes = [cut.size_bytes for cut in self.cuts]
        limits = {bisect_right(sizes, size) - 1: size for size in sorted(window_bytes, reverse=True)}
        limits.pop(0, None)
        if not limits:
            return b""
        if all(_same(shots[camera], shot) for camera, shot in self.shots.items()):
            return b"".join(self.pieces[: max(limits)])
        coder = self.new_coder(shots)
        pieces = coder.pieces(self._refitted(coder, limits))[: max(limits)]
        ends = list(accumulate(map(len, pieces)))
        return b"".join(pieces[: bisect_right(ends, max(window_bytes))])

    def describe(self) -> dict[str, object]:
        return {"layers": list(self.layers)}

    def _refitted(self, coder: Coder, limits: Mapping[int, int]) -> Plan:
        """Layers move together, up to and including the next one in which a window ends."""
        each = len(self.pieces) // len(self.plan)
        plan: Plan = ()
        for end in sorted({math.ceil(count / each) for count in limits}):
            start = len(plan)
            within = {count: size for count, size in limits.items() if start * each < count <= end * each}
            if max(limits) > end * each:
                # The rest of this layer belongs to the next window, and must leave it its share.
                within.setdefault(end * each, self.cuts[end * each].size_bytes)
            plan = filled(coder, plan + self.plan[start:end], range(start, end), within, depth=True)
        return plan


def _same(one: Shot, other: Shot) -> bool:
    return all(map(np.array_equal, (*one.image.planes, one.depth), (*other.image.planes, other.depth)))
