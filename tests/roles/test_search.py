import random
import secrets
from dataclasses import replace

import pytest

from geomarket.chain.types import DAY, Coverage
from geomarket.crypto.commitment import Commitment
from geomarket.errors import InputError, IssuerError
from geomarket.geo.box import WORLD, Box
from geomarket.geo.grid import Grid
from geomarket.geo.tag import GeoTag
from geomarket.roles.buyer.finding import flat_file
from geomarket.roles.buyer.finding.search import search
from geomarket.roles.buyer.finding.search_plan import plan_search
from geomarket.roles.issuer import issuer as issuers
from geomarket.roles.issuer.terms import Prices
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.listing.commit import Committer
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.owner.withdrawing import withdraw
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import AreaRequest

from .world import AROUND_HERE, DEFAULTS, FAR, GRID, HERE, PRICE, SCHEMES, ids_of, item


@pytest.mark.parametrize("scheme", SCHEMES)
def test_p2_search__across_the_antimeridian__equals_a_plain_filter(world_on_each_store, scheme):
    world, chance = world_on_each_store, random.Random(scheme)
    issuer = world.issuer("dateline", scheme, Grid(WORLD, 7, 3), Prices())
    lons = [180, -180, *((chance.uniform(160, 200) + 180) % 360 - 180 for _ in range(22))]
    tags = [GeoTag.from_degrees(chance.uniform(-15, 15), lon) for lon in lons]
    ids = world.sell(world.owner(), issuer, [item(tag) for tag in tags])
    asked = Box.parse("174,-8,-173,9")

    findings = world.search(world.buyer(), issuer, asked)

    inside = [id_ for id_, tag in zip(ids, tags, strict=True) if findings.area.contains(tag)]
    assert ids_of(findings.results) == set(inside) != set()
    assert findings.area.hull(asked) == findings.area
    assert findings.unreadable == 0


def test_p2_search__no_issuer_named__all_are_asked_for_one_area(world):
    chance = random.Random(2)
    tags = [
        GeoTag(
            HERE.lat + chance.randint(-200_000, 200_000),
            HERE.lon + chance.randint(-200_000, 200_000),
        )
        for _ in range(20)
    ]
    places = {}
    for scheme in DEFAULTS:
        ids = world.sell(world.owner(), world.default_issuer(scheme), [item(tag) for tag in tags])
        places.update(zip(ids, tags, strict=True))

    findings = world.search(world.buyer(), box=Box.around(HERE, 700))

    assert findings.areas == {"tiles": findings.area, "ibe": findings.area}
    assert {r.id for r in findings.results} == {
        i for i, t in places.items() if findings.area.contains(t)
    }
    assert {r.issuer for r in findings.results} == set(DEFAULTS)


def test_p2_search__box_that_leaves_the_region__reported_area_still_holds_it(world):
    issuer, asked = world.default_issuer("tiles"), Box.parse("-118.45,33.85,-118.38,33.92")
    ids = world.sell(world.owner(), issuer, [item(FAR)])
    findings = world.search(world.buyer(), issuer, asked)
    assert findings.area.hull(asked) == findings.area
    assert ids_of(findings.results) == set(ids)


def test_p2_search__committed_but_not_indexed__is_counted(world):
    curator, buyer, owner = world.default_issuer("tiles"), world.buyer(), world.owner()

    def commit_only(objects):
        junk = Commitment(0, objects, secrets.token_bytes(32))
        deposit, address = world.market.policy.deposit, curator.party.address
        owner.party.account.send(world.market.contract.commit(junk, junk.value, address, deposit))

    plan = plan_sale(owner.party, [item(), item()], SaleTerms(curator.record, PRICE))
    assert "not published" in owner.sell(plan, wait=False).problem.cause
    assert world.search(buyer, curator).not_indexed == 2
    commit_only(3)
    curator.upkeep()
    commit_only(4)
    findings = world.search(buyer, curator)
    assert (len(findings.results), findings.not_indexed, findings.unreadable) == (2, 7, 7)
    world.sell(owner, curator, [item()])
    assert world.search(buyer, curator).not_indexed == 7


@pytest.mark.parametrize("scheme", DEFAULTS)
def test_search__withdrawn_object__is_left_out(world, scheme):
    issuer, owner = world.default_issuer(scheme), world.owner()
    first, second = world.sell(owner, issuer, [item(), item()])
    assert withdraw(owner.party, [first]) == [first]
    findings = world.search(world.buyer(), issuer)
    assert (ids_of(findings.results), findings.unreadable) == ({second}, 0)


