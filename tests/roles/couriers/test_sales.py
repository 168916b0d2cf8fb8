"""Sales through couriers, honest or not, as owner, buyer and courier each see them."""

import pytest

from geomarket.chain.types import DAY, Outcome
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.crypto.delivery import Lie
from geomarket.errors import InputError
from geomarket.market.market import Market
from geomarket.roles.arbiter import Arbiter
from geomarket.roles.buyer.disputes import return_for
from geomarket.roles.buyer.finding.last_search import Filters, last_search
from geomarket.roles.buyer.redress import plan_claim, plan_complaint, plan_dispute
from geomarket.roles.courier import Courier
from geomarket.roles.duties import urgent_duties
from geomarket.roles.history.history import history_of
from geomarket.roles.owner.couriers import dealing
from geomarket.roles.owner.offers import refundable
from geomarket.roles.status import status_of

from ..world import MARCH_MS, PRICE, at_time, item
from .crew import DATED, FEE, LATER_S


def records_in(owner):
    couriers = status_of(owner.party)["mandate"]["couriers"]
    return {each["name"]: (each["right"], each["false"], each["missed"]) for each in couriers}


@pytest.mark.parametrize(
    ("scheme", "commitment"), [("tiles", CommitmentScheme.MERKLE), ("ibe", CommitmentScheme.RSA)]
)
def test_p14_buy__owner_is_offline__two_couriers_deliver_and_all_are_paid(
    world, crew, scheme, commitment
):
    items = [item(at_time(MARCH_MS), content=b"first"), item(at_time(MARCH_MS), content=b"second")]
    owner, buyer, ids = crew.offered(scheme, items, commitment=commitment)
    before = world.balance(owner)

    assert crew.serve().count("posted a share") == 2
    couriers_before = [world.balance(each) for each in crew.all]
    purchase = buyer.follow(ids, world.out)

    assert {each.path.read_bytes() for each in purchase.saved} == {b"first", b"second"}
    assert world.balance(owner) - before == 2 * PRICE - 2 * FEE
    gains = [world.balance(each) - was for each, was in zip(crew.all, couriers_before, strict=True)]
    assert gains == [FEE, FEE, 0]
    status = status_of(owner.party)
    [sold] = status["offers_received"]
    assert (sold["delivered_by"], sold["couriers"]) == ("couriers", ["ann", "bob"])
    assert (sold["proceeds"], status["warnings"]) == ("0.0198", [])
    assert status["next"] == ["you may go offline: your couriers deliver for you"]
    assert records_in(owner) == {"ann": (1, 0, 0), "bob": (1, 0, 0), "cy": (0, 0, 0)}
    assert status_of(crew.ann.party)["courier"]["income"] == "0.0001"
    world.chain.skip(LATER_S)
    assert crew.serve() == world.serve(owner) == ""


def test_p14_buy__a_first_courier_is_offline__the_third_steps_in_a_little_later(world, crew):
    owner, buyer, ids = crew.offered()
    crew.serve(crew.bob, crew.cy)
    waiting = buyer.follow(ids, world.out)
    assert waiting.progress(1) == ("waiting for couriers' shares", 1, 2)
    assert "1 of the 2 shares" in waiting.faults()[0].cause

    world.chain.skip(LATER_S)
    crew.serve(crew.cy)

    assert len(buyer.follow(ids, world.out).saved) == 1
    assert records_in(owner) == {"ann": (0, 0, 1), "bob": (1, 0, 0), "cy": (1, 0, 0)}


def test_p14_buy__one_courier_posts_junk__the_buyer_waits_and_then_has_the_file(world, crew):
    owner, buyer, [id_] = crew.offered()
    crew.post_junk(crew.ann, world.record(buyer, id_))
    crew.serve(crew.bob)

    waiting = buyer.follow([id_], world.out)
    assert (waiting.waiting, waiting.progress(1)[1:]) == ([id_], (2, 3))
    assert return_for(world.market, waiting.open_offers) is not None
    for plan in (plan_dispute, plan_complaint):
        with pytest.raises(InputError, match="false so far"):
            plan(buyer.party, id_)
    world.chain.skip(LATER_S)
    crew.serve(crew.cy)

    assert len(buyer.follow([id_], world.out).saved) == 1
    assert world.record(buyer, id_).outcome == Outcome.SETTLED
    assert records_in(owner)["ann"] == (0, 1, 0)
    assert "ann has posted 1 false share" in status_of(owner.party)["warnings"][0]


