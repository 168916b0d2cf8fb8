"""Issuers that retire or refuse, listings that move, and changes that are interrupted."""

import pytest

from geomarket.errors import ChainError, GeomarketError, IssuerError
from geomarket.geo.box import Box
from geomarket.geo.grid import Grid
from geomarket.geo.precision import square_around
from geomarket.geo.tag import GeoTag
from geomarket.party.issuer_links import UnreachableError
from geomarket.roles.duties import serve_once
from geomarket.roles.issuer.terms import Prices, set_prices
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.privacy.choices import hide
from geomarket.roles.owner.privacy.exposure import exposure_of
from geomarket.roles.owner.repricing import plan_repricing, reprice
from geomarket.roles.status import status_of
from tests.roles.hosting.apart import Server, listings, lone_buyer, lone_owner
from tests.roles.world import GRID, HERE, HOUR_MS, MARCH_MS, PRICE, at_time, item, readings

SHIFTED = Grid(Box.parse("-118.47,33.83,-118.1,34.2"), depth=8, h_max=1)


def retire(server, _):
    server.issuer.party.send(server.world.market.contract.retire_issuer())


def refuse(server, owner):
    server.set_terms(refuse=["0x" + owner.party.address.hex()])
    server.upkeep()


def move(world, owner, issuer, price=None):
    plan = plan_repricing(owner.party, None, price, issuer=issuer.record.name)
    reprice(owner.party, plan, wait=False)
    issuer.upkeep()
    serve_once(owner.party)
    return plan


def prices(owner):
    return sorted(each["price"] for each in listings(owner).values())


def table(world, *tags):
    rows = (at_time(MARCH_MS + n * HOUR_MS, tag) for n, tag in enumerate(tags))
    return [world.file("air.csv", readings(rows))]


@pytest.mark.parametrize(("end", "said"), [(retire, "has retired"), (refuse, "has refused you")])
def test_p12_issuer_retires_or_refuses__owner_is_told_and_moves_with_no_file(world, end, said):
    server, owner, other = Server(world, "ibe"), lone_owner(world), world.default_issuer("tiles")
    [file] = table(world, HERE)
    world.sell_files(owner, server, [file], title="Air")
    end(server, owner)

    status = status_of(owner.party, ask_issuers=True)
    assert [(x["findable"], said in x["why"]) for x in status["listings"]] == [(False, True)]
    assert "issuer=NAME" in status["next"][0]
    assert any(said in step.text for step in serve_once(owner.party))
    assert any(said in each.cause for each in world.plan(owner, other, [file]).warnings)

    with pytest.raises(GeomarketError, match=f"{said}.*issuer=NAME"):
        world.plan(owner, server, [file])

    file.unlink()
    move(world, owner, other)

    buyer = lone_buyer(world)
    [result] = world.search(buyer, other).results
    assert (result.price, result.card.title, list(listings(owner))) == (PRICE, "Air", [result.id])
    assert b"pm25" in world.buy(buyer, owner, [result.id]).saved[0].path.read_bytes()
    assert exposure_of(owner.party).told_exactly == {}


def test_sell__with_an_issuer_that_refuses__says_so_until_it_accepts(world):
    server, owner, files = Server(world, "ibe"), lone_owner(world), table(world, HERE)
    world.sell_files(owner, server, files)
    refuse(server, owner)
    with pytest.raises(IssuerError, match=r"has refused you.*issuer=NAME"):
        world.plan(owner, server, files)

    server.set_terms(accept=["0x" + owner.party.address.hex()])
    assert "has not taken it" in status_of(owner.party, ask_issuers=True)["listings"][0]["why"]
    world.serve(owner)

    assert [each["findable"] for each in listings(owner).values()] == [True]


@pytest.mark.parametrize("scheme", ["ibe", "tiles"])
def test_p2_search__owner_was_refused__counts_its_objects_as_refused(world, scheme):
    server, owner, silent = Server(world, scheme), lone_owner(world), lone_owner(world)
    world.sell(owner, server, [item(), item()])
    for each in (owner, silent):  # these never reach the issuer
        each.commit(world.plan(each, server, table(world, HERE)))
    refuse(server, owner)

    findings = world.search(lone_buyer(world), server)

    assert (findings.results, findings.refused, findings.unreadable) == ([], 3, 1)
    assert any("3 objects" in each.cause and "refused" in each.cause for each in findings.warnings)


