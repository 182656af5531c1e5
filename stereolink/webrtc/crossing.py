"""Puts a link between a connected peer and its socket."""

import asyncio
from collections.abc import Callable
from time import monotonic

from common.wire.datagram import Service
from netem.link import Link
from netem.paths import Paths
from stereolink.webrtc.peers import Peer


class Crossing:
    """The link's log is told of a packet before the socket is, so it cannot arrive unannounced."""

    def __init__(self, link: Link | Paths, peer: Peer, name: Callable[[bytes, float], object]) -> None:
        """`name` gives the `flow` of each datagram's passage."""
        self._link, self._name = link, name
        self._timer: asyncio.TimerHandle | None = None
        self._open = True
        self._send = peer.divert(self._enter)

    @property
    def empty(self) -> bool:
        return self._timer is None

    def shut(self) -> None:
        """What is inside still comes out."""
        self._open = False

    def close(self) -> None:
        self.shut()
        if self._timer is not None:
            self._timer.cancel()

    def _enter(self, data: bytes) -> None:
        if self._open:
            now_s = monotonic()
            self._release(now_s)  # What was due before this packet came must not take up room in the queue.
            self._link.send(data, Service.BEST_EFFORT, now_s, self._name(data, now_s))
            self._wind()

    def _wake(self) -> None:
        self._release(monotonic())
        self._wind()

    def _release(self, now_s: float) -> None:
        for passage in self._link.advance(now_s):
            self._send(passage.data)

    def _wind(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        wait_s = self._link.wakeup_s - monotonic()
        self._timer = (
            None if wait_s == float("inf") else asyncio.get_running_loop().call_later(wait_s, self._wake)
        )
