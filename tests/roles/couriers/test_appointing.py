"""Appointing, changing and dismissing couriers, and registering as one."""

from dataclasses import replace

import pytest

from geomarket.errors import InputError
from geomarket.party.issuer_links import UnreachableError
from geomarket.roles.courier import Courier, plan_registration
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.couriers import appointing
from geomarket.roles.owner.couriers.appointing import appoint, plan_appointment
from geomarket.roles.owner.couriers.report import couriers_json
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.repricing import plan_repricing, reprice
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.status import status_of

from ..world import PRICE, item
from .crew import FEE, NAMES


def instant(world, buyer, scheme="ibe"):
    results = world.search(buyer, world.default_issuer(scheme)).results
    return {result.id for result in results if result.is_instant}


def nonce_of(world, party):
    return world.market.node.number("eth_getTransactionCount", "0x" + party.address.hex(), "latest")


def test_appoint__covers_what_is_on_sale_and_what_follows_until_a_dismissal(world, crew):
    owner, buyer, [first] = crew.listed()
    terms = SaleTerms(world.default_issuer("ibe").record, PRICE)
    sale = owner.sell(plan_sale(owner.party, [item()], terms), wait=False)
    assert sale.may_go_offline
    assert instant(world, buyer) == {first, sale.listed[0].id}

    new_ids, _ = reprice(owner.party, plan_repricing(owner.party, [first], 2 * PRICE))
    assert instant(world, buyer) == {new_ids[first], sale.listed[0].id}

    cover = crew.appoint(owner, [])
    assert instant(world, buyer) == set()
    assert "needs this machine online within 22 hours" in cover.notices[0].cause
    assert not any(listing["instant"] for listing in status_of(owner.party)["listings"])


def test_appoint__other_couriers__only_those_deliver(world, crew):
    owner, buyer, ids = crew.listed()
    own = crew.register("own", fee=0)
    plan = plan_appointment(owner.party, ["own"])
    assert "It can read all of it alone" in " ".join(plan.explanation)
    appoint(owner.party, plan)
    world.offer(buyer, ids)
    before = world.balance(owner)

    assert "posted" not in crew.serve()
    assert "posted" in crew.serve(own)
    assert len(buyer.follow(ids, world.out).saved) == 1
    assert world.balance(owner) - before == PRICE


def test_p9_appoint__issuer_is_down__says_so_and_a_restored_home_finishes_at_no_cost(world, crew):
    key, issuer = world.chain.new_key(), world.default_issuer("ibe")
    owner, buyer = world.owner(key), world.buyer()
    ids = world.sell(owner, issuer, [item()])

    def down(*_):
        raise UnreachableError("ibe does not answer")

    owner.party.transport = down
    cover, [problem] = appoint(owner.party, plan_appointment(owner.party, NAMES))
    assert "couriers cannot yet deliver what ibe lists" in problem.cause
    assert not cover.is_whole
    assert instant(world, buyer) == set()

    plan_registration(crew.ann.party, "ann", 5 * FEE).carry_out()
    restored, sent = world.owner(key), nonce_of(world, owner.party)
    assert crew.appoint(restored).is_whole
    assert nonce_of(world, owner.party) == sent
    assert instant(world, buyer) == set(ids)


def test_p12_serve__issuer_has_lost_the_shares__deals_them_again(world, crew):
    owner, buyer, ids = crew.listed()
    world.default_issuer("ibe").party.state.write("DELETE FROM parcels")
    assert instant(world, buyer) == set()
    assert not any(basket.couriers for basket in buyer.plan(ids).baskets)

    owner.party.state.write("UPDATE batches SET checked = 0")
    Owner(owner.party).confirm_listings()

    assert instant(world, buyer) == set(ids)


def test_sell__price_under_the_fees__warns_and_does_not_send_her_offline(world, crew):
    owner, issuer = world.owner(), world.default_issuer("ibe")
    crew.appoint(owner)
    plan = plan_sale(owner.party, [item()], SaleTerms(issuer.record, 3 * FEE - 1))
    sale = owner.sell(plan, wait=False)

    assert any("does not cover your couriers' fees of 0.0003" in w.cause for w in plan.warnings)
    assert not sale.may_go_offline
    assert "under your couriers' fees" in sale.cover.notices[0].cause


def test_plan_appointment__each_choice__explains_warns_or_refuses(world, crew):
    party, issuer = world.homed(), world.default_issuer("ibe")
    plan_registration(issuer.party, "hub", FEE).carry_out()
    for name in ("dee", "eve"):
        crew.register(name)

    def warnings(*names, threshold=None):
        return " ".join(w.cause for w in plan_appointment(party, names, threshold).warnings)

    everyone = [*NAMES, "dee", "eve"]
    assert [plan_appointment(party, everyone[:n]).threshold for n in range(6)] == [0, 1, 2, 2, 2, 3]
    words = " ".join(plan_appointment(party, NAMES).explanation)
    assert "Any 2 together can read all of it" in words
    assert "costs you 0.0002 ether, out of its price, and up to 0.0003 ether" in words
    assert warnings(*NAMES) == warnings("hub") == ""
    assert "3 couriers would be safer" in warnings("ann", "bob")
    assert "5 couriers would be safer" in warnings(*NAMES, threshold=3)
    assert "ibe is both an issuer" in warnings("ann", "bob", "hub")
    for names, threshold, cause in [
        (["nobody"], None, "no courier named"),
        (["ann", "ANN"], None, "named twice"),
        ([*everyone, "hub"], None, "at most 5"),
        (NAMES, 4, "from 1 to 3"),
        (NAMES, 0, "from 1 to 3"),
    ]:
        with pytest.raises(InputError, match=cause):
            plan_appointment(party, names, threshold)
    with pytest.raises(InputError, match="its own courier"):
        plan_appointment(crew.ann.party, ["ann"])


def test_suggested_couriers__are_offered_until_she_has_answered(world, crew):
    world.market.file = replace(world.market.file, couriers=NAMES)
    declining, appointing_owner = world.owner(), world.owner()
    assert appointing.suggested_couriers(declining.party) == list(NAMES)
    assert all(each["suggested"] for each in couriers_json(declining.party)["on_offer"])

    appointing.decline_suggestion(declining.party)
    crew.appoint(appointing_owner, ["cy"])
    crew.appoint(appointing_owner, [])

    for owner in (declining, appointing_owner):
        assert appointing.suggested_couriers(owner.party) == []
    world.market.file = replace(world.market.file, couriers=("ann", "unregistered"))
    assert appointing.suggested_couriers(world.homed()) == []


def test_register__bad_or_repeated__is_refused_or_changes_only_the_fee(world, crew):
    party = world.homed()
    for name, cause in [("Ann!", "no courier's name"), ("ann", "is taken")]:
        with pytest.raises(InputError, match=cause):
            plan_registration(party, name)
    with pytest.raises(InputError, match="no courier"):
        Courier(party)
    with pytest.raises(InputError, match="already the courier ann"):
        plan_registration(crew.ann.party, "other")
    assert plan_registration(crew.ann.party, "ann").cost.is_nothing
    assert "does not cover" not in plan_registration(party, "new").warning

    cheap = plan_registration(crew.ann.party, "ann", 1)
    assert "does not cover a share's gas" in cheap.warning
    assert cheap.carry_out().fee == 1
    assert "does not cover a share's gas" in crew.serve(Courier(crew.ann.party))
    assert "does not cover a share's gas" in status_of(crew.ann.party)["warnings"][0]
