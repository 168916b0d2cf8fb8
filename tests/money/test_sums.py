"""The one figure that a job shows, and what is said before money is at stake."""

import re

import pytest

from geomarket.chain import gas
from geomarket.chain.node import FundsError
from geomarket.chain.types import DAY
from geomarket.geo.box import Box
from geomarket.party.funds import plan_closing
from geomarket.party.reserve import offer_reserves
from geomarket.roles.buyer.finding.search import search
from geomarket.roles.buyer.finding.search_plan import plan_search
from geomarket.roles.issuer.terms import Prices
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.repricing import plan_repricing, reprice
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.owner.withdrawing import plan_withdrawal
from tests.roles.world import AROUND_HERE, FAR, GRID, PRICE, item


def hold(world, role, wei):
    world.market.node.request("anvil_setBalance", "0x" + role.party.address.hex(), hex(wei))


def test_jobs__account_too_low__are_told_the_shown_figure_and_finish_with_it(world):
    issuer = world.issuer("paid", "tiles", GRID, Prices(indexing_fee=10**13))
    owner, buyer = world.owner(), world.buyer()

    def with_the_figure(role, plan, job):
        figure = plan.cost.to_json()["needed"]
        assert len(figure.strip("0.").replace(".", "")) <= 2
        for balance in (0, 123_456_789):
            hold(world, role, balance)
            with pytest.raises(FundsError, match=re.escape(f"needs about {figure} ether")):
                job(plan)
        hold(world, role, plan.cost.needed)
        result = job(plan)
        issuer.upkeep()
        return result

    sale = plan_sale(owner.party, [item(), item()], SaleTerms(issuer.record, PRICE))
    listed = with_the_figure(owner, sale, lambda plan: owner.sell(plan, wait=False)).listed
    first, second = (each.id for each in listed)
    searching = plan_search(buyer.party, AROUND_HERE)
    assert with_the_figure(buyer, searching, lambda plan: search(buyer.party, plan)).results
    with_the_figure(buyer, buyer.plan([first]), buyer.place)
    with_the_figure(owner, plan_withdrawal(owner.party, [second]), lambda plan: plan.carry_out())
    repricing = plan_repricing(owner.party, [first], 2 * PRICE)
    with_the_figure(owner, repricing, lambda plan: reprice(owner.party, plan, wait=False))


def test_offer_reserves__each_side_holds_only_that__the_offer_is_seen_through(world):
    owner, buyer, ids = world.offered("tiles")
    for role in (owner, buyer):
        role.party.sync()
        [reserve] = offer_reserves(role.party)
        assert "1 offer" in reserve.purpose
        hold(world, role, reserve.amount)
    assert "delivered" in world.serve(owner)
    assert [each.purpose for each in offer_reserves(owner.party)] == ["to collect 1 payment"]

    assert buyer.follow(ids, world.folder).saved

    assert offer_reserves(owner.party) == offer_reserves(buyer.party) == []


def test_plan_closing__rest_is_below_its_gas__warns_and_quotes_both_steps(world):
    issuer, buyer = world.default_issuer("ibe"), world.buyer()
    world.sell(world.owner(), issuer, [item()])
    world.search(buyer)
    plan, before = plan_closing(buyer.party), world.balance(buyer)
    assert "0.00009 ether comes back from ibe, which is less than its gas" in plan.warning
    assert plan.cost.gas == world.market.gas_cost(2 * gas.SMALL_CALL)

    plan.carry_out()
    issuer.fee_collector.plan_cashing(at_a_loss=True).carry_out()
    world.chain.skip(DAY + 1)

    assert "reclaimed 0.00009 ether" in world.serve(buyer)
    assert before + 9 * 10**13 - world.balance(buyer) <= plan.cost.gas


def test_plans__paying_would_lift_a_notice__say_so(world):
    issuer, buyer = world.issuer("paid", "tiles", GRID, Prices(indexing_fee=1)), world.buyer()
    world.sell(world.owner(), issuer, [item()])
    world.search(buyer)

    def warned():
        searching = plan_search(buyer.party, Box.around(FAR, 100))
        sale = plan_sale(buyer.party, [item()], SaleTerms(issuer.record, PRICE))
        return ["lifts your notice" in str(plan.warnings) for plan in (searching, sale)]

    assert warned() == [False, False]
    plan_closing(buyer.party).carry_out()
    assert warned() == [True, True]
