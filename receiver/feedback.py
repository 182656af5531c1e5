"""What the receiver reports back: RFC 3550's figures for each SSRC, and best-effort loss on its own."""

import math
from dataclasses import dataclass

from common.wire import control
from common.wire.acks import MAX_ARRIVALS, Acks
from common.wire.control import Announcement, Report, ReportBlock
from common.wire.datagram import Datagram, Kind, Service
from common.wire.media import CLOCK_HZ, MediaPacket, ssrc
from common.wire.wrapping import unwrap

_MAX_BLOCKS = 31
_RETOLD_S = 0.3
_OUTAGE_S = 1.0


@dataclass(slots=True)
class _Sequence:
    """Counts packets by a 16-bit number that wraps (appendix A.1)."""

    lowest: int
    highest: int
    received: int = 0
    instant: int = -1
    heard_s: float = -math.inf
    """With `instant`: the latest of any packet."""

    @property
    def expected(self) -> int:
        return self.highest - self.lowest + 1

    def unwrap(self, number: int) -> int:
        return unwrap(number, self.highest, 1 << 16)

    def count(self, number: int, instant: int, now_s: float, received: bool = True) -> None:
        unwrapped = self.unwrap(number)
        if unwrapped <= self.highest and instant > self.instant and now_s > self.heard_s + _OUTAGE_S:
            unwrapped += 1 << 16  # An outage took more than half of the numbers, so a new packet looks old.
        self.instant, self.heard_s = max(self.instant, instant), now_s
        self.lowest, self.highest = min(self.lowest, unwrapped), max(self.highest, unwrapped)
        self.received += received


class _Reception:
    def __init__(self, first: int) -> None:
        self._sequence = _Sequence(first, first - 1)
        self._transit: int | None = None
        self._reported = 0, 0
        self.jitter = 0.0

    def count(self, packet: MediaPacket, now_s: float) -> None:
        """Section 6.4.1."""
        self._sequence.count(packet.sequence, packet.label.instant, now_s)
        transit = round(now_s * CLOCK_HZ) - packet.timestamp
        if self._transit is not None:
            self.jitter += (abs(unwrap(transit - self._transit, 0, 1 << 32)) - self.jitter) / 16
        self._transit = transit

    def block(self, source: int, last_report: int, since_report: int) -> ReportBlock:
        """Appendix A.3."""
        sequence = self._sequence
        expected, received = sequence.expected - self._reported[0], sequence.received - self._reported[1]
        self._reported = sequence.expected, sequence.received
        fraction = min(255, 256 * (expected - received) // expected) if expected > received else 0
        lost = sequence.expected - sequence.received
        return ReportBlock(
            source, fraction, lost, sequence.highest, round(self.jitter), last_report, since_report
        )


class Feedback:
    def __init__(self, session: int, from_start: bool) -> None:
        self._session = session
        self._receptions: dict[int, _Reception] = {}
        self._best_effort = _Sequence(0, -1) if from_start else None
        self._reports = 0
        self._arrivals_s: dict[int, float] = {}
        """By best-effort sequence number, in the order in which they came."""
        self._sender_report = 0, 0.0

    @property
    def best_effort(self) -> tuple[int, int]:
        """How many such packets were expected, and how many came."""
        counts = self._best_effort
        return (0, 0) if counts is None else (counts.expected, counts.received)

    def note_announcement(self, announcement: Announcement, now_s: float) -> None:
        self._sender_report = control.ntp_time(announcement.sent_s) >> 16, now_s

    def count(self, packet: MediaPacket, now_s: float) -> None:
        """Each packet once: the caller has dropped repeats."""
        source = packet.ssrc
        if source not in self._receptions:
            self._receptions[source] = _Reception(packet.sequence)
        self._receptions[source].count(packet, now_s)
        self.count_service(packet, now_s, received=True)
        if self._best_effort is not None and packet.label.service is Service.BEST_EFFORT:
            self._arrivals_s[self._best_effort.unwrap(packet.service_sequence)] = now_s
            if len(self._arrivals_s) > MAX_ARRIVALS:
                del self._arrivals_s[next(iter(self._arrivals_s))]

    @property
    def missing(self) -> int:
        """Best-effort packets, so far."""
        expected, received = self.best_effort
        return expected - received

    def arrivals(self, epoch_s: float, now_s: float) -> tuple[int, tuple[float | None, ...]]:
        """The highest sequence number, and the arrivals up to it. Each is told several times, as reports are lost."""
        if self._best_effort is None or not self._arrivals_s:
            return 0, ()
        newest, times_s = self._best_effort.highest, self._arrivals_s
        since_s = times_s.get(newest, now_s) - _RETOLD_S
        first = next((number for number, time_s in times_s.items() if time_s >= since_s), newest)
        while first > self._best_effort.lowest and first - 1 not in times_s and first > newest - MAX_ARRIVALS:
            first -= 1
        numbers = range(max(first, newest + 1 - MAX_ARRIVALS), newest + 1)
        return newest, tuple(times_s[number] - epoch_s if number in times_s else None for number in numbers)

    def count_service(self, packet: MediaPacket, now_s: float, received: bool) -> None:
        """A packet that could not be decoded still shows that it was expected, even if no later one comes."""
        if packet.label.service is Service.BEST_EFFORT:
            if self._best_effort is None:
                self._best_effort = _Sequence(packet.service_sequence, packet.service_sequence - 1)
            self._best_effort.count(packet.service_sequence, packet.label.instant, now_s, received)

    def report(self, now_s: float, acks: Acks | None = None) -> Datagram:
        stamp, heard_s = self._sender_report
        timing = {ssrc(self._session, 0, Kind.SOURCE): (stamp, round((now_s - heard_s) * 65536))}
        blocks = [
            state.block(source, *timing.get(source, (0, 0))) for source, state in self._receptions.items()
        ]
        report = Report(self._session, self._reports, now_s, *self.best_effort, acks)
        self._reports += 1
        return Datagram(report.pack(blocks[:_MAX_BLOCKS]))
