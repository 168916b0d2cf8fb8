"""An issuer's HTTP routes. Locations travel only in bodies, and no body is logged."""

import asyncio
import time
from collections import OrderedDict
from collections.abc import Awaitable, Callable

from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse
from starlette.requests import ClientDisconnect

from geomarket.chain.units import show_address
from geomarket.errors import ChainError, GeomarketError, StoreError
from geomarket.party.issuer_links import Refusal, RefusalError
from geomarket.roles.issuer.issuer import Issuer
from geomarket.store.kubo import address_in

_RAW_BLOCK = "application/vnd.ipld.raw"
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
    "pack": (64 * 1024, "Many blocks at once"),
    "kept": (64 * 1024, "Which objects of some batches are kept"),
}
"""The largest request in bytes, and a summary."""

RATE = 20
"""Requests a second from one address, after a burst of ten seconds' worth."""

BODY_S = 120.0
"""How long a request's body may take to arrive."""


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


def create_app(issuer: Issuer, rate: float = RATE) -> FastAPI:
    app = FastAPI(
        title=f"geomarket issuer {issuer.record.name}",
        version="1",
        description="Requests are binary. docs/protocol.md gives their layouts.",
        docs_url=None,  # these pages load scripts from other hosts
        redoc_url=None,
        redirect_slashes=False,
    )
    limit = RateLimit(rate)

    @app.get("/health", summary="Which issuer this is")
    async def health() -> dict[str, str]:
        record, address = issuer.record, show_address(issuer.record.address)
        return {"address": address, "name": record.name, "scheme": record.scheme}

    @app.get("/ipfs/{cid}", summary="One block, as a trustless IPFS gateway gives it")
    async def block(cid: str, request: Request) -> Response:
        if not limit.admits(_client(request)):
            return _too_many()
        wanted = request.query_params.get("format") or request.headers.get("accept", "")
        if wanted != "raw" and _RAW_BLOCK not in wanted:
            return _refusal(400, Refusal.BAD_REQUEST, "only raw blocks are served: add ?format=raw")
        address = address_in(cid)
        try:
            [data] = await run_in_threadpool(issuer.host.read, [address]) if address else [None]
        except StoreError:
            return _unavailable()
        if data is None:
            return _refusal(404, Refusal.NO_SUCH_BLOCK, "this issuer does not keep that block")
        headers = {
            "cache-control": "public, max-age=29030400, immutable",
            "content-disposition": f'attachment; filename="{cid}.bin"',
            "etag": f'"{cid}.raw"',
            "x-content-type-options": "nosniff",
        }
        return Response(data, media_type=_RAW_BLOCK, headers=headers)

    for route in [*issuer.routes, *issuer.open_routes]:
        app.add_api_route(
            f"/v1/{route}",
            _endpoint(issuer, route, limit),
            methods=["POST"],
            operation_id=route,
            summary=_ROUTES[route][1],
            response_class=Response,
            responses={200: {"content": _BINARY}},
            openapi_extra={"requestBody": {"required": True, "content": _BINARY}},
        )
    return app


async def read_body(request: Request, limit: int) -> bytes | None:
    """None if it is over the limit, whether or not it says its length. Empty if it breaks off."""
    if int(request.headers.get("content-length", 0)) > limit:
        return None
    body = bytearray()
    try:
        async with asyncio.timeout(BODY_S):
            async for piece in request.stream():
                body += piece
                if len(body) > limit:
                    return None
    except (ClientDisconnect, TimeoutError):
        return b""
    return bytes(body)


def _endpoint(
    issuer: Issuer, route: str, limit: RateLimit
) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        if not limit.admits(_client(request)):
            return _too_many()
        body = await read_body(request, _ROUTES[route][0])
        if body is None:
            reason = f"the request is over the limit of {_ROUTES[route][0]} bytes"
            return _refusal(413, Refusal.TOO_LARGE, reason)
        try:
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
    return JSONResponse({"error": reason, "code": code}, status)
