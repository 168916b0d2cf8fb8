"""A receiver repeats, from within its payment, the call that is paying it."""

import pytest

from geomarket.chain.types import DAY
from geomarket.crypto.delivery import Lie
from tests.contracts.driver import Manner
from tests.contracts.scene import BOND, BURNT, DEPOSIT, REWARD, forged, sale, shares_dispute_call
from tools.gas.measure import BURN
from tools.gas.samples import PRICE


@pytest.fixture
def receiver(scene, fees):
    """Both contracts hold other people's ether, which a second payment would take."""
    scene.offered(payment=10 * PRICE)
    fees.fund(scene.issuer, sender=scene.buyer, value=10 * PRICE)
    return scene.receiver()


@pytest.fixture
def refusal(scene, receiver):
    def reenter(call, inner=None, sender=None):
        receiver.reenter(inner or call)
        return receiver.refusal_in(scene.chain.send(sender or receiver.address, call))

    return reenter


def test_p8_expire__reentry__refunds_once(scene, market, receiver, refusal):
    deal = scene.offered(buyer=receiver.address)
    scene.chain.now += DAY
    with scene.pays({receiver.address: PRICE}):
        assert refusal(market.encode("expire", deal.offer)) == "WrongStage"


def test_p8_decline__reentry_to_expire__refunds_once(scene, market, receiver, refusal):
    offer = scene.offered(buyer=receiver.address).offer
    scene.chain.now += DAY
    calls = market.encode("decline", offer), market.encode("expire", offer)
    with scene.pays({receiver.address: PRICE}):
        assert refusal(*calls, sender=scene.owner) == "WrongStage"


def test_p8_settle__reentry__pays_once(scene, market, receiver, refusal):
    deal = scene.delivered((scene.listed(owner=receiver.address), 1))
    scene.chain.now += DAY
    with scene.pays({receiver.address: PRICE}):
        assert refusal(market.encode("settle", [deal.offer])) is None


def test_p8_dispute__reentry__refunds_once(scene, market, receiver, refusal):
    deal = scene.delivered(buyer=receiver.address, lie=Lie.WRONG_KEY)
    call = market.encode("dispute", deal.offer, forged(deal, Lie.WRONG_KEY), deal.evidence())
    with scene.pays({receiver.address: PRICE + REWARD, BURN: BURNT}):
        assert refusal(call) == "WrongStage"


def test_p8_settle__reentry_after_couriers_were_paid__pays_them_once(
    scene, market, receiver, refusal
):
    mandate = scene.appointed(owner=receiver.address)
    deal = scene.shared((scene.listed(owner=receiver.address), 1), mandate=mandate)
    scene.chain.now += DAY
    with scene.pays(sale(deal, 0, 1)):
        assert refusal(market.encode("settle", [deal.offer])) is None


def test_p8_dispute_shares__reentry__refunds_once(scene, market, receiver, refusal):
    deal = scene.offered_to_couriers(buyer=receiver.address)
    posted = scene.posted(deal, 0, 1, lie=Lie.WRONG_KEY)
    scene.end_delivery_window()
    call = market.encode(*shares_dispute_call(deal, posted, deal.evidence()))
    with scene.pays({receiver.address: PRICE + REWARD, BURN: BURNT}):
        assert refusal(call) == "WrongStage"


def test_p8_rule__reentry_to_settle__pays_one_side(scene, market, receiver, refusal):
    offer = scene.claimed(buyer=receiver.address).offer
    calls = market.encode("rule", offer, True), market.encode("settle", [offer])
    with scene.pays({receiver.address: PRICE + BOND}):
        assert refusal(*calls, sender=scene.arbiter) is None


def test_p8_refund__reentry__returns_the_deposit_once(scene, market, receiver, refusal):
    listing = scene.listed(owner=receiver.address)
    scene.chain.now += DAY
    with scene.pays({receiver.address: DEPOSIT}):
        assert refusal(market.encode("refundDeposits", [listing.id])) == "NoDeposit"


def test_p8_withdraw__reentry__sends_the_credit_once(scene, market, receiver, refusal):
    receiver.behave(Manner.REVERT)
    market.decline(scene.offered(buyer=receiver.address).offer, sender=scene.owner)
    with scene.pays({receiver.address: PRICE}):
        assert refusal(market.encode("withdraw", receiver.address)) == "NoCredit"


def test_p8_cash__reentry__pays_once(scene, fees, receiver, refusal):
    fees.fund(receiver.address, sender=scene.buyer, value=2 * PRICE)
    voucher = scene.voucher(PRICE, issuer=receiver.address)
    with scene.pays({receiver.address: PRICE}, fees):
        assert refusal(fees.encode("cash", scene.buyer, PRICE, voucher)) == "NothingToCash"


def test_p8_reclaim__reentry__returns_the_rest_once(scene, fees, receiver, refusal):
    fees.fund(scene.issuer, sender=receiver.address, value=PRICE)
    fees.giveNotice(scene.issuer, sender=receiver.address)
    scene.chain.now += DAY
    with scene.pays({receiver.address: PRICE}, fees):
        assert refusal(fees.encode("reclaim", scene.issuer)) == "NoNotice"
