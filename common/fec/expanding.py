"""Expanding-window random linear codes over GF(256), with a progressive decoder.

A block is a row of equal-sized symbols, and a window is its first so many. Packet i is either one symbol,
uncoded, or the sum over its window of c(key, i, j) times symbol j, with the coefficients of `rlc`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from common import vector
from common.errors import MalformedError
from common.fec import framing, gf256, rlc
from common.fec.gf256 import Matrix
from common.fec.gf256_vector import STEP_BYTES, multiply_add, zero_rows

MAX_SYMBOLS = 1024
MAX_PACKETS = framing.MAX_REPAIRS
MAX_SYMBOL_BYTES = rlc.MAX_SYMBOL_BYTES

_CODED = -1


class Recipe(NamedTuple):
    """How one packet is made."""

    window: int
    """The symbols covered, from the first. The packet of an empty window is all zeros."""
    source: int | None
    """The symbol's index, if the packet is uncoded."""

    def fits(self, symbols: int) -> bool:
        return 0 <= self.window <= symbols and (self.source is None or 0 <= self.source < self.window)


def encode(symbols: Matrix, recipes: Sequence[Recipe], key: int) -> list[bytes]:
    """One packet for each recipe, from a matrix with one symbol in each row."""
    if symbols.ndim != 2 or symbols.dtype != np.uint8:
        raise ValueError("the symbols must be the rows of a matrix of bytes")
    count, symbol_bytes = symbols.shape
    if count > MAX_SYMBOLS or not 1 <= symbol_bytes <= MAX_SYMBOL_BYTES:
        raise ValueError(f"cannot code a block of {count} symbols of {symbol_bytes} bytes")
    if len(recipes) > MAX_PACKETS or not 0 <= key < 1 << 32:
        raise ValueError(f"cannot make {len(recipes)} packets with key {key}")
    coded: dict[int, list[int]] = {}
    for index, recipe in enumerate(recipes):
        if not recipe.fits(count):
            raise ValueError(f"{recipe} does not fit a block of {count} symbols")
        if recipe.source is None:
            coded.setdefault(recipe.window, []).append(index)

    packets = [b"" if source is None else symbols[source].tobytes() for _, source in recipes]
    rows = zero_rows(count, symbol_bytes)
    rows[:, :symbol_bytes] = symbols
    for window, indices in coded.items():
        sums = zero_rows(len(indices), symbol_bytes)
        multiply_add(sums, rlc.coefficients(key, np.array(indices), np.arange(window)), rows[:window])
        for index, row in zip(indices, sums, strict=True):
            packets[index] = row[:symbol_bytes].tobytes()
    return packets


class Decoder:
    """Gauss-Jordan elimination, one packet at a time, in any order.

    Row j is [payload | coefficients] of the equation whose *last* unknown is symbol j, or zeros. Pivoting on
    the last keeps a small window's equations free of later symbols, so the first k symbols are solved
    exactly when the first k rows are filled. This is no checksum: a damaged payload goes unnoticed.
    """

    def __init__(self, symbol_bytes: int, key: int) -> None:
        if not 1 <= symbol_bytes <= MAX_SYMBOL_BYTES:
            raise MalformedError(f"a symbol holds 1 to {MAX_SYMBOL_BYTES} bytes, not {symbol_bytes}")
        if not 0 <= key < 1 << 32:
            raise MalformedError(f"the key {key} does not fit 32 bits")
        self._symbol_bytes, self._key = symbol_bytes, key
        self._rows = zero_rows(0, symbol_bytes)
        self._known = 0

    @property
    def known(self) -> int:
        """The leading symbols that are solved. Uncoded packets can take this past a whole window."""
        return self._known

    def prefix(self) -> bytes:
        return self._rows[: self._known, : self._symbol_bytes].tobytes()

    def add(self, index: int, recipe: Recipe, payload: bytes) -> None:
        if not 0 <= index < MAX_PACKETS:
            raise MalformedError(f"the packet index {index} does not fit 16 bits")
        if not recipe.fits(MAX_SYMBOLS):
            raise MalformedError(f"{recipe} fits no block of up to {MAX_SYMBOLS} symbols")
        if len(payload) != self._symbol_bytes:
            raise MalformedError(f"a packet of {len(payload)} bytes among symbols of {self._symbol_bytes}")
        if recipe.window <= self._known:
            return
        if recipe.window > len(self._rows):
            self._grow(recipe.window)
        source = _CODED if recipe.source is None else recipe.source
        self._known = _absorb(
            self._rows, self._known, bytes(payload), self._key, index, recipe.window, source
        )

    def _grow(self, window: int) -> None:
        height, width = self._rows.shape
        symbols = -(-window // STEP_BYTES) * STEP_BYTES
        rows = zero_rows(symbols, width - height + symbols)
        rows[:height, :width] = self._rows
        self._rows = rows


def warm_up() -> None:
    """Compile or load the kernels, so that the first block does not wait for them."""
    recipe = Recipe(1, None)
    Decoder(1, 0).add(0, recipe, encode(np.zeros((1, 1), np.uint8), [recipe], 0)[0])


@vector.kernel
def _absorb(rows: Matrix, known: int, payload: bytes, key: int, index: int, window: int, source: int) -> int:
    """Take in one packet's equation, and return the count of leading symbols that are then solved."""
    height, width = rows.shape
    start = width - height  # of the coefficients
    row = zero_rows(1, width)
    data = np.frombuffer(payload, np.uint8)
    for x in range(len(data)):
        row[0, x] = data[x]
    if source == _CODED:
        first, factors = 0, rlc.coefficients(key, np.full(1, index), np.arange(window))
    else:
        first, factors = source, np.ones((1, 1), np.uint8)
    last = first + factors.shape[1]
    for j in range(first, last):
        row[0, start + j] = factors[0, j - first]
    multiply_add(row, factors, rows[first:last])

    pivot = last - 1
    while pivot >= known and row[0, start + pivot] == 0:
        pivot -= 1
    if pivot < known:
        return known
    factor = np.full((1, 1), gf256.INVERSE[row[0, start + pivot]], np.uint8)
    multiply_add(rows[pivot : pivot + 1], factor, row)
    for j in range(pivot + 1, height):
        factor[0, 0] = rows[j, start + pivot]
        if factor[0, 0]:
            multiply_add(rows[j : j + 1], factor, rows[pivot : pivot + 1])
    while known < height and rows[known, start + known]:
        known += 1
    return known
