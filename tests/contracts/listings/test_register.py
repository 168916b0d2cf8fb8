from tests.contracts.driver import reverts


def test_register__new_owner__starts_with_a_clean_record(scene, market):
    assert not scene.record(scene.buyer).registered
    receipt = market.register(sender=scene.buyer)
    assert receipt.events("OwnerRegistered") == [{"owner": scene.buyer}]
    assert scene.record(scene.buyer) == (True, 0, 0, 0, 0)


def test_register__twice__reverts(scene, market):
    with reverts("AlreadyRegistered", account=scene.owner):
        market.register(sender=scene.owner)
