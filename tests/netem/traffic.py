"""Drives a link in virtual time."""

import math

from common.wire.datagram import Kind, Service
from common.wire.media import MediaPacket, PictureLabel
from netem.language import parse_link
from netem.link import Link

BEST, FREE = Service.BEST_EFFORT, Service.LOSS_FREE
HEADERS = 28


def play(text, packets, seed="0", origin_s=None, kind=Link):
    """The passages of `(time, size on the wire or data, service)`, in the order of sending.

    A link's text in place of the data changes the link at that time.
    """
    log = []
    spec = parse_link(text)
    link = kind(spec, seed, HEADERS, log.append)
    if origin_s is not None:
        link.start(origin_s)
    for number, (time_s, data, service) in enumerate([*packets, (math.inf, None, None)]):
        while (wakeup_s := link.wakeup_s) < time_s:
            link.advance(wakeup_s)
        if isinstance(data, str):
            link.change(parse_link(data), time_s)
        elif data is not None:
            link.send(data if isinstance(data, bytes) else bytes(data - HEADERS), service, time_s, number)
    assert not link.waiting()
    assert len(set(log)) == len(log)
    return sorted(log, key=lambda passage: (passage.flow, passage.duplicate))


def steady(count, interval_s=0.0, size=1000, start_s=0.0, service=BEST):
    return [(start_s + i * interval_s, size, service) for i in range(count)]


def due_ms(passages):
    """For a dropped packet, the cause."""
    return [passage.cause or round(1000 * passage.due_s, 6) for passage in passages]


def ours(instant, index, service=BEST):
    label = PictureLabel(instant, 0, 0, False, 1, 100, service)
    return MediaPacket(1, Kind.SOURCE, label, index, 0, 0, 0, 1, b"slice").pack()
