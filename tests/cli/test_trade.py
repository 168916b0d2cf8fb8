"""Owners, buyers, issuers and arbiters, each with its own home, on one dev market."""

import json
import os
import re
import signal
from pathlib import Path

import pytest
from PIL import ExifTags, Image

from geomarket.chain.types import Outcome
from geomarket.chain.units import show_time
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.tag import GeoTag
from geomarket.local.cheat import Cheat
from geomarket.local.processes import free_port
from geomarket.party.home import Home
from geomarket.roles.journal import steps_of
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_terms import SaleTerms

from .people import PRICE, TOKEN_FEE, Spawned, environment, searching, selling, wait_for

ISSUERS = ("curator", "authority")


def tag_of(place):
    return GeoTag.from_degrees(*map(float, place.split(",")))


def write_photo(path, south, west):
    exif, gps = Image.Exif(), ExifTags.GPS
    exif[ExifTags.IFD.GPSInfo] = {
        gps.GPSLatitudeRef: "S",
        gps.GPSLatitude: (south, 30, 0),
        gps.GPSLongitudeRef: "W",
        gps.GPSLongitude: (west, 15, 0),
    }
    path.parent.mkdir(exist_ok=True)
    Image.effect_noise((200, 200), 64).save(path, exif=exif)


def test_installed_command__folders_of_photos__are_sold_and_bought(town, tmp_path):
    def start(home, *arguments):
        env = environment(GEOMARKET_MARKET=town.path)
        return Spawned("--home", home, *arguments, "--json", "--yes", cwd=tmp_path, env=env)

    def run(*arguments):
        return start(*arguments).finish().json

    owner, ids = run("alice", "init")["address"], {}
    run("bob", "init")
    for issuer in ISSUERS:
        write_photo(tmp_path / issuer / "here.jpg", 33, 70)
        write_photo(tmp_path / issuer / "far.jpg", 34, 70)
        listed = run("alice", "sell", issuer, "--price", "0.002", "--issuer", issuer)["listed"]
        ids[issuer] = {listing["name"]: listing["id"] for listing in listed}["here.jpg"]

    found = run("bob", "search", "--bbox", "-70.26,-33.51,-70.24,-33.49")
    with start("alice", "serve") as serving:
        bought = run("bob", "buy", *ids.values(), "--out", "bought")["objects"]

    assert sorted((x["issuer"], x["id"]) for x in found["results"]) == sorted(ids.items())
    assert {(x["owner"], x["price"]) for x in found["results"]} == {(owner, "0.002")}
    assert found["unreadable"] == 0
    for w, s, e, n in (found["area"], *(found["areas"][issuer] for issuer in ISSUERS)):
        assert w <= -70.26 < -70.24 <= e and s <= -33.51 < -33.49 <= n
    assert {x["id"]: Path(x["path"]).read_bytes() for x in bought} == {
        id_: (tmp_path / issuer / "here.jpg").read_bytes() for issuer, id_ in ids.items()
    }
    assert serving.finish().json == {"stopped": True}
    assert not re.search(r"here\.jpg|33\.5|70\.2", serving.said)
    home = Home(tmp_path / "alice")
    alice = home.party(home.market_file(), home.unlock(str), None)
    kept = [step.notice.cause for step in steps_of(alice)]
    assert any(text.startswith("delivered") for text in kept)
    assert not re.search(r"here\.jpg|33\.5|70\.2", str(kept))


@pytest.mark.parametrize("command", ["buy", "dispute", "serve"])
@pytest.mark.parametrize("issuer", ISSUERS)
def test_lie__through_either_issuer__is_proven_and_refunded(town, issuer, command):
    buyer, place, party = town.person(), town.place(), town.person().party()
    cheat = Cheat(party, tag_of(place))
    bait = cheat.list_bait(SaleTerms(party.market.issuer(issuer), PRICE), wait=True)
    assert buyer.find(place, "--issuer", issuer) == [bait]
    before = town.balance(buyer)
    buyer.offer(bait)
    with party.locked_and_synced():
        cheat.serve()

    if command == "buy":
        done = buyer.run("buy", bait, "--out", buyer.out, "--json")
        assert "refunded 0.001 ether" in done.error
        assert json.loads(done.out)["saved"] == []
    elif command == "dispute":
        assert buyer("dispute", bait)["refunded"] is True
    else:
        assert "won the dispute" in buyer("serve", "--once")["steps"][0]["text"]
        assert "won the dispute" in steps_of(buyer.party())[-1].notice.cause

    assert [offer.outcome for offer in town.ledger.offers_by(buyer.address)] == [Outcome.LIE_PROVEN]
    assert town.balance(buyer) > before - PRICE // 2
    assert not list(buyer.out.iterdir())
    assert buyer.find(place, "--issuer", issuer) == []


