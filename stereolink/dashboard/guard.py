"""Who may ask, and what a request may look like."""

import hmac
import json
import re
import socket
from collections.abc import Collection
from ipaddress import ip_address
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from common.errors import InputError
from stereolink.dashboard.refusal import RefusedError

MAX_BODY_BYTES = 64 << 10
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]{1,5})?")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' blob:; object-src 'none'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Server": "stereolink",
}


def guard(token: str | None, host_name: str) -> Middleware:
    """There is no token exactly if the server listens on loopback alone."""
    names = {"localhost", host_name.lower()}
    if token is not None:
        machine = socket.gethostname().lower()
        names |= {machine, f"{machine}.local"}

    @web.middleware
    async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            _check_host(request, names, loopback=token is None)
            _check_origin(request)
            if token is not None and _is_api(request):
                _check_token(request, token)
            response = await handler(request)
        except RefusedError as error:
            response = _error(error.status, str(error))
        except InputError as error:
            response = _error(400, str(error))
        except web.HTTPClientError as error:
            response = _error(error.status, error.reason.lower())
            if "Allow" in error.headers:
                response.headers["Allow"] = error.headers["Allow"]
        response.headers.update(_HEADERS)
        return response

    return guarded


def _is_api(request: web.Request) -> bool:
    """By the route that was found, so that no spelling of a path can get past."""
    resource = request.match_info.route.resource
    return (request.path if resource is None else resource.canonical).startswith("/api/")


def _error(status: int, message: str) -> web.Response:
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    return web.json_response({"error": " ".join(message.splitlines())[:1000]}, status=status, headers=headers)


def _check_host(request: web.Request, names: Collection[str], loopback: bool) -> None:
    """A site can point its own name at this machine, but not an address. The port is free, for tunnels."""
    if match := _HOST.fullmatch(request.headers.get("Host", "").lower()):
        host = match[1] or match[2]
        try:
            known = ip_address(host).is_loopback or not loopback
        except ValueError:
            known = host in names
        if known:
            return
    raise RefusedError(403, "this Host is not the dashboard's; use the address that was printed")


def _check_origin(request: web.Request) -> None:
    """Browsers leave Origin out of some requests, such as an image's, but still say whose they are."""
    own = f"http://{request.headers['Host']}".lower()
    foreign = _is_api(request) and request.headers.get("Sec-Fetch-Site", "none") not in (
        "none",
        "same-origin",
    )
    if foreign or request.headers.get("Origin", own).lower() != own:
        raise RefusedError(403, "requests from another origin are refused; use the dashboard's own page")


def _check_token(request: web.Request, token: str) -> None:
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not hmac.compare_digest(given.encode(errors="replace"), token.encode()):
        raise RefusedError(401, "the token is missing or wrong; use the whole address that was printed")


async def read_object(request: web.Request) -> dict[str, Any]:
    """Of texts and numbers. No form can send this type, and another origin's script must ask before it does."""
    if request.content_type != "application/json":
        raise RefusedError(415, "the body must be JSON; send Content-Type: application/json")
    try:
        body = json.loads(await request.read())
        json.dumps(body, ensure_ascii=False, allow_nan=False).encode()  # A log could hold no lone surrogate.
    except web.HTTPRequestEntityTooLarge:
        raise RefusedError(413, f"a body may have at most {MAX_BODY_BYTES} bytes") from None
    except (ValueError, RecursionError, ConnectionError, web.RequestPayloadError):
        raise InputError("the body is not valid JSON") from None
    if not isinstance(body, dict) or any(type(value) not in (str, int, float) for value in body.values()):
        raise InputError('the body must be an object of texts and numbers, like {"link": "loss 5%"}')
    return body


async def read_texts(request: web.Request, *names: str) -> list[str]:
    body = await read_object(request)
    if body.keys() != {*names} or not all(isinstance(value, str) for value in body.values()):
        raise InputError(f"the body must give {', '.join(names)} as text, and nothing else")
    return [body[name] for name in names]
