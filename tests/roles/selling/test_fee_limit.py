"""What an owner pays an issuer, and how often."""

import secrets

import pytest

from geomarket.errors import InputError
from geomarket.roles.duties import serve_once
from geomarket.roles.issuer.terms import Prices, hosting_terms, set_prices
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.repricing import plan_repricing, reprice
from geomarket.roles.owner.sale_terms import SaleTerms
from tests.roles.world import GRID, PRICE, item

FEE = 10**12


def set_terms(issuer, **changes):
    issuer.host.change_terms(hosting_terms(issuer.party).changed(**changes))
    issuer.upkeep()


def refuse_and_accept(issuer, owner):
    address = ["0x" + owner.party.address.hex()]
    set_terms(issuer, refuse=address)
    set_terms(issuer, accept=address)


def forget_the_index(issuer, _):
    issuer.party.state.write("DELETE FROM accepted")


def sell(owner, issuer, items, price=PRICE, **terms):
    plan = plan_sale(owner.party, items, SaleTerms(issuer.record, price, **terms))
    sale = owner.sell(plan, wait=False)
    issuer.upkeep()
    return sale


def paid(issuer):
    return sum(issuer.fee_collector.owed())


@pytest.mark.parametrize(("price", "most"), [(PRICE, PRICE), (1, 10**15 // 2)])
def test_p11_sell__no_limit_named__pays_up_to_the_earnings_or_the_default(world, price, most):
    curator = world.issuer("dear", "tiles", GRID, Prices(indexing_fee=most + 1))
    owner, items = world.owner(), [item(), item()]
    before = world.balance(owner)

    with pytest.raises(InputError, match=r"over the limit of .*raise `max_fee`"):
        sell(owner, curator, items, price)
    assert world.balance(owner) == before

    set_prices(curator.party, Prices(indexing_fee=most))
    with pytest.raises(InputError, match="over the limit"):
        sell(owner, curator, items, price, max_fee=2 * most - 1)
    sell(owner, curator, items, price)
    assert paid(curator) == 2 * most


@pytest.mark.parametrize("lose", [refuse_and_accept, forget_the_index])
@pytest.mark.parametrize(
    ("is_restored", "asked"), [(False, {"max_fee": PRICE}), (True, {"is_attended": True})]
)
def test_p11_sell__issuer_has_lost_what_was_paid_for__pays_again_only_if_asked(
    world, lose, is_restored, asked
):
    curator, key = (
        world.issuer("paid", "tiles", GRID, Prices(indexing_fee=FEE)),
        world.chain.new_key(),
    )
    set_terms(curator, fee="0.001")
    owner, items = world.owner(key), [item(content=secrets.token_bytes(5_000))]
    [listed] = sell(owner, curator, items).listed
    once = paid(curator)
    lose(curator, owner)
    owner = world.owner(key) if is_restored else owner

    for _ in range(2):
        assert sell(owner, curator, items).problem.remedy.names == ("max_fee",)
        serve_once(owner.party)
    assert paid(curator) == once

    sell(owner, curator, items, **asked)
    assert once < paid(curator) <= 2 * once
    assert world.found(world.buyer()) == {listed.id}


def test_p11_serve__approval_has_money_left__does_not_pay_again_from_it(world):
    curator, owner = (
        world.issuer("paid", "tiles", GRID, Prices(indexing_fee=3 * FEE)),
        world.owner(),
    )
    plan = plan_sale(owner.party, [item()], SaleTerms(curator.record, PRICE))
    set_prices(curator.party, Prices(indexing_fee=FEE))
    owner.sell(plan, wait=False)
    forget_the_index(curator, owner)

    serve_once(owner.party)

    assert paid(curator) == FEE


def test_sell__killed_before_it_paid__a_rerun_pays_without_a_named_limit(world):
    curator, owner = world.issuer("paid", "tiles", GRID, Prices(indexing_fee=FEE)), world.owner()
    items = [item()]
    [listed] = owner.commit(plan_sale(owner.party, items, SaleTerms(curator.record, PRICE)))

    sell(owner, curator, items)

    assert (paid(curator), world.found(world.buyer())) == (FEE, {listed.id})


def test_p11_reprice__fee_over_the_new_earnings__needs_a_named_limit(world):
    curator, owner = world.issuer("paid", "tiles", GRID, Prices(indexing_fee=PRICE)), world.owner()
    sell(owner, curator, [item()])

    with pytest.raises(InputError, match="over the limit"):
        plan_repricing(owner.party, None, PRICE // 2)
    reprice(owner.party, plan_repricing(owner.party, None, PRICE // 2, max_fee=PRICE), wait=False)

    assert paid(curator) == 2 * PRICE
