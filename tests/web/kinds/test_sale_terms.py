"""What the form of a sale keeps and drops, and what its review says, in Chromium."""

import re
import zipfile

import pytest
from playwright.sync_api import expect

from geomarket.chain.types import Policy
from geomarket.chain.units import show_address
from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice
from geomarket.roles.buyer.requests import plan_request, post_request
from geomarket.roles.courier import plan_registration
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.privacy.choices import SUGGESTED, privacy_of, set_choices
from geomarket.roles.protocol.requests import RequestTerms
from tests.web.people import (
    market_with_an_authority,
    new_home,
    party_in,
    photo,
    quick_ui_of,
    wait_until,
)
from tests.web.test_owners_page import hide, ride_from_home

pytestmark = pytest.mark.slow

STANDING = {
    "precision": "1km",
    "show_time": "day",
    "details": True,
    "clean": True,
    "originals": False,
    "again": False,
    "preview": False,
}
REVEALING = {name: not value for name, value in STANDING.items()}
REVEALING |= {"precision": "none", "show_time": "hour", "details": True}


@pytest.fixture(scope="module")
def market(local_chain, tmp_path_factory):
    policy = Policy(batch_limit=10, daily_limit=3)
    with market_with_an_authority(local_chain, policy, tmp_path_factory.mktemp("market")) as file:
        yield file


@pytest.fixture
def owner(visit, market, tmp_path):
    with quick_ui_of(new_home(tmp_path / "owner", market)) as ui:
        yield visit(ui)


def field(owner, name):
    return owner.page.locator(f"#sale-form [name={name}]")


def choose(owner, **values):
    for name, value in values.items():
        if isinstance(value, bool):
            field(owner, name).set_checked(value)
        elif name in STANDING:
            field(owner, name).select_option(value)
        else:
            field(owner, name).fill(value)


def assert_form(owner, **values):
    for name, value in (STANDING | values).items():
        if isinstance(value, bool):
            expect(field(owner, name)).to_be_checked(checked=value)
        else:
            expect(field(owner, name)).to_have_value(value)


def add(owner, **files):
    owner.add({f"{name}.jpg": photo(place) for name, place in files.items()})
    wait_until(lambda: {f"{name}.jpg" for name in files} <= {*owner.ui.uploads()})
    expect(owner.page.locator("body.busy")).to_have_count(0)


def review(owner):
    owner.press("Review listing")
    return owner.page.locator("#confirm")


def test_terms__each_way_that_a_sale_ends__reveal_no_more_of_the_next_files(owner, monkeypatch):
    page, party = owner.page, party_in(owner.ui.home)
    add(owner, first=(10, 10))
    choose(owner, price="0.001", precision="none", clean=False)
    dialog = review(owner)
    expect(dialog.locator("#departures .warning")).to_contain_text(
        "This is remembered, and holds for every later sale: the finest precision, the day shown, "
        "details shown and originals. A curator then learns the exact place"
    )
    set_choices(party, **SUGGESTED)  # as another tab would
    owner.agree()
    expect(page.locator("#error")).to_contain_text("standing choices changed after this review")
    assert_form(owner)

    choose(owner, **REVEALING, title="Mine", license="CC0-1.0")
    expect(review(owner).locator("#departures .warning p")).to_contain_text(
        [
            "only: the finest precision, where your standing choice is a precision of 1 km",
            "only: the hour shown, where your standing choice is the day shown",
            "only: originals, where your standing choice is clean copies",
            "only: a preview",
        ]
    )
    owner.press("Cancel", dialog)
    assert_form(owner, **REVEALING, title="Mine")
    choose(owner, show_time="year")
    page.reload()
    assert_form(owner, show_time="year", title="Mine", license="CC0-1.0", price="0.001")
    expect(page.locator("#set-back")).to_contain_text("loaded again: the precision, clean copies")

    choose(owner, **REVEALING)
    add(owner, second=(11, 10))
    assert_form(owner, title="Mine")
    choose(owner, **REVEALING)
    owner.press("Remove all")
    expect(page.locator("#sale-form")).to_be_hidden()
    add(owner, third=(12, 10), nowhere=None)
    assert_form(owner, title="", license="")

    owner.tick("Keep the deposit", "#sale-form")
    choose(owner, **REVEALING, title="Third", description="Seen", max_fee="1")
    owner.sell("0.001")
    add(owner, fourth=(13, 10))
    assert_form(owner, title="", description="", max_fee="", keep_deposit=True, price="0.001")
    expect(page.locator("#sale-form summary", has_text="Options")).to_have_text(
        "Options: deposit kept"
    )
    expect(review(owner)).to_contain_text("List 1 object?")
    expect(dialog.locator("#departures")).to_have_count(0)
    owner.press("Cancel", dialog)

    sell = Owner.sell
    with monkeypatch.context() as patch:
        patch.setattr(Owner, "sell", lambda *given: sell(*given)._replace(problem=Notice("fault")))
        choose(owner, **REVEALING, title="Fourth")
        owner.sell("0.001")
    expect(page.locator("#error")).to_contain_text("as fault")
    assert_form(owner, title="Fourth")
    add(owner, **{f"many{n}": (20 + n, 10) for n in range(11)})
    assert_form(owner, title="")

    choose(owner, precision="5km", show_time="hour", title="Many")
    owner.sell("0.001", "1 object must wait for the daily limit", "only: a precision of 5 km")
    assert_form(owner, precision="5km", title="Many")
    assert privacy_of(party).precision_m == 1000


