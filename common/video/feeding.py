"""FFmpeg's decoders, held to one frame out for each picture in."""

from collections.abc import Mapping, Sequence

import av

from common.errors import MalformedError
from common.video import h264
from common.video.image import Image


class Feeder:
    """After a picture that does not decode, it starts afresh, and so holds no frames."""

    def __init__(
        self, codec: str, options: Mapping[str, str], parameter_sets: Sequence[bytes], columns: int, rows: int
    ) -> None:
        self.size = columns * h264.MACROBLOCK, rows * h264.MACROBLOCK
        self._codec, self._options, self._parameter_sets = codec, options, parameter_sets
        self._context: av.VideoCodecContext | None = None

    def feed(self, nals: Sequence[bytes]) -> Image:
        """The decoder's own frame, not copied."""
        if self._context is None:
            self._context = self._open()
            nals = [*self._parameter_sets, *nals]
        try:
            frames = self._context.decode(av.Packet(h264.join_nals(nals)))
        except av.FFmpegError:
            frames = []
        if len(frames) != 1 or (frames[0].width, frames[0].height) != self.size:
            self._context = None
            raise MalformedError("a picture does not decode")
        return Image.from_frame(frames[0])

    def _open(self) -> av.VideoCodecContext:
        context = av.CodecContext.create(self._codec, "r")
        assert isinstance(context, av.VideoCodecContext)
        context.thread_count = 1  # Threads add frames of delay.
        context.options = dict(self._options)
        return context
