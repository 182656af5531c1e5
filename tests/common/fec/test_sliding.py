import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.errors import MalformedError
from common.fec import gf256, rlc, sliding
from common.fec.sliding import Decoder, Symbols

ROW = 40


def stream(rng, count, span):
    """The source symbols, and a packet for each, with repair over the last `span` after about every third."""
    sent, symbols, packets = Symbols(ROW), [], []
    for number in range(count):
        symbols.append(rng.randbytes(rng.randint(1, ROW - 2)))
        sent.put(number, symbols[-1])
        packets.append((number, symbols[-1]))
        if rng.random() < 0.35:
            window = range(max(0, number + 1 - span), number + 1)
            packets.append((window, number, 0, sent.repair(window, number, 0)))
    return symbols, packets


def feed(decoder, packets):
    known = {}
    for packet in packets:
        if len(packet) == 2:
            known[packet[0]] = packet[1]
            known |= decoder.add_source(*packet)
        else:
            known |= decoder.add_repair(*packet)
    return known


def solvable(packets, count):
    """By plain elimination over the whole matrix."""
    rows = np.zeros((len(packets), count), np.uint8)
    for row, packet in zip(rows, packets, strict=True):
        if len(packet) == 2:
            row[packet[0]] = 1
        else:
            window, key, index, _ = packet
            row[window] = rlc.coefficients(key, np.array([index]), np.arange(len(window)))[0]
    rank = 0
    for column in range(count):
        if len(found := rank + np.flatnonzero(rows[rank:, column])):
            rows[[rank, found[0]]] = rows[[found[0], rank]]
            rows[rank] = gf256.PRODUCT[gf256.INVERSE[rows[rank, column]], rows[rank]]
            for other in set(np.flatnonzero(rows[:, column])) - {rank}:
                rows[other] ^= gf256.PRODUCT[rows[other, column], rows[rank]]
            rank += 1
    return {int(row.argmax()) for row in rows if np.count_nonzero(row) == 1}, rank


@pytest.mark.parametrize("seed", range(30))
def test_it_recovers_exactly_what_the_packets_determine_in_any_order(seed):
    rng = random.Random(seed)
    symbols, packets = stream(rng, 60, 12)
    arrived = [packet for packet in packets if rng.random() > 0.27]
    if seed % 2:
        rng.shuffle(arrived)
    decoder = Decoder(ROW)
    known = feed(decoder, arrived + arrived[:5])
    expected, rank = solvable(arrived, len(symbols))
    assert known == {number: symbols[number] for number in expected}
    needed = list(decoder.needed())
    assert len(needed) == decoder.end - rank
    known |= feed(decoder, [(number, symbols[number]) for number in needed])
    assert known == dict(enumerate(symbols[: decoder.end]))


def test_it_carries_on_round_its_ring():
    rng = random.Random(1)
    symbols, packets = stream(rng, sliding.HELD_SYMBOLS + 500, 60)
    known = feed(Decoder(ROW), [packet for packet in packets if rng.random() > 0.03])
    assert all(known[number] == symbol for number, symbol in enumerate(symbols[:-60]))


NUMBERS = st.integers(0, 40) | st.integers(0, 1 << 24)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(NUMBERS, st.integers(-1, 1100), st.binary(max_size=ROW + 2)), max_size=12))
def test_false_packets_leave_it_bounded(packets):
    decoder = Decoder(ROW)
    for number, count, data in packets:
        try:
            feed(decoder, [(number, data) if count < 0 else (range(number, number + count), 1, 2, data)])
        except MalformedError:
            continue
    assert len(list(decoder.needed())) <= sliding.HELD_SYMBOLS
