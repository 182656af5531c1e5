"""How long a prefix of a block a class recovers, in a large field.

Where a systematic window fails, its uncoded symbols up to the first loss still count, as any prefix decodes.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from sender.multicast.chances import Floats, binomial
from sender.multicast.windows import Audience, Windows, level_chances, subscribed


def prefix_chances(windows: Windows, audience: Audience) -> Floats:
    """For each k, the chance that exactly the first k symbols are known."""
    ends = (0, *windows.sizes)
    chances = np.zeros(ends[-1] + 1)
    if windows.schedule == "random":
        np.add.at(chances, list(ends), level_chances(windows, audience))
        return chances
    kept, counts = 1 - audience.loss, subscribed(windows.counts, audience.packets)
    stages = [(end - start, count) for (start, end), count in zip(pairwise(ends), counts, strict=True)]
    lacking = np.ones(1)
    """The chance of each number by which the rank falls short of the window."""
    for level, (symbols, count) in enumerate(stages):
        for run in range(min(symbols, count + 1)):
            # So many arrive. The next is lost, or is not subscribed to.
            stops = lacking[0] * kept**run * (audience.loss if run < count else 1)
            rest = [(symbols - run, max(0, count - run - 1)), *stages[level + 1 :]]
            chances[ends[level] + run] += stops * _never_solved(rest, kept)
        lacking = _after(lacking, symbols, count, kept)
    chances[-1] += lacking[0]
    return chances


def _after(lacking: Floats, symbols: int, count: int, kept: float) -> Floats:
    """Once a window has added so many symbols, and so many packets have been sent."""
    spread = np.convolve(np.pad(lacking, (symbols, 0)), binomial(count, kept, count)[::-1])
    return np.concatenate(([spread[: count + 1].sum()], spread[count + 1 :]))


def _never_solved(stages: Sequence[tuple[int, int]], kept: float) -> float:
    lacking = np.ones(1)
    for symbols, count in stages:
        lacking = _after(lacking, symbols, count, kept)
        lacking[0] = 0
    return float(lacking.sum())


def level_weights(windows: Windows, audience: Audience, mse: Floats) -> Floats:
    """What each whole number of windows counts for in the expected distortion.

    A prefix that ends between two windows counts towards both, by where `mse` puts it between them.
    """
    ends, chances = (0, *windows.sizes), prefix_chances(windows, audience)
    weights = np.zeros(len(ends))
    for level, (start, end) in enumerate(pairwise(ends)):
        fall = mse[start] - mse[end]
        onward = np.clip((mse[start] - mse[start:end]) / fall, 0, 1) if fall > 0 else np.zeros(end - start)
        weights[level : level + 2] += chances[start:end] @ (1 - onward), chances[start:end] @ onward
    weights[-1] += chances[-1]
    return weights
