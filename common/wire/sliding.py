"""How a slice becomes a symbol of the sliding window. A window spans streams, so a symbol holds its whole label."""

import struct

from common.errors import MalformedError
from common.fec import framing
from common.wire import media, wrapping
from common.wire.blocks import Slice
from common.wire.media import PictureLabel

_PLACE = struct.Struct("!IBBBHHH")
PREFIX_BYTES = _PLACE.size
MAX_SLICE_BYTES = media.MAX_PAYLOAD_BYTES - framing.LENGTH_BYTES - PREFIX_BYTES
NUMBERS = 1 << 24
"""Symbol numbers wrap here."""


def to_symbol(piece: Slice) -> bytes:
    label = piece.label
    place = label.instant, label.stream, label.flags, label.step, label.slices, piece.index, piece.macroblocks
    return _PLACE.pack(*place) + piece.nal


def from_symbol(symbol: bytes) -> Slice:
    if len(symbol) <= PREFIX_BYTES:
        raise MalformedError("a symbol with no slice")
    instant, stream, flags, step, slices, index, macroblocks = _PLACE.unpack_from(symbol)
    if not (step and index < slices):
        raise MalformedError("a label that contradicts itself")
    label = PictureLabel.unpack(instant, stream, flags, step, slices)
    return Slice(label, index, macroblocks, symbol[PREFIX_BYTES:])


def unwrap(number: int, near: int) -> int:
    return wrapping.unwrap(number, near, NUMBERS)
