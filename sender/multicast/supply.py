"""One camera's embedded codes, from which layers of any size are cut."""

from dataclasses import replace

from common import embedded
from common.embedded import Shape
from common.multiview.layers import Camera, Cameras, Frame, Layer, Part, insert
from common.multiview.rig import Rig
from common.multiview.shot import Shot

Sizes = tuple[int, int]
"""Bytes of colour and of depth."""

_AHEAD = 2
"""A code is made so many times as long as is asked for, since more will be."""


class Supply:
    def __init__(self, rig: Rig, before: Cameras, number: int, original: Shot, shape: Shape) -> None:
        self.number = number
        self.shape_layer = Layer(number, Part.SHAPE, shape.pack())
        self._start = insert(rig, before, number, shape)
        self._originals = original.image.planes, (original.depth,)
        self._codes, self._asked_bytes = [b"", b""], [0, 0]
        self._frames: dict[tuple[Part, int], Frame] = {}
        self._cameras: dict[Sizes, Camera] = {}

    def layer(self, part: Part, start_bytes: int, stop_bytes: int) -> Layer:
        """It is short, or empty, where the code has ended."""
        if stop_bytes > self._asked_bytes[part]:
            self._reserve(part, _AHEAD * stop_bytes)
        return Layer(self.number, part, self._codes[part][start_bytes:stop_bytes])

    def camera(self, sizes: Sizes) -> Camera:
        """As a receiver has it after so many bytes. The same sizes give the same object."""
        if sizes not in self._cameras:
            frames = self._frame(Part.COLOR, sizes[0]), self._frame(Part.DEPTH, sizes[1])
            self._cameras[sizes] = Camera(frames, self._start.predicted)
        return self._cameras[sizes]

    def forget_below(self, sizes: Sizes) -> None:
        self._frames = {key: frame for key, frame in self._frames.items() if key[1] >= sizes[key[0]]}
        self._cameras = {
            key: camera for key, camera in self._cameras.items() if key[0] >= sizes[0] and key[1] >= sizes[1]
        }

    def _reserve(self, part: Part, size_bytes: int) -> None:
        start = self._start.frames[part]
        self._codes[part] = embedded.encode(self._originals[part], start.predictions, start.shape, size_bytes)
        self._asked_bytes[part] = size_bytes

    def _frame(self, part: Part, size_bytes: int) -> Frame:
        if (part, size_bytes) not in self._frames:
            data = self.layer(part, 0, size_bytes).data
            self._frames[part, size_bytes] = replace(self._start.frames[part], data=data)
        return self._frames[part, size_bytes]