@pytest.mark.parametrize("choices", [{"precision": "1km"}, {"group": "day"}])
def test_p10_move__to_a_finer_grid_that_crosses__new_square_holds_the_old_one(world, choices):
    old, owner = world.default_issuer("ibe"), world.owner()
    new = world.issuer("new", "ibe", SHIFTED, Prices())
    cell = square_around(GRID, HERE, GRID.depth)
    corners = GeoTag(cell.south, cell.west), GeoTag(cell.north, cell.east)
    world.sell_files(owner, old, table(world, *corners[: 1 + ("group" in choices)]), **choices)

    plan = move(world, owner, new)

    squares = {square.issuer: square.area for square in exposure_of(owner.party).squares}
    assert squares["new"].encloses(squares["ibe"])
    level = plan.sales[0].terms.precision
    assert not square_around(SHIFTED, corners[0], level + 1).encloses(squares["ibe"])
    assert any("allows squares of" in warning.cause for warning in plan.warnings)
    assert [each["issuer"] for each in listings(owner).values()] == ["new"]


@pytest.mark.parametrize(
    ("region", "why"),
    [
        ("-118.25,34.05,-118.24,34.06", "no square of the new issuer's grid"),
        ("10,10,11,11", "outside the region"),
        ("-118.4,33.9,-118.1,34.2", "hidden zone"),
    ],
)
def test_p10_move__would_give_the_place_away__leaves_the_listing_where_it_is(world, region, why):
    owner, new = world.owner(), world.issuer("new", "ibe", Grid(Box.parse(region), 6, 1), Prices())
    ids = world.sell_files(owner, world.default_issuer("ibe"), table(world, HERE), precision="2km")
    if "zone" in why:
        hide(owner.party, "home", HERE, 200)

    plan = move(world, owner, new)

    assert ([why in each.cause for each in plan.skipped], list(listings(owner))) == ([True], ids)


def test_move__new_issuer_lists_it_already__keeps_only_that_listing(world):
    owner, items, new = world.owner(), [item()], world.issuer("new", "ibe", GRID, Prices())
    world.sell(owner, world.default_issuer("ibe"), items)
    ids = world.sell(owner, new, items, price=2 * PRICE)

    move(world, owner, new)

    assert list(listings(owner)) == ids


def interrupted(world, monkeypatch, scheme="tiles"):
    """An owner's key, whose reprice to 0.02 met an outage of the issuer after its commit."""
    issuer, key = world.default_issuer(scheme), world.chain.new_key()
    owner = Owner(world.party("home", key))
    world.sell(owner, issuer, [item()])
    plan = plan_repricing(owner.party, None, 2 * PRICE)

    def down(*_):
        raise UnreachableError("it is down")

    with monkeypatch.context() as patch:
        patch.setattr(issuer, "handle", down)
        [problem] = reprice(owner.party, plan).problems
        serve_once(owner.party)
    assert (problem.remedy.names, prices(owner)) == (("serve",), ["0.01", "0.02"])
    return issuer, Owner(world.party("home", key))


@pytest.mark.parametrize("scheme", ["ibe", "tiles"])
def test_serve__reprice_met_an_outage__finishes_it_after_a_restart(world, monkeypatch, scheme):
    issuer, owner = interrupted(world, monkeypatch, scheme)

    said = world.serve(owner)
    issuer.upkeep()
    said += world.serve(owner)

    assert ("withdrew 1 replaced listing" in said, prices(owner)) == (True, ["0.02"])
    assert [result.price for result in world.search(world.buyer()).results] == [2 * PRICE]


def test_p11_serve__fee_has_risen_since_the_reprice__keeps_the_old_listing(world, monkeypatch):
    issuer, owner = interrupted(world, monkeypatch)
    set_prices(issuer.party, Prices(indexing_fee=7))

    serve_once(owner.party)
    issuer.upkeep()
    serve_once(owner.party)

    assert issuer.fee_collector.owed() == []
    assert [result.price for result in world.search(world.buyer()).results] == [PRICE]


def test_serve__interrupted_reprice_was_taken_back__keeps_the_first_price(world, monkeypatch):
    _, owner = interrupted(world, monkeypatch, "ibe")

    reprice(owner.party, plan_repricing(owner.party, None, PRICE))
    world.serve(owner)

    assert prices(owner) == ["0.01"]


def test_serve__node_went_down_between_a_reprices_commits__lists_the_rest(world, monkeypatch):
    issuer, owner = world.default_issuer("ibe"), world.owner()
    world.sell(owner, issuer, [item()])
    world.sell(owner, issuer, [item()], keep_deposit=True)
    plan, sends = plan_repricing(owner.party, None, 2 * PRICE), [owner.party.send_all]

    def send_once(*arguments):
        if not sends:
            raise ChainError("the node is down")
        return sends.pop()(*arguments)

    with monkeypatch.context() as patch, pytest.raises(ChainError):
        patch.setattr(owner.party, "send_all", send_once)
        reprice(owner.party, plan)
    assert prices(owner) == ["0.01", "0.01", "0.02"]

    world.serve(owner)

    assert (prices(owner), len(owner.inventory.batches())) == (["0.02", "0.02"], 4)