FAULTS = {
    "missing": lambda good: None,
    "garbage": lambda good: b"\x01" + secrets.token_bytes(300),
    "cut short": lambda good: good.to_bytes()[:-1],
    "newer version": lambda good: b"\x03" + good.to_bytes()[1:],
    "too big": lambda good: replace(good, locations=bytes(600_000)).to_bytes(),
    "cells a byte too long": lambda good: replace(good, locations=good.locations + b"!").to_bytes(),
    "copied from another owner": lambda good: good.to_bytes(),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_p7_search__bad_manifest__is_counted_and_hides_no_other(world_on_each_store, fault):
    world = world_on_each_store
    issuer, owner, spammer = world.default_issuer("ibe"), world.owner(), world.party()
    ids = world.sell(owner, issuer, [item(), item()])
    [batch] = owner.inventory.batches()
    data = FAULTS[fault](owner.party.manifest(batch))
    address = secrets.token_bytes(32) if data is None else world.market.store.put_many([data])[0]
    contract, deposit = world.market.contract, world.market.policy.deposit
    spammer.send(contract.register())
    spammer.account.send(contract.commit(batch.commitment, address, issuer.party.address, deposit))

    buyer = world.buyer()
    for _ in range(2):
        findings = world.search(buyer, issuer)
        assert (ids_of(findings.results), findings.unreadable) == (set(ids), 2)


def test_p7_search__issuers_that_are_nonsense_dead_or_greedy__stop_no_other(world):
    ids = world.sell(world.owner(), world.default_issuer("ibe"), [item()])
    world.sell(world.owner(), world.issuer("greedy", "ibe", GRID, Prices(fee=10**18)), [item()])
    dead = world.issuer("dead", "tiles", GRID, Prices())
    world.sell(world.owner(), dead, [item(), item()])
    dead.routes.clear()
    for name, coverage in [
        ("\x1b[31m", Coverage(b"ibe", (0, 0, 9, 9), 2, 1, 1)),
        ("reversed", Coverage(b"ibe", (0, 9, 9, 0), 2, 1, 1)),
        ("timeless", Coverage(b"ibe", (0, 0, 9, 9), 2, 1, 0)),
        ("unknown", Coverage(b"\xff", (0, 0, 9, 9), 2, 1, 1)),
    ]:
        world.party().send(world.market.contract.register_issuer(name, coverage, "", b""))

    findings = world.search(world.buyer())

    assert ids_of(findings.results) == set(ids)
    assert [(o.issuer, o.objects) for o in findings.skipped] == [("dead", 2), ("greedy", 1)]
    assert findings.unreadable == 3


def test_search__box_over_the_limit__names_the_limit_and_costs_nothing(world):
    issuer, buyer = world.default_issuer("ibe"), world.buyer()
    world.sell(world.owner(), issuer, [item()])
    before = world.balance(buyer)
    with pytest.raises(InputError, match=r"size limit of 6\.9\d* km by 8\.3\d* km"):
        world.search(buyer, box=GRID.region)
    assert world.balance(buyer) == before


def test_search__retired_issuer__is_refused_and_takes_no_listing(world):
    issuer = world.default_issuer("ibe")
    issuer.party.send(world.market.contract.retire_issuer())
    with pytest.raises(InputError, match="has retired"):
        world.search(world.buyer(), issuer)
    with pytest.raises(InputError, match="no issuer covers"):
        world.search(world.buyer())


@pytest.mark.parametrize("scheme", ["ibe", "hve"])
def test_p3_token__listing_of_a_later_epoch__is_not_found(world, scheme):
    issuer, owner, buyer = world.default_issuer(scheme), world.owner(), world.buyer()
    early = world.sell(owner, issuer, [item()])
    old_plan = plan_search(buyer.party, AROUND_HERE, scheme)
    search(buyer.party, old_plan)
    world.chain.skip(7 * DAY)
    late = world.sell(owner, issuer, [item()])

    findings = search(buyer.party, old_plan)

    assert (ids_of(findings.results), findings.unreadable) == (set(early), 1)
    assert world.found(buyer, issuer) == set(early + late)


def test_p3_sell__epoch_ends_while_encrypting__the_batches_are_encrypted_again(make_world):
    world = make_world(batch_limit=1)
    issuer, owner, skips = world.default_issuer("ibe"), world.owner(), [7 * DAY]
    before = world.market.current_epoch(issuer.record)
    owner.party.progress = lambda task, *_: (
        task == "Encrypting" and skips and world.chain.skip(skips.pop())
    )
    ids = world.sell(owner, issuer, [item(), item()])
    epochs = [owner.party.manifest(batch).epoch for batch in owner.inventory.batches()]
    assert epochs == [before + 1] * 2
    assert world.found(world.buyer(), issuer) == set(ids)


def test_p3_token__future_epoch_or_unpaid_area__is_refused(world):
    issuer, buyer = world.default_issuer("ibe"), world.buyer()
    world.sell(world.owner(), issuer, [item()])
    area, epoch = world.search(buyer, issuer).area, world.market.current_epoch(issuer.record)
    client, paid = IssuerClient(buyer.party, issuer.record), AreaRequest(area, epoch.to_bytes(32))
    now, later = (b"\0\1" + number.to_bytes(4) for number in (epoch, epoch + 1))
    assert client.answer(paid, now)
    with pytest.raises(IssuerError, match="future epoch"):
        client.quote(AreaRequest(area, (epoch + 1).to_bytes(32)))
    with pytest.raises(IssuerError, match="later than the one paid for"):
        client.answer(paid, later)
    with pytest.raises(IssuerError, match="not paid for"):
        client.answer(
            AreaRequest(plan_search(buyer.party, Box.around(FAR, 9)).area, paid.scope), now
        )
    with pytest.raises(IssuerError, match="not paid for"):
        IssuerClient(world.party(), issuer.record).answer(paid, now)
    with pytest.raises(IssuerError, match="whole cells"):
        client.quote(AreaRequest(Box.around(HERE, 1), paid.scope))


@pytest.mark.parametrize("scheme", ["tiles", "hxt"])
def test_p3_token__listing_of_a_later_segment__is_not_found(world, scheme):
    curator, owner, buyer = world.default_issuer(scheme), world.owner(), world.buyer()
    early = world.sell(owner, curator, [item()])
    old_plan = plan_search(buyer.party, AROUND_HERE, scheme)
    search(buyer.party, old_plan)
    world.sell(owner, curator, [item()])

    assert ids_of(search(buyer.party, old_plan).results) == set(early)
    [(record, new_query, _)] = plan_search(buyer.party, AROUND_HERE, scheme).queries
    with pytest.raises(IssuerError, match="not paid for"):
        IssuerClient(buyer.party, record).answer(new_query, b"")
    scopes = (old_plan.queries[0].request.scope, new_query.scope)
    keys = [curator.indexer.keyed(curator.indexer.index(s).segments[-1]).key for s in scopes]
    assert keys[0] != keys[1]


def test_p7_search__spam_names_many_false_epochs__honest_listing_is_found_for_few_tokens(
    world, monkeypatch
):
    issuer, spammer, asked = world.default_issuer("ibe"), world.owner(), []
    for epoch in range(12):
        with monkeypatch.context() as patch:
            patch.setattr(Committer, "_epoch_now", lambda _, epoch=epoch: epoch)
            world.sell(spammer, issuer, [item(FAR)])
    ids = world.sell(world.owner(), issuer, [item()])
    tokens = issuer._tokens
    issuer._tokens = lambda *request: asked.append(request[2]) or tokens(*request)

    findings = world.search(world.buyer(), issuer)

    assert (ids_of(findings.results), findings.unreadable) == (set(ids), 4)
    assert [int.from_bytes(request[:2]) for request in asked] == [9]


def test_p2_search__more_epochs_than_one_request_holds__finds_all(world, monkeypatch):
    monkeypatch.setattr(flat_file, "MAX_EPOCHS", 2)
    issuer, owner, ids = world.default_issuer("ibe"), world.owner(), []
    for _ in range(3):
        world.chain.skip(7 * DAY)
        ids += world.sell(owner, issuer, [item()])
    assert world.found(world.buyer(), issuer) == set(ids)


def test_p7_search__stranger_with_a_coarse_grid__widens_no_other_issuers_area(world):
    honest, stranger = (
        world.default_issuer("tiles"),
        world.issuer("x", "ibe", Grid(GRID.region, 2, 2), Prices()),
    )
    for issuer in (honest, stranger):
        world.sell(world.owner(), issuer, [item()])
    buyer = world.buyer()
    assert world.search(buyer).areas["tiles"] == world.search(buyer, honest).area


def test_p7_answer__buyer_over_its_share_of_time__is_refused_and_others_are_not(world, monkeypatch):
    issuer, greedy = world.default_issuer("ibe"), world.buyer()
    ids = world.sell(world.owner(), issuer, [item()])
    monkeypatch.setattr(issuers, "_BUYER_TIME_SHARE", 1e-9)
    monkeypatch.setattr(issuers, "_BURST_S", 0)
    world.search(greedy)
    with pytest.raises(IssuerError, match="share of this issuer's time"):
        world.search(greedy)
    assert world.found(world.buyer()) == set(ids)
