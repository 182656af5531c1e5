"""A block: all that is sent of one instant. Its head names the scheme and the rig, so each stands alone."""

from collections.abc import Callable

from common.errors import MalformedError
from common.multiview.h264_layers import decode_layered, decode_separate
from common.multiview.layers import decode_layers
from common.multiview.rig import Rig, parse_rig
from common.multiview.shot import Shots
from common.wire.datagram import WIRE_VERSION

_FIXED_BYTES = 4

DECODERS: dict[str, Callable[[bytes, Rig], Shots]] = {
    "embedded": decode_layers,
    "layered": lambda data, rig: decode_layered(data, rig.cameras, rig.width, rig.height),
    "separate": lambda data, rig: decode_separate(data, rig.cameras, rig.width, rig.height),
}
"""A scheme's number on the wire is its place here."""


def pack_head(scheme: str, rig: Rig) -> bytes:
    geometry = rig.pack()
    return bytes([WIRE_VERSION, [*DECODERS].index(scheme)]) + len(geometry).to_bytes(2) + geometry


def decode_block(prefix: bytes) -> tuple[Rig, Shots] | None:
    """None if not even the head is there."""
    end = _FIXED_BYTES + int.from_bytes(prefix[2:_FIXED_BYTES])
    if len(prefix) < end:
        return None
    if prefix[0] != WIRE_VERSION or prefix[1] >= len(DECODERS):
        raise MalformedError("a block of another version")
    rig = parse_rig(prefix[_FIXED_BYTES:end])
    return rig, [*DECODERS.values()][prefix[1]](prefix[end:], rig)
