"""An HEVC decoder that predicts from whatever reference it is handed, by the means of `decoder.py`.

Pixels are all that a picture inherits, because temporal motion vector prediction is off.
"""

from collections.abc import Sequence

import av

from common.errors import MalformedError
from common.video import fragments, h264, hevc, hevc_standin
from common.video.image import Image


class HevcDecoder:
    def __init__(self, parameters: hevc.ParameterSets) -> None:
        self.sequence = hevc.SequenceParameters.parse(parameters)
        self._parameter_sets = [parameters.vps, parameters.sps, parameters.pps, hevc_standin.parameter_set()]
        self._size = self.sequence.columns * h264.MACROBLOCK, self.sequence.rows * h264.MACROBLOCK
        self._context: av.VideoCodecContext | None = None
        self._held: tuple[int, Image] | None = None
        """The latest frame, behind its picture order count."""

    def grey(self) -> Image:
        return Image.blank(*self._size, self.sequence.bits)

    def decode(self, slices: Sequence[bytes], references: Sequence[Image]) -> Image:
        """Decode a picture from all of its payloads. The result is the decoder's own reference frame."""
        h264.check_single(nal := fragments.join(slices))
        order, kept = self.sequence.place(nal)
        if kept:
            if not references:
                raise MalformedError("a predicted picture where a key picture belongs")
            earlier = [(order - age) % (1 << self.sequence.order_bits) for age in range(kept, 0, -1)]
            if self._held != (earlier[-1], references[-1]):
                self._install(references[-1], earlier)
        return self._feed(nal, order)

    def _install(self, reference: Image, orders: Sequence[int]) -> None:
        """Restart with a key picture, and then step to the counts that the next picture refers to."""
        frame = self._feed(hevc_standin.picture(self.sequence, None), 0)
        for position, order in enumerate(orders):
            if position or order:
                frame = self._feed(hevc_standin.picture(self.sequence, order, keep=position > 0), order)
        frame.overwrite(reference)

    def _feed(self, nal: bytes, order: int) -> Image:
        nals = [nal]
        if self._context is None:
            self._context = _open()
            nals = [*self._parameter_sets, nal]
        try:
            frames = self._context.decode(av.Packet(h264.join_nals(nals)))
        except av.FFmpegError:
            frames = []
        if len(frames) != 1 or (frames[0].width, frames[0].height) != self._size:
            self._context = self._held = None
            raise MalformedError("a picture does not decode")
        image = Image.from_frame(frames[0])
        self._held = order, image
        return image


def _open() -> av.VideoCodecContext:
    context = av.CodecContext.create("hevc", "r")
    assert isinstance(context, av.VideoCodecContext)
    context.thread_count = 1  # Threads add frames of delay.
    context.options = {"err_detect": "explode"}  # Or a slice that fails would yield a half-written frame.
    return context
