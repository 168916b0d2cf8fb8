"""Filters, tight searches, repeated searches and budgets."""

import time

import pytest

from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.geo.grid import CellBox
from geomarket.geo.tag import GeoTag
from geomarket.roles.buyer.finding.last_search import Filters, filtered, last_search
from geomarket.roles.buyer.finding.search_plan import plan_search
from geomarket.roles.buyer.purchase_plan import found_ids
from geomarket.roles.owner.privacy.choices import Privacy
from geomarket.roles.owner.sale_terms import CardTexts
from geomarket.roles.owner.withdrawing import withdraw
from geomarket.search.authority import matching
from tests.roles.world import DAY_MS, GRID, MARCH_MS, PRICE, at_time, ids_of, item, readings


def test_filters__on_the_last_search__pick_what_they_say_and_ask_no_issuer(world):
    issuer, owner, buyer = world.default_issuer("ibe"), world.owner(), world.buyer()
    days = [at_time(MARCH_MS + n * DAY_MS) for n in (-1, 0, 30, 31)]
    table = [world.file("air.csv", readings(days))]
    air = world.sell_files(owner, issuer, table, show_time="day", title="Qualità dell'aria")
    world.chain.skip(2 * DAY_MS // 1000)
    world.serve(owner)  # takes the deposit back
    texts, by_year = CardTexts(description="Noise map"), Privacy(show_time="year")
    [photo] = world.sell(owner, issuer, [item(days[0])], texts=texts, privacy=by_year, price=1)
    [undated] = world.sell(owner, issuer, [item()])
    world.search(buyer)
    issuer.routes.clear()
    issuer.open_routes.clear()

    def shown(**filters):
        findings = filtered(buyer.party, last_search(buyer.party), Filters.parse(**filters))
        assert set(found_ids(buyer.party)) == ids_of(findings.results)
        return ids_of(findings.results), findings.undated

    assert shown(since="2025-03-01", until="2025-03-31") == ({*air[1:3], photo}, 1)
    assert shown(until="2025-02", kind="table") == ({air[0]}, 0)
    assert shown(text="QUALITA aria") == (set(air), 0)
    assert shown(text="noise") == shown(max_price="0.001") == ({photo}, 0)
    assert shown(kind="image") == shown(kind="image/jpeg") == shown(backed=True)
    assert shown(backed=True) == ({photo, undated}, 0)
    assert shown(kind=["table", "image"]) == ({*air, photo, undated}, 0)


@pytest.mark.parametrize(("ago", "minutes"), [("30min", 30), ("2h", 120), ("1.5d", 2160)])
def test_filters__a_time_ago__counts_back_from_now(ago, minutes):
    expected = 1000 * (time.time() - 60 * minutes)
    assert Filters.parse(since=ago).since == pytest.approx(expected, abs=30_000)


@pytest.mark.parametrize(
    ("filters", "cause"),
    [
        ({"since": "March"}, "not a date"),
        ({"since": "2025-02-30"}, "not a date"),
        ({"since": "2025-03-02", "until": "2025-03-01"}, "ends before it starts"),
        ({"since": "999999w"}, "not a date"),
        ({"kind": ["image", "photo"]}, "a kind is image"),
        ({"kind": "photo"}, "a kind is image"),
        ({"max_price": "cheap"}, "not an amount"),
    ],
)
def test_filters__bad_input__names_the_cause(filters, cause):
    with pytest.raises(InputError, match=cause):
        Filters.parse(**filters)


@pytest.mark.parametrize("scheme", ["ibe", "hve"])
def test_p2_search__tight__covers_less_for_a_higher_fee_and_can_be_bought_from(world, scheme):
    issuer, owner, buyer = world.default_issuer(scheme), world.owner(), world.buyer()
    asked = GRID.box_of(CellBox(15, 15, 4, 4))
    inside, outside = GeoTag(asked.north, asked.east), GeoTag(asked.north + 1, asked.east + 1)
    ids = world.sell(owner, issuer, [item(inside), item(outside)])

    wide, tight = (plan_search(buyer.party, asked, tight=each) for each in (False, True))

    assert tight.area == asked != wide.area and tight.cost.fee > wide.cost.fee
    assert world.found(world.buyer(), box=asked) == set(ids)
    assert world.found(buyer, box=asked, tight=True) == {ids[0]}
    assert len(world.buy(buyer, owner, ids[:1]).saved) == 1


def test_search__repeated__scans_only_what_is_new(world, monkeypatch):
    issuer, owner, buyer, scanned = world.default_issuer("ibe"), world.owner(), world.buyer(), []
    scan = matching.match_batches

    def counting(scheme, grid, tokens, batches, **options):
        scanned.append(len(batches))
        return scan(scheme, grid, tokens, batches, **options)

    monkeypatch.setattr(matching, "match_batches", counting)
    first, second = (world.sell(owner, issuer, [item(), item()]) for _ in range(2))
    world.search(buyer)
    withdraw(owner.party, first)
    third = world.sell(owner, issuer, [item()])

    assert world.found(buyer) == world.found(buyer) == set(second + third)
    assert (
        world.found(buyer, box=Box.around(GeoTag(GRID.region.south, GRID.region.west), 9)) == set()
    )
    assert scanned == [2, 1, 2]


def test_buy__with_a_budget__takes_the_cheapest_that_fit(world):
    issuer, owner, buyer = world.default_issuer("ibe"), world.owner(), world.buyer()
    ids = [world.sell(owner, issuer, [item()], price=n * PRICE)[0] for n in (3, 1, 2)]
    world.search(buyer)

    plan = buyer.plan(found_ids(buyer.party), budget="0.035")

    assert (set(plan.ids), plan.cost.price) == (set(ids[1:]), 3 * PRICE)
    with pytest.raises(InputError, match=r"cheapest object costs 0\.01"):
        buyer.plan(ids, budget="0.009")
