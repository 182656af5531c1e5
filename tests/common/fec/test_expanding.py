import numpy as np
import pytest

from common.errors import MalformedError
from common.fec import gf256, rlc
from common.fec.expanding import MAX_SYMBOLS, Decoder, Recipe, encode, warm_up
from scripts.measure_windows import SINGULAR, interval, measure_levels
from sender.multicast.windows import Audience, Windows, level_chances

KEY = 7


def block(count, symbol_bytes=70):
    return np.random.default_rng(count).integers(0, 256, (count, symbol_bytes), np.uint8)


def deliver(symbols, recipes, indices):
    """The count of known symbols after each packet, whose bytes must be right."""
    packets, decoder = encode(symbols, recipes, KEY), Decoder(symbols.shape[1], KEY)
    counts = []
    for index in indices:
        decoder.add(index, recipes[index], packets[index])
        assert decoder.prefix() == symbols[: decoder.known].tobytes()
        counts.append(decoder.known)
    return counts


def test_a_packet_is_a_symbol_or_the_plain_product_over_its_window():
    symbols, expected = block(5), np.zeros((1, 70), np.uint8)
    gf256.multiply_add(expected, rlc.coefficients(KEY, np.array([1]), np.arange(3)), symbols[:3])
    packets = encode(symbols, [Recipe(5, 4), Recipe(3, None), Recipe(0, None)], KEY)
    assert packets == [symbols[4].tobytes(), expected.tobytes(), bytes(70)]


def test_a_small_window_decodes_while_a_large_one_is_still_short():
    recipes = [Recipe(5, None)] * 3 + [Recipe(2, None)] * 2
    assert deliver(block(6), [*recipes, Recipe(6, None)], [5, 0, 3, 4, 1, 2]) == [0, 0, 0, 2, 2, 6]


def test_a_large_window_repairs_a_small_one():
    recipes = Windows.systematic((2, 3), (2, 2)).recipes(4, np.random.default_rng(0))
    assert deliver(block(3), recipes, [1, 2, 3]) == [0, 0, 3]


def test_uncoded_packets_are_known_before_their_window_is_whole():
    assert deliver(block(4), [Recipe(4, source) for source in range(4)], [0, 3, 1]) == [1, 1, 2]


@pytest.mark.parametrize("symbol_bytes", [1, 64, 300])
@pytest.mark.parametrize("seed", range(3))
def test_order_and_duplicates_do_not_matter(symbol_bytes, seed):
    rng = np.random.default_rng(seed)
    recipes = Windows.systematic((10, 64, 150), (14, 64, 122)).recipes(200, rng)
    arrived = rng.permutation(200)[:160].tolist()
    counts = deliver(block(150, symbol_bytes), recipes, rng.permutation(arrived * 2).tolist())
    assert counts == sorted(counts)
    assert counts[-1] == deliver(block(150, symbol_bytes), recipes, sorted(arrived))[-1] > 0


def test_the_largest_block_decodes():
    warm_up()
    recipes = Windows.systematic((MAX_SYMBOLS,), (1050,)).recipes(1050, np.random.default_rng(0))
    assert deliver(block(MAX_SYMBOLS, 8), recipes, range(20, 1050))[-1] == MAX_SYMBOLS


@pytest.mark.parametrize(
    "windows", [Windows((3, 7, 13), "random", (0.3, 0.3, 0.4)), Windows.systematic((4, 4, 13), (4, 2, 12))]
)
@pytest.mark.parametrize("packets", [5, 18])
def test_real_packets_decode_as_often_as_the_exact_formula_says(windows, packets):
    audience, blocks = Audience(packets, 0.2, 1), 1000
    counts = measure_levels(windows, audience, blocks, seed=1)
    for count, chance in zip(counts, level_chances(windows, audience), strict=True):
        low, high = interval(count, blocks)
        assert low - SINGULAR <= chance <= high + SINGULAR


@pytest.mark.parametrize(
    ("index", "recipe", "size_bytes"),
    [
        (-1, Recipe(1, None), 4),
        (1 << 16, Recipe(1, None), 4),
        (0, Recipe(-1, None), 4),
        (0, Recipe(MAX_SYMBOLS + 1, None), 4),
        (0, Recipe(2, 2), 4),
        (0, Recipe(2, -1), 4),
        (0, Recipe(2, None), 5),
    ],
)
def test_an_impossible_packet_is_malformed_and_does_no_harm(index, recipe, size_bytes):
    decoder = Decoder(4, KEY)
    with pytest.raises(MalformedError):
        decoder.add(index, recipe, bytes(size_bytes))
    decoder.add(0, Recipe(1, 0), b"good")
    assert decoder.prefix() == b"good"


@pytest.mark.parametrize(("symbol_bytes", "key"), [(0, 0), (1 << 16, 0), (1, -1), (1, 1 << 32)])
def test_an_impossible_block_is_malformed(symbol_bytes, key):
    with pytest.raises(MalformedError):
        Decoder(symbol_bytes, key)


def test_a_window_beyond_the_block_cannot_be_encoded():
    with pytest.raises(ValueError, match="does not fit"):
        encode(block(2), [Recipe(3, None)], KEY)
