"""Cards, filters and redress in Chromium. Each test trades in a place of its own."""

import csv
import io
import json
import re
from dataclasses import replace

import httpx
import pytest
from playwright.sync_api import expect

from geomarket.chain.records import Reputation
from geomarket.chain.units import show_address
from geomarket.crypto.card import Card
from geomarket.crypto.terms import Period
from geomarket.geo.box import Box
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.tag import GeoTag
from geomarket.local.cheat import Cheat
from geomarket.roles.arbiter import Arbiter
from geomarket.roles.buyer.finding.results import Findings, Result
from geomarket.roles.duties import serve_once
from geomarket.roles.owner import repricing
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_terms import SaleTerms
from tests.cli.people import wait_for
from tests.roles.photos import camera_photo
from tests.web.people import list_objects, new_home, party_in, photo, quick_ui_of

pytestmark = pytest.mark.slow

DAY_MS = 86_400_000
MARCH_3_MS = 1_740_960_000_000


@pytest.fixture(scope="module")
def uis(market, tmp_path_factory):
    folder = tmp_path_factory.mktemp("homes")
    with (
        quick_ui_of(new_home(folder / "owner", market)) as owner,
        quick_ui_of(new_home(folder / "buyer", market)) as buyer,
    ):
        yield {"owner": owner, "buyer": buyer}


def around(lat, lon):
    return f"{lon - 0.01},{lat - 0.01},{lon + 0.01},{lat + 0.01}"


def list_with_cards(party, cards, place, **terms):
    """Each file gets the given fields on its card, as no honest software would write them."""
    objects = [GeoObject(name, name.encode(), place, "image/jpeg") for name in cards]
    plan = plan_sale(party, objects, SaleTerms.parse(party, price="0.001", **terms))
    plan.objects = [o._replace(card=replace(o.card, **cards[o.header.name])) for o in plan.objects]
    Owner(party).sell(plan)


def test_errand__a_towns_name_and_two_days_of_a_week__is_one_purchase_and_one_table(
    owner, buyer, stranger
):
    rows = [
        f"2025-03-0{day}T{hour:02}:00:00Z,43.4674,11.8851,{day}.{hour:02}"
        for day in range(3, 10)
        for hour in (6, 18)
    ]
    owner.add({"air.csv": "\n".join(["time,lat,lon,pm25", *rows]).encode()})
    owner.page.get_by_label("Title").fill("Air by the park")
    owner.page.get_by_label("Licence").fill("CC0-1.0")
    owner.sell("0.001", "List 7 objects?")
    park = GeoTag.from_degrees(43.467, 11.885)
    list_objects(stranger, [GeoObject("undated.csv", b"pm25\n1\n", park)], title="Air, some day")
    noise = GeoObject("noise.csv", b"db\n1\n", GeoTag(park.lat, park.lon, MARCH_3_MS + DAY_MS))
    list_objects(stranger, [noise], title="Noise", show_time="day")

    buyer.find_town("arezzo")
    expect(buyer.page.locator("#finder")).to_contain_text("Took Arezzo, Italy")
    buyer.search(None, found=9)
    for label, answer in {"Words": "AIR", "Since": "2025-03-04", "Until": "2025-03-05"}.items():
        buyer.page.get_by_label(label).filter(visible=True).fill(answer)
    expect(buyer.cards).to_contain_text(["5 Mar 2025 · CC0-1.0", "4 Mar 2025 · CC0-1.0"])
    expect(buyer.page.locator("#tally")).to_contain_text("2 of 9 objects shown")
    expect(buyer.page.locator("#tally")).to_contain_text("leave out 1 object with no date shown")
    for shown in ("Air by the park", "pm25", "2 rows", "0 complaints", "via authority", "Backed"):
        expect(buyer.cards.first).to_contain_text(shown)
    assert sum("/confirm/" in url for url in buyer.requests) == 1, "filters cost no fee"

    buyer.page.get_by_label("Pick all").check()
    buyer.page.locator("#basket summary").click()
    buyer.page.get_by_label("Budget").fill("0.0015")
    buyer.press("Review purchase")
    expect(buyer.page.get_by_role("dialog")).to_contain_text("The budget leaves out 1 object")
    buyer.press("Cancel", buyer.page.get_by_role("dialog"))
    buyer.page.get_by_label("Budget").clear()

    buyer.buy_all(
        re.compile(r"Buy for 0\.002\sETH"),
        re.compile(r"2 objects from authority may lie anywhere in [\d.]+\skm . [\d.]+\skm: 43\."),
        "Period: 2025-03-04 to 2025-03-05",
        re.compile(r"come back once between about [-\d :]+ UTC and [-\d :]+ UTC"),
    )
    expect(buyer.bought("2 parts").locator("tbody tr")).to_have_count(4)
    name, text = buyer.save("CSV", buyer.page.locator("#purchases > .actions"))
    table = list(csv.DictReader(io.StringIO(text)))
    assert name == "bought.csv"
    assert [row["pm25"] for row in table] == ["4.06", "4.18", "5.06", "5.18"]
    assert {row["license"] for row in table} == {"CC0-1.0"}
    _, text = buyer.save("GeoJSON", buyer.page.locator("#purchases > .actions"))
    features = json.loads(text)["features"]
    assert [each["properties"]["pm25"] for each in features] == [4.06, 4.18, 5.06, 5.18]

    owner.open("Privacy")
    held = owner.page.get_by_role("list", name="Held")
    expect(held).to_contain_text(re.compile(r"Air by the park.*air\.csv"))
    expect(owner.page.locator("path.held")).to_have_count(2)


