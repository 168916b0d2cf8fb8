"""Trades that go wrong, in Chromium, on a chain with a block time and confirmations."""

import json
import re

import pytest
from playwright.sync_api import expect

from geomarket.chain.types import DAY
from geomarket.chain.units import show_address, show_time
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.tag import GeoTag
from geomarket.local.cheat import Cheat
from geomarket.market.market import Market
from geomarket.roles.arbiter import Arbiter
from geomarket.roles.courier import Courier, plan_registration
from geomarket.roles.duties import serve_once
from geomarket.roles.owner.couriers import dealing
from geomarket.roles.owner.couriers.appointing import appoint, plan_appointment
from geomarket.roles.owner.sale_terms import SaleTerms
from tests.web.people import list_objects, new_home, party_in, quick_ui_of, wait_until

pytestmark = pytest.mark.slow

TOKYO = {"viewport": {"width": 1280, "height": 800}, "timezone_id": "Asia/Tokyo"}


@pytest.fixture
def home(market, tmp_path):
    return new_home(tmp_path / "buyer", market)


@pytest.fixture
def dear_gas(monkeypatch):
    """No dispute is worth its gas, so each is left to the buyer."""
    monkeypatch.setattr(Market, "gas_cost", lambda _, work: 10**17 if work else 0)


def buy(buyer, degrees, arbiter=None):
    """Offers for the one object at this latitude and longitude, and returns the purchase's card."""
    buyer.search(",".join(str(degrees + step) for step in (-0.01, -0.01, 0.01, 0.01)), found=1)
    buyer.page.get_by_label("Pick all").check()
    if arbiter:
        buyer.page.get_by_label("Arbiter, for claims").select_option(arbiter)
    buyer.buy_all(re.compile(r"between about [-\d :]+ UTC"))
    card = buyer.page.locator("#purchases article").first
    shows(card, "Waiting")
    return card


def shows(locator, *texts):
    for text in texts:
        expect(locator).to_contain_text(text)


def offer_to(party):
    def offers():
        party.sync()
        return party.market.ledger.open_offers_to(party.address)

    return wait_until(offers)[0]


def note_at(degrees):
    return [GeoObject("note.txt", b"seen", GeoTag.from_degrees(degrees, degrees))]


def test_purchase__no_answer__names_one_zone_and_is_refunded(visit, chain, home, stranger):
    list_objects(stranger, note_at(10), price="0.05")
    with quick_ui_of(home) as ui:
        card = buy(visit(ui, **TOKYO), 10)
        deadline = show_time(offer_to(stranger).deadline)
        shows(card, f"has until {deadline}", f"once between {deadline}", "Held0.05 ETH")
        expect(card).not_to_contain_text(re.compile("GMT|JST"))
        before = chain.node.balance(party_in(home).address)

        chain.skip(DAY + 1)

        shows(card, "The owner did not answer.", "Refund0.05 ETH")
        expect(card).not_to_contain_text("has until")
        assert chain.node.balance(party_in(home).address) - before > 49 * 10**15


def test_claim__cancelled_blank_rewritten_and_lost__keeps_its_reason_and_tells_the_loss(
    visit, market, home, stranger, tmp_path
):
    judge = party_in(new_home(tmp_path / "judge", market))
    list_objects(stranger, note_at(20), arbiters=[show_address(judge.address)])
    with quick_ui_of(home) as ui:
        buyer = visit(ui)
        card, reason = buy(buyer, 20, show_address(judge.address)), "Your reason"
        offer = offer_to(stranger)
        serve_once(stranger)
        shows(card, "It is verified and saved.", "It can be claimed until")

        buyer.press("Claim", card)
        buyer.page.get_by_label(reason).fill("  ")
        buyer.agree("What is wrong")
        shows(buyer.page.locator("#error"), "The reason is blank")
        buyer.press("Claim", card)
        buyer.page.get_by_label(reason).fill("It is empty.")
        buyer.page.keyboard.press("Escape")
        buyer.press("Claim", card)
        buyer.agree("What is wrong")
        shows(buyer.page.get_by_role("dialog"), "Take it to the arbiter?")
        buyer.press("Cancel", buyer.page.get_by_role("dialog"))
        buyer.press("Claim", card)
        buyer.agree("What is wrong")
        buyer.agree("goes to the owner if you lose")
        shows(buyer.page.locator("#notice"), "The claim is made")

        buyer.press("Write it again", card)
        expect(buyer.page.get_by_label(reason)).to_have_value("It is empty.")
        buyer.page.get_by_label(reason).fill("It says nothing.")
        buyer.agree("What is wrong")
        buyer.agree("Write the case file again?")
        shows(buyer.page.locator("#notice"), "The case file is written again")
        _, case = buyer.save("Download the case file", card)
        assert json.loads(case)["reason"] == "It says nothing."

        Arbiter(judge).rule(offer.id.hex(), for_buyer=False)

        shows(card, "The arbiter ruled for the owner.", "Purchase0.001 ETH", "Bond lost")
        expect(card.locator(".badge.bad").first).to_have_text("Claim lost")
        expect(card.locator(".good")).to_have_count(0)
        expect(card.locator(".redress button")).to_have_text(["Complain"])


@pytest.mark.usefixtures("dear_gas")
def test_lie__left_to_the_buyer_past_its_deadline__says_that_the_money_is_gone(
    visit, chain, home, stranger
):
    cheat = Cheat(stranger, GeoTag.from_degrees(30, 30))
    cheat.list_bait(SaleTerms(stranger.market.issuer("authority"), 10**15), wait=True)
    with quick_ui_of(home) as ui:
        card = buy(visit(ui), 30)
        offer_to(stranger)
        with stranger.locked_and_synced():
            cheat.serve()
        shows(card, "A lie", "left to you, until")
        expect(card.locator(".redress button")).to_have_text(["Dispute"])

        chain.skip(2 * DAY + 1)

        shows(card, "Money lost", "so your 0.001 ether is gone")
        expect(card.locator(".redress button")).to_have_text(["Complain"])
    serve_once(stranger)
    with quick_ui_of(home) as ui:
        buyer = visit(ui)
        buyer.open("Purchases")
        shows(buyer.page.locator("#purchases article"), "is gone", "The owner has been paid.")
        buyer.open("Account")
        shows(buyer.page.locator("body"), "left to you")
        expect(buyer.page.locator("body")).not_to_contain_text("press “Dispute”")


@pytest.mark.usefixtures("dear_gas")
def test_dispute__pressed_over_false_shares__is_offered_in_its_time_and_refunds(
    visit, chain, market, home, stranger, tmp_path, monkeypatch
):
    courier, split = party_in(new_home(tmp_path / "courier", market)), dealing.shares.split
    plan_registration(courier, "ann", 10**14).carry_out()
    monkeypatch.setattr(
        dealing.shares, "split", lambda whole, *how: split(whole._replace(key=bytes(32)), *how)
    )
    stranger.sync()
    appoint(stranger, plan_appointment(stranger, ["ann"]))
    list_objects(stranger, note_at(40))
    with quick_ui_of(home) as ui:
        buyer = visit(ui)
        card = buy(buyer, 40)
        offer_to(stranger)
        Courier(courier).serve(30)
        shows(card, "false so far")
        expect(card.locator(".redress")).to_have_count(0)

        chain.skip(DAY + 1)
        buyer.press("Dispute", card)
        buyer.agree("Prove the lie?")

        shows(card, "The contract found that the owner's couriers delivered another key")
        shows(card, "Refunded", "Refund0.001 ETH", "Reward0.0005 ETH")
