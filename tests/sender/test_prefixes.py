from itertools import product

import numpy as np
import pytest

from common.fec import expanding
from sender.multicast.prefixes import level_weights, prefix_chances
from sender.multicast.windows import Audience, Windows, level_chances


@pytest.mark.parametrize(
    ("sizes", "counts", "packets"),
    [
        ((3, 6), (5, 5), 10),
        ((3, 6), (5, 5), 5),
        ((3, 3, 6), (3, 2, 4), 9),
        ((4, 6), (3, 6), 9),
        ((0, 5), (2, 7), 6),
    ],
)
def test_prefixes_are_those_that_the_decoder_finds_over_every_pattern_of_loss(sizes, counts, packets):
    windows, loss, rng = Windows.systematic(sizes, counts), 0.3, np.random.default_rng(0)
    recipes = windows.recipes(packets, rng)
    coded = expanding.encode(rng.integers(256, size=(sizes[-1], 8), dtype=np.uint8), recipes, 1)
    found = np.zeros(sizes[-1] + 1)
    for pattern in product((False, True), repeat=packets):
        decoder = expanding.Decoder(8, 1)
        for index in np.flatnonzero(pattern).tolist():
            decoder.add(index, recipes[index], coded[index])
        found[decoder.known] += (1 - loss) ** sum(pattern) * loss ** (packets - sum(pattern))
    assert prefix_chances(windows, Audience(packets, loss, 1)) == pytest.approx(found, abs=0.004)


def test_weights_give_the_expected_distortion_of_a_falling_curve():
    windows, audience, mse = (
        Windows.systematic((5, 12), (7, 9)),
        Audience(16, 0.15, 1),
        100 / (1 + np.arange(13)),
    )
    expected = level_weights(windows, audience, mse) @ mse[[0, 5, 12]]
    assert expected == pytest.approx(prefix_chances(windows, audience) @ mse)
    assert expected < level_chances(windows, audience) @ mse[[0, 5, 12]]
