"""P14 and P10: what too few couriers hold, what they answer, and what an issuer can do to them."""

import secrets
import threading
from itertools import combinations

import pytest

from geomarket.chain.types import DAY, NOBODY, Lot, Offer
from geomarket.crypto import curve, shares, terms
from geomarket.crypto.commitment import key_hash, salt_of
from geomarket.crypto.curve import ORDER
from geomarket.crypto.delivery import Handover
from geomarket.crypto.parcels import Parcels
from geomarket.crypto.terms import Period, Receipt
from geomarket.errors import VerificationError
from geomarket.geo.box import Box
from geomarket.geo.grid import CellBox
from geomarket.roles.courier import key_pair_of
from geomarket.roles.issuer.terms import Prices
from geomarket.roles.owner.offered import owners_objection
from geomarket.roles.owner.withdrawing import withdraw
from tests.cli.people import wait_for

from ..privacy.test_mapping import HALF_DAY_MS, PRECISION, SMALL, SQUARES, box_of, tags_in_corner
from ..privacy.test_public_bytes import everything_public, forbidden_in, pairs, spellings
from ..world import DAY_MS, MARCH_MS, PRICE, item
from .crew import DATED, LATER_S


def parcels_at(issuer):
    return Parcels.from_bytes(issuer.party.state.value("SELECT data FROM parcels"))


def opened_by(crew, issuer, seat):
    return parcels_at(issuer).open(seat, key_pair_of(crew.all[seat].party)[0])


@pytest.fixture
def placed(world, crew):
    """An issuer, and an owner with couriers whose objects lie in one corner of their squares."""

    def place(scheme="ibe", corner=0):
        issuer, owner = world.issuer(f"x{corner}", scheme, SMALL, Prices(fee=0)), world.owner()
        crew.appoint(owner)
        items = [item(tag) for tag in tags_in_corner(corner, corner)]
        return issuer, owner, world.sell(owner, issuer, items, precision=PRECISION, privacy=DATED)

    return place


@pytest.mark.parametrize("scheme", ["tiles", "ibe"])
def test_p14_one_courier__with_the_issuer_and_the_public__opens_and_places_nothing(
    world, crew, placed, scheme
):
    issuer, owner, ids = placed(scheme)
    buyer = world.buyer()
    world.search(buyer, issuer, box_of(SQUARES[0]))
    world.offer(buyer, ids[:1])
    crew.serve()
    assert len(buyer.follow(ids[:1], world.out).saved) == 1
    [batch] = owner.inventory.batches()
    wholes, parcels = (
        owner.inventory.handovers(batch),
        [opened_by(crew, issuer, n) for n in range(3)],
    )
    state = issuer.party.state
    tables = state.rows("SELECT name FROM sqlite_master WHERE type = 'table'")
    issuers = [v for (name,) in tables for row in state.rows(f"SELECT * FROM {name}") for v in row]
    known = everything_public(world) + [value for value in issuers if isinstance(value, bytes)]
    hidden = [
        each
        for key, tag in wholes
        for each in (
            key[:16],
            key[16:],
            salt_of(key),
            *pairs(tag.lat, tag.lon),
            *spellings(tag.lat),
        )
    ]

    for seat, parcel in enumerate(parcels):
        own = [parcel.secret, shares.to_bytes([each.values for each in parcel.entries.values()])]
        assert forbidden_in(known + own, hidden) == []
        for slot, entry in parcel.entries.items():
            assert entry.square in map(box_of, SQUARES)
            assert entry.period == Period(MARCH_MS, MARCH_MS + DAY_MS - 1)
            alone = shares.combine({seat: entry.values})
            assert key_hash(alone.key) != key_hash(wholes[slot].key)
        with pytest.raises(VerificationError, match="not sealed for this courier"):
            parcels_at(issuer).open((seat + 1) % 3, key_pair_of(crew.all[seat].party)[0])
        # With equal slopes, one bought key would give a courier all the others.
        halves = [shares.split(whole, b"", 1, seat) for whole in wholes]
        slopes = {
            (value - half) % ORDER
            for slot, entry in parcel.entries.items()
            for value, half in zip(entry.values, halves[slot], strict=True)
        }
        assert len(slopes) == 2 * len(wholes)
    for two in combinations(range(3), 2):
        joined = [
            shares.combine({n: parcels[n].entries[at].values for n in two}) for at in range(3)
        ]
        assert joined == wholes


def test_p14_share__one_of_a_threshold_of_two__fits_any_key_and_place():
    real, other = (Handover(secrets.token_bytes(32), tags_in_corner(n, n)[0]) for n in (0, 1))
    held = shares.split(real, secrets.token_bytes(32), 2, 0)
    # The line through (0, other) and (1, held) is as good a dealing as the true one.
    second = tuple(
        (2 * y - s) % ORDER for y, s in zip(held, shares.split(other, b"", 1, 0), strict=True)
    )

    assert shares.combine({0: held, 1: second}) == other != real


