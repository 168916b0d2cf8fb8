"""The page in Chromium, against `geomarket dev`. Each test trades in a place of its own."""

import re

import httpx
import pytest
from playwright.sync_api import expect

from geomarket.geo.geo_object import GeoObject
from geomarket.geo.tag import GeoTag
from geomarket.local.cheat import Cheat
from geomarket.roles.duties import serve_once
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.protocol.standing_table import BUYER
from geomarket.web.guard import TILE_SERVER
from tests.web.people import list_objects, new_home, party_in, photo, quick_ui_of, ui_of, wait_until

pytestmark = pytest.mark.slow

MILLI = 10**15
PHONE = {"viewport": {"width": 375, "height": 700}, "has_touch": True, "is_mobile": True}


def test_purchase__false_listing__shows_the_proof_and_the_refund(buyer, stranger):
    cheat = Cheat(stranger, GeoTag.from_degrees(10, 20))
    cheat.list_bait(SaleTerms(stranger.market.issuer("authority"), 3 * MILLI))
    buyer.search("19.99,9.99,20.01,10.01", found=1)
    buyer.buy_all()
    card = buyer.page.locator("article", has_text="0.003 ETH")
    expect(card).to_contain_text("The owner has until")
    address = party_in(buyer.ui.home).address
    before = stranger.market.node.balance(address)

    with stranger.locked_and_synced():
        cheat.serve()
    expect(card).to_contain_text("the owner delivered an object outside the agreed area")
    expect(card).to_contain_text("Refund0.003 ETHReward0.0005 ETH")
    expect(card.get_by_role("listitem")).to_have_text(
        ["Offered", "Delivered", "Lie proven", "Refunded"]
    )
    expect(card.get_by_role("link")).to_have_count(0)
    assert stranger.market.node.balance(address) > before + 3 * MILLI


def test_offers__outcome_that_only_later_contracts_have__is_shown_as_closed(owner, buyer):
    offer = {"id": "ab" * 32, "objects": ["cd" * 12 + "-0"], "payment": "0.077", "state": "unknown"}
    offer |= {"buyer": "0x" + "11" * 20, "owner": "0x" + "22" * 20, "delivered": True}
    row = BUYER["unknown"]
    offer["standing"] = row._asdict() | {"name": "unknown", "steps": row.steps._asdict()}
    offer |= {"things": [], "made": 0}

    def add_offer(route):
        added = {"offers_made": [offer], "offers_received": [offer]}
        route.fulfill(json=route.fetch().json() | added)

    made = {"id": offer["id"], "title": "a", "time": 0, "payment": "0.077", "refunded": "0"}
    made |= {"offers": [offer["id"]], "things": [{"kind": "other", "objects": offer["objects"]}]}
    buyer.page.route("**/api/purchases", lambda route: route.fulfill(json=[made]))
    for person, panel in ((owner, "#sales"), (buyer, "#purchases")):
        person.page.route("**/api/state", add_offer)
        expect(person.page.locator(panel)).to_contain_text("Closed")
        expect(person.page.locator(panel)).not_to_contain_text("Owner paid")
        person.page.unroute_all(behavior="wait")


def test_purchase__reload_then_restart__is_finished(launcher, visit, market, stranger, tmp_path):
    list_objects(stranger, [GeoObject("late.txt", b"worth the wait", GeoTag.from_degrees(-20, 30))])
    home = new_home(tmp_path / "patient", market)
    with ui_of(launcher, home) as ui:
        buyer = visit(ui)
        buyer.search("29.99,-20.01,30.01,-19.99", found=1)
        buyer.page.reload()
        buyer.buy_all()
        buyer.page.reload()
        expect(buyer.page.locator("article")).to_contain_text("Waiting")
    expect(buyer.page.locator("#troubles")).to_contain_text("start it again")

    serve_once(stranger)
    with quick_ui_of(home) as ui:
        buyer = visit(ui)
        expect(buyer.cards).to_contain_text(["In Purchases"])
        buyer.open("Purchases")
        expect(buyer.bought("late.txt").locator("pre")).to_have_text("worth the wait")