def test_picks__two_refreshes_fetch_the_same_search__are_kept(buyer, stranger):
    list_objects(stranger, [GeoObject("a.csv", b"a", GeoTag.from_degrees(35, 110))])
    buyer.search(around(35, 110), found=1)
    held = []
    buyer.page.route("**/api/findings", lambda route: held.append(route))
    with buyer.page.expect_request("**/api/findings"):
        buyer.page.reload()
    refreshing = "import('./js/server.js').then((server) => { window.late = server.refresh(); })"
    buyer.page.evaluate(refreshing)
    wait_for(lambda: buyer.page.wait_for_timeout(50) or len(held) == 2)

    held[0].continue_()
    buyer.open("Search")
    buyer.page.get_by_label("Pick all").check()
    held[1].continue_()
    buyer.page.evaluate("window.late")

    expect(buyer.page.locator("#sum")).to_contain_text("1 object")


def test_search__new_issuers__learn_the_area_only_once_the_user_agrees(
    visit, market, stranger, tmp_path
):
    for issuer in ("curator", "authority"):
        list_objects(stranger, [GeoObject("x", b"x", GeoTag.from_degrees(3, 3))], issuer=issuer)
    with quick_ui_of(new_home(tmp_path / "wary", market)) as ui:
        buyer = visit(ui)
        page, dialog = buyer.page, buyer.page.get_by_role("dialog")
        page.get_by_label("West").fill(around(3, 3))
        buyer.press("Get a quote")
        expect(dialog).to_contain_text("Tell your area to 2 new issuers?")
        page.keyboard.press("Enter")
        expect(dialog).to_have_count(0)
        assert not any("quote/search" in url for url in buyer.requests)

        buyer.press("Get a quote")
        dialog.get_by_label("curator").uncheck()
        buyer.agree()
        expect(page.locator("#quote")).to_contain_text("you chose not to tell curator the area")
        buyer.pay_for_search(found=1)
        expect(buyer.cards).to_contain_text(["via authority"])

        buyer.press("Get a quote")
        expect(dialog.locator("label")).to_contain_text(["curator at http://127.0.0.1"])
        buyer.press("Cancel", dialog)

        buyer.press("Trust", page.locator("#issuers li", has_text="curator"))
        expect(page.locator("#issuers li", has_text="authority")).to_contain_text("Not asked")
        buyer.press("Get a quote")
        expect(page.locator("#quote")).to_contain_text("press “Trust” beside authority")
        expect(page.locator("#quote")).to_contain_text("curator searches")


