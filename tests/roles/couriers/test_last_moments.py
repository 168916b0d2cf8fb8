"""What strangers, late moves and outages do to couriers, to a buyer's one visit, and to advice."""

import secrets
import threading
import time
from contextlib import contextmanager
from dataclasses import replace

import pytest

from geomarket.chain.node import Node
from geomarket.chain.types import DAY, Lot, Outcome
from geomarket.errors import ChainError
from geomarket.market.market import Market
from geomarket.party.home import party_with_key
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.buyer.redress import plan_dispute
from geomarket.roles.duties import serve_once, urgent_duties
from geomarket.roles.issuer.registration import plan_retirement
from geomarket.roles.owner.couriers.appointing import appoint, plan_appointment
from geomarket.roles.owner.offered import owners_objection
from geomarket.roles.status import status_of
from tests.cli.people import wait_for

from ..world import AROUND_HERE, item
from .crew import LATER_S, NAMES
from .test_secrecy import probe

OFFLINE = "you may go offline"


@pytest.fixture
def offered(world, crew):
    """An owner, the offer's record, and a way to open the buyer's home again."""
    key, issuer, owner = world.chain.new_key(), world.default_issuer("ibe"), world.owner()
    buyer, [id_] = world.buyer(key), world.sell(owner, issuer, [item()])
    crew.appoint(owner)
    world.search(buyer, issuer)
    world.offer(buyer, [id_])

    def come_back(confirmations=0):
        file = replace(world.market.file, confirmations=confirmations)
        market = Market(file, node=world.chain.node)
        market.sync()
        return party_with_key(market, key, buyer.party.transport, buyer.party.folder)

    return owner, world.record(buyer, id_), come_back


@contextmanager
def mining(node):
    stop = threading.Event()

    def mine():
        while not stop.wait(0.4):
            node.request("evm_mine")

    miner = threading.Thread(target=mine)
    miner.start()
    try:
        yield
    finally:
        stop.set()
        miner.join()


def outcome_of(world, record):
    world.market.sync()
    return world.market.ledger.offer(record.id).outcome


def advice_to(owner):
    return " ".join(status_of(owner.party, ask_issuers=True)["next"])


@pytest.mark.slow
@pytest.mark.parametrize("visit", ["serve", "buy", "dispute"])
def test_p5_one_visit__junk_comes_in_several_unconfirmed_moves__is_refunded(
    world, crew, offered, visit
):
    (owner, record, come_back), node = offered, world.chain.node
    node.request("anvil_mine", 8)
    node.request("evm_setNextBlockTimestamp", record.offer_deadline - 30)
    for courier in crew.all:
        crew.post_junk(courier, record)
        node.request("evm_mine")
    node.request("evm_setNextBlockTimestamp", record.offer_deadline)
    owner.party.send(world.market.contract.deliver(record.offer, secrets.token_bytes(80)))
    node.request("evm_mine", record.offer_deadline + 12)

    party = come_back(confirmations=7)
    with mining(node):
        if visit == "serve":
            assert "won the dispute" in serve_once(party)[0].text
        elif visit == "dispute":
            assert plan_dispute(party, *Buyer(party).unsaved()).carry_out().refunded
        else:
            buyer = Buyer(party)
            assert buyer.buy(buyer.plan(buyer.unsaved()), world.out, 0).refunded

    assert outcome_of(world, record) == Outcome.LIE_PROVEN


def test_p5_one_visit__no_block_has_come_since_the_first_date__is_refunded(
    world, crew, offered, monkeypatch
):
    _, record, come_back = offered
    for courier in (crew.ann, crew.bob):
        crew.post_junk(courier, record)
    later, clock = DAY + 6 * 3_600, time.time
    world.chain.node.request("evm_increaseTime", later)
    monkeypatch.setattr(time, "time", lambda: clock() + later)

    serve_once(come_back())

    assert outcome_of(world, record) == Outcome.LIE_PROVEN


def test_p14_courier__has_lost_its_daily_limit_to_strangers__still_posts(world, crew, offered):
    _, record, _ = offered
    lost = str(world.market.file.daily_gas_limit)
    state = crew.ann.party.state
    state.write("INSERT INTO gas_losses VALUES (x'', ?, ?, 1)", world.market.now, lost)

    assert "posted a share" in crew.serve(crew.ann)
    world.market.sync()
    assert len(world.market.ledger.offer(record.id).shares) == 1


def test_courier__many_sound_offers_expire__counts_them_as_unpaid_and_warns(world, crew):
    owner, buyer, ids = crew.listed(items=[item() for _ in range(5)])
    for id_ in ids:
        world.offer(buyer, [id_])
    crew.serve(crew.ann)
    assert status_of(crew.ann.party)["warnings"] == []
    world.chain.skip(DAY + 1)

    status = status_of(crew.ann.party)

    assert (status["courier"]["unpaid"], status["courier"]["pending"]) == ("0.0005", "0")
    assert "5 of this courier's last 5 due shares went unpaid" in status["warnings"][0]
    assert "did not deliver the last offer" in advice_to(owner)


def test_check__an_offer_names_its_batch_twice__is_unsound(offered):
    owner, record, _ = offered
    lots = (*record.offer.lots, Lot(*record.offer.lots[0]))
    twice = replace(record, offer=record.offer._replace(lots=lots, payment=10**18))

    assert owners_objection(owner.party, record, 0) is None
    assert owners_objection(owner.party, twice, 0) == "it names a batch twice"