@pytest.mark.parametrize("time_ms", [None, MARCH_MS])
def test_p5_buy__the_owner_dealt_false_shares__one_visit_refunds_it(
    world, crew, monkeypatch, time_ms
):
    split = dealing.shares.split
    with monkeypatch.context() as patch:
        patch.setattr(
            dealing.shares, "split", lambda whole, *how: split(whole._replace(key=bytes(32)), *how)
        )
        owner, buyer, [id_] = crew.offered(items=[item(at_time(time_ms))])
    assert (buyer.open(world.record(buyer, id_)).terms.period is None) == (time_ms is None)
    crew.serve()
    window, before = return_for(world.market, [world.record(buyer, id_)]), world.balance(buyer)

    world.chain.skip(window.after + 1 - world.market.block_time)
    said = world.serve(buyer)

    assert "won the dispute" in said
    assert world.record(buyer, id_).proof.lie == Lie.WRONG_KEY
    assert world.balance(buyer) - before > PRICE
    assert status_of(crew.ann.party)["courier"]["unpaid"] == "0.0001"
    assert status_of(owner.party)["reputation"]["disputes_lost"] == 1


def test_p5_buy__too_few_couriers_answer__is_refunded_and_the_owner_is_told(world, crew):
    owner, buyer, [id_] = crew.offered()
    crew.serve(crew.ann)
    world.chain.skip(DAY + 1)

    assert crew.serve(crew.bob) == ""
    assert "enough of her couriers" in buyer.follow([id_], world.out).refunded[id_]
    status = status_of(owner.party)
    assert status["offers_received"][0]["exposed"]
    assert "1 offer went unpaid" in status["warnings"][0]
    assert records_in(owner) == {"ann": (1, 0, 0), "bob": (0, 0, 1), "cy": (0, 0, 1)}


def test_serve__owner_is_online__lets_her_couriers_go_first_and_mends_their_junk(world, crew):
    owner, buyer, [id_] = crew.offered()
    assert urgent_duties(owner.party) == []
    for courier in (crew.ann, crew.bob):
        crew.post_junk(courier, world.record(buyer, id_))
    world.chain.skip(LATER_S)

    assert "delivered 1 object" in urgent_duties(owner.party)[0].text
    assert crew.serve(crew.cy) == ""
    assert len(buyer.follow([id_], world.out).saved) == 1
    assert status_of(owner.party)["offers_received"][0]["delivered_by"] == "owner"


def test_serve_once__couriers_have_not_answered__the_owner_delivers_before_she_leaves(world, crew):
    owner, buyer, ids = crew.offered()
    before = world.balance(owner)

    assert "delivered 1 object" in world.serve(owner)
    assert crew.serve() == ""
    assert len(buyer.follow(ids, world.out).saved) == 1
    assert world.balance(owner) - before > PRICE - FEE


def test_p14_offer__owner_then_withdraws_and_changes_couriers__is_still_delivered(world, crew):
    owner, buyer, [id_] = crew.offered()
    issuer, batch = world.default_issuer("ibe"), world.market.locate(id_)[0]
    owner.party.send(world.market.contract.delist(batch.id, 1))
    crew.appoint(owner, [])
    assert "left offer" in world.serve(owner)
    world.chain.skip(2 * 3_600)
    issuer.upkeep()

    crew.serve()

    assert len(buyer.follow([id_], world.out).saved) == 1
    world.chain.skip(2 * 3_600)
    issuer.upkeep()
    assert issuer.party.state.rows("SELECT * FROM parcels") == []


def test_courier__buyer_leaves_the_offer_open__settles_it_and_only_one_pays_for_that(world, crew):
    owner, buyer, [id_] = crew.offered()
    crew.serve()
    world.chain.skip(LATER_S)
    crew.serve()
    before = world.balance(owner)
    world.chain.skip(world.record(buyer, id_).deadline + 2 - world.market.block_time)

    assert crew.serve(crew.cy, crew.bob) == ""
    assert "settled 1 offer" in crew.serve(crew.ann)
    assert world.balance(owner) - before == PRICE - 3 * FEE