def test_search__coarse_or_tight__shows_its_area_and_cost_first(buyer, stranger):
    place = GeoTag.from_degrees(-35.01, 140.01)
    list_objects(stranger, [GeoObject("x", b"x", place)], precision="5km", title="Far from exact")
    buyer.search("140.009,-35.011,140.011,-35.009", found=0)
    expect(buyer.page.locator("#summary")).to_contain_text("squares too large for this search")
    buyer.press("Widen the area")
    expect(buyer.page.locator("#quote h3")).to_contain_text(re.compile(r"^\d\d[.\d]*\skm"))
    buyer.pay_for_search(found=1)

    def quoted():
        buyer.quote("139.9,-35.08,140.07,-34.97")
        line = buyer.page.locator("#quote p", has_text="authority searches").inner_text()
        wide, high, fee = map(float, re.findall(r"\d[\d.]*\d|\d", line))
        return wide * high, fee

    buyer.page.locator("#search-form summary").click()
    buyer.page.get_by_label("Coarse.").uncheck()
    usual_area, usual_fee = quoted()
    buyer.page.get_by_label("Tight.").check()
    tight_area, tight_fee = quoted()
    assert tight_area < usual_area and tight_fee > usual_fee


def test_search__polygon_dropped_or_drawn__shades_its_squares_and_a_click_picks_them(
    buyer, stranger
):
    def reading(lat, lon, day):
        tag = GeoTag.from_degrees(lat, lon)
        return GeoObject("x", b"x", GeoTag(tag.lat, tag.lon, MARCH_3_MS + day * DAY_MS))

    def drop(name, text):
        script = """([name, text]) => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([text], name));
            document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
        }"""
        expect(page.locator("body.busy")).to_have_count(0)
        page.evaluate(script, [name, text])

    page, tally = buyer.page, buyer.page.locator("#sum")
    inside = [reading(20.01, 60.01, 0), reading(20.01, 60.01, 2), reading(20.01, 60.08, 2)]
    list_objects(stranger, [*inside, reading(20.09, 60.09, 0)], precision="500m", show_time="day")
    list_objects(stranger, [reading(20.02, 60.02, 0)])
    buyer.open("Search")
    drop("<b>.geojson", '{"type": "Point", "coordinates": [1, 2]}')
    expect(page.locator("#error")).to_contain_text("gives no area: it holds no polygon")
    ring = "<LinearRing><coordinates>60,20 60.1,20 60,20.1 60,20</coordinates></LinearRing>"
    drop("district.kml", f"<kml><Polygon><outerBoundaryIs>{ring}</outerBoundaryIs></Polygon></kml>")
    expect(page.locator("path.within")).to_have_count(1)
    buyer.search(None, found=3)

    squares, bars = page.locator("path.square"), page.locator("#days .bars > *")
    expect(squares).to_have_count(2)
    expect(bars).to_have_count(3)
    expect(buyer.cards.first).to_contain_text("listed")
    expect(page.locator("#pick-all")).to_have_text("Pick all 3, for 0.003 ETH")
    max(squares.all(), key=lambda each: float(each.get_attribute("fill-opacity"))).click()
    expect(tally).to_have_text("2 objects, 0.002 ETH")
    expect(page.locator("path.picked")).to_have_count(1)
    buyer.press("5 Mar 2025: 2 objects")
    expect(tally).to_have_text("3 objects, 0.003 ETH")
    expect(page.locator("#summary")).to_contain_text("No square is named by 1 more object")
    page.get_by_label("Take in what names no square").check()
    expect(buyer.cards).to_have_count(4)
    page.get_by_label("From the last").select_option("2 hours")
    expect(squares).to_have_count(0)

    buyer.press("Clear filters")
    page.reload()
    expect(buyer.cards).to_have_count(3)
    east = max((each.bounding_box() for each in squares.all()), key=lambda box: box["x"])
    buyer.press("Draw a polygon")
    for right, down in ((-40, -30), (80, -30), (15, 70), (-40, -30)):
        page.mouse.click(east["x"] + right, east["y"] + down)
    expect(page.get_by_role("button", name="Get a quote")).to_be_focused()
    buyer.search(None, found=1)
    buyer.press("Use the box around it")
    expect(page.locator("path.within")).to_have_count(0)


