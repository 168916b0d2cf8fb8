import pytest

from geomarket.chain.calls import Call
from geomarket.party.gate import Gate, NotAgreedError
from geomarket.party.plan import Cost
from geomarket.party.state import open_state

ISSUER, OTHER = b"i" * 20, b"o" * 20
BIG = 50 * 10**18


def test_p11_gate__reopened_after_a_crash__still_holds_what_is_left(tmp_path):
    gate = Gate(open_state(tmp_path / "state"))
    approval = gate.approve(Cost(price=BIG, fee=10), ISSUER)
    gate.charge_value(approval, BIG - 1)
    gate.charge_voucher(approval, ISSUER, 0, 6)

    gate = Gate(open_state(tmp_path / "state"))

    gate.charge_voucher(approval, ISSUER, 0, 10)
    gate.charge_value(approval, 1)
    for refused in (
        lambda: gate.charge_value(approval, 1),
        lambda: gate.charge_voucher(approval, ISSUER, 0, 11),
        lambda: gate.charge_voucher(approval, ISSUER, 1, 1),
    ):
        with pytest.raises(NotAgreedError):
            refused()
    assert [gate.signed(ISSUER, round_) for round_ in (0, 1)] == [10, 0]


def test_p11_gate__approval_for_one_issuer__pays_and_funds_no_other_and_funds_once():
    gate = Gate(open_state(None))
    approval = gate.approve(Cost(fee=10, prepayment=100, funds_channel=True), ISSUER)
    with pytest.raises(NotAgreedError):
        gate.charge_voucher(approval, OTHER, 0, 1)
    for issuer, needed in ((OTHER, 1), (ISSUER, 101)):
        with pytest.raises(NotAgreedError):
            gate.take_funding(approval, issuer, needed)

    assert gate.take_funding(approval, ISSUER, 10) == 100
    with pytest.raises(NotAgreedError):
        gate.take_funding(approval, ISSUER, 0)


def test_p11_send__value_with_no_approval__is_not_signed(world):
    party = world.party()
    before = world.market.node.balance(party.address)
    with pytest.raises(NotAgreedError):
        party.send(Call(OTHER, value=1))
    assert world.market.node.balance(party.address) == before
