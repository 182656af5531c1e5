"""The sliding-window form of `rlc`, after RFC 8681.

Source symbols are numbered on through the session. A repair symbol is a random combination of any run of recent
ones, with the rows and the coefficients of `rlc`, counted from the run's first symbol.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from common.errors import MalformedError
from common.fec import framing, gf256, rlc
from common.fec.gf256 import Matrix
from common.fec.gf256_vector import multiply_add, zero_rows

MAX_WINDOW = 1024
HELD_SYMBOLS = 8192
_MAX_EQUATIONS = 128


class Symbols:
    """The latest rows, in a ring. One that is not known is all zeros."""

    def __init__(self, row_bytes: int) -> None:
        self.end = 0
        """The number after the highest."""
        self._row_bytes = row_bytes
        self._rows = zero_rows(HELD_SYMBOLS, row_bytes)
        self._lengths = np.zeros(HELD_SYMBOLS, np.int64)

    @property
    def start(self) -> int:
        return max(0, self.end - HELD_SYMBOLS)

    def extend(self, end: int) -> None:
        for number in range(max(self.end, end - HELD_SYMBOLS), end):
            self._rows[number % HELD_SYMBOLS], self._lengths[number % HELD_SYMBOLS] = 0, 0
        self.end = max(self.end, end)

    def put(self, number: int, symbol: bytes) -> Matrix:
        if not 0 < len(symbol) <= self._row_bytes - framing.LENGTH_BYTES:
            raise MalformedError("a symbol that no repair packet could hold")
        self.extend(number + 1)
        row: Matrix = self._rows[number % HELD_SYMBOLS]
        row[: framing.LENGTH_BYTES + len(symbol)] = np.frombuffer(framing.to_row(symbol), np.uint8)
        self._lengths[number % HELD_SYMBOLS] = len(symbol)
        return row

    def repair_bytes(self, window: range) -> int:
        lengths = self._lengths.take(np.arange(window.start, window.stop), mode="wrap")
        return rlc.row_bytes(int(lengths.max()))

    def combine(self, window: range, factors: Matrix) -> Matrix:
        total, first = zero_rows(1, self._row_bytes), window.start % HELD_SYMBOLS
        before = min(len(window), HELD_SYMBOLS - first)
        multiply_add(total, factors[:before].reshape(1, -1), self._rows[first : first + before])
        if before < len(window):
            multiply_add(total, factors[before:].reshape(1, -1), self._rows[: len(window) - before])
        row: Matrix = total[0]
        return row

    def repair(self, window: range, key: int, index: int) -> bytes:
        return self.combine(window, _factors(window, key, index))[: self.repair_bytes(window)].tobytes()


def _factors(window: range, key: int, index: int) -> Matrix:
    """A window of one is a retransmission, and is not scaled."""
    if len(window) == 1:
        return np.ones(1, np.uint8)
    row: Matrix = rlc.coefficients(key, np.array([index]), np.arange(len(window)))[0]
    return row


@dataclass(slots=True)
class _Equation:
    terms: dict[int, int]
    """The coefficient of each unknown symbol."""
    total: Matrix

    def add(self, factor: int, other: "_Equation") -> None:
        products = gf256.PRODUCT[factor]
        self.total ^= products.take(other.total)
        for number, term in other.terms.items():
            if summed := self.terms.pop(number, 0) ^ int(products[term]):
                self.terms[number] = summed


class Decoder:
    """Gauss-Jordan elimination over the symbols that are missing, one packet at a time."""

    def __init__(self, row_bytes: int) -> None:
        self._row_bytes, self._symbols = row_bytes, Symbols(row_bytes)
        self._first = 0
        """Symbols before this one are no longer asked for."""
        self._unknown: dict[int, None] = {}
        """In rising order."""
        self._equations: dict[int, _Equation] = {}
        """By its oldest unknown, which no other equation has."""

    @property
    def end(self) -> int:
        return self._symbols.end

    def needed(self) -> Iterator[int]:
        """Newest first, the fewest symbols that would solve all that is missing."""
        wanted = takewhile(lambda number: number >= self._first, reversed(self._unknown))
        return (number for number in wanted if number not in self._equations)

    def give_up(self, before: int) -> None:
        self._first = max(self._first, before)

    def add_source(self, number: int, symbol: bytes) -> dict[int, bytes]:
        """Returns the symbols that it has recovered."""
        if number < self.end and number not in self._unknown:
            return {}
        self._extend(number)
        row = self._symbols.put(number, symbol)
        if self._unknown.pop(number, True):
            return {}
        for equation in self._equations.values():
            if number in equation.terms:
                equation.add(equation.terms[number], _Equation({number: 1}, row))
        if number in self._equations:
            self._insert(self._equations.pop(number))
        return self._solved()

    def add_repair(self, window: range, key: int, index: int, symbol: bytes) -> dict[int, bytes]:
        if not 0 < len(window) <= MAX_WINDOW or not framing.LENGTH_BYTES < len(symbol) <= self._row_bytes:
            raise MalformedError("a repair symbol of a size that it cannot have")
        self._extend(window.stop)
        unknown = [number for number in window if number in self._unknown]
        if not unknown or window.start <= self.end - HELD_SYMBOLS:
            return {}
        factors = _factors(window, key, index)
        total = self._symbols.combine(window, factors)
        total[: len(symbol)] ^= np.frombuffer(symbol, np.uint8)
        self._insert(_Equation({number: int(factors[number - window.start]) for number in unknown}, total))
        return self._solved()

    def _extend(self, end: int) -> None:
        self._unknown |= dict.fromkeys(range(max(self.end, end - HELD_SYMBOLS), end))
        self._symbols.extend(end)
        # One less, as a source symbol is about to take the oldest place.
        while self._unknown and (oldest := next(iter(self._unknown))) <= self.end - HELD_SYMBOLS:
            del self._unknown[oldest]
            self._equations.pop(oldest, None)

    def _insert(self, equation: _Equation) -> None:
        for number in [number for number in equation.terms if number in self._equations]:
            equation.add(equation.terms[number], self._equations[number])
        if not equation.terms:
            return
        pivot = min(equation.terms)
        scaled = _Equation({}, np.zeros_like(equation.total))
        scaled.add(int(gf256.INVERSE[equation.terms[pivot]]), equation)
        for other in self._equations.values():
            if pivot in other.terms:
                other.add(other.terms[pivot], scaled)
        self._equations[pivot] = scaled
        if len(self._equations) > _MAX_EQUATIONS:
            del self._equations[min(self._equations)]

    def _solved(self) -> dict[int, bytes]:
        """An equation that a false packet has spoilt is dropped, if its length or its padding shows that."""
        found = {}
        alone = [pivot for pivot, equation in self._equations.items() if len(equation.terms) == 1]
        for number in sorted(alone):
            row = self._equations.pop(number).total[: self._row_bytes]
            if (symbol := framing.from_row(row.tobytes())) is not None:
                found[number] = symbol
                self._symbols.put(number, symbol)
                del self._unknown[number]
        return found


def warm_up() -> None:
    sender = Symbols(8)
    for number in range(2):
        sender.put(number, b"\1")
    Decoder(8).add_repair(range(2), 0, 0, sender.repair(range(2), 0, 0))
