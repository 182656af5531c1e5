"""Concealment: what is shown, and predicted from, where slices did not arrive.

A method writes every pixel of every lost macroblock of `damage.view.image`, and changes nothing else. It reads
no lost area of either view, and its result depends on its argument alone.
"""

from collections.abc import Callable
from itertools import product

import cv2
import numpy as np

from common.video.image import Image
from receiver.concealment import baseline, layers, predictive
from receiver.concealment.damage import Damage, Mask, ViewState

__all__ = ["METHODS", "Damage", "Mask", "ViewState", "warm_up", "warm_up_depth"]

cv2.setNumThreads(1)  # The arrays are small, so a pool of threads costs more than it saves.

METHODS: dict[str, Callable[[Damage], None]] = {
    "copy": baseline.conceal,
    "layers": layers.conceal,
    "best": predictive.conceal,
}


def warm_up() -> None:
    """Compile the kernels now, so that the first loss of a live run does not wait for them."""
    lost = np.eye(2, dtype=np.bool_)
    # numba compiles apart for planes with padded rows and without.
    for image in (Image.grey(32, 32), Image.grey(64, 32).crop(32, 32)):
        view = ViewState(image, lost, (Image.grey(32, 32),) * 2)
        for method in METHODS.values():
            method(Damage(view, key=True, other=view, inter_view=True))


def warm_up_depth() -> None:
    lost = np.eye(2, dtype=np.bool_)
    color = ViewState(Image.grey(32, 32), lost, (Image.grey(32, 32),))
    images = Image.blank(32, 32, 10), Image.blank(64, 32, 10).crop(32, 32)
    for image in images:
        for past in product(images, repeat=2):
            predictive.conceal(Damage(ViewState(image, lost, past), key=False, color=color))