def test_claim__over_shares__waits_for_the_couriers_and_a_ruling_pays_them(world, crew):
    arbiter, case = Arbiter(judge := world.homed()), world.folder / "case.json"
    owner, buyer, [id_] = crew.offered(items=[item(content=b"shown")], arbiter=judge.address)
    crew.serve()
    buyer.follow([id_], world.out)
    with pytest.raises(InputError, match="once their time is over"):
        plan_claim(buyer.party, id_, "blurred", case)
    world.chain.skip(DAY + 1)
    buyer.party.sync()
    plan_claim(buyer.party, id_, "blurred", case).carry_out()

    [exhibit] = arbiter.examine(case, world.folder / "exhibits").exhibits
    before = world.balance(owner)
    arbiter.plan_ruling(world.record(buyer, id_).id.hex(), for_buyer=False).carry_out()

    assert exhibit.path.read_bytes() == b"shown"
    assert world.balance(owner) - before == PRICE - 2 * FEE + world.market.policy.bond
    for party in (owner.party, crew.ann.party):
        assert history_of(party).outside == 100 * 10**18


def test_restore__of_courier_and_buyer_between_two_shares__finishes_the_sale(world, crew):
    keys = [world.chain.new_key() for _ in range(2)]
    owner, buyer, issuer = world.owner(), world.buyer(keys[0]), world.default_issuer("ibe")
    crew.register("dee", key=keys[1])
    crew.appoint(owner, ["ann", "dee", "cy"])
    [id_] = world.sell(owner, issuer, [item(content=b"kept")])
    world.search(buyer, issuer)
    world.offer(buyer, [id_])
    crew.serve(crew.ann)

    crew.serve(Courier(world.party(key=keys[1])))
    restored = world.buyer(keys[0])
    [saved] = restored.follow(restored.unfinished(), world.out).saved
    plan_complaint(restored.party, id_).carry_out()

    assert saved.path.read_bytes() == b"kept"
    assert status_of(owner.party)["reputation"]["complaints"] == 1


def test_search__some_results_have_couriers__says_which_and_buys_each_its_own_way(world, crew):
    issuer, plain = world.default_issuer("ibe"), world.owner()
    owner, buyer, [quick] = crew.listed()
    [cheap] = world.sell(owner, issuer, [item(at_time(MARCH_MS))], price=3 * FEE - 1, privacy=DATED)
    [slow] = world.sell(plain, issuer, [item()])

    findings = world.search(buyer, issuer)
    plan = buyer.plan([quick, cheap, slow])

    for found in (findings, last_search(buyer.party)):
        assert [each.id for each in Filters(instant=True).apply(found).results] == [quick]
    assert [each.id for b in plan.baskets if b.couriers for each in b.objects] == [quick]
    assert "Couriers should deliver 1 object in about" in plan.arrival
    assert "For 2 objects the owner must be online, and has 24 hours" in plan.arrival


def test_buy__couriers_change_after_the_plan__goes_to_the_owner(world, crew):
    owner, buyer, [id_] = crew.listed()
    plan = buyer.plan([id_])
    crew.appoint(owner, ["cy"])

    assert buyer.place(plan) == {}
    assert world.record(buyer, id_).mandate is None
    assert "delivered" in world.serve(owner)


def test_p8_deposit__an_offer_to_couriers_has_ended__comes_back_after_its_window(world, crew):
    owner, buyer, ids = crew.listed()
    world.chain.skip(DAY + 1)
    world.offer(buyer, ids)
    crew.serve()
    buyer.follow(ids, world.out)

    assert world.serve(owner) == ""
    assert refundable(owner.party) == []
    world.chain.skip(DAY + 1)
    assert "of deposits" in world.serve(owner)


def test_market__cache_was_filled_by_a_release_that_knew_no_couriers__reads_them(world, crew):
    def opened():
        market = Market(world.market.file, world.folder / "cache", world.market.node)
        market.sync()
        return market

    cache = opened().cache
    cache.write("DELETE FROM events WHERE name LIKE 'Courier%'")
    assert opened().ledger.couriers() == {}
    cache.write("DELETE FROM deployment")  # as its migration does

    assert len(opened().ledger.couriers()) == 3
