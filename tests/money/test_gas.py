"""A node that lies about gas, gas that gets dearer, and an account that has too little."""

import threading
from dataclasses import replace

import pytest

from geomarket.chain.contracts import MarketContract
from geomarket.chain.node import Node
from geomarket.chain.rpc import over_http
from geomarket.chain.types import DAY, Outcome, Stage
from geomarket.chain.units import Coin, show_time
from geomarket.errors import FormatError, GeomarketError
from geomarket.local.cheat import Cheat
from geomarket.market.market import Market
from geomarket.market.market_file import MarketFile
from geomarket.party.funds import plan_closing
from geomarket.party.home import party_with_key
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.buyer.inbox import Inbox
from geomarket.roles.duties import serve_once, urgent_duties
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.repricing import plan_repricing, reprice
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.status import status_of
from geomarket.services.runner import repeat
from tests.roles.world import HERE, PRICE, item

from .test_sums import hold

LOW_ESTIMATE = {"eth_estimateGas": 30_000}


class Machine:
    """One home. Each `start` is a new process, with a node that gives these numbers by method."""

    def __init__(self, world):
        self._world, self._key = world, world.chain.new_key()
        self.party = world.homed(self._key)

    def start(self, answers=None, **market_file):
        real, answers = over_http(self._world.chain.url), {} if answers is None else answers

        def rpc(method, parameters):
            is_lie = method in answers
            return {"result": hex(answers[method])} if is_lie else real(method, parameters)

        market = Market(replace(self._world.market.file, **market_file), node=Node(rpc))
        market.sync()
        return party_with_key(market, self._key, self._world._carry, self.party.folder)

    @property
    def sent(self):
        return self._world.market.node.nonce(self.party.address)

    def sells(self, *prices):
        owner, issuer = Owner(self.party), self._world.default_issuer("tiles")
        return [self._world.sell(owner, issuer, [item()], price=price)[0] for price in prices]


@pytest.fixture
def machine(world):
    return Machine(world)


@pytest.fixture
def failing_deliveries(monkeypatch):
    """They are one byte too long, which only a node that gives no true estimate lets through."""
    deliver = MarketContract.deliver
    monkeypatch.setattr(MarketContract, "deliver", lambda c, offer, d: deliver(c, offer, d + b"!"))


def offers_for(world, ids, buyer=None):
    buyer = buyer or world.buyer()
    world.search(buyer)
    for id_ in ids:
        world.offer(buyer, [id_])
    return buyer


def dearer(world):
    return {"eth_gasPrice": 14 * world.market.prices.gas_price()}


def texts(activities):
    return " / ".join(str(activity.notice) for activity in activities)


def reports(party, passes):
    stop, reported, left = threading.Event(), [], list(range(passes))

    def duty():
        if left.pop() == 0:
            stop.set()
        return urgent_duties(party)

    repeat(duty, 0, reported.append, stop)
    return reported


def test_p11_serve__node_estimates_too_little__the_first_delivery_succeeds(world, machine):
    ids = machine.sells(PRICE)
    buyer, before = offers_for(world, ids), machine.sent

    serve_once(machine.start(LOW_ESTIMATE))

    assert (world.record(buyer, ids[0]).stage, machine.sent) == (Stage.DELIVERED, before + 1)


def test_p11_serve__delivery_is_mined_and_fails__pauses_ever_longer_across_restarts(
    world, machine, failing_deliveries
):
    offers_for(world, machine.sells(PRICE))
    before = machine.sent

    failure, pause = reports(machine.start(LOW_ESTIMATE), passes=5)

    assert (failure.failed, pause.failed, "it waits until" in pause.text) == (True, False, True)
    tries = []
    for seconds in (0, 70, 70, 70):
        world.chain.skip(seconds + 1)
        serve_once(machine.start(LOW_ESTIMATE))
        tries.append(machine.sent - before)
    assert tries == [1, 2, 2, 3]


def test_p11_serve__failures_use_up_the_day__only_disputes_and_refunds_go_on(
    world, machine, failing_deliveries, monkeypatch
):
    offers_for(world, machine.sells(PRICE, PRICE, PRICE))
    before = machine.sent

    reported = reports(machine.start(LOW_ESTIMATE, max_daily_gas=1), passes=3)

    assert machine.sent == before + 1
    assert texts(reported).count("raise `max_daily_gas`") == 1
    monkeypatch.undo()
    cheat = Cheat(world.homed(), HERE)
    bait = cheat.list_bait(SaleTerms(world.default_issuer("ibe").record, PRICE))
    [unanswered] = Machine(world).sells(PRICE)
    buyer = offers_for(world, [bait, unanswered], Buyer(machine.party))
    with cheat.party.locked_and_synced():
        cheat.serve()
    world.chain.skip(3_600)
    said = texts(serve_once(machine.start(max_daily_gas=1)))
    assert "won the dispute" in said and "max_daily_gas" in said and "delivered 1" not in said
    assert texts(serve_once(machine.start())).count("delivered 1 object") == 3
    world.chain.skip(DAY + 1)
    serve_once(machine.start(max_daily_gas=0))
    assert world.record(buyer, unanswered).outcome == Outcome.EXPIRED


