"""A node or an issuer that is down or hangs, and what the page says of it."""

import re
import threading
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from geomarket.chain import rpc
from geomarket.chain.types import Policy
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.tag import GeoTag
from geomarket.market.market_file import MarketFile
from geomarket.roles.duties import serve_once
from geomarket.roles.issuer.issuer import Issuer
from geomarket.services import client
from geomarket.web import outage, uploads
from geomarket.web.work import Work
from tests.web.people import (
    PATIENCE_S,
    list_objects,
    market_with_an_authority,
    new_home,
    party_in,
    photo,
    quick_ui_of,
    ui_of,
    wait_until,
)
from tools.node_proxy import node_proxy

pytestmark = pytest.mark.slow

PHONE = {"viewport": {"width": 390, "height": 640}}
BOX = "29.99,9.99,30.01,10.01"
WALLET = "0x" + "12" * 20


class Valve:
    """Lets requests through, drops them, or holds them until it opens again."""

    def __init__(self):
        self.seen, self.held = Counter(), []
        self.open, self._is_down = threading.Event(), False
        self.open.set()

    def pass_(self, name, *_):
        self.seen[name] += 1
        if self._is_down:
            raise ConnectionError
        if not self.open.is_set():
            self.held.append(name)
            self.open.wait(PATIENCE_S)

    @contextmanager
    def hanging(self):
        self.held.clear()
        self.open.clear()
        try:
            yield
        finally:
            self.open.set()

    @contextmanager
    def down(self):
        self._is_down = True
        try:
            yield
        finally:
            self._is_down = False


@pytest.fixture(scope="module")
def direct(local_chain, tmp_path_factory):
    with market_with_an_authority(local_chain, Policy(), tmp_path_factory.mktemp("market")) as file:
        yield file


@pytest.fixture(scope="module")
def seller(direct):
    party = party_in(new_home(direct.parent / "seller", direct))
    list_objects(party, [GeoObject("well.txt", b"a well", GeoTag.from_degrees(10, 30))])
    return party


@pytest.fixture
def node(monkeypatch):
    monkeypatch.setattr(rpc, "_RETRY_WAITS", (0.001,) * 2)
    monkeypatch.setattr(outage, "_NODE_PATIENCE_S", 1.5)
    return Valve()


@pytest.fixture
def home(direct, node, tmp_path):
    """It reaches the chain through `node`."""
    market = MarketFile.read(direct)
    with node_proxy(market.rpc) as proxy:
        proxy.faults.intercept = node.pass_
        replace(market, rpc=proxy.url).write(tmp_path / "market.json")
        yield new_home(tmp_path / "home", tmp_path / "market.json")


@pytest.fixture
def issuer(monkeypatch):
    valve, handle = Valve(), Issuer.handle

    def through_valve(self, route, body):
        valve.pass_(route)
        return handle(self, route, body)

    monkeypatch.setattr(Issuer, "handle", through_valve)
    return valve


@pytest.fixture
def ended(monkeypatch):
    """The jobs whose threads have ended."""
    jobs, run = [], Work._run

    def run_and_note(self, job, action):
        run(self, job, action)
        jobs.append(job)

    monkeypatch.setattr(Work, "_run", run_and_note)
    return jobs


def review_a_send(person, amount):
    person.open("Account")
    person.press("Send to a wallet")
    person.page.get_by_label("Your wallet").fill(WALLET)
    person.page.get_by_label("Amount in").fill(amount)
    person.agree()
    expect(person.page.get_by_role("dialog")).to_contain_text("Send it?")


def test_outage__page_open_or_ui_restarted__shows_the_home_as_old_and_recovers(
    launcher, visit, seller, home, node
):
    list_objects(party_in(home), [GeoObject("mine.txt", b"mine", GeoTag.from_degrees(-5, 5))])
    with quick_ui_of(home) as ui:
        her = visit(ui, **PHONE)
        page, banner = her.page, her.page.locator("#troubles")
        her.search(BOX, found=1)
        her.buy_all()
        serve_once(seller)
        her.open("Account")
        expect(page.locator("#account")).to_contain_text("Verified and saved 1 object")
        her.press("Show history")
        for purpose in ("Set aside for an offer.*well.txt", "Deposit for a listing.*mine.txt"):
            expect(page.locator("#account li", has_text=re.compile(purpose))).to_be_visible()
        review_a_send(her, "0.5")
        with node.down():
            expect(page.get_by_role("dialog").get_by_text("Cannot reach")).to_be_in_viewport()
            her.agree()
            expect(page.locator("#error")).to_contain_text("Nothing was done or spent")
            page.evaluate("scrollTo(0, 1e6)")
            assert page.evaluate("scrollY") > 200
            expect(banner).to_be_in_viewport(ratio=1)
            expect(banner).to_contain_text("What you see is as of")
            expect(page.locator("#balance")).to_contain_text("Balance unknown")
        expect(banner).to_be_empty()
        expect(page.locator("#error")).to_be_empty()
        expect(page.locator("#balance")).to_contain_text("ETH")

    with node.hanging(), ui_of(launcher, home) as ui:
        her = visit(ui)
        page, banner = her.page, her.page.locator("#troubles")
        expect(banner).to_contain_text("which does not answer")
        expect(banner).to_contain_text("What you see is as of")
        for tab, shown in [
            ("Purchases", "well.txt"),
            ("Sales", "mine.txt"),
            ("Privacy", "Your address is found in"),
            ("Account", "Verified and saved 1 object"),
        ]:
            her.open(tab)
            expect(page.locator(f"#{tab.lower()}")).to_contain_text(shown)
        qualifier = "badge => getComputedStyle(badge, '::before').content"
        assert "Last known" in page.locator("#sales .badge.good").first.evaluate(qualifier)
        her.open("Privacy")
        page.locator("#zone-form").get_by_label("Name").fill("home")
        page.locator("#zone-form").get_by_label("Centre").fill("50,8")
        her.press("Hide this zone")
        expect(page.locator("#zones")).to_contain_text("home")
        expect(page.locator("#notice")).to_contain_text("will be listed in")
        held = len(node.held)
        for _ in range(20):
            assert page.request.get(f"{ui.address}api/state").json()["old"]["since"]
        assert len(node.held) < held + 10  # the duties try again, and no poll does
        node.open.set()
        expect(banner).to_be_empty()
        expect(page.locator("#balance")).to_contain_text("ETH")


