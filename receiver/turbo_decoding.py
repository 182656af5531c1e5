"""Turbo-coded packets wait here, so that all that arrive together are decoded in one batch."""

import math
import zlib
from collections import OrderedDict
from typing import NamedTuple

import numpy as np

from common.fec import turbo
from common.wire import coded
from common.wire.coded import CodeHeader
from common.wire.datagram import PacketId
from common.wire.media import Form, MediaPacket

_MAX_BATCH = 256
_REMEMBERED_FAILURES = 4096
_CERTAIN = 32
"""The soft value of a bit that met no radio on its way."""


class Arrival(NamedTuple):
    packet: MediaPacket
    header: CodeHeader
    arrived_s: float


class TurboDecoding:
    def __init__(self) -> None:
        self._waiting: dict[tuple[PacketId, int], Arrival] = {}
        self._failed: OrderedDict[tuple[PacketId, int], None] = OrderedDict()
        """By content too, so that a false packet cannot keep out the true one of its name."""

    @property
    def full(self) -> bool:
        return len(self._waiting) >= _MAX_BATCH

    @property
    def since_s(self) -> float:
        return next((arrival.arrived_s for arrival in self._waiting.values()), math.inf)

    def add(self, packet: MediaPacket, arrived_s: float) -> bool:
        """False if this very packet is waiting, or has failed already."""
        header, _ = coded.open_payload(packet.payload, packet.form)
        key = packet.id, zlib.crc32(packet.payload)
        if key in self._waiting or key in self._failed:
            return False
        self._waiting[key] = Arrival(packet, header, arrived_s)
        return True

    def decode(self) -> list[tuple[Arrival, bytes | None]]:
        """Each waiting packet with its slice, or with None if its CRC fails."""
        if not self._waiting:
            return []
        waiting, self._waiting = self._waiting, {}
        arrivals = list(waiting.values())
        slices = turbo.decode(
            list(map(_soft_values, arrivals)),
            [arrival.header.slice_bytes for arrival in arrivals],
            [arrival.header.rate for arrival in arrivals],
        )
        self._failed.update((key, None) for key, nal in zip(waiting, slices, strict=True) if nal is None)
        while len(self._failed) > _REMEMBERED_FAILURES:
            self._failed.popitem(last=False)
        return list(zip(arrivals, slices, strict=True))


def _soft_values(arrival: Arrival) -> bytes:
    payload, offset = arrival.packet.payload, coded.CODE_HEADER_BYTES
    if arrival.packet.form is Form.SOFT:
        return payload[offset:]
    bits = np.unpackbits(np.frombuffer(payload, np.uint8, offset=offset), count=arrival.header.bits)
    return np.where(bits, np.int8(-_CERTAIN), np.int8(_CERTAIN)).tobytes()
