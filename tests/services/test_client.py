"""The client against servers that misbehave, all of them started here on loopback."""

import gzip
import json
import os
import socket
import threading
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from geomarket.chain.units import show_address
from geomarket.errors import IssuerError
from geomarket.legacy.issuers import with_older_issuers
from geomarket.party.issuer_links import UnreachableError
from geomarket.services import client
from geomarket.services.client import HttpTransport

ADDRESS = bytes(range(20))
HEALTHY = 200, {}, json.dumps({"address": show_address(ADDRESS)}).encode()


class Handler(BaseHTTPRequestHandler):
    def answer(self):
        self.rfile.read(int(self.headers.get("content-length", 0)))
        self.server.seen.append(self.command)
        replies = self.server.replies
        status, headers, body = replies.pop(0) if replies[1:] else replies[0]
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        with suppress(ConnectionError):
            self.wfile.writelines([body] if isinstance(body, bytes) else body)

    do_GET = do_POST = answer

    def log_message(self, *_):
        pass


@pytest.fixture
def serve():
    """Starts a server that gives these replies in turn, and the last one for ever."""
    with ExitStack() as stack:

        def start(*replies):
            server = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
            server.replies, server.seen = list(replies), []
            server.url = f"http://127.0.0.1:{server.server_port}"
            threading.Thread(target=server.serve_forever, args=(0.01,)).start()
            stack.callback(server.shutdown)
            return server

        yield start


@pytest.fixture
def lookups(monkeypatch):
    """The hosts that were asked for. Each stands for loopback, so nothing leaves this machine."""
    hosts, resolve = [], socket.getaddrinfo

    def to_loopback(host, *rest):
        hosts.append(host)
        return resolve("127.0.0.1", *rest)

    monkeypatch.setattr(socket, "getaddrinfo", to_loopback)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    return hosts


def ask(uri, **options):
    issuer = SimpleNamespace(address=ADDRESS, name="stranger", uri=uri)
    return HttpTransport(**options)(issuer, "quote", b"my area")


@pytest.mark.parametrize("host", ["issuer.invalid", "192.0.2.1", "localhost.invalid"])
def test_plain_http__to_another_host__needs_the_users_consent(serve, lookups, host):
    server = serve(HEALTHY, (200, {}, b"reply"))
    uri = f"http://{host}:{server.server_port}"
    lookups.clear()

    with pytest.raises(IssuerError, match="give `allow_http`"):
        ask(uri)

    assert (lookups, server.seen) == ([], [])
    assert ask(uri, allow_http=True) == b"reply"
    assert set(lookups) == {host}


@pytest.mark.parametrize(
    "form", ["ftp://{}", "http://me@{}", "http://{}/?a=", "http://{}/#", "http://{}/\0", "{}"]
)
def test_uri__of_an_odd_form__is_refused_unasked(serve, form):
    server = serve(HEALTHY)

    with pytest.raises(IssuerError, match="cannot be used"):
        ask(form.format(server.url.removeprefix("http://")))

    assert server.seen == []


@pytest.mark.parametrize("first", [[], [HEALTHY]])
@pytest.mark.parametrize("status", [302, 307])
def test_redirect__is_not_followed(serve, first, status):
    target = serve(HEALTHY)
    server = serve(*first, (status, {"location": target.url}, b""))

    with pytest.raises(IssuerError, match=f"HTTP {status}"):
        ask(server.url)

    assert target.seen == []


@pytest.mark.parametrize(
    "health", [(404, {}, b""), (200, {}, b"[" * 4000), (200, {}, b'{"address": "0x00"}')]
)
def test_service__that_is_not_the_issuer__is_posted_nothing(serve, health):
    server = serve(health)

    with pytest.raises(IssuerError, match="is not what answers"):
        ask(server.url)

    assert server.seen == ["GET"]


@pytest.mark.parametrize("first", [[], [HEALTHY]])
def test_reply__without_end__is_cut_off(serve, first):
    server = serve(*first, (200, {}, iter(lambda: bytes(2**20), None)))

    with pytest.raises(IssuerError, match="too long"):
        ask(server.url)


def test_reply__compressed__is_not_inflated(serve):
    packed = gzip.compress(bytes(10**6))

    assert ask(serve(HEALTHY, (200, {"content-encoding": "gzip"}, packed)).url) == packed


def test_refusal__with_a_long_reason__is_shortened(serve):
    server = serve(HEALTHY, (400, {}, json.dumps({"error": "x" * 3000}).encode()))

    with pytest.raises(IssuerError, match=r"^stranger refused, saying: x{300}$"):
        ask(server.url)


@pytest.mark.parametrize(
    ("said", "code"),
    [
        ({"error": "the fee channel is closing or closed: fund it again"}, "channel_closed"),
        ({"error": "the voucher is for more than the fee channel holds"}, "channel_underfunded"),
        ({"error": "batch 00 is not confirmed as yours and as meant"}, "batch_unconfirmed"),
        ({"error": "closing or closed", "code": "of_a_later_version"}, "of_a_later_version"),
        ({"error": "autre chose", "code": "channel_closed"}, "channel_closed"),
        ({"error": "no"}, ""),
    ],
)
def test_refusal__has_its_own_code_or_that_of_a_released_sentence(serve, said, code):
    server = serve(HEALTHY, (400, {}, json.dumps(said).encode()))
    issuer = SimpleNamespace(address=ADDRESS, name="stranger", uri=server.url)

    with pytest.raises(IssuerError) as refused:
        with_older_issuers(HttpTransport())(issuer, "token", b"")

    assert refused.value.code == code


def test_busy_issuer__is_asked_again_but_not_for_ever(serve, monkeypatch):
    monkeypatch.setattr(client, "_BUSY_WAITS", (0, 0, 0))
    busy = 429, {}, b""

    assert ask(serve(HEALTHY, busy, busy, (200, {}, b"reply")).url) == b"reply"
    with pytest.raises(IssuerError, match="HTTP 429"):
        ask(serve(HEALTHY, busy).url)


def test_p7_issuer__that_trickles_its_headers__is_given_up_on(monkeypatch):
    monkeypatch.setitem(client._SECONDS, "health", 0.3)
    done = threading.Event()

    def trickle(listener):
        with listener.accept()[0] as connection:
            while not done.wait(0.05):
                connection.sendall(b"HTTP/1.1 102 Processing\r\n\r\n")

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=trickle, args=(listener,), daemon=True).start()
        with pytest.raises(IssuerError, match=r"did not answer within 0\.3 s"):
            ask(f"http://127.0.0.1:{listener.getsockname()[1]}")
        done.set()


@pytest.mark.parametrize("status", [429, 503])
def test_busy_issuer__at_health_or_later__is_asked_again(serve, monkeypatch, status):
    monkeypatch.setattr(client, "_BUSY_WAITS", (0, 0, 0))
    busy = status, {}, b"Service Unavailable"

    assert ask(serve(busy, busy, HEALTHY, busy, (200, {}, b"reply")).url) == b"reply"


@pytest.mark.parametrize("first", [[], [HEALTHY]])
@pytest.mark.parametrize(
    ("status", "said"),
    [(503, "is too busy"), (429, "is too busy"), (502, "behind its proxy"), (504, "its proxy")],
)
def test_issuer__busy_or_down_behind_its_proxy__is_said_to_be(
    serve, monkeypatch, first, status, said
):
    monkeypatch.setattr(client, "_BUSY_WAITS", (0, 0))

    with pytest.raises(UnreachableError, match=said):
        ask(serve(*first, (status, {}, b"<html>")).url)
