import math
from collections.abc import Iterator
from itertools import combinations_with_replacement, product

import numpy as np
import pytest

from sender.multicast.search import search
from sender.multicast.windows import Audience, Windows, level_chances

SCHEDULES = ("random", "systematic")
CASES = [
    (Windows((1, 3, 4), "random", (0.3, 0.5, 0.2)), Audience(6, 0.2, 1)),
    (Windows((0, 2, 2, 9), "random", (0.1, 0.0, 0.6, 0.3)), Audience(5, 0.0, 1)),
    (Windows((3,), "random", (1.0,)), Audience(5, 0.3, 1)),
    (Windows.systematic((2, 2, 6), (3, 2, 4)), Audience(9, 0.25, 1)),
    (Windows.systematic((4, 5, 7), (2, 5, 3)), Audience(8, 0.1, 1)),
    (Windows.systematic((2, 4), (3, 2)), Audience(7, 0.4, 1)),
]


def outcomes(windows, audience) -> Iterator[tuple[float, list[int]]]:
    """Every fate of every packet: its chance, and how many packets of each window arrive."""
    count, kept = len(windows.sizes), 1 - audience.loss
    if windows.schedule == "random":
        fates = [[(w, kept * p) for w, p in enumerate(windows.probabilities)]] * audience.packets
    else:
        owners = [w for w, n in enumerate(windows.counts) for _ in range(n)] + [count - 1] * audience.packets
        fates = [[(w, kept)] for w in owners[: audience.packets]]
    for fate in product(*[[*choices, (None, audience.loss)] for choices in fates]):
        yield math.prod(p for _, p in fate), [sum(w == i for w, _ in fate) for i in range(count)]


def plain_mse(mse, windows, audiences, model="exact"):
    levels = mse[[0, *windows.sizes]]
    return sum(a.share * level_chances(windows, a, model) @ levels for a in audiences)


def all_windows(mse, audiences, schedule, least_packets) -> Iterator[Windows]:
    ends = sorted({a.packets for a in audiences})
    splits = [t for t in product(range(11), repeat=len(ends)) if sum(t) == 10]
    for sizes in combinations_with_replacement(range(min(len(mse), ends[-1] + 1)), len(ends)):
        if schedule == "systematic":
            yield Windows.systematic(sizes, np.diff(ends, prepend=0).tolist())
        else:
            allowed = [tenths for tenths in splits if tenths[0] * ends[-1] >= 10 * least_packets]
            yield from (Windows(sizes, "random", tuple(t / 10 for t in tenths)) for tenths in allowed)


def power_law(symbols, exponent=0.9):
    return np.concatenate([[50 * 5.0**-exponent], np.arange(1, symbols + 1) ** -exponent])


def classes(*packets, loss=0.1):
    return [Audience(n, loss, 1 / len(packets)) for n in packets]


@pytest.mark.parametrize(("windows", "audience"), CASES)
def test_the_exact_chances_are_the_rank_rule_over_every_outcome(windows, audience):
    expected = np.zeros(len(windows.sizes) + 1)
    for chance, counts in outcomes(windows, audience):
        rank = level = 0
        for window, (size, count) in enumerate(zip(windows.sizes, counts, strict=True), 1):
            rank = min(rank + count, size)
            level = window if rank == size else level
        expected[level] += chance
    assert level_chances(windows, audience) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("windows", "audience"), CASES)
def test_the_papers_chances_are_its_equations_over_every_outcome(windows, audience):
    needs = np.diff(windows.sizes, prepend=0)
    decodes = [*sum(chance * (counts >= needs) for chance, counts in outcomes(windows, audience)), 0]
    expected = [math.prod(decodes[:level]) * (1 - decodes[level]) for level in range(len(decodes))]
    assert level_chances(windows, audience, "paper") == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("packets", [0, 10, 1100, 1600])
def test_the_chances_of_the_largest_block_add_up_to_one(packets):
    windows = Windows((5, 500, 1024), "random", (0.1, 0.4, 0.5))
    assert level_chances(windows, Audience(packets, 0.05, 1)).sum() == pytest.approx(1)


