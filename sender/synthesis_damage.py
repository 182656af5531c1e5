"""What wrong depth does to the view that is synthesised from it, one baseline to the right.

Synthesis works row by row, so a sample of the rows gives the error at a fraction of the cost.
"""

import numpy as np
from numpy.typing import NDArray

from common import depth, geometry
from common.depth import DepthFormat
from common.video.h264 import MACROBLOCK
from common.video.image import Image

_ROW_STEP = 4


class SynthesisDamage:
    """Images are whole macroblocks in size, of which `size` is shown."""

    def __init__(
        self, color: Image, clean: Image, form: DepthFormat, size: tuple[int, int], scale: float
    ) -> None:
        self._form, self._size, self._scale = form, size, scale
        self._color = Image(*(np.ascontiguousarray(plane[::_ROW_STEP]) for plane in color.planes))
        self._clean = self._view(clean)

    def errors(self, damaged: Image) -> NDArray[np.float64]:
        """For each macroblock, its part of the synthesised view's luma MSE."""
        (width, height), (rows, columns) = self._size, self._clean.shape
        shown_rows = -(-height // _ROW_STEP)
        squares = np.square(self._view(damaged).astype(np.float32) - self._clean)
        squares[shown_rows:] = squares[:, width:] = 0
        bands = squares.reshape(-1, MACROBLOCK // _ROW_STEP, columns).sum(axis=1)
        sums = bands.reshape(rows * _ROW_STEP // MACROBLOCK, -1, MACROBLOCK).sum(axis=2, dtype=np.float64)
        return np.asarray(sums / (shown_rows * width))

    def _view(self, levels: Image) -> NDArray[np.uint8]:
        disparity = depth.to_disparity(levels.y[::_ROW_STEP], self._form, self._scale)
        return geometry.synthesize([geometry.Reference(self._color, disparity, 0.0)], 1.0).y


def warm_up(form: DepthFormat) -> None:
    SynthesisDamage(Image.grey(32, 32), Image.blank(32, 32, 10), form, (32, 32), 1.0)
