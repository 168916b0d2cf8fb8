"""Requests on the command line and in Python, over HTTP."""

import pytest

import geomarket
from geomarket.geo.tag import GeoTag
from tests.roles.photos import camera_photo

pytestmark = pytest.mark.slow


def asked_for(town, issuer, text):
    """A buyer, its request, and a folder in which one photo of two fits."""
    near, buyer = town.place(), town.person()
    place = GeoTag.from_degrees(*map(float, near.split(",")))
    options = "--radius", "50m", "--max-price", "0.01", "--issuer", issuer, "--coarse"
    request = buyer("watch", "add", "street", "--near", near, *options, "--public", text)["request"]
    (photos := buyer.folder / "photos").mkdir()
    camera_photo(photos / "fits.jpg", place)
    camera_photo(photos / "far.jpg", colour=50)
    return buyer, request, photos


def test_wanted__then_sell_and_a_takedown__lists_what_fits_with_an_issuer_she_names(town):
    buyer, request, photos = asked_for(town, "curator", "Smoke $(reboot) <b>")
    owner, operator = town.person(), town.issuer("curator")

    shown = owner.run("wanted", photos).out
    for text in ("  | Smoke $(reboot) <b>", "0.01 ether", "bought nothing yet", "--issuer curator"):
        assert text in shown
    match = {"file": str(photos / "fits.jpg"), "request": request, "objects": 1}
    assert owner("wanted", photos)["matches"] == [match]
    assert "no such file" in owner.run("wanted", photos / "gone").error
    no_price = owner.run("sell", photos)
    assert (no_price.code, "Missing option '--price'" in no_price.error) == (2, True)
    assert "give --issuer" in owner.run("sell", photos, "--wanted", "--yes").error

    sold = owner.run("sell", photos, "--wanted", "--issuer", "curator", "--yes", "--json")
    assert [each["name"] for each in sold.json["listed"]] == ["fits.jpg"]
    assert "1 object at 0.01 ether each" in sold.err
    assert "suggests to everyone that you were in its area" in sold.err
    assert len(owner("sell", photos, "--request", request)["already"]) == 1

    assert "request" not in buyer.run("watch", "list").err
    down = "curator", "hosting", "--refuse", request
    assert "has no request r-1" in operator.run(*down, "--refuse", "r-1").error
    assert [each["id"] for each in owner("wanted", "--issuer", "curator")["requests"]] == [request]
    assert operator(*down, "--reason", "No names")["taken_down"] == {request: "No names"}
    assert owner("wanted", "--issuer", "curator") == {"requests": [], "matches": []}
    assert "taken its request down, saying: No names" in buyer.run("watch", "list").err


def test_api__wanted_and_sell__list_what_fits_with_the_markets_own_issuer(town):
    _, request, photos = asked_for(town, "authority", "Smoke")
    owner = geomarket.Owner(town.person().home)

    assert [match["request"] for match in owner.wanted(photos)["matches"]] == [request]
    assert owner.sell(photos, wanted=[request], dry_run=True) == ["fits.jpg"]
    assert len(owner.sell(photos, wanted=True)) == 1
    for arguments, cause in (({}, "needs a price"), ({"wanted": []}, "names no request")):
        with pytest.raises(geomarket.InputError, match=cause):
            owner.sell(photos, **arguments)
