"""The turbo decoder against IT++ and against its plain twin: `python -m scripts.bench_turbo`.

Needs g++ and IT++ (Debian's libitpp-dev). Exit status 1 means a missed target or a wrong result, and 2 a
missing peer.
"""

import ctypes
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from common.fec import turbo
from common.fec.turbo import crc, decoder, encoder, interleaver, plain, puncturing
from common.fec.turbo.puncturing import PATTERNS
from common.radio import Channel, bpsk
from scripts.benchmarking import Scoreboard, require, time_in_turns

BITS = 2048
FRAMES = 8
PICTURE_PACKETS = 24

# IT++ gets the same code, interleaver, soft values and extrinsic scale, with max-log as its metric.
DRIVER = """
#include <itpp/itcomm.h>
static itpp::Turbo_Codec codec;
static itpp::vec received;

extern "C" void prepare(const unsigned short *order, int bits, const signed char *softs, int count, int iterations) {
    itpp::ivec generators(2), sequence(bits);
    generators(0) = 013;
    generators(1) = 015;
    for (int i = 0; i < bits; i++) sequence(i) = order[i];
    codec.set_parameters(generators, generators, 4, sequence, iterations, "LOGMAX", 0.75, false);
    codec.set_scaling_factor(1.0);
    received.set_size(count);
    for (int i = 0; i < count; i++) received(i) = softs[i] / 8.0;
}

extern "C" void decode(unsigned char *frame) {
    itpp::bvec decoded;
    codec.decode(received, decoded);
    for (int i = 0; i < decoded.size(); i++) frame[i] = decoded(i).value();
}
"""

Bits = NDArray[np.uint8]
Softs = NDArray[np.int8]
Decoder = Callable[..., int]


def received(bits: int, rate: int, snr_db: float, count: int = 1) -> tuple[Bits, Softs]:
    """Frames and their soft values, in rows."""
    frame = np.random.default_rng(bits).integers(2, size=(count, bits), dtype=np.uint8)
    coded = np.empty((count, puncturing.sent_count(bits, PATTERNS[rate])), np.uint8)
    encoder.encode(frame, PATTERNS[rate], interleaver.CHOICES, coded)
    return frame, bpsk.send_frames(Channel(snr_db), coded, np.zeros(count, np.int64), 0, bits)


def decode_fully(decode: Decoder, softs: Softs, rate: int, out: Bits) -> None:
    """All iterations, and all the set-up for the frame's size."""
    decode(softs, PATTERNS[rate], interleaver.CHOICES, turbo.ITERATIONS, False, out)


def build_itpp(folder: Path) -> ctypes.CDLL | None:
    source, library = folder / "driver.cpp", folder / "driver.so"
    source.write_text(DRIVER)
    command = ["g++", "-O3", "-march=native", "-DNDEBUG", "-shared", "-fPIC", source, "-litpp", "-o", library]
    try:
        subprocess.run(command, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return ctypes.CDLL(str(library))


def race_itpp(board: Scoreboard, itpp: ctypes.CDLL) -> None:
    """IT++ sets up its interleaver before the clock starts. Ours is set up within it, once for all the frames."""
    frames, softs = received(BITS, 24, -3.5, FRAMES)
    ours, theirs = np.empty_like(frames), np.empty_like(frames)
    order = interleaver.permutation(BITS, interleaver.CHOICES)
    itpp.prepare(order.ctypes, BITS, softs.ctypes, softs.size, turbo.ITERATIONS)
    together, peer = (
        partial(decode_fully, decoder.decode, softs, 24, ours),
        partial(itpp.decode, theirs.ctypes),
    )
    board.race(
        f"{FRAMES} frames, K={BITS}, 8/24, 8 full iterations", together, peer, peer_name="IT++", target=150
    )
    require(np.array_equal(ours, frames), "the vector decoder")
    require(np.array_equal(theirs, frames), "IT++")
    alone_s, peer_s = time_in_turns(partial(decode_fully, decoder.decode, softs[:1], 24, ours[:1]), peer)
    print(f"      {peer_s / FRAMES / alone_s:.0f}x if ours is set up anew for every frame")


def race_twin(board: Scoreboard, name: str, rates: list[int]) -> None:
    sizes_bytes = np.random.default_rng(0).integers(22, 623, PICTURE_PACKETS).tolist()
    packets = [
        (*received(8 * size + crc.BITS, rate, 6), rate) for size, rate in zip(sizes_bytes, rates, strict=True)
    ]

    def decode_all(decode: Decoder) -> None:
        for frame, softs, rate in packets:
            out = np.empty_like(frame)
            decode_fully(decode, softs, rate, out)
            require(out.tobytes() == frame.tobytes(), decode.__module__)

    ours, twin = partial(decode_all, decoder.decode), partial(decode_all, plain.decode)
    board.race(
        f"{PICTURE_PACKETS} packets of 200 to 5000 bits, {name}", ours, twin, peer_name="plain", target=7
    )
    payloads, values = [bytes(size) for size in sizes_bytes], [softs.tobytes() for _, softs, _ in packets]
    times_s = time_in_turns(
        ours, partial(turbo.decode, values, sizes_bytes, rates), partial(turbo.encode, payloads, rates)
    )
    full, stopping, encoding = (
        sum(frame.size for frame, _, _ in packets) / time_s / 1e6 for time_s in times_s
    )
    print(
        f"      Mbit/s: {full:.0f} in full, {stopping:.0f} stopping on the CRC at 6 dB, {encoding:.0f} to encode"
    )


def main() -> int:
    board = Scoreboard()
    race_twin(board, "8/16", [16] * PICTURE_PACKETS)
    race_twin(board, "all rates", np.resize(turbo.RATES, PICTURE_PACKETS).tolist())
    with tempfile.TemporaryDirectory() as folder:
        itpp = build_itpp(Path(folder))
        if itpp is None:
            print("The race against IT++ needs g++ and libitpp-dev.", file=sys.stderr)
            return 2
        race_itpp(board, itpp)
    return board.exit_status


if __name__ == "__main__":
    sys.exit(main())