def test_purchase__hostile_files__stay_text_and_attachments(buyer, stranger):
    script, place = "<script>alert(1)</script>", GeoTag.from_degrees(50, 60)
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" onload="alert(2)">{script}</svg>'
    files = {
        "page.html": (f"<!doctype html>{script}<img src=x onerror=alert(3)>", "text/html"),
        "drawing.svg": (svg, "image/svg+xml"),
        "disguised.png": (svg + " ", "image/png"),
    }
    items = [GeoObject(name, text.encode(), place, kind) for name, (text, kind) in files.items()]
    list_objects(stranger, [*items, GeoObject('../"a"\r\nb: <i>.txt', b"\0\1", place)])
    buyer.search("59.99,49.99,60.01,50.01", found=4)
    buyer.buy_all()
    serve_once(stranger)

    for name, (text, _) in files.items():
        entry = buyer.bought(name)
        expect(entry.locator("pre")).to_have_text(text)
        expect(entry.locator("img, svg, script, iframe")).to_have_count(0)
        reply = httpx.get(buyer.ui.address + entry.get_by_role("link").get_attribute("href"))
        assert reply.text == text
        assert reply.headers["content-type"] == "application/octet-stream"
        assert reply.headers["content-disposition"] == f'attachment; filename="{name}"'
        assert reply.headers["x-content-type-options"] == "nosniff"
        assert "sandbox" in reply.headers["content-security-policy"]
    assert buyer.download("_i_.txt") == ("_a___b_ _i_.txt", b"\0\1")
    expect(buyer.bought("_i_.txt")).to_contain_text("no preview")


def test_sell__file_named_like_a_script_tag__stays_text_until_it_is_withdrawn(owner):
    name = "<script>alert(1)</script><img src=x onerror=alert(2)>.jpg"
    owner.add({name: photo((5.0, 5.0))})
    expect(owner.page.locator("#uploads bdi")).to_have_text(name)
    owner.page.locator("path.waiting").hover()
    expect(owner.page.get_by_role("tooltip")).to_have_text(name)
    owner.page.locator("#sale-form").get_by_label("Sell clean copies").uncheck()
    owner.sell("0.001")
    listing = owner.page.locator("#sales li", has_text=name)
    owner.press("Withdraw", listing)
    owner.agree(name, "Gas")
    expect(listing).to_contain_text("Off sale")
    expect(owner.page.locator("body script, img[src=x]")).to_have_count(0)


def test_sell__files_that_leave_questions__wait_for_the_owners_answers(owner):
    table = b"a,b,when\n12.5,13.5,01/02/2020 10:00\n"
    owner.add({"typed.jpg": photo(), "clicked.txt": b"a note", "rows.csv": table, "left": b"out"})
    expect(owner.page.locator("#uploads")).to_contain_text("4 files, 4 with no position")
    expect(owner.page.locator("#uploads")).not_to_contain_text("--")
    owner.page.get_by_label("Price each").fill("0.001")
    owner.press("Review listing")
    expect(owner.page.locator("#error")).to_contain_text("no position was found")

    owner.press("Give a position", owner.file("typed.jpg"))
    owner.page.get_by_label("Latitude", exact=True).fill("-7.25")
    owner.page.get_by_label("Longitude", exact=True).fill("8.5")
    owner.press("Save")
    expect(owner.file("typed.jpg")).to_contain_text("7.25000° S, 8.50000° E")

    owner.press("Show on map", owner.file("typed.jpg"))
    owner.press("Give a position", owner.file("clicked.txt"))
    owner.press("Pick on the map")
    owner.page.locator("#map").click()
    owner.press("Save")
    expect(owner.file("clicked.txt")).to_contain_text(re.compile(r"7\.2[45]\d+°\sS, 8\.[45]"))

    owner.press("Options", owner.file("rows.csv"))
    for label, answer in {"Latitude column": "b", "Longitude column": "1", "UTC": "noon"}.items():
        owner.page.get_by_role("dialog").get_by_label(label).fill(answer)
    owner.page.get_by_label("Date order").select_option("Day first")
    owner.press("Read again")
    expect(owner.page.get_by_role("dialog")).to_contain_text("is not an offset from UTC")
    owner.page.get_by_label("UTC offset").fill("+02:00")
    owner.press("Read again")
    expect(owner.file("rows.csv")).to_contain_text("13.50000° N, 12.50000° E · 1 Feb 2020, 08:00")

    owner.sell("0.001", "List 3 objects?", "For want of a position: 1 file")
    assert owner.ui.uploads() == ["left"]
    owner.open("Sell")
    owner.press("Remove all")
    expect(owner.page.locator("#uploads")).to_be_empty()
    assert owner.ui.uploads() == []


