"""The geometry of a source's cameras, which turns their shots into any viewpoint."""

import struct

from common.errors import MalformedError
from common.multiview.rigs.base import HEADER, Rig, Sketch, neighbours
from common.multiview.rigs.line import LineRig

__all__ = ["LineRig", "Rig", "Sketch", "neighbours", "parse_rig"]


def parse_rig(data: bytes) -> Rig:
    """The rig whose `pack` gave exactly these bytes. Raises MalformedError."""
    try:
        kind, *fields = HEADER.unpack_from(data)
        if kind == LineRig.KIND and len(data) == HEADER.size:
            return LineRig(*fields)
    except (struct.error, ValueError) as error:
        raise MalformedError(f"a rig that cannot be: {error}") from error
    raise MalformedError(f"no rig of kind {kind} takes {len(data)} bytes")
