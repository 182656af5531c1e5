"""The models behind `plan raptor`, each against something that was worked out another way."""

import itertools

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from common.video.image import Image
from common.wire.datagram import Service
from netem import moments
from netem.language import parse_link
from netem.link import Link
from stereolink.plans.raptor import paper, rd
from stereolink.plans.raptor.chain import chain_of, failure
from stereolink.plans.raptor.parity import Sharing, spread
from stereolink.reproductions.raptor_uep import tables

BURSTS = ["loss gemodel 4% 25% 80% 2%", "loss state 4% 20% 30% 40% 2%"]


def chain(link):
    return chain_of(parse_link(link).phases[0])


@pytest.mark.parametrize("video", [tables.RENA, tables.SOCCER], ids=lambda video: video.name)
def test_the_papers_curves_give_all_the_parity_ratios_of_its_tables(video):
    ours, printed = tables.recompute(video), np.array(video.printed)
    assert ours[:, tables.RATIOS] == approx(printed[:, tables.RATIOS], abs=0.025)
    assert (ours[:, 1:4] * (1 + ours[:, 4:7])).sum(axis=1) == approx(printed[:, 0])


def test_a_fit_finds_the_curves_that_made_its_samples():
    generator = np.random.default_rng(0)
    fitted, other = np.array([1e5, 7e5, 5e5]) * generator.uniform(0.6, 1.6, (2, 9, 3))
    curves = rd.fit(fitted, rd.distortions(tables.RENA.curves, fitted))
    assert rd.distortions(curves, other) == approx(rd.distortions(tables.RENA.curves, other), rel=1e-3)
    assert curves[2].couplings == approx((0.308, 0.086), abs=0.01)


def test_equation_5_halves_with_each_spare_symbol():
    assert paper.undecoded(100, np.array([0.0, 75, 100, 101, 102]), 1.0) == approx([100, 62.5, 50, 25, 12.5])


def test_errors_spread_as_in_figures_15_to_17():
    left = np.mean([3 + 1 / 2 + 3 / 4 + 7 / 8, 2 + 1 / 2 + 3 / 4, 1 + 1 / 2])
    right = np.mean([1 + 1 / 2 + 1 / 4 + 1 / 8, 1 + 1 / 2 + 1 / 4, 1 + 1 / 2, 1])
    assert paper.propagation(4) == approx([8, left, right])


def test_the_papers_harms_on_flat_pictures_that_brighten():
    def flat(level):
        image = Image.grey(48, 32)
        image.y[:] = level
        return image

    harms = paper.harms([{"left": flat(level), "right": flat(level + 2)} for level in (10, 14)])
    # Left changes by 4. Right is 2 from left at first, and then 3 from the mean of 12 and 14.
    assert harms == approx(np.array([[0, 0], [16 * 1.5 / 2, 0], [0, (4 + 9) * 1.25]]))


def test_random_loss_leaves_the_binomial_tail():
    random = chain("loss 20%")
    shares = random.residual(random.settled, np.arange(0, 120, 3), 25)
    for repair in (0, 5, 12, 25):
        others = np.arange(40 + repair)
        tail = stats.binom.pmf(others, 39 + repair, 0.8) @ failure(others - 40)
        assert shares[repair] == approx(0.2 * tail)


@pytest.mark.parametrize("link", BURSTS)
def test_bursts_leave_what_they_leave_on_the_emulated_link(link):
    emulated = Link(parse_link(f"{link} limit 1000000"), "0", 28, lambda _: None)
    lost = np.ones(3000 * 40, bool)
    for number in range(len(lost)):
        emulated.send(b"packet", Service.BEST_EFFORT, 0.0, number)
    lost[[passage.flow for passage in emulated.advance(1.0)]] = False
    places = np.array([*range(8), *range(16, 24), *range(28, 34)])
    model = chain(link)
    for stretches in (lost.reshape(-1, 40), model.draw(3000, 40, np.random.default_rng(0))):
        sources, repairs = stretches[:, places].sum(axis=1), stretches[:, 34:].sum(axis=1)
        missing = np.mean(sources * (sources + repairs > 6)) / len(places)
        assert model.residual(model.settled, places, 6)[6] == approx(missing, rel=0.1)
    assert model.mean_loss == approx(moments.loss_and_burst(parse_link(link).phases[0].loss)[0])
    assert model.spread > 1.5


def test_raptorq_fails_about_as_often_as_the_exact_model_says():
    pytest.importorskip("raptorq")
    from stereolink.reproductions.raptor_uep.model import undecoded

    generator = np.random.default_rng(0)
    assert (undecoded(20, 20, 19, 20, generator) > 0).all()
    assert 1 <= (undecoded(20, 20, 20, 2000, generator) > 0).sum() <= 3 * 2000 * failure(np.zeros(1, int))[0]
    assert not undecoded(20, 20, 22, 300, generator).any()


@pytest.mark.parametrize("spare_bytes", [0, 35, 120, 260, 400])
def test_no_other_sharing_of_the_parity_is_better(spare_bytes):
    random, sizes = chain("loss 20%"), np.array([13, 10, 11])
    losses = [
        harm * random.residual(random.first, np.arange(k), 15) for harm, k in ((9, 8), (5, 30), (1, 20))
    ]
    every = [each for each in itertools.product(range(16), repeat=3) if sizes @ each <= spare_bytes]
    repair, loss = Sharing(losses, sizes).best(spare_bytes)
    assert repair @ sizes <= spare_bytes
    assert loss == approx(min(sum(map(np.take, losses, each)) for each in every), rel=1e-3)


def test_the_baselines_spread_the_same_bytes_at_one_ratio():
    repair, slices, sizes = np.array([50, 100, 50]), np.array([100, 400, 500]), np.full(3, 200)
    assert spread(repair, slices, sizes, "equal").tolist() == [20, 80, 100]
    assert spread(np.add(repair, (1, 0, 0)), slices, sizes, "left-only").tolist() == [40, 161, 0]
