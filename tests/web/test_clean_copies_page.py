"""What buyers get of an owner's files, in Chromium. Each test has a home of its own."""

import hashlib
import io
import zipfile

import httpx
import pytest
from PIL import Image
from PIL.ExifTags import Base
from playwright.sync_api import expect

from geomarket.chain.types import Policy
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.privacy.choices import privacy_of, set_choices
from geomarket.web.archive import zipped
from tests.web.people import market_with_an_authority, new_home, party_in, photo, quick_ui_of
from tests.web.test_owners_page import hide
from tests.web.test_server import result_of

pytestmark = pytest.mark.slow

ARTIST = "Ada Example"
CLEAN, ORIGINALS, AGAIN = "Sell clean copies", "Sell the originals this time", "List again what I"


@pytest.fixture(scope="module")
def market(local_chain, tmp_path_factory):
    with market_with_an_authority(local_chain, Policy(), tmp_path_factory.mktemp("market")) as file:
        yield file


@pytest.fixture
def ui(market, tmp_path):
    with quick_ui_of(new_home(tmp_path / "owner", market)) as ui:
        yield ui


@pytest.fixture
def owner(visit, ui):
    return visit(ui)


def signed(place):
    image, file = Image.open(io.BytesIO(photo(place))), io.BytesIO()
    exif = image.getexif()
    exif[Base.Artist] = ARTIST
    image.save(file, "JPEG", exif=exif)
    return file.getvalue()


def on_sale(ui):
    return {own.header.sha256 for own in Inventory(party_in(ui.home)).on_sale()}


def hashes(*contents):
    return {hashlib.sha256(content).digest() for content in contents}


def review(owner):
    owner.page.get_by_label("Price each").fill("0.001")
    owner.press("Review listing")
    return owner.page.get_by_role("dialog")


def confirm(owner):
    owner.agree()
    expect(owner.page.get_by_role("heading", name="Your sales")).to_be_visible()


def test_sell__first_sale__offers_clean_copies_and_lists_the_bytes_that_it_showed(owner, ui):
    page, form = owner.page, owner.page.locator("#sale-form")
    names = [f"<i>{n}.jpg" for n in range(6)]
    owner.add({name: signed((10.0 + n, 20.0)) for n, name in enumerate(names)})
    expect(owner.file(names[0])).to_contain_text("The original gives away: a name (Artist).")
    expect(form.get_by_label(CLEAN)).to_be_checked()
    form.get_by_label("Show a preview").check()

    dialog = review(owner)
    objects = dialog.get_by_role("list", name="Files to list").get_by_role("listitem")
    expect(objects).to_have_count(5)
    owner.press("Show all 6")
    expect(objects).to_contain_text([f"{n}.jpg as the clean copy photo.jpg" for n in range(6)])
    expect(dialog).not_to_contain_text("Artist")
    expect(dialog.get_by_role("img")).to_have_js_property("naturalWidth", 64)
    link = dialog.get_by_role("link", name="Download what buyers would get")
    path = link.get_attribute("href")
    with page.expect_download() as download:
        link.click()
    with zipfile.ZipFile(download.value.path()) as archive:
        copies = [archive.read(name) for name in archive.namelist()]
    assert len(set(copies)) == 6 and not any(ARTIST.encode() in copy for copy in copies)
    assert "sandbox" in httpx.get(ui.address + path).headers["content-security-policy"]
    assert httpx.get(f"{ui.origin}/{path}").status_code == 403
    assert on_sale(ui) == set() and privacy_of(party_in(ui.home)).clean is None

    confirm(owner)
    assert on_sale(ui) == hashes(*copies)
    assert privacy_of(party_in(ui.home)).clean is True
    expect(page.locator("#sales li", has_text="5.jpg")).to_contain_text("A clean copy, named photo")
    assert "ask for a new one" in httpx.get(ui.address + path).json()["error"]

    owner.add({"as-is.jpg": (original := signed((30.0, 20.0)))})
    form.get_by_label(CLEAN).uncheck()
    owner.sell("0.001", "Buyers get a name (Artist), in as-is.jpg", "Tick “Sell clean copies”")
    assert on_sale(ui) == hashes(*copies, original)
    assert privacy_of(party_in(ui.home)).clean is True
    expect(form.get_by_label(CLEAN)).to_be_checked()


