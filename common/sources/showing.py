"""What a player would do to a frame before showing it. Sources do none of it, and say so."""

import struct

import av
from av.sidedata.sidedata import Type

_HDR_TRANSFERS = {16: "PQ", 18: "HLG"}  # ITU-T H.273, table 3


def showing_notes(name: str, frame: av.VideoFrame) -> list[str]:
    notes = []
    if turn := _turn(frame):
        notes.append(f"{name} asks to be shown {turn}, but is read as it is stored.")
    if frame.interlaced_frame:
        notes.append(f"{name} is interlaced, and each pair of fields is read as one frame.")
    if transfer := _HDR_TRANSFERS.get(frame.color_trc):
        notes.append(f"{name} is HDR ({transfer}), and is brought to 8 bits without tone mapping.")
    return notes


def _turn(frame: av.VideoFrame) -> str | None:
    matrix = frame.side_data.get(Type.DISPLAYMATRIX)
    if matrix is None:
        return None
    a, b, _, c, d = struct.unpack_from("=5i", bytes(matrix))
    if a * d < b * c:
        return "mirrored"
    return f"rotated by {-frame.rotation % 360} degrees clockwise" if frame.rotation else None
