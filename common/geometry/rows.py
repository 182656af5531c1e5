"""Parts of a view on a line, without the rest: its luma alone, or its disparity alone.

References are given by position: one, or one on each side.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from common import vector
from common.geometry import fetching, merging, synthesis, warping
from common.geometry.warping import Floats
from common.video.image import Plane


@dataclass(frozen=True, slots=True, eq=False)
class Rows:
    """Any rows of a reference, with the work done that is the same for every view."""

    luma: Plane
    widened: Floats

    @classmethod
    def of(cls, luma: Plane, disparity: Floats) -> "Rows":
        """Every disparity must be known."""
        widened = disparity.copy()
        np.maximum(widened[:, 1:], disparity[:, :-1], out=widened[:, 1:])
        np.maximum(widened[:, :-1], disparity[:, 1:], out=widened[:, :-1])
        return cls(np.require(luma, np.uint8, ("C", "W")), widened)


def luma(references: Mapping[int, Rows], position: float) -> Plane:
    """Those rows of the luma that `synthesize` gives."""
    places = _nearest_first(references, position)
    first, last = references[places[0]], references[places[-1]]
    if places[0] == position:
        return first.luma
    view = np.empty_like(first.luma)
    _luma((first.luma, last.luma), (first.widened, last.widened), *_blending(places, position), view)
    return view


def disparity(references: Mapping[int, Floats], position: float) -> Floats:
    """Near things are not widened, as they are for colours: a camera there would not see them so."""
    places = _nearest_first(references, position)
    ends = references[places[0]], references[places[-1]]
    view = np.empty_like(ends[0])
    _disparity(ends, *_blending(places, position), view)
    return view


def filled(disparity: Floats) -> Floats:
    """With the unknown disparities filled as `synthesize` fills them. A row with no reading is 0."""
    known = np.empty(disparity.shape, np.float32)
    _fill(np.require(disparity, np.float32, ("C", "W")), known)
    return known


def _nearest_first(places: Iterable[int], position: float) -> list[int]:
    return sorted(places, key=lambda place: abs(place - position))


def _blending(places: list[int], position: float) -> tuple[Floats, np.float32, np.float32]:
    """The shifts, the second reference's share, and the tolerance within which two disparities agree."""
    shifts = np.array([position - place for place in places], np.float32)
    distances = [abs(shift) for shift in shifts]
    span = abs(places[0] - places[-1]) or float(distances[0])
    return shifts, np.float32(distances[0] / sum(distances)), np.float32(synthesis.SAME_SURFACE_PX / span)


@vector.kernel
def _luma(
    lumas: tuple[Plane, Plane],
    disparities: tuple[Floats, Floats],
    shifts: Floats,
    share: np.float32,
    tolerance: np.float32,
    view: Plane,
) -> None:
    height, width = view.shape
    count = len(shifts)
    seen, values = np.empty((2, width), np.float32), np.empty((2, width), np.float32)
    shares, nearest = np.empty(width, np.float32), np.empty(width, np.float32)
    scratch, landed = np.empty(width, np.float32), np.empty(width + 4, np.float32)
    places, taps = np.empty(width, np.uint32), np.empty(width, np.uint32)
    for y in range(height):
        for index in range(count):
            warping.project(disparities[index][y], shifts[index], places, landed, seen[index])
            fetching.luma(lumas[index][y], seen[index], shifts[index], places, taps, scratch, values[index])
        merging.weigh(seen[0], seen[count - 1], share, tolerance, shares, nearest)
        if count == 2:
            merging.blend(values[0], values[1], shares)
        merging.fill_holes(nearest, values[0])
        merging.soften(values[0], nearest, tolerance, scratch)
        merging.store(scratch, view[y])


@vector.kernel
def _disparity(
    disparities: tuple[Floats, Floats], shifts: Floats, share: np.float32, tolerance: np.float32, view: Floats
) -> None:
    height, width = view.shape
    count = len(shifts)
    other, landed = np.empty(width, np.float32), np.empty(width + 4, np.float32)
    shares, nearest = np.empty(width, np.float32), np.empty(width, np.float32)
    places = np.empty(width, np.uint32)
    for y in range(height):
        warping.project(disparities[0][y], shifts[0], places, landed, view[y])
        warping.project(disparities[1][y], shifts[count - 1], places, landed, other)
        merging.weigh(view[y], other, share, tolerance, shares, nearest)
        merging.blend(view[y], other, shares)
        merging.fill_holes(nearest, view[y])


@vector.kernel
def _fill(disparity: Floats, known: Floats) -> None:
    for y in range(len(known)):
        warping.fill_unknown(disparity[y], known[y])
