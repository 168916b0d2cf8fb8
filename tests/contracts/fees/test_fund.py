from tests.contracts.driver import hexed, reverts


def test_fund__twice__adds_up_in_that_channel_alone(scene, fees):
    with scene.pays({scene.buyer: -700}, fees):
        fees.fund(scene.issuer, sender=scene.buyer, value=300)
        receipt = fees.fund(scene.issuer, sender=scene.buyer, value=400)

    assert receipt.events("Funded") == [
        {"payer": scene.buyer, "issuer": scene.issuer, "amount": 400}
    ]
    assert scene.channel() == (700, 0, 0, 0)
    assert fees.channelOf(scene.issuer, scene.buyer) == (0, 0, 0, 0)


def test_fund__during_a_notice__takes_it_back(scene, fees):
    fees.giveNotice(scene.issuer, sender=scene.buyer)
    fees.fund(scene.issuer, sender=scene.buyer, value=1)
    assert scene.channel().notice_ends == 0


def test_p8_fund__more_than_a_channel_can_count__reverts(scene, fees):
    scene.chain.node.request("anvil_setBalance", hexed(scene.buyer), hex(2**100))
    with reverts("SafeCastOverflowedUintDowncast", bits=96, value=2**96):
        fees.fund(scene.issuer, sender=scene.buyer, value=2**96)
