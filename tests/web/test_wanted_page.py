"""Requests on the page."""

import pytest
from playwright.sync_api import expect

from geomarket.geo.box import Box
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.polygon import Polygon
from geomarket.geo.tag import GeoTag
from geomarket.roles.buyer.requests import plan_request, post_request
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.protocol.requests import RequestTerms
from tests.web.people import list_objects, party_in, photo

pytestmark = pytest.mark.slow

STREET, MARKUP = (48.2082, 16.3738), "Smoke <img src=x onerror=alert(1)>"


def test_page__dropped_files_and_requests__marks_what_fits_and_lists_just_that(owner, stranger):
    page, centre = owner.page, GeoTag.from_degrees(*STREET)
    corners = [(16.3, 48.25), (16.33, 48.25), (16.3, 48.23)]
    harbour = Polygon.from_geojson({"type": "Polygon", "coordinates": [corners]})
    for name, text, area, polygon, issuer in [
        ("smoke", MARKUP, Box.around(centre, 100), None, "authority"),
        ("harbour", "The harbour", harbour.bounds, harbour, "curator"),
    ]:
        terms = RequestTerms(text, area, 10**16, polygon, kinds=("image",), coarse=True)
        post_request(stranger, plan_request(stranger, name, terms, issuer))

    owner.open("Sell")
    expect(page.locator("#wanted li")).to_have_count(2)
    expect(page.locator("path.wanted")).to_have_count(2)
    asked = len([url for url in owner.requests if url.endswith("/api/wanted")])
    owner.add({"street.jpg": photo(STREET), "park.jpg": photo((48.19, 16.45))})
    expect(owner.file("street.jpg")).to_contain_text("Fits a request")
    expect(owner.file("park.jpg")).to_contain_text("1 position")
    expect(page.locator("path.fitting")).to_have_count(1)
    assert len([url for url in owner.requests if url.endswith("/api/wanted")]) == asked == 1

    request = page.locator("#wanted li").first
    for text in (MARKUP, "0.01", "has bought nothing yet"):
        expect(request).to_contain_text(text)
    owner.press("List 1 file for this", request)
    expect(page.get_by_label("Price each")).to_have_value("0.01")
    owner.press("Review listing")
    owner.agree("List 1 object?", MARKUP, "suggests to everyone that you were in its area")
    expect(page.get_by_role("heading", name="Your sales")).to_be_visible()

    assert owner.ui.uploads() == ["park.jpg"]
    [listed] = Inventory(party_in(owner.ui.home)).on_sale()
    assert listed.header.tag.degrees == STREET
    expect(page.locator("[name=request]")).to_have_value("")


def test_exposure__a_curator_that_is_named_curator__is_named_once(buyer):
    note = GeoObject("note.txt", b"seen", GeoTag.from_degrees(*STREET))
    list_objects(party_in(buyer.ui.home), [note], issuer="curator")
    buyer.open("Privacy")
    expect(buyer.page.locator("#exposure")).to_contain_text("The curator knows the exact place")
