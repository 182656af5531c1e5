"""`raptor`: systematic RaptorQ (RFC 6330), from the `raptorq` library.

Source symbol j is coded as a row of `framing`, with zeros up to the block's longest, rounded up to a multiple of 8.
The K rows are one source block with no sub-blocks, and repair symbol i is the encoding symbol with the id K + i.
The standard fixes the code, so a key has no effect.

The library panics on bad input, and its panic is no `Exception`. So all is checked before it is called.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from importlib import import_module
from types import ModuleType

from common.errors import InputError, MalformedError
from common.fec import framing

MAX_SYMBOLS = 8192
MAX_SYMBOL_BYTES = 1246
"""Beyond 10 MiB of rows, the library would cut them into sub-blocks, and no packet would hold a whole slice."""

_ALIGNMENT_BYTES = 8
_ID_BYTES = 4
_SPARE_SYMBOLS = 8
"""Each spare symbol can cost the library another elimination, and makes failure 256 times rarer."""


def lack() -> str | None:
    """Why the code cannot be used here, with the remedy; None if it can."""
    if _find_library() is not None:
        return None
    return (
        "the raptorq library is not installed; pip install 'raptorq>=2.0' "
        "(it needs a Rust compiler, except on x86-64 Linux)"
    )


def row_bytes(longest_symbol_bytes: int) -> int:
    return -(-(framing.LENGTH_BYTES + longest_symbol_bytes) // _ALIGNMENT_BYTES) * _ALIGNMENT_BYTES


def encode(symbols: Sequence[bytes], count: int, key: int) -> list[bytes]:
    """Repair symbols 0 to `count` - 1 of a block. Each is the same whatever the count."""
    if not 1 <= len(symbols) <= MAX_SYMBOLS or not 0 <= count <= framing.MAX_REPAIRS:
        raise ValueError(f"cannot make {count} repair symbols for a block of {len(symbols)}")
    if not all(1 <= len(symbol) <= MAX_SYMBOL_BYTES for symbol in symbols):
        raise ValueError(f"a source symbol must hold 1 to {MAX_SYMBOL_BYTES} bytes")
    width = row_bytes(max(map(len, symbols)))
    encoder = _library().Encoder.with_defaults(b"".join(_row(symbol, width) for symbol in symbols), width)
    return [packet[_ID_BYTES:] for packet in encoder.get_encoded_packets(count)[len(symbols) :]]


def decode(
    sources: Mapping[int, bytes], repairs: Mapping[int, bytes], size: int, key: int
) -> dict[int, bytes] | None:
    """The source symbols that are missing from a block of `size`, or None while the rank is too low.

    Raises MalformedError where the symbols cannot belong to one block. This is no checksum: damage that
    leaves every length and all padding possible goes unnoticed.
    """
    framing.check_indices(sources, repairs, size, MAX_SYMBOLS)
    width = framing.checked_row_bytes(list(map(len, sources.values())), repairs, row_bytes(MAX_SYMBOL_BYTES))
    if width % _ALIGNMENT_BYTES:
        raise MalformedError(f"a repair symbol cannot have {width} bytes")
    missing = [index for index in range(size) if index not in sources]
    if not missing:
        return {}
    if len(missing) > len(repairs):
        return None
    decoder = _library().Decoder.with_defaults(size * width, width)
    for packet in _packets(sources, repairs, size, width):
        if (rows := decoder.decode(packet)) is not None:
            return {index: _symbol(rows[index * width : (index + 1) * width]) for index in missing}
    return None


def warm_up() -> None:
    _library()


@cache
def _find_library() -> ModuleType | None:
    try:
        return import_module("raptorq")
    except ImportError:
        return None


def _library() -> ModuleType:
    if (library := _find_library()) is None:
        raise InputError(f"--fec raptor: {lack()}, or use --fec rlc")
    return library


def _row(symbol: bytes, width: int) -> bytes:
    return framing.to_row(symbol).ljust(width, b"\0")


def _symbol(row: bytes) -> bytes:
    if (symbol := framing.from_row(row)) is None:
        raise MalformedError("a source symbol was recovered with an impossible length")
    return symbol


def _packets(
    sources: Mapping[int, bytes], repairs: Mapping[int, bytes], size: int, width: int
) -> Iterator[bytes]:
    """As the library takes them: behind the payload id of section 3.2, whose source block number is 0."""
    for index, symbol in sources.items():
        yield index.to_bytes(_ID_BYTES) + _row(symbol, width)
    for index in list(repairs)[: size - len(sources) + _SPARE_SYMBOLS]:
        yield (size + index).to_bytes(_ID_BYTES) + repairs[index]
