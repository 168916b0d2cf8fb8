"""Couriers in Chromium. Each test trades in a place of its own, and tells couriers when to act."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from geomarket.chain.types import DAY, Policy
from geomarket.chain.units import show_address
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.tag import GeoTag
from geomarket.local.chains import anvil
from geomarket.market.market_file import MarketFile
from geomarket.roles.owner.couriers import dealing
from geomarket.roles.owner.couriers.appointing import appoint, plan_appointment
from tests.roles.couriers.crew import LATER_S, NAMES, Crew
from tests.web.people import (
    list_objects,
    market_with_an_authority,
    new_home,
    party_in,
    photo,
    quick_ui_of,
    wait_until,
)

pytestmark = pytest.mark.slow

PHONE = {"viewport": {"width": 375, "height": 700}}
BETWEEN = r"between [-\d :]+ UTC and [-\d :]+ UTC"


class Homes:
    """Makes the couriers' parties for a `Crew`."""

    def __init__(self, file, folders):
        self._file, self._folders = file, folders
        self.market = self.homed().market

    def homed(self, _key=None):
        return party_in(new_home(self._folders.mktemp("party") / "home", self._file))


@pytest.fixture(scope="module")
def chain():
    """One of its own, since its time is moved."""
    with anvil() as chain:
        yield chain


@pytest.fixture(scope="module")
def market(chain, tmp_path_factory):
    with market_with_an_authority(chain, Policy(), tmp_path_factory.mktemp("market")) as file:
        replace(MarketFile.read(file), couriers=NAMES).write(file)
        yield file


@pytest.fixture(scope="module")
def crew(market, tmp_path_factory):
    return Crew(Homes(market, tmp_path_factory))


@pytest.fixture
def buyer(visit, market, crew, tmp_path):
    with quick_ui_of(new_home(tmp_path / "buyer", market)) as ui:
        yield visit(ui)


def around(lat, lon):
    return f"{lon - 0.01},{lat - 0.01},{lon + 0.01},{lat + 0.01}"


def shows(locator, *texts):
    for text in texts:
        expect(locator).to_contain_text(text)


def list_with_couriers(party, place, **terms):
    appoint(party, plan_appointment(party, NAMES))
    list_objects(party, [GeoObject("note.txt", b"seen", GeoTag.from_degrees(*place))], **terms)


def offer_to(party):
    def offers():
        party.sync()
        return party.market.ledger.open_offers_to(party.address)

    return wait_until(offers)[0]


def test_p14_errand__owner_appoints_lists_and_leaves__buyer_has_the_file_and_she_is_paid(
    visit, market, crew, buyer, stranger, tmp_path
):
    home, place = new_home(tmp_path / "owner", market), (43.5, 11.75)
    with quick_ui_of(home) as ui:
        owner = visit(ui)
        owner.add({"hill.jpg": photo(place)})
        shows(owner.page.locator("#suggestion"), "This market suggests ann, bob, cy")
        owner.press("Review these couriers")
        owner.agree("Appoint 3 couriers?", "Any 2 together can read", "costs you 0.0002", "Gas")
        shows(owner.page.locator("#notice"), "3 couriers appointed")
        expect(owner.page.locator("#suggestion")).to_be_empty()
        owner.sell("0.0002", "does not cover your couriers' fees of 0.0003", "Any 2 of yours")
        shows(owner.page.locator("#notice"), "Leave geomarket running")
        shows(owner.page.locator("#cover"), "need you online", "press “Reprice” under Sales")
        shows(owner.page.locator("#sales li", has_text="hill.jpg"), "Needs you online")

        owner.press("Reprice")
        owner.page.get_by_label("New price each").fill("0.002")
        owner.agree("Reprice “hill.jpg”")
        owner.agree("anew at 0.002")
        shows(owner.page.locator("#notice"), "Repriced: “hill.jpg”. You may close your laptop")
        shows(owner.page.locator("#cover"), "You may close your laptop")
        shows(owner.page.locator("#sales li", has_text="On sale"), "Sells without you")
    list_objects(stranger, [GeoObject("slow.txt", b"slow", GeoTag.from_degrees(*place))])

    buyer.search(around(*place), found=2)
    expect(buyer.cards.filter(has_text="Arrives at once")).to_have_count(1)
    buyer.page.get_by_label("Only what arrives at once").check()
    expect(buyer.cards).to_have_text([re.compile("image/jpeg.*Arrives at once")])
    buyer.buy_all(re.compile(r"Couriers should deliver 1 object in about \d+ seconds"))
    offer = buyer.page.locator("#purchases article")
    shows(offer, "Waiting", "posted 0 of the 2 shares")
    crew.serve(crew.ann)
    shows(offer, "posted 1 of the 2 shares")
    crew.serve(crew.bob)
    shows(offer, "Complete", "43.50000° N, 11.75000° E")

    with quick_ui_of(home) as ui:
        owner = visit(ui, **PHONE)
        owner.open("Sales")
        sold = owner.page.get_by_role("list", name="Offers")
        shows(
            sold,
            "Paid",
            "Delivered by ann, bob",
            re.compile(r"Sale0.002\sETHCourier's fee0.0002\s"),
        )
        expect(owner.page.get_by_role("list", name="Your couriers").locator("li")).to_contain_text(
            ["1 right share, 0 false, 0 missed"] * 2 + ["0 right shares"]
        )
        assert owner.page.evaluate("document.documentElement.scrollWidth") == 375


