"""Block matching, coarse to fine: one vector for each macroblock, for motion and for disparity alike.

OpenCV's DIS flow conceals no better, takes several times as long, and cannot skip what nobody asks for.
"""

from dataclasses import dataclass
from typing import Any, cast

import cv2
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from common.jit import kernel
from common.video.h264 import MACROBLOCK
from common.video.image import GREY_LEVEL, Plane
from receiver.concealment import fields
from receiver.concealment.damage import Mask
from receiver.concealment.fields import Field

_WINDOW_PX = 16
_BORDERS_PX = (_WINDOW_PX,) * 4
_COARSEST = 3
_ROUGHNESS_COST = 32.0
"""What it costs, in summed grey levels, to differ by a pixel from the neighbours' mean vector."""
_DESCENT_STEPS = 8
_DETAIL_PX = 9

Pyramid = dict[int, Plane]
"""A plane, halved as often as the key says, with a border of one window."""

_Trial = tuple[float, int, int, int]
"""A cost, the difference that is part of it, and the vector's x and y. Plain, for numba's sake."""


@dataclass(frozen=True, slots=True)
class Match:
    vectors: Field
    """From each macroblock to where it is found in the reference: x and y, in pixels."""
    error: Field
    """The mean absolute difference that remains, in grey levels."""


class Scales:
    """A plane at the sizes that matching uses. Several matches meet one plane, so each is made only once."""

    def __init__(self, plane: Plane) -> None:
        self._halves = [plane]
        self._bordered: dict[tuple[int, bool], Plane] = {}

    def halved(self, times: int) -> Plane:
        while len(self._halves) <= times:
            self._halves.append(fields.halve(self._halves[-1]))
        return self._halves[times]

    def pyramid(self, finest: int = 1, detail_only: bool = False) -> Pyramid:
        """`detail_only` removes the local brightness, in which two cameras differ."""
        return {level: self._level(level, detail_only) for level in range(finest, _COARSEST + 1)}

    def _level(self, level: int, detail_only: bool) -> Plane:
        if (level, detail_only) not in self._bordered:
            pixels = _detail(self.halved(level)) if detail_only else self.halved(level)
            bordered = cv2.copyMakeBorder(pixels, *_BORDERS_PX, cv2.BORDER_REPLICATE)
            self._bordered[level, detail_only] = cast(Plane, bordered)
        return self._bordered[level, detail_only]


def _detail(plane: Plane) -> Plane:
    return cast(Plane, cv2.addWeighted(plane, 1, cv2.blur(plane, (_DETAIL_PX, _DETAIL_PX)), -1, GREY_LEVEL))


