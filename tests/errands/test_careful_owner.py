"""An owner who keeps its home out of its listings, and the questions asked on a terminal."""

import json
import os
import pty
import re

import pytest

from geomarket.geo.tag import GeoTag
from tests.cli.people import searching, selling
from tests.roles.world import DAY_MS, MARCH_MS, gpx

HOME = "48.2082,16.3738"


def on_a_terminal(person, *arguments, typed):
    keyboard, terminal = pty.openpty()
    os.write(keyboard, typed.encode())
    try:
        return person.run(*arguments, terminal=os.ttyname(terminal))
    finally:
        os.close(keyboard)
        os.close(terminal)


def test_p10_hide__then_restore_and_sell_a_ride__lists_nothing_in_the_zone(town):
    owner, restored = town.person(), town.stranger()
    early = owner.sell(owner.file(), HOME)
    hidden = owner.run(
        "privacy", "hide", "home", "--near", HOME, "--radius", "300m", "--yes", "--json"
    )
    owner("privacy", "set", "--precision", "1km", "--show-time", "day")
    owner("backup", "backup.json")
    start = GeoTag.from_degrees(48.2082, 16.3738)
    ride = [GeoTag(start.lat, start.lon + n * 10_000, MARCH_MS + n * 10_000) for n in range(100)]
    (restored.folder / "ride.gpx").write_text(gpx(ride))

    in_force = restored.run("restore", owner.folder / "backup.json").out
    sale = restored.run("sell", "ride.gpx", "--price", "0.001", "--yes", "--json")
    exposure = restored("exposure", "--geojson", "exposure.json")

    assert hidden.json["withdrawn"] == [early] and "Tokens still match" in hidden.err
    assert "Precision: 1 km. Time shown: day." in in_force and "Hidden zone home" in in_force
    backup = (owner.folder / "backup.json").read_text()
    edge = re.search(r"[\w.]{7,}", json.dumps(owner.party().settings.read()["zones"]))[0]
    assert edge not in backup and edge.encode().hex() not in backup
    assert sale.json["hidden"] > 0 and "in a square of 1.6 km by 1.2 km" in sale.err
    east = hidden.json["area"][2]
    assert min(x["lon"] for x in restored("status")["listings"] if x["on_sale"]) > east
    assert [x["on_sale"] for x in exposure["squares"]].count(0) == 1
    features = json.loads((restored.folder / "exposure.json").read_text())["features"]
    assert len(features) == len(exposure["squares"]) == len(sale.json["listed"]) + 1
    assert restored("privacy", "unhide", "home")["zones"] == []


def test_sell__first_on_a_terminal__offers_the_choices_once_and_remembers(town):
    owner, place = town.person(), town.place()

    first = on_a_terminal(owner, *selling(owner.file("a"), place), typed="\nn\ny\n")
    second = on_a_terminal(owner, *selling(owner.file("b"), place), typed="y\n")

    assert (first.code, second.code) == (0, 0), first.err + second.err
    assert ["within 1 km" in done.err for done in (first, second)] == [True, False]
    chosen = owner("privacy")
    assert (chosen["precision"], chosen["show_time"], chosen["details"]) == (1000, "day", True)


def test_sell__first_on_a_terminal_and_the_choices_declined__says_that_the_finest_stays(town):
    owner = town.person()
    done = on_a_terminal(owner, *selling(owner.file(), town.place(), "--dry-run"), typed="n\n")
    assert "holds for every later sale: the finest precision" in done.err


def test_p1_search__on_a_terminal__asks_before_it_tells_a_new_issuer(town):
    owner, buyer, place = town.person(), town.person(), town.place()
    for name in ("curator", "authority"):
        owner.sell(owner.file(name), place, "--issuer", name)

    first = on_a_terminal(buyer, *searching(place), typed="n\ny\ny\n")
    second = on_a_terminal(buyer, *searching(place), typed="n\n")

    assert first.err.count("Tell your area to") == 2 and "Found 1 object" in first.out
    assert second.err.count("Tell your area to") == 1
    assert len(town.ledger.issuers_paid_by(buyer.address)) == 1


@pytest.mark.slow
def test_status_reprice_and_withdraw__of_two_rides__name_them_and_say_what_was_not_done(town):
    def said(*arguments):
        return owner.run(*arguments, "--yes").out

    owner, start = town.person(), GeoTag.from_degrees(47.07, 15.43)
    for day, name in enumerate(["sat.gpx", "sun.gpx"]):
        times = enumerate(range(MARCH_MS + day * DAY_MS, MARCH_MS + day * DAY_MS + 5000, 1000))
        ride = [GeoTag(start.lat, start.lon + n * 100_000, time) for n, time in times]
        (owner.folder / name).write_text(gpx(ride))
    sale = ["sell", "sat.gpx", "sun.gpx", "--price", "0.001", "--title", "Ride"]
    assert "Ride (sat.gpx, 2025-03-01); Ride (sun.gpx, 2025-03-02)." in said(*sale)
    assert "Nothing new was listed." in said(*sale)

    status = said("status")
    [sunday] = re.findall(r"(\w+) +Ride +sun.gpx +2025-03-02 .* 5 on sale", status)
    assert "track.gpx" not in status
    assert said("reprice", sunday, "--price", "0.001") == (
        "Nothing was repriced: it has that price already.\n"
    )
    assert said("withdraw", sunday) == "Withdrew 5 objects: Ride (sun.gpx, 2025-03-02).\n"
    assert said("withdraw", sunday) == "Nothing was withdrawn: it is off sale already.\n"
    assert said("withdraw", "--lost") == "Nothing was withdrawn: nothing on sale is lost.\n"

    zone = ["privacy", "hide", "home", "--near", "47.07,15.43", "--radius", "100m"]
    refused = on_a_terminal(owner, *zone, typed="n\n").out
    assert "still on sale in it: Ride (sat.gpx, 2025-03-01), 1 of its 5 parts" in refused
    assert "Withdrew" not in refused
