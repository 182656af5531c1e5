"""The pictures of the H.264 baselines: their sizes, their parameter sets, and what each predicts from."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from common.codings import Size
from common.errors import MalformedError
from common.multiview.shot import Shot
from common.video import h264, layers
from common.video.bits import BitWriter
from common.video.decoder import Decoder
from common.video.image import GREY_LEVEL, Image, Plane

FULL_SCALE = 8
"""Scales are in eighths of a camera's width and height."""
REFERENCES = 2

_LEVEL = 52


@dataclass(frozen=True, slots=True)
class Picture:
    """One slice, of a camera's colour or of its depth."""

    scale: int
    key: bool
    payload: bytes
    """The NAL unit after its first byte. If it is empty, the layer below stands."""


UNCHANGED = Picture(FULL_SCALE, False, b"")


def scaled_size(size: Size, scale: int) -> Size:
    """A reduced picture is whole macroblocks, so that no bits go to a margin."""
    if scale == FULL_SCALE:
        return size
    width, height = (
        h264.MACROBLOCK * max(1, round(side * scale / FULL_SCALE / h264.MACROBLOCK)) for side in size
    )
    return width, height


def resized(image: Image, size: Size) -> Image:
    if size == (image.width, image.height):
        return image
    interpolation = cv2.INTER_AREA if size[0] < image.width else cv2.INTER_CUBIC
    return layers.resized(image, *size, interpolation)


def padded(image: Image) -> Image:
    """To whole macroblocks, by repeating the edges."""
    right, below = -image.width % h264.MACROBLOCK, -image.height % h264.MACROBLOCK
    if not (right or below):
        return image
    planes = zip(image.planes, (1, 2, 2), strict=True)
    return Image(*(np.pad(plane, ((0, below // step), (0, right // step)), "edge") for plane, step in planes))


def depth_image(depth: Plane) -> Image:
    flat = np.full((depth.shape[0] // 2, depth.shape[1] // 2), GREY_LEVEL, np.uint8)
    return Image(depth, flat, flat)


def shot_of(color: Image, depth: Image, size: Size) -> Shot:
    """From decoded pictures of any scale. The planes are contiguous, and none is a decoder's."""
    return Shot(resized(color, size).copy(), resized(depth, size).y.copy())


@cache
def parameter_sets(size: Size) -> h264.ParameterSets:
    """Sections 7.3.2.1.1 and 7.3.2.2. They follow from the size, so they are never sent."""
    sps = BitWriter(h264.REFERENCE | h264.SPS)
    sps.bits(24, h264.HIGH_PROFILE << 16 | _LEVEL)
    sps.golomb(0, 1, 0, 0)  # the first set, 4:2:0, 8 bits
    sps.bits(2, 0)  # not lossless, flat scaling
    sps.golomb(0, 2, REFERENCES)  # 4-bit frame numbers, no reordering
    sps.bits(1, 0)  # no gaps
    sps.golomb(*(h264.macroblocks_across(side) - 1 for side in size))
    sps.bits(4, 0b1100)  # progressive, no cropping, no usability information
    pps = BitWriter(h264.REFERENCE | h264.PPS)
    pps.golomb(0, 0)
    pps.bits(2, 0b10)  # CABAC, no field order
    pps.golomb(0, REFERENCES - 1, 0)  # one slice group, and the lengths of the lists
    pps.bits(3, 0)  # no weighted prediction
    pps.golomb(0, 0, 0)  # quantiser offsets
    pps.bits(5, 0b10010)  # slices control deblocking, 8x8 transform, flat scaling
    pps.golomb(0)  # the second chroma offset
    return h264.ParameterSets(sps.finish(), pps.finish())


class Track:
    """Decodes the colour or the depth of one layer, camera after camera."""

    def __init__(self, size: Size) -> None:
        self._size = size
        self._scale = 0
        self._decoder: Decoder | None = None
        self._latest: list[Image] = []

    def decode(self, picture: Picture, below: Image | None) -> Image:
        """At the picture's own scale. `below` is this camera in the layer below, and its first reference."""
        if not picture.payload:
            if below is None:
                raise MalformedError("an empty picture with no layer below it")
            return below
        size = scaled_size(self._size, picture.scale)
        if self._decoder is None or picture.scale != self._scale:
            self._decoder, self._scale, self._latest = Decoder(parameter_sets(size)), picture.scale, []
        if picture.key:
            self._latest = []
        elif below is not None:
            self._latest.append(padded(resized(below, size)))
        header = bytes([h264.REFERENCE | (h264.KEY_SLICE if picture.key else h264.SLICE)])
        image = self._decoder.decode([header + picture.payload], self._latest[-REFERENCES:])
        self._latest = [*self._latest[-1:], image]
        return image.crop(*size)
