"""A city planner wants two days of air readings near Arezzo, as one table."""

import csv
import logging
from datetime import UTC, date, datetime

import pytest

import geomarket
from geomarket.api import role
from geomarket.geo.tag import GeoTag
from tests.roles.world import HOUR_MS, MARCH_MS, at_time, readings

pytestmark = pytest.mark.slow

PARK = GeoTag.from_degrees(43.4674, 11.8851)
DATES = "--since", "2025-03-03", "--until", "2025-03-04"


@pytest.fixture(scope="module")
def seller(town):
    owner = town.person()
    week = readings(at_time(MARCH_MS + n * HOUR_MS, PARK) for n in range(7 * 24))
    for name, title, column in (("air", "Air quality", "pm25"), ("noise", "Street noise", "db")):
        (owner.folder / f"{name}.csv").write_text(week.replace("pm25", column))
        card = "--title", title, "--license", "CC-BY-4.0", "--show-time", "day", "--details"
        owner(
            "sell", f"{name}.csv", "--price", "0.001", "--group", "day", "--precision", "1km", *card
        )
    owner.sell(owner.file(), "43.4674,11.8851", "--title", "Air, undated")
    with owner.start("serve"):
        yield owner


def test_errand__a_town_two_days_one_purchase__ends_with_one_table(town, seller):
    planner = town.person()
    everything = planner.run("search", "--near", "AREZZO", "--yes")
    before = town.balance(planner), planner("status")["paid"]

    found = planner("search", "--text", "air", *DATES)
    assert (town.balance(planner), planner("status")["paid"]) == before
    planner("buy", "--found", "--out", planner.out, "--merge", "air.csv")

    assert "took Arezzo" in everything.err and "Found 15 objects" in everything.out
    assert [(x["title"], x["license"], x["period"][0]) for x in found["results"]] == [
        ("Air quality", "CC-BY-4.0", f"2025-03-0{day}T00:00:00Z") for day in (3, 4)
    ]
    assert (found["undated"], found["coarser"]) == (1, 0)
    assert len(town.ledger.offers_by(planner.address)) == 1
    with (planner.folder / "air.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["time"] for row in rows] == [
        at_time(MARCH_MS + n * HOUR_MS).iso_time for n in range(48, 96)
    ]
    assert [rows[0][name] for name in ("pm25", "seller", "license")] == [
        "48.5",
        seller.name,
        "CC-BY-4.0",
    ]
    assert [x["owned"] for x in planner("search", *DATES)["results"]].count(True) == 2


def test_errand__from_python__gives_the_same_table(town, seller, tmp_path, caplog):
    buyer = geomarket.Buyer(town.person().home)

    found = buyer.search(near="Arezzo", text="pm25", since=date(2025, 3, 3), until="2025-03-04")
    paths = buyer.buy(found.results, tmp_path, budget="0.0015", merge=tmp_path / "all.csv")

    assert found.results[0].period[0] == datetime(2025, 3, 3, tzinfo=UTC)
    assert (len(found.results), len(paths), found.results[0].details["rows"]) == (2, 1, 24)
    assert len((tmp_path / "all.csv").read_text().splitlines()) == 25
    assert "the budget leaves out 1 object: raise `budget`" in caplog.text


def test_search__ambiguous_or_unknown_town__lists_the_candidates_and_spends_nothing(town):
    planner = town.person()
    before = town.balance(planner)
    assert "Illinois" in planner.run("search", "--near", "springfield", "--yes").error
    assert "Nowhereton" in planner.run("search", "--near", "Nowhereton", "--yes").error
    assert town.balance(planner) == before


def test_api__a_file_with_no_position_and_an_owner_who_is_away__are_told_apart(
    town, tmp_path, caplog, monkeypatch
):
    caplog.set_level(logging.INFO, "geomarket")
    monkeypatch.setattr(role, "LOG_EVERY_S", 0)
    person = town.person()
    owner, buyer = geomarket.Owner(person.home), geomarket.Buyer(town.person().home)
    (tmp_path / "a.csv").write_text("lat,lon\n-33.5,150.5\n")
    (tmp_path / "b.bin").write_bytes(b"\1\2")
    with pytest.raises(geomarket.InputError, match=r"b\.bin"):
        owner.sell([tmp_path], "0.001")
    [first] = owner.sell([tmp_path], "0.001", skip=True)
    [second] = owner.sell([tmp_path / "b.bin"], "0.001", at=(-33.5, 150.5))
    buyer.search(near=(-33.5, 150.5), radius="100m")
    with pytest.raises(geomarket.PurchaseError):
        buyer.buy(first, person.out, wait=0)
    owner.serve()

    with pytest.raises(geomarket.PurchaseError) as raised:
        buyer.buy([first, second], person.out, wait=1)

    error = raised.value
    assert (list(error.saved), error.waiting, error.refunded, error.failed) == (
        [first],
        [second],
        {},
        {},
    )
    assert "skipped: " in caplog.text and "waiting for owners" in caplog.text
