"""What the cameras of a rig see at one instant."""

from collections.abc import Mapping
from dataclasses import dataclass

from common.video.image import Image, Plane


@dataclass(frozen=True, slots=True, eq=False, weakref_slot=True)
class Shot:
    """One camera's colour and depth. Shots are shared, and known by their identity: never change one."""

    image: Image
    depth: Plane
    """Of uint8, linear in 1/Z, from 0 at the rig's far plane to 255 at its near one. It has no holes."""


Shots = Mapping[int, Shot]
"""By camera, numbered from 1 and from the left. A viewpoint is such a number, or a fraction between two."""
