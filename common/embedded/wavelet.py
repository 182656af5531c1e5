"""The whole transform of a plane's difference from its prediction, and the way back."""

from collections.abc import Sequence

import numpy as np

from common import vector
from common.embedded.layout import Cells, Level
from common.embedded.lifting import Mends, analyse, band_row, synthesise
from common.jit import inner_kernel
from common.video.image import Plane


def forward(
    plane: Plane, prediction: Plane, cells: Cells, levels: Sequence[Level], mends: Sequence[Mends]
) -> None:
    _split_difference(plane, prediction, cells, levels[0])
    for n, level in enumerate(levels):
        if n:
            _split_low_band(cells, levels[n - 1], level)
        analyse(cells, level, mends[n])


def inverse(prediction: Plane, cells: Cells, levels: Sequence[Level], mends: Sequence[Mends]) -> Plane:
    """Uses up the plane's cells."""
    for n in reversed(range(len(levels))):
        synthesise(cells, levels[n], mends[n])
        if n:
            _join_low_band(cells, levels[n - 1], levels[n])
    plane = np.empty(prediction.shape, np.uint8)
    _join_sum(plane, prediction, cells, levels[0])
    return plane


@vector.kernel
def _split_difference(plane: Plane, prediction: Plane, cells: Cells, level: Level) -> None:
    row = np.empty(level.width, np.float32)
    for y in range(level.height):
        pixels, predicted = plane[y], prediction[y]
        for x in range(len(row)):
            row[x] = np.float32(pixels[x]) - np.float32(predicted[x])
        _split(row, cells, level, y)


@vector.kernel
def _join_sum(plane: Plane, prediction: Plane, cells: Cells, level: Level) -> None:
    row = np.empty(level.width, np.float32)
    for y in range(level.height):
        _join(row, cells, level, y)
        pixels, predicted = plane[y], prediction[y]
        for x in range(len(row)):
            value = row[x] + np.float32(predicted[x]) + np.float32(0.5)
            pixels[x] = np.int32(min(max(value, np.float32(0)), np.float32(255)))


@vector.kernel
def _split_low_band(cells: Cells, finer: Level, level: Level) -> None:
    for y in range(level.height):
        _split(cells[band_row(finer, 0, y)], cells, level, y)


@vector.kernel
def _join_low_band(cells: Cells, finer: Level, level: Level) -> None:
    for y in range(level.height):
        _join(cells[band_row(finer, 0, y)], cells, level, y)


@inner_kernel
def _split(row: Cells, cells: Cells, level: Level, y: int) -> None:
    band = 2 * (y & 1)
    even, odd = cells[band_row(level, band, y >> 1)], cells[band_row(level, band + 1, y >> 1)]
    for x in range(len(odd)):
        even[x], odd[x] = row[np.uint64(2 * x)], row[np.uint64(2 * x + 1)]
    if len(even) > len(odd):
        even[-1] = row[-1]


@inner_kernel
def _join(row: Cells, cells: Cells, level: Level, y: int) -> None:
    band = 2 * (y & 1)
    even, odd = cells[band_row(level, band, y >> 1)], cells[band_row(level, band + 1, y >> 1)]
    for x in range(len(odd)):
        row[np.uint64(2 * x)], row[np.uint64(2 * x + 1)] = even[x], odd[x]
    if len(even) > len(odd):
        row[-1] = even[-1]
