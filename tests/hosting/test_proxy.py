"""An issuer behind a real nginx on loopback, which runs the configuration in the docs."""

import os
import re
import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import httpx
import pytest
from fastapi import FastAPI

from geomarket.errors import GeomarketError, IssuerError
from geomarket.local.processes import child, free_port
from geomarket.party.home import party_with_key
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.issuer.registration import load_issuer, register
from geomarket.roles.issuer.terms import HostingTerms, set_hosting_terms
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.services.app import create_app
from geomarket.services.client import HttpTransport
from geomarket.services.runner import listen, serving
from geomarket.store.kubo import cid_of
from tests.cli.people import ROOT
from tests.roles.conftest import make_world, world
from tests.roles.world import GRID, PRICE, item

from .network import Node

__all__ = ["make_world", "world"]

DOCS = (ROOT / "docs/issuers.md").read_text()
[DOCUMENTED] = re.findall(r"```nginx\n(.*?)```", DOCS, re.DOTALL)
ANY_PEER = "QmUNLLsPACCz1vLxQVkXqqLX5R1X345qqfHbsf67hvA3Nn"
BARE = "server { listen 443; location / { proxy_pass http://127.0.0.1:8750; } }"
SMALL = BARE.replace("location", "client_max_body_size 500k; location")


@contextmanager
def nginx(text, folder, port, service_port):
    """Runs `text`, with only its ports and the folder of its certificate changed."""
    program = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    assert program, "this test needs nginx: run `make setup`"
    text = text.replace("listen 443", f"listen 127.0.0.1:{port}")
    text = text.replace(":8750", f":{service_port}").replace("/etc/ssl/city", str(folder))
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    paths = "".join(f"{kind}_temp_path {folder / kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder / 'pid'}; events {{}}"
        f"{'user root;' * (os.geteuid() == 0)} http {{ access_log off; {paths} {text} }}"
    )

    def probe():
        with socket.socket() as connection:
            if connection.connect_ex(("127.0.0.1", port)):
                raise GeomarketError("not yet")

    with child([program, "-e", "stderr", "-c", str(folder / "nginx.conf")], probe):
        yield


@pytest.fixture
def behind(make_world, tmp_path, monkeypatch):
    """Starts an issuer behind nginx, in a market whose owners and buyers reach it only there."""
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=city"
    make += " -addext subjectAltName=IP:127.0.0.1 -keyout privkey.pem -out fullchain.pem"
    subprocess.run(make.split(), cwd=tmp_path, check=True, capture_output=True)
    # httpx reads no variable of the environment for a client of loopback.
    monkeypatch.setattr("certifi.where", lambda: str(tmp_path / "fullchain.pem"))
    with ExitStack() as stack:

        def start(text, scheme="ibe", proxies=(), rate=20, **policy):
            world, port, listener = make_world(**policy), free_port(), listen("127.0.0.1", 0)
            uri = f"{'https' if 'ssl' in text else 'http'}://127.0.0.1:{port}"
            party = world.party()
            register(party, "city", scheme, GRID, uri)
            set_hosting_terms(party, HostingTerms(store=str(tmp_path / "hosted"), fee=10**9))
            issuer = load_issuer(party)
            stack.enter_context(serving(create_app(issuer, rate), listener, proxies))
            stack.enter_context(nginx(text, tmp_path, port, listener.getsockname()[1]))

            def new(role):
                (home := tmp_path / role.__name__).mkdir()
                key = world.chain.new_key()
                return role(party_with_key(world.market, key, HttpTransport(), home))

            owner, buyer = new(Owner), new(Buyer)
            return SimpleNamespace(world=world, issuer=issuer, owner=owner, buyer=buyer, port=port)

        yield start


@pytest.mark.parametrize("text", [DOCUMENTED, BARE], ids=["documented", "1 MiB"])
def test_p12_sale__of_3_mb_behind_nginx__is_kept_and_bought(behind, text):
    city, content = behind(text), os.urandom(3_000_000)

    ids = city.world.sell(city.owner, city.issuer, [item(content=content)])
    [result] = city.world.search(city.buyer, city.issuer).results

    assert result.is_hosted
    [saved] = city.world.buy(city.buyer, city.owner, ids).saved
    assert saved.path.read_bytes() == content


def test_documented_proxy__takes_the_largest_requests_of_earlier_versions(behind):
    city = behind(DOCUMENTED)

    reply = httpx.post(f"{city.issuer.record.uri}/v1/answer", content=bytes(2**26), trust_env=False)

    assert (reply.status_code, reply.json()["code"]) == (400, "bad_request")


def test_p12_sale__whose_manifests_are_over_1_mib_together__is_kept(behind):
    city = behind(BARE, "hve", batch_limit=64)

    ids = city.world.sell(city.owner, city.issuer, [item(name=f"{n}.jpg") for n in range(1152)])

    batches, blocks = city.owner.inventory.batches(), city.issuer.host.blocks
    assert sum(len(city.owner.party.manifest(b).to_bytes()) for b in batches) > 2**20
    assert sum(blocks.status(b.prefix).kept.bit_count() for b in batches) == len(ids)


def test_upload__through_a_proxy_that_takes_no_whole_block__names_the_proxy(behind):
    city = behind(SMALL)
    plan = plan_sale(
        city.owner.party,
        [item(content=os.urandom(2_000_000))],
        SaleTerms(city.issuer.record, PRICE),
    )

    with pytest.raises(IssuerError, match=r"the proxy of city refuses [\d,]+ bytes"):
        city.owner.sell(plan, wait=False).require_findable()


@pytest.mark.parametrize(("proxies", "other"), [((), 200), (["127.0.0.9/32"], 429)])
def test_rate_limit__goes_by_the_client_that_only_a_trusted_proxy_names(behind, proxies, other):
    city = behind(DOCUMENTED, proxies=proxies, rate=0.001)

    def status(source, claimed):
        transport = httpx.HTTPTransport(local_address=source, trust_env=False)
        with httpx.Client(transport=transport, trust_env=False) as client:
            url = f"{city.issuer.record.uri}/ipfs/bafkqaaa?format=raw"
            return client.get(url, headers={"x-forwarded-for": claimed}).status_code

    assert status("127.0.0.2", "192.0.2.1") == 200
    assert status("127.0.0.2", "192.0.2.2") == 429
    assert status("127.0.0.3", "192.0.2.1") == other


def test_kubo__told_of_the_gateway__fetches_a_block_over_http(behind, tmp_path):
    city = behind(DOCUMENTED)
    city.world.sell(city.owner, city.issuer, [item(content=os.urandom(500_000))])
    [batch] = city.owner.inventory.batches()
    root = city.owner.party.manifest(batch).leaves[0].digest
    address = f"/ip4/127.0.0.1/tcp/{city.port}/tls/http"
    provider = {"Schema": "peer", "ID": ANY_PEER, "Addrs": [address]}
    router, listener = FastAPI(), listen("127.0.0.1", 0)
    router.get("/routing/v1/providers/{cid}")(lambda cid: {"Providers": [provider]})
    routers = [f"http://127.0.0.1:{listener.getsockname()[1]}"]
    with serving(router, listener):
        node = Node(
            tmp_path / "ipfs",
            Routing={"Type": "delegated", "DelegatedRouters": routers},
            Provide={"Enabled": False},
            HTTPRetrieval={"TLSInsecureSkipVerify": True, "Allowlist": ["127.0.0.1"]},
        )
        try:
            fetched = node.call("block/get", arg=cid_of(root), timeout="20s").content
        finally:
            node.stop()

    assert [fetched] == city.world.market.store.get_many([root])
