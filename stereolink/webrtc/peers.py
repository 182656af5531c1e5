"""aiortc peers that use one local address, and call one remote address.

Left alone, aiortc asks a public STUN server, listens on every address but loopback, looks names up by
multicast, and sends to every host that the other side's description lists. Make every peer here.
"""

import asyncio
import re
import socket
from collections.abc import Callable
from contextlib import suppress
from ipaddress import ip_address
from time import monotonic
from typing import Any

from aioice import Candidate
from aiortc import RTCConfiguration, RTCIceGatherer, RTCPeerConnection, RTCSessionDescription

from common.errors import InputError
from stereolink.webrtc.internals import UnsupportedVersionError, internal, override

SILENCE_S = 15.0
"""ICE asks for the other side's consent every 5 s or so, so this is two missed answers."""
_MAX_CANDIDATES = 4
_BUFFER_BYTES = 4 << 20
_ABOUT_CANDIDATES = re.compile(r"\s*a\s*=\s*(candidate|end-of-candidates|remote-candidates)", re.IGNORECASE)
_CANDIDATE = re.compile(r"a=candidate:\S+ 1 udp \d+ (\S+) \d+ typ host(?: \S+)*", re.IGNORECASE)


def only_candidates_at(sdp: str, host: str) -> str:
    """A browser hides its address behind a name, and is then found by the checks that it sends.

    The end of the candidates is dropped too, or ICE would give up before the first of those checks.
    """
    lines, kept = [], 0
    for line in sdp.splitlines():
        if _ABOUT_CANDIDATES.match(line):
            candidate = _CANDIDATE.fullmatch(line)
            if candidate is None or not _same_address(candidate[1], host) or kept == _MAX_CANDIDATES:
                continue
            kept += 1
        lines.append(line)
    return "\r\n".join(lines) + "\r\n"


def _same_address(text: str, host: str) -> bool:
    try:
        return ip_address(text) == ip_address(host)
    except ValueError:
        return False


class Peer:
    """Add tracks to `connection`, but set its descriptions only through these methods."""

    def __init__(self, local: str = "127.0.0.1", remote: str = "127.0.0.1") -> None:
        self.connection = RTCPeerConnection(RTCConfiguration(iceServers=[]))
        self.heard_s = monotonic()
        self.on_datagram: Callable[[bytes], None] = lambda data: None
        """Is shown each datagram that arrives, before aiortc is."""
        self._local, self._remote = local, remote

    async def offer(self) -> str:
        return await self._describe(await self.connection.createOffer())

    async def accept(self, answer: str) -> None:
        await self._hear(answer, "answer")

    async def answer(self, offer: str) -> str:
        # Each section would get a socket, and perhaps a decoder, of its own.
        if [line.split()[0] for line in offer.splitlines() if line.startswith("m=")] != ["m=video"]:
            raise InputError("sdp: an offer must have one video section, and no other")
        try:
            await self._hear(offer, "offer")
            return await self._describe(await self.connection.createAnswer())
        except UnsupportedVersionError:
            raise
        except Exception as error:  # aiortc meets a bad description with errors of every kind.
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise InputError(f"sdp: the offer cannot be answered ({cause})") from error

    async def ended(self, silence_s: float = SILENCE_S) -> None:
        """Returns once the other side has left or fallen silent, or has failed to connect in that time."""
        connected_s = monotonic()
        while (state := self.connection.connectionState) not in ("closed", "failed"):
            if state == "connected":
                connected_s = monotonic()
            if monotonic() - min(self.heard_s, connected_s) > silence_s:
                return
            await asyncio.sleep(0.25)

    def divert(self, outlet: Callable[[bytes], None]) -> Callable[[bytes], None]:
        """From now on all that this connected peer sends goes to `outlet`. Returns the way to its socket."""
        (transceiver,) = self.connection.getTransceivers()
        pair = internal(transceiver.sender.transport.transport.iceGatherer, "_connection._nominated")[1]
        transport, send = pair.protocol.transport, pair.protocol.transport.sendto
        with suppress(OSError):  # A link lets a backlog go at once, which the default buffer would drop.
            transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)

        def sendto(data: Any, addr: Any = None) -> None:
            outlet(data)

        transport.sendto = sendto
        return lambda data: None if transport.is_closing() else send(data, pair.remote_addr)

    async def close(self) -> None:
        with suppress(ConnectionError):
            await self.connection.close()

    async def _hear(self, sdp: str, kind: str) -> None:
        description = RTCSessionDescription(only_candidates_at(sdp, self._remote), kind)
        await self.connection.setRemoteDescription(description)

    async def _describe(self, description: RTCSessionDescription) -> str:
        transports = [each.sender.transport for each in self.connection.getTransceivers()]
        if self.connection.sctp is not None:
            transports.append(self.connection.sctp.transport)
        for transport in transports:
            await self._gather(transport.transport.iceGatherer)
        await self.connection.setLocalDescription(description)
        return self.connection.localDescription.sdp

    async def _gather(self, gatherer: RTCIceGatherer) -> None:
        """aioice has no setting for its addresses, so this one connection is told them as it gathers.

        Its own list is emptied first, so a version that gathers in another way opens no socket.
        """
        if gatherer.state != "new":
            return
        ice, told = internal(gatherer, "_connection"), False
        gather_at = internal(ice, "get_component_candidates")

        async def gather(*arguments: Any, addresses: list[str], **options: Any) -> list[Candidate]:
            nonlocal told
            told = True
            candidates: list[Candidate] = await gather_at(*arguments, addresses=[self._local], **options)
            return candidates

        override(ice, "_use_ipv4", False)
        override(ice, "_use_ipv6", False)
        override(ice, "get_component_candidates", gather)
        try:
            await gatherer.gather()
        except TypeError as error:
            raise UnsupportedVersionError("it takes its addresses in another way") from error
        if not told or not all(_same_address(each.ip, self._local) for each in gatherer.getLocalCandidates()):
            raise UnsupportedVersionError(f"it cannot be kept to {self._local}")
        for protocol in internal(ice, "_protocols"):
            self._listen_to(protocol)

    def _listen_to(self, protocol: asyncio.DatagramProtocol) -> None:
        receive = protocol.datagram_received

        def received(data: bytes, addr: tuple[Any, ...]) -> None:
            self.heard_s = monotonic()
            self.on_datagram(data)
            receive(data, addr)

        override(protocol, "datagram_received", received)
