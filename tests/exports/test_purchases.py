"""What an export holds, after all that can happen to purchases and their files."""

import csv
import json
import shutil
import sqlite3
from contextlib import closing

import geopandas
import pytest

from geomarket.chain.units import show_address
from geomarket.errors import InputError
from geomarket.geo.shapes import box_geometry
from geomarket.roles.arbiter import Arbiter
from geomarket.roles.buyer.bought import all_bought
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.buyer.inbox import Inbox
from geomarket.roles.buyer.redress import plan_claim
from geomarket.roles.exports import Part, export_of, write_export
from geomarket.roles.naming import Names
from geomarket.roles.owner.repricing import plan_repricing, reprice
from tests.roles.world import AROUND_HERE, DAY_MS, MARCH_MS, PRICE, at_time, item, readings


class Trade:
    """One owner, who lists a table of one row for each day, and one buyer."""

    def __init__(self, world):
        self.world, self.issuer = world, world.default_issuer("ibe")
        self.owner, self.key = world.owner(), world.chain.new_key()
        self.buyer = world.buyer(self.key)

    def list(self, day, **choices):
        table = self.world.file("air.csv", readings([at_time(MARCH_MS + day * DAY_MS)]))
        [id_] = self.world.sell_files(self.owner, self.issuer, [table], group="all", **choices)
        self.world.search(self.buyer)
        return id_

    def buy(self, id_, **options):
        return self.world.buy(self.buyer, self.owner, [id_], **options).saved[0]

    def export(self, ids=None, **options):
        return export_of(self.buyer.party, Part.parse(ids, **options))

    def days(self, ids=None, **options):
        entries = self.export(ids, **options).dataset.entries
        return [(entry.points[0].time_ms - MARCH_MS) // DAY_MS for entry in entries]


@pytest.fixture
def trade(world):
    return Trade(world)


def test_export__ids_filters_and_dates__choose_a_part_and_no_path_is_written(trade, world):
    ids = [trade.list(0, title="Air"), trade.list(1, price="0.02"), trade.list(2, title="Air")]
    ids += world.sell(trade.owner, trade.issuer, [item(at_time(MARCH_MS + 3 * DAY_MS))])
    unbought = trade.list(4)
    world.buy(trade.buyer, trade.owner, ids)

    assert trade.days() == [0, 1, 2, 3]
    assert trade.days(ids[1:3]) == [1, 2]
    assert trade.days(text="air", since="2025-03-02") == [2]
    assert trade.days(max_price="0.01", kind=["table", "video"]) == [0, 2]
    assert trade.days([]) == []
    with pytest.raises(InputError, match=f"no offer for {unbought}"):
        trade.export([unbought])
    export = trade.export()
    assert (
        list(csv.DictReader(export.content("csv").decode().splitlines()))[3]["path"] == "photo.jpg"
    )
    for form in ("csv", "geojson", "gpkg", "parquet"):
        assert world.folder.name.encode() not in export.content(form)


def test_export__refunded_after_saving_or_not_delivered__is_left_out_and_counted(trade, world):
    party = world.homed()
    arbiter, judge = Arbiter(party), show_address(party.address)
    kept, refunded, waiting = (trade.list(day, arbiters=[judge]) for day in range(3))
    trade.buy(kept)
    saved = trade.buy(refunded, arbiter=judge)
    assert trade.days() == [0, 1]
    record = plan_claim(trade.buyer.party, refunded, "bad", world.folder / "case").carry_out()
    arbiter.rule(record.id.hex(), for_buyer=True)
    world.offer(trade.buyer, [waiting])

    export = trade.export()

    assert saved.path.is_file() and export.dataset.objects == {kept}
    assert (export.refunded, export.waiting) == ([refunded], [waiting])
    assert [each.cause for each in export.warnings] == [
        "left out 1 refunded object",
        "left out 1 undelivered object",
    ]


def test_export__file_overwritten_or_home_restored__fetches_it_again_or_says_why_not(trade, world):
    first = trade.buy(trade.list(0))
    shutil.rmtree(world.out)
    assert trade.buy(trade.list(1)).path == first.path
    first.path.write_text(first.path.read_text().replace("0.5", "99"))
    before = world.balance(trade.buyer)

    assert [entry.cells for entry in trade.export().dataset.entries] == [{"pm25": 0.5}] * 2
    trade.buyer = world.buyer(trade.key)
    assert (trade.days(), world.balance(trade.buyer)) == ([0, 1], before)

    world.lose_block(trade.buyer.open(world.record(trade.buyer, first.id)).sealed(0).digest)
    export = trade.export()
    assert (list(export.missing), len(export.dataset.entries)) == ([first.id], 1)
    assert "cannot be opened again" in export.warnings[0].cause
    assert export.warnings[0].cause.startswith(first.id)
    [titled] = map(Names(trade.buyer.party, keep_ids=True).notice, export.warnings)
    assert titled.cause.startswith(f"an untitled table ({first.id}): it is left out")


def test_export__content_that_was_listed_again__is_found_by_either_id_and_is_in_it_once(
    trade, world
):
    old = trade.buy(trade.list(0)).id
    reprice(trade.owner.party, plan_repricing(trade.owner.party, [old], 2 * PRICE), wait=False)
    [new] = world.found(trade.buyer)
    assert (new != old, trade.days([new])) == (True, [0])
    assert trade.buy(new, again=True).id == new
    assert trade.days() == [0]


def test_write_export__existing_files__replaces_only_what_is_safe_to_lose(trade, world):
    party, saved = trade.buyer.party, trade.buy(trade.list(0))
    package, area = world.folder / "all.gpkg", world.folder / "area.geojson"
    assert [write_export(party, package, Part()).replaced for _ in range(2)] == [False, True]
    frame = geopandas.read_file(package)
    frame.to_file(package, layer="my own work")
    area.write_text(json.dumps(box_geometry(AROUND_HERE)))
    earlier = world.file("earlier.csv", "kept")

    for path, part, why in [
        (package, Part(), "or a database"),
        (saved.path, Part(), "one of the bought files"),
        (area, Part.parse(None, area), "holds the polygon"),
        (earlier, Part.parse(None, until="2020"), "nothing that you have bought fits"),
        (world.file("all.xlsx", "kept"), Part(), r"does not end in \.csv, \.geojson, \.gpkg or"),
    ]:
        before = path.read_bytes()
        with pytest.raises(InputError, match=why):
            write_export(party, path, part)
        assert path.read_bytes() == before


@pytest.mark.parametrize("by_a_release", [False, True])
def test_bought__home_renamed__is_still_there(trade, world, by_a_release):
    id_, home = trade.list(0), trade.buyer.party.folder
    world.offer(trade.buyer, [id_])
    world.serve(trade.owner)
    [saved] = Inbox(trade.buyer, home / "bought").save([id_]).saved
    content = saved.path.read_bytes()
    if by_a_release:
        with closing(sqlite3.connect(home / "state.sqlite")) as state, state:
            state.execute("UPDATE bought SET path = ?", [str(saved.path)])

    home = home.rename(world.folder / "renamed")
    buyer = Buyer(world.party("renamed", trade.key))

    path = all_bought(buyer.party)[id_].path
    assert (path, path.read_bytes()) == (home / "bought" / "air.csv", content)
