"""Makes the packets, keeps what may be sent again, and counts what it all costs."""

import math
from collections.abc import Callable

from common.wire import media
from common.wire.datagram import Service
from common.wire.media import PictureLabel
from sender.adaptive.allowance import Allowance
from sender.adaptive.flight import Flight
from sender.adaptive.ledger import OpenInstant
from sender.adaptive.pacer import Pacer
from sender.codes.code import Payload
from sender.codes.sliding import Window
from sender.packetiser import Packetiser, label_of
from sender.pictures import CodedInstant
from sender.records import RepairSent, SenderRecord

_MEMORY_S = 0.6
_MAX_INDEX = 0xFFFF


class Outbox:
    def __init__(
        self,
        packetiser: Packetiser,
        flight: Flight,
        allowance: Allowance,
        ip_udp_bytes: int,
        log: Callable[[SenderRecord], None],
    ) -> None:
        self.pacer, self.window = Pacer(), Window()
        self.header_bytes = ip_udp_bytes + media.BLOCK_HEADER_BYTES
        self.latest_s = -math.inf
        """When a packet was last made."""
        self._packetiser, self._flight, self._allowance, self._log = packetiser, flight, allowance, log
        self._source_bytes = self._repair_bytes = self._instants = 0.0

    @property
    def source_share(self) -> float:
        """Of the recent bytes."""
        return self._source_bytes / (self._source_bytes + self._repair_bytes) if self._instants else 1.0

    @property
    def instant_bytes(self) -> float:
        """What a recent instant's slices took on the wire."""
        return self._source_bytes / self._instants

    def add_instant(self, coded: CodedInstant, interval_s: float, now_s: float) -> OpenInstant:
        fade = math.exp(-interval_s / _MEMORY_S)
        self._source_bytes, self._repair_bytes = fade * self._source_bytes, fade * self._repair_bytes
        self._instants = fade * self._instants + 1
        labels = [label_of(coded, picture, Service.BEST_EFFORT) for picture in coded.pictures]
        first = self.window.symbols.end
        for picture, label in zip(coded.pictures, labels, strict=True):
            start = self.window.symbols.end
            for number, payload in enumerate(
                self.window.add(label, self._packetiser.symbols(picture)), start
            ):
                self._source_bytes += self._queue(label, payload, number, False, now_s)
        symbols = range(first, self.window.symbols.end)
        loss_mse = sum(picture.distortion or 0.0 for picture in coded.pictures) / len(symbols)
        return OpenInstant(coded.instant, labels, symbols, now_s, loss_mse, coded.mse or 0.0)

    def size_bytes(self, window: range) -> int:
        """Of a repair packet on the wire."""
        return self.header_bytes + self.window.symbols.repair_bytes(window)

    def repair(self, newest: OpenInstant, window: range, now_s: float) -> None:
        self._add_repair(newest, newest.labels[-1], window, None, now_s)

    def resend(self, holder: OpenInstant, number: int, now_s: float) -> None:
        self._add_repair(holder, holder.label_of(number), range(number, number + 1), number, now_s)

    def _add_repair(
        self, holder: OpenInstant, label: PictureLabel, window: range, symbol: int | None, now_s: float
    ) -> None:
        if (index := holder.repairs[label.stream]) > _MAX_INDEX:
            return
        holder.repairs[label.stream] += 1
        payload = self.window.repair(label, index, window)
        self._log(RepairSent(label.instant, label.stream, len(payload.data), resent=symbol is not None))
        self._repair_bytes += self._queue(label, payload, symbol, True, now_s)

    def _queue(
        self, label: PictureLabel, payload: Payload, symbol: int | None, redundant: bool, now_s: float
    ) -> int:
        (packet,) = self._packetiser.packetise(label, [payload])
        size_bytes = self.header_bytes + len(payload.data)
        self.pacer.add(packet, self._flight.add(size_bytes, symbol, redundant), now_s)
        self._allowance.spend(size_bytes)
        self.latest_s = now_s
        return size_bytes
