"""The built-in scene, from eight cameras on its line."""

from fractions import Fraction

from common.multiview.rig import LineRig
from common.multiview.shot import Shot, Shots
from common.sources.checks import Size
from common.sources.multiview.source import MultiviewSource

_CAMERAS = 8
_SIZE = 640, 480
_INSTANTS = 30
_NEAR_M, _FAR_M = 1.25, 30.0
"""Around all that the cameras see on their path, so that a level means the same in every run."""


def open_scene(start: int, frames: int | None, size: Size | None, fps: Fraction) -> MultiviewSource:
    # Slow to import, and files do not need it.
    from common.sources.scene import BASELINE_M, cameras_on_line, render

    width, height = size or _SIZE
    disparity_at_1m = cameras_on_line(0.0, _CAMERAS, width, height)[0].focal_px * BASELINE_M
    rig = LineRig(_CAMERAS, width, height, disparity_at_1m / _FAR_M, disparity_at_1m / _NEAR_M)

    def shoot(instant: int) -> Shots:
        time_s = float(instant / fps)
        renderings = (render(camera, time_s) for camera in cameras_on_line(time_s, _CAMERAS, width, height))
        return {
            number: Shot(rendering.image, rig.levels(disparity_at_1m / rendering.depth_m))
            for number, rendering in enumerate(renderings, 1)
        }

    return MultiviewSource(rig, range(start, start + (frames or _INSTANTS)), shoot)
