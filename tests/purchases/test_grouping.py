"""Offers are shown as purchases, and objects as things."""

import pytest

from geomarket.chain.types import DAY
from geomarket.crypto.card import Card
from geomarket.crypto.terms import Period
from geomarket.roles.invoices.document import as_lines
from geomarket.roles.invoices.invoice import invoice_of
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.purchases.grouping import purchases_of
from geomarket.roles.purchases.things import Offered, period_of, things_in, title_of
from geomarket.roles.status import status_of
from tests.roles.world import DAY_MS, HOUR_MS, MARCH_MS, PRICE, item
from tests.watches.editor import Editor, next_morning

DAY_ONE = Period(MARCH_MS, MARCH_MS + DAY_MS - 1)


def offered(kind, title=None, name=None, hour=None, owner=b"a", period=None, **details):
    card = Card(1, b"", period, title, details=details)
    time_ms = None if hour is None else MARCH_MS + round(hour * HOUR_MS)
    return Offered(f"{title} {name} {hour} {owner}", owner, kind, card, False, name, time_ms)


def piece(title, hour, **more):
    return offered("track", title, "track.gpx", hour, **more)


def summary(objects):
    return [(title_of([thing]), len(thing.objects)) for thing in things_in(objects)]


def sell_titled(world, title):
    """Each has an owner of its own, and so needs an offer of its own."""
    owner, issuer = world.owner(), world.default_issuer("ibe")
    terms = SaleTerms.parse(owner.party, price="0.01", issuer="ibe", title=title, clean=False)
    [listed] = owner.sell(plan_sale(owner.party, [item()], terms), wait=False).listed
    issuer.upkeep()
    return listed.id


def shapes(party):
    party.sync()
    return [(each.title, len(each.offers), each.payment) for each in purchases_of(party)]


def test_things__pieces__are_one_ride_for_each_title_owner_and_outing():
    pieces = [piece("Coast", hour, duration=600) for hour in (9.5, 9, 17, 9.25, 17.2)]
    pieces += [piece("Hill", 9.1), piece("Hill", 11), piece("Coast", 9, owner=b"b")]
    pieces += [piece(None, 20), piece(None, None), offered("track", None, "other.gpx")]

    assert sorted(summary(pieces)) == [
        *[("Coast", 1), ("Coast", 2), ("Coast", 3), ("Hill", 2)],
        *[("Untitled track", 1), ("Untitled track", 2)],
    ]
    [ride] = things_in(pieces[:2])
    assert ride.objects == [pieces[1], pieces[0]]


def test_things__tables__are_one_unless_their_source_or_columns_differ():
    tables = [offered("table", None, f"air-2025-03-0{day}.csv", 24 * day) for day in (1, 2, 3)]
    tables += [offered("table", None, "noise.csv", hour) for hour in (100, 101)]
    tables += [offered("table", "Wind", "a.csv", 200 + n, columns=[n % 2]) for n in range(3)]

    assert summary(tables) == [("air", 3), ("noise.csv", 2), ("Wind", 2), ("Wind", 1)]


def test_title__cards_files_or_neither__names_two_and_spans_their_periods():
    dawn, hill = offered("image", "Dawn", period=DAY_ONE), offered("image", None, "hill.jpg", 30)
    blank = [offered("image", owner=bytes([n])) for n in range(3)]

    assert title_of(things_in(blank)) == "3 untitled images"
    assert title_of(things_in([offered("other"), hill])) == "hill.jpg, Untitled file"
    assert title_of(things_in([hill, *blank, dawn])) == "Dawn, hill.jpg and 1 more"
    assert period_of(things_in([hill, dawn])) == (MARCH_MS, MARCH_MS + 30 * HOUR_MS)
    assert period_of(things_in(blank)) is None


def test_purchases__two_owners_then_a_refund__keep_their_names_and_a_restore_guesses(world):
    key = world.chain.new_key()
    buyer = world.buyer(key)
    ids = [sell_titled(world, title) for title in ("Dawn", "Dusk", "Noon")]
    world.search(buyer)
    before = world.market.read_clock()
    world.offer(buyer, ids[:2])
    world.offer(buyer, ids[2:])

    buyer.party.sync()
    both = purchases_of(buyer.party)
    assert {thing.name for thing in both[0].things} == {"Dawn", "Dusk"}
    assert before <= both[0].time <= both[1].time <= world.market.read_clock()
    assert shapes(buyer.party) == [(both[0].title, 2, 2 * PRICE), ("Noon", 1, PRICE)]

    world.chain.skip(2 * DAY)
    world.serve(buyer)
    world.search(buyer)
    world.offer(buyer, ids[:1])
    offers = status_of(buyer.party)["offers_made"]
    assert [(each["title"], bool(each["refund"])) for each in offers[2:]] == [
        ("Noon", True),
        ("Dawn", False),
    ]
    assert [each.refunded for each in purchases_of(buyer.party)] == [2 * PRICE, PRICE, 0]
    assert "  For:           Noon (1 object)" in as_lines(invoice_of(buyer.party, ids[2:]))
    assert shapes(world.homed(key)) == [
        ("3 untitled files", 3, 3 * PRICE),
        ("Untitled file", 1, PRICE),
    ]


@pytest.mark.slow
def test_purchases__watch__has_one_for_each_round(world):
    next_morning(world)
    editor = Editor(world)
    for _ in range(2):
        sell_titled(world, "Dawn")
    editor.watch(buys=True, budget="0.1", filters={"max_price": "0.03"})
    editor.serve()
    sell_titled(world, "Dusk")
    editor.serve()
    editor.restart()

    assert shapes(editor.party) == [("Dawn", 2, 2 * PRICE), ("Dusk", 1, PRICE)]
