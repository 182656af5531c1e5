"""What every rig offers, and which cameras a view is made from."""

import struct
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from common.geometry.warping import Floats
from common.limits import MAX_CAMERAS, MAX_HEIGHT, MAX_WIDTH, MIN_SIDE
from common.multiview.shot import Shot, Shots
from common.video.image import GREY_LEVEL, Image, Plane

HEADER = struct.Struct("!BBHHff")
"""Kind, cameras, width, height, far, near."""
NEAREST_LEVEL = 255
_FLOAT_RANGE = 1e-12, 1e12


class Sketch(ABC):
    """A cheap stand-in for `Rig.view`. The MSE between two sketches follows that between the two views."""

    shape: tuple[int, int]

    @abstractmethod
    def sample(self, shot: Shot) -> object:
        """What `luma` needs of a shot, whichever camera took it."""

    def luma(self, samples: Mapping[int, object], viewpoint: float) -> Plane:
        """Some pixels of the view, always the same ones. It may be shared, so do not change it."""
        chosen = {camera: samples[camera] for camera in neighbours(samples, viewpoint)}
        return self._luma(chosen, viewpoint) if chosen else np.full(self.shape, GREY_LEVEL, np.uint8)

    @abstractmethod
    def _luma(self, chosen: Mapping[int, Any], viewpoint: float) -> Plane: ...


@dataclass(frozen=True)
class Rig(ABC):
    """Cameras, numbered from 1 and from the left. Numbers are held as `pack` sends them, so both ends warp alike."""

    KIND: ClassVar[int]

    cameras: int
    width: int
    height: int
    far: float
    """What depth level 0 stands for: a multiple of 1/Z, which each kind of rig names."""
    near: float
    """The same for level 255."""

    def __post_init__(self) -> None:
        if not 2 <= self.cameras <= MAX_CAMERAS:
            raise ValueError(f"a rig has 2 to {MAX_CAMERAS} cameras, not {self.cameras}")
        for side, limit in (self.width, MAX_WIDTH), (self.height, MAX_HEIGHT):
            if side % 2 or not MIN_SIDE <= side <= limit:
                raise ValueError(f"a side must be even and from {MIN_SIDE} to {limit}, not {side}")
        object.__setattr__(self, "far", single(self.far))
        object.__setattr__(self, "near", single(self.near))
        if not _FLOAT_RANGE[0] <= self.far < self.near:
            raise ValueError("the range of depths is empty, or out of bounds")

    def view(self, shots: Shots, viewpoint: float) -> Image:
        """From the nearest given camera on each side, or the one nearest if a side has none."""
        chosen = self._choose(shots, viewpoint)
        if not chosen:
            return Image.grey(self.width, self.height)
        return chosen[int(viewpoint)].image if viewpoint in chosen else self._view(chosen, viewpoint)

    def predict(self, shots: Shots, camera: int) -> Shot:
        """The same view, with its depth in the camera's own axes. With no shots, all of it is far."""
        chosen = self._choose(shots, camera)
        if not chosen:
            return Shot(Image.grey(self.width, self.height), np.zeros((self.height, self.width), np.uint8))
        return chosen[camera] if camera in chosen else self._predict(chosen, camera)

    def pack(self) -> bytes:
        return HEADER.pack(self.KIND, self.cameras, self.width, self.height, self.far, self.near)

    @abstractmethod
    def sketch(self) -> Sketch: ...

    def nearness(self, depth: Plane) -> Floats:
        """Levels in the unit of `far` and `near`."""
        step = np.float32((self.near - self.far) / NEAREST_LEVEL)
        values: Floats = np.multiply(depth, step, dtype=np.float32, order="C")
        values += np.float32(self.far)
        return values

    def levels(self, nearness: Floats) -> Plane:
        """The inverse of `nearness`. What lies beyond a plane is put on it."""
        levels = (nearness - np.float32(self.far)) * np.float32(NEAREST_LEVEL / (self.near - self.far))
        return np.asarray(np.rint(levels).clip(0, NEAREST_LEVEL), np.uint8)

    @abstractmethod
    def _view(self, chosen: Shots, viewpoint: float) -> Image: ...

    @abstractmethod
    def _predict(self, chosen: Shots, camera: int) -> Shot: ...

    def _choose(self, shots: Shots, viewpoint: float) -> Shots:
        if not all(1 <= place <= self.cameras for place in (viewpoint, *shots)):
            raise ValueError(f"cameras and viewpoints go from 1 to {self.cameras}")
        chosen = {camera: shots[camera] for camera in neighbours(shots, viewpoint)}
        for shot in chosen.values():
            if not shot.image.y.shape == shot.depth.shape == (self.height, self.width):
                raise ValueError(f"a shot of this rig must be {self.width}x{self.height}")
        return chosen


def neighbours(cameras: Iterable[int], viewpoint: float) -> list[int]:
    """The cameras that a view is made from, from the left: none, one or two."""
    given = sorted(cameras)
    left = [camera for camera in given if camera <= viewpoint]
    right = [camera for camera in given if camera >= viewpoint]
    return sorted({*left[-1:], *right[:1]})


def single(value: float) -> float:
    """Rounded to float32, and so small that a product of three stays finite."""
    if not abs(value) <= _FLOAT_RANGE[1]:
        raise ValueError(f"{value} is out of bounds")
    return float(np.float32(value))
