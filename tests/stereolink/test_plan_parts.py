from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import eye, kron

from common.sources import SourceInfo, SourceOptions, open_source
from sender.coder import CodingSettings
from stereolink.plans.gop import CodedGop, Gop
from stereolink.plans.rcpt import knapsack
from stereolink.plans.rcpt.rows import row_distortions, rows_of, without


def problem(seed, items, options=6):
    random = np.random.default_rng(seed)
    costs = random.uniform(100, 3000, (items, 1)) * np.linspace(1.1, 3, options)
    loss = random.uniform(0.05, 0.5, (items, 1)) ** np.arange(1, options + 1)
    loads = random.lognormal(0, 1.5, (2, items, 1)) * loss
    loads[0, items // 2 :] = 0
    return costs, loads, loads[:, :, 2].sum(axis=1) * random.uniform(0.3, 3, 2)


@pytest.mark.parametrize("seed", range(5))
def test_the_knapsack_brackets_the_optimum_that_highs_finds(seed):
    costs, loads, limits = problem(seed, 60)
    one_each = LinearConstraint(kron(eye(60), np.ones((1, 6))), 1, 1)
    within = LinearConstraint(loads.reshape(2, -1), ub=limits)
    exact = milp(costs.ravel(), integrality=1, bounds=(0, 1), constraints=[one_each, within]).fun
    found = knapsack.solve(costs, loads, limits)
    assert (loads[:, np.arange(60), found.choices].sum(axis=1) <= limits).all()
    assert found.bound <= exact * (1 + 1e-9)
    assert exact * (1 - 1e-4) <= found.cost <= 1.01 * found.bound


def test_limits_that_nothing_meets_have_no_solution():
    costs, loads, limits = problem(0, 10)
    assert knapsack.solve(costs, loads, limits * 1e-6) is None


@pytest.mark.parametrize(("coding", "tracks"), [("joint", 2), ("scalable", 4)])
def test_a_comb_of_rows_measures_what_losing_each_alone_does(coding, tracks):
    before, *images = open_source(SourceOptions(size=(128, 224), frames=5)).read()
    info = SourceInfo(("left", "right"), 128, 224, Fraction(30), 4)
    names = (
        ["left", "right"]
        if tracks == 2
        else [f"{v}-{n}" for n in ("base", "enhancement") for v in info.views]
    )
    settings = CodingSettings(coding, dict.fromkeys(names, 26), 4, "superfast", 1, row_slices=True)
    gop = CodedGop(Gop(info, settings, images, before))
    exact = np.array([gop.added_mse(without(gop, [row]), row[0]) for row in rows_of(gop)])
    combed = row_distortions(gop)
    assert np.abs(combed - exact).sum() < 0.02 * exact.sum()
    right = np.array([track.startswith("right") for _, track, _ in rows_of(gop)])
    assert not combed[right, 0].any()
    assert combed[~right, 1].any()
