import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.errors import MalformedError
from common.fec import rlc
from tests.common.fec import field
from tests.common.splitmix import GOLDEN, mix

keys = st.integers(0, 2**32 - 1)
symbols_of_any_length = st.integers(1, 300).flatmap(lambda n: st.binary(min_size=n, max_size=n))
blocks = st.lists(symbols_of_any_length, min_size=1, max_size=12)


def splitmix64(seed):
    return mix(seed + GOLDEN)


def coefficients(key, repairs, sources):
    return [[1 + splitmix64(key << 32 | i << 16 | j) % 255 for j in sources] for i in repairs]


def repairs_of_rows(rows, indices, key):
    sums = field.product(coefficients(key, indices, range(len(rows))), [list(row) for row in rows])
    return {index: bytes(row.tolist()) for index, row in zip(indices, sums, strict=True)}


def specified_repairs(symbols, indices, key):
    longest = max(map(len, symbols))
    return repairs_of_rows([len(s).to_bytes(2) + s.ljust(longest, b"\0") for s in symbols], indices, key)


def without(symbols, lost):
    return {index: symbol for index, symbol in enumerate(symbols) if index not in lost}


def test_the_hash_is_splitmix64():
    assert splitmix64(0) == 0xE220A8397B1DCDAF


@given(blocks, st.integers(1, 9), keys)
def test_repair_symbols_follow_the_specification(symbols, count, key):
    repairs = rlc.encode(symbols, count, key)
    assert repairs == list(specified_repairs(symbols, range(count), key).values())
    assert {len(repair) for repair in repairs} == {rlc.row_bytes(max(map(len, symbols)))}


@given(blocks, keys, st.data())
def test_any_repairs_of_full_rank_recover_the_block_in_any_order(symbols, key, data):
    lost = data.draw(st.sets(st.integers(0, len(symbols) - 1)))
    indices = data.draw(st.lists(st.integers(0, 65535), min_size=1, max_size=14, unique=True))
    sources = dict(data.draw(st.permutations(list(without(symbols, lost).items()))))
    decoded = rlc.decode(sources, specified_repairs(symbols, indices, key), len(symbols), key)
    solvable = field.rank(coefficients(key, indices, lost)) == len(lost)
    assert decoded == ({index: symbols[index] for index in lost} if solvable else None)


def test_a_dependent_repair_is_passed_over():
    symbols = [b"left", b"right", b"depth!"]
    key = next(key for key in range(5000) if field.rank(coefficients(key, [0, 1], [0, 2])) == 1)
    repairs = rlc.encode(symbols, 3, key)
    assert rlc.decode({1: b"right"}, dict(enumerate(repairs[:2])), 3, key) is None
    assert rlc.decode({1: b"right"}, dict(enumerate(repairs)), 3, key) == {0: b"left", 2: b"depth!"}


@pytest.mark.parametrize("spare", [0, 1])
def test_it_fails_as_often_as_a_random_matrix_is_singular(spare):
    symbols, trials = [bytes([n]) for n in range(8)], 20_000
    failures = sum(
        rlc.decode({}, dict(enumerate(rlc.encode(symbols, 8 + spare, key))), 8, key) is None
        for key in range(trials)
    )
    expected = trials * (1 - math.prod(1 - 256.0 ** -(spare + n) for n in range(1, 9)))
    assert abs(failures - expected) < 4 * math.sqrt(expected)


@pytest.mark.parametrize(("size", "losses", "longest"), [(4096, 150, 1200), (130, 130, 70), (3, 2, 65535)])
def test_large_blocks_are_recovered(size, losses, longest):
    random = np.random.default_rng(size)
    symbols = [random.bytes(n) for n in [longest, *random.integers(1, longest, size - 1)]]
    lost = {0, *random.choice(size, losses, replace=False).tolist()}
    repairs = dict(enumerate(rlc.encode(symbols, losses + 2, 7)))
    assert rlc.decode(without(symbols, lost), repairs, size, 7) == {index: symbols[index] for index in lost}


def test_the_last_repair_index_works():
    assert rlc.decode({0: b"a"}, {65535: rlc.encode([b"a", b"bc"], 65536, 3)[-1]}, 2, 3) == {1: b"bc"}


def test_a_block_needs_no_repairs():
    assert rlc.encode([b"a"], 0, 0) == []
    assert rlc.decode({0: b"a"}, {}, 1, 0) == {}
    assert rlc.decode({0: b"a"}, {}, 2, 0) is None


@pytest.mark.parametrize(
    ("sources", "repairs", "size", "key"),
    [
        ({}, {}, 0, 0),
        ({}, {}, 4097, 0),
        ({}, {0: b"abc"}, 1, -1),
        ({}, {0: b"abc"}, 1, 2**32),
        ({2: b"a"}, {0: b"abc"}, 2, 0),
        ({-1: b"a"}, {0: b"abc"}, 2, 0),
        ({2**70: b"a"}, {0: b"abc"}, 2, 0),
        ({}, {65536: b"abc"}, 1, 0),
        ({}, {-1: b"abc"}, 1, 0),
        ({}, {0: b"abc", 1: b"abcd"}, 2, 0),
        ({}, {0: b""}, 1, 0),
        ({}, {0: b"ab"}, 1, 0),
        ({}, {0: bytes(65538)}, 1, 0),
        ({0: b""}, {0: b"abc"}, 2, 0),
        ({0: b"ab"}, {0: b"abc"}, 2, 0),
    ],
)
def test_symbols_that_cannot_form_a_block_are_malformed(sources, repairs, size, key):
    with pytest.raises(MalformedError):
        rlc.decode(sources, repairs, size, key)


@pytest.mark.parametrize("row", [b"\0\0\0\0", b"\0\3ab", b"\xff\xffab", b"\0\1ab"])
def test_an_impossible_recovered_length_is_malformed(row):
    with pytest.raises(MalformedError, match="impossible length"):
        rlc.decode({}, repairs_of_rows([row], [0], 0), 1, 0)


@given(
    st.dictionaries(st.integers(0, 3), st.binary(max_size=6)),
    st.dictionaries(st.integers(0, 65536), st.binary(min_size=7, max_size=7)),
    st.integers(0, 5),
    keys,
)
def test_noise_raises_nothing_but_malformed(sources, repairs, size, key):
    with contextlib.suppress(MalformedError):
        decoded = rlc.decode(sources, repairs, size, key)
        assert decoded is None or sorted([*sources, *decoded]) == list(range(size))


@pytest.mark.parametrize(
    ("symbols", "count", "key"),
    [
        ([], 1, 0),
        ([b""], 1, 0),
        ([bytes(65536)], 1, 0),
        ([b"a"] * 4097, 1, 0),
        ([b"a"], -1, 0),
        ([b"a"], 65537, 0),
        ([b"a"], 1, 2**32),
    ],
)
def test_the_encoder_refuses_what_the_format_cannot_hold(symbols, count, key):
    with pytest.raises(ValueError, match="symbol"):
        rlc.encode(symbols, count, key)


def test_nothing_compiles_after_the_warm_up():
    rlc.warm_up()
    repairs = rlc.encode([b"abc", bytes(99), b"d"], 5, 2**32 - 1)
    rlc.decode({1: bytes(99)}, dict(enumerate(repairs)), 3, 2**32 - 1)
    assert len(rlc._encode.signatures) == len(rlc._decode.signatures) == 1
