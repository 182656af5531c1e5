"""The paper's "Toni et al." (sections V-B and V-D7): the search for the quantisers of its fixed layers.

Which layers a window holds is a cliff, so the search starts from every way to deal the layers to the windows.
Each move is followed by filling the windows again, so it trades bytes and never just overflows.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, combinations_with_replacement
from typing import NamedTuple

from common.multiview.h264_layers import dealt
from sender.multicast.h264_coders import SeparateCoder
from sender.multicast.h264_scheme import H264Scheme, cuts_of, filled, ideal_windows, nudged
from sender.multicast.h264_settings import LADDER, Layer, Plan
from sender.multicast.scheme import Brief, Cut, Scheme

_MOST_STARTS, _DESCENTS = 70, 4
_TRIALS = 520
"""A count, unlike a time, gives one plan anywhere."""

_Limits = tuple[tuple[int, int], ...]
"""A number of layers, and the most bytes for them, in rising order."""


class _Point(NamedTuple):
    plan: Plan
    limits: _Limits


def plan_separate(brief: Brief) -> Scheme:
    search = _Search(brief)
    return H264Scheme.of(SeparateCoder, search.coder, search.best(), brief)


class _Search:
    def __init__(self, brief: Brief) -> None:
        self._brief = brief
        self._layers = len(dealt(len(brief.shots)))
        self.coder = SeparateCoder(brief.shots)
        self._sizes: dict[Layer, list[int]] = {}
        self._mses: dict[Plan, float] = {}

    def best(self) -> Plan:
        windows = ideal_windows(self._scan(), self._brief)
        points = sorted(map(self._start, self._dealings(windows)), key=self._mse)
        points = [
            self._descend(point, 6, _TRIALS * (n + 1) // (_DESCENTS + 2))
            for n, point in enumerate(points[:_DESCENTS])
        ]
        if points:
            self._descend(self._descend(min(points, key=self._mse), 3, _TRIALS), 1, _TRIALS)
        return min(self._mses, key=self._mses.__getitem__)

    def _scan(self) -> list[Cut]:
        cuts: list[Cut] = []
        for rung in LADDER:
            plan = (rung,) * self._layers
            self._sizes[rung] = [len(piece) for piece in self.coder.pieces(plan)]
            self._mse(_Point(plan, ()))
            cuts += map(Cut, accumulate(self._sizes[rung]), map(self._brief.judge, self.coder.decoded(plan)))
            if self._sizes[rung][0] > self._brief.most_bytes:
                break
        return cuts

    def _dealings(self, windows: Sequence[int]) -> list[_Limits]:
        """Layers that two windows both hold must fit the smaller."""
        found = set()
        for counts in combinations_with_replacement(range(self._layers + 1), len(windows)):
            limits = dict(zip(reversed(counts), reversed(windows), strict=True))
            found.add(tuple(sorted((count, size) for count, size in limits.items() if count)))
        dealings = sorted(found - {()})
        return dealings[:: max(1, math.ceil(len(dealings) / _MOST_STARTS))]

    def _start(self, limits: _Limits) -> _Point:
        plan: Plan = ()
        used = 0
        for count, size in limits:
            misfit = {
                rung: abs(math.log(sum(sizes[len(plan) : count]) / (size - used)))
                for rung, sizes in self._sizes.items()
            }
            plan += (min(misfit, key=misfit.__getitem__),) * (count - len(plan))
            used = size
        return self._filled(_Point(plan, limits))

    def _descend(self, point: _Point, step: int, until_trials: int) -> _Point:
        """Take each move for as long as it gains, until none does."""
        moves = len(list(self._moves(point, step)))
        move = failures = 0
        while failures < moves and len(self._mses) < until_trials:
            moved = self._filled(*list(self._moves(point, step))[move])
            if self._mse(moved) < self._mse(point):
                point, failures = moved, 0
            else:
                move, failures = (move + 1) % moves, failures + 1
        return point

    def _moves(self, point: _Point, step: int) -> Iterator[tuple[_Point, int | None]]:
        """Each with the layer, if any, that filling must leave alone."""
        plan, limits = point

        def with_layer(n: int, layer: Layer) -> _Point:
            return _Point((*plan[:n], layer, *plan[n + 1 :]), limits)

        for n, layer in enumerate(plan):
            for sign in (1, -1):
                scales = (replace(one, scale=one.next_scale(sign)) for one in (layer.color, layer.depth))
                yield with_layer(n, Layer(*scales)), n
                yield with_layer(n, layer.coarser(sign * step / 2, sign * step / 2)), n
            for neighbour in layer.reshaped(step):
                yield with_layer(n, neighbour), None
        for n, (count, size) in enumerate(limits):
            for share in (-step / 50, step / 50):
                limit = count, nudged(size, share, self._brief.symbol_bytes)
                yield _Point(plan, (*limits[:n], limit, *limits[n + 1 :])), None

    def _filled(self, point: _Point, held: int | None = None) -> _Point:
        plan: Plan = ()
        for count, size in point.limits:
            free = set(range(len(plan), count)) - {held}
            plan += point.plan[len(plan) : count]
            if free:
                plan = filled(self.coder, plan, free, {count: size})
        return _Point(plan, point.limits)

    def _mse(self, point: _Point) -> float:
        if point.plan not in self._mses:
            self._mses[point.plan] = self._brief.fit(cuts_of(self.coder, point.plan, self._brief)).mse
        return self._mses[point.plan]
