"""An owner whose issuer retires, in Chromium. It needs a market of its own."""

import re

import pytest
from playwright.sync_api import expect

from tests.web.people import party_in, photo

pytestmark = pytest.mark.slow


def test_p12_sales__issuer_retires__says_so_and_moves_the_listing(visit, uis, market):
    owner = visit(uis["owner"])
    page = owner.page
    owner.add({"lake.jpg": photo((48.0, 9.0))})
    page.get_by_label("List with").select_option("curator")
    owner.sell("0.001")
    listings = page.get_by_role("list", name="Listings").get_by_role("listitem")
    expect(listings).to_contain_text(["On sale0.001"])

    [home] = market.parent.rglob("curator/home.json")
    curator = party_in(home.parent)
    curator.send(curator.market.contract.retire_issuer())
    expect(listings.first).to_contain_text("Not findable")
    expect(listings.first).to_contain_text("curator has retired")

    owner.press("Move to an issuer")
    page.get_by_label("New issuer").select_option("authority")
    owner.agree()
    owner.agree("List “lake.jpg” anew with authority?", "allows squares of")

    expect(listings).to_have_text([re.compile(r"lake.jpgOn sale0.001\sETH · authority")])
