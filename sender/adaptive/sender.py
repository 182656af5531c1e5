"""Orders each instant's rate, sends its slices, and then looks after them until the receiver has them."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

from common.fec import sliding
from common.wire import media
from common.wire.control import Report
from common.wire.datagram import Datagram, Service
from common.wire.description import Description
from sender.adaptive import risk
from sender.adaptive.allowance import Allowance
from sender.adaptive.healing import Healing
from sender.adaptive.ledger import Ledger
from sender.adaptive.link_model import LinkModel, Outlook
from sender.adaptive.outbox import Outbox
from sender.adaptive.repairing import Repairing
from sender.endpoint import SendingEnd
from sender.pictures import CodedInstant, Order
from sender.policies.policy import Option, Picture, Policy
from sender.records import PictureSent, SenderRecord, StageTimes

_LEAST_PICTURE_BYTES = 60
_KEY_S, _LEAST_KEY_INSTANTS = 0.14, 1.5
"""A key picture is given the bytes of so long."""
_PACE = 2.0
"""Packets leave at so many times the capacity."""
_FIRST_GAIN, _MOST_GAIN, _GAIN_S, _MOST_ERROR = 1.08, 1.25, 2.0, 0.3
_DEAF_WINDOW_S = 0.4
_MOST_BACKLOG_S = 1.0
"""Without reports no queue is known, but the pacer's own must still be bounded."""
_MOST_WITHHELD_S = 10.0
"""Then the smallest picture goes out, so that no belief about the link can silence the sender for good."""
_UNDECIDED = Option(Service.BEST_EFFORT, 0, 0, 0, math.nan)


@dataclass(frozen=True, slots=True)
class Settings:
    ceiling_bps: float | None
    most_bps: float
    """What the encoders can use."""
    expect_loss: float
    ip_udp_bytes: int
    without: Collection[str] = ()


