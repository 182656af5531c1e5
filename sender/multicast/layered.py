"""Layered H.264, which stands in for the paper's H.264/SVC (section V-B): the search for its layers.

A layer that ends between two windows only adds overhead, so there is one layer for each window. A change to
a layer means coding all above it again, so they are settled from the base up.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from common.multiview.h264_layers import MOST_LAYERS
from sender.multicast.h264_coders import LayeredCoder
from sender.multicast.h264_scheme import H264Scheme, cuts_of, filled, ideal_windows
from sender.multicast.h264_settings import LADDER, Layer, Plan
from sender.multicast.scheme import Brief, Cut, Scheme

_TRIALS = 44
"""Of scales and depth quantisers, shared among the layers. A count, unlike a time, gives one plan anywhere."""
_LEAST_MSE = 1e-6


def plan_layered(brief: Brief) -> Scheme:
    search = _Search(brief)
    return H264Scheme.of("layered H.264", LayeredCoder, search.coder, search.best(), brief)


class _Search:
    def __init__(self, brief: Brief) -> None:
        self._brief = brief
        self._cameras = len(brief.shots)
        self.coder = LayeredCoder(brief.shots)
        self._scan: dict[Layer, Cut] = {}
        self._mses: dict[Plan, float] = {}

    def best(self) -> Plan:
        for rung in LADDER:
            self._scan[rung] = self._end((rung,))
            self._try((rung,))
            if self._scan[rung].size_bytes > self._brief.most_bytes:
                break
        windows = ideal_windows(list(self._scan.values()), self._brief)
        windows = windows[:-1][: MOST_LAYERS - 1] + windows[-1:]
        plan: Plan = ()
        for window in windows:
            plan = self._shaped((*plan, self._start(plan, window)), window, _TRIALS // len(windows))
            self._try(plan)
        if len(windows) > 1:
            self._try_fewer_layers(plan, windows)
        if windows:
            self._try_fewer_cameras(self._leader(), windows[-1])
        return self._leader()

    def _start(self, below: Plan, window: int) -> Layer:
        rung = min(self._scan, key=lambda rung: abs(math.log(self._scan[rung].size_bytes / window)))
        if not below:
            return rung
        top = below[-1]
        colour = rung.colour.rescaled(max(rung.colour.scale, top.colour.scale))
        depth = top.depth.rescaled(max(rung.depth.scale, top.depth.scale)).coarser(-4)
        return Layer(colour, depth)

    def _shaped(self, plan: Plan, window: int, trials: int) -> Plan:
        """Descend on the top layer. Bytes have a price in place of a limit, so there is no cliff to fall off."""
        plan = self._filled(plan, window)
        below, tried = plan[:-1], set[Layer]()
        for step in (6, 3):
            price = self._price(plan)
            best, improved = plan[-1], True
            least = self._cost(plan, price)
            while improved:
                improved = False
                for move in range(len(list(_moves(best, step, not below)))):
                    while len(tried) < trials:
                        layer = list(_moves(best, step, not below))[move]
                        if layer == best:
                            break
                        tried.add(layer)
                        if (cost := self._cost((*below, layer), price)) >= least:
                            break
                        best, least, improved = layer, cost, True
            plan = min(
                plan, self._filled((*below, best), window), key=lambda plan: self._within(plan, window)
            )
        return plan

    def _price(self, plan: Plan) -> float:
        """What a share more of bytes gains in the colour, as a share of the MSE."""
        here, there = self._end(plan), self._end((*plan[:-1], plan[-1].coarser(2, 0)))
        if there.size_bytes >= here.size_bytes or there.mse <= here.mse:
            return 1.0
        return math.log(there.mse / here.mse) / math.log(here.size_bytes / there.size_bytes)

    def _cost(self, plan: Plan, price: float) -> float:
        end = self._end(plan)
        return math.log(end.mse) + price * math.log(end.size_bytes)

    def _try_fewer_layers(self, plan: Plan, windows: Sequence[int]) -> None:
        """Layers cost bytes, and a small class may not be worth its own: it then gets some of the cameras."""
        self._try(self._filled(plan[-1:], windows[-1]))
        if len(plan) > 2:
            self._try(self._filled((*self._filled(plan[1:2], windows[1]), plan[-1]), windows[-1]))
            self._try(self._filled((plan[0], plan[-1]), windows[-1]))

    def _try_fewer_cameras(self, plan: Plan, window: int) -> None:
        """If few watch the cameras on the right, a finer top layer that is cut short of them is better."""
        for left_out in range(1, self._cameras):
            limits = {len(plan) * self._cameras - left_out: window}
            before = self._mses[plan]
            plan = filled(self.coder, plan, [len(plan) - 1], limits, depth=True)
            if self._try(plan) >= before:
                return

    def _filled(self, plan: Plan, window: int) -> Plan:
        top, limits = [len(plan) - 1], {len(plan) * self._cameras: window}
        fitted = filled(self.coder, plan, top, limits)
        if sum(map(len, self.coder.pieces(fitted))) > window:  # The depth alone is too much.
            return filled(self.coder, plan, top, limits, depth=True)
        return fitted

    def _within(self, plan: Plan, window: int) -> float:
        end = self._end(plan)
        return end.mse if end.size_bytes <= window else math.inf

    def _end(self, plan: Plan) -> Cut:
        mse = self._brief.judge(self.coder.decoded(plan)[-1])
        return Cut(sum(map(len, self.coder.pieces(plan))), max(mse, _LEAST_MSE))

    def _try(self, plan: Plan) -> float:
        if plan not in self._mses:
            self._mses[plan] = self._brief.fit(cuts_of(self.coder, plan, self._brief)).mse
        return self._mses[plan]

    def _leader(self) -> Plan:
        return min(self._mses, key=self._mses.__getitem__)


def _moves(layer: Layer, step: int, base: bool) -> Iterator[Layer]:
    yield from layer.reshaped(step)
    if base:
        yield replace(layer, colour=replace(layer.colour, across=False))
        yield replace(layer, depth=replace(layer.depth, across=False))
