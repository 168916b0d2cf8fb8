"""What an owner lets others learn, in Chromium. Each test has a home of its own."""

import json
import re

import pytest
from playwright.sync_api import expect

from geomarket.chain.types import Policy
from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag
from geomarket.roles.owner.privacy.choices import privacy_of
from tests.web.people import market_with_an_authority, new_home, party_in, photo, quick_ui_of

pytestmark = pytest.mark.slow

HOME = (45.0, 7.0)


@pytest.fixture(scope="module")
def market(local_chain, tmp_path_factory):
    with market_with_an_authority(local_chain, Policy(), tmp_path_factory.mktemp("market")) as file:
        yield file


@pytest.fixture
def owner(visit, market, tmp_path):
    with quick_ui_of(new_home(tmp_path / "owner", market)) as ui:
        yield visit(ui)


def ride_from_home():
    """Six kilometres to the east."""
    points = "".join(
        f'<trkpt lat="{HOME[0]}" lon="{HOME[1] + step / 1000:.3f}">'
        f"<time>2025-03-08T09:{step // 2:02}:{step % 2 * 30:02}Z</time></trkpt>"
        for step in range(78)
    )
    return f'<gpx version="1.1"><trk><trkseg>{points}</trkseg></trk></gpx>'.encode()


def hide(owner, name, centre, radius="500m"):
    owner.open("Privacy")
    for label, answer in {"Name": name, "Centre": centre, "Radius": radius}.items():
        owner.page.get_by_label(label, exact=True).fill(answer)
    owner.press("Hide this zone")


def test_ride__from_a_hidden_zone_at_1_km__exposes_only_coarse_squares_outside_it(owner):
    page = owner.page
    hide(owner, "home", "45,7")
    expect(page.locator("#zones")).to_contain_text("home")
    expect(page.locator("path.hidden")).to_be_visible()
    expect(page.locator("#exposure")).to_contain_text("You have listed nothing")

    owner.add({"ride.gpx": ride_from_home()})
    expect(page.locator("#first-sale")).to_be_visible()
    expect(page.locator("#sale-form").get_by_label("Precision")).to_have_value("1km")
    owner.sell(
        "0.001",
        re.compile(r"Left out\d+ points or files in a hidden zone"),
        "PublicEveryone sees your address",
        re.compile(r"SearchersAnyone who pays .* in a square of [\d.]+ km by [\d.]+ km"),
        "IssuerThe authority can search for free",
        "BuyersWhoever buys an object learns its exact place",
        "Track with no title",
        "8 Mar 2025",
    )

    owner.open("Privacy")
    squares = page.get_by_role("list", name="Squares").get_by_role("listitem")
    expect(squares.first).to_contain_text("1 object, 1 on sale · 8 Mar 2025 · authority")
    expect(page.locator("path.exposed")).to_have_count(squares.count())
    expect(page.locator("#legend")).to_contain_text("Searches find you here")
    _, text = owner.save("Download as GeoJSON")
    boxes = [Box.from_degrees(*f["properties"]["area"]) for f in json.loads(text)["features"]]
    assert len(boxes) == squares.count() > 1
    assert all(min(box.metres) >= 1000 for box in boxes)
    assert not any(box.contains(GeoTag.from_degrees(*HOME)) for box in boxes)
    chosen = privacy_of(party_in(owner.ui.home))
    assert (chosen.precision_m, chosen.show_time, chosen.details) == (1000, "day", True)

    owner.open("Sales")
    expect(page.locator("path.exposed")).to_have_count(0)


def test_hide__where_something_is_on_sale__offers_to_withdraw_it(owner):
    page = owner.page
    owner.add({"garden.jpg": photo((46.0, 8.0)), "away.jpg": photo((47.0, 8.0))})
    owner.sell("0.001")
    hide(owner, "<b>garden</b>", "46,8", radius="wide")
    expect(page.locator("#error")).to_contain_text("'wide' is not a distance")
    hide(owner, "<b>garden</b>", "46,8")
    dialog, zone = page.get_by_role("dialog"), page.locator("#zones li")
    expect(dialog).to_contain_text("garden.jpg")
    expect(dialog).not_to_contain_text("away.jpg")
    owner.press("Leave on sale")
    expect(zone).to_contain_text("Still on sale in it: “garden.jpg”")

    owner.press("Withdraw", zone)
    owner.agree("<b>garden</b>", "Tokens still match what was once listed")
    expect(zone).not_to_contain_text("Still on sale")
    expect(page.locator("#exposure")).to_contain_text("1 object, 0 on sale")
    owner.press("Remove", zone)
    owner.agree("Later sales will list")
    expect(page.locator("path.hidden")).to_have_count(0)

    owner.find_town("47,8")
    expect(page.locator("#degrees")).to_contain_text("47.00° N")
    owner.press("Pick the centre")
    page.locator("#map").click()
    lat, lon = map(float, page.get_by_label("Centre").input_value().split(","))
    assert (lat, lon) == pytest.approx((47, 8), abs=0.01)

    owner.open("Sales")
    owner.press("Withdraw what is lost")
    expect(page.locator("#error")).to_contain_text("Nothing on sale is lost")


def test_sell__with_a_card__shows_it_first_and_remembers_only_the_first_answer(owner):
    page, form = owner.page, owner.page.locator("#sale-form")
    owner.add({"lake.jpg": photo((48.0, 9.0))})
    form.get_by_label("Precision").select_option("2 km")
    form.get_by_label("Time shown").select_option("None")
    for label, answer in {"Title": "A lake", "Description": "At dawn", "Licence": "free!"}.items():
        form.get_by_label(label).fill(answer)
    form.get_by_label("Show a preview").check()
    owner.tick("Keep the deposit", "#sale-form")
    form.get_by_label("Price each").fill("0.000000001")
    owner.press("Review listing")
    expect(page.locator("#error")).to_contain_text("choose another “Licence”, such as CC-BY-4.0")

    form.get_by_label("Licence").fill("CC-BY-4.0")
    owner.press("Review listing")
    card = page.get_by_role("dialog").locator(".card .listing")
    expect(card).to_contain_text(re.compile(r"A lake.*CC-BY-4.0At dawn64\s.\s48"))
    expect(card.get_by_role("img")).to_have_js_property("naturalWidth", 64)
    owner.agree("A picture can give away its place", "which is more than the price")
    listing = page.locator("#sales li", has_text="lake.jpg").first
    expect(listing).to_contain_text("Deposit kept while it is on sale")

    owner.press("Reprice", listing)
    page.get_by_label("New price each").fill("0.005")
    owner.agree()
    owner.agree("List “A lake” anew at 0.005 ETH?")
    listings = page.get_by_role("list", name="Listings").get_by_role("listitem")
    expect(listings).to_have_text([re.compile(r"A lakeOn sale0.005\sETH")])

    owner.add({"hill.jpg": photo((48.5, 9.0))})
    expect(page.locator("#later-sale")).to_be_visible()
    expect(form.get_by_label("Precision")).to_have_value("2km")
    expect(form.get_by_label("Title")).to_be_empty()
    form.get_by_label("Precision").select_option("500 m")
    owner.sell("0.001")
    assert privacy_of(party_in(owner.ui.home)).precision_m == 2000

    owner.open("Privacy")
    page.locator("#choices-form").get_by_label("Precision").select_option("5 km")
    owner.press("Keep these choices")
    expect(form.get_by_label("Precision")).to_have_value("5km")
