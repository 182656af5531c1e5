import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from common import radio
from common.radio import BLOCK_SYMBOLS, Channel, bpsk, draws
from tests.common.splitmix import draw
from tests.needs import ROOT

BITS = np.random.default_rng(0).integers(2, size=BLOCK_SYMBOLS, dtype=np.uint8)
ZEROS = np.zeros(BLOCK_SYMBOLS, np.uint8)


def test_importing_loads_neither_numba_nor_numpy():
    code = "import sys, common.radio; assert not {'numba', 'numpy'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def plain_noise(key, count):
    """Box-Muller. A draw's top 40 bits give the radius, the next the half turn, and the last 23 the angle in it."""
    values = []
    for first in range(0, count // 2, draws.LANES):
        bits = np.array([draw(key, first + lane) for lane in range(draws.LANES)], np.uint64)
        radius = np.sqrt(-2 * np.log(((bits >> 24) + 0.5) / 2**40)) * np.where(bits >> 23 & 1, 1, -1)
        angle = np.pi * (((bits & 0x7FFFFF) + 0.5) / 2**23 - 0.5)
        values += [*(radius * np.sin(angle)), *(radius * np.cos(angle))]
    return values


@pytest.mark.parametrize("key", [0, 6, 2**64 - 1])
def test_noise_matches_its_plain_twin(key):
    assert draws.noise(np.uint64(key), 4096) == pytest.approx(plain_noise(key, 4096), abs=2e-5)


def test_noise_is_white_and_gaussian_far_into_its_tails():
    limits, counts = np.array([1, 3, 4, 5]), np.zeros((2, 4))
    for key in range(40):
        noise = draws.noise(np.uint64(key), 1 << 20)
        counts += [[np.count_nonzero(side > limit) for limit in limits] for side in (noise, -noise)]
    expected = (40 << 20) * stats.norm.sf(limits)
    assert (abs(counts - expected) < 4 * np.sqrt(expected)).all()
    assert stats.kstest(noise[:200_000], "norm").pvalue > 0.01
    for lag in (1, 16, 32):
        for values in (noise, noise**2):
            assert abs(np.corrcoef(values[lag:], values[:-lag])[0, 1]) < 0.004


@pytest.mark.parametrize(
    ("coherence", "first_symbol"), [(None, 0), (1, 0), (37, 11), (2000, 123_456), (70_000, 10**12 + 45_000)]
)
def test_soft_values_are_the_likelihoods_of_interleaved_symbols(coherence, first_symbol):
    symbols = first_symbol + np.arange(BLOCK_SYMBOLS).reshape(100, 500).T.ravel()
    powers = np.ones(BLOCK_SYMBOLS)
    if coherence:
        numbers, which = np.unique(symbols // coherence, return_inverse=True)
        with np.errstate(over="ignore"):
            powers = np.array([draws.fade_power(np.uint64(5), number) for number in numbers])[which]
    snr = 10**0.2
    y = np.sqrt(powers) * (1 - 2.0 * BITS) + draws.noise(np.uint64(6), BLOCK_SYMBOLS)[
        :BLOCK_SYMBOLS
    ] / np.sqrt(2 * snr)
    exact = 8 * 4 * snr * np.sqrt(powers) * y
    softs = radio.send_block(Channel(2, coherence), BITS, 5, 6, first_symbol)
    assert abs(softs - np.sign(exact) * abs(exact).clip(1, 127)).max() < 0.501


@pytest.mark.parametrize("count", [0, 1, 99, 101, 4321])
def test_a_short_block_is_spread_as_if_padded(count):
    whole = radio.send_block(Channel(3, 130), BITS, -1, 1 << 70, 77)
    assert (radio.send_block(Channel(3, 130), BITS[:count], -1, 1 << 70, 77) == whole[:count]).all()


@pytest.mark.parametrize("coherence", [130, 2000])
def test_simulated_frames_meet_the_fades_of_the_blocks_that_they_lie_in(coherence):
    """Averaged over the noise, a soft value shows its fade."""
    channel, start = Channel(-3, coherence), BLOCK_SYMBOLS - 1234
    frames = bpsk.send_frames(channel, np.zeros((200, 3000), np.uint8), np.full(200, start), 9, 0)
    blocks = [
        np.concatenate([radio.send_block(channel, ZEROS, 9, key, first) for first in (0, BLOCK_SYMBOLS)])
        for key in range(200)
    ]
    assert abs(frames.mean(axis=0) - np.mean(blocks, axis=0)[start : start + 3000]).max() < 15


def test_an_uncoded_packet_survives_as_often_as_all_its_bits_do():
    right = 1 - stats.norm.sf(np.sqrt(2 * 10**0.7))
    assert np.mean([radio.survives(Channel(7), 1000, 0, key, 0) for key in range(5000)]) == pytest.approx(
        right**1000, abs=0.025
    )
    one_fade = stats.expon.expect(lambda power: stats.norm.cdf(np.sqrt(20 * power)) ** 500)
    for offset, expected in ((0, one_fade), (500, one_fade**2)):
        fates = [
            radio.survives(Channel(10, 1000), 500 + offset, 1, key, 2000 * key + offset)
            for key in range(5000)
        ]
        assert np.mean(fates) == pytest.approx(expected, abs=0.025)


def test_impossible_channels_and_blocks_are_refused():
    for arguments in ((float("nan"), None), (3, 0)):
        with pytest.raises(ValueError, match="finite"):
            Channel(*arguments)
    with pytest.raises(ValueError, match="block"):
        radio.send_block(Channel(3), np.zeros(BLOCK_SYMBOLS + 1, np.uint8), 0, 0)
