"""What both ends know about each cell, and the context that this gives each of SPIHT's decisions.

A cell's state is one word. A cell that becomes significant adds itself to its neighbours' counts, so most
contexts take one load. Neighbours may be in another band; that is rare, and the same at both ends.
"""

import numpy as np
from numpy.typing import NDArray

from common.jit import inner_kernel

States = NDArray[np.int32]

_BESIDE, _ABOVE, _DIAGONAL = 1, 1 << 2, 1 << 4  # counts of significant neighbours
_BAND_SHIFT = 7  # two bits, next to the counts so that one mask gives the index of `_CROWDS`
_SIGN_SHIFT = 9  # two bits: 0 while insignificant, 1 if positive, 2 if negative
_OPEN_SHIFT = 11  # four bits: how many neighbours have significant descendants
_LEVEL_SHIFT, _PLANE_SHIFT = 15, 18
PRESENT, FERTILE = 1 << 20, 1 << 21
"""A cell that is not padding, and one that has such a descendant."""

_SIBLING_CASES = 5
_SIZES = (9 * 4 * 3, 9 * _SIBLING_CASES * 2 * 2, 3 * 3 * 5 * 2 * 3, 5 * 4 * 2, 9 * 4 * 2, 2)
_OLD, _CHILD, _DESCENDANTS, _GRANDCHILDREN, _SIGN, REFINEMENT, COUNT = np.cumsum([0, *_SIZES]).tolist()


def _crowd(state: int) -> int:
    """From 0 to 8: classes like those of JPEG 2000, which favour neighbours along an edge."""
    along, across, diagonal, band = state & 3, state >> 2 & 3, state >> 4 & 7, state >> _BAND_SHIFT
    if band == 3:
        return 8 if diagonal > 2 else min(3 * diagonal + min(along + across, 2), 7)
    if band == 1:
        along, across = across, along
    if along:
        return 8 if along > 1 else 7 if across else 6 if diagonal else 5
    return min(2 + across, 4) if across else min(diagonal, 2)


_CROWDS = np.array([_crowd(state) for state in range(1 << _SIGN_SHIFT)], np.uint8)
_LEANS = np.array([1, 2, 0, 1, 2, 2, 1, 1, 0, 1, 0, 1, 1, 1, 1, 1], np.uint8)
"""By the signs of two opposite neighbours: 0 if they lean negative, 2 if positive."""


def initial_state(plane: int, level: int, band: int) -> int:
    return plane << _PLANE_SHIFT | level << _LEVEL_SHIFT | band << _BAND_SHIFT


@inner_kernel
def plane_of(state: int) -> int:
    return state >> _PLANE_SHIFT & 3


@inner_kernel
def level_of(state: int) -> int:
    """0 is the finest."""
    return state >> _LEVEL_SHIFT & 7


@inner_kernel
def state_at(states: States, cell: int) -> int:
    """An unsigned index spares numba's test for a negative one."""
    return int(states[np.uint64(cell)])


@inner_kernel
def mark_significant(states: States, stride: int, cell: int, negative: int) -> None:
    _add_around(states, stride, cell, _BESIDE, _ABOVE, _DIAGONAL)
    states[np.uint64(cell)] += 1 + negative << _SIGN_SHIFT


@inner_kernel
def mark_open(states: States, stride: int, cell: int) -> None:
    """The cell has a significant descendant."""
    _add_around(states, stride, cell, 1 << _OPEN_SHIFT, 1 << _OPEN_SHIFT, 1 << _OPEN_SHIFT)


@inner_kernel
def of_old_cell(state: int) -> int:
    """For a cell that was insignificant at the last threshold."""
    scale = min(level_of(state), 2) if state >> _BAND_SHIFT & 3 else 3
    return int(_OLD + (_crowd_of(state) * 4 + scale) * 3 + min((_open(state) + 2) // 3, 2))


@inner_kernel
def of_child(state: int, parent: int, place: int, found: int) -> int:
    """For the first test of a cell, after `place` siblings of which `found` were significant."""
    case = _crowd_of(state) * _SIBLING_CASES + (4 if found else place)
    return int(_CHILD + (case * 2 + min(level_of(state), 1)) * 2 + _significant(parent))


@inner_kernel
def of_descendants(state: int, urgency: int) -> int:
    """Urgency is 0 for an old set, 1 for a new one, and 2 for the last of four of which one must be significant."""
    own = 2 if _significant(state) else min(_crowd_of(state), 1)
    case = (urgency * 3 + own) * 5 + (_open(state) + 1 >> 1)
    return int(_DESCENDANTS + (case * 2 + min(level_of(state) - 1, 1)) * 3 + (_crowd_of(state) + 1) // 4)


@inner_kernel
def of_grandchildren(states: States, stride: int, child: int, new: int) -> int:
    significant = nearby = 0
    for cell in (child, child + 1, child + stride, child + stride + 1):
        significant += _significant(state_at(states, cell))
        nearby += _open(state_at(states, cell))
    return int(_GRANDCHILDREN + (significant * 4 + min((nearby + 3) // 4, 3)) * 2 + new)


@inner_kernel
def of_sign(states: States, stride: int, cell: int) -> int:
    state = state_at(states, cell)
    case = _lean(states, cell, 1) * 3 + _lean(states, cell, stride)
    return int(_SIGN + (case * 4 + (state >> _BAND_SHIFT & 3)) * 2 + min(level_of(state), 1))


@inner_kernel
def _crowd_of(state: int) -> int:
    return int(np.int64(_CROWDS[state & (1 << _SIGN_SHIFT) - 1]))


@inner_kernel
def _open(state: int) -> int:
    return state >> _OPEN_SHIFT & 15


@inner_kernel
def _significant(state: int) -> int:
    return min(state >> _SIGN_SHIFT & 3, 1)


@inner_kernel
def _lean(states: States, cell: int, pitch: int) -> int:
    before, after = state_at(states, cell - pitch), state_at(states, cell + pitch)
    return int(np.int64(_LEANS[(before >> _SIGN_SHIFT & 3) * 4 + (after >> _SIGN_SHIFT & 3)]))


@inner_kernel
def _add_around(states: States, stride: int, cell: int, beside: int, above: int, diagonal: int) -> None:
    for side in (-1, 1):
        states[np.uint64(cell + side)] += beside
        states[np.uint64(cell + side * stride)] += above
        states[np.uint64(cell + side * stride - 1)] += diagonal
        states[np.uint64(cell + side * stride + 1)] += diagonal
