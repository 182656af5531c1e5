"""Decoding rates of real packets against both formulas: `python -m scripts.measure_windows [BLOCKS]`.

Exit status 1 means that the exact formula missed an interval by more than the field's size explains.
"""

import argparse
import sys

import numpy as np
from numpy.typing import NDArray

from common.fec import expanding
from scripts.benchmarking import positive
from sender.multicast.windows import Audience, Windows, level_chances

BLOCKS = 4000
SYMBOL_BYTES = 16
Z = 3.29  # 99.9%, since some fifty intervals are printed
SINGULAR = 1 / 255
"""The chance that just enough coded packets are dependent, which a large field would never be."""

THREE_CLASSES = [Audience(packets, 0.1, 1 / 3) for packets in (9, 18, 75)]
FOUR_CLASSES = [Audience(packets, 0.2, 1 / 4) for packets in (11, 15, 23, 30)]
CASES = [
    (Windows((4, 12, 64), "random", (0.5, 0.3, 0.2)), THREE_CLASSES),
    (Windows((2, 9, 40), "random", (0.3, 0.2, 0.5)), THREE_CLASSES),
    (Windows.systematic((7, 15, 65), (9, 9, 57)), THREE_CLASSES),
    (Windows.systematic((9, 9, 16, 21), (11, 4, 8, 7)), FOUR_CLASSES),
]


def measure_levels(windows: Windows, audience: Audience, blocks: int, seed: int) -> NDArray[np.int64]:
    """For each level, the blocks that reached exactly it. Every decoded byte is checked."""
    rng = np.random.default_rng(seed)
    symbols = rng.integers(0, 256, (windows.sizes[-1], SYMBOL_BYTES), np.uint8)
    counts = np.zeros(len(windows.sizes) + 1, np.int64)
    for key in range(blocks):
        recipes = windows.recipes(audience.packets, rng)
        packets = expanding.encode(symbols, recipes, key)
        decoder = expanding.Decoder(SYMBOL_BYTES, key)
        for index in np.flatnonzero(rng.random(len(packets)) >= audience.loss).tolist():
            decoder.add(index, recipes[index], packets[index])
        if decoder.prefix() != symbols[: decoder.known].tobytes():
            raise AssertionError(f"block {key} was decoded wrongly")
        counts[windows.level(decoder.known)] += 1
    return counts


def interval(count: int, blocks: int) -> tuple[float, float]:
    """Wilson's."""
    middle = (count + Z**2 / 2) / (blocks + Z**2)
    reach = Z * (count * (blocks - count) / blocks + Z**2 / 4) ** 0.5 / (blocks + Z**2)
    return max(middle - reach, 0), min(middle + reach, 1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("blocks", metavar="BLOCKS", nargs="?", type=positive, default=BLOCKS)
    blocks = parser.parse_args().blocks
    misses, worst_exact, worst_paper = 0, 0.0, 0.0
    for seed, (windows, audiences) in enumerate(CASES):
        shares = ", ".join(f"{share:.2f}" for share in windows.probabilities)
        print(f"\n{windows.schedule}, sizes {windows.sizes}, shares {shares}")
        print("packets  loss  level  measured  99.9% interval   exact   paper")
        for audience in audiences:
            exact, paper = level_chances(windows, audience), level_chances(windows, audience, "paper")
            for level, count in enumerate(measure_levels(windows, audience, blocks, seed).tolist()):
                rate, (low, high) = count / blocks, interval(count, blocks)
                missed = not low - SINGULAR <= exact[level] <= high + SINGULAR
                misses += missed
                worst_exact = max(worst_exact, abs(rate - exact[level]))
                worst_paper = max(worst_paper, abs(rate - paper[level]))
                print(
                    f"{audience.packets:7}  {audience.loss:4.0%}  {level:5}  {rate:8.4f}  "
                    f"{low:.4f}..{high:.4f}  {exact[level]:.4f}  {paper[level]:.4f}{'  MISS' * missed}"
                )
    print(f"\ngreatest error in {blocks} blocks a class: exact {worst_exact:.4f}, paper {worst_paper:.4f}")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
