"""Algorithm 2 as printed, and the local search that grows out of it."""

import math
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from sender.multicast.chances import Integers
from sender.multicast.objective import TENTHS, Objective, Point


def paper_search(objective: Objective) -> Point:
    """Algorithm 2: λ flows from each window to the next, and sizes shrink, for as long as either helps.

    Line 15 tests D < D_max, and a step that fails it is taken back.
    """
    best = paper_start(objective)
    if objective.schedule == "systematic":
        return _shrink(objective, best, ())
    for i in range(len(best.sizes) - 1):
        while best.tenths[i] > max(1, objective.least_tenths if i == 0 else 0):
            found = _shrink(objective, best, _moved(best.tenths, i, i + 1))
            if found.mse >= best.mse:
                break
            best = found
    return best if best.mse < math.inf else _shrink(objective, best, best.tenths)


def local_search(objective: Objective) -> Point:
    """Algorithm 2 with moves in both directions, repeated until none helps, from several starts."""
    fitted = {_fit_sizes(objective, objective.at(*start)) for start in set(_starts(objective))}
    return min(improve(objective, start) for start in fitted)


def improve(objective: Objective, start: Point) -> Point:
    """Descend to a point where no move of the sizes helps, nor any of λ with the sizes fitted anew."""
    best = _fit_sizes(objective, start)
    tried = {best.tenths}
    while True:
        nearby = [tenths for tenths in _nearby_tenths(objective, best.tenths) if tenths not in tried]
        tried.update(nearby)
        found = min((_fit_sizes(objective, objective.at(best.sizes, t)) for t in nearby), default=best)
        if not found.beats(best):
            return best
        best = found


def paper_start(objective: Objective) -> Point:
    """Lines 1 to 3 of Algorithm 2."""
    sizes = tuple(min(end, objective.most_symbols) for end in objective.ends)
    tenths = (TENTHS,) + (0,) * (len(sizes) - 1) if objective.schedule == "random" else ()
    return Point(math.inf, sizes, tenths)


def _starts(objective: Objective) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Sizes and λ. At the paper's start later windows are too large and get no packets: no one move helps."""
    _, sizes, tenths = paper_start(objective)
    count, least = len(sizes), objective.least_tenths
    even = _tenths([math.ceil(TENTHS * (i + 1) / count) for i in range(count)], least) if tenths else ()
    yield sizes, tenths
    yield sizes, even
    yield tuple(min(end // 2, objective.most_symbols) for end in objective.ends), even
    # On a curve of few steps, a far one may pay only once all the windows and λ aim at it.
    falls = objective.falls.tolist() if objective.stepped else []
    for fall in falls:
        if objective.schedule == "systematic":
            yield tuple(fall * end // objective.packets for end in objective.ends), ()
        else:
            for first in (1, 2, 3):
                yield (falls[0],) * (count - 1) + (fall,), _tenths([first] * (count - 1) + [TENTHS], least)


def _shrink(objective: Objective, best: Point, tenths: tuple[int, ...]) -> Point:
    """Lines 9 to 22. A window that shrinks below an earlier one takes that one with it."""
    for j in reversed(range(len(best.sizes))):
        while best.sizes[j] > 1:
            sizes = [min(size, best.sizes[j] - 1) if i <= j else size for i, size in enumerate(best.sizes)]
            found = objective.at(sizes, tenths)
            if found.mse >= best.mse:
                break
            best = found
    return best if best.mse < math.inf else objective.at(best.sizes, tenths)


def _fit_sizes(objective: Objective, best: Point) -> Point:
    while (found := objective.best(_nearby_sizes(objective, best.sizes), best.tenths)).beats(best):
        best = found
    return best


def _nearby_sizes(objective: Objective, sizes: tuple[int, ...]) -> Integers:
    """One window resized, alone or with all that follow it. Others give way, to stay in order."""
    strides = 1 << np.arange(objective.most_symbols.bit_length())
    falls, now = objective.falls, np.array(sizes)
    moves = [now[None]]
    for j, size in enumerate(sizes):
        place = int(np.searchsorted(falls, size))
        targets = np.concatenate([size - strides, size + strides, falls[max(place - 2, 0) : place + 3]])
        targets = np.unique(targets.clip(0, objective.most_symbols))[:, None]
        earlier = np.minimum(now[:j], targets)
        moves.append(np.hstack([earlier, targets, np.maximum(now[j + 1 :], targets)]))
        if j + 1 < len(sizes):
            moves.append(np.hstack([earlier, np.minimum(now[j:] + targets - size, objective.most_symbols)]))
    return np.vstack(moves)


def _nearby_tenths(objective: Objective, tenths: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Among many windows λ moves only between neighbours, since all pairs would take too long."""
    for giver, taker in permutations(range(len(tenths)), 2):
        near = len(tenths) <= 4 or abs(giver - taker) == 1
        if near and tenths[giver] > (objective.least_tenths if giver == 0 else 0):
            yield _moved(tenths, giver, taker)


def _tenths(totals: list[int], least_first: int) -> tuple[int, ...]:
    """λ from its running totals."""
    return tuple(np.diff(np.maximum(totals, least_first), prepend=0).tolist())


def _moved(tenths: tuple[int, ...], giver: int, taker: int) -> tuple[int, ...]:
    return tuple(tenth + (i == taker) - (i == giver) for i, tenth in enumerate(tenths))