def match(target: Pyramid, reference: Pyramid, wanted: Mask, guess: Field, sweep_px: int = 0) -> Match:
    """Find the wanted macroblocks of `target` in `reference`, down to the finest level that `target` has.

    The search starts from `guess`, from rest, and from every horizontal shift up to `sweep_px`. The other
    macroblocks keep a rough vector, and an error of zero.
    """
    vectors = guess
    for level in sorted(target, reverse=True):
        # Above the first level, windows overlap by half, so one stands for several macroblocks.
        every = max(1, 2**level // 2)
        coarsest = level == _COARSEST
        where = wanted[::every, ::every] | coarsest
        hints = np.rint(guess[::every, ::every] / 2**level).astype(np.int64)
        start = np.rint(fields.resize(vectors, where.shape) / 2**level).astype(np.int64)
        spacing, sweep = MACROBLOCK * every >> level, sweep_px >> level if coarsest else 0
        vectors, error = _search(target[level], reference[level], spacing, where, start, hints, sweep)
        vectors *= 2**level
    return Match(vectors, error)


@intrinsic  # type: ignore[untyped-decorator]
def _row_difference(_: Any, first: Any, at_first: Any, second: Any, at_second: Any) -> Any:
    """`abs(first.flat[at_first:][:16] - second.flat[at_second:][:16]).sum()`, without wrapping.

    Most processors do that in one instruction, but numba does not vectorise so short a loop.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        narrow, wide = (ir.VectorType(ir.IntType(bits), _WINDOW_PX) for bits in (8, 32))

        def load(n: int) -> Any:
            data = context.make_array(signature.args[n])(context, builder, arguments[n]).data
            address = builder.bitcast(builder.gep(data, [arguments[n + 1]]), narrow.as_pointer())
            return builder.zext(builder.load(address, align=1), wide)

        signed = builder.sub(load(0), load(2))
        absolute = builder.select(builder.icmp_signed("<", signed, wide(None)), builder.neg(signed), signed)
        total = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(wide.element, [wide]), f"llvm.vector.reduce.add.v{_WINDOW_PX}i32"
        )
        return builder.call(total, [absolute])

    return types.int32(first, types.intp, second, types.intp), generate


@kernel
def _difference(target: Plane, reference: Plane, x: int, y: int, dx: int, dy: int) -> int:
    """The sum of absolute differences over half of a window's rows, placed evenly about its centre."""
    height, width = target.shape
    here = y * width + x
    there = min(max(y + dy, 0), height - _WINDOW_PX) * width + min(max(x + dx, 0), width - _WINDOW_PX)
    total = 0
    for n in range(_WINDOW_PX // 2):
        offset = (2 * n + n // 4) * width
        total += _row_difference(target, here + offset, reference, there + offset)
    return total


@kernel
def _fraction(before: int, at: int, after: int) -> float:
    """Where the parabola through three squared differences is lowest. An exact match stays exact."""
    if at == 0:
        return 0.0
    return min(0.5, max(-0.5, (before**2 - after**2) / (2 * max(before**2 + after**2 - 2 * at**2, 1))))


@kernel
def _search(
    target: Plane,
    reference: Plane,
    spacing: int,
    where: Mask,
    whole: NDArray[np.int64],
    hints: NDArray[np.int64],
    sweep: int,
) -> tuple[Field, Field]:
    """Improve the `whole`-pixel vectors: adopt a neighbour's if it is better, then walk downhill.

    The grid is crossed forwards and then backwards, so that a good vector spreads in every direction.
    """
    rows, columns = where.shape
    vectors, error = whole.astype(np.float32), np.zeros((rows, columns), np.float32)
    corner = _WINDOW_PX + (spacing - _WINDOW_PX) // 2
    cells = np.argwhere(where)
    for visit in range(2 * len(cells)):
        cell = min(visit, 2 * len(cells) - 1 - visit)
        row, column = cells[cell, 0], cells[cell, 1]
        x, y = corner + column * spacing, corner + row * spacing
        above, below = max(row - 1, 0), min(row + 1, rows - 1)
        before, after = max(column - 1, 0), min(column + 1, columns - 1)
        candidates = (
            (whole[above, column, 0], whole[above, column, 1]),
            (whole[below, column, 0], whole[below, column, 1]),
            (whole[row, before, 0], whole[row, before, 1]),
            (whole[row, after, 0], whole[row, after, 1]),
            (hints[row, column, 0], hints[row, column, 1]),
            (0, 0),
        )
        mean_x = (candidates[0][0] + candidates[1][0] + candidates[2][0] + candidates[3][0]) / 4
        mean_y = (candidates[0][1] + candidates[1][1] + candidates[2][1] + candidates[3][1]) / 4

        def trial(dx: int, dy: int) -> _Trial:
            # numba inlines this within the turn of the loop, so the late binding is harmless.
            difference = _difference(target, reference, x, y, dx, dy)  # noqa: B023
            roughness = abs(dx - mean_x) + abs(dy - mean_y)  # noqa: B023
            return difference + _ROUGHNESS_COST * roughness, difference, dx, dy

        best = trial(whole[row, column, 0], whole[row, column, 1])
        for dx, dy in candidates:
            if dx != best[2] or dy != best[3]:
                best = _cheaper(best, trial(dx, dy))
        if sweep and visit == cell:
            for dx in range(-sweep, sweep + 1):
                best = _cheaper(best, trial(dx, 0))
        for _ in range(_DESCENT_STEPS):
            cost, difference, dx, dy = best
            left, right, up, down = trial(dx - 1, dy), trial(dx + 1, dy), trial(dx, dy - 1), trial(dx, dy + 1)
            best = _cheaper(best, _cheaper(_cheaper(left, right), _cheaper(up, down)))
            if best[0] == cost:
                break
        whole[row, column, 0], whole[row, column, 1] = dx, dy
        vectors[row, column, 0] = dx + _fraction(left[1], difference, right[1])
        vectors[row, column, 1] = dy + _fraction(up[1], difference, down[1])
        error[row, column] = difference / (_WINDOW_PX**2 / 2)
    return vectors, error


@kernel
def _cheaper(first: _Trial, second: _Trial) -> _Trial:
    return second if second[0] < first[0] else first
