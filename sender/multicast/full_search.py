"""Full search: every choice of sizes from a grid, with every quantised λ."""

import math
from itertools import combinations_with_replacement, pairwise

import numpy as np

from sender.multicast import chances, local_search, systematic_search
from sender.multicast.chances import Integers
from sender.multicast.objective import TENTHS, Objective, Point

MOST_POINTS = 30_000_000
"""Choices of sizes and λ that take a few seconds."""
MOST_BOUNDED_POINTS = 200_000_000
"""The same where branch and bound skips most of them."""
MOST_STEPPED_POINTS = 10_000
"""The same in milliseconds, for a curve of few steps, which is searched once for each way to code it."""
SMALL_SIZES = 6


def full_search(objective: Objective) -> Point:
    sizes = grid(objective)
    if _is_bounded(objective):
        start = objective.at(local_search.paper_start(objective).sizes, ())
        best = systematic_search.best_sizes(objective, sizes, local_search.improve(objective, start))
    else:
        best = min(_best_of(objective, sizes, count) for count in _window_counts(objective))
    return best if len(sizes) > objective.most_symbols else local_search.improve(objective, best)


def grid(objective: Objective) -> Integers:
    """The sizes to try: all if affordable, or else evenly spaced ones and those that matter most."""
    most, stepped = objective.most_symbols, objective.stepped
    budget = (
        MOST_BOUNDED_POINTS if _is_bounded(objective) else MOST_STEPPED_POINTS if stepped else MOST_POINTS
    )
    budget //= max(len(objective.ends) - 3, 1)  # each point costs more with more windows
    # One symbol matters most in a small window.
    kept = objective.falls if stepped else np.append(np.arange(min(SMALL_SIZES, most)), most)
    for step in range(1, most + 2):
        sizes = np.union1d(np.arange(0, most + 1, step), kept)
        if _points(objective, len(sizes)) <= budget:
            break
    return sizes


def _is_bounded(objective: Objective) -> bool:
    return objective.schedule == "systematic" and objective.model == "exact"


def _merges(objective: Objective) -> bool:
    """Whether an idle window can be left out: one with no packets, or with the size of the one before.

    By the rank rule the first never matters, and the second only adds its packets to its twin's.
    """
    return objective.schedule == "random" and objective.model == "exact"


def _window_counts(objective: Objective) -> range:
    windows = len(objective.ends)
    return range(1, min(windows, TENTHS) + 1) if _merges(objective) else range(windows, windows + 1)


def _points(objective: Objective, sizes: int) -> int:
    if _merges(objective):
        return sum(math.comb(sizes, n) * math.comb(TENTHS - 1, n - 1) for n in _window_counts(objective))
    n = len(objective.ends)
    return math.comb(sizes + n - 1, n) * (
        math.comb(TENTHS + n - 1, n - 1) if objective.schedule == "random" else 1
    )


def _best_of(objective: Objective, sizes: Integers, count: int) -> Point:
    """The best point with `count` windows in use, filled up with idle ones."""
    gap = int(_merges(objective))
    rows = sizes[_ascending(len(sizes), count, gap)]
    choices = _all_tenths(count, gap, objective.least_tenths) if objective.schedule == "random" else [()]
    if not len(rows) or not choices:
        return Point(math.inf, (), ())
    orders = chances.sharing_orders(rows, objective.packets) if objective.model == "exact" else None
    best = min(objective.best(rows, tenths, orders) for tenths in choices)
    idle = len(objective.ends) - count
    return Point(best.mse, best.sizes + best.sizes[-1:] * idle, best.tenths + (0,) * idle)


def _ascending(values: int, count: int, gap: int) -> Integers:
    """All rows of `count` numbers below `values`, each at least `gap` above the one before."""
    rows = np.arange(values)[:, None]
    for _ in range(count - 1):
        parents, following = np.nonzero(np.arange(values) >= rows[:, -1:] + gap)
        rows = np.column_stack([rows[parents], following])
    return rows


def _all_tenths(count: int, least: int, least_first: int) -> list[tuple[int, ...]]:
    cuts = combinations_with_replacement(range(TENTHS + 1), count - 1)
    splits = (tuple(b - a for a, b in pairwise((0, *cut, TENTHS))) for cut in cuts)
    return [tenths for tenths in splits if min(tenths) >= least and tenths[0] >= least_first]
