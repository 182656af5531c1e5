"""Set partitioning in hierarchical trees (Said and Pearlman), with every decision coded in a context.

One walk serves both directions. It hands each decision to `code`, which writes it, or ignores it and reads
the true one. All planes share the lists, and so are interleaved by significance. Whatever is read, a cell
enters each list at most once, so damaged bytes cannot overrun them.
"""

import numpy as np

from common import vector
from common.embedded import contexts, prefetching
from common.embedded.arithmetic import Stream, code, code_number, reading, stopped
from common.embedded.contexts import state_at
from common.embedded.trees import Forest
from common.jit import inner_kernel

_LAST_THRESHOLD = 0.25
"""Errors below this nearly always vanish when pixels are rounded."""
_PASS_BITS = 5
_FIRST_GUESS, _LATER_GUESS = 0.4, 0.46
"""Where in its interval a magnitude is put: below the middle, since small ones are likelier."""
_AHEAD = 6
"""How many entries of a list ahead the states are prefetched."""

# An entry of the list of sets is a cell above these flags.
_GRANDCHILDREN, _NEW, _ELDEST, _YOUNGEST = 1, 2, 4, 8
_FLAG_BITS = 4


@vector.kernel
def walk(stream: Stream, forest: Forest) -> None:
    """Write the forest's cells, whose peaks must have been found, or read into cells that are zero."""
    waiting = sets = found = passes = 0
    for cell in forest.roots:
        if forest.states[cell] & contexts.PRESENT:
            forest.waiting[waiting] = cell
            waiting += 1
        if forest.states[cell] & contexts.FERTILE:
            forest.sets[sets] = cell << _FLAG_BITS
            sets += 1
        while max(abs(forest.cells[cell]), forest.peaks[cell]) >= _LAST_THRESHOLD * 2.0**passes:
            passes += 1
    passes = code_number(stream, _PASS_BITS, passes)
    threshold, old, refined = np.float32(_LAST_THRESHOLD * 2.0**passes), 0, 0
    while threshold > _LAST_THRESHOLD and not stopped(stream):
        threshold, old = np.float32(threshold / 2), found
        waiting, found = _sort_cells(stream, forest, threshold, waiting, found)
        waiting, sets, found = _sort_sets(stream, forest, threshold, waiting, sets, found)
        refined = _refine(stream, forest, threshold, old)
    if reading(stream):
        for n in range(found):
            value, interval = forest.values[n], 2 * threshold if refined <= n < old else threshold
            guess = interval * (_FIRST_GUESS if abs(value) == interval else _LATER_GUESS)
            forest.cells[forest.found[n]] = value + np.copysign(guess, value)


@inner_kernel
def _sort_cells(
    stream: Stream, forest: Forest, threshold: np.float32, waiting: int, found: int
) -> tuple[int, int]:
    kept = 0
    for n, cell in enumerate(forest.waiting[:waiting]):
        if stopped(stream):
            break
        _prefetch_around(forest, forest.waiting[min(n + _AHEAD, waiting - 1)], rows=1)
        context = contexts.of_old_cell(state_at(forest.states, cell))
        if _test_cell(stream, forest, threshold, cell, context, found):
            found += 1
        else:
            forest.waiting[np.uint64(kept)] = cell
            kept += 1
    return kept, found


