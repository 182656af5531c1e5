"""Calibrated cameras in any pose."""

import functools
import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from common.geometry import posed
from common.geometry.pose import Pose, transfer
from common.geometry.warping import Floats
from common.multiview.rigs.base import Rig, Sketch, single
from common.multiview.shot import Shot, Shots
from common.video.image import Image, Plane

POSE = struct.Struct(f"!{len(Pose._fields)}f")
_MAX_LENS_PX = 1e6
_MAX_TURN = 1.001
"""Half a turn is 1, and every rotation is at most that about some axis."""
_SKETCH_POINTS = 6000
_KEPT_ROUTES = 4096


@dataclass(frozen=True)
class PosedRig(Rig):
    """`far` and `near` are values of 1/Z, with Z along each camera's own axis."""

    KIND = 1

    poses: tuple[Pose, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "poses", tuple(Pose(*map(single, pose)) for pose in self.poses))
        if len(self.poses) != self.cameras:
            raise ValueError(f"{self.cameras} cameras have {len(self.poses)} poses")
        for pose in self.poses:
            if min(pose.focal_x_px, pose.focal_y_px) < 1 or max(map(abs, pose[:5])) > _MAX_LENS_PX:
                raise ValueError("a focal length or a principal point is out of bounds")
            if math.hypot(pose.turn_x, pose.turn_y, pose.turn_z) > _MAX_TURN:
                raise ValueError("a rotation is out of bounds")

    def pack(self) -> bytes:
        return super().pack() + b"".join(POSE.pack(*pose) for pose in self.poses)

    def sketch(self) -> Sketch:
        return _GridSketch(self)

    def pose(self, viewpoint: float) -> Pose:
        """Between the two cameras beside it, whichever cameras the view is made from."""
        left = int(viewpoint)
        pose = self.poses[left - 1]
        return pose if left == viewpoint else pose.towards(self.poses[left], viewpoint - left)

    def placing(self, cameras: Sequence[int], viewpoint: float) -> tuple[list[Pose], Pose, float]:
        """The poses of one or two references and of the view, and the second reference's share in it."""
        share = (viewpoint - cameras[0]) / (cameras[1] - cameras[0]) if len(cameras) == 2 else 0.0
        return [self.pose(camera) for camera in cameras], self.pose(viewpoint), share

    def _view(self, chosen: Shots, viewpoint: float) -> Image:
        images = [shot.image for shot in chosen.values()]
        widened = [self.nearness(posed.widen(shot.depth)) for shot in chosen.values()]
        return posed.view(images, widened, *self.placing(list(chosen), viewpoint))

    def _predict(self, chosen: Shots, camera: int) -> Shot:
        route = posed.Route.between(*self.placing(list(chosen), camera))
        nearness = posed.nearness([self.nearness(shot.depth) for shot in chosen.values()], route)
        return Shot(self._view(chosen, camera), self.levels(nearness))


class _Sample(NamedTuple):
    luma: Plane
    thinned: Plane
    nearness: Floats


class _GridSketch(Sketch):
    """Depths are warped on a coarse grid. Colours come from the whole plane, so all of its noise counts."""

    def __init__(self, rig: PosedRig) -> None:
        self._rig = rig
        # Odd, so that the grid meets every phase of a coder's blocks.
        self._step = int(math.sqrt(rig.width * rig.height / _SKETCH_POINTS)) | 1
        self._kept = slice(self._step // 2, None, self._step)
        self.shape = len(range(rig.height)[self._kept]), len(range(rig.width)[self._kept])
        self._route = functools.lru_cache(_KEPT_ROUTES)(self._find_route)

    def sample(self, shot: Shot) -> _Sample:
        grid = self._kept, self._kept
        luma = shot.image.y.copy()
        return _Sample(luma, luma[grid].copy(), self._rig.nearness(posed.widen(shot.depth)[grid]))

    def _luma(self, chosen: Mapping[int, Any], viewpoint: float) -> Plane:
        samples: list[_Sample] = list(chosen.values())
        if viewpoint in chosen:
            return samples[0].thinned
        route = self._route(tuple(chosen), viewpoint)
        surfaces = posed.Surfaces.of([sample.nearness for sample in samples], route)
        return posed.stored(surfaces.paint([sample.luma for sample in samples], route.backward))

    def _find_route(self, cameras: tuple[int, ...], viewpoint: float) -> posed.Route:
        sources, target, share = self._rig.placing(cameras, viewpoint)
        grid = (self._step, self._step), (self._kept.start, self._kept.start)
        coarse = target.on_grid(*grid)
        return replace(
            posed.Route.between(sources, target, share),
            forward=[transfer(source.on_grid(*grid), coarse) for source in sources],
            backward=[transfer(coarse, source) for source in sources],
        )