def test_suggestion__declined_or_passed_over__is_not_made_again(visit, market, crew, tmp_path):
    for name in ("declines", "passes"):
        with quick_ui_of(new_home(tmp_path / name, market)) as ui:
            owner = visit(ui)
            owner.add({"first.jpg": photo((20.5, 20.5))})
            shows(owner.page.locator("#suggestion"), "ann, bob, cy")
            if name == "declines":
                owner.press("No, thanks")
            else:
                owner.sell("0.001")
                shows(owner.page.locator("#cover"), "running, or press “Choose couriers”")
            expect(owner.page.locator("#suggestion")).to_be_empty()


def test_couriers__chosen_changed_and_dismissed__each_is_explained_first(buyer):
    owner, page = buyer, buyer.page
    owner.add({"before.jpg": photo((25.5, 25.5))})
    owner.sell("0.001")
    section, dialog = page.locator("#couriers"), page.get_by_role("dialog")
    section.get_by_text("Who is on offer").click()
    expect(section.locator("details li")).to_have_count(3)

    owner.press("Choose couriers")
    dialog.get_by_role("checkbox", name="cy").uncheck()
    owner.agree("Choose couriers")
    owner.agree("Appoint 2 couriers?", "3 couriers would be safer")
    shows(page.locator("#notice"), "2 couriers appointed")
    shows(section, "Any 2 of these 2")
    shows(page.locator("#sales"), "You may close your laptop", "Sells without you")

    owner.press("Choose couriers")
    owner.agree("Choose couriers")
    shows(dialog, "These are your couriers already")
    owner.press("Cancel", dialog)

    owner.press("Choose couriers")
    dialog.get_by_label("Threshold").select_option("1 of 2")
    owner.agree("Choose couriers")
    owner.agree("Each can read all of it alone", "nothing can make them forget")
    shows(section, "Any 1 of these 2")

    owner.press("Dismiss couriers")
    owner.agree("need this machine online", "still deliver the offers that are open")
    shows(section, "You have none")
    shows(page.locator("#cover"), "Every sale needs you online")


def test_p5_purchase__a_share_is_false__waits_and_is_claimed_only_after_the_couriers_time(
    chain, crew, buyer, stranger
):
    arbiter = show_address(crew.cy.party.address)
    list_with_couriers(stranger, (30.5, 30.5), arbiters=[arbiter])
    buyer.search(around(30.5, 30.5), found=1)
    buyer.page.get_by_label("Pick all").check()
    buyer.page.get_by_label("Arbiter, for claims").select_option(arbiter)
    buyer.buy_all()
    offer = buyer.page.locator("#purchases article")
    redress = offer.locator(".redress button")

    crew.post_junk(crew.ann, offer_to(stranger))
    crew.serve(crew.bob)
    shows(offer, "false so far", "Waiting", re.compile(f"can be disputed {BETWEEN}"))
    expect(offer.locator("li.done")).to_have_text(["Offered"])
    expect(redress).to_have_count(0)

    chain.skip(LATER_S)
    crew.serve(crew.cy)
    shows(offer, "note.txt", re.compile(f"can be claimed only {BETWEEN}"))
    expect(redress).to_have_text(["Complain"])

    chain.skip(DAY)
    buyer.press("Claim", offer)
    buyer.page.get_by_label("Your reason").fill("blurred")
    buyer.agree("What is wrong")
    buyer.agree("Take it to the arbiter?")
    expect(redress).to_have_text(["Download the case file", "Write it again"])


def test_p5_purchase__false_shares_are_never_mended__is_refunded_and_names_the_couriers(
    chain, crew, buyer, stranger, monkeypatch
):
    split = dealing.shares.split
    monkeypatch.setattr(
        dealing.shares, "split", lambda whole, *how: split(whole._replace(key=bytes(32)), *how)
    )
    list_with_couriers(stranger, (35.5, 35.5))
    buyer.search(around(35.5, 35.5), found=1)
    buyer.buy_all()
    offer = buyer.page.locator("#purchases article")
    crew.serve()
    shows(offer, "false so far")

    chain.skip(DAY + 1)

    shows(offer, "Refunded", "couriers delivered another key")


def test_sales__an_offer_expired_with_a_share_posted__warns_and_shows_who_missed_it(
    visit, chain, crew, buyer, stranger
):
    list_with_couriers(stranger, (40.5, 40.5))
    buyer.search(around(40.5, 40.5), found=1)
    buyer.buy_all()
    crew.serve(crew.ann)
    chain.skip(DAY + 1)
    shows(buyer.page.locator("#purchases article"), "Refunded", "enough of her couriers")

    with quick_ui_of(stranger.folder) as ui:
        owner = visit(ui)
        owner.open("Sales")
        shows(owner.page.locator("#cover"), "1 offer went unpaid")
        unpaid = owner.page.get_by_role("list", name="Offers")
        shows(unpaid, "Shares posted by ann", "may have the files for nothing")
        expect(unpaid).not_to_contain_text("fee")
        shows(owner.page.locator("#couriers li", has_text="bob"), "1 missed")


def test_couriers__on_a_released_market__one_line_says_why_not(visit, releases, tmp_path):
    with (
        releases.launcher("0.2").dev(tmp_path / "market") as old,
        quick_ui_of(new_home(tmp_path / "owner", old.ready().path)) as ui,
    ):
        owner = visit(ui)
        owner.open("Sales")
        expect(owner.page.locator("#couriers > *")).to_have_text(
            ["Couriers", re.compile("contracts are older than couriers")]
        )
