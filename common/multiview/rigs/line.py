"""Rectified cameras, evenly spaced on a line."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from common.geometry import Reference, rows, synthesize
from common.limits import MAX_WIDTH
from common.multiview.rigs.base import Rig, Sketch
from common.multiview.shot import Shot, Shots
from common.video.image import Image, Plane

_SKETCH_ROWS = 60
_GOLDEN = 0.618034


@dataclass(frozen=True)
class LineRig(Rig):
    """`far` and `near` are disparities between neighbouring cameras, in pixels."""

    KIND = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.near > MAX_WIDTH:
            raise ValueError(f"a disparity is at most {MAX_WIDTH} pixels, not {self.near}")

    def sketch(self) -> Sketch:
        return _RowSketch(self)

    def warp_depth(self, chosen: Shots, camera: int) -> Plane:
        """A camera's depth, from that of one other camera or of one on each side."""
        disparities = {place: self.nearness(shot.depth) for place, shot in chosen.items()}
        return self.levels(rows.disparity(disparities, camera))

    def _view(self, chosen: Shots, viewpoint: float) -> Image:
        references = [Reference(shot.image, self.nearness(shot.depth), at) for at, shot in chosen.items()]
        return synthesize(references, viewpoint)

    def _predict(self, chosen: Shots, camera: int) -> Shot:
        return Shot(self._view(chosen, camera), self.warp_depth(chosen, camera))


class _RowSketch(Sketch):
    """Rows are warped on their own, so these are exactly some rows of the view."""

    def __init__(self, rig: LineRig) -> None:
        self._rig = rig
        count = min(_SKETCH_ROWS, rig.height)
        bands = np.arange(count + 1) * rig.height // count
        # One row of each band, at uneven offsets: a fixed stride would meet one phase of a coder's blocks.
        self._rows = bands[:-1] + (np.arange(count) * _GOLDEN % 1 * np.diff(bands)).astype(int)
        self.shape = count, rig.width

    def sample(self, shot: Shot) -> rows.Rows:
        return rows.Rows.of(shot.image.y[self._rows], self._rig.nearness(shot.depth[self._rows]))

    def _luma(self, chosen: Mapping[int, Any], viewpoint: float) -> Plane:
        return rows.luma(chosen, viewpoint)
