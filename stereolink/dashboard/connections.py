"""Bounds the number of connections, and how long each may go without an answered request.

One limit in time covers a client that is idle, one that sends slowly, and one that does not read.
"""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import cast

MAX_CONNECTIONS = 64
STALL_S = 15.0


class Connections:
    def __init__(self, stall_s: float = STALL_S) -> None:
        self._stall_s = stall_s
        self._timers: dict[asyncio.Transport, asyncio.TimerHandle] = {}

    def limited(self, factory: Callable[[], asyncio.Protocol]) -> Callable[[], asyncio.Protocol]:
        return lambda: _Limited(self, factory)

    def admit(self, transport: asyncio.Transport) -> bool:
        if len(self._timers) >= MAX_CONNECTIONS:
            return False
        self._start(transport)
        return True

    def forget(self, transport: asyncio.Transport) -> None:
        self._timers.pop(transport).cancel()

    def renew(self, transport: asyncio.Transport | None) -> None:
        if transport in self._timers:
            self._timers[transport].cancel()
            self._start(transport)

    @contextmanager
    def excused(self, transport: asyncio.Transport | None) -> Iterator[None]:
        """While it is the client who waits."""
        if transport in self._timers:
            self._timers[transport].cancel()
        try:
            yield
        finally:
            self.renew(transport)

    def _start(self, transport: asyncio.Transport) -> None:
        self._timers[transport] = asyncio.get_running_loop().call_later(self._stall_s, transport.abort)


class _Limited(asyncio.Protocol):
    def __init__(self, connections: Connections, factory: Callable[[], asyncio.Protocol]) -> None:
        self._connections, self._factory = connections, factory
        self._inner = asyncio.Protocol()
        self._admitted: asyncio.Transport | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        stream = cast(asyncio.Transport, transport)
        if not self._connections.admit(stream):
            stream.abort()
            return
        self._admitted, self._inner = stream, self._factory()
        self._inner.connection_made(stream)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._admitted is not None:
            self._connections.forget(self._admitted)
        self._inner.connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._inner.data_received(data)

    def eof_received(self) -> bool | None:
        return self._inner.eof_received()

    def pause_writing(self) -> None:
        self._inner.pause_writing()

    def resume_writing(self) -> None:
        self._inner.resume_writing()
