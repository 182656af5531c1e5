"""Full search against local search and Algorithm 2 as printed: `python -m scripts.bench_windows [TRIALS]`.

Each trial draws a curve, losses and a mix. Exit status 1 means a missed target.
"""

import argparse
import math
import sys
import time
from collections.abc import Sequence

import numpy as np

from scripts.benchmarking import Scoreboard, positive
from sender.multicast.chances import Floats
from sender.multicast.search import METHODS, Method, search
from sender.multicast.windows import Audience, Schedule

TRIALS = 10
SUBSCRIPTIONS = ((38, 75), (9, 18, 75), (11, 15, 23, 30), (40, 60, 80, 100))
SCHEDULES: tuple[Schedule, ...] = ("systematic", "random")
MOST_GAP_DB = 0.4
MOST_SMOOTH_S = 10.0
MOST_STEPPED_S = 0.1


def draw_curve(symbols: int, stepped: bool, rng: np.random.Generator) -> Floats:
    """A power law, as of an embedded coder, or the same at 2 to 5 sizes alone, as of a layered one."""
    exponent = rng.uniform(0.6, 1.2)
    mse: Floats = np.concatenate([[50 * 5**-exponent], np.arange(1, symbols + 1) ** -exponent])
    if not stepped:
        return mse
    steps = np.sort([0, *rng.choice(np.arange(2, symbols + 1), rng.integers(2, 6), replace=False)])
    return np.repeat(mse[steps], np.diff(steps, append=symbols + 1))


def draw_audiences(subscription: Sequence[int], rng: np.random.Generator) -> list[Audience]:
    count = len(subscription)
    losses = rng.choice([0, 0.02, 0.05, 0.1, 0.15, 0.2], count if rng.random() < 0.5 else 1) * np.ones(count)
    shares = rng.dirichlet(np.ones(count))
    return [Audience(*fields) for fields in zip(subscription, losses.tolist(), shares.tolist(), strict=True)]


def compare(board: Scoreboard, subscription: Sequence[int], stepped: bool, trials: int) -> None:
    rng = np.random.default_rng([*subscription, stepped])
    cases = [
        (draw_curve(subscription[-1], stepped, rng), draw_audiences(subscription, rng)) for _ in range(trials)
    ]
    label = f"{'/'.join(map(str, subscription))} {'stepped' if stepped else 'smooth'}"
    full_db = {}
    for schedule in SCHEDULES:
        runs = {method: run(cases, method, schedule) for method in METHODS}
        full_db[schedule] = runs["full"][0]
        for method, (quality_db, times_s) in runs.items():
            gaps_db = full_db[schedule] - quality_db
            figures = f"median {np.median(times_s) * 1e3:7.1f} ms, worst {times_s.max() * 1e3:7.1f} ms"
            if method == "full":
                met = times_s.max() <= (MOST_STEPPED_S if stepped else MOST_SMOOTH_S)
            else:
                figures += f"; behind by {gaps_db.mean():5.2f} dB, worst {gaps_db.max():5.2f} dB"
                met = method == "paper" or gaps_db.max() <= MOST_GAP_DB  # the printed one has no target
            board.record(f"{label} {schedule} {method}", figures, met=bool(met))
    gains_db = full_db["systematic"] - full_db["random"]
    print(
        f"      systematic gains {gains_db.mean():.2f} dB over random ({gains_db.min():.2f} to {gains_db.max():.2f})"
    )


def run(cases: Sequence[tuple[Floats, list[Audience]]], method: Method, schedule: Schedule) -> Floats:
    """Each case's quality in dB, and its CPU seconds."""
    results = []
    for mse, audiences in cases:
        start_s = time.process_time()
        allocation = search(mse, audiences, method=method, schedule=schedule)
        results.append((-10 * math.log10(allocation.mse), time.process_time() - start_s))
    return np.array(results).T


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", metavar="TRIALS", nargs="?", type=positive, default=TRIALS)
    trials = parser.parse_args().trials
    for schedule in SCHEDULES:  # compiles the kernels
        search([2, 1], [Audience(1, 0, 1), Audience(2, 0, 1)], method="full", schedule=schedule)
    board = Scoreboard()
    for subscription in SUBSCRIPTIONS:
        for stepped in (False, True):
            compare(board, subscription, stepped, trials)
    return board.exit_status


if __name__ == "__main__":
    sys.exit(main())