def test_p7_courier__the_owners_other_issuer_hangs__still_serves_her(world, crew):
    owner, buyer, [id_] = crew.listed("ibe")
    curator, carry = world.default_issuer("tiles"), crew.ann.party.transport
    [stuck], released = world.sell(owner, curator, [item()]), threading.Event()
    probe(world, curator, stuck, world.party(), AROUND_HERE, None)
    world.offer(buyer, [id_])

    def hanging(issuer, route, request):
        if issuer.is_curator:
            released.wait()
        return carry(issuer, route, request)

    crew.ann.party.transport = hanging
    try:
        wait_for(lambda: (crew.ann.serve(0.05), crew.seats_posted(buyer, id_))[1], 20)
    finally:
        released.set()


def test_p6_serve__back_in_the_last_hours_with_a_share_standing__delivers(world, crew, offered):
    owner, record, come_back = offered
    world.chain.skip(22 * 3_600)
    assert "too close to its deadline" in world.serve(owner)
    crew.post_junk(crew.ann, record)

    assert "delivered 1 object" in world.serve(owner)
    buyer = Buyer(come_back())
    assert len(buyer.follow(buyer.unsaved(), world.out).saved) == 1


def test_appoint__an_offer_to_her_is_open__does_not_send_her_offline(world, crew):
    owner, _, _ = world.offered()
    cover = crew.appoint(owner)
    assert not cover.is_whole
    assert "no courier is delivering 1 open offer" in cover.gaps[0].cause

    world.serve(owner)

    assert OFFLINE in advice_to(owner)


def test_appoint__the_issuer_has_retired_or_not_indexed__does_not_send_her_offline(world, crew):
    owner, issuer, curator = (
        world.owner(),
        world.default_issuer("ibe"),
        world.default_issuer("tiles"),
    )
    world.sell(owner, issuer, [item()])
    plan_retirement(issuer).carry_out()
    cover, [problem] = appoint(owner.party, plan_appointment(owner.party, NAMES))
    assert (cover.covered, "it has retired" in problem.cause) == (0, True)

    other = world.owner()
    curator.upkeep = list
    world.sell(other, curator, [item()])
    assert crew.appoint(other).covered == 0


def test_status__the_issuer_has_lost_the_shares__no_longer_sends_her_offline(world, crew):
    owner, _, _ = crew.listed()
    assert OFFLINE in advice_to(owner)
    world.default_issuer("ibe").party.state.write("DELETE FROM parcels")

    assert "does not yet offer 1 object" in advice_to(owner)


def test_p8_status__junk_holds_a_deposit__says_why_and_the_way_out(world, crew):
    owner, _, [id_] = crew.listed()
    world.chain.skip(DAY + LATER_S)
    probe(world, world.default_issuer("ibe"), id_, world.party(), AROUND_HERE, None)

    assert "junk offers hold 1 deposit" in status_of(owner.party)["warnings"][0]
    crew.appoint(owner, [])
    world.chain.skip(DAY + 1)
    assert "of deposits" in world.serve(owner)


def test_dispute__only_a_fast_clock_ends_the_couriers_time__keeps_the_secret_and_says_so(
    world, crew, offered, monkeypatch
):
    _, record, come_back = offered
    for courier in (crew.ann, crew.bob):
        crew.post_junk(courier, record)
    clock, simulated = time.time, []
    lead = world.chain.node.head().timestamp - clock() + DAY + 3_600
    monkeypatch.setattr(time, "time", lambda: clock() + lead)
    monkeypatch.setattr(Node, "next_block_time", lambda *_: None)
    party, estimate = come_back(), Node.estimate
    monkeypatch.setattr(Node, "estimate", lambda *a: simulated.append(a[2].data) or estimate(*a))

    with pytest.raises(ChainError, match="not disputed yet"):
        plan_dispute(party, *Buyer(party).unsaved()).carry_out()

    secret = Buyer(party).open(record).secret
    assert not any(secret in data for data in simulated)
    world.chain.skip(DAY + 1)
    serve_once(party)
    assert any(secret in data for data in simulated)


def test_appoint__junk_stands_on_an_open_offer__does_not_send_her_offline(world, crew, offered):
    owner, record, _ = offered
    crew.serve(crew.bob)
    crew.post_junk(crew.ann, record)
    world.chain.skip(LATER_S)

    assert "1 open offer" in crew.appoint(owner, ["cy"]).gaps[0].cause
    assert status_of(owner.party)["offers_received"][0]["delivered_by"] is None


def test_status__she_had_to_deliver_for_dead_couriers__does_not_send_her_offline(world, offered):
    owner, _, _ = offered
    world.chain.skip(LATER_S)
    assert "delivered" in urgent_duties(owner.party)[0].text

    assert "did not deliver the last offer" in advice_to(owner)
    assert [each["missed"] for each in status_of(owner.party)["mandate"]["couriers"]] == [1, 1, 1]


def test_p7_courier__one_batchs_parcels_are_damaged__serves_the_offers_for_another(world, crew):
    owner, buyer, [good] = crew.listed()
    issuer = world.default_issuer("ibe")
    [bad] = world.sell(owner, issuer, [item()])
    prefix = world.market.locate(bad)[0].prefix
    issuer.party.state.write("UPDATE parcels SET data = x'01' WHERE prefix = ?", prefix)
    probe(world, issuer, bad, world.party(), AROUND_HERE, None)
    world.offer(buyer, [good])

    assert "cut short" in crew.serve(crew.ann)
    assert crew.seats_posted(buyer, good) == [0]
