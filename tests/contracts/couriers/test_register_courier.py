from tests.contracts.driver import reverts
from tools.gas.samples import FEE

NAME, KEY = b"night-owl".ljust(32, b"\0"), b"\x07" * 32


def test_register_courier__new_name__publishes_its_key_and_fee(scene, market):
    courier = scene.stranger
    assert market.courierOf(courier) == (False, 0)
    receipt = market.registerCourier(NAME, KEY, 7, sender=courier)

    assert receipt.events("CourierRegistered") == [{"courier": courier, "name": NAME, "key": KEY}]
    assert receipt.events("CourierFeeSet") == [{"courier": courier, "fee": 7}]
    assert market.courierOf(courier) == (True, 7)


def test_register_courier__again__reverts(scene, market):
    with reverts("AlreadyRegistered", account=scene.couriers[0]):
        market.registerCourier(NAME, KEY, 7, sender=scene.couriers[0])


def test_register_courier__another_couriers_name__reverts(scene, market):
    market.registerCourier(NAME, KEY, 7, sender=scene.buyer)
    with reverts("CourierNameTaken", name=NAME, courier=scene.buyer):
        market.registerCourier(NAME, KEY, 7, sender=scene.stranger)


def test_set_courier_fee__courier__changes_what_it_asks(scene, market):
    courier = scene.couriers[0]
    receipt = market.setCourierFee(FEE + 1, sender=courier)
    assert receipt.events("CourierFeeSet") == [{"courier": courier, "fee": FEE + 1}]
    assert market.courierOf(courier) == (True, FEE + 1)


def test_set_courier_fee__no_courier__reverts(scene, market):
    with reverts("NotACourier", account=scene.stranger):
        market.setCourierFee(1, sender=scene.stranger)
