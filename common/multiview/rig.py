"""The geometry of a source's cameras, which turns their shots into any viewpoint."""

import struct

from common.errors import MalformedError
from common.geometry.pose import Pose
from common.multiview.rigs.base import HEADER, Rig, Sketch, neighbours
from common.multiview.rigs.line import LineRig
from common.multiview.rigs.posed import POSE, PosedRig

__all__ = ["LineRig", "PosedRig", "Rig", "Sketch", "neighbours", "parse_rig"]


def parse_rig(data: bytes) -> Rig:
    """The rig whose `pack` gave exactly these bytes. Raises MalformedError."""
    try:
        kind, cameras, width, height, far, near = HEADER.unpack_from(data)
        rest = data[HEADER.size :]
        if kind == LineRig.KIND and not rest:
            return LineRig(cameras, width, height, far, near)
        if kind == PosedRig.KIND and len(rest) == cameras * POSE.size:
            poses = tuple(Pose(*fields) for fields in POSE.iter_unpack(rest))
            return PosedRig(cameras, width, height, far, near, poses)
    except (struct.error, ValueError) as error:
        raise MalformedError(f"a rig that cannot be: {error}") from error
    raise MalformedError(f"no rig of kind {kind} and {cameras} cameras takes {len(data)} bytes")
