"""Kills, clocks, confirmations, second machines and a lying node."""

import time
from dataclasses import replace

import pytest

from geomarket.chain.node import Node
from geomarket.chain.prices import GasPriceError
from geomarket.chain.rpc import over_http
from geomarket.chain.types import DAY, Outcome, Stage
from geomarket.local.chains import anvil
from geomarket.local.cheat import Cheat
from geomarket.market.market import Market
from geomarket.party.home import party_with_key
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.buyer.purchase_plan import found_ids
from geomarket.roles.buyer.redress import plan_claim
from geomarket.roles.duties import serve_once
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.owner.withdrawing import plan_withdrawal
from tests.roles.world import HERE, PRICE, World, item

pytestmark = pytest.mark.slow


class Killed(BaseException):
    pass


def process(world, home, key, confirmations=0, **answers):
    """A party with a node client of its own. `answers` stand in for the node's, by method."""
    real = over_http(world.chain.url)

    def rpc(method, parameters):
        return answers[method]() if method in answers else real(method, parameters)

    home.mkdir(exist_ok=True)
    market = Market(replace(world.market.file, confirmations=confirmations), node=Node(rpc))
    return party_with_key(market, key, world._carry, home)


def die():
    raise Killed


def mine(world, blocks):
    world.chain.node.request("anvil_mine", blocks)


def blocks_while_it_waits(world, party):
    party.progress = lambda task, *_: task.startswith("waiting") and mine(world, 1)
    return party


def assert_nothing_is_withdrawn(world, owner):
    """A sync sends whatever was signed and is still in the outbox."""
    owner.party.sync()
    assert [batch.on_sale for batch in world.market.ledger.batches_of(owner.party.address)] == [1]


@pytest.fixture
def own_world(tmp_path):
    """On a chain that keeps its history, and whose price for gas may be spoilt."""
    with anvil(options=()) as chain:
        yield World(chain, str(tmp_path / "store"), tmp_path)


def test_p11_buy__with_a_budget_and_run_again__spends_it_once(world):
    issuer, buyer = world.default_issuer("tiles"), world.buyer()
    ids = world.sell(world.owner(), issuer, [item() for _ in range(6)])
    world.search(buyer)
    world.offer(buyer, ids[:1])

    def spent_with(budget):
        plan = buyer.plan(found_ids(buyer.party), budget=budget)
        buyer.place(plan)
        return plan.cost.price // PRICE

    assert [spent_with(budget) for budget in ("0.02", "0.02", "0.03")] == [2, 0, 1]


def test_p11_buy__another_machine_offers_while_this_one_asks__offers_once(own_world):
    world, key = own_world, own_world.chain.new_key()
    ids = world.sell(world.owner(), world.default_issuer("tiles"), [item()])
    for home in "ab":
        world.search(Buyer(process(world, world.folder / home, key)))
    mine(world, 5)
    first, second = (Buyer(process(world, world.folder / home, key, 3)) for home in "ab")
    blocks_while_it_waits(world, first.party)
    plan = first.plan(ids)

    second.place(second.plan(ids))
    first.place(plan)

    world.market.sync()
    assert len(world.market.ledger.offers_by(first.party.address)) == 1


def test_p6_serve__killed_after_signing_and_back_too_late__never_sends_the_keys(world):
    key, buyer = world.chain.new_key(), world.buyer()
    owner = world.owner(key)
    world.sell(owner, world.default_issuer("tiles"), [item()])
    world.offer(buyer, world.found(buyer))
    with pytest.raises(Killed):
        serve_once(process(world, owner.party.folder, key, eth_sendRawTransaction=die))
    [[delivery]] = owner.party.account.outbox.by_nonce().values()
    world.chain.skip(DAY + 100)

    assert "deposits" in world.serve(owner)

    assert not world.market.node.knows(delivery.hash)


def test_p11_sync__offer_signed_by_a_run_that_was_killed_long_ago__is_not_placed(world):
    key = world.chain.new_key()
    buyer = world.buyer(key)
    ids = world.sell(world.owner(), world.default_issuer("tiles"), [item()])
    world.search(buyer)
    with pytest.raises(Killed):
        world.offer(Buyer(process(world, buyer.party.folder, key, eth_sendRawTransaction=die)), ids)
    world.chain.skip(DAY)

    buyer.party.sync()

    assert world.market.ledger.offers_by(buyer.party.address) == []