def test_terms__a_request_dropped_or_answered__leave_nothing_of_it(owner, stranger):
    area = Box.around(GeoTag.from_degrees(30, 30), 100)
    terms = RequestTerms("Smoke", area, 10**16, kinds=("image",), coarse=True)
    post_request(stranger, plan_request(stranger, "smoke", terms, "authority"))
    set_choices(party := party_in(owner.ui.home), clean=True)
    add(owner, smoke=(30, 30), garden=(31, 30))
    choose(owner, price="0.5")

    owner.press("List 1 file for this")
    choose(owner, precision="none")
    assert_form(owner, precision="none", price="0.01")
    owner.press("List all files instead")
    assert_form(owner, price="0.5", request="")

    owner.press("List 1 file for this")
    choose(owner, clean=False, title="Smoke")
    owner.sell("0.01", "List 1 object?", "every later sale: a precision of 1 km", "only: originals")
    assert privacy_of(party).clean is True
    assert owner.ui.uploads() == ["garden.jpg"]
    assert_form(owner, price="0.5", request="", title="")
    expect(owner.page.locator("#for-request")).to_be_empty()


def test_review__rides_and_a_photo__names_each_file_and_lists_only_what_stays_ticked(owner):
    page, party, ride = owner.page, party_in(owner.ui.home), ride_from_home()
    other = ride.replace(b'lat="45.0"', b'lat="46.0"').replace(b"03-08", b"03-09")
    secret = photo((47, 8))
    owner.add({"sat.gpx": ride, "sun.gpx": other, "door.jpg": secret, "door-2.jpg": secret})
    choose(owner, price="0,001", title="Hills")
    expect(page.locator("body.busy")).to_have_count(0)
    dialog = review(owner)
    files = dialog.get_by_role("list", name="Files to list").get_by_role("listitem")
    expect(files).to_contain_text(
        [
            re.compile(r"Hillssat.gpx8\sMar\s2025, 09:00 to 09:38\sUTC · \d\sobjects"),
            re.compile(r"Hillssun.gpx9\sMar\s2025"),
            "Hillsdoor.jpg as the clean copy photo.jpgNo date · 1 object",
        ]
    )
    expect(dialog).to_contain_text("At 0.001")
    expect(files.get_by_role("img", name="Its course")).to_have_count(2)
    expect(files.locator("img")).to_have_js_property("naturalWidth", 64)
    pieces = int(re.search(r"(\d)\sobjects", files.first.inner_text())[1])
    cost = dialog.locator(".cost").inner_text()

    for tick in files.get_by_role("checkbox").all():
        tick.uncheck()
    expect(dialog).to_contain_text("Every file is unticked")
    expect(dialog.locator(".primary")).to_be_disabled()
    dialog.get_by_label("sat.gpx").check()
    expect(dialog).to_contain_text(f"List {pieces} objects?")
    dialog.get_by_label("sat.gpx").press("Enter")
    owner.press("Cancel", dialog)

    page.reload()
    expect(review(owner)).to_contain_text("waiting under Sell: sun.gpx, door.jpg, door-2.jpg.")
    expect(dialog.get_by_label("door.jpg")).not_to_be_checked()
    assert dialog.locator(".cost").inner_text() != cost
    with page.expect_download() as download:
        dialog.get_by_role("link", name="Download what buyers would get").click()
    with zipfile.ZipFile(download.value.path()) as archive:
        assert [b'lat="45.0' in archive.read(name) for name in archive.namelist()] == [
            True
        ] * pieces
    owner.agree(f"List {pieces} objects?")
    expect(page.get_by_role("heading", name="Your sales")).to_be_visible()

    party.sync()
    assert [own.header.tag.degrees[0] for own in Inventory(party).on_sale()] == [45] * pieces
    assert owner.ui.uploads() == ["door-2.jpg", "door.jpg", "sun.gpx"]
    owner.open("Sell")
    expect(owner.file("sun.gpx")).to_contain_text("Left out at the last review: you unticked it")
    add(owner, later=(48, 8))
    expect(review(owner)).to_contain_text("List 1 object?")
    expect(dialog.get_by_label("sun.gpx")).not_to_be_checked()


