"""The scene from cameras on an arc, saved as Microsoft's Ballet is.

It shares no code with the reader. It follows the sample code that comes with that set: the world has the axes of
a middle camera with y up, rows count from the bottom, a depth is the world's z, and cam0 is on the right.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from common.sources.scene import Camera, render
from common.video.image import Plane

FPS = 15
MIN_Z, MAX_Z = 1.5, 40.0
_TARGET_M = np.array([0.0, 1.2, 1.2])
_RADIUS_M = 5.0
_STEP_RAD = math.radians(2)
_Y_UP = np.diag([1.0, -1.0, 1.0])


def arc_camera(viewpoint: float, cameras: int, size: tuple[int, int]) -> Camera:
    """From 1, on the left. As on a real rig, the cameras differ in height, roll, lens and principal point."""
    along = viewpoint - (cameras + 1) / 2
    angle, roll = along * _STEP_RAD, along * 0.008
    position = _TARGET_M + np.array(
        [_RADIUS_M * math.sin(angle), -_RADIUS_M * math.cos(angle), 0.3 + 0.02 * along]
    )
    width, height = size
    upright = Camera.looking_at(position, _TARGET_M, (0.85 + 0.004 * along) * width, width, height)
    rolled = np.array([[math.cos(roll), -math.sin(roll), 0], [math.sin(roll), math.cos(roll), 0], [0, 0, 1]])
    principal = (0.52 + 0.003 * along) * width, (0.44 - 0.004 * along) * height
    return replace(upright, rotation=rolled @ upright.rotation, principal_px=principal)


def save_arc(folder: Path, cameras: int, instants: int, size: tuple[int, int]) -> Path:
    """Instant N shows the time N / `FPS`."""
    origin = arc_camera(cameras // 2 + 1, cameras, size)
    blocks = []
    for number in range(cameras):
        camera = arc_camera(cameras - number, cameras, size)
        blocks.append(_calibration(number, camera, origin))
        within = folder / f"cam{number}"
        within.mkdir(parents=True)
        for instant in range(instants):
            rendering = render(camera, instant / FPS)
            stem = f"cam{number}-f{instant:03}"
            color = rendering.image.to_frame().to_ndarray(format="bgr24")
            cv2.imwrite(str(within / f"color-{stem}.jpg"), color, [cv2.IMWRITE_JPEG_QUALITY, 98])
            cv2.imwrite(str(within / f"depth-{stem}.png"), _levels(camera, rendering.depth_m, origin))
    (folder / "calibParams-arc.txt").write_text("\n".join(blocks))
    (folder / "depth-range.toml").write_text(f"min_z = {MIN_Z}\nmax_z = {MAX_Z}\n")
    return folder


def _calibration(number: int, camera: Camera, origin: Camera) -> str:
    column, row = camera.principal_px
    intrinsics: list[list[float]] = [
        [camera.focal_px, 0, column],
        [0, camera.focal_px, camera.height - 1 - row],
        [0, 0, 1],
    ]
    rotation = _Y_UP @ camera.rotation @ origin.rotation.T @ _Y_UP
    translation = _Y_UP @ camera.rotation @ (origin.position_m - camera.position_m)
    rows: list[Iterable[float]] = [*intrinsics, [0, 0], *np.column_stack([rotation, translation])]
    return f"{number}\n" + "".join("\t".join(f"{value:.6f}" for value in row) + "\n" for row in rows)


def _levels(camera: Camera, depth_m: Plane, origin: Camera) -> Plane:
    rows, columns = np.indices(depth_m.shape)
    rays = np.dstack([columns, rows, np.ones_like(rows)]) @ camera.rays.T
    z = (camera.position_m + rays * depth_m[..., None] - origin.position_m) @ origin.rotation[2]
    levels: Plane = 255 * (1 / z - 1 / MAX_Z) / (1 / MIN_Z - 1 / MAX_Z)
    return np.dstack([levels.round().clip(0, 255).astype(np.uint8)] * 3)