def test_drop__photo_with_its_sidecar__is_placed_and_both_are_removed(owner):
    sidecar = (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/">'
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<rdf:Description xmlns:exif="http://ns.adobe.com/exif/1.0/" '
        'exif:GPSLatitude="33,30S" exif:GPSLongitude="70,15W"/></rdf:RDF></x:xmpmeta>'
    )
    dropped = owner.page.evaluate_handle(
        """(files) => {
            const transfer = new DataTransfer();
            for (const [name, bytes] of files) {
                transfer.items.add(new File([new Uint8Array(bytes)], name));
            }
            return transfer;
        }""",
        [["bay.jpg", list(photo())], ["bay.xmp", list(sidecar.encode())]],
    )
    owner.page.dispatch_event("#map", "drop", {"dataTransfer": dropped})
    expect(owner.file("bay.jpg")).to_contain_text("33.50000° S, 70.25000° W")
    expect(owner.file("bay.xmp")).to_contain_text("Sidecar")
    owner.press("Remove", owner.file("bay.jpg"))
    expect(owner.page.locator("#uploads")).to_be_empty()
    assert owner.ui.uploads() == []


def test_search__across_the_antimeridian__finds_both_sides_and_sorts_by_keyboard(buyer, stranger):
    for price, lon, content in [(10, 179.995, b"a" * 2000), (9, -179.995, b"b")]:
        list_objects(stranger, [GeoObject("x", content, GeoTag.from_degrees(-17, lon))], str(price))
    buyer.quote("179.99,-17.01,-179.99,-16.99")
    expect(buyer.page.locator("#quote")).to_contain_text("will be searched")
    buyer.press("Draw a box")
    buyer.page.mouse.move(600, 120)
    buyer.page.mouse.down()
    buyer.page.mouse.move(1160, 700)
    buyer.page.mouse.up()
    expect(buyer.page.locator("#quote")).to_be_empty()
    west, south, east, north = buyer.box()
    assert 179.9 < west < 179.995 and -179.995 < east < -179.9 and south < -17 < north
    buyer.search(f"{west},{south},{east},{north}", found=2)

    order = buyer.page.get_by_label("Order", exact=True)
    order.select_option("Earliest first")
    for expected in (["9 ETH", "10 ETH"], ["10 ETH", "9 ETH"]):  # the cheapest, then the largest
        order.press("ArrowDown")
        expect(buyer.cards.locator(".price")).to_have_text(expected)

    buyer.page.get_by_label("Pick all").check()
    buyer.press("Review purchase")
    expect(buyer.page.get_by_role("dialog")).to_contain_text("Price19 ETH")
    buyer.page.keyboard.press("Enter")
    expect(buyer.page.get_by_role("dialog")).to_have_count(0)
    assert sum("/confirm/" in url for url in buyer.requests) == 1, "only the search was paid for"


def test_search__box_over_the_limit__says_what_to_do(buyer):
    buyer.quote("0,0,40,40")
    expect(buyer.page.locator("#error")).to_contain_text(
        re.compile(r"over the issuer's size limit of [\d.]+ km by [\d.]+ km: search a smaller one")
    )


