"""The Purchases tab shows what was bought as purchases, rides and tables."""

import csv
import io
import math
import re
import zipfile
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from geomarket.chain import rpc
from geomarket.chain.types import Policy
from geomarket.geo.box import Box
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.tag import GeoTag
from geomarket.market.market_file import MarketFile
from geomarket.readers.files import ReadOptions, read_paths
from geomarket.roles.buyer.bought import all_bought
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.buyer.finding.search import search
from geomarket.roles.buyer.finding.search_plan import plan_search
from geomarket.roles.duties import serve_once
from geomarket.roles.owner.choosing import plan_files
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.owner.withdrawing import withdraw
from tests.roles.world import DAY_MS, HOUR_MS, MARCH_MS, MAX_FEE, gpx, readings
from tests.web.kinds.test_trouble import Valve
from tests.web.people import (
    list_objects,
    market_with_an_authority,
    new_home,
    party_in,
    photo,
    quick_ui_of,
)
from tools.node_proxy import node_proxy

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"
PRECISE = {"precision": "1km", "show_time": "day", "details": True}


@pytest.fixture(scope="module")
def market(local_chain, tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    with market_with_an_authority(local_chain, Policy(daily_limit=200), folder) as file:
        yield file


@pytest.fixture
def home(market, tmp_path):
    return new_home(tmp_path / "buyer", market)


def ride(lat, lon, day):
    """Half an hour, on an arc of 4.6 km."""
    turns = [n / 60 * math.pi for n in range(61)]
    places = [GeoTag.from_degrees(lat + math.sin(t) / 75, lon + math.cos(t) / 75) for t in turns]
    start = MARCH_MS + day * DAY_MS + 9 * HOUR_MS
    return [GeoTag(at.lat, at.lon, start + 30_000 * n) for n, at in enumerate(places)]


def tcx(tags):
    points = "".join(
        f"<Trackpoint><Time>{tag.iso_time}</Time><Position>"
        f"<LatitudeDegrees>{tag.degrees[0]}</LatitudeDegrees>"
        f"<LongitudeDegrees>{tag.degrees[1]}</LongitudeDegrees></Position></Trackpoint>"
        for tag in tags
    )
    laps = f"<Activities><Activity><Lap><Track>{points}</Track></Lap></Activity></Activities>"
    return f"<TrainingCenterDatabase>{laps}</TrainingCenterDatabase>"


def list_file(party, name, text, **choices):
    path = party.folder.parent / name
    path.write_text(text)
    terms = SaleTerms.parse(party, price="0.001", issuer="authority", **PRECISE, **choices)
    plan = plan_files(party, list(read_paths([path], ReadOptions())), terms)
    return [listed.id for listed in Owner(party).sell(plan).listed]


def offer_for(home, area, *purchases, arbiter=None):
    buyer = Buyer(party_in(home))
    search(buyer.party, plan_search(buyer.party, Box.parse(area), "authority", MAX_FEE))
    for ids in purchases:
        assert buyer.place(buyer.plan(ids, arbiter)) == {}


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def zipped(person, within):
    with person.page.expect_download() as download:
        within.get_by_role("button", name="Download as zip").last.click()
    with zipfile.ZipFile(download.value.path()) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_purchases__readings_rides_and_a_refund__are_shown_found_and_handed_out(
    visit, home, stranger, market, tmp_path
):
    place = GeoTag.from_degrees(5.03, 10.03)
    tags = [GeoTag(place.lat, place.lon, MARCH_MS + n * HOUR_MS) for n in range(70)]
    list_file(stranger, "air.csv", readings(tags).replace("pm25", MARKUP), title="Air by the park")
    pieces = list_file(stranger, "a.gpx", gpx(ride(6, 11, 10)), title="Coast ride")
    pieces += list_file(stranger, "b.tcx", tcx(ride(6.02, 11.02, 11)), title="Côte ride")
    quitter = party_in(new_home(tmp_path / "quitter", market))
    dawn = GeoObject("dawn.jpg", photo(), GeoTag.from_degrees(7, 12), "image/jpeg")
    [listed] = list_objects(quitter, [dawn], title="Dawn", preview=True).listed
    offer_for(home, "11.99,6.99,12.01,7.01", [listed.id])
    offer_for(home, "10.96,5.97,11.05,6.05", pieces)
    serve_once(stranger)

    with quick_ui_of(home) as ui:
        buyer = visit(ui)
        page, cards = buyer.page, buyer.page.locator("#purchases article")
        air, rides, refund = (cards.filter(has_text=t) for t in ("Air by", "Coast ride", "Dawn"))
        expect(rides).to_contain_text("Complete")
        buyer.search("10.02,5.02,10.04,5.04", found=25)
        buyer.buy_all()

        # What waits is named by its cards, though the search that found some is over.
        expect(cards.locator("h3")).to_have_text(
            ["Air by the park", "Coast ride, Côte ride", "Dawn"]
        )
        today = datetime.fromtimestamp(stranger.market.now, UTC)
        for text in ("0.07\xa0ETH", "1 Mar 2025 to 3 Mar 2025", f"{today:%b %Y}", "70 objects"):
            expect(air.locator("header")).to_contain_text(text)
        # Its two offers are one entry, unless their deadlines fall in two minutes.
        offers = page.request.get(f"{ui.address}api/state").json()["offers_made"][-2:]
        assert {offer["payment"] for offer in offers} == {"0.05", "0.02"}
        is_alike = offers[0]["standing"]["text"] == offers[1]["standing"]["text"]
        held = ["0.07"] if is_alike else [offer["payment"] for offer in offers]
        expect(air.locator(".sums dd")).to_have_text([f"{each}\xa0ETH" for each in held])
        expect(refund.locator(".thumbnail img")).to_have_js_property("naturalWidth", 64)
        serve_once(stranger)
        expect(page.locator("#notice")).to_contain_text("Verified and saved: “Air by the park”")
        withdraw(quitter, [listed.id])
        serve_once(quitter)
        expect(page.locator("#notice")).to_contain_text("came back: 0.001 ETH for “Dawn”")

        # Seventy readings are one table.
        expect(air.locator(".object")).to_have_count(1)
        expect(air.locator("th")).to_have_text(["time", MARKUP, "lat", "lon"])
        expect(air).to_contain_text("The first 5 of 70 rows")
        name, text = buyer.save("CSV", air)
        assert name == "Air-by-the-park.csv"
        assert [row["time"] for row in rows_of(text)] == [tag.iso_time for tag in tags]

        # A ride is a line, in whichever format it was recorded.
        assert len(pieces) > 6
        expect(page.locator("path.bought.line")).to_have_count(2)
        expect(page.locator("path.bought.pin")).to_have_count(3)
        expect(rides.locator(".preview")).to_have_text(["4.64 km · 30 minutes · 61 points"] * 2)
        expect(rides.get_by_role("img", name="Its course")).to_have_count(2)

        find = page.get_by_label("Search your purchases")
        for words, titles in {
            "refunded": ["Dawn"],
            "air.json": ["Air by the park"],
            "2 march": ["Air by the park"],
            "2025-03-11": ["Coast ride, Côte ride"],
            "nothing (like) this": [],
            "cote": ["Coast ride, Côte ride"],
        }.items():
            find.fill(words)
            expect(cards.locator("h3")).to_have_text(titles)
        expect(page.locator(".object strong")).to_have_text(["Côte ride"])

        bar = page.locator("#selected")
        page.locator("#purchases").get_by_label("Select all shown").check()
        expect(page.locator("#purchases").get_by_label("Select all shown")).to_be_focused()
        find.fill("air")
        buyer.press("Show its 70 parts")
        air.locator(".files input").first.check()
        expect(bar).to_contain_text(re.compile(r"in 2 purchases, of which the search hides \d"))
        files, kinds = (
            zipped(buyer, bar),
            [row["kind"] for row in rows_of(buyer.save("CSV", bar)[1])],
        )
        assert kinds == ["row", *["track"] * 61]
        assert files.pop("Air by the park - air.json").count(b"2025-03-01T00:00") == 1
        assert all(name.startswith("Côte ride - track") for name in files)
        assert sum(content.count(b"<trkpt") for content in files.values()) == 61
        invoice = buyer.save("Invoice", bar)[1]
        assert "Côte ride, Air by the park" in invoice and "Coast ride" not in invoice

        for path in (home / "bought").glob("*.gpx"):
            path.unlink()
        find.fill("missing")
        expect(rides.locator("header")).to_contain_text("File missing")
        assert len(zipped(buyer, bar)) == 1
        expect(page.locator("#error")).to_contain_text(f"Left out {len(files)} objects")
        buyer.press(f"Save {len(files)} files again", bar)
        expect(bar.get_by_role("button", name="again")).to_have_count(0)
        assert len(list((home / "bought").glob("*.gpx"))) == len(files)


def test_purchases__one_is_partly_refunded_and_can_be_claimed__it_comes_first(
    visit, home, stranger, market, tmp_path
):
    area, place, arbiter = "49.99,39.99,50.01,40.01", GeoTag.from_degrees(40, 50), "0x" + "12" * 20
    quitter = party_in(new_home(tmp_path / "quitter", market))

    def listed(party, title, content):
        sold = GeoObject("a.jpg", content, place, "image/jpeg")
        sale = list_objects(party, [sold], title=title, arbiters=[arbiter], clean=False)
        return sale.listed[0].id

    false, gone = listed(stranger, MARKUP, photo((41.0, 50.0))), listed(quitter, "Gone", photo())
    offer_for(home, area, [false, gone], arbiter=arbiter)
    offer_for(home, area, [listed(stranger, "Newer", photo())])
    withdraw(quitter, [gone])
    for owner in (stranger, quitter):
        serve_once(owner)

    with quick_ui_of(home) as ui:
        buyer = visit(ui)
        buyer.open("Purchases")
        first, second = (buyer.page.locator("#purchases article").nth(n) for n in range(2))
        expect(second).to_contain_text(re.compile("Newer.*Complete"))
        for text in (MARKUP, "Needs attention", "Differs from", "0.001\xa0ETH came back"):
            expect(first.locator("header")).to_contain_text(text)
        expect(first.locator(".object")).to_contain_text(["km from the listed one", "GoneRefunded"])
        expect(first.locator(".thumbnail img")).to_have_js_property("naturalWidth", 64)
        assert list(zipped(buyer, first)) == ["a.jpg"]
        link = next(url for url in buyer.requests if url.endswith("api/purchases/archive"))
        form = {"data": {"ids": [*all_bought(party_in(home))]}, "headers": {"origin": ui.origin}}
        link += "/" + buyer.page.request.post(link, **form).json()["archive"]
        (home / "bought" / "a.jpg").unlink()
        assert (
            buyer.page.request.get(link).status == 400
        )  # a broken stream would log the file's name


def test_pin__entry_on_a_later_page_and_under_a_search__is_found(visit, home, stranger):
    places = [GeoTag.from_degrees(20 + n / 1000, 30) for n in range(32)]
    notes = [GeoObject(f"{n:02}.txt", b"%d" % n, place) for n, place in enumerate(places)]
    ids = {each.name: each.id for each in list_objects(stranger, notes).listed}
    ids = [ids[name] for name in sorted(ids)]
    offer_for(home, "29.99,19.99,30.01,20.04", ids[:12], *([id_] for id_ in ids[12:]))
    serve_once(stranger)

    with quick_ui_of(home) as ui:
        buyer = visit(ui)
        page, cards = buyer.page, buyer.page.locator("#purchases article")
        buyer.open("Purchases")
        expect(page.locator("path.bought")).to_have_count(32)
        expect(cards).to_have_count(20)
        page.get_by_label("Search your purchases").fill("31.txt")
        expect(cards).to_have_count(1)
        buyer.open("Search")

        page.locator("path.bought").last.dispatch_event("click")

        expect(buyer.bought("11.txt")).to_be_focused()
        expect(buyer.bought("11.txt")).to_be_in_viewport()
        expect(buyer.bought("11.txt").locator("pre")).to_have_text("11")
        expect(buyer.bought("10.txt")).to_have_count(0)


def test_purchases__node_is_down_then_hangs__saved_files_are_shown_and_handed_out(
    visit, market, stranger, tmp_path, monkeypatch
):
    monkeypatch.setattr(rpc, "_RETRY_WAITS", (0.001,) * 2)
    pieces = list_file(stranger, "a.gpx", gpx(ride(-6, 40, 3)), title="Dune ride")
    late = GeoObject("late.txt", b"late", GeoTag.from_degrees(-6, 40))
    [waiting] = list_objects(stranger, [late], title="Still to come").listed
    node, direct = Valve(), MarketFile.read(market)
    with node_proxy(direct.rpc) as proxy:
        proxy.faults.intercept = node.pass_
        replace(direct, rpc=proxy.url).write(tmp_path / "market.json")
        home = new_home(tmp_path / "buyer", tmp_path / "market.json")
        offer_for(home, "39.97,-6.02,40.03,-5.97", pieces)
        serve_once(stranger)
        offer_for(home, "39.97,-6.02,40.03,-5.97", [waiting.id])
        with quick_ui_of(home) as ui:
            buyer = visit(ui)
            page, panel = buyer.page, buyer.page.locator("#purchases")
            saved = panel.locator("article", has_text="Dune ride")
            buyer.open("Purchases")
            expect(saved).to_contain_text("Complete")
            for outage in (node.down, node.hanging):
                with outage():
                    expect(panel).to_contain_text("since it last answered is not known")
                    page.reload()
                    expect(panel.locator("h3")).to_have_text(["Still to come", "Dune ride"])
                    page.get_by_label("Search your purchases").fill("dune")
                    expect(saved.locator(".preview")).to_contain_text("61 points")
                    expect(page.locator("path.bought.line")).to_have_count(1)
                    assert len(zipped(buyer, saved)) == len(pieces)
                    assert len(rows_of(buyer.save("CSV", saved)[1])) == 61
                    part = {"format": "csv", "text": "dune", "backed": True}
                    headers = {"origin": ui.origin}
                    url = f"{ui.address}api/bought/export"
                    assert (
                        len(rows_of(page.request.post(url, data=part, headers=headers).text()))
                        == 61
                    )
                    buyer.press("Invoice", saved)
                    expect(page.locator("#error")).to_contain_text("Cannot reach the chain's node")
                    page.get_by_label("Search your purchases").fill("")
                expect(panel).not_to_contain_text("since it last answered")
