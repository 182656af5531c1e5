"""A multicast's client, and the decoders of its blocks, through late joins, outages and false packets."""

import math
import random
from contextlib import suppress
from fractions import Fraction

import pytest

from common.errors import MalformedError
from common.fec import expanding
from common.multiview.block import decode_block
from common.sources.multiview import open_multiview
from common.wire import multicast
from common.wire.media import CLOCK_HZ
from receiver.multicast import MulticastReceiver
from sender.multicast.sender import MulticastSender
from sender.multicast.windows import Windows
from stereolink import Config
from stereolink.multiview.classes import client_classes
from stereolink.multiview.planning import Planner
from stereolink.observer import Observer
from tests.faults import Mangler

MOST_BLOCKS = 6
both_schedules = pytest.mark.parametrize(("schedule", "counts"), [("random", ()), ("systematic", (12, 18))])


def deliver(schedule, counts, copies, start_s=0.0):
    """Twenty blocks of 30 packets, ten a second. `copies` says how often a packet arrives, by when it left.

    Gives the blocks, and what the client recovered of each instant.
    """
    generator = random.Random(0)
    blocks = [generator.randbytes(8 * 32) for _ in range(20)]
    sender = MulticastSender(blocks, Windows((3, 8), schedule, (0.4, 0.6), counts), 30, 32, Fraction(10), 0)
    receiver, recovered = MulticastReceiver(0.2, MOST_BLOCKS), []
    while (now_s := sender.wakeup_s) < math.inf:
        for data in sender.advance(now_s) * copies(now_s):
            packet = multicast.parse(data)
            packet = packet._replace(timestamp=packet.timestamp + round(start_s * CLOCK_HZ))
            receiver.receive(packet.pack(), start_s + now_s)
        recovered += receiver.advance(start_s + now_s)
    recovered += receiver.advance(math.inf)
    assert not receiver.malformed and not receiver.late
    assert len({each.instant for each in recovered}) == len(recovered)
    return blocks, {each.instant: each for each in recovered}


@both_schedules
def test_a_client_that_joins_late_has_a_prefix_of_that_block_and_all_of_the_next(schedule, counts):
    blocks, recovered = deliver(schedule, counts, lambda sent_s: sent_s > 1.085)
    assert list(recovered) == list(range(10, 20))
    assert recovered[10].packets == 4
    assert blocks[10].startswith(recovered[10].prefix) and recovered[10].prefix != blocks[10]
    assert [recovered[instant].prefix for instant in range(11, 20)] == blocks[11:]


@both_schedules
def test_total_loss_costs_a_client_only_the_blocks_that_it_covers(schedule, counts):
    """It outlasts the deadline, and the most blocks that the client holds."""
    blocks, recovered = deliver(schedule, counts, lambda sent_s: not 0.499 < sent_s < 1.499)
    assert {instant: each.prefix for instant, each in recovered.items()} == {
        instant: block for instant, block in enumerate(blocks) if not 5 <= instant < 15
    }
    assert all(each.packets == 30 and 0 < each.complete_s < 0.1 for each in recovered.values())


def test_a_client_follows_the_timestamps_across_their_wrap():
    blocks, recovered = deliver("random", (), lambda sent_s: 1, start_s=2**32 // CLOCK_HZ - 1)
    assert [each.prefix for each in recovered.values()] == blocks
    assert all(0 < each.complete_s < 0.1 for each in recovered.values())


def test_a_packet_that_comes_twice_counts_once():
    assert deliver("random", (), lambda sent_s: 2) == deliver("random", (), lambda sent_s: 1)


@both_schedules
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
