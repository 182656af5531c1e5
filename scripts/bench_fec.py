"""The GF(256) kernel against ISA-L, and `rlc` against raptorq: `python -m scripts.bench_fec`.

Exit status 1 means a missed target or a wrong result, and 2 a missing peer.
"""

import ctypes
import importlib
import sys
from functools import partial
from typing import Any

import numba
import numpy as np

from common.fec import gf256_vector, rlc
from common.fec.gf256 import Matrix
from scripts.benchmarking import Scoreboard, require

PACKET_BYTES = 1200
BLOCK_SIZES = (10, 50, 200)
LOSS = 0.1
PRODUCT_SHAPES = ((1, 10), (5, 50), (20, 200), (100, 1000))  # output rows, input rows
PRODUCTS_PER_CALL = 20
ISAL_TABLE_BYTES = 32
KEY = 1


def row_addresses(rows: Matrix) -> Any:
    return np.array([row.ctypes.data for row in rows], np.uintp)


def repeat_ours(out: Matrix, factors: Matrix, rows: Matrix) -> None:
    for _ in range(PRODUCTS_PER_CALL):
        out.fill(0)  # ISA-L overwrites its output, where ours accumulates
        gf256_vector.multiply_add(out, factors, rows)


def race_kernels(board: Scoreboard, isal: ctypes.CDLL) -> None:
    """The same products on the same aligned rows. ISA-L's tables are made beforehand, which favours it.

    Both are called from a compiled loop, because a call from Python costs more than the smallest product.
    """
    encode_data = isal.ec_encode_data
    encode_data.argtypes, encode_data.restype = [ctypes.c_int] * 3 + [ctypes.c_void_p] * 3, None

    def repeat_peer(width_bytes: int, tables: Matrix, inputs: Any, outputs: Any) -> None:
        for _ in range(PRODUCTS_PER_CALL):
            encode_data(width_bytes, len(inputs), len(outputs), tables.ctypes, inputs.ctypes, outputs.ctypes)

    ours, peer = numba.njit(repeat_ours), numba.njit(repeat_peer)  # a C function's address cannot be cached
    random = np.random.default_rng(0)
    for height, depth in PRODUCT_SHAPES:
        factors = random.integers(1, 256, (height, depth), np.uint8)
        rows, ours_out, peer_out = (gf256_vector.zero_rows(n, PACKET_BYTES) for n in (depth, height, height))
        rows[:] = random.integers(0, 256, rows.shape, np.uint8)
        tables = gf256_vector.zero_rows(1, ISAL_TABLE_BYTES * factors.size)
        isal.ec_init_tables(depth, height, factors.tobytes(), ctypes.c_void_p(tables.ctypes.data))
        name = f"{PRODUCTS_PER_CALL} GF(256) products, {height} x {depth} x {rows.shape[1]}"
        board.race(
            name,
            partial(ours, ours_out, factors, rows),
            partial(peer, rows.shape[1], tables, row_addresses(rows), row_addresses(peer_out)),
            peer_name="ISA-L  ",
            target=1,
        )
        require(np.array_equal(ours_out, peer_out), name)


def race_block(board: Scoreboard, raptorq: Any, size: int) -> None:
    """Both lose the same source packets, and get as many repair packets.

    raptorq takes and returns the block in one piece; joining and splitting it is not charged to it.
    """
    random = np.random.default_rng(size)
    symbols = [random.bytes(PACKET_BYTES) for _ in range(size)]
    block = b"".join(symbols)
    count = round(size * LOSS)
    lost = set(random.choice(size, count, replace=False).tolist())

    def ours_encode() -> list[bytes]:
        return rlc.encode(symbols, count, KEY)

    def peer_encode() -> Any:
        return raptorq.Encoder.with_defaults(block, PACKET_BYTES).get_encoded_packets(count)

    sources = {index: symbol for index, symbol in enumerate(symbols) if index not in lost}
    repairs = dict(enumerate(ours_encode()))
    packets = [packet for index, packet in enumerate(peer_encode()) if index not in lost]

    def ours_decode() -> dict[int, bytes] | None:
        return rlc.decode(sources, repairs, size, KEY)

    def peer_decode() -> Any:
        decoder = raptorq.Decoder.with_defaults(len(block), PACKET_BYTES)
        for packet in packets:
            if (decoded := decoder.decode(packet)) is not None:
                return decoded
        return None

    require(ours_decode() == {index: symbols[index] for index in lost}, "rlc")
    require(peer_decode() == block, "raptorq")
    board.race(f"rlc encode, {size} packets", ours_encode, peer_encode, peer_name="raptorq", target=3)
    board.race(f"rlc decode, {size} packets", ours_decode, peer_decode, peer_name="raptorq", target=3)


def main() -> int:
    try:
        isal, raptorq = ctypes.CDLL("libisal.so.2"), importlib.import_module("raptorq")
    except (OSError, ImportError) as error:
        print(f"{error}; install ISA-L (Debian: libisal2) and the dev extra", file=sys.stderr)
        return 2
    print(f"GF(256) path: {gf256_vector.PATH}")
    board = Scoreboard()
    race_kernels(board, isal)
    for size in BLOCK_SIZES:
        race_block(board, raptorq, size)
    return board.exit_status


if __name__ == "__main__":
    sys.exit(main())