def test_search__issuer_over_the_fee_limit__is_named_with_what_was_missed(buyer, stranger):
    for issuer in ("curator", "authority"):
        list_objects(stranger, [GeoObject("x", b"x", GeoTag.from_degrees(30, 30))], issuer=issuer)
    buyer.page.locator("#search-form summary").click()
    buyer.page.get_by_role("textbox", name="Highest fee").fill("0.00001")
    buyer.search("29.99,29.99,30.01,30.01", found=1)
    results = buyer.page.locator("#results")
    expect(results).to_contain_text(re.compile(r"Without \w+: .* raise “Highest fee” in Options"))
    expect(results).to_contain_text(re.compile(r"\d objects? could not be searched"))


def test_page__on_a_phone__draws_by_touch_and_fits_the_width(visit, uis):
    buyer = visit(uis["buyer"], **PHONE)
    page = buyer.page
    page.get_by_label("West").clear()
    page.get_by_role("button", name="Draw a box").tap()
    frame, touch = page.locator("#sheet").bounding_box(), page.context.new_cdp_session(page)
    for kind, offset in [("touchStart", 90), ("touchMove", 130), ("touchMove", 170)]:
        points = [{"x": frame["x"] + offset, "y": frame["y"] + offset}]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    expect(page.get_by_label("West")).not_to_be_empty()
    drawn = page.locator("path.asked").bounding_box()
    assert drawn["width"] == pytest.approx(80, abs=8) == drawn["height"]

    page.get_by_role("tab", name="Search").focus()
    for name in ("Purchases", "Sell", "Sales", "Privacy", "Account", "Search"):
        page.keyboard.press("ArrowRight")
        expect(page.get_by_role("tabpanel", name=name)).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_base_map__until_chosen__asks_no_other_host_and_then_keeps_the_secret(buyer):
    page, referrers = buyer.page, []

    def answer(route):
        referrers.append(route.request.headers.get("referer"))
        route.fulfill(body=photo(), content_type="image/jpeg")

    page.route(f"{TILE_SERVER}/**", answer)
    page.get_by_role("button", name="Show region").first.click()
    expect(page.locator("path.land")).to_have_attribute("d", re.compile(r"(L[^L]+){100}"))
    expect(page.locator("#degrees")).to_contain_text("60° E")
    expect(page.locator(".leaflet-control-scale")).to_contain_text("km")
    assert {url.split("/")[2] for url in buyer.requests} == {buyer.ui.origin.split("/")[2]}

    page.get_by_label("Street map").check()
    expect(page.locator(".leaflet-tile-loaded").first).to_be_visible()
    expect(page.locator(".leaflet-tile:not(.leaflet-tile-loaded)")).to_have_count(0)
    page.get_by_label("Street map").uncheck()
    expect(page.locator(".leaflet-tile")).to_have_count(0)
    assert set(referrers) == {f"{buyer.ui.origin}/"}
    buyer.requests[:] = [url for url in buyer.requests if not url.startswith(TILE_SERVER)]


def test_policy__markup_that_gets_into_the_page__does_not_run(buyer):
    blocked = buyer.page.evaluate(
        """() => new Promise((resolve) => {
            const blocked = [];
            document.addEventListener("securitypolicyviolation", (event) => {
                if (blocked.push(event.effectiveDirective) === 2) resolve(blocked.sort());
            });
            window.ran = () => resolve("it ran");
            const script = Object.assign(document.createElement("script"), {text: "ran()"});
            document.body.append(script);
            document.body.insertAdjacentHTML("beforeend", '<img src="data:," onerror="ran()">');
        })"""
    )
    assert blocked == ["script-src-attr", "script-src-elem"]
    buyer.page.close()
    buyer.faults.clear()