def test_cards__hostile_text_and_previews__stay_text_and_pixels(buyer, stranger):
    markup = "<img src=x onerror=alert(1)><script>alert(2)</script>"
    svg = b'<svg xmlns="http://www.w3.org/2000/svg" onload="alert(3)"/>'
    cards = {
        "markup": {
            "title": markup,
            "description": markup,
            "license": "<b>MIT</b>",
            "details": {"columns": ["<i>", "\x1b[2J"]},
            "preview": svg,
        },
        "sprawl": {
            "title": "\u202eW" + "W" * 98,
            "description": "line\n" * 200,
            "kind": "x.y onclick=1",
            "preview": photo()[:200],
        },
        "smuggler": {"title": "Smuggler", "preview": photo((1.0, 1.0)) + markup.encode()},
    }
    list_with_cards(stranger, cards, GeoTag.from_degrees(60, 70), details=True)
    buyer.search(around(60, 70), found=3)

    hostile = buyer.cards.filter(has_text="<b>MIT</b>")
    expect(hostile.locator(".title")).to_have_text(markup)
    expect(hostile.locator(".description")).to_have_text(markup)
    expect(hostile).to_contain_text("Columns: <i>, \ufffd[2J")
    sprawl = buyer.cards.filter(has_text="\ufffdWWW")
    assert sprawl.bounding_box()["height"] < 320
    assert buyer.page.locator("#panels").evaluate("it => it.scrollWidth === it.clientWidth")
    expect(buyer.cards.locator("script, b, i, svg")).to_have_count(0)

    picture = buyer.cards.locator("img")
    expect(picture).to_have_count(1)
    expect(picture).to_have_js_property("naturalWidth", 64)
    reply = httpx.get(buyer.ui.address + picture.get_attribute("src"))
    assert reply.headers["content-type"] == "image/jpeg"
    assert b"script" not in reply.content and b"Exif" not in reply.content


def test_purchase__owned_under_another_id__is_paid_again_only_when_asked(buyer, stranger):
    place = GeoTag.from_degrees(-40, -70)
    list_objects(stranger, [GeoObject("twice.txt", b"the same", place)], title="Twice")
    buyer.search(around(-40, -70), found=1)
    buyer.buy_all()
    serve_once(stranger)
    expect(buyer.bought("twice.txt")).to_be_visible()

    repricing.reprice(stranger, repricing.plan_repricing(stranger, None, 7 * 10**15))
    buyer.search(around(-40, -70), found=1)
    expect(buyer.cards).to_contain_text(["Bought under another id"])
    expect(buyer.cards.get_by_role("checkbox")).to_be_disabled()
    buyer.tick("Pay again for what I own", "#basket")
    buyer.buy_all("Price0.007 ETH")
    expect(buyer.page.locator("article", has_text="0.007 ETH")).to_contain_text("come back once")


