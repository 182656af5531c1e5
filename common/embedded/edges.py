"""Finds the depth edges that save the most for their bytes."""

import bisect

import numpy as np
from numpy.typing import NDArray

from common import vector
from common.embedded import chains
from common.embedded.chains import Chains, cut_at
from common.embedded.shape import Shape
from common.jit import inner_kernel
from common.video.image import Plane

Jumps = NDArray[np.int16]
"""Laid out as cuts are: the rise in depth to the next pixel, or 0 where there is no edge."""

_LEAST_JUMP = 4
_FADE = 8
"""A chain ends where the jump is so many times lower than at its seed, so that it is worth sending whole."""
_LEAST_STEPS = 4
_HEAD_STEPS = 28
"""A chain's head takes about the bits of so many steps."""


def find_shape(depth: Plane, most_bytes: int) -> Shape:
    """The edges of a uint8 depth plane, best first, for as long as they fit. The last may be cut short."""
    height, width = depth.shape
    if most_bytes <= 0:
        return Shape.none(width, height)
    heads, headings = _ranked_chains(depth)
    starts = np.cumsum(heads[:, 2]) - heads[:, 2]

    def packed(steps: int) -> bytes:
        taken = heads[starts + _LEAST_STEPS <= steps]
        taken[:, 2] = np.minimum(taken[:, 2], steps - starts[: len(taken)])
        return chains.pack(Chains(taken, headings[:steps]), width, height)

    steps = bisect.bisect(range(len(headings) + 1), most_bytes, key=lambda steps: len(packed(steps))) - 1
    return Shape.parse(packed(steps), width, height)


def _ranked_chains(depth: Plane) -> Chains:
    """By gain, which is the sum of a chain's jumps, over cost."""
    jumps = _find_jumps(depth)
    seeds = np.flatnonzero(jumps)
    seeds = seeds[np.argsort(-np.abs(jumps.ravel()[seeds]), kind="stable")]
    room = Chains(np.empty((len(seeds), 3), np.int64), np.empty(len(seeds), np.uint8))
    gains = np.empty(len(seeds))
    count = _trace(jumps, seeds, room, gains)
    if not count:
        return Chains(room.heads[:0], room.headings[:0])
    heads = room.heads[:count]
    order = np.argsort(-gains[:count] / (heads[:, 2] + _HEAD_STEPS), kind="stable")
    pieces = np.split(room.headings, np.cumsum(heads[:, 2]))
    return Chains(heads[order], np.concatenate([pieces[n] for n in order]))


def _find_jumps(depth: Plane) -> Jumps:
    jumps = np.zeros((2, *depth.shape), np.int16)
    for levels, out in ((depth, jumps[0]), (depth.T, jumps[1].T)):
        rise = np.diff(levels.astype(np.int16))
        size = np.pad(np.abs(rise), ((0, 0), (1, 1)), mode="reflect")
        # A steep slope is no edge: a jump stands out from the rise on at least one side.
        is_edge = size[:, 1:-1] >= _LEAST_JUMP + np.minimum(size[:, :-2], size[:, 2:])
        out[:, :-1] = rise * is_edge
    return jumps


@vector.kernel
def _trace(jumps: Jumps, seeds: NDArray[np.intp], out: Chains, gains: NDArray[np.float64]) -> int:
    """Grow a chain both ways from each seed that is still free, and return the count. Uses up the jumps."""
    _, height, width = jumps.shape
    trail = np.empty(len(seeds), np.uint8)
    count = start = 0
    for seed in seeds:
        axis, row, column = seed // (height * width), seed // width % height, seed % width
        jump = jumps[axis, row, column]
        if not jump:
            continue
        jumps[axis, row, column] = 0
        least, heading = abs(jump) / _FADE, 1 - axis
        side = np.sign(jump) * _rise_to_left(heading)
        y, x = row + axis, column + 1 - axis
        behind, first_y, first_x, gain_behind = _follow(jumps, y, x, heading ^ 2, -side, least, trail)
        for n in range(behind):
            out.headings[start + n] = trail[behind - 1 - n] ^ 2
        out.headings[start + behind] = heading
        onward = out.headings[start + behind + 1 :]
        ahead, _, _, gain_ahead = _follow(jumps, row + 1, column + 1, heading, side, least, onward)
        steps = behind + 1 + ahead
        if steps >= _LEAST_STEPS:
            out.heads[count] = first_y, first_x, steps
            gains[count] = gain_behind + abs(jump) + gain_ahead
            count, start = count + 1, start + steps
    return count


@inner_kernel
def _rise_to_left(heading: int) -> int:
    """1 if the second pixel of the cut is on the left of a step with this heading, or else -1."""
    return 1 if heading == 1 or heading == 2 else -1


@inner_kernel
def _follow(
    jumps: Jumps, y: int, x: int, heading: int, side: int, least: float, trail: NDArray[np.uint8]
) -> tuple[int, int, int, float]:
    """Take the highest jump that keeps the near pixel on one side. Returns the steps, last corner and gain."""
    steps, gain = 0, 0.0
    while True:
        best = best_heading = 0
        for turn in (0, 1, 3):
            tried = (heading + turn) & 3
            axis, row, column = cut_at(y, x, tried, jumps.shape[2], jumps.shape[1])
            jump = jumps[axis, row, column] * side * _rise_to_left(tried) if axis >= 0 else 0
            if jump > best:
                best, best_heading = jump, tried
        if best < least:
            return steps, y, x, gain
        heading = best_heading
        jumps[cut_at(y, x, heading, jumps.shape[2], jumps.shape[1])] = 0
        trail[steps] = heading
        steps, gain = steps + 1, gain + best
        y, x = y + chains.DOWN[heading], x + chains.RIGHT[heading]
