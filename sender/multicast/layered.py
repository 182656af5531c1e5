"""Layered H.264, which stands in for the paper's H.264/SVC (section V-B): the search for its layers.

A layer that ends between two windows only adds overhead, so there is one layer for each window. A change to
a layer means coding all above it again, so they are settled from the base up.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

from common.multiview.h264_layers import MOST_LAYERS
from sender.multicast.h264_coders import LayeredCoder
from sender.multicast.h264_scheme import H264Scheme, cuts_of, filled, ideal_windows, nudged
from sender.multicast.h264_settings import LADDER, Layer, Plan, Setting
from sender.multicast.scheme import Brief, Cut, Scheme

_TRIALS = 36
"""Of scales and depth quantisers, shared among the layers. A count, unlike a time, gives one plan anywhere."""
_WINDOW_TRIALS = 6
"""Of layers coded again for other windows."""
_DEPTHS = (Setting(1, 52), Setting(2, 44), Setting(4, 42), Setting(4, 32), Setting(8, 42), Setting(8, 32))
"""Depth gains little until its edges are sharp, so a descent alone would stop at the coarsest."""
_LEAST_MSE = 1e-6


def plan_layered(brief: Brief) -> Scheme:
    search = _Search(brief)
    return H264Scheme.of(LayeredCoder, search.coder, search.best(), brief)


class _Search:
    def __init__(self, brief: Brief) -> None:
        self._brief = brief
        self._cameras = len(brief.shots)
        self.coder = LayeredCoder(brief.shots)
        self._scan: dict[Layer, Cut] = {}
        self._mses: dict[Plan, float] = {}
        self._aims: dict[Plan, list[int]] = {}

    def best(self) -> Plan:
        for rung in LADDER:
            self._scan[rung] = self._end((rung,))
            self._try((rung,), [min(self._scan[rung].size_bytes, self._brief.most_bytes)])
            if self._scan[rung].size_bytes > self._brief.most_bytes:
                break
        windows = ideal_windows(list(self._scan.values()), self._brief)
        windows = windows[:-1][: MOST_LAYERS - 1] + windows[-1:]
        plan: Plan = ()
        for window in windows:
            plan = self._shaped((*plan, self._start(plan, window)), window, _TRIALS // len(windows))
            self._try(plan, windows[: len(plan)])
        if windows:
            self._try_fewer_layers(plan, windows)
            self._try_other_windows()
            for leader in sorted(self._mses, key=self._mses.__getitem__)[: 3 if len(plan) < 3 else 1]:
                self._try_fewer_cameras(leader)
        return self._leader()

    def _start(self, below: Plan, window: int) -> Layer:
        rung = min(self._scan, key=lambda rung: abs(math.log(self._scan[rung].size_bytes / window)))
        if not below:
            return rung
        return replace(rung, color=rung.color.rescaled(max(rung.color.scale, below[-1].color.scale)))

    def _shaped(self, plan: Plan, window: int, trials: int) -> Plan:
        """Descend on the top layer. Bytes have a price in place of a limit, so there is no cliff to fall off."""
        plan = self._filled(plan, window)
        below, price = plan[:-1], self._price(plan)

        def cost(layer: Layer) -> float:
            end = self._end((*below, layer))
            return math.log(end.mse) + price * math.log(end.size_bytes)

        best = min(plan[-1], *(replace(plan[-1], depth=depth) for depth in _DEPTHS), key=cost)
        for step in (6, 3):
            best = _descend(best, partial(_moves, step=step, base=not below), cost, trials // 2)
            plan = min(
                plan, self._filled((*below, best), window), key=lambda plan: self._within(plan, window)
            )
            best = plan[-1]
        return plan

    def _price(self, plan: Plan) -> float:
        """What a share more of bytes gains in the colour, as a share of the MSE."""
        here, there = self._end(plan), self._end((*plan[:-1], plan[-1].coarser(2, 0)))
        if there.size_bytes >= here.size_bytes or there.mse <= here.mse:
            return 1.0
        return math.log(there.mse / here.mse) / math.log(here.size_bytes / there.size_bytes)

    def _try_fewer_layers(self, plan: Plan, windows: Sequence[int]) -> None:
        """Layers cost bytes, and a small class may not be worth its own: it then gets some of the cameras."""
        for left_out in range(len(plan) - 1):
            kept = [n for n in range(len(plan)) if n != left_out]
            self._try_refilled(plan, kept, [windows[n] for n in kept])
        if len(plan) > 1:
            alone = self._shaped((self._start((), windows[-1]),), windows[-1], _TRIALS // len(plan) // 2)
            self._try(alone, windows[-1:])

    def _try_other_windows(self) -> None:
        """The windows were chosen as if layers cost nothing."""
        trials = _WINDOW_TRIALS
        plan = self._leader()
        for n in reversed(range(len(plan))):
            for share in (0.06, -0.06):
                while trials > 0:
                    windows = [*self._aims[plan]]
                    windows[n] = nudged(windows[n], share, self._brief.symbol_bytes)
                    if any(
                        one >= other for one, other in pairwise([0, *windows, self._brief.most_bytes + 1])
                    ):
                        break
                    trials -= len(plan) - n
                    self._try_refilled(plan, range(len(plan)), windows)
                    if self._leader() == plan:
                        break
                    plan = self._leader()

    def _try_refilled(self, plan: Plan, kept: Sequence[int], windows: Sequence[int]) -> None:
        refilled: Plan = ()
        for n, window in zip(kept, windows, strict=True):
            layer = plan[n]
            if n and not refilled:  # It becomes the base, so it must bring depth.
                layer = replace(layer, depth=min(layer.depth, plan[0].depth, key=lambda depth: depth.qp))
            refilled = self._filled((*refilled, layer), window)
        self._try(refilled, windows)

    def _try_fewer_cameras(self, plan: Plan) -> None:
        """If few watch the cameras on the right, a finer top layer that is cut short of them is better."""
        cuts = cuts_of(self.coder, plan, self._brief)
        window = max(self._brief.fit(cuts).window_bytes, default=0)
        held = sum(cut.size_bytes <= window for cut in cuts[1:])
        least = math.inf
        for count in range(held, (len(plan) - 1) * self._cameras, -1):
            plan = filled(self.coder, plan, [len(plan) - 1], {count: window})
            if (mse := self._try(plan, ())) >= least:
                return
            least = mse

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

    def _try(self, plan: Plan, windows: Sequence[int]) -> float:
        if plan not in self._mses:
            self._aims[plan] = list(windows)
            self._mses[plan] = self._brief.fit(cuts_of(self.coder, plan, self._brief)).mse
        return self._mses[plan]

    def _leader(self) -> Plan:
        return min(self._mses, key=self._mses.__getitem__)


def _descend(
    best: Layer, moves: Callable[[Layer], list[Layer]], cost: Callable[[Layer], float], trials: int
) -> Layer:
    """Take each move for as long as it gains, until none does."""
    costs = {best: cost(best)}
    move = failures = 0
    while failures < len(neighbours := moves(best)) and len(costs) <= trials:
        layer = neighbours[move]
        costs[layer] = cost(layer)
        if costs[layer] < costs[best]:
            best, failures = layer, 0
        else:
            move, failures = (move + 1) % len(neighbours), failures + 1
    return best


def _moves(layer: Layer, step: int, base: bool) -> list[Layer]:
    intra = (
        Layer(replace(layer.color, across=False), layer.depth),
        Layer(layer.color, replace(layer.depth, across=False)),
    )
    return [*layer.reshaped(step), *(intra if base else ())]
