"""A multicast's client, and the decoders of its blocks, among false packets."""

import random
from contextlib import suppress
from fractions import Fraction

import pytest

from common.errors import MalformedError
from common.fec import expanding
from common.multiview.block import decode_block
from common.sources.multiview import open_multiview
from common.wire import multicast
from receiver.multicast import MulticastReceiver
from sender.multicast.sender import MulticastSender
from sender.multicast.windows import Windows
from stereolink import Config
from stereolink.multiview.classes import client_classes
from stereolink.multiview.planning import Planner
from stereolink.result import Observer
from tests.faults import Mangler

MOST_BLOCKS = 6


@pytest.mark.parametrize(("schedule", "counts"), [("random", ()), ("systematic", (12, 18))])
def test_false_packets_leave_a_client_bounded_and_later_blocks_whole(schedule, counts):
    generator = random.Random(0)
    blocks = [generator.randbytes(8 * 32) for _ in range(200)]
    windows = Windows((3, 8), schedule, (0.4, 0.6), counts)
    sender = MulticastSender(blocks, windows, 30, 32, Fraction(10), 0)
    receiver, mangle, recovered = MulticastReceiver(0.2, MOST_BLOCKS), Mangler(generator), {}
    while (now_s := sender.wakeup_s) < 19.9:
        for data in sender.advance(now_s):
            for each in mangle(data) if now_s < 18 else [data]:
                receiver.receive(each, now_s)
        recovered |= {each.instant: each.prefix for each in receiver.advance(now_s)}
        assert len(receiver._blocks) <= MOST_BLOCKS
    assert receiver.malformed and recovered[195] == blocks[195]
    assert max(map(len, recovered.values())) <= expanding.MAX_SYMBOLS * multicast.MAX_SYMBOL_BYTES


@pytest.mark.parametrize("scheme", ["embedded", "separate"])
def test_a_block_that_is_damaged_anywhere_gives_pictures_or_is_called_malformed(scheme):
    config = Config(scheme=scheme, classes=["rate 600kbit"], symbol_bytes=128)
    source = open_multiview("scene", frames=1, size=(32, 32), fps=Fraction(30))
    shots, generator = next(source.read()), random.Random(0)
    block = Planner(source.rig, shots, Observer()).plan(config, client_classes(config)).block(shots)
    for _ in range(100):
        false = bytearray(block)
        place = generator.randrange(generator.choice((24, len(block))))
        false[place] ^= 1 << generator.randrange(8)
        with suppress(MalformedError):
            if decoded := decode_block(bytes(false[: generator.randrange(200)])):
                rig, found = decoded
                assert rig.view(found, 1.5).y.shape == (rig.height, rig.width)
