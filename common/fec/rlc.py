"""`rlc`: a systematic fountain code, random and linear over GF(256).

Source symbol j is coded as a row of `framing`, with zeros up to the block's longest. Repair symbol i is the sum
over j of c(key, i, j) times row j, where, modulo 2^64,

    z = (key << 32 | i << 16 | j) + 0x9E3779B97F4A7C15
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9;  z = (z ^ z >> 27) * 0x94D049BB133111EB;  z = z ^ z >> 31
    c = 1 + z mod 255

That z is the first output of SplitMix64 from the seed (key, i, j).
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from common import vector
from common.errors import MalformedError
from common.fec import framing, gf256
from common.fec.gf256 import Matrix
from common.fec.gf256_vector import STEP_BYTES, multiply_add, zero_rows

MAX_SYMBOLS = 4096
MAX_SYMBOL_BYTES = (1 << 16) - 1

_LENGTH_BYTES = framing.LENGTH_BYTES

_Integers = NDArray[np.int64]


def row_bytes(longest_symbol_bytes: int) -> int:
    return _LENGTH_BYTES + longest_symbol_bytes


def encode(symbols: Sequence[bytes], count: int, key: int) -> list[bytes]:
    """Repair symbols 0 to `count` - 1 of a block. Each is the same whatever the count."""
    lengths = list(map(len, symbols))
    if (
        not 1 <= len(lengths) <= MAX_SYMBOLS
        or not 0 <= count <= framing.MAX_REPAIRS
        or not 0 <= key < 1 << 32
    ):
        raise ValueError(f"cannot make {count} repair symbols for a block of {len(lengths)} with key {key}")
    longest = max(lengths)
    if min(lengths) < 1 or longest > MAX_SYMBOL_BYTES:
        raise ValueError(f"a source symbol must hold 1 to {MAX_SYMBOL_BYTES} bytes")
    repairs = np.empty((count, _LENGTH_BYTES + longest), np.uint8)
    _encode(b"".join(symbols), np.array(lengths, np.int64), key, repairs)
    return [row.tobytes() for row in repairs]


def decode(
    sources: Mapping[int, bytes], repairs: Mapping[int, bytes], size: int, key: int
) -> dict[int, bytes] | None:
    """The source symbols that are missing from a block of `size`, or None while the rank is too low.

    Raises MalformedError where the symbols cannot belong to one block. This is no checksum: damage that
    leaves every length and all padding possible goes unnoticed.
    """
    lengths = list(map(len, sources.values()))
    if not 0 <= key < 1 << 32:
        raise MalformedError(f"the key {key} does not fit 32 bits")
    framing.check_indices(sources, repairs, size, MAX_SYMBOLS)
    width = framing.checked_row_bytes(lengths, repairs, _LENGTH_BYTES + MAX_SYMBOL_BYTES)
    missing = size - len(lengths)
    if missing == 0:
        return {}
    if missing > len(repairs):
        return None
    rows = np.empty((missing, width), np.uint8)
    found = np.empty((missing, 2), np.int64)
    numbers = np.array([*sources, *lengths, *repairs], np.int64)
    if not _decode(b"".join([*sources.values(), *repairs.values()]), numbers, size, key, rows, found):
        return None
    data = rows.tobytes()
    recovered = {}
    for start, (index, length) in zip(range(_LENGTH_BYTES, len(data), width), found.tolist(), strict=True):
        if length == 0:
            raise MalformedError(f"source symbol {index} was recovered with an impossible length")
        recovered[index] = data[start : start + length]
    return recovered


def warm_up() -> None:
    """Compile or load the kernels, so that the first block does not wait for them."""
    decode({}, dict(enumerate(encode([b"\0"], 1, 0))), 1, 0)


@vector.kernel
def coefficients(key: int, repair_indices: _Integers, source_indices: _Integers) -> Matrix:
    matrix = np.empty((len(repair_indices), len(source_indices)), np.uint8)
    for i in range(len(repair_indices)):
        prefix = np.uint64(key << 32 | repair_indices[i] << 16) + np.uint64(0x9E3779B97F4A7C15)
        for j in range(len(source_indices)):
            z = prefix + np.uint64(source_indices[j])
            z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
            z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
            matrix[i, j] = np.uint64(1) + (z ^ z >> np.uint64(31)) % np.uint64(255)
    return matrix


@vector.kernel
def _copy(target: Matrix, target_start: int, source: Matrix, source_start: int, count: int) -> None:
    """Many times faster than numba's slice assignment."""
    whole = count - count % STEP_BYTES
    for x in range(0, whole, STEP_BYTES):
        vector.store(target, target_start + x, vector.load(source, source_start + x, STEP_BYTES))
    if whole:
        x = count - STEP_BYTES  # overlaps the last whole step
        vector.store(target, target_start + x, vector.load(source, source_start + x, STEP_BYTES))
    else:
        for x in range(count):
            target[target_start + x] = source[source_start + x]


