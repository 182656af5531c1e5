"""Joins what the sender, the link and the receiver each saw of a packet into one row."""

from collections import deque
from collections.abc import Iterator

from common.wire.coded import rate_text
from common.wire.datagram import Kind, PacketId, Service
from netem.passage import Passage
from receiver.records import CodedPacketReceived, PacketReceived
from sender.records import PacketSent
from stereolink.runfolder.heading import Role
from stereolink.runfolder.rows import Fate, PacketRow, milliseconds, since

_HOST_PATIENCE_MS = 5000
"""A packet that has not crossed loopback in this time was dropped by the host."""
_REMEMBERED_PACKETS = 1 << 15


class PacketJoin:
    """A copy that the link made has a row of its own. Of two copies, the receiver takes the first that is sound."""

    def __init__(self, roles: Role, ip_udp_bytes: int) -> None:
        self.link_origin_s = 0.0
        """The link knows nothing of session time; this is where its own clock's times are counted from."""
        self._joined = roles is Role.ALL
        self._judging = True
        self._ip_udp_bytes = ip_udp_bytes
        self._rows: deque[tuple[PacketId | None, PacketRow]] = deque()
        self._before_link: dict[PacketId | None, PacketRow] = {}
        self._after_link: dict[PacketId | None, PacketRow] = {}
        self._released: deque[PacketId | None] = deque()

    def sent(self, record: PacketSent) -> None:
        row = self._new(record.id, record.size_bytes, record.service)
        row.sent_ms = milliseconds(record.sent_s)
        row.code_rate = None if record.code_rate is None else rate_text(record.code_rate)
        if self._joined:
            self._before_link[record.id] = row

    def passed(self, record: Passage) -> None:
        if record.duplicate:
            row = self._new(record.id, len(record.data), record.service)
        elif (sent := self._before_link.pop(record.id, None)) is not None:
            row = sent
        else:
            return
        row.path, row.duplicate, row.corrupted = record.path, int(record.duplicate), int(record.corrupted)
        row.padding_bytes = record.padding_bytes
        row.entered_ms = since(record.entered_s, self.link_origin_s)
        row.released_ms = since(record.released_s, self.link_origin_s)
        row.late_ms = since(record.released_s, record.due_s)
        if record.cause:
            row.fate, row.cause = Fate.LOST, record.cause
        elif record.corrupted:  # The checksum catches every single wrong bit.
            row.fate, row.cause = Fate.LOST, "corrupt"
        elif record.id in self._after_link:
            row.fate = Fate.REPEATED
        else:
            self._after_link[record.id] = row
            self._released.append(record.id)
            if len(self._released) > _REMEMBERED_PACKETS:
                del self._after_link[self._released.popleft()]

    def received(self, record: PacketReceived) -> None:
        row = (
            self._after_link.get(record.id)
            if self._joined
            else self._new(record.id, record.size_bytes, record.service)
        )
        if row is not None and row.fate is None:
            row.arrived_ms = since(record.arrived_s, 0.0)
            row.fate = Fate.LATE if record.late else Fate.DELIVERED
            if isinstance(record, CodedPacketReceived):
                row.code_rate = rate_text(record.code_rate)
                if not record.sound:
                    row.fate, row.cause = Fate.LOST, "noise"

    def stop_judging(self) -> None:
        """From now on a row is settled as it stands."""
        self._judging = False

    def settled(self, now_s: float, oldest_in_link_s: float) -> Iterator[PacketRow]:
        """In order, the rows of which nothing more can be learnt. Times are by the link's clock."""
        overdue_ms = 1000 * (now_s - self.link_origin_s) - _HOST_PATIENCE_MS
        in_link_ms = 1000 * (oldest_in_link_s - self.link_origin_s) - _HOST_PATIENCE_MS
        while self._rows:
            packet, row = self._rows[0]
            if self._joined and self._judging and row.fate is None:
                if row.released_ms is not None and row.released_ms < overdue_ms:
                    row.fate, row.cause = Fate.HOST_DROPPED, "after the link"
                elif row.released_ms is None and (row.sent_ms or 0) < min(overdue_ms, in_link_ms):
                    row.fate, row.cause = Fate.HOST_DROPPED, "before the link"
                else:
                    return
            self._rows.popleft()
            if not row.duplicate:
                self._before_link.pop(packet, None)
            yield row

    def _new(self, packet: PacketId | None, size_bytes: int, service: Service) -> PacketRow:
        size_bytes += self._ip_udp_bytes
        if packet is None:
            row = PacketRow(None, None, None, None, None, size_bytes, service)
        elif packet.kind in (Kind.SOURCE, Kind.REPAIR):
            row = PacketRow(*packet, size_bytes, service)
        else:
            row = PacketRow(packet.kind, None, None, None, packet.index, size_bytes, service)
        self._rows.append((packet, row))
        return row
