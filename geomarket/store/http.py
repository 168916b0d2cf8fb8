"""What the clients of the store, the chain and the issuers share."""

import http.client
import ipaddress
import time
import weakref
from contextlib import ExitStack

import httpx

from geomarket.errors import InputError

_CONNECT_S = 10


def parse_url(url: str) -> httpx.URL:
    try:
        parsed = httpx.URL(url)
        usable = (
            parsed.scheme in ("http", "https") and parsed.host and 0 <= (parsed.port or 0) < 65536
        )
    except (httpx.InvalidURL, UnicodeError):
        usable = False
    if not usable:
        raise InputError(f"{url[:100]!r} is not an http:// or https:// address")
    return parsed


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def shown_url(url: str) -> str:
    """Without user, path and query, where providers put their API keys."""
    parsed = parse_url(url)
    return f"{parsed.scheme}://{parsed.netloc.decode()}"


def client_for(url: str, *, timeout: float) -> httpx.Client:
    """It follows no redirect, asks for no compression, and sends nothing local through a proxy."""
    parsed = parse_url(url)
    return httpx.Client(
        timeout=httpx.Timeout(timeout, connect=_CONNECT_S),
        headers={"accept-encoding": "identity"},
        trust_env=not is_loopback(parsed.host),
        verify=parsed.scheme == "https",  # loading certificates is slow, and of no use to http://
    )


class Poster:
    """Posts to a party's own node. Nothing is retried but a connection that was already closed."""

    def __init__(self, url: str, *, timeout: float) -> None:
        self._url = parse_url(url)
        self._timeout = timeout
        self._idle: list[http.client.HTTPConnection] = []
        weakref.finalize(self, _close_all, self._idle)
        # On loopback the client's own time is most of a request's, and httpx takes five times more.
        simple = self._url.scheme == "http" and is_loopback(self._url.host) and "@" not in url
        self._client = None if simple else client_for(url, timeout=timeout)

    def post(
        self, path: str, body: bytes, media_type: str, limit: int, timeout: float | None = None
    ) -> tuple[int, bytes | None]:
        """Status and body, or None for one over the limit. Raises OSError if there is no answer."""
        headers, timeout = {"content-type": media_type}, timeout or self._timeout
        try:
            if self._client is None:
                return self._post_directly(path, body, headers, limit, timeout)
            url = str(self._url).rstrip("/") + path if path else self._url
            times = httpx.Timeout(timeout, connect=min(timeout, _CONNECT_S))
            with self._client.stream(
                "POST", url, content=body, headers=headers, timeout=times
            ) as reply:
                return reply.status_code, read_bounded(reply, limit)
        except httpx.ConnectError:
            raise ConnectionRefusedError from None
        except httpx.TimeoutException:
            raise TimeoutError from None
        except (httpx.HTTPError, http.client.HTTPException) as error:
            raise ConnectionError(type(error).__name__) from None

    def _post_directly(
        self, path: str, body: bytes, headers: dict[str, str], limit: int, timeout: float
    ) -> tuple[int, bytes | None]:
        base = self._url.raw_path.decode()
        target = base.rstrip("/") + path if path else base
        while True:
            try:
                connection, reused = self._idle.pop(), True
            except IndexError:
                connection = http.client.HTTPConnection(self._url.host, self._url.port)
                reused = False
            connection.timeout = timeout
            if connection.sock:
                connection.sock.settimeout(timeout)
            with ExitStack() as closing:
                closing.callback(connection.close)
                try:
                    connection.request("POST", target, body, headers)
                    reply = connection.getresponse()
                except ConnectionError:
                    if reused:
                        continue
                    raise
                data = reply.read(limit + 1)
                if reply.isclosed():
                    closing.pop_all()
                    self._idle.append(connection)
                return reply.status, data if len(data) <= limit else None


def _close_all(connections: list[http.client.HTTPConnection]) -> None:
    for connection in connections:
        connection.close()


def read_bounded(reply: httpx.Response, limit: int, seconds: float = 120) -> bytes | None:
    """The body as it was sent, or None if it is too long or trickles for too long."""
    body, deadline = bytearray(), time.monotonic() + seconds
    for piece in reply.iter_raw():
        body += piece
        if len(body) > limit or time.monotonic() > deadline:
            return None
    return bytes(body)
