import pytest

from geomarket.chain.node import RevertError
from geomarket.chain.signers import ApeSigner
from geomarket.crypto import curve
from geomarket.crypto.typed import Messages
from geomarket.errors import VerificationError
from tests.contracts.driver import Manner, reverts


@pytest.fixture(autouse=True)
def _funded(scene, fees):
    fees.fund(scene.issuer, sender=scene.buyer, value=1000)


def cash(scene, total, voucher=None, sender=None):
    voucher = voucher or scene.voucher(total)
    return scene.fees.cash(scene.buyer, total, voucher, sender=sender or scene.issuer)


def test_cash__rising_totals__pays_each_difference(scene, fees):
    for total, amount in ((300, 300), (1000, 700)):
        with scene.pays({scene.issuer: amount}, fees):
            [event] = cash(scene, total).events("Cashed")
        assert event == {"payer": scene.buyer, "issuer": scene.issuer, "amount": amount}
    assert scene.channel() == (1000, 1000, 0, 0)


def test_cash__voucher_signed_by_an_ape_account__pays(scene, fees, accounts, chain):
    message = Messages(chain.chain_id, fees.address).voucher(scene.buyer, scene.issuer, 0, 5)
    with scene.pays({scene.issuer: 5}, fees):
        cash(scene, 5, ApeSigner(accounts[1]).sign_message(message))


def test_p8_cash__retired_issuer__is_paid(scene, market, fees):
    market.retireIssuer(sender=scene.issuer)
    with scene.pays({scene.issuer: 5}, fees):
        cash(scene, 5)


@pytest.mark.parametrize("total", [299, 300])
def test_cash__same_or_older_voucher__reverts(scene, total):
    cash(scene, 300)
    with reverts("NothingToCash", total=total, cashed=300):
        cash(scene, total)


def test_p8_cash__more_than_was_funded__reverts(scene, fees):
    fees.fund(scene.issuer, sender=scene.owner, value=1000)
    with reverts("Underfunded", total=1001, funded=1000):
        cash(scene, 1001)


def test_cash__signed_by_another__reverts(scene, fees, chain):
    message = Messages(chain.chain_id, fees.address).voucher(scene.buyer, scene.issuer, 0, 5)
    with reverts("WrongSigner", signer=scene.issuer, payer=scene.buyer):
        cash(scene, 5, curve.sign(scene.keys[scene.issuer], message.digest))


def test_cash__total_raised_by_the_issuer__reverts(scene):
    with pytest.raises(RevertError, match="WrongSigner"):
        cash(scene, 6, scene.voucher(5))


def test_cash__copy_sent_first_by_another_issuer__reverts_and_the_issuer_is_paid(scene, fees):
    fees.fund(scene.stranger, sender=scene.buyer, value=1000)
    with pytest.raises(RevertError, match="WrongSigner"):
        cash(scene, 5, sender=scene.stranger)
    with scene.pays({scene.issuer: 5}, fees):
        cash(scene, 5)


def test_cash__malformed_signature__reverts_as_python_does(scene):
    good = scene.voucher(5)
    high_s = (curve.ORDER - int.from_bytes(good[32:64])).to_bytes(32)
    mirrored = good[:32] + high_s + bytes([55 - good[64]])
    for bad in (mirrored, good[:64], good + b"\0", good[:64] + bytes([good[64] - 27]), bytes(65)):
        with pytest.raises(RevertError, match="ECDSAInvalidSignature"):
            cash(scene, 5, bad)
        with pytest.raises(VerificationError):
            curve.signer_of(bytes(32), bad)


def test_p8_cash__issuer_that_reverts__is_credited_and_withdraws(scene, fees):
    issuer = scene.receiver()
    issuer.behave(Manner.REVERT)
    fees.fund(issuer.address, sender=scene.buyer, value=9)
    cash(scene, 9, scene.voucher(9, issuer=issuer.address), issuer.address)
    with scene.pays({scene.arbiter: 9}, fees):
        fees.withdraw(scene.arbiter, sender=issuer.address)
