"""Concealment of depth. Every level is copied from somewhere: a mean of two surfaces would lie on neither."""

import numpy as np

from common.depth import HOLE_BELOW
from common.jit import kernel
from common.video.h264 import MACROBLOCK
from common.video.image import Image, Plane
from receiver.concealment.damage import Mask, ViewState
from receiver.concealment.fields import Field
from receiver.concealment.matching import Scales, match


def copy(view: ViewState) -> None:
    """From the previous picture, or in the first from the nearest row that came."""
    _flatten_chroma(view.image)
    if view.past:
        _follow(view, _rest(view))
        return
    rows = np.arange(view.image.height)
    for column in np.flatnonzero(view.lost.any(axis=0)):
        strip = view.image.y[:, column * MACROBLOCK : (column + 1) * MACROBLOCK]
        came = rows[~view.lost[:, column].repeat(MACROBLOCK)]
        strip[:] = strip[came[np.searchsorted((came[1:] + came[:-1]) / 2, rows)]] if len(came) else 0


def follow_color(view: ViewState, color: ViewState | None) -> None:
    """Move the previous depth as the colour moved, by whole pixels. The colour has been concealed already."""
    if color is None or not (view.past and color.past) or color.lost.shape != view.lost.shape:
        copy(view)
        return
    now, before = (Scales(image.y).pyramid() for image in (color.image, color.past[0]))
    motion = match(now, before, view.lost, _rest(view)).vectors
    _flatten_chroma(view.image)
    _follow(view, np.ascontiguousarray(motion))


def _rest(view: ViewState) -> Field:
    return np.zeros((*view.lost.shape, 2), np.float32)


def _follow(view: ViewState, motion: Field) -> None:
    _move(view.image.y, view.past[0].y, view.past[-1].y, view.lost, motion)


def _flatten_chroma(image: Image) -> None:
    image.overwrite(Image.of_levels(image.y))


@kernel
def _move(levels: Plane, previous: Plane, before: Plane, lost: Mask, motion: Field) -> None:
    """Holes stay in place: most are the sensor's own, such as its blind border, and do not move with the scene."""
    height, width = levels.shape
    for row, column in np.argwhere(lost):
        across, down = round(motion[row, column, 0]), round(motion[row, column, 1])
        for y in range(row * MACROBLOCK, (row + 1) * MACROBLOCK):
            for x in range(column * MACROBLOCK, (column + 1) * MACROBLOCK):
                moved = previous[min(max(y + down, 0), height - 1), min(max(x + across, 0), width - 1)]
                stays = moved < HOLE_BELOW or max(previous[y, x], before[y, x]) < HOLE_BELOW
                levels[y, x] = previous[y, x] if stays else moved
