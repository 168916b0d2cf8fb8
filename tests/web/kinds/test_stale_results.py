"""Results that go stale, and what the buyer's forms keep, in Chromium."""

import re

import pytest
from playwright.sync_api import expect

from geomarket.chain.types import Policy
from geomarket.geo.box import Box
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.tag import GeoTag
from geomarket.local.chains import anvil
from geomarket.local.cheat import Cheat
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.buyer.finding.search import search
from geomarket.roles.buyer.finding.search_plan import plan_search
from geomarket.roles.buyer.finding.trust import set_trust
from geomarket.roles.issuer.registration import load_issuer
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.owner.withdrawing import withdraw
from geomarket.roles.watches.watch import watch_named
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

DAY_MS, MARCH_3_MS = 86_400_000, 1_740_960_000_000


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    with anvil() as chain, market_with_an_authority(chain, Policy(), folder) as file:
        yield file


@pytest.fixture
def home(market, tmp_path, monkeypatch):
    for module in ("searching", "watching"):
        monkeypatch.setattr(f"geomarket.web.actions.{module}._ASK_EVERY_S", 2)
    return new_home(tmp_path / "buyer", market)


def list_days(party, lat, lon, days, title, **terms):
    """One object for each day, in two squares. Returns the ids, the latest day first."""
    objects = []
    for day in range(days):
        place = GeoTag.from_degrees(lat, lon + day % 2 * 0.03)
        tag = GeoTag(place.lat, place.lon, MARCH_3_MS + day * DAY_MS)
        objects.append(
            GeoObject(f"{title} {day}.jpg", photo() + f"{title}{day}".encode(), tag, "image/jpeg")
        )
    sale = list_objects(party, objects, title=title, show_time="day", precision="1km", **terms)
    return [each.id for each in sale.listed]


def card_of(buyer, id_):
    return buyer.page.locator(f'#cards > li[data-id="{id_}"]')


def ids_shown(buyer):
    return buyer.cards.evaluate_all("cards => cards.map((card) => card.dataset.id)")


def catch(cheat, bait, box, victim):
    search(victim.party, plan_search(victim.party, Box.parse(box)))
    victim.place(victim.plan([bait]))
    with cheat.party.locked_and_synced():
        cheat.serve()
    with victim.party.locked_and_synced():
        assert victim.serve()