def test_serve__limit_is_used_up_by_cheap_sales__those_that_pay_go_on(world, machine):
    cheap, waiting, *dear = ids = machine.sells(1, 1, PRICE, PRICE)
    buyer = offers_for(world, ids)

    said = texts(serve_once(machine.start(max_daily_gas=1)))

    delivered = [id_ for id_ in ids if world.record(buyer, id_).delivery]
    assert (delivered, "max_daily_gas" in said) == ([cheap, *dear], True)
    world.chain.skip(3_600)
    assert "delivered" not in texts(serve_once(machine.start(max_daily_gas=1)))
    assert "delivered" in texts(serve_once(machine.start()))
    assert world.record(buyer, waiting).delivery


def test_upkeep__curator_publishes_at_ordinary_prices__uses_none_of_its_limit(world):
    curator, owner = world.default_issuer("tiles"), world.owner()
    world.market.file = replace(world.market.file, max_daily_gas=1)
    ids = {world.sell(owner, curator, [item()])[0] for _ in range(3)}
    assert world.found(world.buyer()) == ids


def test_market_file__daily_gas__follows_the_coin_unless_it_is_given(world, tmp_path):
    def read(**more):
        file = replace(world.market.file, coin=Coin("xDAI", 1000))
        return MarketFile.from_json({**file.to_json(), **more}, tmp_path)

    assert read().daily_gas_limit == 10 * 10**18
    assert read(max_daily_gas="0.5").daily_gas_limit == 5 * 10**17
    assert read(max_daily_gas=2).to_json()["max_daily_gas"] == "2"
    with pytest.raises(FormatError, match="max_daily_gas"):
        read(max_daily_gas="much")


@pytest.mark.parametrize("is_unattended", [False, True])
def test_p11_buy__gas_soars_before_the_settling__saves_and_leaves_that_to_the_owner(
    world, machine, is_unattended
):
    owner = world.owner()
    ids = world.sell(owner, world.default_issuer("tiles"), [item()])
    offers_for(world, ids, Buyer(machine.party))
    world.serve(owner)
    buyer, before = Buyer(machine.start(dearer(world))), machine.sent

    if is_unattended:
        said = texts(Inbox(buyer, world.out).collect())
    else:
        purchase = buyer.buy(buyer.plan(ids), world.out)
        assert (machine.sent, purchase.faults()) == (before, [])
        said = str(purchase.warnings())

    assert (machine.sent, len(list(world.out.iterdir()))) == (before, 1)
    assert "the owner is not paid yet" in said
    world.chain.skip(2 * DAY + 1)
    assert "collected 0.01 ether from 1 offer" in world.serve(owner)


def test_p11_reprice__gas_soars_before_the_withdrawal__it_is_not_sent(world, machine):
    owner, answers = Owner(machine.party), {}
    ids = world.sell(owner, world.default_issuer("ibe"), [item()])
    party = machine.start(answers)
    party.on_mined = lambda call, mined: answers.update(dearer(world))

    with pytest.raises(GeomarketError, match="since the cost was shown"):
        reprice(party, plan_repricing(party, ids, 2 * PRICE), wait=False)


def test_p11_serve__gas_soars_during_a_notice__reclaims_once_it_has_fallen(world, machine):
    world.sell(world.owner(), world.default_issuer("ibe"), [item()])
    world.search(Buyer(machine.party))
    plan_closing(machine.party).carry_out()
    world.chain.skip(DAY + 1)
    before = machine.sent

    [held] = reports(machine.start(dearer(world)), passes=3)

    assert (machine.sent, held.failed, "withdraw --fees" in texts([held])) == (before, False, True)
    assert "reclaimed" in texts(serve_once(machine.start()))


def test_p5_dispute__no_money_for_its_gas__says_what_is_at_stake_and_by_when(world, cheat_on):
    _, buyer, bait = cheat_on(world, "ibe")
    hold(world, buyer, 0)
    deadline = show_time(world.record(buyer, bait).deadline)
    stake = f"lose 0.01 ether unless that is disputed by {deadline}"
    inbox = Inbox(buyer, world.out)

    with pytest.raises(GeomarketError, match=f"{stake}.*send more to 0x"):
        buyer.buy(buyer.plan([bait]), world.out)
    assert stake in texts(serve_once(buyer.party))
    inbox.collect()
    assert stake in status_of(buyer.party)["offers_made"][0]["standing"]["text"]

    hold(world, buyer, PRICE)
    assert "won the dispute" in world.serve(buyer)
