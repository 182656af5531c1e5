"""Depths forward and colours backward, between cameras in any pose. Each matrix is a `pose.transfer`.

Depth is held as nearness, 1/Z, which like a disparity is greater for the nearer surface. Every index is bounded
by comparisons that a NaN fails, since a pose may come from the network.
"""

import numpy as np

from common import vector
from common.geometry import warping
from common.geometry.warping import Floats
from common.jit import inner_kernel
from common.video.image import Plane

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)
_AHEAD = np.float32(1e-3)
"""A point at less than this share of its depth is in the new camera's plane, or behind it."""
_SHARPNESS = np.float32(-0.75)
"""Of Keys's cubic, as on a line."""


@vector.kernel
def project(nearness: Floats, forward: Floats, seen: Floats) -> None:
    """Move each point to the nearest pixel of the new view, where the nearer surface wins."""
    height, width = seen.shape
    landed = np.full((height + 2, width + 2), warping.EMPTY, np.float32)
    places = np.empty((3, nearness.shape[1]), np.float32)
    right, bottom = np.float32(width + 2), np.float32(height + 2)
    for y in range(len(nearness)):
        _move(nearness[y], y, forward, places[0], places[1], places[2])
        for x in range(nearness.shape[1]):
            across, down = places[0, x] + _ONE + _HALF, places[1, x] + _ONE + _HALF
            if places[2, x] > _ZERO and _ZERO <= across < right and _ZERO <= down < bottom:
                row, column = np.uint32(down), np.uint32(across)
                landed[row, column] = max(landed[row, column], places[2, x])
    # A surface that is stretched has cracks, one pixel wide. One way and then the other closes crossings too.
    closed = np.empty((height + 2, width), np.float32)
    for y in range(height + 2):
        for x in range(width):
            closed[y, x] = max(landed[y, x + 1], min(landed[y, x], landed[y, x + 2]))
    for y in range(height):
        for x in range(width):
            seen[y, x] = max(closed[y + 1, x], min(closed[y, x], closed[y + 2, x]))


@vector.kernel
def fetch(plane: Plane, seen: Floats, backward: Floats, values: Floats) -> None:
    """What the reference shows at each point that it sees, by cubic interpolation both ways."""
    height, width = seen.shape
    last_row, last_column = plane.shape[0] - 1, plane.shape[1] - 1
    places, weights = np.empty((3, width), np.float32), np.empty((2, 4, width), np.float32)
    wholes = np.empty((2, width), np.int32)
    for y in range(height):
        _move(seen[y], y, backward, places[0], places[1], places[2])
        _weigh_taps(places[0], last_column, wholes[0], weights[0])
        _weigh_taps(places[1], last_row, wholes[1], weights[1])
        for x in range(width):
            column, row = wholes[0, x], wholes[1, x]
            a, b = np.uint32(max(column - 1, 0)), np.uint32(column)
            c, d = np.uint32(min(column + 1, last_column)), np.uint32(min(column + 2, last_column))
            total = _ZERO
            for tap in range(4):
                line = np.uint32(min(max(row + tap - 1, 0), last_row))
                total += weights[1, tap, x] * (
                    (weights[0, 0, x] * plane[line, a] + weights[0, 1, x] * plane[line, b])
                    + (weights[0, 2, x] * plane[line, c] + weights[0, 3, x] * plane[line, d])
                )
            values[y, x] = total


@inner_kernel
def _move(nearness: Floats, y: int, matrix: Floats, columns: Floats, rows: Floats, moved: Floats) -> None:
    down = np.float32(y)
    ax, aw, a = matrix[0, 0], matrix[0, 3], matrix[0, 1] * down + matrix[0, 2]
    bx, bw, b = matrix[1, 0], matrix[1, 3], matrix[1, 1] * down + matrix[1, 2]
    cx, cw, c = matrix[2, 0], matrix[2, 3], matrix[2, 1] * down + matrix[2, 2]
    for x in range(len(nearness)):
        across, near = np.float32(np.int32(x)), nearness[x]
        ratio = cx * across + cw * near + c
        scale = _ONE / ratio if ratio > _AHEAD else _ZERO
        columns[x] = (ax * across + aw * near + a) * scale
        rows[x] = (bx * across + bw * near + b) * scale
        moved[x] = near * scale


@inner_kernel
def _weigh_taps(places: Floats, last: int, wholes: Plane, weights: Floats) -> None:
    for x in range(len(places)):
        place = min(places[x], np.float32(last)) if places[x] > _ZERO else _ZERO
        wholes[x] = np.int32(place)
        phase = place - np.float32(np.int32(place))
        rest = _ONE - phase
        before, after = _SHARPNESS * phase * rest * rest, _SHARPNESS * phase * phase * rest
        rise = phase + phase * rest * (phase - rest)
        weights[0, x], weights[1, x] = before, _ONE - rise - after
        weights[2, x], weights[3, x] = rise - before, after