def test_purchase__unlike_its_card__is_reported_and_can_be_complained_of(buyer, stranger):
    cards = {"small.jpg": {"title": "Huge", "details": {"pixels": [8000, 6000]}}}
    list_with_cards(stranger, cards, GeoTag.from_degrees(20, 80), details=True)
    buyer.search(around(20, 80), found=1)
    buyer.buy_all()
    serve_once(stranger)
    offer = buyer.page.locator("article", has_text="small.jpg")
    expect(offer).to_contain_text("It differs from its listing: pixels: none, not 8000 x 6000")
    expect(offer).to_contain_text("Complete")

    buyer.press("Complain", offer)
    buyer.agree("A complaint is public, and brings no money back.", "Gas")
    expect(offer).to_contain_text("You have complained of this sale.")
    expect(offer.get_by_role("button", name="Complain")).to_have_count(0)
    buyer.search(around(20, 80), found=1)
    expect(buyer.cards).to_contain_text(["1 sale, 1 complaint"])


def test_purchase__photo_from_another_place_and_year__says_so_also_on_export(
    buyer, stranger, tmp_path
):
    path = camera_photo(
        tmp_path / "a.jpg", GeoTag.from_degrees(22.549, 84), time="2008:10:22 16:28:39"
    )
    listed = replace(GeoTag.from_degrees(22, 84), time_ms=MARCH_3_MS)
    list_objects(stranger, [GeoObject("old.jpg", path, listed, "image/jpeg")], clean=False)
    buyer.search(around(22, 84), found=1)
    buyer.buy_all()
    serve_once(stranger)
    expect(buyer.bought("old.jpg")).to_contain_text(
        "It differs from its listing: the file's own place is 61 km from the listed one; "
        "the file's own time is 2008-10-22T16:28:39Z, not 2025-03-03T00:00:00Z."
    )
    _, text = buyer.save("CSV", buyer.page.locator("#purchases > .actions"))
    assert "old.jpg" in text and str(buyer.ui.home) not in text
    expect(buyer.page.locator("#error")).to_contain_text(
        re.compile(r"was listed \([^)]*“old\.jpg”")
    )


def test_claim__before_an_arbiter__gives_a_case_file_that_wins_the_refund(
    buyer, stranger, market, tmp_path
):
    judge = party_in(new_home(tmp_path / "judge", market))
    address, place = show_address(judge.address), GeoTag.from_degrees(25, 90)
    list_objects(stranger, [GeoObject("blank.txt", b"nothing", place)], arbiters=[address])
    buyer.search(around(25, 90), found=1)
    buyer.cards.click()
    buyer.page.get_by_label("Arbiter, for claims").select_option(address)
    buyer.buy_all(f"The arbiter is {address}")
    serve_once(stranger)
    offer = buyer.page.locator("article").first
    expect(offer).to_contain_text("blank.txt")

    buyer.press("Claim", offer)
    buyer.page.get_by_label("Your reason").fill("It is blank.")
    buyer.agree()
    buyer.agree("goes to the owner if you lose")
    expect(offer).to_contain_text(f"Send the case file privately to the arbiter {address}")
    name, text = buyer.save("Download the case file", offer)
    (tmp_path / name).write_text(text)
    record, reason, [exhibit] = Arbiter(judge).examine(tmp_path / name, tmp_path / "exhibits")
    assert (reason, exhibit.path.read_bytes()) == ("It is blank.", b"nothing")

    Arbiter(judge).plan_ruling(record.id.hex(), for_buyer=True).carry_out()
    expect(offer).to_contain_text("The arbiter ruled for you")


def test_dispute__that_costs_more_than_it_returns__is_left_to_the_buyer(buyer, stranger):
    cheat = Cheat(stranger, GeoTag.from_degrees(15, 100))
    cheat.list_bait(SaleTerms(stranger.market.issuer("authority"), 10**9))
    buyer.search(around(15, 100), found=1)
    stranger.market.node.request("anvil_setNextBlockBaseFeePerGas", hex(100 * 10**9))
    stranger.market.node.request("evm_mine")
    buyer.buy_all("so you risk 0.000000001 ether")
    offer = buyer.page.locator("article", has_text="0.000000001 ETH")
    expect(offer).to_contain_text("Waiting")

    with stranger.locked_and_synced():
        cheat.serve()
    expect(offer).to_contain_text(re.compile("proving it costs up to .* left to you, until"))
    buyer.press("Dispute", offer)
    buyer.agree("which is less than its gas", "Gas, at most about")
    expect(offer).to_contain_text("The contract found that")
    stranger.market.node.request("anvil_setNextBlockBaseFeePerGas", hex(10**9))
    stranger.market.node.request("evm_mine")


