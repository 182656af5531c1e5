"""Calibrated pinhole cameras, and the map from one's pixels to another's.

All of it is plain arithmetic in a fixed order. Trigonometry and BLAS round differently from machine to machine,
and a receiver must predict the very bytes that the sender did.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from common.geometry.warping import Floats

_Matrix = Sequence[Sequence[float]]


class Pose(NamedTuple):
    """The camera's axes are x to the right, y down and z ahead. The centre of the top left pixel is (0, 0)."""

    focal_x_px: float
    focal_y_px: float
    skew_px: float
    principal_x_px: float
    principal_y_px: float
    turn_x: float
    """The rotation from the world's axes to the camera's: its axis, times the tangent of a quarter of its angle."""
    turn_y: float
    turn_z: float
    x: float
    """The camera's place in the world, in the unit of depth."""
    y: float
    z: float

    @property
    def position(self) -> tuple[float, float, float]:
        return self.x, self.y, self.z

    @property
    def rotation(self) -> _Matrix:
        w, x, y, z = self._quaternion()
        return (
            (1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
            (2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
            (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
        )

    @property
    def rays(self) -> _Matrix:
        """From (column, row, 1) to the step in the world that adds one unit of depth."""
        across, down, skew, column, row = self[:5]
        inverse = (
            (1 / across, -skew / (across * down), (skew * row / down - column) / across),
            (0.0, 1 / down, -row / down),
            (0.0, 0.0, 1.0),
        )
        return _product(list(zip(*self.rotation, strict=True)), inverse)

    def on_grid(self, step: tuple[float, float], first: tuple[float, float]) -> "Pose":
        """The same camera, with a pixel at every `step` of these, from the column and row `first`."""
        across, down, skew, column, row = self[:5]
        return self._replace(
            focal_x_px=across / step[0],
            focal_y_px=down / step[1],
            skew_px=skew / step[0],
            principal_x_px=(column - first[0]) / step[0],
            principal_y_px=(row - first[1]) / step[1],
        )

    def towards(self, other: "Pose", share: float) -> "Pose":
        """That share of the way: in a straight line, and turning the short way round."""
        mine, theirs = self._quaternion(), other._quaternion()
        sign = math.copysign(1, _dot(mine, theirs))
        turn = [a + share * (sign * b - a) for a, b in zip(mine, theirs, strict=True)]
        scale = turn[0] + math.copysign(math.sqrt(_dot(turn, turn)), turn[0])
        mixed = Pose(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))
        return mixed._replace(turn_x=turn[1] / scale, turn_y=turn[2] / scale, turn_z=turn[3] / scale)

    def distance(self, other: "Pose") -> float:
        offset = _offset(self, other)
        return math.sqrt(_dot(offset, offset))

    def _quaternion(self) -> list[float]:
        turn = self.turn_x, self.turn_y, self.turn_z
        square = _dot(turn, turn)
        return [(1 - square) / (1 + square), *(2 * part / (1 + square) for part in turn)]


def transfer(source: Pose, target: Pose) -> Floats:
    """The 3x4 matrix from the source's (column, row, 1, 1/Z) to the target's (column, row, 1) times Z'/Z."""
    across, down, skew, column, row = target[:5]
    intrinsics = (across, skew, column), (0.0, down, row), (0.0, 0.0, 1.0)
    to_world = [(*ray, step) for ray, step in zip(source.rays, _offset(source, target), strict=True)]
    return np.array(_product(intrinsics, _product(target.rotation, to_world)), np.float32)


def _offset(one: Pose, other: Pose) -> list[float]:
    return [a - b for a, b in zip(one.position, other.position, strict=True)]


def _dot(one: Sequence[float], other: Sequence[float]) -> float:
    """`sum` rounds differently from one version of Python to the next."""
    return math.fsum(a * b for a, b in zip(one, other, strict=True))


def _product(left: _Matrix, right: _Matrix) -> _Matrix:
    return [[_dot(row, column) for column in zip(*right, strict=True)] for row in left]
