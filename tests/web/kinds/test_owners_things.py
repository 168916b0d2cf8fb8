"""An owner sees rides, tables and photos, and is told truly what came of each change."""

import re

import pytest
from playwright.sync_api import expect

from geomarket.chain.types import Policy
from geomarket.errors import ChainError
from geomarket.geo.box import Box
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.tag import GeoTag
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.buyer.finding.search import search
from geomarket.roles.buyer.finding.search_plan import plan_search
from geomarket.roles.owner import withdrawing
from geomarket.roles.status import status_of
from tests.web.kinds.rides import ride, things_of
from tests.web.people import (
    list_objects,
    market_with_an_authority,
    new_home,
    party_in,
    photo,
    quick_ui_of,
)

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def market(local_chain, tmp_path_factory):
    policy, folder = Policy(daily_limit=4), tmp_path_factory.mktemp("market")
    with market_with_an_authority(local_chain, policy, folder) as file:
        yield file


def warned(owner, *texts):
    for text in texts:
        expect(owner.page.locator("#error .warning")).to_contain_text(text)
    expect(owner.page.locator("#notice")).to_be_empty()
    expect(owner.page.get_by_role("dialog")).to_be_hidden()


def test_sales__rides_a_photo_and_many_notes__are_found_picked_and_changed_as_things(
    visit, market, stranger, tmp_path
):
    home = new_home(tmp_path / "owner", market)
    with quick_ui_of(home) as ui:
        owner = visit(ui)
        for day in (8, 9):
            owner.add({"ride.gpx": ride(day, lat=44.9 + day / 50)})
            expect(owner.file("ride.gpx")).to_have_count(day - 7)
        owner.page.get_by_label("Title").fill("Morning <b>ride</b>")
        owner.sell("0.001")
        owner.add({"lake.jpg": photo((45.0, 7.03))})
        owner.sell("0.002")
        expect(things_of(owner)).to_have_count(3)

    party = party_in(home)
    listings = status_of(party)["listings"]
    saturday = [each["id"] for each in listings if (each["time"] or "").startswith("2025-03-08")]
    search(stranger, plan_search(stranger, Box.parse("6.9,44.9,7.2,45.2"), "authority", 10**17))
    buyer = Buyer(stranger)
    buyer.place(buyer.plan(saturday[:3]))

    with quick_ui_of(home) as ui:
        owner = visit(ui)
        page, things = owner.page, things_of(owner)
        owner.open("Sales")
        first, lake = things.filter(has_text=re.compile(r"8\sMar")), things.filter(has_text="lake")
        expect(first).to_contain_text(re.compile(r"ride.gpx · 8\sMar\s2025, 09:00 to 09:38"))
        expect(first.get_by_role("img", name="Its course")).to_be_visible()
        lake.scroll_into_view_if_needed()
        expect(lake.get_by_role("img")).to_have_js_property("naturalWidth", 64)
        expect(page.locator("path.listed.line")).to_have_count(2)
        expect(page.locator("path.listed.pin")).to_have_count(1)
        offers = page.get_by_role("list", name="Offers")
        expect(offers).to_contain_text(f"Morning <b>ride</b>, 3 of its {len(saturday)} parts")
        expect(offers).to_contain_text(re.compile(r"offered [\d-]{10}\s\d\d:\d\d"))

        field, picked = page.get_by_label("Filter your"), page.get_by_role("group", name="Selected")
        for words, found in {"RIDE march": 2, "9 mar": 1, "2025-03-08": 1, "off sale": 0}.items():
            field.fill(words)
            expect(things).to_have_count(found)
        field.fill("8 march")
        owner.press(re.compile("Show its"), first)
        first.get_by_label("Part 3,").check()
        owner.press("Withdraw", picked)
        owner.agree(f"Withdraw “Morning <b>ride</b>”, 1 of its {len(saturday)} parts?")
        expect(first).to_contain_text("Partly on sale")
        expect(page.locator("path.listed.line")).to_have_count(3)
        expect(picked).to_be_hidden()

        field.fill("ride")
        page.get_by_label("Select all shown").check()
        owner.press("Reprice", picked)
        owner.agree("Reprice 2 things")
        warned(owner, "Nothing was repriced", "It has that price already")
        owner.press("Move", picked)
        page.get_by_label("New issuer").select_option("authority")
        owner.agree()
        warned(owner, "Nothing was moved", "It is with authority already")
        owner.press("Withdraw what is lost")
        warned(owner, "Nothing was withdrawn", "Nothing on sale is lost")

        field.fill("lake")
        expect(picked).to_contain_text("of 2 things, 2 of which the filter leaves out")
        owner.press("Withdraw", picked)
        owner.agree("Withdraw 2 things?")
        expect(page.locator("#notice")).to_contain_text(
            re.compile(r"Withdrawn for good: .*“Morning <b>ride</b>” \(ride.gpx, 9\sMar")
        )
        expect(page.locator("path.listed.line")).to_have_count(0)

        far = [GeoTag.from_degrees(46, 7 + n / 100) for n in range(21)]
        list_objects(party, [GeoObject(f"{n}.txt", b"%d" % n, tag) for n, tag in enumerate(far)])
        field.fill("txt")
        expect(page.locator("#sales")).to_contain_text("21 of 24 things")
        expect(things).to_have_count(20)
        owner.open("Sell")
        owner.find_town("45,7.03")
        expect(page.locator("#degrees")).to_contain_text(re.compile(r"7\.02°\sE.*45\.02°\sN"))
        expect(page.locator("#degrees")).not_to_contain_text("45.10°")
        view, middle = page.locator("#degrees").inner_text(), page.locator("#map")
        middle.click()
        expect(lake).to_be_focused()
        expect(lake).to_be_in_viewport()
        expect(page.locator("#sales")).to_contain_text("Page 2 of 2")
        assert page.locator("#degrees").inner_text() == view
        owner.open("Privacy")
        expect(page.get_by_role("list", name="Held")).to_contain_text(
            f"3 of its {len(saturday)} parts are known to 1 buyer"
        )


