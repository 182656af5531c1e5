"""Runs the sender in real time. Images are read ahead on one thread, and coded on another."""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Iterator
from time import monotonic

from common.sources import Images
from sender.pictures import CodedInstant
from sender.records import StageTimes
from sender.sender import Sender
from stereolink.clocks.real import TICK_S, Worker, together
from stereolink.clocks.stop import Stop
from stereolink.clocks.udp import Address, Endpoint, wait
from stereolink.runfolder.journal import Journal
from stereolink.sessions.sending import Sending

_READ_AHEAD = 8


class LiveSender:
    def __init__(
        self,
        sending: Sending,
        sender: Sender,
        endpoint: Endpoint,
        to: Address,
        journal: Journal,
        stop: Stop,
        steer: Callable[[int, float], None] = lambda instant, now_s: None,
    ) -> None:
        self._steer = steer
        self.closed = False
        self._sending, self._sender, self._journal, self._stop = sending, sender, journal, stop
        self._endpoint, self._to = endpoint, to
        description = sender.description
        slack_s = description.deadline_s - description.capture_s(description.block - 1)
        self._stale_s = max(description.capture_s(1), slack_s / 2)
        """An instant that has waited so long is skipped, or else delay would build up without bound."""

    async def run(self, instants: Iterator[Images]) -> None:
        """The sender must have been started."""
        await together(self._stream(instants), self._converse())
        self.closed = True

    async def _stream(self, instants: Iterator[Images]) -> None:
        sender = self._sender
        with Worker("read") as reader, Worker("encode") as encoder:
            ahead = deque(reader.submit(next, instants, None) for _ in range(_READ_AHEAD))
            while (images := await asyncio.wrap_future(ahead.popleft())) is not None:
                instant = sender.instants
                while (early_s := sender.capture_s(instant) - monotonic()) > 0 and not self._stop.requested:
                    await asyncio.sleep(min(early_s, TICK_S))
                if self._stop.requested:
                    break
                self._steer(instant, monotonic())
                if -early_s > self._stale_s:
                    sender.skip(instant)
                    self._advance()  # That may have ended a block.
                else:
                    coded, times = await encoder.do(self._code, instant, images)
                    for datagram in sender.send(coded, monotonic(), times):
                        self._endpoint.send(datagram, self._to)
                    self._journal.dispatched(monotonic() - sender.epoch_s)
                ahead.append(reader.submit(next, instants, None))  # Only now: reading must not delay coding.
        sender.close(monotonic())
        self._advance()

    def _code(self, instant: int, images: Images) -> tuple[CodedInstant, StageTimes]:
        start_s = monotonic()
        coded = self._sending.encode(instant, images)
        encoded_s = monotonic()
        coded = self._sending.estimate(coded)
        return coded, StageTimes(encoded_s - start_s, monotonic() - encoded_s)

    async def _converse(self) -> None:
        while self._sender.wakeup_s < math.inf:
            await wait(min(self._sender.wakeup_s, monotonic() + TICK_S), self._endpoint)
            for datagram, _ in self._endpoint.drain():
                self._sender.receive(datagram.data, monotonic())
            self._advance()

    def _advance(self) -> None:
        for datagram in self._sender.advance(monotonic()):
            self._endpoint.send(datagram, self._to)
        self._journal.departed(monotonic() - self._sender.epoch_s)
