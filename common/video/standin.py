"""Stand-in pictures: the shortest slices that make a decoder open a reference frame.

Each codes one macroblock. The rest of the frame is missing on purpose, as the caller writes every pixel.
They use a CAVLC parameter set of their own, so they fit into CABAC streams too.
"""

from common.video.bits import BitWriter
from common.video.h264 import KEY_SLICE, PPS, REFERENCE, SLICE, SequenceParameters

_PARAMETER_SET = 1
_ALL_P, _ALL_I = 5, 7
_INTRA_16X16_DC = 3
_NO_DEBLOCKING = 1


def parameter_set() -> bytes:
    """Section 7.3.2.2."""
    nal = BitWriter(REFERENCE | PPS)
    nal.golomb(_PARAMETER_SET, 0)
    nal.bits(2, 0)  # CAVLC, no field order
    nal.golomb(0, 0, 0)  # one slice group, one reference in each list
    nal.bits(3, 0)  # no weighted prediction
    nal.golomb(0, 0, 0)  # quantiser offsets
    nal.bits(3, 0b100)  # slices control deblocking
    return nal.finish()


def key_picture(sequence: SequenceParameters) -> bytes:
    nal = BitWriter(REFERENCE | KEY_SLICE)
    nal.golomb(0, _ALL_I, _PARAMETER_SET)
    nal.bits(sequence.frame_number_bits, 0)
    nal.golomb(0)  # idr_pic_id
    nal.bits(2, 0)  # a short-term reference
    nal.golomb(0, _NO_DEBLOCKING)
    nal.golomb(_INTRA_16X16_DC, 0, 0)  # with DC chroma and an unchanged quantiser
    nal.bits(1, 1)  # no coefficients
    return nal.finish()


def predicted_picture(sequence: SequenceParameters, frame_number: int) -> bytes:
    nal = BitWriter(REFERENCE | SLICE)
    nal.golomb(0, _ALL_P, _PARAMETER_SET)
    nal.bits(sequence.frame_number_bits, frame_number)
    nal.bits(3, 0)  # the default reference list, and a sliding window
    nal.golomb(0, _NO_DEBLOCKING)
    nal.golomb(1)  # skip one macroblock
    return nal.finish()