def test_buy__owner_has_not_answered__gives_its_dates_once_and_calls_it_waiting(town):
    owner, buyer, place = town.person(), town.person(), town.place()
    id_ = owner.sell(owner.file(), place)
    buyer.find(place)

    for _ in ("offers", "goes on"):
        done = buyer.run("buy", id_, "--out", buyer.out, "--yes", "--wait", 0, "--json")
        dates = [show_time(time) for time in json.loads(done.out)["come_back"]]
        assert re.findall(r"\d[-\d :]+ UTC", done.err) == dates
        assert "the owner has not answered yet" in done.waiting


@pytest.mark.parametrize(
    ("winner", "outcome"), [("buyer", Outcome.RULED_FOR_BUYER), ("owner", Outcome.RULED_FOR_OWNER)]
)
def test_claim__before_an_arbiter__is_examined_and_ruled_on(town, winner, outcome):
    owner, buyer, judge, place = town.person(), town.person(), town.person(), town.place()
    file, case = owner.file(), buyer.folder / "case.json"
    id_ = owner.sell(file, place, "--arbiter", judge.name)
    buyer.find(place)
    buyer.buy(id_, owner, "--arbiter", judge.name)
    assert "give --claim FILE" in buyer.run("dispute", id_).error
    assert "is blank" in buyer.run("dispute", id_, "--claim", case, "--reason", " ").error

    claim = buyer("dispute", id_, "--claim", case, "--reason", "noise\x1b[2J")
    [waiting] = judge("arbiter", "list")["claims"]
    examined = judge.run("arbiter", "examine", case, "--out", judge.out)
    meddling = owner.run("arbiter", "rule", waiting["offer"], "--for", "owner", "--yes")
    judge("arbiter", "rule", waiting["offer"][:12], "--for", winner)

    assert waiting["offer"] == claim["offer"]
    assert "noise\\x1b[2J" in examined.out
    assert (judge.out / file.name).read_bytes() == file.read_bytes()
    assert "no single open claim" in meddling.error
    told = {"buyer": "ruled for you, and 0.001 ether came back", "owner": "and so did your bond"}
    assert told[winner] in buyer.run("status").out
    assert [offer.outcome for offer in town.ledger.offers_by(buyer.address)] == [outcome]


@pytest.mark.parametrize(
    ("kind", "scheme", "east"), [("curator", "hxt", 100), ("authority", "hve", 102)]
)
def test_issuer__run_by_its_own_command__serves_moves_cashes_and_retires(town, kind, scheme, east):
    issuer, owner, buyer, place = town.person(), town.person(), town.person(), f"45.67,{east}.43"
    uris = [f"http://127.0.0.1:{free_port()}/" for _ in range(2)]
    region, file = f"{east},45,{east + 1},46", owner.file("diary.txt")
    issuer(kind, "register", scheme, "--region", region, "--uri", uris[0], "--scheme", scheme)

    with issuer.start(kind, "serve") as first:
        first.until(lambda: "Serving" in first.said)
        id_ = owner.sell(file, place, "--issuer", scheme, "--commitment", "rsa")
    assert f"cannot reach {scheme}" in buyer.run(*searching(place, "--issuer", scheme)).error
    issuer(kind, "move", uris[1])
    with issuer.start(kind, "serve") as second:
        second.until(lambda: "Serving" in second.said)
        assert issuer(kind, "prices", "--fee", "0.00003")["fee"] == "0.00003"
        assert buyer.find(place, "--issuer", scheme) == [id_]
    assert buyer.buy(id_, owner).read_bytes() == file.read_bytes()
    issuer(kind, "retire")
    issuer(kind, "cash", "--all")

    assert town.channel(buyer, issuer).cashed == 3 * TOKEN_FEE
    assert "has retired" in issuer.run(kind, "retire", "--yes").error
    assert (first.finish().code, second.finish().code) == (0, 0)
    assert not re.search(rf"45\.6|{east}\.4|45670|diary", first.said + second.said)


