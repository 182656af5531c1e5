"""A new view from one or two calibrated cameras in any pose: full 3D warping, by the steps of `synthesis`."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from common import vector
from common.geometry import holes, merging, reprojection, synthesis
from common.geometry.pose import Pose, transfer
from common.geometry.warping import Floats
from common.video.image import GREY_LEVEL, Image, Plane

_CHROMA = (2.0, 2.0), (0.0, 0.5)
"""The step and the first place of the chroma samples, in luma pixels."""
_LEAST_SPAN_PX = 1e-12


@dataclass(frozen=True, slots=True, eq=False)
class Route:
    """From some references to a new view. It depends on the poses alone."""

    forward: list[Floats]
    backward: list[Floats]
    share: np.float32
    """The second reference's, where both see one surface."""
    tolerance: np.float32
    """The most by which two values of 1/Z on one surface differ."""

    @classmethod
    def between(cls, sources: Sequence[Pose], target: Pose, share: float) -> "Route":
        span = sources[0].distance(sources[-1]) or sources[0].distance(target)
        return cls(
            [transfer(source, target) for source in sources],
            [transfer(target, source) for source in sources],
            np.float32(share),
            np.float32(synthesis.SAME_SURFACE_PX / max(span * target.focal_x_px, _LEAST_SPAN_PX)),
        )


@dataclass(frozen=True, slots=True, eq=False)
class Surfaces:
    """What the new camera sees: each reference's 1/Z there, negative where it shows nothing."""

    seen: list[Floats]
    shares: Floats
    nearest: Floats

    @classmethod
    def of(cls, nearness: Sequence[Floats], route: Route) -> "Surfaces":
        seen = [np.empty_like(each) for each in nearness]
        for each, forward, landed in zip(nearness, route.forward, seen, strict=True):
            reprojection.project(each, forward, landed)
        shares, nearest = np.empty_like(seen[0]), np.empty_like(seen[0])
        _weigh(seen[0], seen[-1], route.share, route.tolerance, shares, nearest)
        return cls(seen, shares, nearest)

    def halved(self) -> "Surfaces":
        *seen, shares, nearest = (each[::2, ::2].copy() for each in (*self.seen, self.shares, self.nearest))
        return Surfaces(seen, shares, nearest)

    def paint(self, planes: Sequence[Plane], backward: Sequence[Floats]) -> Floats:
        layers = [np.empty_like(self.nearest) for _ in planes]
        for plane, seen, matrix, layer in zip(planes, self.seen, backward, layers, strict=True):
            reprojection.fetch(np.require(plane, np.uint8, ("C", "W")), seen, matrix, layer)
        return self.merge(layers, GREY_LEVEL)

    def merge(self, layers: Sequence[Floats], blank: float) -> Floats:
        """One value for each pixel, from each reference's. It is `blank` only if they show nothing at all."""
        values = np.empty_like(self.nearest)
        _blend(layers[0], layers[-1], self.shares, self.nearest, np.float32(blank), values)
        holes.fill(self.nearest, values)
        return values


def widen(levels: Plane) -> Plane:
    """Grow near things by a pixel all round. Their outlines are mixed with their colour."""
    return cv2.dilate(levels, np.ones((3, 3), np.uint8))


def view(
    images: Sequence[Image], widened: Sequence[Floats], sources: Sequence[Pose], target: Pose, share: float
) -> Image:
    route = Route.between(sources, target, share)
    surfaces = Surfaces.of(widened, route)
    luma = surfaces.paint([image.y for image in images], route.backward)
    _soften(luma, surfaces.nearest, route.tolerance)
    halved = surfaces.halved()
    backward = [transfer(target.on_grid(*_CHROMA), source.on_grid(*_CHROMA)) for source in sources]
    u, v = (halved.paint([image.planes[plane] for image in images], backward) for plane in (1, 2))
    return Image(stored(luma), stored(u), stored(v))


def nearness(maps: Sequence[Floats], route: Route) -> Floats:
    """1/Z in the new camera's own axes."""
    surfaces = Surfaces.of(maps, route)
    return surfaces.merge(surfaces.seen, 0)


def stored(values: Floats) -> Plane:
    plane = np.empty(values.shape, np.uint8)
    _store(values, plane)
    return plane


@vector.kernel
def _weigh(
    first: Floats, second: Floats, share: np.float32, tolerance: np.float32, shares: Floats, nearest: Floats
) -> None:
    for y in range(len(first)):
        merging.weigh(first[y], second[y], share, tolerance, shares[y], nearest[y])


@vector.kernel
def _blend(
    first: Floats, second: Floats, shares: Floats, nearest: Floats, blank: np.float32, values: Floats
) -> None:
    for y in range(len(values)):
        for x in range(values.shape[1]):
            # In this form a share of 0 or 1 is exact, however small 1/Z is beside the mark of a hole.
            mixed = (np.float32(1) - shares[y, x]) * first[y, x] + shares[y, x] * second[y, x]
            values[y, x] = blank if nearest[y, x] < 0 else mixed


@vector.kernel
def _soften(values: Floats, nearest: Floats, tolerance: np.float32) -> None:
    for y in range(len(values)):
        merging.soften(values[y].copy(), nearest[y], tolerance, values[y])


@vector.kernel
def _store(values: Floats, plane: Plane) -> None:
    for y in range(len(plane)):
        merging.store(values[y], plane[y])