def test_hide__withdrawal_refused_or_failed__says_what_is_still_on_sale(
    visit, market, tmp_path, monkeypatch
):
    def hide(name):
        owner.open("Privacy")
        for label, answer in {"Name": name, "Centre": "50,8", "Radius": "500m"}.items():
            owner.page.get_by_label(label, exact=True).fill(answer)
        owner.press("Hide this zone")

    def fail(*_):
        raise ChainError("the node is down")

    home = new_home(tmp_path / "owner", market)
    garden = GeoObject("garden.txt", b"roses", GeoTag.from_degrees(50, 8))
    list_objects(party_in(home), [garden], title="Roses")
    with quick_ui_of(home) as ui:
        owner = visit(ui)
        hide("refused")
        owner.press("Leave on sale")
        warned(owner, "left on sale in it: “Roses”")
        owner.press("Dismiss")

        with monkeypatch.context() as patch:
            patch.setattr(withdrawing, "withdraw", fail)
            hide("failed")
            owner.agree("Withdraw “Roses”?")
            expect(owner.page.locator("#error .bad")).to_contain_text("The node is down")
            warned(owner, "left on sale in it: “Roses”")

        for _ in range(2):
            owner.page.get_by_role("button", name="Dismiss").first.click()
        hide("done")
        owner.agree("garden.txt")
        expect(owner.page.locator("#notice")).to_contain_text("Withdrawn from it: “Roses”")
        expect(owner.page.locator("#error")).to_be_empty()


def test_reprice__beyond_the_daily_limit__says_what_was_not_repriced(visit, market, tmp_path):
    def reprice_all():
        owner.page.get_by_label("Select all shown").check()
        owner.press("Reprice", owner.page.get_by_role("group", name="Selected"))
        owner.page.get_by_label("New price each").fill("0.002")
        owner.agree()

    home = new_home(tmp_path / "owner", market)
    party = party_in(home)
    for name in "abc":  # the one whose deposit is kept needs a batch of its own
        note = GeoObject(f"{name}.txt", name.encode(), GeoTag.from_degrees(51, 8))
        list_objects(party, [note], keep_deposit=name == "c")
    with quick_ui_of(home) as ui:
        owner = visit(ui)
        owner.open("Sales")
        reprice_all()
        expect(owner.page.get_by_role("dialog")).to_contain_text("must wait for the daily limit")
        expect(owner.page.get_by_role("dialog")).not_to_contain_text("3 things")
        owner.agree()
        warned(owner, "Only this was repriced: “", "must wait for the daily limit")
        expect(things_of(owner)).to_have_count(3)
        owner.press("Dismiss")
        reprice_all()
        warned(owner, "Nothing was repriced", "must wait for the daily limit")
