import itertools
import math
import os
import subprocess
import sys
import zlib

import numpy as np
import pytest

from common import radio
from common.errors import MalformedError
from common.fec import turbo
from common.fec.turbo import decoder, encoder, interleaver, plain, puncturing
from common.fec.turbo.puncturing import ORDER, PATTERNS
from common.radio import Channel, bpsk
from tests.common.splitmix import draw
from tests.needs import ROOT


def unpack(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def received(payload, rate, snr_db, key=0):
    bits = unpack(turbo.encode([payload], [rate])[0])[: turbo.coded_bits(len(payload), rate)]
    return radio.send_block(Channel(snr_db), bits, 0, key).tobytes()


def noisy_frames(bits, rate, snr_db, count):
    frames = np.random.default_rng(bits).integers(2, size=(count, bits), dtype=np.uint8)
    coded = np.empty((count, puncturing.sent_count(bits, PATTERNS[rate])), np.uint8)
    encoder.encode(frames, PATTERNS[rate], interleaver.CHOICES, coded)
    return frames, bpsk.send_frames(Channel(snr_db), coded, np.zeros(count, np.int64), 0, bits)


def decoded(twin, softs, bits, rate):
    frames = np.empty((len(softs), bits), np.uint8)
    twin.decode(softs, PATTERNS[rate], interleaver.CHOICES, 8, True, frames)
    return frames


def crc_bits(bits):
    register = 0xFFFFFF
    for bit in bits:
        register = (register << 1 ^ (0x864CFB if register >> 23 ^ bit else 0)) & 0xFFFFFF
    return [register >> shift & 1 for shift in range(23, -1, -1)]


def convolve(bits):
    """Pairs of input and parity, tail included, from a shift register."""
    d1 = d2 = d3 = 0
    for bit in [*bits, None, None, None]:
        bit = d2 ^ d3 if bit is None else bit
        newest = bit ^ d2 ^ d3
        yield bit, newest ^ d1 ^ d3
        d1, d2, d3 = newest, d1, d2


def candidate_order(bits, candidate):
    periods = bits // 8
    *shifts, least = (draw(64 * periods + candidate, number) % periods for number in range(9))
    stride = next(each for each in itertools.count(least) if math.gcd(each, periods) == 1)
    return [8 * ((stride * q + shifts[r]) % periods) + r for q in range(periods) for r in range(8)]


def light_codewords_cost(order):
    bits, inverse, spans = len(order), np.argsort(order).tolist(), []

    def apart(one, other):
        return min((one - other) % bits, (other - one) % bits)

    for r in range(8):
        for d in range(1, min(84, bits // 2) + 1):
            e = apart(order[r], order[(r + d) % bits])
            spans.append((d + e) // 7 + 6 * bool(d % 7 or e % 7))
        for a, b, c in itertools.product((1, 2, 3), *[(-3, -2, -1, 1, 2, 3)] * 2):
            e = apart(inverse[(order[r] + 7 * b) % bits], inverse[(order[(r + 7 * a) % bits] + 7 * c) % bits])
            if e % 7 == 0:
                spans.append(a + abs(b) + abs(c) + e // 7 + 2)
    return sum(2 ** (30 - span) for span in spans if span <= 30)


def fingerprint():
    """Of soft values, and of decisions where most frames fail, which any difference would change."""
    total = 0
    for bits, rate, snr_db in ((45, 9, 0), (504, 12, -1), (2048, 16, -2.5), (2400, 24, -4.6)):
        _, softs = noisy_frames(bits, rate, snr_db, 4)
        total = zlib.crc32(softs.tobytes() + decoded(decoder, softs, bits, rate).tobytes(), total)
    return total


@pytest.mark.parametrize("rate", turbo.RATES)
def test_the_coded_bits_are_those_of_the_specification(rate):
    payload = np.random.default_rng(rate).bytes(5 * rate)
    frame = unpack(payload).tolist()
    frame += crc_bits(frame)
    order = interleaver.permutation(len(frame), interleaver.CHOICES)
    first, second = list(convolve(frame)), list(convolve([frame[i] for i in order]))
    expected = [
        bit
        for t in range(len(frame))
        for stream, bit in enumerate((*first[t], second[t][1]))
        if 8 * stream + t % 8 in ORDER[:rate]
    ] + [bit for pair in first[-3:] + second[-3:] for bit in pair]
    assert turbo.coded_bits(len(payload), rate) == len(expected)
    assert turbo.encode([payload], [rate]) == [np.packbits(expected).tobytes()]


@pytest.mark.parametrize("bits", [32, 104, 2048, 16384])
def test_the_interleaver_is_that_of_the_specification(bits):
    expected = min((candidate_order(bits, each) for each in range(64)), key=light_codewords_cost)
    assert interleaver.permutation(bits, interleaver.CHOICES).tolist() == expected


def test_every_length_has_a_permutation_that_keeps_the_place_in_the_period():
    total = 0
    for steps in range(32, 8 * turbo.MAX_PAYLOAD_BYTES + 25, 8):
        order = interleaver.permutation(steps, interleaver.CHOICES)
        assert (np.bincount(order, minlength=steps) == 1).all()
        assert (order % 8 == np.arange(steps) % 8).all()
        total = zlib.crc32(order.astype("<u2").tobytes(), total)
    assert total == 0xC329836F  # both ends of a link must agree, so a change is a new wire format


def test_packets_of_every_rate_and_many_sizes_come_through_noise():
    generator = np.random.default_rng(0)
    sizes = [*range(1, 70), 253, 1199, 1200, turbo.MAX_PAYLOAD_BYTES]
    payloads, rates = [generator.bytes(size) for size in sizes], np.resize(turbo.RATES, len(sizes)).tolist()
    softs = [received(payload, rate, 7, len(payload)) for payload, rate in zip(payloads, rates, strict=True)]
    assert turbo.decode(softs, sizes, rates) == payloads
    assert turbo.encode(payloads, rates) == [
        turbo.encode([p], [r])[0] for p, r in zip(payloads, rates, strict=True)
    ]


def test_a_packet_fares_the_same_alone_as_in_a_batch_and_is_never_wrong():
    payloads = [np.random.default_rng(size).bytes(size) for size in range(20, 120)]
    softs = [received(payload, 16, -2.1, len(payload)) for payload in payloads]
    together = turbo.decode(softs, range(20, 120), [16] * 100)
    assert together == [turbo.decode([soft], [20 + i], [16])[0] for i, soft in enumerate(softs)]
    assert 10 < together.count(None) < 90
    assert all(got in (None, sent) for got, sent in zip(together, payloads, strict=True))


@pytest.mark.parametrize("value", [0, 127, 128])
def test_constant_soft_values_are_no_packet(value):
    sizes = range(1, 300)
    for rate in (9, 16, 24):
        softs = [bytes([value]) * turbo.coded_bits(size, rate) for size in sizes]
        assert set(turbo.decode(softs, sizes, [rate] * len(sizes))) == {None}


@pytest.mark.parametrize(
    ("softs", "sizes", "rates"),
    [([bytes(75)], [1], [16]), ([bytes(76)], [1], []), ([bytes(44)], [1], [8]), ([bytes(60)], [0], [16])],
)
def test_inconsistent_lengths_are_malformed(softs, sizes, rates):
    with pytest.raises(MalformedError):
        turbo.decode(softs, sizes, rates)


def test_an_empty_batch_is_fine_but_not_an_empty_or_huge_payload():
    assert turbo.encode([], []) == turbo.decode([], [], []) == []
    for size in (0, turbo.MAX_PAYLOAD_BYTES + 1):
        with pytest.raises(ValueError, match="bytes"):
            turbo.encode([bytes(size)], [16])


@pytest.mark.parametrize(("bits", "rate"), [(32, 16), (41, 13), (77, 11), (104, 10), (173, 9)])
def test_the_twins_agree_bit_for_bit_where_the_run_up_covers_the_frame(bits, rate):
    _, softs = noisy_frames(bits, rate, -1, 100)
    extremes = np.random.default_rng(0).choice(np.array([-128, 127], np.int8), softs.shape)
    for values in (softs, extremes):
        assert (decoded(decoder, values, bits, rate) == decoded(plain, values, bits, rate)).all()


@pytest.mark.parametrize(("bits", "rate", "snr_db"), [(1000, 9, 3.3), (1021, 12, 0.1), (760, 24, -4.1)])
def test_windows_lose_hardly_more_frames_than_the_whole_trellis(bits, rate, snr_db):
    frames, softs = noisy_frames(bits, rate, snr_db, 600)
    ours, twin = ((decoded(twin, softs, bits, rate) != frames).any(axis=1).sum() for twin in (decoder, plain))
    assert 20 < twin < 400
    assert abs(ours - twin) <= 0.1 * twin + 3


def test_the_portable_path_gives_the_same_results():
    code = "from tests.common.fec.test_turbo import fingerprint; print(fingerprint())"
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) == fingerprint()
