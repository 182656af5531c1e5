"""Notes on what a player would do to a frame before showing it. Of that, sources only turn it upright."""

import av

from common.sources.checks import size_text
from common.sources.turning import slant_degrees, turn_of

_HDR_TRANSFERS = {16: "PQ", 18: "HLG"}  # ITU-T H.273, table 3
_PROGRESSIVE = 1  # libavcodec's AVFieldOrder: 0 is unknown, and the rest are interlaced


def showing_notes(name: str, frame: av.VideoFrame, stream: av.VideoStream | None = None) -> list[str]:
    """From the first frame, as it is stored."""
    notes = []
    if turn := turn_of(frame):
        notes.append(
            f"{name} is {turn}, as its metadata asks, to {size_text(turn.size((frame.width, frame.height)))}; "
            "--layout, --size and --calibration apply after that."
        )
    if degrees := slant_degrees(frame):
        notes.append(
            f"{name} asks to be rotated by {degrees:.0f} degrees clockwise, but only quarter turns are "
            "applied, so it is read as it is stored."
        )
    if stream is not None and (remark := _interlacing(frame, stream)):
        notes.append(f"{name} is interlaced, and {remark}.")
    if transfer := _HDR_TRANSFERS.get(frame.color_trc):
        notes.append(f"{name} is HDR ({transfer}), and is brought to 8 bits without tone mapping.")
    return notes


def _interlacing(frame: av.VideoFrame, stream: av.VideoStream) -> str | None:
    if frame.interlaced_frame and stream.codec_context.name == "hevc":  # FFmpeg does not weave its fields.
        return (
            "each field is read as a frame of half the height; weave and deinterlace it first, "
            "as with ffmpeg -vf weave,bwdif"
        )
    # Many codecs have no mark of their own, and leave it to the container.
    if frame.interlaced_frame or stream.codec_context.field_order > _PROGRESSIVE:
        return (
            "each pair of fields is read as one frame, so motion leaves combs that cost bits, and scaling "
            "blends the fields; deinterlace it first, as with ffmpeg -vf bwdif, or give --layout irl or irr "
            "if the fields are the two views"
        )
    return None
