"""Orders each instant's rate, sends its slices, and then repairs them until the receiver has them."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from common.fec import sliding as code
from common.wire import media, sliding
from common.wire.control import Report
from common.wire.datagram import Datagram, Service
from common.wire.description import Description
from common.wire.media import PictureLabel
from sender.adaptive import risk
from sender.adaptive.allowance import Allowance
from sender.adaptive.ledger import Ledger, OpenInstant
from sender.adaptive.link_model import LinkModel, Outlook
from sender.adaptive.pacer import Pacer
from sender.codes.code import Payload
from sender.codes.sliding import Window
from sender.endpoint import SendingEnd
from sender.packetiser import label_of
from sender.pictures import CodedInstant, Order
from sender.policies.policy import Option, Picture, Policy
from sender.records import PictureSent, RepairChosen, RepairSent, SenderRecord, StageTimes

_LEAST_PICTURE_BYTES = 60
_KEY_INSTANTS = 3.0
"""A key picture is given as many bytes as so many others."""
_KEY_COST_INSTANTS = 6.0
"""What one costs in all, with the pictures that bring its quality back."""
_LATENESS = 4.0
"""An instant that is not whole in time counts as so many times the coding error, beside its concealment's."""
_FREEZE_S = 0.135
"""However far off the deadline is, a picture that waits 150 ms is a freeze."""
_PACE = 2.0
_MARGIN_S = 0.004
_REPORT_S = 0.02
_PROBE_S = 0.1
_DEAF_KEY_S = 1.0
_DEAF_WINDOW_S = 0.4
_MEMORY_S = 0.6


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
        self._policy, self._settings = policy, settings
        self._interval_s = description.capture_s(1)
        self._header_bytes = settings.ip_udp_bytes + media.BLOCK_HEADER_BYTES
        self._link = LinkModel(description.deadline_s, settings.expect_loss)
        self._allowance = Allowance(self._interval_s, settings.ceiling_bps, settings.most_bps)
        self._pacer, self._window, self._ledger = Pacer(), Window(), Ledger(log)
        self._needed: list[int] = []
        self._postponed: dict[int, int] = {}
        self._source_bytes = self._redundant_bytes = self._mean_bytes = 0.0
        self._coding_s = 0.0
        self._key_s = self._busy_s = -math.inf
        self._decide_s = math.inf
        self._last_s: float | None = None
        """Once no more instants will come, when the last one is past helping."""
        code.warm_up()
        risk.warm_up()

    @property
    def wakeup_s(self) -> float:
        last_s = math.inf if self._last_s is None or self._closing is not None else self._last_s
        own_s = min(
            self._pacer.wakeup_s, self._decide_s, last_s if self._pacer.wakeup_s == math.inf else math.inf
        )
        return min(super().wakeup_s, self.epoch_s + own_s)

    def order(self, instant: int, now_s: float) -> Order | None:
        now_s -= self.epoch_s
        description, outlook = self.description, self._link.outlook(now_s)
        slack_s = self._due_s(instant) - now_s - self._coding_s - outlook.delay_s
        left_s = (
            math.inf
            if description.instants is None
            else description.capture_s(description.instants - instant)
        )
        size_bytes = self._allowance.next_bytes(instant, left_s, slack_s, outlook)
        if size_bytes is None:
            return None
        self._pacer.bytes_per_s = max(2 * self._allowance.bytes_per_s, _PACE * outlook.bytes_per_s)
        if outlook.bytes_per_s == math.inf:
            self._pacer.bytes_per_s = 4 * self._allowance.bytes_per_s
        key, streams = self._needs_key(now_s), len(description.streams)
        size_bytes *= (
            self._source_bytes / (self._source_bytes + self._redundant_bytes) if self._source_bytes else 1
        )
        if key:
            size_bytes = min(_KEY_INSTANTS * size_bytes, max(size_bytes, outlook.bytes_per_s * slack_s / 2))
        size_bytes -= self._header_bytes * (streams / 2 + size_bytes / media.MAX_PAYLOAD_BYTES)
        return Order(8 * max(size_bytes, streams * _LEAST_PICTURE_BYTES) / self._interval_s, key)

    def send(self, coded: CodedInstant, now_s: float, times: StageTimes) -> list[Datagram]:
        now_s -= self.epoch_s
        self.instants = coded.instant + 1
        self._coding_s += (times.encode_s + times.estimate_s - self._coding_s) / 8
        if coded.key:
            self._key_s = now_s
            self._ledger.close(math.inf)
        fade = math.exp(-self._interval_s / _MEMORY_S)
        self._source_bytes, self._redundant_bytes = fade * self._source_bytes, fade * self._redundant_bytes
        first, labels = self._window.symbols.end, []
        for each in coded.pictures:
            labels.append(label := label_of(coded, each, Service.BEST_EFFORT))
            picture = Picture(
                *(coded.instant, each.track, coded.key, 0, each.size_bytes, len(each.slices)),
                *(each.distortion or 0.0, round(self._link.losses.rate, 4)),
            )
            option = Option(Service.BEST_EFFORT, 0, 0, 0, math.nan)
            self._log(PictureSent(picture, each.stream, option, None, None, times, now_s, in_block=True))
            start = self._window.symbols.end
            for number, payload in enumerate(self._window.add(label, self._packetiser.symbols(each)), start):
                self._source_bytes += self._queue(label, payload, number, False, now_s)
        symbols, size_bytes = (
            range(first, self._window.symbols.end),
            sum(each.size_bytes for each in coded.pictures),
        )
        self._mean_bytes += (size_bytes - self._mean_bytes) * (
            1 - fade if self._mean_bytes else 1 / _KEY_INSTANTS
        )
        loss_mse = sum(each.distortion or 0.0 for each in coded.pictures) / len(symbols)
        self._ledger.instants.append(
            OpenInstant(coded.instant, labels, symbols, now_s, loss_mse, coded.mse or 0.0)
        )
        self._protect(now_s)
        return self._emit(self._pacer.release(now_s), now_s)

    def close(self, now_s: float) -> None:
        """The end is announced once the last instant is past helping, as the receiver then stops reporting."""
        if self._last_s is None:
            self._last_s = self._due_s(self.instants - 1) - self._link.outlook(now_s - self.epoch_s).delay_s
            self._decide_s = now_s - self.epoch_s

    def advance(self, now_s: float) -> list[Datagram]:
        session_s = now_s - self.epoch_s
        if now_s >= self.epoch_s + self._decide_s:
            self._protect(max(session_s, self._decide_s))
        datagrams = self._emit(self._pacer.release(session_s), session_s)
        if (
            self._last_s is not None
            and self._pacer.wakeup_s == math.inf
            and now_s >= self.epoch_s + self._last_s
        ):
            self._ledger.close(math.inf)
            self._decide_s = math.inf
            super().close(now_s)
        announced = super().advance(now_s)
        self._allowance.spend(sum(self._settings.ip_udp_bytes + len(each.data) for each in announced))
        return datagrams + announced

    def _hear(self, report: Report, now_s: float) -> None:
        acks, now_s = report.acks, now_s - self.epoch_s
        if acks is None or len(acks.sound) != len(self.description.streams) or self._closing is not None:
            return
        self._link.hear(acks, now_s)
        self._ledger.close(min(acks.sound))
        if not self._ledger.instants:
            self._needed = []
            return
        first, end = self._ledger.instants[0].symbols.start, self._window.symbols.end
        sent = {packet.symbol for packet in self._link.unknown() if not packet.redundant}
        numbers = (sliding.unwrap(number, end) for run in acks.needed for number in run)
        self._needed = [number for number in numbers if first <= number < end and number not in sent]
        if "resend" not in self._settings.without and acks.horizon_s + acks.wait_s > 0:
            self._resend(now_s)

    def _due_s(self, instant: int) -> float:
        return self.description.capture_s(instant) + self._link.wait_s

    def _needs_key(self, now_s: float) -> bool:
        """Only when nothing cheaper heals the stream."""
        acks, waiting = self._link.acks, self._ledger.instants
        if acks is None or not self._link.hears(now_s):
            return now_s >= self._key_s + _DEAF_KEY_S
        if (
            min(acks.sound) < self._ledger.closed
            and now_s > self._key_s + self._link.round_trip_s + _DEAF_KEY_S
        ):
            return True  # A receiver has joined, or damage was left while no reports came.
        if not waiting:
            return self._key_s == -math.inf
        without = self._settings.without
        heals = "resend" not in without or not {"repair", "window"} & {*without}
        last_s = self._due_s(waiting[0].instant) + acks.horizon_s * heals
        if acks.time_s > last_s or waiting[0].symbols.start < self._window.symbols.start:
            return True
        if (
            self._needed
            and now_s + self._link.path.delay_s > last_s
            and (not heals or not acks.horizon_s)
            and "repair" in without
        ):
            return True
        return sum(map(self._symbol_bytes, self._needed)) > _KEY_COST_INSTANTS * max(
            self._mean_bytes, media.MAX_PAYLOAD_BYTES
        )

    def _symbol_bytes(self, number: int) -> int:
        return self._window.symbols.repair_bytes(range(number, number + 1))

    def _resend(self, now_s: float) -> None:
        link, outlook = self._link, self._link.outlook(now_s)
        assert link.acks is not None
        unknown = link.unknown()
        if outlook.stalled_s > _PROBE_S:
            if now_s > self._busy_s + _PROBE_S:  # If all were lost, only an arrival can tell of it.
                last = self._ledger.instants[-1]
                self._send_again(last, min(last.symbols, key=self._symbol_bytes), now_s)
            return
        again = {packet.symbol for packet in unknown}
        missing = [number for number in self._needed if number not in again]
        if sum(map(self._symbol_bytes, missing)) > _KEY_COST_INSTANTS * max(
            self._mean_bytes, media.MAX_PAYLOAD_BYTES
        ):
            return
        newest = link.flight.packets[-1].number if link.flight.packets else -1
        self._postponed = {number: self._postponed.get(number, newest) for number in missing}
        loss = link.losses.rate
        for rank, number in enumerate(missing):
            holder = self._ledger.holding(number)
            assert holder is not None
            arrives_s = now_s + outlook.delay_s + outlook.queue_s
            if arrives_s > self._due_s(holder.instant) + link.acks.horizon_s:
                continue
            # Repair that was on its way when the loss became known may well make it good.
            ahead = [packet for packet in unknown if packet.number <= self._postponed[number]]
            spare = sum(1 - loss if each.symbol is None else 0 if each.redundant else -loss for each in ahead)
            if rank + 0.6 > spare:
                self._send_again(holder, number, now_s)

    def _send_again(self, holder: OpenInstant, number: int, now_s: float) -> None:
        self._send_repair(holder, holder.label_of(number), range(number, number + 1), number, now_s)

    def _send_repair(
        self, holder: OpenInstant, label: PictureLabel, window: range, symbol: int | None, now_s: float
    ) -> None:
        index = holder.repairs[label.stream]
        if index > 0xFFFF:
            return
        holder.repairs[label.stream] += 1
        payload = self._window.repair(label, index, window)
        self._log(RepairSent(label.instant, label.stream, len(payload.data), resent=symbol is not None))
        self._redundant_bytes += self._queue(label, payload, symbol, True, now_s)

    def _queue(
        self, label: PictureLabel, payload: Payload, symbol: int | None, redundant: bool, now_s: float
    ) -> int:
        (packet,) = self._packetiser.packetise(label, [payload])
        size_bytes = self._header_bytes + len(payload.data)
        self._pacer.add(packet, self._link.flight.add(size_bytes, symbol, redundant), now_s)
        self._allowance.spend(size_bytes)
        self._busy_s = now_s
        return size_bytes

    def _protect(self, now_s: float) -> None:
        """Repair waits for an instant's last chance, when it covers most and the reports have told most."""
        link, self._decide_s = self._link, math.inf
        if not link.hears(now_s):
            link.flight.forget(now_s - _DEAF_WINDOW_S)
            self._needed = []
            self._ledger.close(
                max(
                    (
                        each.instant
                        for each in self._ledger.instants
                        if each.sent_s < now_s - _DEAF_WINDOW_S - link.wait_s
                    ),
                    default=-1,
                )
            )
        if "repair" in self._settings.without:
            return
        next_s = (
            self.description.capture_s(self.instants) + self._coding_s if self._last_s is None else math.inf
        )
        for each in [each for each in self._ledger.instants if not each.decided]:
            outlook = link.outlook(now_s)
            travel_s = (
                outlook.delay_s
                + link.flight.reordering_s
                + _MARGIN_S
                + 2 * media.MAX_PAYLOAD_BYTES / outlook.bytes_per_s
            )
            last_s = min(self._due_s(each.instant) - travel_s, each.sent_s + _FREEZE_S)
            alone = "window" in self._settings.without
            if not alone and last_s > max(next_s, now_s + outlook.queue_s):
                self._decide_s = min(self._decide_s, last_s)  # In case the next instant does not come.
                return
            told_s = each.sent_s + link.round_trip_s + _REPORT_S
            if not alone and link.hears(now_s) and now_s < told_s < last_s:
                self._decide_s = last_s
                return
            each.decided = True
            if now_s + outlook.queue_s < last_s + _MARGIN_S:
                self._choose_repair(each, outlook, now_s)

    def _choose_repair(self, due: OpenInstant, outlook: Outlook, now_s: float) -> None:
        link, newest = self._link, self._ledger.instants[-1]
        alone = "window" in self._settings.without
        window = self._window.since((due if alone else self._ledger.instants[0]).symbols.start)
        roles = [
            risk.REPAIR
            if each.redundant
            else risk.OWN
            if (each.symbol or 0) < due.symbols.stop
            else risk.LATER
            for each in link.unknown()
            if (each.symbol in window if each.symbol is not None else not alone)
        ]
        lacking = sum(number in window for number in self._needed)
        losses = link.losses
        most = min(len(window), 4 + math.ceil(len(roles) * min(1.0, 3 * losses.rate)))
        chances = risk.risks(
            lacking, np.array(roles, np.int64), losses.starts, losses.goes_on, losses.rate, most
        )
        size_bytes = self._header_bytes + self._window.symbols.repair_bytes(window)
        menu = [
            Option(Service.BEST_EFFORT, count, count * size_bytes, 0, chance)
            for count, chance in enumerate(chances.tolist())
        ]
        healed_s = due.sent_s + link.round_trip_s + _REPORT_S + outlook.delay_s
        if link.acks is None or not link.hears(now_s):
            healed_s = max(self._key_s + _DEAF_KEY_S, now_s)
        elif not link.acks.horizon_s:
            healed_s += link.round_trip_s + _KEY_COST_INSTANTS * self._interval_s
        instants = 1 + max(0.0, healed_s - self._due_s(due.instant)) / self._interval_s
        cost = due.loss_mse * instants / (1 - losses.goes_on) + _LATENESS * due.coding_mse
        self._policy.repair_price = price = max(due.coding_mse, 0.1) / max(self._mean_bytes, 1.0)
        option = self._policy.choose(
            Picture(
                due.instant,
                "",
                due.labels[0].key,
                math.ceil(instants) - 1,
                0,
                len(due.symbols),
                cost,
                losses.rate,
            ),
            menu,
        )
        self._log(RepairChosen(due.instant, option.residual_loss, price))
        for _ in range(option.repair_packets):
            self._send_repair(newest, newest.labels[-1], window, None, now_s)
