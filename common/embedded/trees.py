"""SPIHT's trees over a layout, with all the memory that coding them takes.

Fresh memory would cost more in page faults than a short stream does in coding, so each thread keeps its own.
"""

import functools
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from common.embedded import contexts
from common.embedded.layout import Cells, Layout
from common.embedded.lifting import band_size
from common.jit import lean_kernel

_THREAD = threading.local()


class Forest(NamedTuple):
    stride: int
    origins: NDArray[np.int64]
    roots: NDArray[np.int32]
    """The cells of the four coarsest bands of every plane."""
    cells: Cells
    peaks: Cells
    """The greatest magnitude among each cell's descendants."""
    initial_states: contexts.States
    states: contexts.States
    waiting: NDArray[np.int32]
    """SPIHT's list of insignificant pixels."""
    sets: NDArray[np.int64]
    """Its list of insignificant sets. A pass appends each cell at most twice before it closes the gaps."""
    found: NDArray[np.int32]
    """Its list of significant pixels."""
    values: Cells
    """Beside `found`: the coefficient, with the bits that have been coded so far."""
    rests: Cells
    """Beside `found`: what the writer has left of the magnitude."""


def forest_for(layout: Layout) -> Forest:
    if not hasattr(_THREAD, "forests"):
        _THREAD.forests = functools.lru_cache(maxsize=4)(_plant)
    forest: Forest = _THREAD.forests(layout)
    return forest


def find_peaks(layout: Layout, cells: Cells, peaks: Cells) -> None:
    for origin, levels in zip(layout.origins, layout.levels, strict=True):
        rows, columns = divmod(levels[0].bands[3] - origin, layout.stride)
        _find_peaks(cells[origin:], peaks[origin:], layout.stride, rows, columns, len(levels) - 1)


def _plant(layout: Layout) -> Forest:
    size = layout.coded_cells
    states, present, peaks = np.zeros(size, np.int32), np.zeros(size, np.float32), np.zeros(size, np.float32)
    roots = []
    for plane, levels in enumerate(layout.levels):
        for n, level in enumerate(levels):
            coarsest = n == len(levels) - 1
            padded = divmod(level.bands[3] - layout.origins[plane], layout.stride)
            for band in range(0 if coarsest else 1, 4):
                block = _block(level.bands[band], layout.stride, *padded)
                states[block] = contexts.initial_state(plane, n, band)
                present[_block(level.bands[band], layout.stride, *band_size(level, band))] = 1
                if coarsest:
                    roots.append(block)
    find_peaks(layout, present, peaks)
    states[present > 0] |= contexts.PRESENT
    states[peaks > 0] |= contexts.FERTILE
    return Forest(
        stride=layout.stride,
        origins=np.array(layout.origins),
        roots=np.concatenate(roots).astype(np.int32),
        cells=np.zeros(layout.all_cells, np.float32),
        peaks=peaks,
        initial_states=states,
        states=np.empty_like(states),
        waiting=np.empty(size, np.int32),
        sets=np.empty(size // 2, np.int64),
        found=np.empty(size, np.int32),
        values=np.empty(size, np.float32),
        rests=np.empty(size, np.float32),
    )


def _block(start: int, stride: int, rows: int, columns: int) -> NDArray[np.intp]:
    return np.add.outer(start + stride * np.arange(rows), np.arange(columns)).ravel()


@lean_kernel
def _find_peaks(cells: Cells, peaks: Cells, stride: int, rows: int, columns: int, generations: int) -> None:
    """Parents fill so many rows and columns. From the bottom up, children come before their parents."""
    # Magnitudes order as their bits do, and integer maxima vectorise.
    bits, peak_bits, magnitude = cells.view(np.int32), peaks.view(np.int32), np.int32(0x7FFFFFFF)
    for y in range(rows - 1, -1, -1):
        low = columns >> generations if y < rows >> generations else 0
        # Row 0 holds its own children, so the columns too go a generation at a time.
        stop = columns
        while stop > low:
            start = max(stop // 2, low) if y == 0 else low
            out, first = peak_bits[y * stride + start : y * stride + stop], 2 * (y * stride + start)
            upper, lower = bits[first:], bits[first + stride :]
            for x in range(len(out)):
                a, b = np.uint64(2 * x), np.uint64(2 * x + 1)
                out[x] = max(
                    upper[a] & magnitude, upper[b] & magnitude, lower[a] & magnitude, lower[b] & magnitude
                )
            if 2 * y < rows:
                upper, lower = peak_bits[first:], peak_bits[first + stride :]
                for x in range(min(stop, columns // 2) - start):
                    a, b = np.uint64(2 * x), np.uint64(2 * x + 1)
                    out[x] = max(out[x], upper[a], upper[b], lower[a], lower[b])
            stop = start
