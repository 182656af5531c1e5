"""What planning one GOP costs, and what its two shortcuts lose: the comb of rows, and the search's pruning."""

import itertools
import sys
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from common import metrics
from netem.language import parse_link
from scripts.benchmarking import Scoreboard
from scripts.clips import clip_parser, given_options
from stereolink import Config
from stereolink.plans.gop import CodedGop, Floats, Gop
from stereolink.plans.rcpt import GOP
from stereolink.plans.rcpt.clip import prepared, row_settings
from stereolink.plans.rcpt.measures import GopMeasures
from stereolink.plans.rcpt.problem import Allocation, Goal, Problem
from stereolink.plans.rcpt.rows import row_distortions, rows_of, without
from stereolink.sessions.protection import slice_losses

T = TypeVar("T")

LIMIT_S = 120
PSNR_DB = 40
GRID_STEPS = range(-4, 2)


def timed(work: Callable[[], T]) -> tuple[T, float]:
    start_s = time.process_time()
    return work(), time.process_time() - start_s


def exact_distortions(gop: CodedGop) -> Floats:
    """The paper's way: one decoding for each row."""
    return np.array([gop.added_mse(without(gop, [row]), row[0]) for row in rows_of(gop)])


def decibels(mse: Floats) -> str:
    return "/".join(f"{metrics.psnr_db(each):.3f}" for each in mse) + " dB"


def compare_with_exact(board: Scoreboard, gop: GopMeasures, goal: Goal, ours: Allocation) -> None:
    """The exact distortions are those at the plan's own quantisers."""
    coded = gop.code(ours.qps)
    combed, comb_s = timed(lambda: row_distortions(coded))
    exact, exact_s = timed(lambda: exact_distortions(coded))
    error = np.abs(combed - exact).sum() / exact.sum()
    figures = (
        f"comb {comb_s:.1f} s  exact {exact_s:.1f} s  {exact_s / comb_s:.1f}x, error {error:.2%}, limit 5%"
    )
    board.record("row distortions", figures, met=error <= 0.05)
    problem = Problem(gop, goal, exact)
    best = problem.allocate(ours.qps)
    assert best is not None
    true_mse = problem.expected_mse(ours.qps, ours.choices)
    short_db = PSNR_DB - metrics.psnr_db(true_mse.max())
    figures = (
        f"comb {ours.bits:,.0f} bits {decibels(true_mse)}  exact {best.bits:,.0f} bits {decibels(best.mse)}"
    )
    board.record(
        "the plans, by exact distortions", figures, met=short_db <= 0.05 and ours.bits <= 1.005 * best.bits
    )


def compare_with_grid(board: Scoreboard, gop: GopMeasures, goal: Goal) -> None:
    problem = Problem(gop, goal)
    ours = problem.best()
    axes = [
        [ours.qps[track]] if track in gop.bases else [max(0, min(qp + step, 51)) for step in GRID_STEPS]
        for track, qp in enumerate(problem.start)
    ]
    least = min(found.bits for qps in itertools.product(*axes) if (found := problem.allocate(qps)))
    figures = f"search {ours.bits:,.0f} bits at {ours.qps}  grid {least:,.0f} bits"
    board.record(f"quantisers, {'equal' if goal.equal else 'optimal'}", figures, met=ours.bits <= least)


def main() -> int:
    parser = clip_parser(__doc__)
    parser.add_argument("--coding", default="joint")
    parser.add_argument("--link", default="rayleigh 10db coherence 2000")
    given = given_options(parser)
    config, source = prepared(Config(**{"frames": GOP} | given))
    channel = parse_link(given["link"]).phases[0].radio
    if channel is None:
        parser.error("--link needs a radio")
    images, losses = list(itertools.islice(source.read(), GOP)), slice_losses(channel, print)
    optimal, equal = (Goal(dict.fromkeys(source.info.views, PSNR_DB), losses, each) for each in (False, True))
    Problem(GopMeasures(Gop(source.info, row_settings(config), images[:1])), optimal).best()  # Compiles.
    board, gop = Scoreboard(), GopMeasures(Gop(source.info, row_settings(config), images))
    ours, plan_s = timed(lambda: Problem(gop, optimal).best())
    name = f"planning {len(images)} instants of {source.info.width}x{source.info.height}"
    board.record(name, f"{plan_s:.1f} s, limit {LIMIT_S} s", met=plan_s <= LIMIT_S)
    compare_with_exact(board, gop, optimal, ours)
    for goal in (optimal, equal):
        compare_with_grid(board, gop, goal)
    return board.exit_status


if __name__ == "__main__":
    sys.exit(main())
