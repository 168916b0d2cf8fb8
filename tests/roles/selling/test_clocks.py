"""Machines whose clock is wrong, on chains that are busy or idle."""

import time

import pytest

from geomarket.chain.node import Node
from geomarket.chain.outbox import Signed
from geomarket.chain.prices import Bid
from geomarket.chain.rpc import over_http
from geomarket.chain.types import DAY, Stage
from geomarket.chain.units import show_time
from geomarket.market.market import Market
from geomarket.party.home import party_with_key
from geomarket.roles.duties import serve_once
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.listing.commit import Committer
from geomarket.roles.owner.offers import unanswered
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.repricing import plan_repricing, reprice
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.status import status_of
from tests.roles.world import PRICE, item

pytestmark = pytest.mark.slow


def set_clock(patch, world, lead):
    """Puts this machine's clock `lead` seconds ahead of the chain."""
    world.chain.skip(0)
    origin = world.chain.node.head().timestamp + lead - time.monotonic()
    patch.setattr(time, "time", lambda: origin + time.monotonic())


def market_of(world, *, has_pending_block=True):
    real = over_http(world.chain.url)

    def rpc(method, parameters):
        if (
            method == "eth_getBlockByNumber"
            and parameters[0] == "pending"
            and not has_pending_block
        ):
            parameters = ["latest", False]
        return real(method, parameters)

    return Market(world.market.file, node=Node(rpc))


def party_on(world, market, key):
    (world.folder / "machine").mkdir()
    return party_with_key(market, key, world._carry, world.folder / "machine")


@pytest.mark.parametrize(
    ("lead", "said"), [(0, None), (40 * DAY, "40 days ahead of"), (-5 * 3600, "5 hours behind")]
)
def test_now__idle_chain_and_any_clock__is_the_time_of_the_next_block(
    world, monkeypatch, lead, said
):
    set_clock(monkeypatch, world, 3 * DAY + lead)
    world.chain.node.request("evm_increaseTime", 3 * DAY)
    market, warnings = market_of(world), []
    market.clock.warn = warnings.append

    market.sync()
    now = market.now
    for _ in range(5):  # several blocks in one second
        world.chain.node.request("evm_mine")
        market.sync()

    assert abs(now - market.block_time) < 30 and abs(market.now - market.block_time) < 30
    assert [said in warning.cause for warning in warnings] == [True] * bool(said)


@pytest.mark.parametrize("lead", [30 * DAY, -30 * DAY])
def test_p12_sell__clock_is_a_month_off__is_found_and_status_says_so(world, monkeypatch, lead):
    issuer = world.default_issuer("ibe")
    with monkeypatch.context() as patch:
        set_clock(patch, world, lead)
        party = party_on(world, market_of(world), world.chain.new_key())
        ids = world.sell(Owner(party), issuer, [item()])
        assert "30 days" in status_of(party)["clock"]

    assert world.found(world.buyer()) == set(ids)


@pytest.mark.parametrize("has_pending_block", [True, False])
def test_p6_serve__clock_is_a_day_fast_or_more__still_delivers(
    world, monkeypatch, has_pending_block
):
    key, buyer = world.chain.new_key(), world.buyer()
    [id_] = world.sell(world.owner(key), world.default_issuer("ibe"), [item()])
    world.offer(buyer, world.found(buyer))
    set_clock(monkeypatch, world, 3 * DAY if has_pending_block else DAY - 600)
    party = party_on(world, market_of(world, has_pending_block=has_pending_block), key)

    serve_once(party)
    if not has_pending_block:  # only a block that comes can show that the clock is wrong
        world.chain.node.request("evm_mine")
        serve_once(party)

    assert world.record(buyer, id_).stage == Stage.DELIVERED


@pytest.mark.parametrize("fault", ["stale pending block", "catching up", "syncing"])
def test_p6_serve__node_shows_day_old_blocks__holds_the_delivery(world, monkeypatch, fault):
    key, buyer, real = world.chain.new_key(), world.buyer(), over_http(world.chain.url)
    world.sell(world.owner(key), world.default_issuer("ibe"), [item()])
    world.offer(buyer, world.found(buyer))
    for _ in range(2):
        world.chain.skip(12)
    shown, asked = world.chain.node.head().number - 2, []
    set_clock(monkeypatch, world, DAY + 600)

    def rpc(method, parameters):
        asked.append(method)
        if fault == "syncing":  # its time runs at the right pace
            return {"result": {}} if method == "eth_syncing" else real(method, parameters)
        if method == "eth_getBlockByNumber" and parameters[0] in ("latest", "pending"):
            is_next = (parameters[0], fault) == ("pending", "stale pending block")
            parameters = [hex(shown + is_next), False]
        return real(method, parameters)

    party = party_on(world, Market(world.market.file, node=Node(rpc)), key)
    party.market.node.block_seconds = 0.2
    party.sync()
    shown += 1

    said = " / ".join(each.text for each in serve_once(party))

    assert "the clock or the node" in said and "eth_sendRawTransaction" not in asked
    assert len(unanswered(party)) == 1
    signed = Signed(0, b"", Bid(0, 0), 0, not_after=int(time.time()) - 600)
    party.account._sender._pace = party.market.clock._pace  # it has waited already
    assert party.account._sender.has_expired(signed)


@pytest.mark.parametrize("epochs_off", [1, -4])
def test_p12_sell__encrypted_for_a_wrong_epoch__is_not_called_findable_until_listed_anew(
    world, monkeypatch, epochs_off
):
    issuer, owner = world.default_issuer("ibe"), world.owner()
    plan = plan_sale(owner.party, [item()], SaleTerms(issuer.record, PRICE))
    with monkeypatch.context() as patch:
        epoch = world.market.current_epoch(issuer.record) + epochs_off
        patch.setattr(Committer, "_epoch_now", lambda _: epoch)
        sale = owner.sell(plan)

    assert not sale.is_findable and "wrong clock" in sale.problem.cause
    assert [each["findable"] for each in status_of(owner.party)["listings"]] == [False]

    ids, _ = reprice(owner.party, plan_repricing(owner.party, None, None, issuer="ibe"))
    assert world.found(world.buyer()) == {ids[sale.listed[0].id]}


@pytest.mark.parametrize(("late", "stage"), [(-60, Stage.DELIVERED), (60, Stage.OFFERED)])
def test_status__offer_waits__gives_the_time_at_which_serve_stops(world, late, stage):
    owner, buyer, [id_] = world.offered()
    status = status_of(owner.party)
    last = status["offers_received"][0]["answer_by"]
    assert f"by {show_time(last)}" in status["next"][0]

    world.chain.skip(last - world.market.now + late)
    world.serve(owner)

    assert world.record(buyer, id_).stage == stage
