"""What a browser sees of an issuer: its gateway, and what it has taken down."""

import hashlib

import pytest
from playwright.sync_api import expect

from geomarket.geo.geo_object import GeoObject
from geomarket.geo.tag import GeoTag
from geomarket.roles.issuer.registration import load_issuer
from geomarket.roles.owner.owner import Owner
from geomarket.store.kubo import cid_of
from tests.web.people import list_objects, party_in

pytestmark = pytest.mark.slow

FETCH = """async ([url, method]) => {
  const reply = await fetch(url, { method, headers: { "if-none-match": '"other"' } });
  const body = [...new Uint8Array(await reply.arrayBuffer())];
  return { status: reply.status, etag: reply.headers.get("etag"), body };
}"""


def test_gateway__from_a_page_of_another_origin__is_probed_and_read(browser, stranger):
    list_objects(stranger, [GeoObject("a.bin", b"a", GeoTag.from_degrees(12.3, 45.6))])
    [batch] = Owner(stranger).inventory.batches()
    uri, cid = stranger.market.ledger.issuer(batch.issuer).uri, cid_of(batch.manifest)

    with browser.new_context() as context:
        page = context.new_page()
        page.goto(uri.replace("127.0.0.1", "localhost") + "/health")
        probe = page.evaluate(FETCH, [f"{uri}/ipfs/bafkqaaa?format=raw", "HEAD"])
        block = page.evaluate(FETCH, [f"{uri}/ipfs/{cid}?format=raw", "GET"])

        assert not page.url.startswith(uri)
    assert (probe["status"], block["status"], block["etag"]) == (200, 200, f'"{cid}.raw"')
    assert hashlib.sha256(bytes(block["body"])).digest() == batch.manifest


def test_results__with_objects_taken_down__leave_them_out_and_count_them(buyer, stranger, market):
    place = GeoTag.from_degrees(22.3, 55.6)
    list_objects(
        stranger, [GeoObject(f"{n}.bin", bytes([n]), place) for n in range(3)], title="Air"
    )
    first, second, _ = (own.id for own in Owner(stranger).inventory.objects())
    takedowns = load_issuer(party_in(market.parent / "authority")).host.takedowns

    takedowns.change([first], [], None)
    buyer.search("55.59,22.29,55.61,22.31", found=2)
    expect(buyer.page.locator("#summary")).to_contain_text("Taken down by the issuer: 1 object")

    takedowns.change([second], [], None)
    buyer.page.get_by_label("Words").fill("air")
    expect(buyer.page.locator("#tally")).to_contain_text("Taken down since this search: 1 object")
    expect(buyer.cards).to_have_count(1)
