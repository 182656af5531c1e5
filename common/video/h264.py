"""The little of H.264 that is read and written here: NAL units, the SPS, and the start of a slice header."""

from collections.abc import Iterable
from dataclasses import dataclass

from common.errors import MalformedError
from common.video.bits import BitReader

MACROBLOCK = 16
SLICE, KEY_SLICE, SPS, PPS = 1, 5, 7, 8
REFERENCE = 0x60
"""In a NAL unit's first byte, beside its type: nal_ref_idc 3."""

_START_CODE = b"\x00\x00\x01"
_BASELINE_PROFILE, _MAIN_PROFILE, HIGH_PROFILE, _HIGH_10_PROFILE = 66, 77, 100, 110
_PROFILES = _BASELINE_PROFILE, _MAIN_PROFILE, HIGH_PROFILE, _HIGH_10_PROFILE
"""Some others have more fields before the size, so FFmpeg would read another size than the one checked here."""
_ORDER_FOLLOWS_FRAME_NUMBER = 2


def nal_type(nal: bytes) -> int:
    return nal[0] & 0x1F


def split_nals(stream: bytes) -> list[bytes]:
    """The NAL units of an Annex B byte stream."""
    return [nal.rstrip(b"\x00") for nal in stream.split(_START_CODE)[1:]]


def join_nals(nals: Iterable[bytes]) -> bytes:
    return _START_CODE + _START_CODE.join(nals)


def check_single(nal: bytes) -> None:
    """Behind a start code, bytes from the network could bring an SPS, and with that a picture of any size."""
    if _START_CODE in nal:
        raise MalformedError("a start code inside a NAL unit")


def check_slice(nal: bytes) -> None:
    check_single(nal)
    if nal_type(nal) not in (SLICE, KEY_SLICE):
        raise MalformedError("a NAL unit that is no slice")


def macroblocks_across(pixels: int) -> int:
    return -(-pixels // MACROBLOCK)


def first_macroblock(nal: bytes) -> int:
    return BitReader(nal[:8]).golomb()


@dataclass(frozen=True, slots=True)
class SequenceParameters:
    frame_number_bits: int
    references: int
    columns: int
    rows: int
    bits: int = 8

    @classmethod
    def parse(cls, nal: bytes) -> "SequenceParameters":
        """Section 7.3.2.1.1, for progressive 4:2:0 streams of 8 or 10 bits, without reordering."""
        reader = BitReader(nal)
        profile = reader.bits(8)
        reader.bits(16)  # constraints and level
        supported = reader.golomb() == 0 and profile in _PROFILES and nal_type(nal) == SPS
        extra_bits = 2 if profile == _HIGH_10_PROFILE else 0
        if profile >= HIGH_PROFILE:
            chroma, luma_depth, chroma_depth = reader.golomb(), reader.golomb(), reader.golomb()
            supported &= (chroma, luma_depth, chroma_depth, reader.bits(2)) == (1, extra_bits, extra_bits, 0)
        frame_number_bits = reader.golomb() + 4
        supported &= reader.golomb() == _ORDER_FOLLOWS_FRAME_NUMBER
        references = reader.golomb()
        reader.bits(1)  # gaps allowed
        columns, rows = reader.golomb() + 1, reader.golomb() + 1
        if not (supported and reader.bits(1) and frame_number_bits <= 16 and references <= 2):
            raise MalformedError("a sequence parameter set of a kind that no sender makes")
        return cls(frame_number_bits, references, columns, rows, 8 + extra_bits)

    def frame_number(self, nal: bytes) -> int:
        """Section 7.3.3: a slice's place in decoding order, counted from the key picture, and wrapping."""
        reader = BitReader(nal[:16])
        for _ in ("first macroblock", "slice type", "parameter set"):
            reader.golomb()
        return reader.bits(self.frame_number_bits)


@dataclass(frozen=True, slots=True)
class ParameterSets:
    sps: bytes
    pps: bytes
