"""An issuer's HTTP routes. Locations travel only in bodies, and no body is logged."""

import asyncio
import time
from collections import OrderedDict
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse
from starlette.requests import ClientDisconnect

from geomarket.chain.units import show_address
from geomarket.errors import ChainError, GeomarketError, StoreError
from geomarket.party.issuer_links import Refusal, RefusalError
from geomarket.roles.issuer.issuer import Issuer
from geomarket.search.interfaces import SMALL_REQUEST
from geomarket.services import gateway
from geomarket.services.monitor import Monitor

_BINARY = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
_ROUTES = {
    "abilities": (1024, "What this issuer can do beyond selling searches"),
    "quote": (1024, "The fee for an area"),
    "token": (1024, "Pay for an area, and get its receipt"),
    "answer": (64 * 1024 * 1024, "One round of a search that is paid for"),
    "standing": (2048, "The indexing fee, the room under the cap, and what is indexed"),
    "index": (512 * 1024, "Hand over the geo-tags of committed batches"),
    "squares": (512 * 1024, "Hand over the squares and card keys of committed batches"),
    "keys": (256 * 1024, "The card keys of what a paid search has found"),
    "levels": (1024, "The number of objects on sale at each precision"),
    "hosting": (4096, "The hosting fee, the room under the quota, and what is kept"),
    "reserve": (1024, "Set room aside for a sale that is about to be committed"),
    "host": (6 * 1024 * 1024, "Hand over manifests, and name the objects to keep"),
    "upload": (6 * 1024 * 1024, "Hand over blocks, and learn which are still missing"),
    "reasons": (2048, "Why some of the sender's objects were taken down"),
    "takedowns": (1024, "Which objects are taken down"),
    "refused": (128 * 1024, "Which of some owners are refused"),
    "pack": (64 * 1024, "Many blocks at once"),
    "kept": (64 * 1024, "Which objects of some batches are kept"),
    "deal": (1024 * 1024, "Hand over the couriers' parcels of some batches"),
    "dealt": (128 * 1024, "For which objects of some batches there are parcels"),
    "parcels": (1024, "The couriers' parcels of some batches"),
    "board": (1024, "All open requests"),
    "posting": (1024, "The fee for a request, and the sender's own under one handle"),
    "post": (8192, "Pay for a request, and put it on the board"),
    "unpost": (1024, "Withdraw a request"),
}
"""The largest request in bytes, and a summary."""

RATE = 20
"""Requests a second from one address, after a burst of ten seconds' worth."""

BODY_S = 120.0
"""How long a request's body may take to arrive."""

MAX_HELD = 512 * 1024 * 1024
"""The bytes of all bodies in memory, beyond which only small requests are read."""


class RateLimit:
    """Counts each client's requests, and turns away those that come too fast."""

    def __init__(self, rate: float, clients: int = 10_000) -> None:
        self._rate = rate
        self._clients = clients
        self._debts: OrderedDict[str, float] = OrderedDict()

    def admits(self, client: str) -> bool:
        now = time.monotonic()
        paid_off = max(now, self._debts.pop(client, now))
        admitted = paid_off - now < 10
        self._debts[client] = paid_off + 1 / self._rate if admitted else paid_off
        if len(self._debts) > self._clients:
            self._debts.popitem(last=False)
        return admitted


