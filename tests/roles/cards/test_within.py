"""Squares on cards, and searches within a polygon."""

import math
import random
from dataclasses import replace

import pytest
import shapely

from geomarket.crypto.card import Card
from geomarket.errors import FormatError, InputError
from geomarket.geo.box import WORLD, Box
from geomarket.geo.grid import Grid
from geomarket.geo.polygon import Polygon
from geomarket.geo.precision import square_around
from geomarket.geo.tag import GeoTag
from geomarket.roles.buyer.finding.last_search import Filters, last_search, shown_ids
from geomarket.roles.buyer.finding.search_plan import plan_search
from geomarket.roles.issuer.terms import Prices
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.listing import objects
from geomarket.roles.owner.repricing import plan_repricing, reprice
from geomarket.roles.owner.sale_terms import SaleTerms

from ..world import FAR, GRID, HERE, PRICE, SCHEMES, ids_of, item

ACROSS_180 = Grid(Box.parse("179.85,-17,-179.85,-16.7"), depth=5, h_max=2)
"""Cells of 1 km, and searches of up to 17 km."""
AT_HERE = Polygon.from_geojson(shapely.Point(HERE.degrees[::-1]).buffer(0.001))


def random_district(rng):
    """A ring, and a small part apart from it. Longitudes count on past 180."""

    def blob(centre, reach):
        angles = [n * math.tau / 7 for n in range(7)]
        reaches = [(angle, reach * rng.uniform(0.7, 1)) for angle in angles]
        return [(centre[0] + r * math.cos(a), centre[1] + r * math.sin(a)) for a, r in reaches]

    first, second = ((rng.uniform(179.9, 180.1), rng.uniform(-16.95, -16.75)) for _ in range(2))
    reach = rng.choice([0.02, 0.13])
    ring = shapely.Polygon(blob(first, reach), [blob(first, reach * 0.6)])
    return ring.union(shapely.Polygon(blob(second, 0.01)))


def touches(shape, square):
    west, south, east, north = square.degrees
    return shape.intersects(shapely.box(west % 360, south, east % 360, north))


def within(world, buyer, polygon, issuer=None, **options):
    return world.search(buyer, issuer, polygon, **options)


@pytest.mark.parametrize(
    "scheme", [pytest.param(s, marks=pytest.mark.slow) if s == "hve" else s for s in SCHEMES]
)
def test_p2_search_within__any_polygon__equals_a_plain_filter_on_squares(world, scheme):
    rng, grid, squares = random.Random(scheme), ACROSS_180, {}
    issuer, owner = world.issuer(scheme, scheme, grid, Prices()), world.owner()
    for level, number in ((5, 12), (4, 4), (2, 2)):
        places = [(rng.uniform(-17, -16.7), rng.uniform(-0.15, 0.15)) for _ in range(number)]
        tags = [GeoTag.from_degrees(lat, lon % 360 - 180) for lat, lon in places]
        ids = world.sell(owner, issuer, [item(tag) for tag in tags], precision=level)
        squares |= {i: square_around(grid, tag, level) for i, tag in zip(ids, tags, strict=True)}
    middle = GeoTag.from_degrees(-16.85, 180)
    [unplaced] = world.sell(owner, issuer, [item(middle)])
    buyer, seen, most_searches = world.buyer(), set(), 0

    for shape in (random_district(rng) for _ in range(4)):
        findings = within(world, buyer, Polygon.from_geojson(shape), issuer)
        shown, taken_in = Filters().apply(findings), Filters(unplaced=True).apply(findings)

        expected = {id_: square for id_, square in squares.items() if touches(shape, square)}
        assert {result.id: result.square for result in shown.results} == expected
        assert set(shown_ids(buyer.party)) == set(expected)
        is_around = any(box.contains(middle) for box in findings.searched[scheme])
        assert (shown.unplaced, shown.coarser, shown.unreadable) == (is_around, 0, 0)
        assert ids_of(taken_in.results) - set(expected) == ({unplaced} if is_around else set())
        seen |= set(expected)
        most_searches = max(most_searches, len(findings.searched[scheme]))

    assert set() < seen < set(squares) and most_searches > 1


