"""The layout that a video's own metadata claims, from Matroska, MP4 or an H.264 or HEVC SEI message."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass

import av
from av.sidedata.sidedata import Type

# From libavutil's stereo3d.h and frame.h.
_FLAT = 0
_FRAME_SEQUENCE = 3
_STEMS = {1: "sbs", 2: "ab", _FRAME_SEQUENCE: "a", 6: "ir", 7: "ic"}
_INVERTED = 1
_LEFT, _RIGHT = 1, 2
_VIEW_ID_SIDE_DATA = 29


@dataclass(frozen=True, slots=True)
class StereoTag:
    layout: str | None = None
    layered: bool = False
    """MV-HEVC: each packet decodes to two frames, one for each view."""
    unpaired: int = 0
    """Frames at the start whose partners came before the file began."""
    remark: str | None = None
    """What the user should know, to follow the file's name."""


def read_tag(stream: av.VideoStream, frames: Sequence[av.VideoFrame]) -> StereoTag:
    """From the first two frames."""
    kind, flags, view = _tag(frames[0])
    if len({view_id(frame) for frame in frames} - {None}) == 2:
        remark = "does not say which eye its base layer is; it is taken as the left, or else give --layout ar"
        layout = "ar" if view == _RIGHT else "al"
        return StereoTag(layout, layered=True, remark=None if view in (_LEFT, _RIGHT) else remark)
    if kind == _FLAT:
        return StereoTag()
    # Layers carry the tag of alternate frames too. Where only one decodes, alternate frames are not two eyes.
    is_one_layer = view_id(frames[0]) is not None or stream.metadata.get("stereo_mode", "").startswith(
        "block"
    )
    if kind not in _STEMS or (kind == _FRAME_SEQUENCE and is_one_layer):
        return StereoTag(remark="is marked as stereo, in a form that cannot be unpacked")
    layout = _STEMS[kind] + ("r" if flags & _INVERTED else "l")
    # In a frame-packing message, FFmpeg calls the second frame of a pair the right, whichever eye it is.
    if kind == _FRAME_SEQUENCE and view == _RIGHT:
        return StereoTag(
            layout, unpaired=1, remark="opens with the second frame of a pair, which is left out"
        )
    return StereoTag(layout)


def view_id(frame: av.VideoFrame) -> int | None:
    """Which layer of MV-HEVC a frame is from."""
    for data in frame.side_data.values():
        if data.type.value == _VIEW_ID_SIDE_DATA:
            return int(struct.unpack_from("=i", bytes(data))[0])
    return None


def _tag(frame: av.VideoFrame) -> tuple[int, int, int]:
    """The type, flags and view that open an AVStereo3D structure."""
    data = frame.side_data.get(Type.STEREO3D)
    return (_FLAT, 0, 0) if data is None else struct.unpack_from("=3i", bytes(data))
