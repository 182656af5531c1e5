"""An H.264 decoder that predicts from whatever references it is handed.

FFmpeg never meets a missing picture, which it would fill from the wrong view. When the references asked
for are not the frames that it holds, it is given stand-in pictures, and the pixels are written into those.
That one mechanism serves concealment in the loop, a late join, and the sender's "what if this is lost".
"""

from collections import deque
from collections.abc import Iterable, Sequence
from typing import TypeVar

from common.errors import MalformedError
from common.video import h264, standin
from common.video.feeding import Feeder
from common.video.image import Image

T = TypeVar("T")

_OPTIONS = {
    "flags": "+low_delay+output_corrupt",  # One picture in, one out, whole or not.
    "flags2": "+ignorecrop+showall",  # Motion vectors reach into the cropped margin, so we conceal it too.
    "ec": "0",  # Concealment is ours.
}


def references(earlier: Iterable[T], position: int, key: bool) -> list[T]:
    """Of a stream's latest pictures, one for each view and the oldest first, those that a decoder holds."""
    held = list(earlier)
    return held[len(held) - position :] if key else held


class Decoder:
    def __init__(self, parameters: h264.ParameterSets) -> None:
        self.sequence = h264.SequenceParameters.parse(parameters.sps)
        sets = parameters.sps, parameters.pps, standin.parameter_set()
        self._feeder = Feeder("h264", _OPTIONS, sets, self.sequence.columns, self.sequence.rows)
        self._held: deque[Image] = deque(maxlen=self.sequence.references)
        self._next_number: int | None = None

    def grey(self) -> Image:
        return Image.blank(*self._feeder.size, self.sequence.bits)

    def decode(self, slices: Sequence[bytes], references: Sequence[Image]) -> Image:
        """Decode some or all of a picture's slices, in order, over the pictures before it (oldest first).

        Images here are whole macroblocks in size. The result is the decoder's own reference frame: areas
        with no slice hold rubbish, and what the caller writes there is what later pictures predict from.
        """
        for nal in slices:
            h264.check_slice(nal)
        number = self.sequence.frame_number(slices[0])
        if h264.nal_type(slices[0]) == h264.KEY_SLICE:
            references = ()
        elif not references:
            raise MalformedError("a predicted picture where a key picture belongs")
        if references and not self._holds(references, number):
            self._install(references, number)
        return self._feed(slices, number)

    def _holds(self, references: Sequence[Image], number: int) -> bool:
        held = list(self._held)[-len(references) :]
        return number == self._next_number and held == list(references)

    def _install(self, references: Sequence[Image], number: int) -> None:
        """Restart with a key picture, and then step to the frame numbers just before `number`."""
        period = 1 << self.sequence.frame_number_bits
        numbers = [(number - age) % period for age in range(len(references), 0, -1)]
        key = self._feed([standin.key_picture(self.sequence)], 0)
        for position, (earlier, reference) in enumerate(zip(numbers, references, strict=True)):
            if position == 0 and earlier == 0:
                frame = key
            else:
                frame = self._feed([standin.predicted_picture(self.sequence, earlier)], earlier)
            frame.overwrite(reference)

    def _feed(self, nals: Sequence[bytes], number: int) -> Image:
        self._next_number = None  # So it stays if the picture does not decode.
        image = self._feeder.feed(nals)
        self._held.append(image)
        self._next_number = (number + 1) % (1 << self.sequence.frame_number_bits)
        return image
