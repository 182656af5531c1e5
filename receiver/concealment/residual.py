"""What stands in for the lost residual of `scalable`: the previous one where that still fits, and else zero."""

import numpy as np

from common import metrics
from common.video.h264 import MACROBLOCK
from common.video.image import Image
from receiver.concealment import baseline
from receiver.concealment.damage import Mask, ViewState

_KEPT_INSTANTS = 3
"""Slow motion passes the test of each instant, and still leaves an older residual out of place."""


def conceal(residual: ViewState, base: ViewState | None, keep: bool) -> None:
    """Without `keep` it is zero. Where the base is lost too, both layers are copied either way."""
    baseline.freeze(residual)
    area, zero = residual.lost, Image.grey(residual.image.width, residual.image.height)
    if keep and residual.staleness < _KEPT_INSTANTS:
        if base is None or not base.past:
            return
        area = area & _moved(base, residual.image, zero)
    if base is not None:
        area = area & ~base.lost.repeat(2, axis=0).repeat(2, axis=1)[: len(area), : area.shape[1]]
    baseline.paste(residual.image, zero, area)


def _moved(base: ViewState, residual: Image, zero: Image) -> Mask:
    """The residual's macroblocks whose mean square is less than that of the base's change under them."""
    energies = metrics.macroblock_errors(residual.y, zero.y)
    (rows, columns), side = energies.shape, MACROBLOCK // 2
    change = (base.image.y.astype(np.int32) - base.past[0].y)[: rows * side, : columns * side]
    squares = np.square(change).reshape(rows, side, columns, side).mean(axis=(1, 3))
    return np.asarray(squares > energies / MACROBLOCK**2)
