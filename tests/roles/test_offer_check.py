"""Offers from a buyer who does not use the honest software."""

import secrets
from dataclasses import replace

import pytest

from geomarket.chain.types import DAY, NOBODY, Lot, Offer, Outcome, Stage
from geomarket.crypto import curve, terms
from geomarket.geo.box import Box
from geomarket.roles.buyer.finding.search_plan import plan_search
from geomarket.roles.owner.withdrawing import withdraw
from geomarket.roles.protocol.issuer_client import IssuerClient

from .world import AROUND_HERE, DEFAULTS, FAR, HERE, PRICE, item


class Trial:
    def __init__(self, world, scheme="ibe"):
        self.world, self.issuer = world, world.default_issuer(scheme)
        self.owner, self.party = world.owner(), world.party()
        self.ids = world.sell(self.owner, self.issuer, [item()])

    def receipt(self, box=AROUND_HERE, party=None, issuer=None):
        party = party or self.party
        plan = plan_search(party, box, (issuer or self.issuer).record.name)
        [(record, query, quote)] = plan.queries
        approval = party.gate.approve(plan.cost, record.address)
        return IssuerClient(party, record).buy_token(query, quote, approval)

    def offer(self, receipt, sealed=None, **changes):
        batch = self.owner.inventory.batches()[-1]
        secret, key = curve.key_pair(secrets.token_bytes(32))
        shared = curve.shared_secret(secret, self.owner.party.manifest(batch).sealing_key)
        made = terms.seal(shared, bytes(16), receipt)
        if area := changes.pop("judged_area", None):
            changes["terms_hash"] = made._replace(receipt=replace(receipt, area=area)).digest
        offer = Offer(
            *(self.party.address, batch.owner, NOBODY, PRICE, int.from_bytes(key), made.digest),
            (Lot(batch.id, 1),),
        )._replace(**changes)
        self.party.account.send(
            self.world.market.contract.make_offer(offer, made.sealed if sealed is None else sealed)
        )

    def assert_ignored(self, reason):
        """Once in the log, and at no cost to the owner."""
        before = self.world.balance(self.owner)
        assert reason in self.world.serve(self.owner)
        assert "offer" not in self.world.serve(self.owner)
        [record] = self.world.market.ledger.offers_by(self.party.address)
        assert record.stage == Stage.OFFERED
        assert self.world.balance(self.owner) >= before


@pytest.fixture
def trial(world):
    return Trial(world)


def test_answer__all_in_order__delivers(trial):
    trial.offer(trial.receipt())
    assert "delivered 1 object" in trial.world.serve(trial.owner)


def test_answer__too_little_payment__is_ignored(trial):
    trial.offer(trial.receipt(), payment=PRICE - 1)
    trial.assert_ignored("less than the price")


def test_p6_answer__arbiter_of_the_buyers_choice__is_ignored(trial):
    trial.offer(trial.receipt(), arbiter=b"\x07" * 20)
    trial.assert_ignored("arbiter that you do not accept")


def test_p6_answer__area_without_the_object__is_ignored(trial):
    trial.offer(trial.receipt(Box.around(FAR, 10)))
    trial.assert_ignored("does not hold every object")


def test_p6_answer__contract_would_judge_by_another_area__is_ignored(trial):
    trial.offer(trial.receipt(), judged_area=Box.around(FAR, 10))
    trial.assert_ignored("not the ones that it fixed")


def test_p6_answer__close_to_the_deadline__is_ignored(trial):
    trial.offer(trial.receipt())
    trial.world.chain.skip(DAY - 600)
    trial.assert_ignored("too close to its deadline")


def test_answer__withdrawn_since_the_offer__is_declined(trial):
    trial.offer(trial.receipt())
    withdraw(trial.owner.party, trial.ids)
    assert "declined" in trial.world.serve(trial.owner)
    assert trial.world.market.ledger.offers_by(trial.party.address)[0].outcome == Outcome.DECLINED


@pytest.mark.parametrize("sealed", [b"", b"\x01", b"\x09" * 140, b"\x01" * 140])
def test_answer__terms_that_are_rubbish__is_ignored(trial, sealed):
    trial.offer(trial.receipt(), sealed)
    trial.assert_ignored("offer's terms")


def test_p1_answer__receipt_with_its_area_narrowed__is_ignored(trial):
    trial.offer(replace(trial.receipt(), area=Box.around(HERE, 1)))
    trial.assert_ignored("receipt is not signed")


def test_p1_answer__another_buyers_receipt__is_ignored(trial):
    trial.offer(trial.receipt(party=trial.world.party()))
    trial.assert_ignored("receipt is not signed")


def test_p1_answer__another_issuers_receipt__is_ignored(trial):
    other = trial.world.default_issuer("tiles")
    trial.world.sell(trial.world.owner(), other, [item()])
    trial.offer(trial.receipt(issuer=other))
    trial.assert_ignored("receipt is not signed")


@pytest.mark.parametrize("scheme", DEFAULTS)
def test_p3_answer__receipt_from_before_the_listing__is_ignored(world, scheme):
    trial = Trial(world, scheme)
    receipt = trial.receipt()
    world.chain.skip(7 * DAY)
    world.sell(trial.owner, trial.issuer, [item()])
    trial.offer(receipt)
    trial.assert_ignored("older than the listing")


def test_p8_serve__junk_offer_still_open__does_not_hold_the_deposit(trial):
    trial.world.chain.skip(DAY + 1)
    trial.offer(trial.receipt(), payment=0)
    assert "collected 0.001 ether of deposits" in trial.world.serve(trial.owner)


def test_answer__offer_crossed_with_the_deposits_refund__is_declined(trial):
    trial.world.chain.skip(DAY + 1)
    trial.offer(trial.receipt())
    batches = [batch.id for batch in trial.owner.inventory.batches()]
    trial.owner.party.send(trial.world.market.contract.refund_deposits(batches))
    assert "crossed with the refund" in trial.world.serve(trial.owner)
    assert trial.world.escrow() == 0
