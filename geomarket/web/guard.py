"""Lets in only requests from the page itself, and tells the browser to trust nothing else.

The secret is the first part of every path. A cookie would reach every other port of this host.
"""

import hmac

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

TILE_SERVER = "https://tile.openstreetmap.org"

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    f"img-src 'self' data: {TILE_SERVER}; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'"
)
_HEADERS = {
    "content-security-policy": _POLICY,
    "referrer-policy": "no-referrer",
    "x-content-type-options": "nosniff",
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
}


class Guard:
    """The middleware that checks each request's host, origin and secret."""

    def __init__(self, app: ASGIApp, secret: str, port: int) -> None:
        self._app = app
        self._secret = secret
        # A browser leaves out the default port.
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
        elif scope["type"] != "http":
            await send({"type": "websocket.close"})
        elif objection := self._objection(scope):
            await PlainTextResponse(objection, 403)(scope, receive, send_guarded)
        else:
            path = scope["path"].removeprefix(f"/{self._secret}")
            await self._app({**scope, "path": path}, receive, send_guarded)

    def _objection(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        host, origin = headers.get("host"), headers.get("origin")
        if host not in self._hosts:
            return "This host name is refused: open the address that `geomarket ui` printed."
        if origin != f"http://{host}" and (origin or scope["method"] not in ("GET", "HEAD")):
            return "Requests from other pages are refused."
        wanted = f"/{self._secret}/".encode()
        if not hmac.compare_digest(scope["path"].encode(errors="replace")[: len(wanted)], wanted):
            return (
                "The secret is missing or old: open the whole address that `geomarket ui` printed."
            )
        return None