def test_a_systematic_window_sends_its_new_symbols_and_then_repair():
    recipes = Windows.systematic((2, 2, 3), (3, 1, 2)).recipes(6, np.random.default_rng(0))
    assert recipes == [(2, 0), (2, 1), (2, None), (2, None), (3, 2), (3, None)]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    ("schedule", "packets", "least_packets"),
    [
        ("random", (3, 7), 0),
        ("random", (3, 7), 5),
        ("random", (1, 2, 4), 0),
        ("systematic", (2, 4, 4, 6, 8), 2),
    ],
)
def test_full_search_finds_what_trying_everything_finds(schedule, packets, least_packets, seed):
    rng = np.random.default_rng(seed)
    mse = power_law(int(rng.integers(3, 11)))
    mse = [mse, rng.random(len(mse)), mse[np.arange(len(mse)) // 3 * 3]][seed % 3]
    shares = rng.dirichlet(np.ones(len(packets)))
    audiences = [Audience(n, rng.choice([0, 0.1, 0.3]), s) for n, s in zip(packets, shares, strict=True)]
    model = "paper" if seed == 3 else "exact"
    found = search(mse, audiences, method="full", schedule=schedule, model=model, least_packets=least_packets)
    least = min(
        plain_mse(mse, w, audiences, model) for w in all_windows(mse, audiences, schedule, least_packets)
    )
    assert plain_mse(mse, found.windows, audiences, model) == pytest.approx(least)
    assert found.mse == pytest.approx(plain_mse(mse, found.windows, audiences))


def test_a_window_may_end_between_two_steps_so_that_its_packets_serve_a_faster_class():
    mse = np.repeat([100.0, 10, 1], [5, 12, 2])
    found = search(mse, classes(9, 18, loss=0), method="full", schedule="systematic")
    assert found.mse == pytest.approx((10 + 1) / 2)


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("packets", [(20, 40), (5, 10, 30), (6, 9, 12, 16)])
def test_local_search_comes_close_to_full_search(schedule, packets):
    full, local = (
        search(power_law(50), classes(*packets), method=m, schedule=schedule) for m in ("full", "local")
    )
    assert -1e-6 <= 10 * math.log10(local.mse / full.mse) <= 0.4


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("method", ["full", "local", "paper"])
@pytest.mark.parametrize(
    ("mse", "packets"),
    [([7.0], (3, 5)), ([7.0] * 9 + [1.0], (3, 5)), ([7.0, 1.0], (0,)), ([7.0] * 4, (0, 2))],
)
def test_classes_too_slow_for_any_step_keep_the_first_distortion(mse, packets, method, schedule):
    found = search(mse, classes(*packets), method=method, schedule=schedule)
    assert found.mse == pytest.approx(7)
    assert len(found.windows.recipes(packets[-1], np.random.default_rng(0))) == packets[-1]


@pytest.mark.parametrize("method", ["full", "local", "paper"])
def test_the_first_window_gets_its_least_packets(method):
    for least_packets in (17, 20):
        found = search(
            power_law(20), classes(4, 20), method=method, schedule="random", least_packets=least_packets
        )
        assert found.windows.probabilities[0] * 20 >= least_packets
    for schedule, least_packets in (("random", 21), ("systematic", 5)):
        with pytest.raises(ValueError, match="first window"):
            search(
                power_law(20), classes(4, 20), method=method, schedule=schedule, least_packets=least_packets
            )


@pytest.mark.parametrize(
    "make",
    [
        lambda: Audience(-1, 0, 1),
        lambda: Audience(5, math.nan, 1),
        lambda: Windows((3, 2), "random", (0.5, 0.5)),
        lambda: Windows((2, 3), "random", (0.5, 0.4)),
        lambda: Windows((2, 3), "systematic", (0.5, 0.5)),
        lambda: search([1, math.inf], classes(3), method="full", schedule="random"),
        lambda: search([2, 1], [], method="full", schedule="random"),
    ],
)
def test_impossible_arguments_are_refused(make):
    with pytest.raises(ValueError):
        make()