def test_sell__again_and_after_withdrawing__skips_then_lists_anew(town):
    owner, buyer, place = town.person(), town.person(), town.place()
    file = owner.file()
    first = owner.sell(file, place)

    again = owner(*selling(file, place))
    assert (again["listed"], [x["id"] for x in again["already"]]) == ([], [first])
    assert owner("withdraw", first) == {"withdrawn": [first]}
    assert buyer.find(place) == []
    second = owner.sell(file, place)
    assert buyer.find(place) == [second] != [first]
    assert owner("withdraw", "--all") == {"withdrawn": [second]}


def test_spending__shows_its_cost_and_waits_for_a_yes(town):
    owner, buyer, place = town.person(), town.person(), town.place()
    sale, search = selling(owner.file(), place), searching(place, "--issuer", "authority")

    def refused_then_approved(person, arguments, *parts):
        before = town.balance(person)
        for typed in ("", "n\n"):
            done = person.run(*arguments, typed=typed)
            assert "give --yes" in done.error
            assert all(part in done.err for part in (*parts, "gas"))
        assert town.balance(person) == before
        done = person.run(*arguments, "--json", typed="y\n")
        assert town.balance(person) < before
        return json.loads(done.out)

    id_ = refused_then_approved(owner, sale, "deposit", "exact place", "own metadata")["listed"][0]
    refused_then_approved(buyer, search, "0.00001", "fee", "prepaid")
    purchase = "buy", id_["id"], "--out", buyer.out, "--wait", 0
    refused_then_approved(buyer, purchase, "0.001", "price", "no arbiter")
    assert "run `geomarket serve`" in owner.run("status").out
    assert "run `geomarket buy" in buyer.run("status").out


def test_buy__interrupted__says_how_to_go_on(town):
    owner, buyer, place = town.person(), town.person(), town.place()
    id_ = owner.sell(owner.file(), place)
    buyer.find(place)
    waiting = buyer.start("buy", id_, "--out", buyer.out, "--yes")
    wait_for(lambda: town.ledger.offers_by(buyer.address))

    done = waiting.stop(signal.SIGINT)

    assert done.code == 130
    assert done.err.endswith("error: interrupted: run the same command again to go on\n")


def test_buy__hostile_names__stay_inside_the_folder_and_stay_text(town):
    seller, buyer, place = town.person(), town.person(), town.place()
    outside = buyer.folder / "outside.txt"
    names = ["../outside.txt", str(outside), "mine.txt", "link", "..", "a\x1b]0;x\x07\u202eb\nc"]
    items = [GeoObject(name, os.urandom(20), tag_of(place), "text/\x1b[31m") for name in names]
    party = seller.party()
    Owner(party).sell(plan_sale(party, items, SaleTerms(party.market.issuer("authority"), PRICE)))
    buyer.out.mkdir()
    (buyer.out / "mine.txt").write_text("mine")
    (buyer.out / "link").symlink_to(outside)

    ids = buyer.find(place)
    buyer.run("buy", *ids, "--out", buyer.out, "--yes", "--wait", 0)
    seller("serve", "--once")
    shown = [buyer.run("buy", "--out", buyer.out), buyer.run(*searching(place))]
    shown += [seller.run("status"), buyer.run("status")]
    assert re.search(
        r"deadline +for\n\w{12} +6 .* \.\., \.\./outside.txt and 4 more\n", shown[-1].out
    )

    saved = [Path(bought["path"]) for bought in buyer("status")["bought"]]
    assert {path.parent for path in saved} == {buyer.out}
    assert sorted(path.read_bytes() for path in saved) == sorted(item.content for item in items)
    assert (buyer.out / "mine.txt").read_text() == "mine"
    assert not outside.exists()
    assert [done.code for done in shown] == [0, 0, 0, 0]
    assert not re.search("[\x1b\x07\u202e]", "".join(done.out + done.err for done in shown))
    assert "a\\x1b]0;x\\x07\\u202eb\\nc" in shown[2].out


def test_search__geojson__holds_the_area_and_can_be_searched_again(town):
    owner, buyer, place = town.person(), town.person(), town.place()
    id_, export = owner.sell(owner.file(), place), buyer.folder / "found.geojson"

    found = buyer(*searching(place, "--geojson", export))

    area, result = json.loads(export.read_text())["features"]
    w, s, e, n = found["area"]
    ring = [[w, s], [e, s], [e, n], [w, n], [w, s]]
    assert area["geometry"] == {"type": "Polygon", "coordinates": [ring]}
    assert (result["geometry"], result["properties"]["id"]) == (None, id_)
    assert [x["id"] for x in buyer("search", "--area", export)["results"]] == [id_]