def test_cards__the_chain_moves_on__follow_it_and_the_rest_is_bought(
    visit, home, market, stranger, tmp_path
):
    box = "19.99,9.99,20.04,10.01"
    list_days(stranger, 10, 20, 30, "Harbour", preview=True)
    cheat = Cheat(party_in(new_home(tmp_path / "cheat", market)), GeoTag.from_degrees(10, 20))
    bait = cheat.list_bait(
        SaleTerms.parse(cheat.party, price="0.01", issuer="authority", title="Bait")
    )
    with quick_ui_of(home) as ui:
        buyer = visit(ui)
        page, dialog = buyer.page, buyer.page.get_by_role("dialog")
        buyer.search(box, found=25)
        page.get_by_label("Pick all").check()
        first_page = ids_shown(buyer)
        buyer.press("Next")
        expect(buyer.cards).to_have_count(6)
        order = ids_shown(buyer)
        tick = card_of(buyer, order[1]).get_by_role("checkbox")
        tick.focus()

        withdraw(stranger, [order[1]])
        catch(cheat, bait, box, Buyer(party_in(new_home(tmp_path / "victim", market))))

        expect(card_of(buyer, bait)).to_contain_text("the owner was caught cheating")
        expect(card_of(buyer, bait)).to_contain_text("1 dispute lost")
        expect(card_of(buyer, bait)).not_to_contain_text("Backed")
        expect(card_of(buyer, order[1])).to_contain_text("withdrawn, repriced or moved")
        expect(page.locator("#lost")).to_contain_text(
            re.compile(r"Harbour, 6\sMar.*Bait: no longer")
        )
        expect(tick).to_be_focused()
        page.keyboard.press("Space")
        expect(tick).not_to_be_checked()
        expect(page.locator("#sum")).to_have_text("29 objects, 0.029 ETH")
        assert ids_shown(buyer) == order
        assert sum("/confirm/" in url for url in buyer.requests) == 1, "following costs no fee"

        takedowns = load_issuer(party_in(market.parent / "authority")).host.takedowns
        takedowns.change([order[0]], [], None)
        expect(page.locator("#lost")).to_contain_text("taken down by the issuer")
        expect(card_of(buyer, order[0])).to_have_count(0)

        page.route("**/api/findings/filter", lambda route: None)  # the page has not heard yet
        withdraw(stranger, [first_page[0]])
        buyer.press("Review purchase")
        expect(dialog).to_contain_text("Left out “Harbour” of 2025-04-01")
        expect(dialog.get_by_role("listitem")).to_have_text(
            [re.compile(r"Harbour0\.027\sETH27 objects · 3\sMar\s2025 to 31\sMar\s2025")]
        )
        expect(dialog.locator("img").first).to_have_js_property("naturalWidth", 64)
        assert "offer" not in dialog.inner_text().lower()
        withdraw(stranger, [first_page[1]])
        buyer.agree("Buy 27 objects?")

        expect(page.locator("#error")).to_contain_text("Ordered 26 objects")
        expect(page.locator("#error")).to_contain_text(
            re.compile("“Harbour” of 2025-03-31.*no longer")
        )
        party = party_in(home)
        paid = [record.offer.payment for record in party.market.ledger.offers_by(party.address)]
        assert sum(paid) == 26 * 10**15


def test_forms__filters_a_reload_and_a_restart__keep_what_is_in_sight(visit, home, stranger):
    list_days(stranger, -10, 30, 4, "Air")
    list_days(stranger, -10, 30, 2, "Noise")
    with quick_ui_of(home) as ui:
        buyer = visit(ui)
        page, dialog = buyer.page, buyer.page.get_by_role("dialog")
        total, review = page.locator("#sum"), page.get_by_role("button", name="Review purchase")
        sides = {"West": "29,9912345", "South": "10.01° S", "East": "30.04° E", "North": "-9,99"}
        for side, text in sides.items():
            page.get_by_label(side).fill(text)
        buyer.tick("Tight.", "#search-form")
        page.locator("#search-form summary").click()
        expect(page.locator("#search-form summary")).to_have_text("Options: tight")
        buyer.quote()
        expect(page.locator("#quote")).to_contain_text("With your options: tight.")
        buyer.pay_for_search(found=6)

        page.get_by_label("Square on the map").focus()
        for key in ("Tab", "Enter"):
            page.keyboard.press(key)
        expect(total).to_have_text("3 objects, 0.003 ETH")
        for key in ("Enter", "Tab", "Tab", "Tab", "ArrowDown", "Space", "End", "Space", "Tab"):
            page.keyboard.press(key)
        expect(total).to_have_text("2 objects, 0.002 ETH")
        expect(review).to_be_focused()
        page.get_by_label("Pick all").check()
        page.keyboard.press("Enter")
        expect(dialog).to_contain_text("Buy 6 objects?")
        page.keyboard.press("Escape")

        page.get_by_label("Words", exact=True).fill("air")
        page.get_by_label("Order", exact=True).select_option("Earliest first")
        expect(page.locator("#unseen")).to_contain_text("The filters hide 2 picks")
        page.get_by_label("North").fill("-9.5")
        order = ids_shown(buyer)
        page.reload()
        expect(page.locator("#unseen")).to_contain_text("The filters hide 2 picks")
        expect(total).to_have_text("6 objects, 0.006 ETH")
        expect(page.get_by_label("North")).to_have_value("-9.5")
        assert ids_shown(buyer) == order

        page.get_by_label("Highest price").fill("cheap")
        expect(page.locator("#filters")).to_contain_text("'cheap' is not an amount")
        for control in (review, page.get_by_label("Pick all"), page.locator("#squares button")):
            expect(control).to_be_disabled()
        expect(page.locator("#days button").first).to_be_disabled()
        page.get_by_label("Highest price").clear()
        expect(review).to_be_enabled()
        page.locator("#filters").get_by_label("Since").press("1")
        expect(page.locator("#filters")).to_contain_text("A date is not complete")
        expect(review).to_be_disabled()
        buyer.press("Clear filters")
        expect(buyer.cards).to_have_count(6)

        options = page.locator("#basket summary")
        options.click()
        page.get_by_label("Budget").fill("0.002")
        options.click()
        expect(options).to_have_text("Options: a budget of 0.002 ETH")
        review.click()
        buyer.agree("Buy 2 objects?", "Your budget is 0.002")
        expect(page.get_by_role("heading", name="Your purchases")).to_be_visible()
        buyer.open("Search")
        expect(options).to_have_text("Options")
        expect(total).to_have_text("4 objects, 0.004 ETH")

    with quick_ui_of(home) as ui:
        buyer = visit(ui)
        expect(buyer.cards).to_have_count(6)
        assert buyer.box() == [29.9912345, -10.01, 30.04, -9.99]
        buyer.quote()
        expect(buyer.page.locator("#quote")).to_contain_text("Search at no charge")


