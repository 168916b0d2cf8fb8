"""A picture editor asks for photos of a street, and an owner answers with two of her fifty."""

import hashlib
import json
import os
import re
import sysconfig
from pathlib import Path

import pytest
from playwright.sync_api import expect

import geomarket
from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag
from tests.cli.people import ROOT, Spawned, environment, wait_for
from tests.money.test_commands import tag_of
from tests.roles.photos import camera_photo
from tests.web.conftest import browser, visit
from tests.web.people import ui_of

__all__ = ["browser", "visit"]

pytestmark = pytest.mark.slow

WORDS = "The fire <b>now</b>"


def library(folder, street):
    """Fifty photos. Two are of the street on the day, one is from a year before."""
    folder.mkdir()
    for number in range(50):
        place = street if number < 3 else GeoTag(street.lat + number * 300_000, street.lon)
        time = "2024:03:01 12:00:00" if number == 2 else f"2025:03:01 12:{number:02}:00"
        camera_photo(folder / f"{number}.jpg", place, colour=20 + number, time=time)
    return {(folder / f"{number}.jpg").read_bytes() for number in (0, 1)}


def answer_the_request(town, street):
    """Returns the two photos, and their owner, who runs nothing after that."""
    owner = town.person(own_store=True)
    photos = library(owner.folder / "photos", street)
    owner("privacy", "set", "--precision", "1km", "--show-time", "day")
    owner("appoint", "courier-1", "courier-2", "courier-3")
    matches = owner("wanted", "photos")["matches"]
    assert {Path(each["file"]).name for each in matches} == {"0.jpg", "1.jpg"}
    assert len(owner("sell", "photos", "--wanted", "--issuer", "authority")["listed"]) == 2
    return photos, owner


def assert_has_both(folder, photos):
    assert {path.read_bytes() for path in folder.glob("*.jpg")} == photos
    invoices = "".join(path.read_text() for path in folder.glob("invoice-*.html"))
    assert all(hashlib.sha256(photo).hexdigest() in invoices for photo in photos)


def test_errand__editor_posts_a_request_and_leaves_serve_running__has_both_photos(town):
    editor, place = town.person(own_store=True), town.place()
    command = (
        *("watch", "add", "fire", "--near", place, "--radius", "300m", "--coarse"),
        *("--kind", "image", "--since", "2025-03-01", "--max-price", "0.002"),
        *("--budget", "0.02", "--out", editor.out, "--public", WORDS, "--run", "cat >> news"),
    )
    declined = editor.run(*command, typed="n\n")
    assert "Everyone will learn" in declined.err and "junk can use the budget up" in declined.err
    assert editor("watch", "list")["watches"] == editor("wanted")["requests"] == []
    editor(*command)

    def news():
        lines = (editor.folder / "news").read_text().splitlines(keepends=True)
        return [json.loads(line) for line in lines if line.endswith("\n")]

    (editor.folder / "news").touch()
    with editor.start("serve") as serving:
        photos, owner = answer_the_request(town, tag_of(place))
        serving.until(lambda: sum(len(each["bought"]) for each in news()) == 2)

    assert_has_both(editor.out, photos)
    assert {r.delivery for r in town.ledger.offers_to(owner.address)} == {None}, "couriers sold"
    assert "fire" not in serving.said and "warning" not in serving.said
    new = editor("watch", "new")
    assert [each["id"] for each in new["results"]] == [
        e["id"] for n in news() for e in n["results"]
    ]
    assert len(new["results"]) == len(new["bought"]) == 2
    assert "Nothing is new" in editor.run("watch", "new", "fire").out

    editor("backup", "backup.json")
    restored = town.stranger()
    assert "fire" in restored.run("restore", editor.folder / "backup.json").out
    [before], [after] = (each("watch", "list")["watches"] for each in (editor, restored))
    assert before["spent"] == after["spent"] and 0.004 < float(after["spent"]) < 0.02
    restored("watch", "remove", "fire")
    assert editor("wanted")["requests"] == []


