"""Clients that stall, against a service that is started here on loopback."""

import socket
import threading
import time
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import httpx
import pytest

from geomarket.services import app, connections
from geomarket.services.client import HttpTransport
from geomarket.services.runner import listen, serving
from tests.cli.people import wait_for

POST = b"POST /v1/answer HTTP/1.1\r\nhost: localhost\r\ncontent-length: %d\r\n\r\n"
STALLS = {
    "nothing": b"",
    "half of its headers": b"GET /health HTTP/1.1\r\nhost: loc",
    "one request": b"GET /health HTTP/1.1\r\nhost: localhost\r\n\r\n",
    "one request and a half": b"GET /health HTTP/1.1\r\nhost: localhost\r\n\r\nGET /hea",
    "half of its body": POST % 1000 + b"half",
    "a body that is refused": POST % 10**9,
}


@pytest.fixture
def service(world):
    issuer, listener = world.default_issuer("ibe"), listen("127.0.0.1", 0)
    address = listener.getsockname()
    uri = f"http://127.0.0.1:{address[1]}"
    record = SimpleNamespace(address=issuer.record.address, name="ibe", uri=uri)
    with serving(app.create_app(issuer, rate=1000), listener), ExitStack() as sockets:

        def connect(sent):
            connection = sockets.enter_context(socket.create_connection(address, 20))
            connection.sendall(sent)
            return connection

        def ask():
            return HttpTransport()(record, "abilities", b"\x01")

        yield SimpleNamespace(issuer=issuer, uri=uri, connect=connect, ask=ask)


def read_to_end(connection):
    """Raises TimeoutError if the service leaves the connection open."""
    size = 0
    with suppress(ConnectionError):
        while piece := connection.recv(2**20):
            size += len(piece)
    return size


def test_p7_connections__that_stall__leave_the_service_to_others(service):
    for sent in [b""] * 70 + [*STALLS.values()] * 20:
        service.connect(sent)

    assert httpx.get(f"{service.uri}/health", trust_env=False).status_code == 200
    assert b"hosting" in service.ask()


def test_p7_connections__that_stall_and_fill_every_place__give_way(service, monkeypatch):
    monkeypatch.setattr(connections, "MAX_CONNECTIONS", 5)
    monkeypatch.setattr(connections, "PATIENCE_S", 600)
    monkeypatch.setattr(connections, "_LOOKS", 6000)
    for _ in range(20):
        service.connect(b"")

    assert b"hosting" in service.ask()


def test_connections__all_being_answered__turn_the_next_away_for_now(service, monkeypatch):
    monkeypatch.setattr(connections, "MAX_CONNECTIONS", 2)
    begun, go_on = threading.Semaphore(0), threading.Event()
    monkeypatch.setattr(
        service.issuer, "handle", lambda *_: begun.release() or (go_on.wait(20) and b"done")
    )
    busy = [service.connect(POST % 0) for _ in range(2)]
    assert all(begun.acquire(timeout=20) for _ in busy)

    status = httpx.get(f"{service.uri}/health", trust_env=False).status_code
    go_on.set()

    assert status == 503
    assert all(each.recv(100).startswith(b"HTTP/1.1 200") for each in busy)


def test_connection__that_stalls_at_any_point__is_closed(service, monkeypatch):
    monkeypatch.setattr(connections, "PATIENCE_S", 0.3)

    stalled = {name: service.connect(sent) for name, sent in STALLS.items()}

    answered = {name for name, connection in stalled.items() if read_to_end(connection)}
    assert answered == {"one request", "one request and a half", "a body that is refused"}


@pytest.mark.parametrize("start", [b"GET /health HTTP/1.1\r\nx: ", POST % 10**6])
def test_connection__that_trickles__is_closed(service, monkeypatch, start):
    monkeypatch.setattr(connections, "PATIENCE_S", 0.3)
    connection = service.connect(start)

    with pytest.raises(ConnectionError):
        wait_for(lambda: connection.sendall(b"x"), 20)


def test_connection__that_never_reads_its_reply__is_closed(service, monkeypatch):
    monkeypatch.setattr(connections, "PATIENCE_S", 0.3)
    monkeypatch.setattr(service.issuer, "handle", lambda *_: bytes(30 * 10**6))
    ended, end = threading.Event(), connections.Connection._end
    monkeypatch.setattr(connections.Connection, "_end", lambda self: end(self) or ended.set())

    connection = service.connect(POST % 0)

    assert ended.wait(20)
    assert read_to_end(connection) < 30 * 10**6


def test_request__slow_to_arrive_and_to_answer__is_not_cut_off(service, monkeypatch):
    monkeypatch.setattr(connections, "PATIENCE_S", 0.5)
    monkeypatch.setattr(service.issuer, "handle", lambda *_: time.sleep(1) or b"done")

    connection = service.connect(POST % 50_000)
    for _ in range(50):
        time.sleep(0.02)
        connection.sendall(bytes(1000))

    assert connection.recv(100).startswith(b"HTTP/1.1 200")


def test_bodies__over_the_memory_for_all__leave_room_for_small_ones(service, monkeypatch):
    monkeypatch.setattr(app, "MAX_HELD", 3_000_000)

    def status(size):
        url = f"{service.uri}/v1/answer"
        return httpx.post(url, content=bytes(size), trust_env=False, verify=False).status_code

    assert [status(2_000_000), status(2_000_000)] == [400, 400]
    assert [status(4_000_000), status(2_000_000)] == [503, 400]
    monkeypatch.setattr(app, "MAX_HELD", 0)
    assert status(1000) == 400
