import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.errors import MalformedError
from common.fec import raptor

raptorq = pytest.importorskip("raptorq")


def block(size, longest, seed=0):
    generator = random.Random(seed)
    lengths = [longest, *(generator.randint(1, longest) for _ in range(size - 1))]
    return [generator.randbytes(length) for length in lengths]


@pytest.mark.parametrize(
    ("size", "longest"), [(1, 1), (7, 61), (300, 158), (raptor.MAX_SYMBOLS, raptor.MAX_SYMBOL_BYTES)]
)
def test_lost_symbols_come_back(size, longest):
    symbols = block(size, longest)
    lost = set(random.Random(1).sample(range(size), -(-size // 5)))
    repairs = raptor.encode(symbols, len(lost) + 5, 0)
    assert set(map(len, repairs)) == {raptor.row_bytes(longest)}
    sources = {index: symbol for index, symbol in enumerate(symbols) if index not in lost}
    assert raptor.decode(sources, dict(list(enumerate(repairs))[3:]), size, 0) == {
        n: symbols[n] for n in lost
    }
    assert raptor.decode(sources, dict(enumerate(repairs[: len(lost) - 1])), size, 0) is None


def test_a_stock_decoder_reads_the_rows_from_repair_alone():
    repairs = raptor.encode([b"abc", b"defghij"], 4, 0)
    decoder = raptorq.Decoder.with_defaults(32, 16)
    answers = [decoder.decode((2 + index).to_bytes(4) + data) for index, data in enumerate(repairs)]
    assert answers[-1] == b"\0\3abc" + bytes(11) + b"\0\7defghij" + bytes(7)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.integers(-1, 12),
    st.dictionaries(st.integers(0, 8), st.binary(max_size=8), max_size=4),
    st.lists(st.integers(0, 65536), max_size=14),
    st.sampled_from([0, 1, 8, 12, 16, 64, 1248, 1256]),
    st.booleans(),
)
def test_false_symbols_never_reach_a_panic(size, sources, indices, width, uneven):
    repairs = {index: random.Random(index).randbytes(width + 8 * uneven * (index % 2)) for index in indices}
    try:
        found = raptor.decode(sources, repairs, size, 0)
    except MalformedError:
        return
    assert found is None or sorted([*found, *sources]) == list(range(size))
