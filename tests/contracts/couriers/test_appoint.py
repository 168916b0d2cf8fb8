import pytest

from geomarket.chain.types import Seat
from tests.contracts.driver import reverts
from tests.contracts.scene import sale
from tools.gas.samples import FEE

KEY, SALT = b"\x07" * 32, b"\x08" * 32


@pytest.fixture
def appoint(scene, market):
    def appoint(couriers, threshold, fee=FEE):
        seats = [Seat(courier, fee) for courier in couriers]
        return market.appoint(seats, threshold, KEY, SALT, sender=scene.owner)

    return appoint


@pytest.mark.parametrize(("count", "threshold"), [(1, 1), (3, 2), (5, 5)])
def test_appoint__up_to_five_couriers__publishes_the_mandate(
    scene, market, appoint, count, threshold
):
    assert market.mandateOf(scene.owner) == (0, 0, 0)
    [event] = appoint(scene.couriers[:count], threshold).events("Appointed")

    assert [*event.pop("seats")] == [(courier, FEE) for courier in scene.couriers[:count]]
    assert event == {
        "owner": scene.owner,
        "mandate": 1,
        "threshold": threshold,
        "key": KEY,
        "salt": SALT,
    }
    assert market.mandateOf(scene.owner) == (1, threshold, count * FEE)


def test_appoint__nobody__dismisses_the_couriers_under_a_new_number(scene, market, appoint):
    scene.appointed()
    appoint([], 0)
    assert market.mandateOf(scene.owner) == (2, 0, 0)


def test_appoint__five_of_the_highest_fees__adds_them_up(scene, market, appoint):
    appoint(scene.couriers, 3, 2**96 - 1)
    assert market.mandateOf(scene.owner) == (1, 3, 5 * (2**96 - 1))


@pytest.mark.parametrize(("count", "threshold"), [(6, 2), (3, 4), (1, 0), (0, 1)])
def test_appoint__too_many_couriers_or_a_threshold_out_of_range__reverts(
    scene, appoint, count, threshold
):
    with reverts("BadMandate", couriers=count, threshold=threshold):
        appoint([*scene.couriers, scene.stranger][:count], threshold)


def test_appoint__one_that_never_registered__reverts(scene, appoint):
    with reverts("NotACourier", account=scene.stranger):
        appoint([scene.couriers[0], scene.stranger], 1)


@pytest.mark.parametrize("seats", [(0, 0), (0, 1, 0), (0, 1, 2, 3, 3)])
def test_p14_appoint__one_courier_in_two_seats__reverts(scene, appoint, seats):
    with reverts("AppointedTwice", courier=scene.couriers[seats[-1]]):
        appoint([scene.couriers[seat] for seat in seats], 2)


def test_appoint__one_wei_under_a_couriers_fee__reverts(scene, market, appoint):
    market.setCourierFee(FEE + 1, sender=scene.couriers[1])
    with reverts("FeeTooLow", courier=scene.couriers[1], least=FEE + 1):
        appoint(scene.couriers[:2], 1)


def test_p14_appoint__while_an_offer_is_open__the_offer_keeps_its_couriers_and_fees(scene, market):
    deal, newcomer = scene.shared(seats=[0]), scene.couriers[4]
    scene.appointed(1, [scene.couriers[3], newcomer])
    market.setCourierFee(10 * FEE, sender=scene.couriers[1])
    with reverts("WrongCaller", caller=newcomer, expected=scene.couriers[1]):
        market.postShare(deal.offer, *deal.share(1), sender=newcomer)

    scene.posted(deal, 1)
    with scene.pays({**sale(deal, 0, 1), newcomer: 0}):
        market.settle([deal.offer], sender=scene.buyer)
