"""The search over a GOP's quantisers, by branch and bound. Each point costs an encoding, so few are visited."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

from common.limits import MAX_QP
from stereolink.plans.gop import Qps

_BASE_STEP = 2
_BASE_OFFSETS = range(-4, 13, _BASE_STEP)


class Costs(Protocol):
    def bits(self, qps: Qps, below: float) -> float:
        """The fewest that meet the targets. Infinite if none do, and perhaps if they are not below `below`."""

    def floor_bits(self, qps: Qps) -> float:
        """What it would take with no quantisation error. Finer quantisers, with larger slices, take more."""

    def is_fine_enough(self, qps: Qps) -> bool:
        """With nothing lost."""


def cheapest(costs: Costs, start: Qps, bases: Sequence[int]) -> Qps | None:
    """`start` is fine enough. `bases` are the tracks of a base layer, which stay within a step of it."""
    best = start
    while (least := costs.bits(best, math.inf)) == math.inf:
        finer = moved(best, _others(best, bases), -1)
        if finer == best or costs.floor_bits(best) == math.inf:
            return None
        best = finer
    best, least = _branch_and_bound(costs, start, _others(start, bases), best, least)
    while True:
        before = best
        for qps in _base_moves(before, start, bases):
            if (bits := costs.bits(qps, least)) < least:
                best, least = qps, bits
        if best == before:
            return best


def best_bases(start: Qps, bases: Sequence[int], score: Callable[[Qps], float]) -> Qps:
    """The cost is flat and rugged along a base's quantiser, so it is scanned: all bases, then the later ones."""
    for first in range(len(bases)):
        start = min((moved(start, bases[first:], offset) for offset in _BASE_OFFSETS), key=score)
    return start


def moved(qps: Qps, tracks: Sequence[int], step: int) -> Qps:
    return tuple(max(0, min(qp + step * (track in tracks), MAX_QP)) for track, qp in enumerate(qps))


def _branch_and_bound(
    costs: Costs, start: Qps, tracks: Sequence[int], best: Qps, least: float
) -> tuple[Qps, float]:
    """Goes finer until the floor passes the best so far, and coarser until the targets are out of reach."""
    waiting, seen = deque([start]), {start}
    while waiting:
        qps = waiting.popleft()
        steps = [1] if costs.is_fine_enough(qps) else []
        if costs.floor_bits(qps) < least:
            if (bits := costs.bits(qps, least)) < least:
                best, least = qps, bits
            # From a point that is too coarse, its finer neighbours are reached along the boundary.
            steps += [-1] * bool(steps)
        for other in (moved(qps, [track], step) for step in steps for track in tracks):
            if other not in seen:
                seen.add(other)
                waiting.append(other)
    return best, least


def _base_moves(qps: Qps, start: Qps, bases: Sequence[int]) -> Iterator[Qps]:
    for track in bases:
        for step in (-_BASE_STEP, _BASE_STEP):
            if abs(qps[track] + step - start[track]) <= _BASE_STEP:
                yield moved(qps, [track], step)


def _others(qps: Qps, bases: Sequence[int]) -> list[int]:
    return [track for track in range(len(qps)) if track not in bases]