def test_account__prepaid_fees__can_be_taken_back(buyer, stranger):
    list_objects(stranger, [GeoObject("x", b"x", GeoTag.from_degrees(1, 1))])
    buyer.search("2,2,2.01,2.01", found=0)
    expect(buyer.page.locator("#results")).to_contain_text("Try a larger box")
    buyer.open("Account")
    buyer.press("Take back the rest")
    buyer.agree("Gas", "comes back from authority", "two steps", "Balance that is enough")
    expect(buyer.page.locator("#account")).to_contain_text("authority, for fees")
    prepaid = buyer.page.locator("#account .block", has_text="Prepaid for fees")
    channel = prepaid.locator("li", has_text="authority")
    expect(channel).to_contain_text("The rest comes back after")


def test_account__history__lists_each_movement_and_saves_them_as_csv(buyer, stranger):
    list_objects(stranger, [GeoObject("x", b"x", GeoTag.from_degrees(1, 1))])
    buyer.search("3,3,3.01,3.01", found=0)
    buyer.open("Account")
    history = buyer.page.locator("#account .block", has_text="Show history")
    buyer.press("Show history")
    expect(
        history.locator("li", has_text=re.compile("Prepayment.*authority")).first
    ).to_be_visible()
    expect(history).to_contain_text("Gas for prepaying fees")
    expect(history.locator("dd").first).to_have_text(re.compile(r"^100\s"))

    name, text = buyer.save("Download as CSV")
    assert (name, ",prepayment,-0.0" in text, ",gas,-0.0" in text) == ("history.csv", True, True)
    history.get_by_label("Until").fill("2001-01-01")
    buyer.press("Show history")
    expect(history).to_contain_text("Nothing has moved")


def test_map__without_tiles__has_coasts_borders_lakes_and_towns_near_and_far(buyer):
    page = buyer.page

    def is_inside(shape, across, down):
        """Takes a place as parts of the map's width and height."""
        return page.locator(shape).evaluate(
            """(path, [across, down]) => {
                const { x, y, width, height } = path.closest("#map").getBoundingClientRect();
                const point = new DOMPoint(x + across * width, y + down * height);
                return path.isPointInFill(point.matrixTransform(path.getScreenCTM().inverse()));
            }""",
            [across, down],
        )

    page.get_by_role("button", name="Show region").first.click()
    expect(page.locator(".town span", has_text="Shanghai")).to_be_visible()
    for shape in ("coast", "border", "lake"):
        expect(page.locator(f"path.{shape}")).to_have_attribute("d", re.compile("(L[^L]+){100}"))

    buyer.find_town("geneva, switzerland")
    expect(page.locator(".town span", has_text="Carouge")).to_be_visible()
    expect(page.locator("path.border")).to_have_attribute("d", re.compile("L"))
    buyer.find_town("46.43,6.55")
    wait_until(lambda: is_inside("path.lake", 0.5, 0.5))

    buyer.find_town("Viareggio")
    wait_until(lambda: is_inside("path.land", 0.9, 0.5) and not is_inside("path.land", 0.1, 0.6))
    buyer.find_town("43.87,9.9")
    expect(page.locator("#signpost")).to_have_text(re.compile(r"lies \d\d\.?\d?\skm north"))
    expect(page.locator("#credits")).to_contain_text("Natural Earth · GeoNames")


def test_finder__ambiguous_or_unknown_name__lets_the_user_choose(buyer):
    page, before = buyer.page, buyer.page.get_by_label("West").input_value()
    buyer.find_town("Qqqqzz")
    expect(page.locator("#finder")).to_contain_text("is not a position or a known town")
    buyer.find_town("Springfield")
    expect(page.locator("#finder")).to_contain_text("Which one do you mean?")
    assert page.get_by_label("West").input_value() == before
    page.get_by_role("option", name="Springfield, Illinois").click()
    west, south, east, north = buyer.box()
    assert west < -89.64 < east and south < 39.8 < north

    page.get_by_label("Find a town").fill("sao pau")
    expect(page.locator("#candidates li").first).to_contain_text("São Paulo, Brazil")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator(".town span", has_text="São Paulo")).to_be_visible()