def test_search_within__over_the_size_limit__is_one_quote_and_all_of_it_can_be_bought(world):
    issuer, owner, buyer = world.default_issuer("tiles"), world.owner(), world.buyer()
    corner = GeoTag.from_degrees(34.19, -118.11)
    ids = world.sell(owner, issuer, [item(FAR), item(corner)], precision=6)
    everywhere = Polygon.from_geojson(shapely.box(*GRID.region.degrees))

    plan = plan_search(buyer.party, everywhere)
    with pytest.raises(InputError, match="over the limit"):
        plan_search(buyer.party, everywhere, max_fee=4 * Prices().fee - 1)
    findings = within(world, buyer, everywhere)

    assert (len(plan.queries), plan.cost.fee) == (4, 4 * Prices().fee)
    assert buyer.party.gate.signed(issuer.record.address, 0) == plan.cost.fee
    assert (ids_of(findings.results), findings.total_price) == (set(ids), 2 * PRICE)
    assert abs(findings.results[0].listed - world.market.now) < 600
    assert len(world.buy(buyer, owner, ids).saved) == 2
    again = last_search(buyer.party)
    assert (again.within, again.searched, again.total_price) == (everywhere, findings.searched, 0)


@pytest.mark.parametrize("pricing", ["flat", "area"])
def test_p7_search__one_listing_at_17_km__raises_no_fee_and_says_what_finds_it(world, pricing):
    grid = Grid(GRID.region, depth=6, h_max=1)
    issuer, owner = world.issuer("shop", "tiles", grid, Prices(pricing)), world.owner()
    buyer, fine = world.buyer(), world.sell(owner, issuer, [item()], precision=6)
    fee = plan_search(buyer.party, AT_HERE).cost.fee
    coarse = world.sell(owner, issuer, [item()], precision=1)
    for level, is_warned in ((1, True), (2, False)):
        sale = plan_sale(owner.party, [item()], SaleTerms(issuer.record, PRICE, precision=level))
        assert ("a whole square of 14 km by 17 km" in str(sale.warnings)) == is_warned

    assert plan_search(buyer.party, AT_HERE).cost.fee == fee
    assert world.found(buyer, issuer, AT_HERE) == set(fine + coarse * (pricing == "flat"))
    assert world.found(buyer, issuer, AT_HERE, coarse=True) == set(fine + coarse)
    findings = world.search(buyer, coarse=True)
    [note] = findings.notes
    assert (findings.coarser, findings.warnings, note.remedy) == (1, [], None)
    assert "A search of 14 km by 17 km" in note.cause
    assert world.found(buyer, issuer, Box.parse(str(findings.wider.box))) == set(fine + coarse)
    assert last_search(buyer.party).notes == []


def test_reprice__new_price_then_another_grid__names_the_square_of_each_listing(world):
    first, owner, buyer = world.default_issuer("ibe"), world.owner(), world.buyer()
    other = Grid(Box.parse("-118.5,33.8,-118.0,34.3"), depth=6, h_max=1)
    second = world.issuer("other", "tiles", other, Prices())
    world.sell(owner, first, [item()], precision=5)

    reprice(owner.party, plan_repricing(owner.party, None, 2 * PRICE), wait=False)
    [repriced] = within(world, buyer, AT_HERE, first).results
    reprice(owner.party, plan_repricing(owner.party, None, None, issuer="other"), wait=False)
    second.upkeep()
    [moved] = within(world, buyer, AT_HERE, second).results

    assert (repriced.price, repriced.square) == (2 * PRICE, square_around(GRID, HERE, 5))
    assert moved.square == square_around(other, HERE, moved.precision)
    assert moved.square.encloses(repriced.square)


def test_search_within__card_that_names_the_whole_world__names_no_square(world, monkeypatch):
    monkeypatch.setattr(objects, "square_around", lambda *_: WORLD)
    world.sell(world.owner(), world.default_issuer("tiles"), [item()], precision=6)

    findings = Filters().apply(within(world, world.buyer(), AT_HERE))

    assert (findings.results, findings.unplaced) == ([], 1)


def test_search__card_that_an_earlier_version_stored_without_its_square__reads_it_again(world):
    buyer = world.buyer()
    world.sell(world.owner(), world.default_issuer("ibe"), [item()], precision=6)
    [result] = within(world, buyer, AT_HERE).results
    buyer.party.state.write(
        "UPDATE cards SET card = ?", replace(result.card, square=None).to_bytes()
    )

    assert within(world, buyer, AT_HERE).results[0].square == square_around(GRID, HERE, 6)


def test_p1_card__any_square__has_the_same_length_and_a_frozen_form():
    cards = [Card(1, bytes(16), square=box) for box in (Box(0, 0, 1, 1), WORLD)]
    frozen = b'{"square":"94b62e00ca5b17006b49d20035a4e900"}'

    assert len({len(card.to_bytes()) for card in cards}) == 1
    assert frozen in cards[1].to_bytes() and Card.from_bytes(cards[1].to_bytes()) == cards[1]
    with pytest.raises(FormatError, match="square is malformed"):
        Card.from_bytes(cards[1].to_bytes().replace(b"94b6", b"xxxx"))
