"""Prints a made-up Mahimahi trace that wanders and stalls as LTE does. It is no measurement.

python -m scripts.make_trace > docs/examples/synthetic-lte.trace
"""

import math
import random

DURATION_MS, STEP_MS = 10_000, 100
MEDIAN_BPS, SPREAD, MEMORY = 1.8e6, 0.6, 0.9
"""The rate's logarithm is a first-order autoregression, with that deviation and that correlation a step."""
STALL_MS = range(6000, 6300)
CHANCE_BITS = 8 * 1504


def chances_ms() -> list[int]:
    draws, level, credit_bits, chances = random.Random(1), 0.0, 0.0, []
    for time_ms in range(1, DURATION_MS):
        if time_ms % STEP_MS == 0:
            level = MEMORY * level + draws.gauss(0, SPREAD * math.sqrt(1 - MEMORY**2))
        credit_bits += 0 if time_ms in STALL_MS else MEDIAN_BPS * math.exp(level) / 1000
        count, credit_bits = divmod(credit_bits, CHANCE_BITS)
        chances += [time_ms] * int(count)
    return [*chances, DURATION_MS]


if __name__ == "__main__":
    print(*chances_ms(), sep="\n")
