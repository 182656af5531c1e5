"""Samples of a GOP around the quantisers that fill a budget, and what they say of quantisers not yet tried."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from common.limits import MAX_QP
from stereolink.plans.gop import Floats, Qps
from stereolink.plans.raptor.layers import Counts, LayeredGop, Point

# Rules of thumb, which only choose where the samples lie.
_START_QP = 28
_SHAPE = np.array([-5, 0, 2])
_STEPS_PER_DOUBLING = 6
_LEVEL_STEP = 2
"""Budgets that are near one another then share their samples."""
_DESIGN = np.array([(0, 0, 0), (-4, -4, -4), (4, 4, 4), (-4, 0, 4), (4, -4, 0), (0, 4, -4), (-4, 4, 0)])
_RIDGE = 1e-4


def clipped(qps: Counts) -> Qps:
    return tuple(np.clip(qps, 0, MAX_QP).tolist())


def sample(gop: LayeredGop, wire_bytes: float) -> list[Point]:
    """The first is the middle one, whose source packets take about `wire_bytes`."""
    level, tried = _START_QP, []
    while level not in tried:
        tried.append(level)
        steps = _STEPS_PER_DOUBLING * math.log2(
            gop.point(clipped(level + _SHAPE)).wire_bytes.sum() / wire_bytes
        )
        level = min(max(level + _LEVEL_STEP * round(steps / _LEVEL_STEP), 0), MAX_QP + 1)
    return [gop.point(qps) for qps in dict.fromkeys(map(clipped, level + _SHAPE + _DESIGN))]


def around(qps: Qps, reach: int) -> list[Qps]:
    steps = itertools.product(range(-reach, reach + 1), repeat=len(qps))
    return list(dict.fromkeys(clipped(np.add(qps, step)) for step in steps))


def extrapolate(anchor: int, points: Sequence[Point], values: Floats, wanted: Sequence[Qps]) -> Floats:
    """From `values`, by point and layer, those at other quantisers.

    Their logarithm is taken as a plane through the anchor's, whose slopes the nearest points decide most.
    """
    logs = np.log(np.maximum(values, 1e-9))
    steps = np.array([point.qps for point in points]) - points[anchor].qps
    weighted = steps.T / np.maximum((steps**2).sum(axis=1), 1) ** 2
    slopes = np.linalg.solve(weighted @ steps + _RIDGE * np.eye(3), weighted @ (logs - logs[anchor]))
    # No layer depends on the quantiser of a later one.
    return np.asarray(np.exp(logs[anchor] + (np.array(wanted) - points[anchor].qps) @ np.triu(slopes)))
