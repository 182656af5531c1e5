"""The requests that carry video. A relay's server does without this module, and so without its libraries."""

import socket
from multiprocessing.connection import Connection
from typing import Any

import cv2
from aiohttp import web

from common.errors import InputError, suggest
from stereolink.dashboard.camera import Camera
from stereolink.dashboard.guard import read_texts
from stereolink.dashboard.pictures import Pictures
from stereolink.dashboard.previews import Previews
from stereolink.dashboard.protocol import Setup
from stereolink.dashboard.refusal import RefusedError
from stereolink.dashboard.remote import Remote


class VideoApi:
    def __init__(self, setup: Setup, session: Remote) -> None:
        assert setup.memory_fd is not None
        cv2.setNumThreads(0)
        self._session, self._wanted = session, setup.camera
        self._pictures = Pictures(setup.memory_fd, socket.socket(fileno=setup.bell_fd))
        self._previews = Previews(self._pictures)
        self._camera = None if setup.camera_fd is None else Camera(Connection(setup.camera_fd))

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/api/preview", self._add_preview),
            web.put("/api/preview/{id}", self._change_preview),
            web.delete("/api/preview/{id}", self._remove_preview),
            web.get("/api/picture", self._picture),
            web.post("/api/camera", self._connect_camera),
        ]

    def camera_state(self) -> dict[str, Any] | None:
        if self._camera is None or self._wanted is None:
            return None
        return self._wanted._asdict() | {"connected": self._camera.connected}

    async def _add_preview(self, request: web.Request) -> web.Response:
        sdp, kind, mode = await read_texts(request, "sdp", "type", "mode")
        name, answer = await self._previews.add(_offer(sdp, kind), await self._mode(mode), *_ends(request))
        return web.json_response({"sdp": answer, "type": "answer", "id": name})

    async def _change_preview(self, request: web.Request) -> web.Response:
        [mode] = await read_texts(request, "mode")
        self._previews.set_mode(request.match_info["id"], await self._mode(mode))
        return web.json_response({"mode": mode})

    async def _remove_preview(self, request: web.Request) -> web.Response:
        await self._previews.remove(request.match_info["id"])
        return web.json_response({})

    async def _picture(self, request: web.Request) -> web.Response:
        picture = await self._pictures.jpeg(await self._mode(request.query.get("mode")))
        return (
            web.Response(status=204)
            if picture is None
            else web.Response(body=picture, content_type="image/jpeg")
        )

    async def _connect_camera(self, request: web.Request) -> web.Response:
        if self._camera is None:
            raise RefusedError(409, "this session takes no camera; start one with: run browser --serve PORT")
        offer = _offer(*await read_texts(request, "sdp", "type"))
        return web.json_response(
            {"sdp": await self._camera.connect(offer, *_ends(request)), "type": "answer"}
        )

    async def _mode(self, mode: str | None) -> str:
        modes = await self._session.modes()
        if mode is not None and mode not in modes:
            raise InputError(f"mode: this session cannot show {mode[:40]!r}; {suggest(mode[:40], modes)}")
        return mode or modes[0]


def _offer(sdp: str, kind: str) -> str:
    if kind != "offer":
        raise InputError("type: the page offers and the server answers; give 'offer'")
    return sdp


def _ends(request: web.Request) -> tuple[str, str]:
    """The address that the request came in on, and the one that it came from."""
    ends = [request.get_extra_info(name) for name in ("sockname", "peername")]
    if None in ends:
        raise RefusedError(400, "the connection has closed")
    return ends[0][0], ends[1][0]