def test_p14_shares__one_from_each_of_two_expired_offers__give_no_key(world, crew):
    owner, buyer, [id_] = crew.listed()
    seen = {}
    for courier in (crew.ann, crew.bob):
        world.offer(buyer, [id_])
        crew.serve(courier)
        record = world.record(buyer, id_)
        [(seat, share)] = record.shares
        [seen[seat]] = shares.unseal(buyer.open(record).secret, record.id, share)
        world.chain.skip(DAY + 1)
        assert id_ in buyer.follow([id_], world.out).refunded
    issuer, [whole] = (
        world.default_issuer("ibe"),
        owner.inventory.handovers(world.market.locate(id_)[0]),
    )

    assert shares.combine(seen).key != whole.key
    assert shares.combine({n: opened_by(crew, issuer, n).entries[0].values for n in seen}) == whole


def test_p14_appoint__an_object_was_withdrawn_before__no_courier_is_dealt_it(world, crew):
    issuer, owner = world.default_issuer("ibe"), world.owner()
    gone, kept = world.sell(owner, issuer, [item(), item()])
    withdraw(owner.party, [gone])
    crew.appoint(owner)

    assert list(opened_by(crew, issuer, 0).entries) == [world.market.locate(kept)[1]]


def probe(world, issuer, id_, prober, area, period, *, payment=PRICE, signer=None, arbiter=NOBODY):
    market, horizon = world.market, 2**40
    batch, slot = market.locate(id_)
    mandate = market.ledger.mandate_of(batch.owner)
    message = market.messages.receipt(prober.address, area, horizon)
    receipt = Receipt(area, horizon, (signer or issuer.party).account.signer.sign_message(message))
    secret, key = curve.key_pair(secrets.token_bytes(32))
    made = terms.seal(curve.shared_secret(secret, mandate.key), bytes(16), receipt, period)
    lots = (Lot(batch.id, 1 << slot),)
    offer = Offer(
        prober.address, batch.owner, arbiter, payment, int.from_bytes(key), made.digest, lots
    )
    prober.account.send(market.contract.offer_to_couriers(offer, made.sealed, mandate.number))


@pytest.mark.parametrize("corner", [0, 1])
def test_p10_couriers__probing_terms_and_junk__answer_as_the_owner_would_and_spend_nothing(
    world, crew, placed, corner
):
    issuer, owner, [id_, *_] = placed(corner=corner)
    x, y, _, _ = SMALL.cells_of(SQUARES[0])
    parts = [CellBox(x, y, 1, 1), CellBox(x + 1, y + 1, 1, 1), CellBox(x, y, 2, 1)]
    whole, day = box_of(SQUARES[0]), Period(MARCH_MS, MARCH_MS + DAY_MS - 1)
    areas = [*map(SMALL.box_of, parts), Box(whole.west, whole.south, whole.east - 1, whole.north)]
    halves = [day._replace(last=MARCH_MS + HALF_DAY_MS), day._replace(first=MARCH_MS + 1)]
    prober = world.party()
    for area, period in [*((area, None) for area in areas), *((whole, half) for half in halves)]:
        probe(world, issuer, id_, prober, area, period)
    for junk in ({"payment": PRICE - 1}, {"signer": prober}, {"arbiter": issuer.party.address}):
        probe(world, issuer, id_, prober, whole, day, **junk)
    world.chain.skip(LATER_S)
    before = [world.balance(each) for each in crew.all]

    assert crew.serve().count("ignored offer") == 3 * 9
    assert [world.balance(each) for each in crew.all] == before

    probe(world, issuer, id_, prober, whole, day)
    world.chain.skip(LATER_S)
    crew.serve()
    owner.party.sync()
    offers = world.market.ledger.offers_by(prober.address)
    assert [len(record.shares) for record in offers] == [0] * 9 + [3]
    assert [owners_objection(owner.party, r, 0) is None for r in offers] == [False] * 9 + [True]


def test_p14_courier__issuer_gives_the_parcels_of_an_older_mandate__posts_nothing_yet(world, crew):
    owner, buyer, [id_] = crew.listed()
    state = world.default_issuer("ibe").party.state
    older = state.value("SELECT data FROM parcels")
    crew.appoint(owner, ["bob", "ann", "cy"])
    right = state.value("SELECT data FROM parcels WHERE mandate = 2")
    world.offer(buyer, [id_])

    state.write("UPDATE parcels SET data = ?", older)
    assert "is not signed by" in crew.serve()
    assert crew.seats_posted(buyer, id_) == []

    state.write("UPDATE parcels SET data = ?", right)
    for courier in crew.all:
        courier._retries.clear()
    crew.serve()
    assert sorted(crew.seats_posted(buyer, id_)) == [0, 1]


def test_p7_courier__one_issuer_hangs__serves_the_owners_of_another(world, crew):
    _, stuck_buyer, [stuck] = crew.offered("tiles")
    _, buyer, [id_] = crew.offered("ibe")
    carry, released = crew.ann.party.transport, threading.Event()

    def hanging(issuer, route, request):
        if issuer.is_curator:
            released.wait()
        return carry(issuer, route, request)

    def has_posted(buyer, id_):
        crew.ann.serve(0.05)
        return crew.seats_posted(buyer, id_)

    crew.ann.party.transport = hanging
    try:
        wait_for(lambda: has_posted(buyer, id_))
        assert crew.seats_posted(stuck_buyer, stuck) == []
    finally:
        released.set()
    wait_for(lambda: has_posted(stuck_buyer, stuck))
