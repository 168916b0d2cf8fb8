"""A watch reports each new object once, and costs nothing while there is none."""

import json
import secrets
from dataclasses import replace

import pytest

from geomarket.errors import InputError, IssuerError
from geomarket.geo.box import Box
from geomarket.geo.polygon import Polygon
from geomarket.geo.shapes import box_geometry
from geomarket.roles.buyer.finding.last_search import last_search
from geomarket.roles.buyer.finding.trust import set_trust
from geomarket.roles.buyer.requests import posted_request
from geomarket.roles.issuer.terms import Prices
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.protocol.messages import PublishedIndex
from geomarket.roles.watches.managing import remove_watch
from geomarket.roles.watches.spending import period_at
from geomarket.roles.watches.watch import watches_of
from tests.roles.world import AROUND_HERE, DEFAULTS, FAR, GRID, HERE, PRICE, ids_of, item

from .editor import Editor, next_morning, reprice


@pytest.mark.parametrize("scheme", DEFAULTS)
def test_watch__listings_restarts_and_a_reprice__reports_each_object_once(world, scheme):
    issuer, owner, editor = world.default_issuer(scheme), world.owner(), Editor(world)
    world.sell(owner, issuer, [item(FAR)])
    by_hand = ids_of(world.search(editor, issuer, Box.around(FAR, 100)).results)
    first = world.sell(owner, issuer, [item()])
    editor.watch(filters={"max_price": "0.01"})
    assert editor.new() == set(first)

    editor.restart()
    world.sell(owner, issuer, [item(), item(FAR)])
    dear = world.sell(owner, issuer, [item()], price=2 * PRICE)
    assert len(editor.new()) == 1
    editor.restart()
    reprice(owner, issuer, first, PRICE // 2)
    assert editor.new() == set()
    now_cheap = reprice(owner, issuer, dear, PRICE)
    assert editor.new() == {now_cheap}

    assert ids_of(last_search(editor.party).results) == by_hand != set()
    assert editor.offers() == []


@pytest.mark.slow
def test_watch__within_a_polygon__leaves_out_squares_beside_it(world):
    issuer, owner, editor = world.default_issuer("tiles"), world.owner(), Editor(world)
    paths = [
        world.file(f"{n}.csv", "lat,lon\n{},{}\n".format(*t.degrees))
        for n, t in enumerate([HERE, FAR])
    ]
    [inside] = world.sell_files(owner, issuer, paths[:1], precision="1km")
    world.sell_files(owner, issuer, paths[1:], precision="1km")
    world.sell(owner, issuer, [item()])
    editor.watch(area=Polygon.from_geojson(box_geometry(AROUND_HERE)))
    editor.restart()
    assert editor.new() == {inside}


def test_idle_pass__after_any_history__asks_nobody_and_reads_as_little(world):
    issuers, editor = [world.default_issuer(each) for each in DEFAULTS], Editor(world)
    editor.watch(buys=True, budget="1")
    owner, steps = world.owner(), []
    for _ in range(2):
        for issuer in issuers:
            world.sell(owner, issuer, [item() for _ in range(10)], price=10**12)
        editor.serve()
        world.serve(owner)
        assert "bought and saved" in editor.serve()
        editor.serve()
        del editor.asked[:], editor.requests[:]
        steps.append(0)

        def count_step():
            steps[-1] += 1

        databases = editor.party.state._connection, editor.party.market.cache._connection
        for database in databases:
            database.set_progress_handler(count_step, 1)
        assert editor.watcher.run_once() == []
        for database in databases:
            database.set_progress_handler(None, 1)
        assert (editor.asked, editor.requests) == ([], [])

    assert 0 < steps[1] <= steps[0]
    editor.restart()
    assert (editor.serve(), editor.asked) == ("", [])


def test_p11_watch__curator_publishes_every_block__is_neither_asked_nor_paid(world):
    curator, owner, editor = world.default_issuer("tiles"), world.owner(), Editor(world)
    world.sell(owner, curator, [item()])
    editor.watch()
    assert len(editor.new()) == 1

    def publish(**claims):
        index = replace(PublishedIndex(block=secrets.randbits(40)), **claims)
        [address] = world.market.store.put_many([index.to_bytes()])
        curator.party.send(world.market.contract.publish_index(address))
        editor.run()
        world.chain.skip(700)

    del editor.asked[:]
    for _ in range(3):
        publish()
    assert editor.asked == []

    owner.commit(plan_sale(owner.party, [item()], SaleTerms(curator.record, PRICE)))
    for _ in range(3):
        publish()
    assert "quote" not in editor.asked

    def take_the_fee(buyer, reader):
        sell(buyer, reader)
        raise IssuerError("try again")

    sell, curator.routes["token"] = curator.routes["token"], take_the_fee
    curator._horizon = lambda scope: 0
    for _ in range(5):
        publish(complete_to=2**40)
    assert curator.fee_collector.owed() == [3 * Prices().fee]


@pytest.mark.parametrize("scheme", DEFAULTS)
@pytest.mark.slow
def test_watch__commit_comes_before_the_listing_is_findable__is_still_reported(world, scheme):
    issuer, editor = world.default_issuer(scheme), Editor(world)
    owner = world.owner()
    editor.watch()
    plan = plan_sale(owner.party, [item()], SaleTerms(issuer.record, PRICE))
    [(id_, _)] = owner.commit(plan)
    world.market.sync()
    manifest = world.market.locate(id_)[0].manifest
    [data] = world.market.store.get_many([manifest])
    world.lose_block(manifest)
    assert (editor.new(), editor.paid()) == (set(), 0)

    world.market.store.put_many([data])
    owner.sell(plan_sale(owner.party, [], plan.terms), wait=False)
    world.serve(owner)
    issuer.upkeep()
    world.chain.skip(10)
    assert editor.new() == {id_}


@pytest.mark.slow
def test_p7_watch__one_issuer_is_down__searches_the_other_and_comes_back(world):
    down, up = (world.default_issuer(scheme) for scheme in DEFAULTS)
    owner, editor = world.owner(), Editor(world)
    later, now = (world.sell(owner, issuer, [item()]) for issuer in (down, up))
    editor.watch()
    quote = down.routes.pop("quote")

    assert [step.text for step in editor.run() if step.failed] != []
    assert ids_of(editor.news().results) == set(now)
    assert "tiles: this issuer has no route" in editor.standing()["troubles"][0]

    down.routes["quote"] = quote
    world.chain.skip(10)
    assert (editor.new(), editor.standing()["troubles"]) == (set(later), [])


def test_watch__issuer_that_came_later_or_lost_trust__is_not_told_the_area(world):
    known, owner, editor = world.default_issuer("ibe"), world.owner(), Editor(world)
    editor.watch()
    newcomer = world.issuer("newcomer", "ibe", GRID, Prices())
    world.sell(owner, newcomer, [item()])
    assert (editor.new(), editor.asked) == (set(), [])

    set_trust(editor.party, ["newcomer"], is_trusted=True)
    ids = world.sell(owner, known, [item()])
    assert (editor.new(), editor.asked) == (set(), [])
    set_trust(editor.party, ["ibe"], is_trusted=True)
    assert editor.new() == set(ids)


def test_run__a_title_made_for_the_shell__reaches_the_command_once_and_as_json(
    world, tmp_path, monkeypatch
):
    issuer, owner, editor = world.default_issuer("ibe"), world.owner(), Editor(world)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GEOMARKET_PASSPHRASE", "secret")
    editor.watch(run='cat >> news; echo "$# $GEOMARKET_PASSPHRASE" >> arguments; exit 3')
    monkeypatch.chdir(editor.folder)
    title, path = (
        "$(touch hit)'; touch hit",
        world.file("a.csv", "lat,lon\n{},{}\n".format(*HERE.degrees)),
    )
    [id_] = world.sell_files(owner, issuer, [path], title=title)

    [failure] = [step.text for step in editor.run() if step.failed]
    editor.restart()
    editor.serve()

    [news] = map(json.loads, (tmp_path / "news").read_text().splitlines())
    assert [(each["id"], each["title"]) for each in news["results"]] == [(id_, title)]
    assert (tmp_path / "arguments").read_text() == "0 \n" and not list(tmp_path.rglob("hit"))
    assert "status 3" in failure and ids_of(editor.news().results) == {id_}


def test_public__added_twice_and_removed__is_paid_once_from_the_budget_and_withdrawn(world):
    next_morning(world)
    issuer, editor = world.default_issuer("ibe"), Editor(world)
    with pytest.raises(InputError, match="max_price"):
        editor.watch(public="Photos of the fire")
    for _ in range(2):
        plan = editor.watch(public="Photos of the fire", filters={"max_price": "0.01"})

    assert any("Everyone will learn" in line for line in plan.terms)
    assert posted_request(editor.party, "street", issuer.record).request.terms.price == PRICE
    assert len(issuer.fee_collector.owed()) == editor.party.market.node.nonce(editor.address) == 1
    assert float(editor.standing()["spent"]) == pytest.approx(editor.paid() / 1e18)
    unpost = issuer.routes.pop("unpost")
    assert "stays public" in remove_watch(editor.restore().party, "street")[0].cause
    assert watches_of(editor.party) == {}
    issuer.routes["unpost"] = unpost
    assert remove_watch(editor.party, "street") == []
    assert posted_request(editor.party, "street", issuer.record) is None
    with pytest.raises(InputError, match="no watch named"):
        remove_watch(editor.party, "street")


@pytest.mark.slow
def test_p2_list__a_listing_is_too_coarse_for_the_area__says_so(world):
    issuer, editor = world.default_issuer("tiles"), Editor(world)
    path = world.file("a.csv", "lat,lon\n{},{}\n".format(*HERE.degrees))
    world.sell_files(world.owner(), issuer, [path], precision="4km")
    plan = editor.watch()

    assert editor.new() == set() and "may miss" in str(plan.warnings)
    assert "too large for this search" in str(editor.standing()["troubles"])


def test_add__bad_option__names_the_cause_and_saves_nothing(world):
    world.default_issuer("ibe")
    editor = Editor(world)
    for options, cause in [
        ({"name": "a/b"}, "name"),
        ({"per": "year"}, "day, week or month"),
        ({"buys": True}, "needs a limit"),
        ({"min_sales": 1}, "for a watch that buys"),
        ({"budget": "lots"}, "not an amount"),
        ({"area": Box.parse("1,1,2,2")}, "no issuer"),
        ({"area": GRID.region}, "ibe cannot be searched"),
    ]:
        with pytest.raises(InputError, match=cause):
            editor.watch(**options)
    assert watches_of(editor.party) == {}


def test_period__around_a_leap_day__follows_the_calendar():
    thursday = 1_709_208_000  # 29 February 2024, at noon
    assert period_at(thursday, "day") == range(1_709_164_800, 1_709_251_200)
    assert period_at(thursday, "week") == range(1_708_905_600, 1_709_510_400)
    assert period_at(thursday, "month") == range(1_706_745_600, 1_709_251_200)
