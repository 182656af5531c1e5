"""The integer program (6) and (7): one option for each item, at the least cost, within two limits.

It is a multiple-choice knapsack. With a multiplier for each limit, every item can be chosen on its own, and
the value of that relaxation is a lower bound on the optimum. So the gap that is reported is proven.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from common.jit import kernel
from stereolink.plans.gop import Floats

Choices = NDArray[np.int64]

_LOG_LOW, _LOG_HIGH = -12.0, 32.0
_HALVINGS, _BOUND_HALVINGS = 20, 9
_MAX_POLISH_STEPS = 200


class Solution(NamedTuple):
    choices: Choices
    cost: float
    bound: float
    """No choice within the limits costs less."""


def solve(costs: Floats, loads: Floats, limits: Floats) -> Solution | None:
    """`costs` is by item and option, and `loads` by limit (one or two) too. None if no choice was found to fit."""
    if _is_hopeless(loads, limits):
        return None
    loads, limits = _as_two(loads, limits)
    choices, bound = _search(costs, loads, limits, _HALVINGS)
    if choices[0] < 0:
        return None
    _polish(costs, loads, limits, choices)
    cost = float(costs[np.arange(len(choices)), choices].sum())
    return Solution(choices, cost, min(bound, cost))


def lower_bound(costs: Floats, loads: Floats, limits: Floats) -> float:
    """Looser than that of `solve`, and several times as fast."""
    if _is_hopeless(loads, limits):
        return math.inf
    return float(_search(costs, *_as_two(loads, limits), _BOUND_HALVINGS)[1])


def one_option(costs: Floats, loads: Floats, limits: Floats) -> Solution | None:
    """The cheapest that fits if every item takes it."""
    totals = np.where((loads.sum(axis=1) <= limits[:, None]).all(axis=0), costs.sum(axis=0), math.inf)
    cost = float(totals.min())
    return None if cost == math.inf else Solution(np.full(len(costs), totals.argmin()), cost, cost)


def _is_hopeless(loads: Floats, limits: Floats) -> bool:
    return bool((loads.min(axis=2).sum(axis=1) > limits).any())


def _as_two(loads: Floats, limits: Floats) -> tuple[Floats, Floats]:
    if len(limits) == 1:
        loads, limits = np.concatenate((loads, np.zeros_like(loads))), np.append(limits, 1.0)
    return np.ascontiguousarray(loads), limits


@kernel
def _relaxed(
    costs: Floats, loads: Floats, first: float, second: float, choices: Choices
) -> tuple[float, float, float]:
    """Fills in the best choices at two multipliers, and returns their cost and their two loads."""
    cost = first_load = second_load = 0.0
    for item in range(len(costs)):
        least, best = math.inf, 0
        for option in range(costs.shape[1]):
            value = costs[item, option] + first * loads[0, item, option] + second * loads[1, item, option]
            if value < least:
                least, best = value, option
        choices[item] = best
        cost += costs[item, best]
        first_load += loads[0, item, best]
        second_load += loads[1, item, best]
    return cost, first_load, second_load


@kernel
def _search(costs: Floats, loads: Floats, limits: Floats, halvings: int) -> tuple[Choices, float]:
    """Bisects one multiplier inside the other. Returns the cheapest choices that fitted, and the best bound."""
    choices, kept = np.empty(len(costs), np.int64), np.full(len(costs), -1, np.int64)
    kept_cost, bound = math.inf, -math.inf
    outer_low, outer_high = _LOG_LOW, _LOG_HIGH
    for _ in range(halvings):
        outer = (outer_low + outer_high) / 2
        low, high, second_fits = _LOG_LOW, _LOG_HIGH, False
        for _ in range(halvings):
            inner = (low + high) / 2
            first, second = math.exp(inner), math.exp(outer)
            cost, first_load, second_load = _relaxed(costs, loads, first, second, choices)
            bound = max(bound, cost + first * (first_load - limits[0]) + second * (second_load - limits[1]))
            if first_load > limits[0]:
                low = inner
                continue
            high, second_fits = inner, second_load <= limits[1]
            if second_fits and cost < kept_cost:
                kept[:], kept_cost = choices, cost
        outer_low, outer_high = (outer_low, outer) if second_fits else (outer, outer_high)
    return kept, bound


def _polish(costs: Floats, loads: Floats, limits: Floats, choices: Choices) -> None:
    """Spends what is left under the limits, on the change of one item that saves most, again and again."""
    items = np.arange(len(choices))
    for _ in range(_MAX_POLISH_STEPS):
        taken = loads[:, items, choices]
        fits = (loads - taken[..., None] <= (limits - taken.sum(axis=1))[:, None, None]).all(axis=0)
        savings = (costs[items, choices][:, None] - costs) * fits
        item, option = np.unravel_index(savings.argmax(), savings.shape)
        if savings[item, option] <= 0:
            return
        choices[item] = option
