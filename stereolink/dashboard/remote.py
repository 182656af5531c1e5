"""The session, as the server sees it. However many ask, the session gets few questions, and one at a time."""

import asyncio
import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from time import monotonic
from typing import Any

from stereolink.dashboard.protocol import Reply
from stereolink.dashboard.refusal import RefusedError

_FRESH_S = 0.1
_CHANGE_INTERVAL_S = 0.02
_MAX_WAITING_CHANGES = 16


class _Line:
    def __init__(self, connection: Connection) -> None:
        self._connection, self._thread = connection, ThreadPoolExecutor(1, "ask")

    async def ask(self, question: object) -> dict[str, Any]:
        reply = await asyncio.wrap_future(self._thread.submit(self._exchange, question))
        if reply.status != 200:
            raise RefusedError(reply.status, reply.body["error"])
        return reply.body

    def _exchange(self, question: object) -> Reply:
        try:
            self._connection.send(question)
            reply: Reply = self._connection.recv()
        except (EOFError, OSError):
            return Reply(410, {"error": "the session has ended"})
        return reply


class Remote:
    """Changes have a line of their own, so that a slow one does not hold the charts up."""

    def __init__(self, questions: Connection, changes: Connection) -> None:
        self._questions, self._changes = _Line(questions), _Line(changes)
        self._asking, self._changing = asyncio.Lock(), asyncio.Lock()
        self._stats: dict[str, Any] = {}
        self._asked_s = self._changed_s = -math.inf
        self._waiting = 0

    async def stats(self) -> dict[str, Any]:
        async with self._asking:
            if (now_s := monotonic()) > self._asked_s + _FRESH_S or self._asked_s <= self._changed_s:
                self._stats, self._asked_s = await self._questions.ask(None), now_s
            return self._stats

    async def modes(self) -> list[str]:
        """They are settled once the session runs, so a viewer who polls for pictures costs it no question."""
        stats = self._stats if self._stats.get("series") else await self.stats()
        return list(stats["modes"])

    async def change(self, options: Mapping[str, object]) -> dict[str, Any]:
        if self._waiting >= _MAX_WAITING_CHANGES:
            raise RefusedError(429, "too many changes are waiting; send one after the other")
        self._waiting += 1
        try:
            async with self._changing:
                await asyncio.sleep(max(0.0, self._changed_s + _CHANGE_INTERVAL_S - monotonic()))
                return await self._changes.ask(options)
        finally:
            self._waiting -= 1
            self._changed_s = monotonic()
