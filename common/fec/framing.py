"""How symbols of different lengths become the equal rows that an erasure code needs.

A row is its symbol's length in two bytes, big-endian, then the symbol, then zeros.
"""

from collections.abc import Mapping, Sequence

from common.errors import MalformedError

LENGTH_BYTES = 2
MAX_REPAIRS = 1 << 16


def to_row(symbol: bytes) -> bytes:
    """Without the zeros."""
    return len(symbol).to_bytes(LENGTH_BYTES) + symbol


def from_row(row: bytes) -> bytes | None:
    """None if its length or its padding shows that a false packet went into it."""
    end = LENGTH_BYTES + int.from_bytes(row[:LENGTH_BYTES])
    possible = LENGTH_BYTES < end <= len(row) and row.endswith(bytes(len(row) - end))
    return row[LENGTH_BYTES:end] if possible else None


def check_indices(
    sources: Mapping[int, bytes], repairs: Mapping[int, bytes], size: int, most_symbols: int
) -> None:
    if not 1 <= size <= most_symbols:
        raise MalformedError(f"a block holds 1 to {most_symbols} source symbols, not {size}")
    if sources and not 0 <= min(sources) <= max(sources) < size:
        raise MalformedError(f"a source index lies outside the block of {size}")
    if repairs and not 0 <= min(repairs) <= max(repairs) < MAX_REPAIRS:
        raise MalformedError("a repair index does not fit 16 bits")


def checked_row_bytes(source_lengths: Sequence[int], repairs: Mapping[int, bytes], most_bytes: int) -> int:
    """The one length of all repair symbols, which every source symbol must fit. With none, `most_bytes`."""
    row_bytes, *others = set(map(len, repairs.values())) or {most_bytes}
    if others:
        raise MalformedError("the repair symbols of one block differ in length")
    if not LENGTH_BYTES < row_bytes <= most_bytes:
        raise MalformedError(f"a repair symbol cannot have {row_bytes} bytes")
    if source_lengths and not 1 <= min(source_lengths) <= max(source_lengths) <= row_bytes - LENGTH_BYTES:
        raise MalformedError("a source symbol is empty, or too long for its block")
    return row_bytes
