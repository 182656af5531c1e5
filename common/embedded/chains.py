"""The format of a shape: chains of steps between pixels, from corner to corner.

A chain is its first corner, its length and its first heading, and then a turn for each further step. Turns
are coded in the context of those before them, in which straight lines of any slope are cheap.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from common import vector
from common.embedded import arithmetic
from common.embedded.arithmetic import Stream, code, code_number, reading, stopped
from common.embedded.mending import Cuts
from common.errors import MalformedError
from common.jit import inner_kernel

DOWN, RIGHT = (0, 1, 0, -1), (1, 0, -1, 0)
"""By heading: east, south, west, north."""

_RUNS = 8
_MORE, _LONGER, _TURN = 0, 1, 33
_SIDE = _TURN + 2 * _RUNS * _RUNS
_CONTEXTS = _SIDE + 2 * 3 * 3


class Chains(NamedTuple):
    heads: NDArray[np.int64]
    """For each chain, the row and column of its first corner, and its steps. Corner (0, 0) is the top left."""
    headings: NDArray[np.uint8]
    """Of all steps, chain after chain."""


def pack(chains: Chains, width: int, height: int) -> bytes:
    if not len(chains.heads):
        return b""
    stream = arithmetic.writer(32 * len(chains.heads) + 4 * len(chains.headings), _CONTEXTS)
    _code_chains(stream, chains, width.bit_length(), height.bit_length())
    return arithmetic.finish(stream)


def parse(data: bytes, width: int, height: int) -> Cuts:
    cuts = np.zeros((2, height, width), np.bool_)
    if not data:
        return cuts
    # A chain takes more than a byte, and no two steps make the same cut.
    room = Chains(np.zeros((len(data), 3), np.int64), np.zeros(cuts.size, np.uint8))
    count = _code_chains(arithmetic.reader(data, _CONTEXTS), room, width.bit_length(), height.bit_length())
    chains = Chains(room.heads[:count], room.headings[: room.heads[:count, 2].sum()])
    if not count or pack(chains, width, height) != data:
        raise MalformedError("the shape's bytes do not end where its chains do")
    if not _draw(chains, cuts):
        raise MalformedError("a chain of the shape leaves the picture, or repeats a step")
    return cuts


@inner_kernel
def cut_at(y: int, x: int, heading: int, width: int, height: int) -> tuple[int, int, int]:
    """The axis, row and column of the cut that a step from a corner makes. The axis is -1 outside the picture."""
    axis = 1 - heading % 2
    row, column = y - int(heading != 1), x - int(heading != 0)
    inside = 0 <= row < height - axis and 0 <= column < width - 1 + axis
    return axis if inside else -1, row, column


@vector.kernel
def _draw(chains: Chains, cuts: Cuts) -> bool:
    start = 0
    for y, x, steps in chains.heads:
        for heading in chains.headings[start : start + steps]:
            axis, row, column = cut_at(y, x, np.int64(heading), cuts.shape[2], cuts.shape[1])  # type: ignore[arg-type]
            if axis < 0 or cuts[axis, row, column]:
                return False
            cuts[axis, row, column] = True
            y, x = y + DOWN[heading], x + RIGHT[heading]
        start += steps
    return True


@vector.kernel
def _code_chains(stream: Stream, chains: Chains, column_bits: int, row_bits: int) -> int:
    """Write the chains, or read into them. Returns their count, or 0 if the bytes or the room ran out."""
    start = 0
    for n, head in enumerate(chains.heads):
        head[0], head[1] = code_number(stream, row_bits, head[0]), code_number(stream, column_bits, head[1])
        head[2] = _code_length(stream, head[2])
        if stopped(stream) or start + head[2] > len(chains.headings):
            return 0
        _code_headings(stream, chains.headings[start : start + head[2]])
        start += head[2]
        if not code(stream, _MORE, not reading(stream) and n + 1 < len(chains.heads)):
            return 0 if stopped(stream) else n + 1
    return 0


@inner_kernel
def _code_length(stream: Stream, length: int) -> int:
    """Elias's gamma code, with an adaptive prefix."""
    bits = 0
    while bits < _TURN - _LONGER and code(stream, _LONGER + bits, length >> bits > 1):
        bits += 1
    return (1 << bits) + code_number(stream, bits, length)


@inner_kernel
def _code_headings(stream: Stream, headings: NDArray[np.uint8]) -> None:
    """A digital line alternates its turns, and repeats the runs between them: those are the contexts."""
    heading = code_number(stream, 2, int(headings[0]))
    headings[0] = heading
    run = last_run = run_before = side = alternated = 0
    for n in range(1, len(headings)):
        turn = (int(headings[n]) - heading) & 3
        if code(stream, _TURN + (min(last_run, 1) * _RUNS + run_before) * _RUNS + run, turn != 0):
            context = _SIDE + (alternated * 3 + min(run, 2)) * 3 + min(last_run, 2)
            alternated = code(stream, context, turn >> 1 != side)
            side ^= alternated
            heading = (heading + 1 + 2 * side) & 3
            run, last_run, run_before = 0, run, last_run
        else:
            run = min(run + 1, _RUNS - 1)
        headings[n] = heading