def test_quotes_and_watches__trust_ends_or_a_request_is_taken_down__say_so(
    visit, home, market, stranger
):
    list_days(stranger, 40, 50, 2, "Smoke")
    elsewhere = party_in(home)
    with quick_ui_of(home) as ui:
        buyer = visit(ui)
        page, dialog = buyer.page, buyer.page.get_by_role("dialog")

        def trust(is_trusted):
            set_trust(elsewhere, ["authority"], is_trusted=is_trusted)
            expect(page.locator("#issuers .badge")).to_have_count(int(is_trusted))

        trust(True)
        buyer.quote("39.9900° N to 40.0100° N, 49.9900° E to 50.0400° E")
        expect(page.locator("#quote")).to_contain_text("authority searches")
        buyer.tick("Tight.", "#search-form")
        expect(page.locator("#quote")).to_be_empty()
        page.get_by_label("Tight.").uncheck()
        buyer.quote()
        expect(page.locator("#quote")).to_contain_text("authority searches")
        trust(False)
        expect(page.locator("#quote")).to_be_empty()
        expect(page.locator("#error")).to_contain_text("the quote is dropped")

        trust(True)
        buyer.press("Watch this area")
        form = page.get_by_role("form", name="New watch")
        buyer.tick("Coarse.", "#search-form")
        expect(form).to_contain_text("options: coarse.")
        form.get_by_label("Ask owners for it").check()
        answers = {"Name": "fire", "Highest price": "0.01", "Budget": "1", "in public": "Smoke"}
        for label, answer in answers.items():
            form.get_by_role("textbox", name=label).fill(answer)
        buyer.press("Review watch")
        expect(dialog).to_contain_text("Its searches are coarse")
        trust(False)
        expect(dialog).to_have_count(0)

        trust(True)
        buyer.press("Review watch")
        buyer.agree("Everyone will learn")
        watch = page.locator("#watches")
        watch.get_by_text("What it has found").click()
        expect(watch.locator(".listing")).to_have_count(2)
        request = wait_until(lambda: watch_named(elsewhere, "fire").public.id)
        load_issuer(party_in(market.parent / "authority")).board.change([request], [], "No names")
        withdraw(stranger, [elsewhere.state.value("SELECT id FROM watch_finds")])

        expect(watch).to_contain_text("has taken its request down, saying: No names")
        expect(watch).to_contain_text(re.compile("“Smoke” of 2025-03-0.*no longer on sale"))
        expect(watch.locator(".listing")).to_have_count(1)