def test_p5_serve__lie_at_the_last_moment_and_a_visit_before_it_is_confirmed__disputes(own_world):
    world, key = own_world, own_world.chain.new_key()
    buyer, cheat = world.buyer(key), Cheat(world.homed(), HERE)
    bait = cheat.list_bait(SaleTerms(world.default_issuer("ibe").record, PRICE))
    world.offer(buyer, world.found(buyer))
    mine(world, 15)
    world.chain.skip(world.record(buyer, bait).deadline - world.chain.node.head().timestamp - 20)
    with cheat.party.locked_and_synced():
        cheat.serve()
    world.chain.skip(60)

    serve_once(blocks_while_it_waits(world, process(world, buyer.party.folder, key, 12)))

    assert world.record(buyer, bait).outcome == Outcome.LIE_PROVEN


def test_serve__claim_open_and_the_clock_fast__does_not_give_the_claim_up(world, monkeypatch):
    owner, buyer, ids = world.offered("tiles", arbiter=world.party().address)
    world.serve(owner)
    record = plan_claim(buyer.party, ids[0], "junk", world.folder / "case").carry_out()
    world.chain.skip(7 * DAY - 3600)
    monkeypatch.setattr(time, "time", lambda: record.deadline + 3600)

    assert world.serve(buyer) == ""
    assert world.record(buyer, ids[0]).stage == Stage.CLAIMED


def test_p11_serve__node_quotes_a_huge_price__spends_a_bounded_tip(own_world):
    world, key = own_world, own_world.chain.new_key()
    issuer, buyer, cheat = world.default_issuer("ibe"), world.buyer(key), Cheat(world.homed(), HERE)
    cheat.list_bait(SaleTerms(issuer.record, PRICE))
    world.sell(world.owner(), issuer, [item()])
    world.offer(buyer, world.found(buyer))
    with cheat.party.locked_and_synced():
        cheat.serve()
    world.chain.skip(DAY + 100)
    before = world.balance(buyer)

    lied_to = process(world, buyer.party.folder, key, eth_gasPrice=lambda: {"result": hex(10**14)})
    serve_once(lied_to)

    assert world.balance(buyer) > before


def test_p11_plan__price_rises_before_it_is_carried_out__signs_nothing(world):
    key, prices = world.chain.new_key(), [10**9]
    owner = world.owner(key)
    ids = world.sell(owner, world.default_issuer("ibe"), [item()])
    party = process(
        world, owner.party.folder, key, eth_gasPrice=lambda: {"result": hex(prices[-1])}
    )
    plan = plan_withdrawal(party, ids)
    prices.append(4 * 10**9)
    with pytest.raises(GasPriceError):
        plan.carry_out()
    assert_nothing_is_withdrawn(world, owner)


def test_p11_plan__node_quotes_a_huge_price_from_the_start__signs_nothing(world):
    key = world.chain.new_key()
    owner = world.owner(key)
    ids = world.sell(owner, world.default_issuer("ibe"), [item()])
    party = process(world, owner.party.folder, key, eth_gasPrice=lambda: {"result": hex(10**14)})
    with pytest.raises(GasPriceError, match="max_tip_gwei"):
        plan_withdrawal(party, ids).carry_out()
    assert_nothing_is_withdrawn(world, owner)


def test_p11_sell__another_machine_lists_while_this_one_asks__lists_once(world):
    issuer, key, items = world.default_issuer("ibe"), world.chain.new_key(), [item()]
    first = Owner(process(world, world.folder / "a", key))
    plan = plan_sale(first.party, items, SaleTerms(issuer.record, PRICE))
    world.sell(world.owner(key), issuer, items)
    assert first.sell(plan).listed == []


def test_sync__another_machines_transaction_is_reorganised_away__stops_waiting(own_world):
    world, key, node = own_world, own_world.chain.new_key(), own_world.chain.node
    other, waits = world.homed(key), []
    other.send(world.market.contract.register())
    mine(world, 5)
    snapshot = node.request("evm_snapshot")
    other.account.send(world.market.fees.fund(b"i" * 20, 1))
    party = process(world, world.folder / "a", key, 3)

    def reorganise(*_):
        waits.append(node.request("evm_revert", snapshot))
        assert len(waits) < 10
        mine(world, 2)

    party.account.wait_for_others(reorganise)

    assert waits[0] is True