@inner_kernel
def _sort_sets(
    stream: Stream, forest: Forest, threshold: np.float32, waiting: int, sets: int, found: int
) -> tuple[int, int, int]:
    states, stride = forest.states, forest.stride
    kept = taken = opened = 0
    while taken < sets and not stopped(stream):
        entry = forest.sets[np.uint64(taken)]
        coming = forest.sets[min(taken + _AHEAD, sets - 1)] >> _FLAG_BITS
        _prefetch_around(forest, _first_child(forest, coming), rows=2)
        taken += 1
        cell, new = entry >> _FLAG_BITS, int(entry & _NEW != 0)
        state = state_at(states, cell)
        child = _first_child(forest, cell)
        if entry & _GRANDCHILDREN:
            context = contexts.of_grandchildren(states, stride, child, new)
            if code(stream, context, not reading(stream) and bool(_peak_of_four(forest, child) >= threshold)):
                sets = _split_grandchildren(forest, child, sets)
                continue
        else:
            if entry & _ELDEST:
                opened = 0
            context = contexts.of_descendants(state, 2 if entry & _YOUNGEST and not opened else new)
            if code(
                stream, context, not reading(stream) and bool(forest.peaks[np.uint64(cell)] >= threshold)
            ):
                opened = 1
                contexts.mark_open(states, stride, cell)
                waiting, found = _test_children(stream, forest, threshold, state, child, waiting, found)
                if contexts.level_of(state) > 1:
                    forest.sets[np.uint64(sets)] = cell << _FLAG_BITS | _GRANDCHILDREN | _NEW
                    sets += 1
                continue
        forest.sets[np.uint64(kept)] = entry & ~(_NEW | _ELDEST | _YOUNGEST)
        kept += 1
    return waiting, kept, found


@inner_kernel
def _refine(stream: Stream, forest: Forest, threshold: np.float32, count: int) -> int:
    """One more bit of each older magnitude. Returns how many the stream held."""
    for n in range(count):
        value = forest.values[n]
        bit = code(
            stream, contexts.REFINEMENT + int(abs(value) == 2 * threshold), forest.rests[n] >= threshold
        )
        if stopped(stream):
            return n
        step = threshold * np.float32(bit)
        forest.rests[n] -= step
        forest.values[n] = value + np.copysign(step, value)
    return count


@inner_kernel
def _test_children(
    stream: Stream, forest: Forest, threshold: np.float32, parent: int, child: int, waiting: int, found: int
) -> tuple[int, int]:
    before = found
    for place in range(4):
        cell = child + (place >> 1) * forest.stride + (place & 1)
        state = state_at(forest.states, cell)
        if not state & contexts.PRESENT:
            continue
        context = contexts.of_child(state, parent, place, found - before)
        if _test_cell(stream, forest, threshold, cell, context, found):
            found += 1
        else:
            forest.waiting[np.uint64(waiting)] = cell
            waiting += 1
    return waiting, found


@inner_kernel
def _test_cell(
    stream: Stream, forest: Forest, threshold: np.float32, cell: int, context: int, found: int
) -> bool:
    """Whether the cell is significant, in which case it is entered at `found`, with its sign."""
    value = np.float32(0) if reading(stream) else forest.cells[np.uint64(cell)]
    if not code(stream, context, bool(abs(value) >= threshold)):
        return False
    negative = code(stream, contexts.of_sign(forest.states, forest.stride, cell), bool(value < 0))
    if stopped(stream):
        return False
    contexts.mark_significant(forest.states, forest.stride, cell, negative)
    n = np.uint64(found)
    forest.found[n], forest.values[n] = cell, threshold * np.float32(1 - 2 * negative)
    forest.rests[n] = abs(value) - threshold
    return True


@inner_kernel
def _split_grandchildren(forest: Forest, child: int, sets: int) -> int:
    for place, flag in enumerate((_ELDEST, 0, 0, _YOUNGEST)):
        cell = child + (place >> 1) * forest.stride + (place & 1)
        if state_at(forest.states, cell) & contexts.FERTILE:
            forest.sets[np.uint64(sets)] = cell << _FLAG_BITS | _NEW | flag
            sets += 1
    return sets


@inner_kernel
def _peak_of_four(forest: Forest, child: int) -> float:
    upper, lower = forest.peaks[child:], forest.peaks[child + forest.stride :]
    return float(max(upper[0], upper[1], lower[0], lower[1]))


@inner_kernel
def _first_child(forest: Forest, cell: int) -> int:
    return int(2 * cell - forest.origins[contexts.plane_of(state_at(forest.states, cell))])


@inner_kernel
def _prefetch_around(forest: Forest, cell: int, rows: int) -> None:
    for row in range(-1, rows + 1):
        prefetching.prefetch(forest.states, cell + row * forest.stride)