def test_sell__standing_originals_and_a_zone__sells_clean_unless_told_for_that_sale(owner, ui):
    page, form = owner.page, owner.page.locator("#sale-form")
    owner.open("Privacy")
    page.locator("#choices-form").get_by_label(CLEAN).uncheck()
    owner.press("Keep these choices")
    expect(form.get_by_label(CLEAN)).not_to_be_checked()
    owner.add({"before.jpg": (before := signed((41.0, 7.0)))})
    form.get_by_label(CLEAN).check()
    expect(review(owner)).to_contain_text("before.jpg as the clean copy")
    owner.press("Cancel", page.get_by_role("dialog"))
    form.get_by_label(CLEAN).uncheck()
    owner.sell("0.001")
    assert on_sale(ui) == hashes(before)

    hide(owner, "home", "45,7")
    expect(page.locator("#originals")).to_contain_text("before.jpg; press “Withdraw”")
    expect(page.locator("#originals")).to_contain_text(AGAIN)
    far, cut_short = signed((42.0, 7.0)), signed((43.0, 7.0))[:-40]
    owner.add({"far.jpg": far, "cut.jpg": cut_short, "garden.jpg": signed((45.0, 7.0))})
    expect(form.get_by_text("Clean copies are on while a zone is hidden")).to_be_visible()
    owner.sell("0.001", "List 1 object?", "far.jpg as the clean copy")
    assert len(on_sale(ui) - hashes(before, far, cut_short)) == 1

    owner.open("Sell")
    expect(owner.file("garden.jpg")).to_contain_text("last review: it is in a hidden zone")
    expect(owner.file("cut.jpg")).to_contain_text(f"tick “{ORIGINALS}” to sell it as it is")
    form.get_by_label(ORIGINALS).check()
    owner.sell("0.001", "cut.jpg: it is sold as it is, and may hold a place in a hidden zone")
    assert hashes(cut_short) < on_sale(ui) and ui.uploads() == ["garden.jpg"]
    expect(form.get_by_label(ORIGINALS)).not_to_be_checked()
    assert privacy_of(party_in(ui.home)).clean is False


def test_withdraw__then_the_same_file__stays_off_until_it_is_asked_for(owner, ui):
    page, files = owner.page, {"lake.jpg": signed((50.0, 9.0))}
    set_choices(party_in(ui.home), precision="2km")  # as an earlier release left it
    expect(page.locator("#sale-form").get_by_label("Precision")).to_have_value("2km")
    owner.add(files)
    owner.sell("0.001", "lake.jpg as the clean copy")
    assert privacy_of(party_in(ui.home)).clean is True
    owner.press("Withdraw", page.locator("#sales li", has_text="lake.jpg"))
    owner.agree("lake.jpg", "withdrawn for good", "Make a new backup")
    expect(page.locator("#notice")).to_contain_text("Withdrawn for good: “lake.jpg”")

    owner.add(files)
    review(owner)
    expect(page.locator("#error")).to_contain_text(f"you withdrew for good; tick “{AGAIN}")
    expect(owner.file("lake.jpg")).to_contain_text(f"for good: tick “{AGAIN}")
    page.get_by_label(AGAIN).check()
    owner.sell("0.001", "will be on sale: lake.jpg")
    assert len(on_sale(ui)) == 1
    expect(page.get_by_label(AGAIN)).not_to_be_checked()


def test_same_position__system_and_empty_files__are_not_listed_and_say_why(owner):
    junk = {"Thumbs.db": b"\xd0\xcf\x11\xe0", "desktop.ini": b"[.ShellClassInfo]", "none.jpg": b""}
    owner.add({"a.jpg": photo(), "b.txt": b"a note", **junk})
    owner.press("Give the same position to those 2")
    owner.page.get_by_label("Latitude", exact=True).fill("5")
    owner.page.get_by_label("Longitude", exact=True).fill("6")
    owner.press("Save")
    expect(owner.file("b.txt")).to_contain_text("1 position")
    owner.sell("0.001", "List 2 objects?", "Thumbs.db: it is a system file")
    for name, why in zip(junk, ["a system file", "a system file", "empty"], strict=True):
        expect(owner.file(name)).to_contain_text("Not sold")
        expect(owner.file(name)).to_contain_text(why)


def test_routes__bodies_of_a_release__sell_originals_and_withdraw_not_for_good(ui):
    original, sale = signed((60.0, 9.0)), {"price": "1", "precision": "1km"}
    with httpx.Client(base_url=ui.address, headers={"origin": ui.origin}) as client:

        def carry_out(kind, form):
            quote = result_of(client, f"api/quote/{kind}", form)
            return result_of(client, f"api/confirm/{quote['proposal']}")

        client.put("api/uploads/1", content=original, headers={"x-name": "a.jpg"})
        listed = carry_out("sale", sale)["listed"]
        assert carry_out("withdrawal", {"ids": listed}) == {"withdrawn": listed}
        client.put("api/uploads/1", content=original, headers={"x-name": "a.jpg"})
        carry_out("sale", sale)
    assert on_sale(ui) == hashes(original)
    assert privacy_of(party_in(ui.home)).clean is None


def test_zipped__equal_and_climbing_names__are_told_apart_and_sent_as_they_are_read():
    names = ["a.jpg", "a-2.jpg", "A.jpg", "../a.jpg"]
    data = b"".join(zipped((name, len(name), [name.encode()]) for name in names))
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        assert archive.namelist() == ["a.jpg", "a-2.jpg", "A-2-2.jpg", "a-3.jpg"]
        assert [archive.read(name).decode() for name in archive.namelist()] == names

    pieces = iter([b"first", b"second"])
    assert next(zipped([("large", 5 * 2**30, pieces)])).endswith(b"first")
    assert list(pieces) == [b"second"]
