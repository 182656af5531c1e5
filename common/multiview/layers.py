"""The view- and rate-scalable bitstream: a series of layers, each of which adds to one camera.

A layer is one byte (0x80, 0x40 if it opens a step, its part times 16, and its camera less 1), a length in two
bytes, and that many bytes. A camera's first layer is its shape. The others continue the embedded code of its
colour or its depth. A zero byte ends the series.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from common import embedded
from common.embedded import Shape
from common.errors import MalformedError
from common.multiview.rig import Rig, neighbours
from common.multiview.shot import Shot, Shots
from common.video.image import GREY_LEVEL, Image, Plane

HEADER_BYTES = 3
MAX_LAYER_BYTES = 0xFFFF
_PRESENT, _OPENS = 0x80, 0x40


class Part(IntEnum):
    COLOR = 0
    DEPTH = 1
    SHAPE = 2


class Layer(NamedTuple):
    camera: int
    part: Part
    data: bytes


@dataclass(frozen=True, eq=False)
class Frame:
    """A camera's colour or its depth, as far as it has come. It is decoded when it is first needed."""

    predictions: tuple[Plane, ...]
    shape: Shape
    data: bytes = b""

    @cached_property
    def planes(self) -> tuple[Plane, ...]:
        return embedded.decode(self.data, self.predictions, self.shape) if self.data else self.predictions


@dataclass(frozen=True, eq=False)
class Camera:
    frames: tuple[Frame, Frame]
    """By `Part`."""
    predicted: bool

    @property
    def has_color(self) -> bool:
        return self.predicted or bool(self.frames[Part.COLOR].data)

    @cached_property
    def shot(self) -> Shot:
        return Shot(Image(*self.frames[Part.COLOR].planes), *self.frames[Part.DEPTH].planes)

    def extended(self, layer: Layer) -> "Camera":
        color, depth = (
            replace(frame, data=frame.data + layer.data) if part == layer.part else frame
            for part, frame in enumerate(self.frames)
        )
        return Camera((color, depth), self.predicted)


Cameras = Mapping[int, Camera]


def shots_of(cameras: Cameras) -> dict[int, Shot]:
    """Those that views can be made from: a grey picture would only spoil its neighbour's."""
    return {number: camera.shot for number, camera in cameras.items() if camera.has_color}


def predictors(rig: Rig, cameras: Cameras, number: int) -> dict[int, Camera]:
    """The nearest to each side. The outermost cameras are coded on their own."""
    if number in (1, rig.cameras):
        return {}
    usable = [other for other, camera in cameras.items() if camera.has_color]
    return {other: cameras[other] for other in neighbours(usable, number)}


def insert(rig: Rig, cameras: Cameras, number: int, shape: Shape) -> Camera:
    """A camera with no bits yet. Its prediction stays as it is when its neighbours are refined later."""
    shots = shots_of(predictors(rig, cameras, number))
    if shots:
        start = rig.predict(shots, number)
    else:
        start = Shot(
            Image.grey(rig.width, rig.height), np.full((rig.height, rig.width), GREY_LEVEL, np.uint8)
        )
    return Camera((Frame(start.image.planes, shape), Frame((start.depth,), shape)), bool(shots))


def pack_step(layers: Sequence[Layer]) -> bytes:
    """A camera that a step inserts is predicted from the steps before."""
    return b"".join(
        bytes([_PRESENT | _OPENS * (index == 0) | layer.part << 4 | layer.camera - 1])
        + len(layer.data).to_bytes(2)
        + layer.data
        for index, layer in enumerate(layers)
    )


class Reader:
    """Decodes ever longer prefixes of one bitstream. What one has decoded serves the next."""

    def __init__(self, rig: Rig, bitstream: bytes) -> None:
        self._rig, self._bitstream = rig, bitstream
        self._offset = 0
        self._cameras: Cameras = {}
        self._before: Cameras = {}
        """The cameras as they were when the present step opened."""

    def shots(self, size_bytes: int) -> Shots:
        assert size_bytes >= self._offset
        for opens, layer, end in _layers(self._bitstream[:size_bytes], self._offset):
            before = self._cameras if opens else self._before
            if end > min(size_bytes, len(self._bitstream)):
                cut = self._cameras if layer.part is Part.SHAPE else self._with(layer, before)
                return shots_of(cut)
            self._cameras, self._before, self._offset = self._with(layer, before), before, end
        return shots_of(self._cameras)

    def _with(self, layer: Layer, before: Cameras) -> Cameras:
        rig, number = self._rig, layer.camera
        if number > rig.cameras or (layer.part is Part.SHAPE) == (number in self._cameras):
            raise MalformedError("a layer of no camera, or one that is out of turn")
        if layer.part is Part.SHAPE:
            camera = insert(rig, before, number, Shape.parse(layer.data, rig.width, rig.height))
        else:
            camera = self._cameras[number].extended(layer)
        return {**self._cameras, number: camera}


def decode_layers(prefix: bytes, rig: Rig) -> Shots:
    return Reader(rig, prefix).shots(len(prefix))


def _layers(data: bytes, offset: int) -> Iterator[tuple[bool, Layer, int]]:
    """Each with whether it opens a step, and where it would end if it were whole."""
    while offset + HEADER_BYTES <= len(data) and (first := data[offset]):
        if not first & _PRESENT or first >> 4 & 3 > max(Part):
            raise MalformedError("a layer of no known kind")
        start = offset + HEADER_BYTES
        offset = start + int.from_bytes(data[offset + 1 : start])
        yield bool(first & _OPENS), Layer((first & 15) + 1, Part(first >> 4 & 3), data[start:offset]), offset
