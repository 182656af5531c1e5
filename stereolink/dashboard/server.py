"""The dashboard's process. It runs at the lowest priority, and ends when the session's process does."""

import asyncio
import logging
import os
import socket
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError

from stereolink.dashboard.api import Api, page_routes
from stereolink.dashboard.connections import Connections
from stereolink.dashboard.guard import MAX_BODY_BYTES, guard
from stereolink.dashboard.protocol import Setup
from stereolink.dashboard.remote import Remote


def main() -> None:
    threading.Thread(target=_end_with_session, daemon=True).start()
    # The terminal is the session's. A client's mistakes are told to that client.
    logging.basicConfig(level=logging.ERROR, format="dashboard: %(message)s")
    logging.getLogger("aiohttp.server").addFilter(
        lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))
    )
    with suppress(EOFError, BrokenPipeError):
        asyncio.run(_serve(Connection(int(sys.argv[1]))))


async def _serve(questions: Connection) -> None:
    setup: Setup = questions.recv()
    session, connections = Remote(questions, Connection(setup.changes_fd)), Connections()
    app = web.Application(middlewares=[guard(setup.token, setup.host_name)], client_max_size=MAX_BODY_BYTES)
    camera_state: Callable[[], dict[str, Any] | None] = lambda: None  # noqa: E731
    if setup.memory_fd is not None:
        from stereolink.dashboard.video_api import VideoApi

        video = VideoApi(setup, session)
        app.add_routes(video.routes())
        camera_state = video.camera_state
    app.add_routes([*Api(session, connections, camera_state).routes(), *page_routes()])

    async def answered(request: web.Request, _: web.StreamResponse) -> None:
        connections.renew(request.transport)

    app.on_response_prepare.append(answered)
    runner = web.AppRunner(app, access_log=None, auto_decompress=False)
    await runner.setup()
    assert runner.server is not None
    loop = asyncio.get_running_loop()
    # All drawing and coding is done on this one thread, so the preview never takes more than one core.
    loop.set_default_executor(ThreadPoolExecutor(1, "preview", _give_way))
    questions.send(None)
    if setup.camera is None:  # A camera is the session's source, and must not wait for the session.
        _give_way()
    listener = socket.socket(fileno=setup.listener_fd)
    await (await loop.create_server(connections.limited(runner.server), sock=listener)).serve_forever()


def _give_way() -> None:
    """On Linux this holds for the calling thread and those that it starts; elsewhere, for the process."""
    with suppress(OSError):
        os.nice(19)
        if (
            sys.platform == "linux"
        ):  # Unlike a nice thread, an idle one leaves the CPU as soon as another wakes.
            os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))


def _end_with_session() -> None:
    """Nothing is written to this pipe. It closes when the session's process ends, however that ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    main()