def create_app(issuer: Issuer, rate: float = RATE, monitor: Monitor | None = None) -> FastAPI:
    app = FastAPI(
        title=f"geomarket issuer {issuer.record.name}",
        version="1",
        description="Requests are binary. docs/protocol.md gives their layouts.",
        docs_url=None,  # these pages load scripts from other hosts
        redoc_url=None,
        redirect_slashes=False,
    )
    limit, bodies = RateLimit(rate), _Bodies()

    @app.get("/health", summary="Which issuer this is, and whether it is well")
    async def health(request: Request) -> Response:
        record, address = issuer.record, show_address(issuer.record.address)
        said: dict[str, object] = {"address": address, "name": record.name, "scheme": record.scheme}
        problems = monitor.problems if monitor else []
        if monitor:
            said |= {"well": not problems, "problems": problems}
        # Clients use no issuer whose /health is not 200, and an unwell one may still be of use.
        return JSONResponse(said, 503 if problems and "strict" in request.query_params else 200)

    def read_block(address: bytes) -> bytes | None:
        return issuer.host.read([address])[0]

    @app.get("/ipfs/{cid:path}", summary="One block, as a trustless IPFS gateway gives it")
    @app.api_route("/ipfs/{cid:path}", methods=["HEAD", "OPTIONS"], include_in_schema=False)
    async def block(cid: str, request: Request) -> Response:
        if request.method == "OPTIONS":
            reply = Response(status_code=204)
        elif not limit.admits(_client(request)):
            reply = _too_many()
        else:
            try:
                reply = await run_in_threadpool(gateway.answer, request, cid, read_block)
            except StoreError:
                reply = _unavailable()
        reply.headers.update(gateway.CORS)
        return reply

    for route in [*issuer.routes, *issuer.open_routes]:
        app.add_api_route(
            f"/v1/{route}",
            _endpoint(issuer, route, limit, bodies),
            methods=["POST"],
            operation_id=route,
            summary=_ROUTES[route][1],
            response_class=Response,
            responses={200: {"content": _BINARY}},
            openapi_extra={"requestBody": {"required": True, "content": _BINARY}},
        )
    return app


class _Bodies:
    """Reads the bodies of requests, and bounds the memory that they take together."""

    def __init__(self) -> None:
        self._held = 0

    @asynccontextmanager
    async def read(self, request: Request, limit: int) -> AsyncIterator[bytes | Response]:
        """Gives the body, or the refusal of it. A body that breaks off is empty."""
        body = bytearray()
        try:
            yield await self._read_into(body, request, limit)
        finally:
            self._held -= len(body)

    async def _read_into(self, body: bytearray, request: Request, limit: int) -> bytes | Response:
        too_large = f"the request is over the limit of {limit} bytes"
        if int(request.headers.get("content-length", 0)) > limit:
            return _refusal(413, Refusal.TOO_LARGE, too_large)
        try:
            async with asyncio.timeout(BODY_S):
                async for piece in request.stream():
                    body += piece
                    self._held += len(piece)
                    if len(body) > limit:
                        return _refusal(413, Refusal.TOO_LARGE, too_large)
                    if len(body) > SMALL_REQUEST and self._held > MAX_HELD:
                        reason = "this issuer is busy: try again later"
                        return _refusal(503, Refusal.UNAVAILABLE, reason)
        except (ClientDisconnect, TimeoutError):
            return b""
        return bytes(body)


def _endpoint(
    issuer: Issuer, route: str, limit: RateLimit, bodies: _Bodies
) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        if not limit.admits(_client(request)):
            return _too_many()
        try:
            async with bodies.read(request, _ROUTES[route][0]) as body:
                if isinstance(body, Response):
                    return body
                reply = await run_in_threadpool(issuer.handle, route, body)
        except (ChainError, StoreError):
            return _unavailable()
        except GeomarketError as error:
            code = error.code if isinstance(error, RefusalError) else Refusal.BAD_REQUEST
            return _refusal(400, code, error.cause)
        return Response(reply, media_type="application/octet-stream")

    return endpoint


def _client(request: Request) -> str:
    return request.client.host if request.client else ""


def _too_many() -> Response:
    return _refusal(429, Refusal.TOO_FAST, "too many requests: wait a moment")


def _unavailable() -> Response:
    # The error's own message would name the issuer's node.
    reason = "this issuer cannot read from its chain or store: try again later"
    return _refusal(503, Refusal.UNAVAILABLE, reason)


def _refusal(status: int, code: str, reason: str) -> Response:
    # Released clients go by the sentences, so those in `legacy/issuers.py` must stay as they are.
    headers = {"retry-after": "1"} if status in (429, 503) else {}
    return JSONResponse({"error": reason, "code": code}, status, headers)
