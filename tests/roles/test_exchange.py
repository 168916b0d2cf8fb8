import secrets

import pytest

from geomarket.chain.types import DAY, Outcome, Stage
from geomarket.crypto import delivery, envelope
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.crypto.delivery import Lie
from geomarket.errors import InputError, VerificationError
from geomarket.geo.tag import GeoTag
from geomarket.roles.arbiter import Arbiter
from geomarket.roles.buyer.purchase_plan import plan_purchase
from geomarket.roles.buyer.redress import plan_claim
from geomarket.roles.owner.offered import handovers_for
from geomarket.roles.owner.withdrawing import withdraw

from .world import DEFAULTS, GAS, HERE, PRICE, item


@pytest.mark.parametrize("scheme", DEFAULTS)
def test_buy__basket_over_two_batches__saves_the_right_bytes_and_pays(world_on_each_store, scheme):
    world = world_on_each_store
    items = [item(content=secrets.token_bytes(size)) for size in [0, 2_500_000, *range(1, 21)]]
    owner, buyer, ids = world.offered(scheme, items)
    before = world.balance(owner)
    assert buyer.follow(ids, world.out).waiting == ids
    assert "delivered 22 objects" in world.serve(owner)

    saved = buyer.follow(ids, world.out).saved

    assert [(b.path.read_bytes(), b.tag) for b in saved] == [(i.content, i.tag) for i in items]
    assert 0 < before + 22 * PRICE - world.balance(owner) < GAS
    assert [p for p in (buyer.party.folder / "downloads").rglob("*") if p.is_file()] == []
    [reputation] = {result.reputation for result in world.search(world.buyer()).results}
    assert reputation[:2] == world.market.contract.owner(owner.party.address)[3:] == (1, 0)


def test_buy__again_or_by_a_second_buyer__pays_only_the_new_buyer(world):
    owner, buyer, ids = world.offered()
    world.serve(owner)
    [first] = buyer.follow(ids, world.out).saved
    balance = world.balance(buyer)
    [again] = buyer.buy(plan_purchase(buyer.party, ids), world.folder / "elsewhere").saved
    assert (again.path.read_bytes(), world.balance(buyer)) == (first.path.read_bytes(), balance)

    second = world.buyer()
    world.offer(second, world.found(second))
    world.serve(owner)
    assert len(second.follow(ids, world.folder / "second").saved) == 1


@pytest.mark.parametrize("fault", ["altered", "missing"])
def test_p4_buy__ciphertext_altered_or_missing__nothing_is_paid_for_it(world, fault):
    issuer, owner, buyer = world.default_issuer("ibe"), world.owner(), world.buyer()
    bad, good = world.sell(owner, issuer, [item(), item()])
    batch, slot = world.market.locate(bad)
    digest = owner.party.manifest(batch).leaves[slot].digest
    world.lose_block(digest, altered=b"!!" if fault == "altered" else None)
    world.search(buyer)
    before = world.escrow()

    unavailable = world.offer(buyer, [bad, good])

    assert list(unavailable) == [bad]
    assert "nothing was paid" in unavailable[bad].cause
    assert world.escrow() == before + PRICE


def test_p4_buy__store_emptied_after_the_offer__buyer_still_gets_the_content(world):
    owner, buyer, ids = world.offered(items=[item(content=b"kept")])
    for store in ("store", "hosted"):
        (world.folder / store).rename(world.folder / f"{store} gone")
    world.serve(owner)
    assert buyer.follow(ids, world.out).saved[0].path.read_bytes() == b"kept"


@pytest.mark.parametrize("commitment", CommitmentScheme)
@pytest.mark.parametrize("scheme, lie", [("ibe", Lie.OUTSIDE_AREA), ("tiles", Lie.WRONG_KEY)])
def test_p5_buy__owner_lies__refund_slash_and_mark(world, cheat_on, scheme, lie, commitment):
    cheat, buyer, bait = cheat_on(world, scheme, commitment)
    before = world.balance(buyer)

    purchase = buyer.follow([bait], world.out)

    assert (purchase.saved, str(lie) in purchase.refunded[bait]) == ([], True)
    assert world.balance(buyer) > before + PRICE - GAS
    assert (world.escrow(), world.found(buyer)) == (0, set())
    assert world.market.ledger.reputations([cheat.party.address]) == {
        cheat.party.address: (0, 1, 0)
    }


