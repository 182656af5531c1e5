"""The numbers that a depth file holds, whatever its format, and which of them are readings."""

import re
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np
from av.video.reformatter import ColorRange
from numpy.typing import NDArray

from common.depth import Millimetres
from common.depth_format import MAX_MM, MIN_MM
from common.sources.folder import decode_image
from common.sources.track import UnreadableFrameError
from common.sources.turning import upright

Values = NDArray[Any]
"""Rows and columns, as stored."""

NO_READING = 65535
"""What many sensors write where others write 0."""

_PFM_HEADER = re.compile(rb"P([fF])\s+(\d{1,5})\s+(\d{1,5})\s+(-?)[\d.eE+-]+\r?\s")
_CHROMA_NOISE = 2
"""In 8-bit levels: what a lossy codec leaves of flat chroma."""


def millimetres(values: Values, units_per_m: float) -> Millimetres:
    """Zero, negative numbers, NaN, infinities and 65535 are holes."""
    with np.errstate(over="ignore", invalid="ignore"):
        depths_mm = values.astype(np.float32, order="C")
        depths_mm *= np.float32(1000 / units_per_m)
    depths_mm[~((depths_mm >= MIN_MM) & (depths_mm <= MAX_MM)) | (values == NO_READING)] = 0
    return depths_mm


def of_image_file(file: Path) -> Values:
    name = repr(str(file))
    try:
        frame = decode_image(file)
    except UnreadableFrameError:
        # FFmpeg decodes no TIFF of floating-point samples, which is how many tools save metres.
        is_tiff = file.suffix.lower() in (".tif", ".tiff") and file.is_file()
        array = cv2.imread(str(file), cv2.IMREAD_UNCHANGED) if is_tiff else None
        if array is None or array.dtype.kind != "f":
            raise
        return one_channel(array, name)
    return of_frame(upright(frame), name)


def of_frame(frame: av.VideoFrame, name: str) -> Values:
    form = frame.format
    bits = form.components[0].bits
    if form.is_rgb or form.has_palette:
        if bits not in (8, 16) and not form.has_palette:
            raise UnreadableFrameError(f"{name} is {form.name}, not a depth map of 8 or 16 bits")
        return one_channel(frame.to_ndarray(format="rgb48le" if bits == 16 else "rgb24"), name)
    if form.name.startswith("gray"):
        return frame.to_ndarray()
    if form.name.startswith("ya"):
        return frame.to_ndarray(format="gray16le" if bits > 8 else "gray")
    if not (form.name.startswith("yuv") and form.is_planar):
        raise UnreadableFrameError(f"{name} is {form.name}, not a grey, RGB or planar YUV depth map")
    kind = np.dtype(np.uint8 if bits == 8 else ">u2" if form.is_big_endian else "<u2")
    luma, *chroma = (
        np.ndarray((plane.height, plane.width), kind, memoryview(plane), 0, (plane.line_size, kind.itemsize))
        for plane in frame.planes[:3]
    )
    step = 1 << bits - 8
    if any(np.abs(plane.astype(np.int32) - 128 * step).max() > _CHROMA_NOISE * step for plane in chroma):
        raise _color_mapped(name)
    if frame.color_range != ColorRange.MPEG:
        return luma
    expanded = (luma.astype(np.float32) - 16 * step) * ((2**bits - 1) / (219 * step))
    return np.asarray(np.rint(expanded).clip(0, 2**bits - 1), kind)


def one_channel(array: Values, name: str) -> Values:
    if array.ndim == 2:
        return array
    if not all(
        np.array_equal(array[..., 0], other, equal_nan=True) for other in np.moveaxis(array, 2, 0)[1:]
    ):
        raise _color_mapped(name)
    return array[..., 0]


def of_array_file(file: Path) -> Values:
    """The maps in a .npy or PFM file, along the first axis. They may still have channels."""
    name = repr(str(file))
    try:
        array = _pfm(file.read_bytes()) if file.suffix.lower() == ".pfm" else np.load(file, mmap_mode="r")
    except OSError as error:
        raise UnreadableFrameError(f"{name} cannot be read ({error.strerror})") from error
    except (ValueError, EOFError) as error:
        raise UnreadableFrameError(f"{name} is damaged, or not an array of numbers") from error
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "uif" or not array.size:
        raise UnreadableFrameError(f"{name} is not an array of numbers")
    axes = array.ndim - (array.ndim > 2 and array.shape[-1] in (1, 3))
    if axes not in (2, 3):
        raise UnreadableFrameError(f"{name} has the shape {array.shape}, not that of one or several maps")
    return array if axes == 3 else array[None]


def _pfm(data: bytes) -> Values:
    """Rows run upwards, and the sign of the header's scale gives the byte order."""
    header = _PFM_HEADER.match(data)
    if header is None:
        raise ValueError("no PFM header")
    shape = int(header[3]), int(header[2]), 3 if header[1] == b"F" else 1
    return np.frombuffer(data, "<f4" if header[4] else ">f4", offset=header.end()).reshape(shape)[::-1]


def _color_mapped(name: str) -> UnreadableFrameError:
    return UnreadableFrameError(
        f"{name} is in colour, as a colour-mapped picture of depth is, and holds no depths"
    )
