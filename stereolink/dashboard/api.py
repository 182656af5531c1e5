"""The page's files, and the requests that read and steer the session. `docs/dashboard.md` specifies them."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from aiohttp import web

from stereolink.dashboard.connections import Connections
from stereolink.dashboard.guard import read_object, read_texts
from stereolink.dashboard.protocol import STARTING
from stereolink.dashboard.refusal import RefusedError
from stereolink.dashboard.remote import Remote

_STATIC = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".svg": "image/svg+xml",
    ".png": "image/png",
    ".ico": "image/x-icon",
}


def page_routes() -> list[web.RouteDef]:
    """A route for each file, so that no request's path ever reaches the file system."""

    def route(url: str, path: Path) -> web.RouteDef:
        body, kind = path.read_bytes(), _TYPES.get(path.suffix, "text/plain; charset=utf-8")

        async def get(_: web.Request) -> web.Response:
            return web.Response(body=body, headers={"Content-Type": kind})

        return web.get(url, get)

    files = {path.relative_to(_STATIC).as_posix(): path for path in _STATIC.rglob("*") if path.is_file()}
    routes = [route(f"/static/{name}", path) for name, path in files.items()]
    return routes + [route("/", path) for name, path in files.items() if name == "index.html"]


class Api:
    def __init__(
        self, session: Remote, connections: Connections, camera: Callable[[], dict[str, Any] | None]
    ) -> None:
        self._session, self._connections, self._camera = session, connections, camera

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/stats", self._stats),
            web.get("/api/link", self._link),
            web.put("/api/link", self._put_link),
            web.get("/api/controls", self._controls),
            web.put("/api/controls", self._put_controls),
        ]

    async def _stats(self, _: web.Request) -> web.Response:
        return web.json_response(await self._session.stats() | {"camera": self._camera()})

    async def _link(self, _: web.Request) -> web.Response:
        stats = await self._session.stats()
        if "link" in (values := stats["controls"]["values"]):
            return web.json_response({"link": values["link"]})
        if stats["command"] == "run":
            raise RefusedError(409, STARTING)
        raise RefusedError(404, "a receiver has no link; ask the relay")

    async def _put_link(self, request: web.Request) -> web.Response:
        [link] = await read_texts(request, "link")
        state = await self._change(request, {"link": link})
        return web.json_response({"link": state["values"]["link"]})

    async def _controls(self, _: web.Request) -> web.Response:
        return web.json_response((await self._session.stats())["controls"])

    async def _put_controls(self, request: web.Request) -> web.Response:
        return web.json_response(await self._change(request, await read_object(request)))

    async def _change(self, request: web.Request, options: Mapping[str, object]) -> dict[str, Any]:
        with self._connections.excused(request.transport):  # A code's first use may have to compile it.
            return await self._session.change(options)
