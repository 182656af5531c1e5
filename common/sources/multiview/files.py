"""Colour images and depth maps from files that must all have one size."""

from pathlib import Path

import av
import cv2
import numpy as np

from common.errors import InputError
from common.sources.checks import Size, check_size, even
from common.sources.convert import Converter
from common.sources.folder import decode_image, misfit
from common.sources.layouts import Window
from common.sources.track import UnreadableFrameError
from common.video.image import Image, Plane

_EIGHT_BITS = ("gray", "ya8", "pal8", "rgb24", "rgba")


def list_folder(folder: Path, remedy: str) -> list[str]:
    try:
        return sorted(entry.name for entry in folder.iterdir())
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot list {str(folder)!r} ({cause}); {remedy}") from error


def stored_size(file: Path) -> Size:
    frame = _decode(file)
    size = frame.width, frame.height
    check_size(size, repr(str(file)), "give a set of another size")
    return size


def read_color(file: Path, stored: Size, size: Size) -> Image:
    return Converter(Window(*stored), size)(_decode(file, stored))


def read_levels(file: Path, stored: Size) -> Plane:
    """A grey map, even if it is stored as colour. An odd side loses its last row or column, as colour does."""
    frame = _decode(file, stored)
    remedy = "give the set's own map, in 8-bit grey"
    if frame.format.name not in _EIGHT_BITS:
        raise InputError(f"{str(file)!r} has pixels of the format {frame.format.name}; {remedy}")
    pixels = frame.to_ndarray(format="rgb24")
    if (pixels[..., 0] != pixels[..., 1]).any() or (pixels[..., 0] != pixels[..., 2]).any():
        raise InputError(f"{str(file)!r} is in colour; {remedy}")
    width, height = even(stored)
    return np.ascontiguousarray(pixels[:height, :width, 0])


def fit_levels(levels: Plane, size: Size) -> Plane:
    """By the nearest sample, since a mean of two surfaces lies on neither."""
    return cv2.resize(levels, size, interpolation=cv2.INTER_NEAREST_EXACT)


def _decode(file: Path, expected: Size | None = None) -> av.VideoFrame:
    try:
        frame = decode_image(file)
    except UnreadableFrameError as error:
        raise InputError(f"{error}; copy it from the set again") from error
    if expected is not None and (size := (frame.width, frame.height)) != expected:
        raise InputError(f"{misfit(file, size, expected)}; take all files from one size of the set")
    return frame
