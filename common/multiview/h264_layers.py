"""The bitstream of the two H.264 baselines, and its decoders.

It is a series of units, each a camera's colour picture and then its depth picture. Their order says which
camera and layer they belong to. A picture is a LEB128 number, `length << 4 | (scale - 1) << 1 | key`, and
then `length` bytes. The number 0 ends the bitstream.
"""

from collections.abc import Iterator
from itertools import islice

from common.errors import MalformedError
from common.multiview.h264_pictures import Picture, Track, shot_of
from common.multiview.shot import Shot
from common.video.image import Image

MOST_LAYERS = 4
"""Of layered H.264, the base included."""

_MOST_HEADER_BYTES = 5


def dealt(cameras: int) -> list[tuple[int, ...]]:
    """The fixed layers of separate coding: the paper's for 8 cameras, and otherwise from the outside in."""
    if cameras == 8:
        return [(1, 8), (3, 6), (2, 5), (4, 7)]
    return [tuple(sorted({left, cameras + 1 - left})) for left in range(1, (cameras + 1) // 2 + 1)]


def pack(picture: Picture) -> bytes:
    number = len(picture.payload) << 4 | (picture.scale - 1) << 1 | picture.key
    header = bytearray()
    while number >= 0x80:
        header.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*header, number]) + picture.payload


def decode_layered(prefix: bytes, cameras: int, width: int, height: int) -> dict[int, Shot]:
    """Each layer has a unit for every camera, from the left."""
    size = width, height
    units = _units(prefix)
    colors: dict[int, Image] = {}
    depths: dict[int, Image] = {}
    for _ in range(MOST_LAYERS):
        color_track, depth_track = Track(size), Track(size)
        for camera, (color, depth) in enumerate(islice(units, cameras), 1):
            colors[camera] = color_track.decode(color, colors.get(camera))
            depths[camera] = depth_track.decode(depth, depths.get(camera))
    return {camera: shot_of(colors[camera], depths[camera], size) for camera in colors}


def decode_separate(prefix: bytes, cameras: int, width: int, height: int) -> dict[int, Shot]:
    """Each camera has one unit, of key pictures, in the order in which they are dealt."""
    size = width, height
    order = (camera for layer in dealt(cameras) for camera in layer)
    return {
        camera: shot_of(Track(size).decode(color, None), Track(size).decode(depth, None), size)
        for camera, (color, depth) in zip(order, _units(prefix), strict=False)
    }


def _units(prefix: bytes) -> Iterator[tuple[Picture, Picture]]:
    pictures = _pictures(prefix)
    return zip(pictures, pictures, strict=False)


def _pictures(prefix: bytes) -> Iterator[Picture]:
    end = 0
    while True:
        number = 0
        for count, byte in enumerate(prefix[end : end + _MOST_HEADER_BYTES + 1]):
            if count == _MOST_HEADER_BYTES:
                raise MalformedError("a picture's header does not end")
            number |= (byte & 0x7F) << 7 * count
            if byte < 0x80:
                break
        else:
            return
        start = end + count + 1
        end = start + (number >> 4)
        if number == 0 or end > len(prefix):
            return
        yield Picture((number >> 1 & 7) + 1, bool(number & 1), prefix[start:end])