@vector.kernel
def _source_rows(data: Matrix, lengths: _Integers, width: int) -> Matrix:
    """The rows of the symbols that lie end to end in `data`."""
    rows = zero_rows(len(lengths), width)
    start = 0
    for j, length in enumerate(lengths):
        rows[j, 0], rows[j, 1] = length >> 8, length & 0xFF
        _copy(rows[j], _LENGTH_BYTES, data, start, length)
        start += length
    return rows


@vector.kernel
def _symbol_length(row: Matrix) -> int:
    """The length that a row declares, or 0 if it overruns the row or is not followed by zeros alone."""
    length = np.int64(row[0]) << 8 | np.int64(row[1])
    padding = row[_LENGTH_BYTES + length :]
    bits = 0
    for x in range(len(padding)):
        bits |= padding[x]
    return int(length) if _LENGTH_BYTES + length <= len(row) and bits == 0 else 0


@vector.kernel
def _invert(key: int, repair_indices: _Integers, missing: _Integers) -> tuple[_Integers, Matrix]:
    """The positions of the first independent repair symbols and, given enough, the inverse of their matrix.

    Gauss-Jordan elimination on [coefficients | identity], which takes in one repair symbol at a time.
    """
    count = len(missing)
    basis, row = zero_rows(count, 2 * count), zero_rows(1, 2 * count)
    chosen, pivots = np.empty(count, np.int64), np.empty(count, np.int64)
    factors = np.empty(count, np.uint8)
    rank = 0
    for position in range(len(repair_indices)):
        if rank == count:
            break
        row.fill(0)
        _copy(row[0], 0, coefficients(key, repair_indices[position : position + 1], missing)[0], 0, count)
        row[0, count + rank] = 1
        for k in range(rank):
            factors[k] = row[0, pivots[k]]
        multiply_add(row, factors[:rank].reshape(1, rank), basis[:rank])
        pivot = 0
        while row[0, pivot] == 0:  # stops at the identity's 1, if not before
            pivot += 1
        if pivot >= count:
            continue
        factors[0] = gf256.INVERSE[row[0, pivot]]
        multiply_add(basis[rank : rank + 1], factors[:1].reshape(1, 1), row)
        for k in range(rank):
            factors[k] = basis[k, pivot]
        multiply_add(basis[:rank], factors[:rank].reshape(rank, 1), basis[rank : rank + 1])
        chosen[rank], pivots[rank] = position, pivot
        rank += 1
    inverse = np.zeros((count, count), np.uint8)
    for k in range(rank):
        _copy(inverse[pivots[k]], 0, basis[k], count, count)
    return chosen[:rank], inverse


@vector.kernel
def _encode(symbols: bytes, lengths: _Integers, key: int, repairs: Matrix) -> None:
    count, width = repairs.shape
    sums = zero_rows(count, width)
    rows = _source_rows(np.frombuffer(symbols, np.uint8), lengths, width)
    multiply_add(sums, coefficients(key, np.arange(count), np.arange(len(lengths))), rows)
    for i in range(count):
        _copy(repairs[i], 0, sums[i], 0, width)


@vector.kernel
def _decode(symbols: bytes, numbers: _Integers, size: int, key: int, rows: Matrix, found: _Integers) -> bool:
    """Fill `rows` with the missing rows and `found` with their indices and lengths, if the rank allows.

    Each argument costs time to pass, so `symbols` joins the source and repair symbols, and `numbers` the
    source indices, source lengths and repair indices.
    """
    count, width = rows.shape
    known = size - count
    source_indices, lengths, repair_indices = (
        numbers[:known],
        numbers[known : 2 * known],
        numbers[2 * known :],
    )
    is_missing = np.ones(size, np.bool_)
    for index in source_indices:
        is_missing[index] = False
    missing = np.nonzero(is_missing)[0]
    chosen, inverse = _invert(key, repair_indices, missing)
    if len(chosen) < count:
        return False

    data = np.frombuffer(symbols, np.uint8)
    repairs_start = len(data) - len(repair_indices) * width
    residuals, solved = zero_rows(count, width), zero_rows(count, width)
    for i in range(count):
        _copy(residuals[i], 0, data, repairs_start + chosen[i] * width, width)
    known_factors = coefficients(key, repair_indices[chosen], source_indices)
    multiply_add(residuals, known_factors, _source_rows(data, lengths, width))
    multiply_add(solved, inverse, residuals)
    for i in range(count):
        _copy(rows[i], 0, solved[i], 0, width)
        found[i, 0], found[i, 1] = missing[i], _symbol_length(rows[i])
    return True
