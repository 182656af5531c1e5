"""Undistorts two views and turns them, so that a point lies in the same row of both."""

from math import isclose

import cv2
import numpy as np

from common.errors import InputError
from common.sources.calibration import Eye, read_calibration
from common.sources.checks import Size, size_text
from common.sources.source import Images, SourceInfo
from common.video.image import GREY_LEVEL, Image, Plane

_BLACK_LEVEL = 16
_SAME_SHAPE = 0.01


class Rectifier:
    """It works on views that have been scaled to the session's size."""

    def __init__(self, path: str, info: SourceInfo, stored: Size | None) -> None:
        """`stored` is a view's size before scaling, if that is known."""
        if len(info.views) != 2:
            raise InputError(
                "--calibration rectifies two views, and the source has one; give --right or --layout"
            )
        size = info.width, info.height
        stored = stored or size
        calibration = read_calibration(path, stored)
        made = calibration.size
        same_shape = isclose(made[0] / made[1], stored[0] / stored[1], rel_tol=_SAME_SHAPE)
        if not same_shape and isclose(made[1] / made[0], stored[0] / stored[1], rel_tol=_SAME_SHAPE):
            raise InputError(
                f"--calibration: {path!r} was made at {size_text(made)}, a quarter turn from views of "
                f"{size_text(stored)}; calibrate on upright images, as a player shows them"
            )
        self._warps = {
            view: (_Warp(eye, made, size), _Warp(eye, made, (size[0] // 2, size[1] // 2)))
            for view, eye in (("left", calibration.left), ("right", calibration.right))
        }
        notes = {
            f"{path!r} states no size, so it is taken to be for views of {size_text(stored)}; "
            "if it is not, add image_width and image_height.": not calibration.states_size,
            f"{path!r} was made at {size_text(made)}, and is stretched to views of {size_text(stored)}. "
            "That is wrong if the camera crops to get that shape.": not same_shape,
        }
        self.notes = tuple(note for note, applies in notes.items() if applies)

    def __call__(self, images: Images) -> Images:
        return {
            view: Image(luma(image.y, _BLACK_LEVEL), chroma(image.u, GREY_LEVEL), chroma(image.v, GREY_LEVEL))
            for view, image in images.items()
            for luma, chroma in [self._warps[view]]
        }


class _Warp:
    def __init__(self, eye: Eye, made: Size, size: Size) -> None:
        x, y = size[0] / made[0], size[1] / made[1]
        # Scaling keeps the image's corner, which lies half a pixel from the first pixel's centre.
        scale = np.array([[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2], [0, 0, 1]])
        self._maps = cv2.initUndistortRectifyMap(
            scale @ eye.intrinsics, eye.distortion, eye.rotation, scale @ eye.rectified, size, cv2.CV_16SC2
        )

    def __call__(self, plane: Plane, outside: int) -> Plane:
        return cv2.remap(plane, *self._maps, cv2.INTER_LINEAR, borderValue=(outside,))
