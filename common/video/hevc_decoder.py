"""An HEVC decoder that predicts from whatever reference it is handed, by the means of `decoder.py`.

Pixels are all that a picture inherits, because temporal motion vector prediction is off.
"""

from collections.abc import Sequence

from common.errors import MalformedError
from common.video import fragments, h264, hevc, hevc_standin
from common.video.feeding import Feeder
from common.video.image import Image

_OPTIONS = {"err_detect": "explode"}  # Or a slice that fails would yield a half-written frame.


class HevcDecoder:
    def __init__(self, parameters: hevc.ParameterSets) -> None:
        self.sequence = hevc.SequenceParameters.parse(parameters)
        sets = parameters.vps, parameters.sps, parameters.pps, hevc_standin.parameter_set()
        self._feeder = Feeder("hevc", _OPTIONS, sets, self.sequence.columns, self.sequence.rows)
        self._held: tuple[int, Image] | None = None
        """The latest frame, behind its picture order count."""

    def grey(self) -> Image:
        return Image.blank(*self._feeder.size, self.sequence.bits)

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
        self._held = None  # So it stays if the picture does not decode.
        image = self._feeder.feed([nal])
        self._held = order, image
        return image
