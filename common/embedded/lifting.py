"""One level of the 9/7 wavelet, by lifting, which does not filter across cuts (after Maitre and Do).

A lifting step adds a multiple of its two neighbours to every other sample. Where a cut or the border hides
one neighbour, the other counts twice; where both are hidden, nothing is added. Cuts are few, so a step runs over
whole rows as if there were none, and a list of taps then mends the samples beside them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from common.embedded.layout import Cells, Level
from common.jit import inner_kernel, lean_kernel

STEPS = (-1.586134342, -0.052980118, 0.882911076, 0.443506852)
"""For the odd samples, the even, the odd and the even."""
FLAT_GAIN = 1.230174105
"""What the four steps make of an even sample in a flat signal."""
BAND_GAIN = 2 / FLAT_GAIN**2
"""Multiplies the low band and divides the diagonal one, which makes the transform nearly orthonormal."""


class Mends(NamedTuple):
    """What the cuts change in one level. Groups are numbered 4 * axis + step, with the axis along rows first."""

    starts: NDArray[np.int64]
    """Of the eight groups of taps, and their end."""
    targets: NDArray[np.uint32]
    sources: NDArray[np.uint32]
    weights: NDArray[np.float32]
    lone: tuple[NDArray[np.uint32], NDArray[np.uint32]]
    """By axis, the even samples that have no neighbour. They get the gain of a flat signal."""


@lean_kernel
def analyse(cells: Cells, level: Level, mends: Mends) -> None:
    """From the four phases of the samples to the four bands, in place."""
    for axis in range(2):
        for step in range(4):
            _step(cells, level, mends, axis, step, 1)
        for cell in mends.lone[axis]:
            cells[cell] *= FLAT_GAIN
    _balance(cells, level, BAND_GAIN)


@lean_kernel
def synthesise(cells: Cells, level: Level, mends: Mends) -> None:
    _balance(cells, level, 1 / BAND_GAIN)
    for axis in range(1, -1, -1):
        for cell in mends.lone[axis]:
            cells[cell] /= FLAT_GAIN
        for step in range(3, -1, -1):
            _step(cells, level, mends, axis, step, -1)


@inner_kernel
def band_size(level: Level, band: int) -> tuple[int, int]:
    """Rows and columns."""
    return (level.height + 1 - (band >> 1)) >> 1, (level.width + 1 - (band & 1)) >> 1


@inner_kernel
def band_row(level: Level, band: int, y: int) -> slice:
    start = level.bands[band] + y * level.stride
    return slice(start, start + band_size(level, band)[1])


@inner_kernel
def _step(cells: Cells, level: Level, mends: Mends, axis: int, step: int, sign: int) -> None:
    weight, odd = np.float32(sign * STEPS[step]), 1 - step % 2
    for other in range(2):
        if axis == 0:
            _lift_along_rows(cells, level, 2 * other + odd, weight)
        else:
            _lift_along_columns(cells, level, 2 * odd + other, weight)
    group = 4 * axis + step
    for tap in range(mends.starts[group], mends.starts[group + 1]):
        cells[mends.targets[tap]] += np.float32(sign) * mends.weights[tap] * cells[mends.sources[tap]]


@inner_kernel
def _lift_along_rows(cells: Cells, level: Level, band: int, weight: np.float32) -> None:
    for y in range(band_size(level, band)[0]):
        target, source = cells[band_row(level, band, y)], cells[band_row(level, band ^ 1, y)]
        if band & 1 == 0:
            target[0] += weight * (source[0] + source[0])
            target = target[1:]
        inner = len(source) - 1
        _add(target[:inner], source, source[1:], weight)
        if len(target) > inner:
            target[inner] += weight * (source[inner] + source[inner])


@inner_kernel
def _lift_along_columns(cells: Cells, level: Level, band: int, weight: np.float32) -> None:
    last, odd = band_size(level, band ^ 2)[0] - 1, band >> 1
    for y in range(band_size(level, band)[0]):
        above = cells[band_row(level, band ^ 2, max(y + odd - 1, 0))]
        below = cells[band_row(level, band ^ 2, min(y + odd, last))]
        _add(cells[band_row(level, band, y)], above, below, weight)


@inner_kernel
def _add(target: Cells, before: Cells, after: Cells, weight: np.float32) -> None:
    for x in range(len(target)):
        target[x] += weight * (before[x] + after[x])


@inner_kernel
def _balance(cells: Cells, level: Level, gain: float) -> None:
    for band, factor in ((0, np.float32(gain)), (3, np.float32(1 / gain))):
        for y in range(band_size(level, band)[0]):
            row = cells[band_row(level, band, y)]
            for x in range(len(row)):
                row[x] *= factor
