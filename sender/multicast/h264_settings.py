"""What the baselines choose for each layer, and the moves between such choices."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from common.multiview.h264_pictures import FULL_SCALE

FINEST_QP, COARSEST_QP = 4, 51
QP_PER_HALVING = 6
"""Of the bytes, roughly."""

_SCALES = (1, 2, 3, 4, 6, FULL_SCALE)
_QP_PER_HALVED_SCALE = 9
"""A picture of half the width has about the same bytes at a quantiser this much finer."""


@dataclass(frozen=True, slots=True)
class Setting:
    """For the colour or the depth of one layer."""

    scale: int
    qp: float
    """A fraction is met by giving some of the cameras the next whole number."""
    across: bool = True
    """Whether layered H.264 predicts a camera from those before it."""

    def coarser(self, step: float) -> "Setting":
        return replace(self, qp=max(FINEST_QP, self.qp + step))

    def rescaled(self, scale: int) -> "Setting":
        """At about the same bytes."""
        return replace(self, scale=scale).coarser(round(_QP_PER_HALVED_SCALE * math.log2(scale / self.scale)))

    def next_scale(self, direction: int) -> int:
        return _SCALES[min(max(_SCALES.index(self.scale) + direction, 0), len(_SCALES) - 1)]

    def legal(self) -> "Setting":
        """Beyond H.264's coarsest quantiser, only a smaller picture saves bytes."""
        if self.qp <= COARSEST_QP:
            return self
        return (
            replace(self, qp=COARSEST_QP) if self.scale == 1 else self.rescaled(self.next_scale(-1)).legal()
        )

    def qps(self, cameras: int) -> list[int]:
        return [math.floor(self.qp + position / cameras) for position in range(cameras)]


@dataclass(frozen=True, slots=True)
class Layer:
    color: Setting
    depth: Setting

    def coarser(self, color: float, depth: float) -> "Layer":
        return Layer(self.color.coarser(color), self.depth.coarser(depth))

    def reshaped(self, step: int) -> Iterator["Layer"]:
        """The neighbours in all but the colour's quantiser, which is left to take up the bytes that remain."""
        for sign in (1, -1):
            yield replace(self, color=self.color.rescaled(self.color.next_scale(sign)))
        for sign in (1, -1):
            yield replace(self, depth=self.depth.coarser(sign * step))
            yield replace(self, depth=self.depth.rescaled(self.depth.next_scale(sign)))


Plan = tuple[Layer, ...]

LADDER = tuple(
    Layer(Setting(scale, qp), Setting(scale, qp + 2))
    for scale, qp in (
        (1, 48),
        (1, 38),
        (2, 38),
        (3, 37),
        (4, 35),
        (6, 34),
        (8, 32),
        (8, 25),
        (8, 18),
        (8, 10),
    )
)
"""The coarse scan. Each rung has about twice the bytes of the one before."""
