"""What a client sees at every viewpoint, against the views made from the uncompressed cameras."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from common import metrics
from common.multiview.block import decode_block
from common.multiview.rig import Rig
from common.multiview.shot import Shots
from common.video.image import Image

Errors = NDArray[np.float64]
"""The luma MSE at each viewpoint."""


class InstantScorer:
    def __init__(self, rig: Rig, shots: Shots, viewpoints: Iterable[float]) -> None:
        self._size = rig.width, rig.height
        self._references = {viewpoint: rig.view(shots, viewpoint).y for viewpoint in viewpoints}
        self._errors: dict[bytes, Errors] = {}

    def views(self, prefix: bytes, viewpoints: Iterable[float]) -> list[Image]:
        """From the bytes alone."""
        decoded = decode_block(prefix)
        return [
            Image.grey(*self._size) if decoded is None else decoded[0].view(decoded[1], each)
            for each in viewpoints
        ]

    def errors(self, prefix: bytes) -> Errors:
        if prefix not in self._errors:
            pairs = zip(self.views(prefix, self._references), self._references.values(), strict=True)
            self._errors[prefix] = np.array([metrics.mse(view.y, reference) for view, reference in pairs])
        return self._errors[prefix]

    def levels(self, block: bytes, window_symbols: Sequence[int]) -> Errors:
        """A row for each number of windows, from none."""
        symbol_bytes = len(block) // max(1, window_symbols[-1])
        return np.array([self.errors(block[: size * symbol_bytes]) for size in (0, *window_symbols)])