def test_review__quoted_anew__adds_no_unticked_file_and_follows_the_form(owner, visit):
    set_choices(party_in(owner.ui.home), **SUGGESTED)
    ride = ride_from_home()
    owner.add({"ride.gpx": ride, "again.gpx": ride + b"\n", "door.jpg": photo((47, 8))})
    choose(owner, price="0.001")
    expect(owner.page.locator("body.busy")).to_have_count(0)
    dialog = review(owner)
    dialog.get_by_label("ride.gpx").uncheck()
    dialog.get_by_label("again.gpx").uncheck()  # it has taken the other's place
    expect(dialog).to_contain_text("List 1 object?")
    owner.press("Cancel", dialog)

    choose(owner, precision="none")
    expect(review(owner)).to_be_visible()
    expect(dialog).to_contain_text("waiting under Sell: ride.gpx, again.gpx.")
    expect(dialog).to_contain_text("List 1 object?")

    add(visit(owner.ui), garden=(48, 8))
    assert_form(owner)
    dialog.get_by_label("door.jpg").uncheck()
    expect(dialog.get_by_label("garden.jpg")).to_be_checked()
    expect(dialog.locator("#departures")).to_have_count(0)


def test_typed__positions_options_and_dialogs__are_understood_and_kept(owner, stranger):
    page, dialog = owner.page, owner.page.get_by_role("dialog")
    plan_registration(stranger, "courier-1", None).carry_out()
    owner.add({"a.csv": b"value\n1\n", "b.csv": b"value\n2\n"})
    owner.press("Options", owner.file("a.csv"))
    dialog.get_by_label("Encoding").fill("cp1252")
    owner.press("Read again")
    owner.press("Give the same position")
    dialog.get_by_label("Latitude").fill("38,72")
    dialog.get_by_label("Longitude").fill("9,14 N")
    owner.press("Save")
    expect(dialog).to_contain_text("is not a position")
    dialog.get_by_label("Longitude").fill("9,14° W")
    owner.press("Save")
    shown = "38.72000°\N{NO-BREAK SPACE}N, 9.14000°\N{NO-BREAK SPACE}W"
    expect(owner.file("b.csv")).to_contain_text(shown)
    owner.press("Clear position", owner.file("a.csv"))
    owner.press("Give a position")
    dialog.get_by_label("Latitude").fill(shown)
    owner.press("Save")
    expect(owner.file("a.csv")).to_contain_text(shown)
    owner.press("Options", owner.file("a.csv"))
    expect(dialog.get_by_label("Encoding")).to_have_value("cp1252")
    owner.press("Cancel", dialog)

    choose(owner, price="1,000")
    review(owner)
    expect(page.locator("#error")).to_contain_text("'1,000' could mean 1 or 1000")
    owner.find_town("38.72° N, 9.14° W")
    expect(page.locator("#degrees")).to_contain_text(re.compile(r"38.7\d*°\sN"))
    hide(owner, "home", shown, radius="1,5km")
    expect(page.locator("#zones")).to_contain_text("home")
    assert privacy_of(party_in(owner.ui.home)).hides(GeoTag.from_degrees(38.733, -9.14))

    owner.open("Account")
    owner.press("Send to a wallet")
    dialog.get_by_label("Your wallet").fill(show_address(bytes(range(20))))
    dialog.get_by_label("Amount in").fill("0,0005")
    dialog.get_by_label("Keep nothing back").check()
    owner.press("Cancel", dialog)
    owner.press("Send to a wallet")
    expect(dialog.get_by_label("Keep nothing back")).not_to_be_checked()
    owner.agree()
    expect(dialog).to_contain_text("0.0005")
    owner.press("Cancel", dialog)

    owner.open("Sales")
    owner.press("Choose couriers")
    dialog.get_by_label("courier-1").check()
    dialog.get_by_label("Threshold").select_option("1 of 1")
    owner.agree()
    expect(dialog).to_contain_text("Appoint 1 courier?")
    owner.press("Cancel", dialog)
    owner.press("Choose couriers")
    expect(dialog).to_contain_text("not appointed yet")
    expect(dialog.get_by_label("courier-1")).to_be_checked()
    expect(dialog.get_by_label("Threshold")).to_have_value("1")
