"""From the cuts between pixels to the taps that keep each level's lifting from crossing them."""

import numpy as np
from numpy.typing import NDArray

from common.embedded.layout import Layout, Level
from common.embedded.lifting import STEPS, Mends

Cuts = NDArray[np.bool_]
"""By axis, row and column: whether a sample is cut from the next in its row (axis 0) or column (axis 1)."""
Taps = tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float64]]
"""Targets, sources and weights."""


def mend(cuts: Cuts, layout: Layout) -> tuple[tuple[Mends, ...], ...]:
    """By plane and level. Chroma has the cuts of luma's first low band."""
    pyramid = [cuts]
    for _ in layout.levels[0][1:]:
        pyramid.append(_halve(pyramid[-1]))
    if len(layout.levels) > 1:
        # A lens blurs colour over an edge, so a cut in the finest level would only add detail.
        pyramid[0] = np.zeros_like(cuts)
    return tuple(tuple(map(_mend_level, pyramid[-len(levels) :], levels)) for levels in layout.levels)


def _halve(cuts: Cuts) -> Cuts:
    """Two even samples are cut apart if there is a cut on the way from one to the other."""
    halved = cuts[:, ::2, ::2].copy()
    halved[0, :, : cuts.shape[2] // 2] |= cuts[0, ::2, 1::2]
    halved[1, : cuts.shape[1] // 2] |= cuts[1, 1::2, ::2]
    halved[0, :, -1] = halved[1, -1] = False
    return halved


def _mend_level(cuts: Cuts, level: Level) -> Mends:
    (across, lone_across), (down, lone_down) = (_mend_axis(cuts[axis], level, axis) for axis in range(2))
    targets, sources, weights = zip(*across, *down, strict=True)
    return Mends(
        np.cumsum([0, *map(len, targets)]),
        np.concatenate(targets).astype(np.uint32),
        np.concatenate(sources).astype(np.uint32),
        np.concatenate(weights).astype(np.float32),
        (lone_across.astype(np.uint32), lone_down.astype(np.uint32)),
    )


def _mend_axis(cuts: Cuts, level: Level, axis: int) -> tuple[list[Taps], NDArray[np.intp]]:
    """The taps of each step, and the lone even samples."""
    pitch, length = (level.width, level.height) if axis else (1, level.width)
    flat = cuts.ravel()
    first = np.flatnonzero(flat)
    samples = np.union1d(first, first + pitch)
    place = samples // pitch % length
    # At the border both neighbours are the one that is inside, as in the unmended step.
    before = np.where(place > 0, samples - pitch, samples + pitch)
    after = np.where(place < length - 1, samples + pitch, samples - pitch)
    cut_before, cut_after = flat[np.minimum(samples, before)], flat[np.minimum(samples, after)]
    odd = place % 2 == 1
    targets, sources = _cells(samples, level), _cells(np.stack([before, after]), level)
    change = np.where([cut_before, cut_after], -1.0, 1.0)
    taps = []
    for step, weight in enumerate(STEPS):
        chosen = odd != step % 2
        taps.append(
            (np.tile(targets[chosen], 2), sources[:, chosen].ravel(), weight * change[:, chosen].ravel())
        )
    return taps, targets[cut_before & cut_after & ~odd]


def _cells(samples: NDArray[np.intp], level: Level) -> NDArray[np.intp]:
    y, x = np.divmod(samples, level.width)
    return np.asarray(np.take(level.bands, 2 * (y & 1) + (x & 1)) + (y >> 1) * level.stride + (x >> 1))
