"""The codes that send repair packets behind a block of slices, by their names in `--fec`."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from common.fec import raptor, rlc


class BlockCode(NamedTuple):
    encode: Callable[[Sequence[bytes], int, int], list[bytes]]
    decode: Callable[[Mapping[int, bytes], Mapping[int, bytes], int, int], dict[int, bytes] | None]
    row_bytes: Callable[[int], int]
    """The size of a repair symbol, from that of the longest source symbol."""
    max_symbols: int
    warm_up: Callable[[], None]
    lack: Callable[[], str | None] = lambda: None
    """Why the code cannot be used here, with the remedy; None if it can."""


BLOCK_CODES = {
    "rlc": BlockCode(rlc.encode, rlc.decode, rlc.row_bytes, rlc.MAX_SYMBOLS, rlc.warm_up),
    "raptor": BlockCode(
        raptor.encode, raptor.decode, raptor.row_bytes, raptor.MAX_SYMBOLS, raptor.warm_up, raptor.lack
    ),
}
CODE_NUMBERS = {"rlc": 1, "raptor": 2}
"""By which a repair packet names its code. 0 stands for the one in the session's description."""
