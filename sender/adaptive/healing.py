"""What is done about losses that are known: the slices are sent again, or else a key picture is."""

import math
from collections.abc import Collection

from common.wire import media, sliding
from common.wire.acks import Acks
from sender.adaptive.ledger import Ledger
from sender.adaptive.link_model import LinkModel
from sender.adaptive.outbox import Outbox

KEY_COST_INSTANTS = 6.0
"""What a key picture costs, with the pictures that bring its quality back."""
DEAF_KEY_S = 1.0
"""Between key pictures while no reports come."""
_PROBE_S = 0.1
_COVERED = 0.6
"""So many repair packets must be expected to arrive, beyond other losses, to make a retransmission wait."""


class Healing:
    def __init__(self, link: LinkModel, ledger: Ledger, outbox: Outbox, without: Collection[str]) -> None:
        self.needed: list[int] = []
        """The symbols of open instants that the receiver lacks, and that are not on their first way."""
        self.key_s = -math.inf
        self._link, self._ledger, self._outbox, self._without = link, ledger, outbox, without
        self._known_at: dict[int, int] = {}
        """For each of them, the newest packet when its loss became known."""

    def hear(self, acks: Acks, now_s: float) -> None:
        self._ledger.close(min(acks.sound))
        self.needed = []
        if not self._ledger.instants:
            return
        held = range(
            max(self._ledger.instants[0].symbols.start, self._outbox.window.symbols.start),
            self._outbox.window.symbols.end,
        )
        numbers = [sliding.unwrap(number, held.stop) for run in acks.needed for number in run]
        numbers += [
            each.symbol for each in self._link.overdue() if not each.redundant and each.symbol is not None
        ]
        coming = {packet.symbol for packet in self._link.unknown() if not packet.redundant}
        self.needed = [number for number in dict.fromkeys(numbers) if number in held and number not in coming]
        if "resend" not in self._without:
            self._resend(acks, now_s)

    def needs_key(self, now_s: float) -> bool:
        """Only when nothing cheaper heals the stream."""
        link, ledger = self._link, self._ledger
        if link.acks is None or not link.hears(now_s):
            return now_s >= self.key_s + DEAF_KEY_S
        if min(link.acks.sound) < ledger.closed and now_s > self.key_s + link.round_trip_s + DEAF_KEY_S:
            return True  # A receiver has joined, or damage was left while no reports came.
        if not ledger.instants:
            return self.key_s == -math.inf
        oldest = ledger.instants[0]
        last_s = link.due_s(oldest.instant) + link.acks.horizon_s
        if link.acks.time_s > last_s or oldest.symbols.start < self._outbox.window.symbols.start:
            return True
        resends = "resend" not in self._without and now_s + link.outlook(now_s).delay_s <= last_s
        repairs = not {"repair", "window"} & {*self._without}
        return bool(self.needed) and (not (resends or repairs) or self._dearer_than_a_key(self.needed))

    def _dearer_than_a_key(self, numbers: list[int]) -> bool:
        key_bytes = KEY_COST_INSTANTS * max(self._outbox.instant_bytes, media.MAX_PAYLOAD_BYTES)
        return sum(map(self._size_bytes, numbers)) > key_bytes

    def _size_bytes(self, number: int) -> int:
        return self._outbox.size_bytes(range(number, number + 1))

    def _resend(self, acks: Acks, now_s: float) -> None:
        link, outbox = self._link, self._outbox
        outlook, unknown = link.outlook(now_s), link.unknown()
        if outlook.stalled_s > _PROBE_S:
            if now_s > outbox.latest_s + _PROBE_S:  # If all were lost, only an arrival can tell of it.
                last = self._ledger.instants[-1]
                outbox.resend(last, last.symbols[-1], now_s)
            return
        again = {packet.symbol for packet in unknown}
        missing = [number for number in self.needed if number not in again]
        if self._dearer_than_a_key(missing):
            return
        self._known_at = {number: self._known_at.get(number, link.flight.newest) for number in missing}
        loss = link.losses.rate
        for rank, number in enumerate(missing):
            holder = self._ledger.holding(number)
            if now_s + outlook.delay_s + outlook.queue_s > link.due_s(holder.instant) + acks.horizon_s:
                continue
            # Repair that was on its way when the loss became known may well make it good.
            ahead = [packet for packet in unknown if packet.number <= self._known_at[number]]
            spare = sum((1 - loss) * (each.symbol is None) - loss * (not each.redundant) for each in ahead)
            if spare < rank + _COVERED:
                outbox.resend(holder, number, now_s)
