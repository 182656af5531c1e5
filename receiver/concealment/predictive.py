"""Concealment by prediction: guess the motion that the lost slices held, and apply it as a decoder would.

The guess is that things move on as they did. The other eye and the received macroblocks around the hole then
correct it, where there are any.
"""

import cv2
import numpy as np

from common.video.h264 import MACROBLOCK
from common.video.image import Image, Plane
from receiver.concealment import baseline, depth, fields, interview, spatial
from receiver.concealment.compensation import Term, predict
from receiver.concealment.damage import Damage, Mask, ViewState
from receiver.concealment.fields import Field
from receiver.concealment.matching import Match, Scales, match

FREEZE_AFTER_INSTANTS = 3
"""Guesses built on guesses smear, so a view that has been wholly lost for this long stands still."""

_MOTION_REACH_MACROBLOCKS = 0.8
_SEAM_CELL_PX = 4
_SEAM_REACH_CELLS = 1.2
_CUT_FLOOR_LEVELS = 2.0
"""Flat areas have no contrast, and yet their noise is no sign of a cut."""


def conceal(damage: Damage) -> None:
    view, other = damage.view, damage.other
    if other is not None and other.lost.all():
        other = None
    if view.lost.all() and view.staleness >= FREEZE_AFTER_INSTANTS:
        baseline.freeze(view)
    elif view.image.bits > 8:
        depth.follow_color(view, damage.color)
    elif view.past:
        _predict(view, other if other is not None and other.past else None)
    elif other is not None:
        # The other eye stands in for the past, and its disparity is found as if it were motion.
        stand_in = ViewState(view.image, view.lost, (interview.readable(other),))
        _predict(stand_in, None, interview.DISPARITY_SWEEP_PX)
    else:
        baseline.conceal(damage)


def _predict(view: ViewState, other: ViewState | None, sweep_px: int = 0) -> None:
    image, lost, past = view.image, view.lost, view.past[0]
    near = fields.grow(lost, 1)  # The macroblocks whose windows reach into the hole.
    rim = near & ~lost

    scales = [Scales(each.y) for each in view.past]
    motion = _extrapolate(scales, near)
    eye = None if other is None else interview.OtherEye(scales[0], other, near, motion)
    if eye is not None:
        motion = eye.improve(motion)
    if rim.any():
        baseline.freeze(view)  # Coarse windows reach into the hole, so it must hold something definite.
        seen = match(Scales(image.y).pyramid(finest=0), scales[0].pyramid(finest=0), rim, motion, sweep_px)
        if _is_cut(image.y, rim, seen):
            spatial.interpolate(image, lost)
            return
        motion = _correct(motion, rim, seen)

    whole = np.ones(lost.shape, np.float32)
    if eye is None:
        y = predict([Term(past.y, motion, whole)], near)
    else:
        borrowed = eye.term(motion)
        y = predict([Term(past.y, motion, whole - borrowed.weight), borrowed], near)
    # Chroma is smooth, and cameras differ in colour, so it comes from this view alone.
    u, v = (predict([Term(plane, motion, whole)], near) for plane in (past.u, past.v))
    if rim.any():
        for top, bottom in fields.runs(np.asarray(near.any(axis=1))):
            band = np.s_[top * MACROBLOCK : bottom * MACROBLOCK]
            _hide_seam(y[band], image.y[band], lost[top:bottom])
    baseline.paste(image, Image(y, u, v), lost)


def _extrapolate(past: list[Scales], wanted: Mask) -> Field:
    """The motion of the instant before, moved on with the things that had it."""
    rest = np.zeros((*wanted.shape, 2), np.float32)
    if len(past) < 2:
        return rest
    origins = fields.grow(wanted, 1)
    motion = match(past[0].pyramid(), past[1].pyramid(), origins, rest).vectors
    return fields.follow(motion, motion)


def _correct(motion: Field, rim: Mask, seen: Match) -> Field:
    """An error that the whole rim shares is the camera's, and holds across the hole. The rest is local."""
    error = seen.vectors - motion
    shared = np.median(error[rim], axis=0)
    corrected = motion + shared + fields.spread(error - shared, rim, _MOTION_REACH_MACROBLOCKS)
    return np.where(rim[..., None], seen.vectors, corrected)


def _is_cut(luma: Plane, rim: Mask, seen: Match) -> bool:
    """Whether the past matches the macroblocks around the hole worse than flat patches would."""
    blocks = luma.reshape(len(rim), MACROBLOCK, -1, MACROBLOCK).swapaxes(1, 2)[rim][:, ::4].astype(np.float32)
    contrast = np.abs(blocks - blocks.mean(axis=(1, 2), keepdims=True)).mean()
    return bool(seen.error[rim].mean() > contrast + _CUT_FLOOR_LEVELS)


def _hide_seam(predicted: Plane, received: Plane, lost: Mask) -> None:
    """Let the prediction's error just outside the hole fade into it."""
    cells = MACROBLOCK // _SEAM_CELL_PX
    hole = lost.repeat(cells, axis=0).repeat(cells, axis=1)
    error = fields.means(received, _SEAM_CELL_PX) - fields.means(predicted, _SEAM_CELL_PX)
    correction = fields.spread(error, fields.grow(hole, cells // 2) & ~hole, _SEAM_REACH_CELLS)
    predicted[:] = cv2.add(predicted, fields.resize(correction, predicted.shape), dtype=cv2.CV_8U)
