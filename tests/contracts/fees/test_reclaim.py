import pytest

from geomarket.chain.node import RevertError
from geomarket.chain.types import DAY
from tests.contracts.driver import reverts
from tests.contracts.scene import POLICY


@pytest.fixture
def notice(scene, fees):
    fees.fund(scene.issuer, sender=scene.buyer, value=1000)
    return fees.giveNotice(scene.issuer, sender=scene.buyer)


def test_give_notice__funded_channel__tells_the_issuer_when_it_ends(scene, notice):
    ends = scene.chain.now + POLICY.fee_notice
    assert notice.events("NoticeGiven") == [
        {"payer": scene.buyer, "issuer": scene.issuer, "ends": ends}
    ]
    assert scene.channel() == (1000, 0, ends, 0)


def test_p8_reclaim__issuer_cashed_in_the_last_second__returns_the_rest(scene, fees, notice):
    scene.chain.now += POLICY.fee_notice
    with reverts("NoticeRunning", ends=scene.chain.now):
        fees.reclaim(scene.issuer, sender=scene.buyer)
    fees.cash(scene.buyer, 300, scene.voucher(300), sender=scene.issuer)

    scene.chain.now += 1
    with scene.pays({scene.buyer: 700}, fees):
        [event] = fees.reclaim(scene.issuer, sender=scene.buyer).events("Reclaimed")
    assert event == {"payer": scene.buyer, "issuer": scene.issuer, "amount": 700}
    assert scene.channel() == (0, 0, 0, 1)


def test_reclaim__without_notice_of_its_own__reverts(scene, fees, notice):
    fees.fund(scene.issuer, sender=scene.stranger, value=1000)
    scene.chain.now += DAY
    with reverts("NoNotice"):
        fees.reclaim(scene.issuer, sender=scene.stranger)


def test_reclaim__then_funded_again__old_vouchers_are_void(scene, fees, notice):
    scene.chain.now += DAY
    fees.reclaim(scene.issuer, sender=scene.buyer)
    fees.fund(scene.issuer, sender=scene.buyer, value=1000)
    with pytest.raises(RevertError, match="WrongSigner"):
        fees.cash(scene.buyer, 300, scene.voucher(300, round_=0), sender=scene.issuer)
    with scene.pays({scene.issuer: 300}, fees):
        fees.cash(scene.buyer, 300, scene.voucher(300, round_=1), sender=scene.issuer)