def test_lie__no_money_to_dispute_it__shows_the_stake_and_the_deadline(buyer, stranger):
    cheat, node = Cheat(stranger, GeoTag.from_degrees(16, 101)), stranger.market.node
    cheat.list_bait(SaleTerms(stranger.market.issuer("authority"), 3 * 10**16))
    buyer.search(around(16, 101), found=1)
    buyer.buy_all("with room for dearer gas and for a dispute")
    offer = buyer.page.locator("article", has_text=re.compile(r"0\.03\sETH"))
    expect(offer).to_contain_text("Waiting")
    address = show_address(party_in(buyer.ui.home).address)

    node.request("anvil_setBalance", address, "0x0")
    with stranger.locked_and_synced():
        cheat.serve()

    expect(offer).to_contain_text(re.compile("A lie.*lose 0.03 ether unless .* UTC.*send more"))
    node.request("anvil_setBalance", address, hex(10**20))
    expect(offer).to_contain_text("The contract found that")


@pytest.fixture
def many_results():
    def result(number):
        first = MARCH_3_MS + number % 100 * DAY_MS
        card = Card(100, b"", Period(first, first + DAY_MS - 1), f"Reading {number}.")
        return Result(
            id=f"{number:016x}-0",
            owner=bytes([1]) * 20,
            price=(10_000 - number) * 10**12,
            size=100,
            media_type="text/csv" if number % 2 else "image/png",
            issuer="authority",
            bonded=number % 4 == 0,
            reputation=Reputation(),
            arbiters=(),
            card=card,
            is_hosted=number != 9_999,
        )

    return Findings(Box.parse("0,0,0.1,0.1"), results=[result(n) for n in range(10_000)])


def test_results__ten_thousand__keep_the_document_small(
    visit, market, tmp_path, many_results, monkeypatch
):
    monkeypatch.setattr("geomarket.web.actions.searching.last_search", lambda _: many_results)
    for following in ("as_now", "ask_issuers"):  # these results are on no chain
        monkeypatch.setattr(f"geomarket.web.actions.searching.{following}", lambda _, same: same)
    with quick_ui_of(new_home(tmp_path / "busy", market)) as ui:
        buyer = visit(ui)
        page, tally = buyer.page, buyer.page.locator("#tally")
        expect(page.locator("#summary")).to_contain_text("10,000 objects found")
        page.get_by_label("Order", exact=True).select_option("Cheapest first")
        expect(buyer.cards.first).to_contain_text("Reading 9999.")
        expect(buyer.cards.first).to_contain_text("node of its owner, who has never delivered")
        page.get_by_label("Pick all 10,000").check()
        expect(page.locator("#sum")).to_have_text("10,000 objects, 50.005 ETH")
        buyer.press("Next")
        expect(buyer.cards.first).to_contain_text("Reading 9974.")
        assert page.evaluate("document.querySelectorAll('#results *').length") < 1_000

        page.get_by_label("Kind").select_option("Images")
        expect(tally).to_contain_text("5,000 of 10,000")
        page.get_by_label("Only what a deposit backs").check()
        expect(tally).to_contain_text("2,500 of 10,000")
        page.get_by_label("Highest price").fill("0.00001")
        expect(page.locator("#unseen")).to_contain_text("The filters hide 9,998 picks")
        buyer.press("Put back")
        expect(page.locator("#sum")).to_have_text("2 objects, 0.000012 ETH")
        page.get_by_label("Highest price").fill("cheap")
        expect(page.locator("#filters")).to_contain_text("'cheap' is not an amount")
        buyer.press("Clear filters")
        expect(page.locator("#pages")).to_contain_text("Page 1 of 400")
