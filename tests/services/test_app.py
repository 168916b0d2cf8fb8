"""An issuer's service, over real HTTP on loopback."""

import socket
from contextlib import contextmanager
from dataclasses import replace

import httpx
import pytest

from geomarket.chain.types import Policy
from geomarket.chain.units import show_address
from geomarket.errors import ChainError, InputError
from geomarket.geo.box import Box
from geomarket.geo.grid import Grid
from geomarket.local.simulation import Simulation
from geomarket.market.abilities import IssuerAbility
from geomarket.party.issuer_links import Refusal, RefusalError
from geomarket.roles.issuer.terms import Prices
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.services import app
from geomarket.services.client import HttpTransport
from geomarket.services.runner import listen, serving

ROUTES = {
    "ibe": {"quote", "token", "answer", "hosting", "reserve", "host", "upload", "pack", "kept"}
}
ROUTES["ibe"] |= {"abilities", "takedowns", "reasons", "refused"}
ROUTES["ibe"] |= {"board", "posting", "post", "unpost", "deal", "dealt", "parcels"}
ROUTES["tiles"] = ROUTES["ibe"] | {"standing", "index", "squares", "keys", "levels"}


@pytest.fixture(scope="module")
def issuers(local_chain, tmp_path_factory):
    folder, grid = tmp_path_factory.mktemp("issuers"), Grid.for_region(Box.parse("1,1,2,2"))
    simulation = Simulation(local_chain, str(folder / "blocks"), folder, Policy())
    return {scheme: simulation.issuer(scheme, scheme, grid, Prices()) for scheme in ROUTES}


@contextmanager
def client_of(issuer, **options):
    listener = listen("127.0.0.1", 0)
    url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    with (
        serving(app.create_app(issuer, **options), listener),
        httpx.Client(base_url=url, trust_env=False, verify=False, timeout=60) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client(issuers):
    with client_of(issuers["tiles"]) as client:
        yield client


def status_after(client, head):
    """Of the reply to a request whose body never comes."""
    with socket.create_connection((client.base_url.host, client.base_url.port), 60) as connection:
        connection.sendall(b"POST /v1/quote HTTP/1.1\r\nhost: localhost\r\n" + head + b"\r\n\r\n")
        return int(connection.recv(100).split()[1])


@pytest.mark.parametrize("scheme", ROUTES)
def test_service__health_and_openapi__describe_the_issuer(issuers, scheme):
    with client_of(issuers[scheme]) as client:
        health, paths = client.get("/health").json(), client.get("/openapi.json").json()["paths"]

    address = show_address(issuers[scheme].party.address)
    assert health == {"address": address, "name": scheme, "scheme": scheme}
    assert set(paths) == {"/health", "/ipfs/{cid}", *(f"/v1/{route}" for route in ROUTES[scheme])}


@pytest.mark.parametrize("route", sorted(ROUTES["tiles"]))
@pytest.mark.parametrize("body", [b"", b"\x09", b"\x01" + bytes(200), b"\x01" * 200])
def test_request__malformed__is_refused_with_a_reason(client, route, body):
    reply = client.post(f"/v1/{route}", content=body)

    assert reply.status_code == 400
    assert reply.json()["error"]
    assert reply.json()["code"] in set(Refusal)


def test_abilities__over_http__are_announced_and_a_refusal_keeps_its_code(client, issuers):
    party = issuers["ibe"].party
    record = replace(issuers["tiles"].record, uri=str(client.base_url))
    asking = IssuerClient(party, record, HttpTransport())

    assert all(map(asking.can, IssuerAbility))
    with pytest.raises(RefusalError, match="is not confirmed as yours") as refused:
        asking.upload([bytes(12)], [])
    assert refused.value.code == "batch_unconfirmed"


def test_request__over_the_size_limit__is_refused_however_it_is_sent(client):
    assert client.post("/v1/quote", content=bytes(1024)).status_code == 400
    assert client.post("/v1/quote", content=bytes(1025)).status_code == 413
    assert client.post("/v1/quote", content=iter([bytes(600)] * 2)).status_code == 413
    assert status_after(client, b"content-length: 1000000000") == 413


def test_request__whose_body_stalls__is_given_up(client, monkeypatch):
    monkeypatch.setattr(app, "BODY_S", 0.05)

    assert status_after(client, b"content-length: 10") == 400


def test_requests__over_the_rate__are_refused_for_that_address_only(issuers):
    with client_of(issuers["ibe"], rate=0.001) as client:
        statuses = [client.post("/v1/quote").status_code for _ in range(3)]
        other = client.post("/v1/quote", headers={"x-forwarded-for": "192.0.2.1"})

    assert (statuses, other.status_code) == ([400, 429, 429], 400)


def test_rate_limit__allows_a_burst_and_then_its_rate(monkeypatch):
    limit, now = app.RateLimit(rate=2), 0
    monkeypatch.setattr(app, "time", type("Clock", (), {"monotonic": lambda: now}))

    assert sum(limit.admits("a") for _ in range(100)) == 20
    now = 3
    assert sum(limit.admits("a") for _ in range(100)) == 6


def test_request__while_the_node_is_down__does_not_name_the_node(client, issuers, monkeypatch):
    def fail(*_):
        raise ChainError("cannot reach the chain's node at http://private-node")

    monkeypatch.setattr(issuers["tiles"], "handle", fail)

    reply = client.post("/v1/quote")

    assert reply.status_code == 503
    assert "private-node" not in reply.text


def test_listen__port_in_use__names_the_cure(client):
    with pytest.raises(InputError, match="choose another `port`"):
        listen("127.0.0.1", client.base_url.port)