class AdaptiveSender(SendingEnd):
    def __init__(
        self,
        description: Description,
        policy: Policy,
        settings: Settings,
        *,
        session: int,
        clock_id: int,
        log: Callable[[SenderRecord], None],
    ) -> None:
        super().__init__(description, session=session, clock_id=clock_id, log=log)
        self._ip_udp_bytes = settings.ip_udp_bytes
        self._link = link = LinkModel(description.capture_s(1), description.deadline_s, settings.expect_loss)
        self._allowance = Allowance(link.interval_s, settings.ceiling_bps, settings.most_bps)
        self._ledger = Ledger(log)
        self._outbox = Outbox(self._packetiser, link.flight, self._allowance, settings.ip_udp_bytes, log)
        self._healing = Healing(link, self._ledger, self._outbox, settings.without)
        self._repairing = Repairing(
            link, self._ledger, self._outbox, self._healing, policy, settings.without, log
        )
        self._coding_s = self._asked_bytes = self._sent_s = 0.0
        self._gain = _FIRST_GAIN
        """The encoders stay a little under the rate that they are given, which this makes up for."""
        self._last_s = math.inf
        """Once no more instants will come, when the last one is past helping."""
        sliding.warm_up()
        risk.warm_up()

    @property
    def wakeup_s(self) -> float:
        if self._closing is not None:
            return super().wakeup_s
        paced_s = self._outbox.pacer.wakeup_s
        own_s = min(self._repairing.wakeup_s, paced_s if paced_s < math.inf else self._last_s)
        return min(super().wakeup_s, self.epoch_s + own_s)

    def order(self, instant: int, now_s: float) -> Order | None:
        now_s -= self.epoch_s
        link, description = self._link, self.description
        outlook = link.outlook(now_s)
        slack_s = link.due_s(instant) - now_s - self._coding_s - outlook.delay_s
        left_s = ((description.instants or math.inf) - instant) * link.interval_s
        size_bytes = self._allowance.next_bytes(instant, left_s, slack_s, outlook)
        if size_bytes is None and now_s > self._sent_s + _MOST_WITHHELD_S:
            size_bytes = 0.0
        if size_bytes is None or self._outbox.pacer.backlog_s > _MOST_BACKLOG_S:
            return None
        self._pace(outlook)
        key, streams = self._healing.needs_key(now_s), len(description.streams)
        size_bytes *= self._outbox.source_share
        if key:
            in_time_bytes = max(size_bytes, outlook.bytes_per_s * max(slack_s, 1e-9) / 2)
            size_bytes = min(max(_KEY_S / link.interval_s, _LEAST_KEY_INSTANTS) * size_bytes, in_time_bytes)
        size_bytes -= self._outbox.header_bytes * (streams / 2 + size_bytes / media.MAX_PAYLOAD_BYTES)
        self._asked_bytes = max(size_bytes, streams * _LEAST_PICTURE_BYTES)
        return Order(8 * self._asked_bytes * self._gain / link.interval_s, key)

    def send(self, coded: CodedInstant, now_s: float, times: StageTimes) -> list[Datagram]:
        now_s -= self.epoch_s
        self.instants, self._sent_s = coded.instant + 1, now_s
        self._learn(coded, times)
        if coded.key:
            self._healing.key_s, self._healing.needed = now_s, []
            self._ledger.close(math.inf)
        for each in coded.pictures:
            picture = Picture(
                *(coded.instant, each.track, coded.key, 0, each.size_bytes, len(each.slices)),
                *(each.distortion or 0.0, round(self._link.losses.rate, 4)),
            )
            self._log(PictureSent(picture, each.stream, _UNDECIDED, None, None, times, now_s, in_block=True))
        self._ledger.instants.append(self._outbox.add_instant(coded, self._link.interval_s, now_s))
        self._protect(now_s)
        return self._emit(self._outbox.pacer.release(now_s), now_s)

    def close(self, now_s: float) -> None:
        """The end is announced once the last instant is past helping, as the receiver then stops reporting."""
        if self._last_s == math.inf:
            now_s -= self.epoch_s
            self._last_s = self._link.due_s(self.instants - 1) - self._link.outlook(now_s).delay_s
            self._protect(now_s)

    def advance(self, now_s: float) -> list[Datagram]:
        session_s, pacer = now_s - self.epoch_s, self._outbox.pacer
        if self._closing is None and now_s >= self.epoch_s + self._repairing.wakeup_s:
            self._protect(max(session_s, self._repairing.wakeup_s))
        datagrams = self._emit(pacer.release(session_s), session_s)
        if pacer.wakeup_s == math.inf and now_s >= self.epoch_s + self._last_s:
            self._ledger.close(math.inf)
            super().close(now_s)
        announced = super().advance(now_s)
        self._allowance.spend(sum(self._ip_udp_bytes + len(each.data) for each in announced))
        return datagrams + announced

    def _hear(self, report: Report, now_s: float) -> None:
        acks, now_s = report.acks, now_s - self.epoch_s
        if acks is None or len(acks.sound) != len(self.description.streams) or self._closing is not None:
            return
        if self._link.believes(acks, now_s):
            self._link.hear(acks, now_s)
            self._healing.hear(acks, now_s)

    def _pace(self, outlook: Outlook) -> None:
        allowed = self._allowance.bytes_per_s
        capacity = 2 * allowed if outlook.bytes_per_s == math.inf else outlook.bytes_per_s
        self._outbox.pacer.bytes_per_s = _PACE * max(allowed, capacity)

    def _learn(self, coded: CodedInstant, times: StageTimes) -> None:
        self._coding_s += (times.encode_s + times.estimate_s - self._coding_s) / 8
        shortfall = 1 - sum(each.size_bytes for each in coded.pictures) / self._asked_bytes
        step = min(max(shortfall, -_MOST_ERROR), _MOST_ERROR) * self._link.interval_s / _GAIN_S
        self._gain = min(max(self._gain + step, 1.0), _MOST_GAIN)

    def _protect(self, now_s: float) -> None:
        link = self._link
        if not link.hears(now_s):  # Nothing will settle these, and a key picture comes in its time.
            link.flight.forget(now_s - _DEAF_WINDOW_S)
            self._healing.needed = []
            self._ledger.close((now_s - _DEAF_WINDOW_S - link.wait_s) / link.interval_s)
        next_s = self.description.capture_s(self.instants) + self._coding_s
        self._repairing.advance(now_s, next_s if self._last_s == math.inf else math.inf)
