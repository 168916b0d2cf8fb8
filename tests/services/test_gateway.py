"""The gateway route, against the trustless gateway specification."""

import subprocess

import httpx
import pytest

from geomarket.local.processes import find_program
from geomarket.store.kubo import KuboStore, cid_of
from tests.roles.world import World, item

from .test_app import client_of

RAW, CAR = "application/vnd.ipld.raw", "application/vnd.ipld.car"


@pytest.fixture(scope="module")
def kept(local_chain, tmp_path_factory):
    """A client of an issuer, and the address and bytes of a block that it keeps."""
    folder = tmp_path_factory.mktemp("gateway")
    world = World(local_chain, str(folder / "store"), folder)
    issuer, owner = world.default_issuer("ibe"), world.owner()
    world.sell(owner, issuer, [item()])
    [batch] = owner.inventory.batches()
    root = owner.party.manifest(batch).leaves[0].digest
    with client_of(issuer) as client:
        yield client, root, world.market.store.get_many([root])[0]


@pytest.mark.parametrize("method", ["GET", "HEAD"])
def test_probe__is_answered_with_an_empty_block(kept, method):
    reply = kept[0].request(method, "/ipfs/bafkqaaa?format=raw")

    assert (reply.status_code, reply.content, reply.headers["content-type"]) == (200, b"", RAW)


def test_block__by_get_and_head__has_the_headers_of_the_specification(kept):
    client, address, block = kept
    cid = cid_of(address)

    got, head = (
        client.request(m, f"/ipfs/{cid}", headers={"accept": RAW}) for m in ("GET", "HEAD")
    )

    assert (got.content, head.content) == (block, b"")
    for headers in (got.headers, head.headers):
        assert (headers["content-type"], headers["content-length"]) == (RAW, str(len(block)))
        assert headers["content-disposition"] == f'attachment; filename="{cid}.bin"'
        assert headers["etag"] == f'"{cid}.raw"'
        assert headers["access-control-allow-origin"] == "*"
    again = client.get(f"/ipfs/{cid}?format=raw", headers={"if-none-match": got.headers["etag"]})
    assert (again.status_code, again.content) == (304, b"")


@pytest.mark.parametrize("base", ["base16", "base32upper", "base36", "base58btc"])
def test_block__named_in_another_base__is_served(kept, tmp_path, base):
    client, address, block = kept
    command = [find_program("ipfs"), "--repo-dir", tmp_path, "cid", "format", "-b", base]
    cid = subprocess.check_output([*command, cid_of(address)], text=True).strip()

    assert client.get(f"/ipfs/{cid}?format=raw").content == block


def test_car__of_a_block_and_of_the_probe__is_read_by_kubo(kept, kubo_url):
    client, address, block = kept

    for cid in (cid_of(address), "bafkqaaa"):
        reply = client.get(f"/ipfs/{cid}?format=car", headers={"accept": RAW})
        url = f"{kubo_url}/api/v0/dag/import"
        read = httpx.post(url, files={"file": reply.content}, trust_env=False, timeout=60)

        assert reply.headers["content-type"] == f"{CAR}; version=1; order=dfs; dups=n"
        assert read.json()["Root"] == {"Cid": {"/": cid}, "PinErrorMsg": ""}
    assert KuboStore(kubo_url).get_many([address]) == [block]


@pytest.mark.parametrize("method", ["GET", "HEAD"])
@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("{cid}", {}, 400),
        ("{cid}?format=tar", {"accept": RAW}, 400),
        ("{cid}/inside?format=raw", {}, 400),
        ("nonsense?format=raw", {}, 400),
        ('b"%20é?format=raw', {}, 400),
        ("?format=raw", {}, 400),
        ("{unknown}?format=raw", {}, 404),
        ("{unknown}?format=car", {}, 404),
        ("QmUNLLsPACCz1vLxQVkXqqLX5R1X345qqfHbsf67hvA3Nn?format=raw", {}, 404),
        ("{unknown}?format=raw", {"cache-control": "only-if-cached"}, 412),
    ],
)
def test_refusal__has_its_status_and_a_page_may_read_it(kept, method, path, headers, status):
    client, address, _ = kept
    path = path.format(cid=cid_of(address), unknown=cid_of(bytes(32)))

    reply = client.request(method, f"/ipfs/{path}", headers=headers)

    assert (reply.status_code, reply.headers["access-control-allow-origin"]) == (status, "*")


def test_preflight__is_allowed_for_the_gateway_alone(kept):
    asked = {"origin": "https://page.example", "access-control-request-method": "GET"}

    gateway, other = (kept[0].options(at, headers=asked) for at in ("/ipfs/bafkqaaa", "/v1/pack"))

    assert (gateway.status_code, gateway.headers["access-control-allow-headers"]) == (204, "*")
    assert "access-control-allow-origin" not in other.headers
