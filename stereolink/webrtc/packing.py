"""A stock WebRTC track carries one picture, so the views travel side by side."""

from fractions import Fraction

import av

from common.sources import Images, SourceInfo
from common.video.h264 import macroblocks_across
from common.video.image import Image

CODING = "side-by-side"
_RTP_CLOCK_HZ = 90_000
_LEVEL_MACROBLOCKS, _LEVEL_MACROBLOCKS_PER_S = 3600, 108_000


def pack(images: Images, info: SourceInfo, instant: int) -> av.VideoFrame:
    frame = av.VideoFrame(info.width * len(info.views), info.height, "yuv420p")
    for view, part in unpack(frame, info).items():
        part.overwrite(images[view])
    frame.pts, frame.time_base = round(instant * _RTP_CLOCK_HZ / info.fps), Fraction(1, _RTP_CLOCK_HZ)
    return frame


def unpack(frame: av.VideoFrame, info: SourceInfo) -> Images:
    """Nothing is copied. A view's sides are even, so no chroma sample lies across the seam."""
    whole, widths = Image.from_frame(frame), (info.width, info.width // 2, info.width // 2)
    return {
        view: Image(
            *(
                plane[:, n * width : (n + 1) * width]
                for plane, width in zip(whole.planes, widths, strict=True)
            )
        )
        for n, view in enumerate(info.views)
    }


def level_notes(info: SourceInfo) -> list[str]:
    """Scaling down to the level would cost the baseline quality, and x264 codes a larger picture as it is."""
    width = info.width * len(info.views)
    macroblocks = macroblocks_across(width) * macroblocks_across(info.height)
    if macroblocks <= _LEVEL_MACROBLOCKS and macroblocks * info.fps <= _LEVEL_MACROBLOCKS_PER_S:
        return []
    return [
        f"{width}x{info.height} at {float(info.fps):g} a second is beyond H.264 level 3.1, which aiortc "
        "announces. It is sent whole all the same; a hardware decoder might refuse it."
    ]
