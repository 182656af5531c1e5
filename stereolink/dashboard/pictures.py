"""The server's supply of pictures. All viewers share each instant, and each drawing of it."""

import asyncio
import math
import socket
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import TypeVar

from stereolink.dashboard.handover import Arrays, Taker, Wish
from stereolink.dashboard.pace import Pace
from stereolink.dashboard.render import Pixels, jpeg, render

T = TypeVar("T")

_PATIENCE_S = 0.5
"""How long a request for a JPEG waits for a newer instant."""
_SOURCE_WANTED_S = 2.0


class _Taken:
    def __init__(self, arrays: Arrays, wish: Wish) -> None:
        self.arrays, self.wish = arrays, wish
        self.drawings: dict[str, asyncio.Future[Pixels]] = {}
        self.jpegs: dict[str, asyncio.Future[bytes]] = {}

    def shows(self, mode: str) -> bool:
        """Without its source, a difference would be black, as if there were no error."""
        return mode != "difference" or self.wish is Wish.SHOWN_AND_SOURCE


class Pictures:
    def __init__(self, memory_fd: int, bell: socket.socket) -> None:
        self.pace = Pace(monotonic())
        self._taker, self._bell = Taker(memory_fd), bell
        bell.setblocking(False)
        self._latest: _Taken | None = None
        self._coming: asyncio.Task[_Taken] | None = None
        self._due_s = self._source_until_s = -math.inf

    async def next(self, mode: str) -> Pixels:
        return await self._drawing(await self._next(mode), mode)

    async def jpeg(self, mode: str) -> bytes | None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._next(mode), _PATIENCE_S)
        if (taken := self._latest) is None or not taken.shows(mode):
            return None
        pixels = await self._drawing(taken, mode)
        if mode not in taken.jpegs:
            taken.jpegs[mode] = asyncio.ensure_future(self._work(lambda: jpeg(pixels)))
        return await asyncio.shield(taken.jpegs[mode])

    async def _next(self, mode: str) -> _Taken:
        while True:
            if mode == "difference":
                self._source_until_s = monotonic() + _SOURCE_WANTED_S
            if self._coming is None or self._coming.done():
                self._coming = asyncio.create_task(self._fetch())
            taken = await asyncio.shield(self._coming)
            if taken.shows(mode):
                return taken

    async def _fetch(self) -> _Taken:
        await asyncio.sleep(max(0.0, self._due_s - monotonic()))
        interval_s, now_s = 1 / self.pace.step.fps, monotonic()
        self._due_s = max(self._due_s + interval_s, now_s + interval_s / 2)
        wish = Wish.SHOWN_AND_SOURCE if now_s < self._source_until_s else Wish.SHOWN
        self._taker.ask(wish)
        if not await asyncio.get_running_loop().sock_recv(self._bell, 1):
            await asyncio.Future()  # The session has ended, and this process is about to.
        self._latest = _Taken(self._taker.take(), wish)
        return self._latest

    async def _drawing(self, taken: _Taken, mode: str) -> Pixels:
        if mode not in taken.drawings:
            width = self.pace.step.max_width
            taken.drawings[mode] = asyncio.ensure_future(
                self._work(lambda: render(taken.arrays, mode, width))
            )
        return await asyncio.shield(taken.drawings[mode])

    async def _work(self, work: Callable[[], T]) -> T:
        start_s = monotonic()
        result = await asyncio.to_thread(work)
        self.pace.worked(monotonic() - start_s, monotonic())
        return result
