"""Reaches an issuer at the URI that it put on chain, which is a stranger's text."""

import time

import httpx

from geomarket.cancelling import stop_if_cancelled
from geomarket.chain.records import IssuerRecord
from geomarket.chain.units import show_address
from geomarket.errors import InputError
from geomarket.nesting import parse_json
from geomarket.notices import give
from geomarket.party.issuer_links import (
    PACK_BYTES,
    Refusal,
    RefusalError,
    UnreachableError,
    in_background,
)
from geomarket.search.interfaces import MAX_BLOCK_SIZE
from geomarket.store.http import client_for, is_loopback, parse_url, read_bounded

MAX_REPLY = 64 * 1024 * 1024
_MAX_OTHER_REPLY = PACK_BYTES + 2 * MAX_BLOCK_SIZE
_SECONDS = {"health": 10, "token": 30, "pack": 60, "host": 120, "upload": 120}
_SECONDS |= {"index": 120, "squares": 120, "answer": 120}
_OTHER_SECONDS = 15
_BUSY_WAITS = (0.5, 1, 2, 4, 0)
_BUSY = (429, 503)
_OUTAGES = dict.fromkeys(_BUSY, "is too busy to answer")
_OUTAGES |= dict.fromkeys((502, 504), "does not answer behind its proxy")


def parse_issuer_uri(uri: str) -> httpx.URL:
    url = parse_url(uri)
    if url.userinfo or {"?", "#"} & set(uri):
        raise InputError("an issuer's URI must have no user, query or fragment")
    return url


def is_exposed(url: httpx.URL) -> bool:
    """Whether others on the way could read what is sent there."""
    return url.scheme == "http" and not is_loopback(url.host)


class HttpTransport:
    """Carries a party's requests to issuers over HTTP."""

    def __init__(self, *, allow_http: bool = False) -> None:
        self._allow_http = allow_http
        self._clients: dict[tuple[bytes, str], httpx.Client] = {}

    def __call__(self, issuer: IssuerRecord, route: str, request: bytes) -> bytes:
        try:
            client = self._clients.get((issuer.address, issuer.uri)) or self._connect(issuer)
            status, body = _patiently(client, issuer, f"v1/{route}", request)
        except UnreachableError as error:
            raise error.of(issuer) from None
        finally:
            stop_if_cancelled()
        if status == 413 and "error" not in _json(body):
            cause = f"the proxy of {issuer.name} refuses {len(request):,} bytes (HTTP 413)"
            raise RefusalError(Refusal.TOO_LARGE, f"{cause}: tell its operator, or choose another")
        if status == 404:
            cause = f"{issuer.name} runs a geomarket that has no route {route}"
            raise RefusalError(Refusal.NO_SUCH_ROUTE, cause)
        if status != 200:
            said = _json(body)
            code, reason = str(said.get("code", "")), str(said.get("error", f"HTTP {status}"))
            raise RefusalError(code, f"{issuer.name} refused, saying: {reason[:300]}")
        return body

    def _connect(self, issuer: IssuerRecord) -> httpx.Client:
        try:
            url = parse_issuer_uri(issuer.uri)
        except InputError as error:
            raise UnreachableError(
                f"{issuer.name} cannot be used, as {error}; choose another"
            ) from None
        if is_exposed(url) and not self._allow_http:
            raise UnreachableError(
                f"{issuer.name} uses plain HTTP, which shows your area to anyone on the way",
                give("allow_http", purpose="to accept that"),
            )
        # The URI may name some other service, even a local one. Nothing is posted to such a one.
        client = client_for(issuer.uri, timeout=max(_SECONDS.values()))
        status, body = _patiently(client, issuer, "health", None)
        if status != 200 or _json(body).get("address") != show_address(issuer.address):
            raise UnreachableError(
                f"{issuer.name} is not what answers at its URI (HTTP {status}; "
                "redirects are not followed): try again later, or choose another"
            )
        self._clients[issuer.address, issuer.uri] = client
        return client


def _patiently(
    client: httpx.Client, issuer: IssuerRecord, path: str, request: bytes | None
) -> tuple[int, bytes]:
    """Asks a busy issuer again. No request is charged twice, so any may be repeated."""
    for wait in _BUSY_WAITS:
        status, body = _exchange(client, issuer, path, request)
        if status not in _BUSY:
            break
        time.sleep(wait)
    if status in _OUTAGES and (request is None or "error" not in _json(body)):
        raise UnreachableError(f"{issuer.name} {_OUTAGES[status]} (HTTP {status}): try again later")
    return status, body


def _exchange(
    client: httpx.Client, issuer: IssuerRecord, path: str, request: bytes | None
) -> tuple[int, bytes]:
    """A GET without a request, and a POST with one."""
    stop_if_cancelled()
    url = f"{issuer.uri.rstrip('/')}/{path}"
    route = path.split("/")[-1]
    method, limit = "POST", MAX_REPLY if route == "answer" else _MAX_OTHER_REPLY
    if request is None:
        method, limit = "GET", 4096
    headers = {
        "content-type": "application/octet-stream",
        "content-length": str(len(request or b"")),
    }
    seconds = _SECONDS.get(route, _OTHER_SECONDS)

    def fetch() -> tuple[int, bytes | None]:
        # httpx keeps a request in a cycle of references, but lets go of what an iterator gave.
        content = None if request is None else iter([request])
        with client.stream(method, url, content=content, headers=headers) as reply:
            return reply.status_code, read_bounded(reply, limit, seconds)

    try:
        # httpx times each read alone, so an issuer that trickles its headers would never time out.
        status, body = in_background(fetch).result(seconds)
    except TimeoutError:
        raise UnreachableError(
            f"{issuer.name} is too slow, as it did not answer within {seconds:g} s: "
            "try again later, or choose another issuer"
        ) from None
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        raise UnreachableError(
            f"cannot reach {issuer.name} at {issuer.uri[:100]} ({type(error).__name__}): "
            "try again later"
        ) from None
    if body is None:
        raise UnreachableError(
            f"the reply of {issuer.name} is too long or slow: choose another issuer"
        )
    return status, body


def _json(body: bytes) -> dict[str, object]:
    try:
        content = parse_json(body[:4096])
    except ValueError:
        return {}
    return content if isinstance(content, dict) else {}
