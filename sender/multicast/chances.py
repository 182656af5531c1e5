"""The chance that exactly the first l windows decode, for many choices of sizes at once.

With n_l packets of window l received, rank_l = min(rank_(l-1) + n_l, K_l), and the level is the last l whose
rank is K_l. Unrolled, that is the last l at which n_1 + ... + n_l - K_l is greatest.

Put the windows on a circle, closed by a step of span - Σn packets against span + 1 - K_L symbols. Then the
level is l exactly if, walking once round from l, the packets always stay below the symbols. So each level
is a chain of convolutions, each cut off at a bound, and sizes that share bounds share the work.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, xlog1py, xlogy

from common import jit

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

MAX_PACKETS = 1600
"""`multinomial_steps` divides by as little as exp(-packets / e), which must stay well within a float."""


@functools.lru_cache(maxsize=1024)
def binomial(trials: int, chance: float, span: int) -> Floats:
    """The chances of 0 to `span` successes."""
    n = np.arange(trials + 1)
    ways = gammaln(trials + 1) - gammaln(n + 1) - gammaln(trials - n + 1)
    masses = np.zeros(span + 1)
    masses[n] = np.exp(ways + xlogy(n, chance) + xlog1py(trials - n, -chance))
    masses.flags.writeable = False
    return masses


def independent_steps(arrivals: Floats) -> Floats:
    """The weights of the circle's steps, where the windows' counts are independent."""
    return np.vstack([arrivals, np.ones(arrivals.shape[1])])


def multinomial_steps(probabilities: Sequence[float], totals: Floats) -> Floats:
    """The same for (1), where `totals[n]` is the chance that n packets arrive in all.

    Independent Poisson counts are multinomial given their sum, so the closing step need only exchange the
    law of that sum for `totals`. Any mean would do. This one keeps the divisor greatest.
    """
    span = len(totals) - 1
    mean = span / math.e
    return np.array(
        [*(_poisson(mean * p, span) for p in probabilities), (totals / _poisson(mean, span))[::-1]]
    )


def sharing_orders(sizes: Integers, span: int) -> Integers:
    """For each level, the order of the rows of `sizes` in which `exact_levels` shares the most work."""
    gaps = np.diff(sizes, prepend=0, append=span + 1).astype(np.int16).T
    return np.array([np.lexsort(np.roll(gaps, -level, axis=0)[-2::-1]) for level in range(len(gaps))])


def exact_levels(steps: Floats, sizes: Integers, orders: Integers | None = None) -> Floats:
    """[row of sizes, level], by the rank rule for a large field."""
    if orders is None:
        orders = np.tile(np.arange(len(sizes)), (len(steps), 1))
    return _walk_circles(steps, sizes, orders).T


def paper_levels(arrivals: Floats, sizes: Integers) -> Floats:
    """[row of sizes, level], by (7). With the indicator, (2) is the tail of one window's own count."""
    return _multiply_tails(np.cumsum(arrivals[:, ::-1], axis=1)[:, ::-1].clip(max=1), sizes)


@functools.lru_cache(maxsize=1024)
def _poisson(mean: float, span: int) -> Floats:
    n = np.arange(span + 1)
    masses: Floats = np.exp(xlogy(n, mean) - mean - gammaln(n + 1))
    return masses


@jit.kernel
def _multiply_tails(tails: Floats, sizes: Integers) -> Floats:
    rows, windows = sizes.shape
    table = np.empty((rows, windows + 1))
    for row in range(rows):
        so_far, before = 1.0, 0
        for window in range(windows):
            decodes = tails[window, sizes[row, window] - before]
            table[row, window] = so_far * (1 - decodes)
            so_far, before = so_far * decodes, sizes[row, window]
        table[row, windows] = so_far
    return table


@jit.kernel
def _walk_circles(steps: Floats, sizes: Integers, orders: Integers) -> Floats:
    rows, windows = sizes.shape
    width = steps.shape[1]
    table = np.empty((windows + 1, rows))
    # walked[s, n] weighs n packets after s + 1 steps, from the first taken[s - 1] entries of walked[s - 1].
    walked, taken = np.zeros((windows, width)), np.zeros(windows, np.int64)
    for level in range(windows + 1):
        turned = np.concatenate((steps[level:], steps[:level]))
        walked[0] = turned[0]
        fresh, total = True, 0.0
        for row in orders[level]:
            origin = sizes[row, level - 1] if level else 0
            for s in range(windows):
                j = level + s
                if j < windows:
                    bound = sizes[row, j] - origin
                else:
                    bound = width - origin + (sizes[row, j - windows - 1] if j > windows else 0)
                restart = fresh or bound < taken[s]
                first = 0 if restart else taken[s]
                fresh, taken[s] = restart or bound > first, bound
                if s == windows - 1:  # the circle must close, so one entry of the last convolution is enough
                    total = 0.0 if restart else total
                    for n in range(first, bound):
                        total += walked[s, n] * turned[windows, width - 1 - n]
                elif fresh:
                    if restart:
                        walked[s + 1] = 0
                    add_convolution(walked, s + 1, walked, s, turned, s + 1, first, bound)
            table[level, row], fresh = total, False
    return table


@jit.inner_kernel
def add_convolution(out: Floats, o: int, a: Floats, i: int, b: Floats, j: int, first: int, end: int) -> None:
    """`out[o] += convolve(a[i], b[j])`, from entries `first` to `end` - 1 of `a[i]` alone."""
    for n in range(first, end):
        weight = a[i, n]
        if weight:
            # Unsigned indices spare the loop numba's test for negative ones, and so let it use vectors.
            for m in range(np.uint64(out.shape[1] - n)):
                out[o, np.uint64(n) + np.uint64(m)] += weight * b[j, m]
