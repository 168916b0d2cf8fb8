"""An invoice says what was bought, from whom and on what terms, whatever became of the file."""

import hashlib
import json
from dataclasses import replace
from html.parser import HTMLParser

import pytest

from geomarket.chain.types import DAY
from geomarket.chain.units import show_address
from geomarket.crypto import envelope
from geomarket.errors import InputError, IssuerError
from geomarket.roles.invoices.document import as_html, as_lines, write_invoice
from geomarket.roles.invoices.invoice import invoice_of
from geomarket.roles.owner.sale_terms import CardTexts
from tests.roles.conftest import cheat_on
from tests.roles.world import MARCH_MS, PRICE, at_time, item

__all__ = ["cheat_on"]

TERMS = "Editorial use only.\n</blockquote><script>alert(1)</script>"
CONTENT = b"a flooded street"
SHA256 = hashlib.sha256(CONTENT).hexdigest()


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def object_in(invoice):
    [purchase] = invoice["purchases"]
    [facts] = purchase["objects"]
    return facts


def test_invoice__file_edited_or_home_restored__gives_the_same_true_facts(world, monkeypatch):
    key, issuer, owner = world.chain.new_key(), world.default_issuer("ibe"), world.owner()
    buyer = world.buyer(key)
    texts = CardTexts.parse(TERMS)._replace(title="<img src=x>\nPrice: 9\u202e")
    photo = item(at_time(MARCH_MS), "<b>.jpg", CONTENT)
    seal = envelope.seal

    def seal_with_a_false_hash(key, header, content):
        return seal(key, replace(header, sha256=bytes(32)), content)

    monkeypatch.setattr(envelope, "seal", seal_with_a_false_hash)
    ids = world.sell(owner, issuer, [photo], texts=texts)
    world.search(buyer, issuer)
    world.buy(buyer, owner, ids).saved[0].path.write_text("edited")

    invoice = invoice_of(buyer.party, ids)

    [purchase], facts, node = invoice["purchases"], object_in(invoice), world.market.node
    assert invoice["totals"] == {"paid": "0.01", "open": "0", "refunded": "0"}
    assert purchase["seller"] == show_address(owner.party.address)
    assert (facts["sha256"], facts["license_text"]) == (SHA256, TERMS)
    assert (facts["lat"], facts["lon"]) == photo.tag.degrees
    assert facts["time"] == "2025-03-01T00:00:00Z"
    hashes = {step["what"]: step["hash"] for step in purchase["transactions"]}
    hashes["listing"] = facts["listing_transaction"]
    sent = {what: node.request("eth_getTransactionByHash", x) for what, x in hashes.items()}
    assert int(sent["offer"]["value"], 16) == PRICE
    by_owner = {what for what in sent if sent[what]["from"] == purchase["seller"].lower()}
    assert (set(sent) - by_owner, by_owner) == ({"offer", "payment"}, {"listing", "delivery"})
    restored = invoice_of(world.homed(key), ids)
    assert restored | {"as_of": None} == invoice | {"as_of": None}

    page, lines = Page(as_html(invoice)), as_lines(invoice)
    assert not page.tags & {"script", "img", "b"} and "\u202e" not in page.text
    for fact in (SHA256, TERMS, "<b>.jpg", "0.01 ether", "34.0512345", *hashes.values()):
        assert fact in page.text
    assert "  | Editorial use only." in lines
    assert all("\n" not in line for line in lines)


def test_invoice__sealed_object_is_lost__says_how_far_the_sha256_is_known(world):
    owner, buyer, ids = world.offered(items=[item(content=CONTENT)])
    [saved] = world.buy(buyer, owner, ids).saved
    batch, slot = world.market.locate(ids[0])
    world.lose_block(buyer.party.manifest(batch).objects[slot].leaf.digest)
    saved.path.write_text("edited")
    facts = object_in(invoice_of(buyer.party, ids))
    assert (facts["sha256"], facts["notes"]) == (SHA256, [])
    buyer.party.state.write("DELETE FROM digests")
    assert "saved file as it is now" in object_in(invoice_of(buyer.party, ids))["notes"][0]
    saved.path.unlink()
    facts = object_in(invoice_of(buyer.party, ids))
    assert facts["sha256"] is None and "no SHA-256" in facts["notes"][0] and facts["lat"]
    buyer.party.state.write("DELETE FROM manifests")
    world.market.cache.write("DELETE FROM manifests")
    world.lose_block(batch.manifest)

    def unreachable(*request):
        raise IssuerError("the issuer does not answer")

    buyer.party.transport = unreachable
    page = as_html(invoice_of(buyer.party, ids))
    assert "listing is unreadable" in page and "0.01 ether" in page and "none is named" not in page


def test_invoice__open_then_expired_then_part_bought__counts_only_what_was_paid(world):
    owner, buyer, ids = world.offered(items=[item(), item()])
    invoice = invoice_of(buyer.party, ids)
    assert invoice["totals"] == {"paid": "0", "open": "0.02", "refunded": "0"}
    assert "Not yet paid" in as_html(invoice) and "SHA-256" not in as_html(invoice)
    world.chain.skip(DAY + 10)
    world.serve(buyer)
    world.search(buyer)
    world.buy(buyer, owner, ids)
    invoice = invoice_of(buyer.party, ids[:1])
    assert invoice["totals"] == {"paid": "0.01", "open": "0", "refunded": "0.01"}
    assert "2 objects and 0.02 ether" in invoice["purchases"][1]["notes"][0]
    with pytest.raises(InputError, match="no offer for"):
        invoice_of(owner.party, ids)
    for name in 2 * ["invoice.json", "invoice.html", "invoice.txt", "invoice.md"]:
        write_invoice(buyer.party, invoice, world.folder / name)
        assert (world.folder / name).stat().st_mode & 0o777 == 0o600
    assert json.loads((world.folder / "invoice.json").read_text()) == invoice
    with pytest.raises(InputError, match="prints it as PDF"):
        write_invoice(buyer.party, invoice, world.folder / "invoice.pdf")


def test_invoice__a_lie__vouches_for_no_place_and_shows_the_refund(world, cheat_on):
    _, buyer, bait = cheat_on(world, "ibe")
    facts = object_in(invoice_of(buyer.party, [bait]))
    assert facts["lat"] is None and "delivery is false" in facts["notes"][0]
    world.serve(buyer)
    [purchase] = invoice_of(buyer.party, [bait])["purchases"]
    assert (purchase["status"], purchase["transactions"][-1]["what"]) == ("refunded", "refund")
