"""Where the wavelet coefficients of a picture lie in one flat array of cells.

Each plane has Mallat's layout, on a grid that is padded until every level halves it. So the children of the
cell `origin + i` start at `origin + 2 * i`, whatever the size. Cells of the padding are never coded. Chroma
lies below luma, with the same stride, and below that is room for the low bands between levels.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Cells = NDArray[np.float32]

LEAST_SIDE = 16
_LEAST_LEVELS, _MOST_LEVELS = 3, 6


class Level(NamedTuple):
    """One split of so many samples into four bands."""

    height: int
    width: int
    stride: int
    bands: tuple[int, int, int, int]
    """The first cell of each, by 2 * (row's parity) + (column's parity): the low band comes first."""


@dataclass(frozen=True, slots=True, eq=False)
class Layout:
    stride: int
    origins: tuple[int, ...]
    """By plane."""
    levels: tuple[tuple[Level, ...], ...]
    """By plane, and from the finest."""
    coded_cells: int
    """Includes a margin, so that every coefficient has eight neighbours."""
    all_cells: int


@functools.lru_cache(maxsize=16)
def lay_out(width: int, height: int, planes: int) -> Layout:
    count = min(max(min(width, height).bit_length() - 3, _LEAST_LEVELS), _MOST_LEVELS)
    rows, columns = (-(-side >> count) << count for side in (height, width))
    stride = columns + 16  # a power of two would crowd a column into a few sets of the cache
    luma, chroma = 2 * stride, (2 + rows) * stride
    origins = (luma, chroma, chroma + columns // 2)[:planes]
    coded_cells = chroma + (2 + (rows // 2 if planes > 1 else 0)) * stride

    def levels(origin: int, first: int) -> tuple[Level, ...]:
        found = []
        for n in range(first, count):
            low = origin if n == count - 1 else coded_cells + n % 2 * (columns // 2)
            right, down = columns >> n + 1, (rows >> n + 1) * stride
            bands = low, origin + right, origin + down, origin + down + right
            found.append(Level(-(-height >> n), -(-width >> n), stride, bands))
        return tuple(found)

    by_plane = tuple(levels(origin, min(plane, 1)) for plane, origin in enumerate(origins))
    return Layout(stride, origins, by_plane, coded_cells, coded_cells + rows // 2 * stride)