def test_errand__editor_on_the_page__has_both_photos_with_their_invoice(town, launcher, visit):
    home, street = town.person().home, tag_of(town.place())
    with ui_of(launcher, home) as ui:
        editor = visit(ui)
        page = editor.page
        page.get_by_label("West").fill(str(Box.around(street, 300)))
        editor.tick("Coarse", "#search-form")
        editor.press("Watch this area")
        form = page.get_by_role("form", name="New watch")
        for label, text in {"Name": "fire", "Highest price": "0.002", "Since": "2025-03"}.items():
            form.get_by_label(label).first.fill(text)
        form.get_by_label("Budget").fill("0.02")
        form.get_by_label("Buy what it finds").check()
        form.get_by_label("Ask owners for it").check()
        form.get_by_label("What you want").fill(WORDS)
        editor.press("Review watch")
        editor.agree("new issuer")
        editor.agree("Everyone will learn", WORDS, "junk can use the budget up")
        expect(page.locator("#watches")).to_contain_text("Your watches")

        photos, owner = answer_the_request(town, street)
        expect(page.locator("#watches")).to_contain_text("It has bought 2 objects")

        expect(page.locator("#watches")).to_contain_text("2 new")
        editor.press("See files and invoices")
        assert {editor.download(name)[1] for name in ("0.jpg", "1.jpg")} == photos
        _, invoice = editor.save("Invoice", page.locator("#purchases .card").first)
        assert any(hashlib.sha256(photo).hexdigest() in invoice for photo in photos)
        assert_has_both(home / "bought", photos)

        editor.open("Search")
        editor.press("Mark as seen")
        expect(page.locator("#watches")).not_to_contain_text("2 new")
        editor.press("Remove", page.locator("#watches"))
        editor.agree("taken off the board")
        expect(page.locator("#watches")).to_be_empty()
    assert owner("wanted")["requests"] == []


def test_watch__from_python__is_an_iterator_that_gives_each_object_once(town):
    owner, person, place = town.person(), town.person(), town.place()
    watch = geomarket.Buyer(person.home).watch(
        "street", near=place, radius="200m", max_price="0.001", budget="0.01", out=person.out
    )
    assert list(watch.new()) == []
    files = [owner.file(name) for name in "ab"]
    ids = {owner.sell(file, place) for file in files}

    first = next(watch)
    again = geomarket.Buyer(person.home).watches()["street"]
    assert {first.id, next(again).id} == ids and first.price * 1000 == 1
    owner("serve", "--once")
    wait_for(lambda: list(watch.new()) or len(watch.bought) == 2)

    assert {path.read_bytes() for path in watch.bought.values()} == {f.read_bytes() for f in files}
    assert list(again.new()) == [] and 0.002 < watch.spent < 0.01
    watch.remove()
    with pytest.raises(geomarket.InputError, match="no watch named"):
        next(again)


def test_readme__editors_errand__ends_with_both_photos(town, tmp_path):
    section = (ROOT / "README.md").read_text().partition("## Ask for what nobody has listed")[2]
    [script] = re.findall(r"```sh\n(.*?)```", section.partition("\n## ")[0], re.DOTALL)
    street = tag_of(re.search(r"--near (\S+)", script)[1])
    photos = library(tmp_path / "photos", street)
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    env = environment(PATH=path, HOME=tmp_path, GEOMARKET_MARKET=town.path)
    # The shell leads a process group of its own, so leaving the block ends all that it started.
    with Spawned("-ec", f"{script}wait", program="/bin/sh", cwd=tmp_path, env=env) as shell:
        shell.until(lambda: "bought and saved" in shell.said)
        shell.until(lambda: len(list(tmp_path.glob("fire/*.jpg"))) == 2)
    assert_has_both(tmp_path / "fire", photos)
