"""Keeping other web sites out of a server that has no password."""

import re
from collections.abc import AsyncIterator

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dtzoo.base.errors import DtzooError

# Any port is let in, because an SSH tunnel may change it.
_LOCAL_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:[0-9]+)?")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class TooLargeError(DtzooError):
    """A request whose body passes its cap."""


class LocalOnly:
    """Middleware that refuses a foreign Host (DNS rebinding) and a foreign Origin (cross-site requests)."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        app = self._app
        if scope["type"] != "lifespan" and not _is_local(Headers(scope=scope)):
            app = JSONResponse({"error": "The studio answers only its own page, at 127.0.0.1."}, 403)
        await app(scope, receive, send_with_headers)


def _is_local(headers: Headers) -> bool:
    host = headers.get("host", "")
    return bool(_LOCAL_HOST.fullmatch(host)) and headers.get("origin") in (None, f"http://{host}")


async def capped_body(request: Request, limit: int, refusal: str) -> AsyncIterator[bytes]:
    """The body in pieces, up to `limit` bytes whatever length it declares."""
    if int(request.headers.get("content-length", 0)) > limit:
        raise TooLargeError(refusal)
    async for piece in request.stream():
        limit -= len(piece)
        if limit < 0:
            raise TooLargeError(refusal)
        yield piece
