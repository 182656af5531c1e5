"""Error rates, their intervals and their table."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from common import cache
from common.fec.turbo import RATES, survey, table
from common.fec.turbo.interval import GroupedErrors
from common.fec.turbo.puncturing import PATTERNS
from common.fec.turbo.simulation import Code, simulate
from common.radio import Channel
from scripts import measure_turbo
from tests import needs

FADING = Channel(8, 2000)


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("STEREOLINK_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(table, "_KNOWN", {})


@pytest.fixture
def surveys(monkeypatch):
    """A record of the surveys made, which are instant."""
    made = []

    def fake(channel, *_):
        made.append(channel)
        return np.full((7, 16), 0.25), np.zeros((7, 16), bool)

    monkeypatch.setattr(table, "survey", fake)
    return made


def in_a_new_process(channel):
    table._KNOWN.clear()
    return table.error_table(channel)


def test_frame_error_rates_lie_on_the_published_curves():
    for curve in measure_turbo.read_curves(needs.data(measure_turbo.CURVES)):
        for fer, frames in ((0.3, 500), (0.02, 3000)):
            _, gap_db = curve.gap_db(curve.snr_db_at(fer), frames)
            assert abs(gap_db) <= 0.1, curve.name


@pytest.mark.parametrize("channel", [Channel(-20), Channel(4), Channel(10, 1), Channel(5, 7)])
def test_uncoded_bpsk_meets_its_closed_form(channel):
    measured = simulate(channel, Code(1001, None), 3000)
    assert measured.ber == pytest.approx(measure_turbo.uncoded_ber(channel), rel=0.025)


@pytest.mark.parametrize(
    "channel", [Channel(-3.5), Channel(-1.5), Channel(1), Channel(-1, 2000), Channel(4, 2000)]
)
def test_no_rate_is_worse_than_the_weaker_one_before_it(channel):
    results = [simulate(channel, Code(304, PATTERNS[rate]), 1000) for rate in RATES]
    assert all(strong.fer_interval[0] <= weak.fer_interval[1] for weak, strong in pairwise(results))
    assert results[-1].fer < results[0].fer / 2


@pytest.mark.parametrize("errors", [0, 1, 17, 199, 200])
def test_independent_frames_get_the_exact_binomial_interval(errors):
    counts = GroupedErrors(1)
    counts.add(np.arange(200) < errors)
    assert counts.interval() == pytest.approx(tuple(stats.binomtest(errors, 200).proportion_ci()))


def test_groups_that_fail_as_one_count_as_one_however_they_are_batched():
    counts = GroupedErrors(10)
    for part in np.array_split(np.repeat(np.arange(50) % 10 == 3, 10), 71):
        counts.add(part)
    assert counts.interval() == pytest.approx(tuple(stats.binomtest(5, 50).proportion_ci()))


def test_intervals_hold_the_truth_although_frames_share_fades():
    results = [simulate(Channel(3, 50_000), Code(1000, PATTERNS[12]), 1500, seed) for seed in range(20)]
    truth = np.mean([result.fer for result in results])
    assert sum(result.fer_interval[0] <= truth <= result.fer_interval[1] for result in results) >= 18


def test_the_table_agrees_with_frames_sent_back_to_back(monkeypatch):
    monkeypatch.setattr(table, "WORK_S", 2.0)
    shares = []
    errors = table.error_table(FADING, shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == 1
    for size_bytes, rate in ((8, 9), (24, 10), (40, 11)):
        measured = simulate(FADING, Code(8 * size_bytes + 24, PATTERNS[rate]), 60_000)
        assert errors.loss(size_bytes)[rate - 9] == pytest.approx(measured.fer, rel=0.4)
    assert errors.is_bound[-1, -1]
    for size_bytes in (1, 2, 100, 1199, 1200, 2045):
        losses = errors.loss(size_bytes)
        assert len(losses) == 16
        assert 0 < losses[-1] <= losses[0] <= 1
        assert (np.diff(losses) <= 0).all()


def test_a_survey_repeats_itself_and_bounds_what_it_did_not_see():
    (first, is_bound), (second, _) = (survey.survey(Channel(3), 0.5, lambda _: None) for _ in range(2))
    assert (first == second).all()
    assert is_bound.any()
    assert (first[is_bound] > 1e-5).all()


def test_losses_out_of_order_are_pooled_and_bounds_never_hide_an_error():
    losses, bounds = np.array([0.01, 0.04, 0, 1e-3, 0, 0]), np.array([1, 1, 1e-4, 1, 1e-4, 0.3])
    assert survey.non_increasing(losses, losses**2, bounds) == pytest.approx(
        [0.02, 0.02, 1e-3, 1e-3, 1e-4, 1e-4]
    )


def test_each_channel_is_surveyed_once(surveys):
    for channel in (Channel(8), FADING, Channel(8.0), Channel(8, 4000), FADING):
        in_a_new_process(channel)
    assert surveys == [Channel(8), FADING, Channel(8, 4000)]


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-8], lambda data: data[:-1] + b"\1"])
def test_a_damaged_file_is_replaced(surveys, damage):
    table.error_table(FADING)
    (path,) = cache.folder().iterdir()
    path.write_bytes(damage(path.read_bytes()))
    for _ in range(2):
        assert in_a_new_process(FADING).loss(50) == pytest.approx([0.25] * 16)
    assert len(surveys) == 2


def test_a_folder_that_cannot_be_written_is_no_obstacle(surveys):
    cache.folder().write_text("a file is in the way")
    for _ in range(2):
        assert table.error_table(FADING).loss(50) == pytest.approx([0.25] * 16)
    assert len(surveys) == 1
