"""An owner who looks before she sells, and then changes her mind."""

from pathlib import Path

import pytest
from PIL import Image

import geomarket
from geomarket.geo.tag import GeoTag
from tests.roles.photos import NAME, camera_photo

from .test_careful_owner import on_a_terminal

SELL = "sell", "photos", "--price", "0.001"


def with_photos(person, place):
    folder = person.folder / "photos"
    folder.mkdir()
    tag = GeoTag.from_degrees(*map(float, place.split(",")))
    return [camera_photo(folder / f"anna-{n}.jpg", tag, colour=20 + n) for n in range(2)]


def test_p13_sell__inspect_dry_run_buy_withdraw_and_restore__shows_what_buyers_get(town):
    owner, buyer = town.person(own_store=True), town.person(own_store=True)
    first, _ = with_photos(owner, place := town.place())
    assert "a serial number" in owner("inspect", first)[0]["gives_away"]
    assert "the original gives away: a name" in owner.run("inspect", first).out
    assert "only a dry run" in owner.run(*SELL, "--out", "dry").error
    assert "among what you sell" in owner.run(*SELL, "--dry-run", "--out", "photos/dry").error
    assert owner("privacy", "set", "--clean")["clean"] is True

    balance = town.balance(owner)
    dry = owner(*SELL, "--dry-run", "--out", "dry")
    assert [each["file"] for each in dry["objects"]] == ["anna-0.jpg", "anna-1.jpg"]
    assert (dry["listed"], town.balance(owner)) == ([], balance)

    ids = [each["id"] for each in owner(*SELL)["listed"]]
    buyer.find(place)
    bought = buyer.buy(ids[0], owner)
    assert bought.read_bytes() == (owner.folder / dry["objects"][0]["path"]).read_bytes()
    assert bought.name == "photo-2025-03-01.jpg" and NAME not in bought.read_bytes()

    owner("withdraw", "--all", "--for-good")
    owner("backup", "backup.json")
    restored = town.stranger()
    restored("restore", owner.folder / "backup.json", "--store", restored.home / "blocks")
    again = "sell", owner.folder / "photos", "--price", "0.001", "--yes"
    assert "give --again" in restored.run(*again).error
    assert len(restored(*again, "--again")["listed"]) == 2


def test_sell__on_a_terminal_by_an_owner_of_earlier_choices__offers_clean_copies_once(town):
    owner = town.person()
    with_photos(owner, town.place())
    owner("privacy", "set", "--precision", "1km")

    runs = [on_a_terminal(owner, *SELL, "--dry-run", typed="\n") for _ in range(2)]

    assert ["Sell clean copies?" in run.err for run in runs] == [True, False]
    assert all("photo-2025-03-01.jpg" in run.out for run in runs)
    finer = owner.run(*SELL, "--dry-run", "--precision", "none").err
    assert "warning: for this sale only: the finest precision, where your standing" in finer
    assert "  anna-1.jpg: 2025-03-01, 1 object" in finer
    assert "for this sale only" not in runs[1].err


def test_api__with_a_zone_a_picture_that_cannot_be_cleaned__is_left_out_with_no_error(town, caplog):
    person = town.person()
    photos, owner = with_photos(person, place := town.place()), geomarket.Owner(person.home)
    Image.new("RGB", (8, 8)).save(person.folder / "scan.tiff")
    owner.hide("home", "1,1", "500m")

    at = [float(each) for each in place.split(",")]
    assert len(owner.sell([*photos, person.folder / "scan.tiff"], "0.001", at=at)) == 2
    assert "scan.tiff: its original may hold a place in a hidden zone" in caplog.text


def test_api__clean_copies_dry_run_and_for_good__are_as_on_the_command_line(town):
    person = town.person()
    photos, owner = with_photos(person, town.place()), geomarket.Owner(person.home)

    assert owner.sell(photos, "0.001", dry_run=True) == ["anna-0.jpg", "anna-1.jpg"]
    assert owner.privacy(clean=True)["clean"] is True
    paths = owner.sell(photos, "0.001", dry_run=True, out=person.out)
    assert [NAME in Path(path).read_bytes() for path in paths] == [False, False]
    with pytest.raises(geomarket.InputError, match="dry_run"):
        owner.sell(photos, "0.001", out=person.out)

    ids = owner.sell(photos, "0.001")
    assert owner.withdraw(photos[:1], for_good=True) == ids[:1]
    assert owner.sell(photos, "0.001") == ids[1:]
    assert len(owner.sell(photos, "0.001", again=True)) == 2
