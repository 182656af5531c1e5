"""UDP sockets for the real-time driver."""

import asyncio
import errno
import re
import socket
import struct
import time
from collections.abc import Iterator
from contextlib import suppress
from ipaddress import ip_address
from typing import Any, NamedTuple

from common.errors import InputError
from common.wire.datagram import IPV4_UDP_BYTES, IPV6_UDP_BYTES, Datagram, Service

_EXPEDITED_FORWARDING = 46
_BUFFER_BYTES = 8 << 20
"""Key pictures come in bursts, which the default buffer would drop. The host may grant less."""
_ANY_HOST = ("0.0.0.0", "::")
MAX_DATAGRAM_BYTES = 65535
_MAX_BURST = 512
"""Datagrams read at one go, so that a flood cannot starve the timers."""

_TRAFFIC_CLASS = {
    socket.AF_INET: (socket.IPPROTO_IP, socket.IP_TOS, socket.IP_RECVTOS),
    socket.AF_INET6: (socket.IPPROTO_IPV6, socket.IPV6_TCLASS, socket.IPV6_RECVTCLASS),
}


class Address(NamedTuple):
    family: socket.AddressFamily
    socket_address: tuple[Any, ...]

    @classmethod
    def parse(cls, text: str | None, flag: str, *, listening: bool = False) -> "Address":
        """`HOST:PORT`, `[IPV6]:PORT`, or a port alone on loopback."""
        if text is None:
            raise InputError(f"{flag} is missing; give {flag} HOST:PORT, as in 127.0.0.1:5004")
        match = re.fullmatch(r"(?:(?:\[(.+)\]|([^:\[\]]*)):)?([0-9]{1,5})", text.strip())
        if match is None or not (0 if listening else 1) <= int(match[3]) <= 65535:
            raise InputError(
                f"{flag}: {text!r} is not an address; write one like 127.0.0.1:5004 or [::1]:5004"
            )
        host = match[1] or match[2] or "127.0.0.1"
        try:
            found = socket.getaddrinfo(host, int(match[3]), type=socket.SOCK_DGRAM)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{flag}: cannot find the host {host!r}; check its name, or give its address"
            ) from error
        family, _, _, _, socket_address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        if not listening and socket_address[0] in _ANY_HOST:
            raise InputError(
                f"{flag}: {host} is for listening; give the receiver's address, such as 127.0.0.1"
            )
        return cls(family, socket_address)

    @property
    def ip_udp_bytes(self) -> int:
        return IPV6_UDP_BYTES if self.family == socket.AF_INET6 else IPV4_UDP_BYTES

    @property
    def is_wildcard(self) -> bool:
        return self.socket_address[0] in _ANY_HOST

    @property
    def is_loopback(self) -> bool:
        return ip_address(self.socket_address[0]).is_loopback

    def hears(self, to: "Address") -> bool:
        """Whether a socket that is bound here is sure to get what this machine sends to `to`."""
        port = self.socket_address[1]
        everywhere = self.is_wildcard and to.is_loopback and self.family in (to.family, socket.AF_INET6)
        return self == to or (everywhere and port == to.socket_address[1])

    def local_end(self) -> "Address":
        """Where to bind in order to talk to this address: on loopback if that is where it is."""
        if self.family == socket.AF_INET6:
            return Address(self.family, ("::1" if self.is_loopback else "::", 0))
        return Address(self.family, ("127.0.0.1" if self.is_loopback else "0.0.0.0", 0))

    def __str__(self) -> str:
        host, port = self.socket_address[:2]
        return f"[{host}]:{port}" if self.family == socket.AF_INET6 else f"{host}:{port}"


LOOPBACK = Address(socket.AF_INET, ("127.0.0.1", 0))
LOOPBACK_S = 0.05
"""Ample for a packet to cross loopback, after which an idle link means that nothing more will come."""


def bind(address: Address) -> socket.socket:
    bound = socket.socket(address.family, socket.SOCK_DGRAM)
    try:
        bound.bind(address.socket_address)
    except OSError as error:
        bound.close()
        port_at_fault = error.errno in (errno.EADDRINUSE, errno.EACCES)
        remedy = "choose another port" if port_at_fault else "give an address of this machine"
        raise InputError(f"cannot listen on {address} ({error.strerror}); {remedy}") from error
    with suppress(OSError):  # BSD refuses a size above its limit, where Linux grants the limit.
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    return bound


def service_of(traffic_class: int) -> Service:
    return Service.LOSS_FREE if traffic_class >> 2 == _EXPEDITED_FORWARDING else Service.BEST_EFFORT


class Endpoint:
    """A bound socket that carries the service in the DSCP mark."""

    def __init__(self, address: Address) -> None:
        self.unsent = 0
        """Datagrams that the host refused to send."""
        self._level, self._mark_option, receive_marks = _TRAFFIC_CLASS[address.family]
        self._service = Service.BEST_EFFORT
        self._has_sent = False
        self._socket = bind(address)
        self._socket.setsockopt(self._level, receive_marks, 1)
        self.address = Address(address.family, self._socket.getsockname())

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()

    def send(self, datagram: Datagram, to: Address) -> None:
        if datagram.service is not self._service:
            self._service = datagram.service
            mark = _EXPEDITED_FORWARDING << 2 if datagram.service is Service.LOSS_FREE else 0
            self._socket.setsockopt(self._level, self._mark_option, mark)
        try:
            self._socket.sendto(datagram.data, to.socket_address)
        except OSError as error:
            if not self._has_sent:
                raise InputError(f"cannot send to {to} ({error.strerror}); check the address") from error
            self.unsent += 1
        self._has_sent = True

    def drain(self) -> Iterator[tuple[Datagram, Address]]:
        """What has arrived, without waiting."""
        for _ in range(_MAX_BURST):
            try:
                data, ancillary, _, origin = self._socket.recvmsg(MAX_DATAGRAM_BYTES, 64, socket.MSG_DONTWAIT)
            except BlockingIOError:
                return
            marks = [
                value[0] if len(value) == 1 else struct.unpack("i", value)[0] for _, _, value in ancillary
            ]
            yield Datagram(data, service_of(marks[0] if marks else 0)), Address(self.address.family, origin)


class Alarm:
    """A wait that another task can cut short."""

    def __init__(self) -> None:
        self._ready: asyncio.Future[None] | None = None

    def ring(self) -> None:
        if self._ready is not None and not self._ready.done():
            self._ready.set_result(None)

    async def wait(self, until_s: float, *endpoints: Endpoint | socket.socket) -> None:
        loop = asyncio.get_running_loop()
        self._ready = loop.create_future()
        timer = loop.call_later(until_s - time.monotonic(), self.ring)
        for endpoint in endpoints:
            loop.add_reader(endpoint, self.ring)
        try:
            await self._ready
        finally:
            timer.cancel()
            for endpoint in endpoints:
                loop.remove_reader(endpoint)


async def wait(until_s: float, *endpoints: Endpoint | socket.socket) -> None:
    """Until a time on the monotonic clock, or until one of the endpoints has something to read."""
    await Alarm().wait(until_s, *endpoints)
