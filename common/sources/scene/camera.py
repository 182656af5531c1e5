"""Pinhole cameras, and the rig that carries them through the scene.

The world is right-handed and in metres: x to the right, y ahead, z up, with the floor at z = 0.
A camera's axes are OpenCV's: x to the right, y down, z along the optical axis.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from common.limits import MAX_CAMERAS

Floats = NDArray[np.float64]

BASELINE_M = 0.065
"""Between neighbours on the rig: the distance between an adult's eyes."""

_FOCAL_PER_WIDTH = 0.85  # 61 degrees across


@dataclass(frozen=True, slots=True, eq=False)
class Camera:
    """A point X of the world is at `rotation @ (X - position_m)` in the camera's axes."""

    position_m: Floats
    rotation: Floats
    focal_px: float
    principal_px: tuple[float, float]
    """Column and row of the optical axis. The centre of the top left pixel is (0, 0)."""
    width: int
    height: int

    @classmethod
    def looking_at(
        cls, position_m: ArrayLike, target_m: ArrayLike, focal_px: float, width: int, height: int
    ) -> "Camera":
        """An upright camera with the target in the middle of its image."""
        position = np.array(position_m, np.float64)
        x, y, z = (np.asarray(target_m, np.float64) - position).tolist()
        yaw, pitch = math.atan2(x, y), math.atan2(z, math.hypot(x, y))
        sin_yaw, cos_yaw, sin_pitch, cos_pitch = (f(a) for a in (yaw, pitch) for f in (math.sin, math.cos))
        right = (cos_yaw, -sin_yaw, 0.0)
        down = (sin_yaw * sin_pitch, cos_yaw * sin_pitch, -cos_pitch)
        ahead = (sin_yaw * cos_pitch, cos_yaw * cos_pitch, sin_pitch)
        middle = ((width - 1) / 2, (height - 1) / 2)
        return cls(position, np.array([right, down, ahead]), focal_px, middle, width, height)

    @property
    def intrinsics(self) -> Floats:
        """The matrix K, from the camera's axes to homogeneous pixels."""
        column, row = self.principal_px
        return np.array([[self.focal_px, 0, column], [0, self.focal_px, row], [0, 0, 1]], np.float64)

    @property
    def rays(self) -> Floats:
        """The matrix from (column, row, 1) to the step in the world that adds one metre of depth."""
        column, row = self.principal_px
        inverse = np.array([[1, 0, -column], [0, 1, -row], [0, 0, self.focal_px]]) / self.focal_px
        return np.asarray(np.transpose(self.rotation) @ inverse, np.float64)


def cameras_on_line(time_s: float, count: int, width: int, height: int) -> tuple[Camera, ...]:
    """Rectified cameras from left to right, `BASELINE_M` apart and centred on the rig's path."""
    if not 1 <= count <= MAX_CAMERAS:
        raise ValueError(f"the rig holds 1 to {MAX_CAMERAS} cameras, not {count}")

    def swing(period_s: float) -> float:
        return math.sin(math.tau * time_s / period_s)

    position = (1.2 * swing(19.0), -3.75 + 0.3 * swing(29.0), 1.45 + 0.12 * swing(13.0))
    target = (-0.25 * swing(23.0), 1.2, 1.2)
    rig = Camera.looking_at(position, target, _FOCAL_PER_WIDTH * width, width, height)
    offsets_m = [(index - (count - 1) / 2) * BASELINE_M for index in range(count)]
    return tuple(
        Camera(
            rig.position_m + offset_m * rig.rotation[0],
            rig.rotation,
            rig.focal_px,
            rig.principal_px,
            width,
            height,
        )
        for offset_m in offsets_m
    )
