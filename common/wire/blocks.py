"""Which pictures share a FEC block, and how a slice becomes one of the block's symbols.

A recovered slice has no header, so its symbol says all that its header would have said.
"""

import struct
from typing import TYPE_CHECKING, NamedTuple

from common.errors import MalformedError
from common.fec import framing
from common.wire import media
from common.wire.media import PictureLabel

if TYPE_CHECKING:  # The configuration imports this module, and --help must not load the codecs.
    from common.wire.description import Description

_PLACE = struct.Struct("!BBHHH")
_KEY, _SLICES = 0x8000, 0x7FFF


class BlockId(NamedTuple):
    first_instant: int
    """The first that it can hold, whether or not that was sent."""
    stream: int
    position: int
    intra: bool
    """It is an intra picture alone, in a layered session."""


class Slice(NamedTuple):
    label: PictureLabel
    index: int  # type: ignore[assignment]  # It hides tuple.index, which nothing here needs.
    macroblocks: int
    nal: bytes


def block_of(description: "Description", instant: int, stream: int, position: int, key: bool) -> BlockId:
    if description.layered and key and position == 0:
        return BlockId(instant, stream, position, True)
    return BlockId(instant - instant % description.block, stream, position, False)


def last_instant(description: "Description", block: BlockId) -> int:
    """The last that it can hold."""
    return block.first_instant if block.intra else block.first_instant + description.block - 1


def prefix_bytes(block_instants: int) -> int:
    """What a symbol holds before its slice."""
    return media.EXTENT_BYTES if block_instants == 1 else _PLACE.size


def max_slice_bytes(block_instants: int) -> int:
    """The longest slice whose repair packets still fit."""
    return media.MAX_PAYLOAD_BYTES - framing.LENGTH_BYTES - prefix_bytes(block_instants)


def to_symbol(block_instants: int, label: PictureLabel, index: int, macroblocks: int, nal: bytes) -> bytes:
    if block_instants == 1:
        return media.to_symbol(macroblocks, nal)
    if label.slices > _SLICES:
        raise MalformedError("a picture with more slices than a block holds")
    shape = _KEY * label.key | label.slices
    return _PLACE.pack(label.instant % block_instants, label.step, shape, index, macroblocks) + nal


def from_symbol(description: "Description", last: PictureLabel, number: int, symbol: bytes) -> Slice:
    """`last` is the label of the block's last picture, which its repair packets carry."""
    if len(symbol) <= prefix_bytes(description.block):
        raise MalformedError("a symbol with no slice")
    if description.block == 1:
        return Slice(last, number, *media.from_symbol(symbol))
    offset, step, shape, index, macroblocks = _PLACE.unpack_from(symbol)
    instant = last.instant - last.instant % description.block + offset
    label = PictureLabel(
        instant, last.stream, last.position, bool(shape & _KEY), step, shape & _SLICES, last.service
    )
    inside = instant <= last.instant and block_of(description, *label[:4]) == block_of(description, *last[:4])
    if not (inside and step and index < label.slices):
        raise MalformedError("a symbol that does not belong to its block")
    return Slice(label, index, macroblocks, symbol[_PLACE.size :])