def test_cancel__node_or_issuer_hangs__frees_the_page_and_has_no_later_effect(
    visit, seller, home, node, issuer, ended, monkeypatch
):
    with quick_ui_of(home) as ui:
        her = visit(ui)
        page, progress = her.page, her.page.locator("#progress")
        page.get_by_label("West").fill(BOX)
        her.press("Get a quote")
        expect(page.get_by_role("dialog")).to_contain_text("new issuer")
        monkeypatch.setattr(outage, "_NODE_PATIENCE_S", PATIENCE_S)
        with node.hanging():
            her.agree()
            her.press("Cancel", progress)
            expect(page.locator("body")).not_to_have_class("busy")
            expect(page.locator("#notice")).to_contain_text("Cancelled: nothing was spent")
            assert not any(job.cancelled.is_set() for job in ended)
        wait_until(lambda: ended[-1].cancelled.is_set())
        assert issuer.seen["quote"] == 0  # it has not learnt the area

        with issuer.hanging():
            her.press("Get a quote")
            her.agree("new issuer")
            wait_until(lambda: "quote" in issuer.held)
            expect(progress).to_be_visible()
            page.keyboard.press("Escape")
            expect(progress).to_be_hidden()
            her.open("Privacy")
            her.press("Keep these choices")
            expect(page.locator("#notice")).to_contain_text("This holds for each sale")
        wait_until(lambda: sum(job.cancelled.is_set() for job in ended) == 2)
        assert [job.proposals for job in ended if job.cancelled.is_set()] == [[], []]
        expect(page.locator("#quote")).to_be_empty()

        disk, read = Valve(), uploads.read_paths
        monkeypatch.setattr(uploads, "read_paths", lambda *it: disk.pass_("read") or read(*it))
        with disk.hanging():
            her.add({"slow.jpg": photo((10, 30))})
            expect(progress).to_contain_text("Finding positions")
            her.press("Cancel", progress)
            expect(progress).to_be_hidden()
        wait_until(lambda: sum(job.cancelled.is_set() for job in ended) == 3)
        state = page.request.get(f"{ui.address}api/state").json()
        assert [upload["read"] for upload in state["uploads"]] == [False]

        with issuer.hanging(), monkeypatch.context() as patch:
            patch.setattr(client, "_OTHER_SECONDS", 0.3)
            her.quote()
            expect(page.locator("#error")).to_contain_text("did not answer within")
        expect(page.locator("#notice")).to_contain_text("The issuer answers again")
        expect(page.locator("#error")).to_be_empty()


def test_notices__cause_goes_or_she_moves_on__only_those_about_money_stay(
    visit, home, node, ended, monkeypatch
):
    with quick_ui_of(home) as ui:
        her = visit(ui)
        page, error = her.page, her.page.locator("#error")
        for move_on in (lambda: page.get_by_label("West").fill("1"), lambda: her.open("Sell")):
            page.get_by_label("West").fill("0,10,1,5")
            her.press("Get a quote")
            expect(error.locator(".bad")).to_be_visible()
            move_on()
            expect(error).to_be_empty()

        review_a_send(her, "0.25")
        monkeypatch.setattr(outage, "_NODE_PATIENCE_S", PATIENCE_S)
        with node.hanging():
            her.agree()
            expect(page.locator("#progress")).to_contain_text("it cannot be cancelled")
            expect(page.locator("#cancel-work")).to_be_hidden()
            with node.down():
                node.open.set()
                expect(error).to_contain_text("It may have been carried out")
                expect(page.locator("#troubles")).to_contain_text("Cannot reach")
        expect(page.locator("#troubles")).to_be_empty()
        refusal = page.request.post(
            f"{ui.address}api/jobs/{ended[-1].id}/cancel", headers={"origin": ui.origin}
        )
        assert "may have had its effect" in refusal.json()["error"]
        her.open("Privacy")
        her.press("Keep these choices")
        expect(page.locator("#notice")).to_contain_text("This holds for each sale")
        expect(error).to_contain_text("It may have been carried out")
        her.press("Dismiss", error)
        expect(error).to_be_empty()
