"""What the other eye tells about this one: how the scene has moved, and what it looks like now.

Both are carried across by the disparity between the two views' pasts, and are trusted as far as those matched.
"""

import numpy as np

from common.video.h264 import MACROBLOCK
from common.video.image import Image
from receiver.concealment import baseline, fields
from receiver.concealment.compensation import Term
from receiver.concealment.damage import Damage, Mask, ViewState
from receiver.concealment.fields import Field, follow
from receiver.concealment.matching import Scales, match

DISPARITY_SWEEP_PX = 128

_HALF_TRUST_LEVELS = 12.0
"""Where the pasts differ by this many grey levels, the other eye's motion counts as much as our own."""
_NOISE_LEVELS = 0.5
"""No prediction over time is taken to be better than this."""
_LEAST_WEIGHT = 0.1
"""A smaller share of the prediction is not worth its time."""
_BRIGHTNESS_HALVINGS = 2
_BRIGHTNESS_CELL_PX = 2**_BRIGHTNESS_HALVINGS


def readable(view: ViewState) -> Image:
    """The view's image, with no rubbish in it."""
    if not view.lost.any():
        return view.image
    image = view.image.copy()
    baseline.conceal(Damage(ViewState(image, view.lost, view.past), key=False))
    return image


class OtherEye:
    def __init__(self, past: Scales, other: ViewState, wanted: Mask, motion: Field) -> None:
        """Compare `other` with this view's `past`, around the wanted macroblocks. `motion` is a first guess."""
        self._luma = readable(other).y
        self._arrived = (~other.lost).astype(np.float32)
        theirs = Scales(other.past[0].y)
        details = past.pyramid(detail_only=True), theirs.pyramid(detail_only=True)
        self._disparity = match(*details, wanted, np.zeros_like(motion), DISPARITY_SWEEP_PX)
        # Disparity may lead anywhere along a row.
        rows = wanted | wanted.any(axis=1, keepdims=True)
        self._motion = match(Scales(self._luma).pyramid(), theirs.pyramid(), rows, motion)
        self._brightness = _brightness_difference(past, theirs, self._disparity.vectors)

    def improve(self, motion: Field) -> Field:
        """Draw this view's guessed motion towards that which the other eye saw."""
        disparity, mismatch = follow(self._disparity.vectors, motion), follow(self._disparity.error, motion)
        trust = follow(self._arrived, disparity) ** 2 / (1 + (mismatch / _HALF_TRUST_LEVELS) ** 2)
        improved: Field = motion + trust[..., None] * (follow(self._motion.vectors, disparity) - motion)
        return improved

    def term(self, motion: Field) -> Term:
        """The other eye's present image, seen from here, weighted against the past by inverse variance.

        Our past is expected to predict as badly as theirs did, and their image as badly as it did before.
        """
        disparity = follow(self._disparity.vectors, motion)
        over_time = (follow(self._motion.error, disparity) + _NOISE_LEVELS) ** 2
        across_views = follow(self._disparity.error, motion) ** 2
        weight = (follow(self._arrived, disparity) * over_time / (over_time + across_views)).astype(
            np.float32
        )
        weight[weight < _LEAST_WEIGHT] = 0
        return Term(self._luma, disparity, weight, follow(self._brightness, motion))


def _brightness_difference(ours: Scales, theirs: Scales, disparity: Field) -> Field:
    """By how much each of our macroblocks is brighter than its counterpart."""
    mine, other = (each.halved(_BRIGHTNESS_HALVINGS).astype(np.float32) for each in (ours, theirs))
    aligned = follow(other, fields.resize(disparity, mine.shape), _BRIGHTNESS_CELL_PX)
    return fields.means(mine - aligned, MACROBLOCK // _BRIGHTNESS_CELL_PX)
