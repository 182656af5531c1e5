"""The cost function (3): distortion over the viewpoints, by their popularity.

The paper takes it from a model. Here it is measured, on thinned pictures, since a plan asks thousands of times.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from itertools import count, pairwise
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from common import metrics
from common.multiview.rig import Rig
from common.multiview.shot import Shot, Shots
from common.video.image import GREY_LEVEL

_NEGLIGIBLE = 1e-6
"""Even a grey picture at so unpopular a viewpoint adds under 0.02 to the MSE."""


class _End(NamedTuple):
    camera: int
    serial: int


class Judge:
    """A viewpoint depends only on the nearest camera to each side, so each such stretch is measured once."""

    def __init__(self, rig: Rig, shots: Shots, weights: Mapping[float, float]) -> None:
        self._sketch = rig.sketch()
        self._weights = weights
        self._viewpoints = sorted(viewpoint for viewpoint in weights if weights[viewpoint] > _NEGLIGIBLE)
        originals = {camera: self._sketch.sample(shot) for camera, shot in shots.items()}
        self._references = {each: self._sketch.luma(originals, each) for each in self._viewpoints}
        self._serials = count()
        self._samples: WeakKeyDictionary[Shot, tuple[int, Any]] = WeakKeyDictionary()
        self._stretches: dict[tuple[int, int, tuple[_End, ...]], float] = {}

    def __call__(self, shots: Shots) -> float:
        viewpoints = self._viewpoints
        if not shots:
            return sum(
                self._weights[viewpoint] * metrics.mse(np.full_like(reference, GREY_LEVEL), reference)
                for viewpoint, reference in self._references.items()
            )
        cameras = sorted(shots)
        total = self._stretch(0, bisect_left(viewpoints, cameras[0]), shots, cameras[0])
        for camera in cameras:
            total += self._stretch(
                bisect_left(viewpoints, camera), bisect_right(viewpoints, camera), shots, camera
            )
        for left, right in pairwise(cameras):
            total += self._stretch(
                bisect_right(viewpoints, left), bisect_left(viewpoints, right), shots, left, right
            )
        return total + self._stretch(
            bisect_right(viewpoints, cameras[-1]), len(viewpoints), shots, cameras[-1]
        )

    def _stretch(self, start: int, stop: int, shots: Shots, *cameras: int) -> float:
        if start == stop:
            return 0.0
        known = {camera: self._sample(shots[camera]) for camera in cameras}
        key = start, stop, tuple(_End(camera, serial) for camera, (serial, _) in known.items())
        if key not in self._stretches:
            samples = {camera: sample for camera, (_, sample) in known.items()}
            self._stretches[key] = sum(
                self._weights[each] * metrics.mse(self._sketch.luma(samples, each), self._references[each])
                for each in self._viewpoints[start:stop]
            )
        return self._stretches[key]

    def _sample(self, shot: Shot) -> tuple[int, Any]:
        if shot not in self._samples:
            self._samples[shot] = next(self._serials), self._sketch.sample(shot)
        return self._samples[shot]
