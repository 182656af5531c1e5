"""Follows each of aiortc's forward packets from its sender, through the link, to its receiver."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

from aiortc.rtp import RtpPacket, is_rtcp

from common.wire.datagram import IPV4_UDP_BYTES, Kind, Service
from netem.passage import Passage
from stereolink.runfolder.rows import Fate, PacketRow, milliseconds, since
from stereolink.webrtc.call import Feed
from stereolink.webrtc.pictures import Picture, Pictures

CONTROL = "control"
"""RTCP, and ICE's checks of consent."""
_RTP_HEADER_BYTES = 12
"""SRTP leaves them as they are."""


@dataclass(slots=True)
class _Packet:
    row: PacketRow
    picture: Picture | None = None
    sequence: int = 0
    """For a retransmission, that of the original."""
    arrived: bool = False


class Packets:
    """Times come in on the monotonic clock."""

    def __init__(self, pictures: Pictures, feed: Feed) -> None:
        self.epoch_s = 0.0
        """When instant 0 is captured."""
        self._pictures, self._feed = pictures, feed
        self._plain = b""
        self._media_ssrc: int | None = None
        self._rows: deque[tuple[PacketRow, Picture | None]] = deque()
        self._on_loopback: deque[tuple[bytes, PacketRow, _Packet]] = deque()

    def overhear(self, plain: bytes) -> None:
        self._plain = plain

    def sent(self, data: bytes, now_s: float) -> object:
        """The packet's `flow`: None if it does not count, because it is of a frame after the last instant."""
        plain, self._plain, sent_s = self._plain, b"", now_s - self.epoch_s
        row = PacketRow(CONTROL, None, None, None, None, len(data) + IPV4_UDP_BYTES, Service.BEST_EFFORT)
        row.sent_ms = row.entered_ms = milliseconds(sent_s)
        packet = _Packet(row)
        if plain[:_RTP_HEADER_BYTES] == data[:_RTP_HEADER_BYTES] and not is_rtcp(plain):
            self._identify(packet, RtpPacket.parse(plain), sent_s)
            if packet.picture is None:
                return None
            packet.picture.open_packets += 1
            row.instant, row.stream, row.position = packet.picture.instant, 0, 0
        self._rows.append((row, packet.picture))
        return packet

    def _identify(self, packet: _Packet, rtp: RtpPacket, sent_s: float) -> None:
        if self._media_ssrc is None:  # No retransmission can come first.
            self._media_ssrc = rtp.ssrc
        if rtp.ssrc != self._media_ssrc:  # RFC 4588, section 4.
            packet.picture, packet.sequence = self._pictures.resent(rtp), int.from_bytes(rtp.payload[:2])
            if packet.picture is not None:
                packet.row.kind, packet.row.index = Kind.REPAIR, packet.picture.resent_packets - 1
        elif (instant := self._feed.instant) is not None:
            packet.picture = self._pictures.sent(rtp, instant, self._feed.handed_s - self.epoch_s, sent_s)
            packet.sequence = rtp.sequence_number
            packet.row.kind, packet.row.index = Kind.SOURCE, packet.picture.packets - 1

    def passed(self, passage: Passage) -> None:
        if not isinstance(packet := passage.flow, _Packet):
            return
        row = packet.row
        if passage.duplicate:
            row = replace(row, fate=None, cause=None, sent_ms=None, arrived_ms=None)
            self._rows.append((row, None))
        row.path, row.duplicate, row.corrupted = 0, int(passage.duplicate), int(passage.corrupted)
        row.released_ms = since(passage.released_s, self.epoch_s)
        row.late_ms = since(passage.released_s, passage.due_s)
        if passage.cause or passage.corrupted:  # SRTP's authentication refuses a wrong bit.
            row.fate, row.cause = Fate.LOST, passage.cause or "corrupt"
        else:
            self._on_loopback.append((passage.data, row, packet))

    def arrived(self, data: bytes, now_s: float) -> None:
        ahead = next((n for n, (each, *_) in enumerate(self._on_loopback) if each == data), None)
        if ahead is None:
            return
        self.give_up(ahead)  # Loopback keeps the order.
        _, row, packet = self._on_loopback.popleft()
        picture, arrived_s = packet.picture, now_s - self.epoch_s
        row.arrived_ms = milliseconds(arrived_s)
        late = picture is not None and arrived_s > picture.due_s
        row.fate = Fate.REPEATED if packet.arrived else Fate.LATE if late else Fate.DELIVERED
        packet.arrived = True
        if picture is not None:
            picture.arrived(packet.sequence, row.kind == Kind.REPAIR, arrived_s)

    @property
    def on_loopback(self) -> int:
        return len(self._on_loopback)

    def give_up(self, count: int) -> None:
        """The oldest of those that the link released will never arrive."""
        for _ in range(count):
            _, row, _ = self._on_loopback.popleft()
            row.fate, row.cause = Fate.HOST_DROPPED, "after the link"

    def settled(self, everything: bool = False) -> Iterator[PacketRow]:
        while self._rows and (everything or self._rows[0][0].fate is not None):
            row, picture = self._rows.popleft()
            if picture is not None and row.fate is not None:
                picture.open_packets -= 1
                picture.packets_lost += row.fate in (Fate.LOST, Fate.HOST_DROPPED)
            yield row