@pytest.mark.parametrize("lie", [Lie.WRONG_TAG, Lie.UNOPENABLE])
def test_p4_p5_buy__last_of_a_basket_changed_after_the_commit__all_is_refunded(make_world, lie):
    world = make_world(batch_limit=2)
    owner, buyer, ids = world.offered(items=[item() for _ in range(4)])
    record = world.record(buyer, ids[0])
    handovers = handovers_for(owner.party, record)
    handovers[3] = handovers[3]._replace(tag=GeoTag(HERE.lat, HERE.lon, time_ms=1))
    sealed = delivery.seal(b"seed", record.offer.one_time_key.to_bytes(32), record.id, handovers)
    if lie == Lie.UNOPENABLE:
        sealed = bytes(32) + sealed[32:]
    owner.party.send(world.market.contract.deliver(record.offer, sealed))

    assert "won the dispute" in world.serve(buyer)
    assert world.record(buyer, ids[0]).proof.lie == lie
    assert list(buyer.follow(ids, world.out).refunded) == ids


def test_p5_buy__no_answer__payment_comes_back_and_can_be_offered_again(world):
    owner, buyer, ids = world.offered()
    before = world.balance(buyer)
    world.chain.skip(DAY + 1)
    assert "did not answer" in buyer.follow(ids, world.out).refunded[ids[0]]
    assert world.balance(buyer) > before + PRICE - GAS
    world.offer(buyer, ids)
    assert "delivered" in world.serve(owner)


def test_p5_dispute__buyers_clock_runs_fast__is_still_sent(world, cheat_on, monkeypatch):
    _, buyer, bait = cheat_on(world, "ibe")
    monkeypatch.setattr(type(world.market), "now", 2**40)
    assert list(buyer.follow([bait], world.out).refunded) == [bait]


def test_p6_serve__buyer_never_accepts__owner_is_paid_after_the_window(world):
    owner, buyer, ids = world.offered()
    world.serve(owner)
    assert world.serve(buyer) == world.serve(owner) == ""
    world.chain.skip(2 * DAY + 1)
    assert (
        world.serve(owner)
        == "collected 0.01 ether from 1 offer / collected 0.001 ether of deposits"
    )
    assert world.escrow() == 0
    assert len(buyer.follow(ids, world.out).saved) == 1


def test_buy__not_found_by_own_search_withdrawn_or_own__is_refused(world):
    owner, buyer = world.owner(), world.buyer()
    ids = world.sell(owner, world.default_issuer("ibe"), [item()])
    with pytest.raises(InputError, match="search its area first"):
        world.offer(buyer, ids)
    with pytest.raises(InputError, match="your own object"):
        plan_purchase(owner.party, ids)
    world.search(buyer)
    with pytest.raises(InputError, match="does not accept that arbiter"):
        world.offer(buyer, ids, arbiter=b"\x01" * 20)
    withdraw(owner.party, ids)
    with pytest.raises(InputError, match="no longer on sale"):
        world.offer(buyer, ids)


@pytest.fixture
def claimed(world, monkeypatch):
    """A claim about an object whose committed key opens nothing."""
    judge, case = world.homed(), world.folder / "case.json"
    with monkeypatch.context() as patch:
        seal = envelope.seal
        patch.setattr(envelope, "seal", lambda key, *rest: seal(bytes(32), *rest))
        owner, buyer, ids = world.offered(arbiter=judge.address)
    world.serve(owner)
    assert buyer.follow(ids, world.out).failed[ids[0]].remedy.names == ("claim",)
    plan_claim(buyer.party, ids[0], "it does not open", case).carry_out()
    return owner, buyer, ids[0], Arbiter(judge), case


@pytest.mark.parametrize("for_buyer", [True, False])
def test_claim__arbiter_examines_and_rules__winner_gets_payment_and_bond(world, claimed, for_buyer):
    owner, buyer, _, arbiter, case = claimed
    winner = buyer if for_buyer else owner
    before = world.balance(winner)
    record, reason, [exhibit] = arbiter.examine(case, world.out)
    assert (reason, "does not open" in exhibit.fault) == ("it does not open", True)
    arbiter.rule(record.id.hex()[:12], for_buyer=for_buyer)
    assert world.balance(winner) == before + PRICE + world.market.policy.bond
    assert arbiter.claims() == []


def test_p6_claim__arbiter_is_silent__owner_is_paid_and_bond_returns(world, claimed):
    owner, buyer, id_, _, _ = claimed
    world.chain.skip(2 * DAY)
    assert (world.serve(owner), world.record(buyer, id_).stage) == ("", Stage.CLAIMED)
    world.chain.skip(6 * DAY)
    assert "took back the bond" in world.serve(buyer)
    assert world.record(buyer, id_).outcome == Outcome.SETTLED


def test_examine__case_file_with_another_secret__is_refused(world, claimed):
    _, buyer, id_, arbiter, case = claimed
    secret = buyer.open(world.record(buyer, id_)).secret.hex()
    case.write_text(case.read_text().replace(secret, "01" * 32))
    with pytest.raises(VerificationError, match="not that of the offer"):
        arbiter.examine(case, world.out)
