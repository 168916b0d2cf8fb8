"""Trades behind a node that changes the answers of today's contracts into those of later ones."""

import pytest

from geomarket.chain.abi import EVERYTHING
from geomarket.chain.contracts import MarketContract
from geomarket.chain.types import Coverage
from geomarket.crypto.hashes import keccak, word
from geomarket.errors import ChainError
from geomarket.market.market import Market
from geomarket.roles.status import status_of

from .world import DEFAULTS, item

LATER = 77


def read_afresh(world):
    market = Market(world.market.file, node=world.market.node)
    market.sync()
    return market


def with_word(log, place, value):
    data = bytearray.fromhex(log["data"][2:])
    data[32 * place : 32 * place + 32] = word(value)
    return {**log, "data": "0x" + data.hex()}


@pytest.fixture
def rewrite(world, monkeypatch):
    """Has the node pass the result of each request with this method through `change`."""

    def rewrite(method, change):
        rpc = world.market.node._rpc

        def rewritten(asked, parameters):
            reply = rpc(asked, parameters)
            return {"result": change(reply["result"])} if asked == method else reply

        monkeypatch.setattr(world.market.node, "_rpc", rewritten)

    return rewrite


@pytest.fixture
def rewrite_event(rewrite):
    def rewrite_event(name, change):
        def changed(log):
            topics = [bytes.fromhex(each[2:]) for each in log["topics"]]
            event = EVERYTHING.event(topics, bytes.fromhex(log["data"][2:]))
            return change(log) if event and event[0] == name else log

        rewrite("eth_getLogs", lambda logs: [changed(log) for log in logs])

    return rewrite_event


def renamed(log):
    return {**log, "topics": ["0x" + keccak(b"Later(bytes32)").hex(), *log["topics"][1:]]}


def test_market__of_later_contracts__is_refused_and_nothing_is_kept(world, monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        patch.setattr(MarketContract, "version", lambda _: LATER)
        with pytest.raises(ChainError, match=r"contracts have version 77.*upgrade"):
            Market(world.market.file, tmp_path / "cache", world.market.node)

    assert Market(world.market.file, tmp_path / "cache", world.market.node).abilities.limits is None


def test_buy__unknown_events_among_the_known__are_passed_over(world, rewrite):
    def with_unknown(logs):
        unknown = [renamed(log) for log in logs] + [{**log, "topics": []} for log in logs]
        return logs + unknown

    rewrite("eth_getLogs", with_unknown)
    owner, buyer, ids = world.offered(items=[item(content=b"bought")])
    world.serve(owner)
    [saved] = buyer.follow(ids, world.out).saved
    assert (saved.path.read_bytes(), world.record(buyer, ids[0]).state) == (b"bought", "settled")


def test_ledger__offer_made_by_an_unknown_event__its_claim_is_passed_over(world, rewrite_event):
    judge = world.homed().address
    owner, buyer, ids = world.offered(arbiter=judge)
    world.serve(owner)
    offer = world.record(buyer, ids[0]).offer
    buyer.party.account.send(world.market.contract.claim(offer, world.market.policy.bond))
    world.market.sync()
    assert len(world.market.ledger.claims_before(judge)) == 1

    rewrite_event("Offered", renamed)
    assert read_afresh(world).ledger.claims_before(judge) == []


def test_buy__unknown_outcome_after_the_delivery__is_saved_and_in_no_sum(world, rewrite_event):
    rewrite_event("Closed", lambda log: with_word(log, 0, LATER))
    owner, buyer, ids = world.offered()
    world.serve(owner)
    assert len(buyer.follow(ids, world.out).saved) == 1

    buying, selling = status_of(buyer.party), status_of(owner.party)

    [offer] = buying["offers_made"]
    assert (offer["state"], offer["deadline"], offer["refund"]) == ("unknown", None, None)
    assert [paid for paid in buying["paid"] if paid["for"] == "objects"] == []
    assert (selling["earned"], set(selling["reputation"].values())) == ("0", {0})
    assert (world.serve(owner), world.serve(buyer)) == ("", "")


def test_buy__unknown_outcome_and_no_delivery__stops_waiting_and_says_why(world, rewrite_event):
    rewrite_event("Closed", lambda log: with_word(log, 0, LATER))
    owner, buyer, [id_] = world.offered()
    owner.party.send(world.market.contract.decline(world.record(buyer, id_).offer))

    purchase = buyer.follow([id_], world.out)

    assert (purchase.waiting, purchase.refunded) == ([], {})
    assert "upgrade it" in purchase.failed[id_].cause


def test_dispute__unknown_lie__is_still_a_refund(world, rewrite_event, cheat_on):
    rewrite_event("LieProven", lambda log: with_word(log, 1, LATER))
    _, buyer, bait = cheat_on(world, "ibe")
    assert "other than was agreed, and refunded" in buyer.follow([bait], world.out).refunded[bait]


def test_check_offers__unknown_stage__is_no_difference(world, rewrite):
    _, buyer, [id_] = world.offered()
    record = world.record(buyer, id_)
    rewrite("eth_call", lambda escrow: "0x" + word(LATER).hex() + escrow[66:])
    assert world.market.contract.stage(record.id) == LATER
    assert world.market.check_offers([record]) == [record]


@pytest.mark.parametrize("scheme", DEFAULTS)
def test_search__batch_with_an_unknown_commitment_scheme__finds_the_others(
    world, rewrite_event, scheme
):
    issuer = world.default_issuer(scheme)
    [known], [later] = (world.sell(world.owner(), issuer, [item()]) for _ in range(2))
    batch = "0x" + world.market.locate(later)[0].id.hex()
    rewrite_event(
        "Committed", lambda log: with_word(log, 1, LATER) if batch in log["topics"] else log
    )
    world.market = read_afresh(world)
    assert world.market.locate(later)[0].commitment.scheme == LATER
    assert world.found(world.buyer(), issuer) == {known}


def test_status__issuer_of_an_unknown_kind__is_left_out(world):
    world.default_issuer("ibe")
    coverage = Coverage(b"courier", (0, 0, 999, 999), 4, 1, 0)
    world.homed().send(world.market.contract.register_issuer("later", coverage, "", b""))
    assert [issuer["name"] for issuer in status_of(world.homed())["issuers"]] == ["ibe"]
