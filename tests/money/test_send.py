"""Money goes to a wallet once, and what open business needs stays behind."""

import secrets
from concurrent.futures import ThreadPoolExecutor

import pytest

from geomarket.chain import sending
from geomarket.chain.sending import NoReceiptError, Sender
from geomarket.chain.types import DAY, Outcome
from geomarket.chain.units import show_address
from geomarket.errors import ChainError, InputError
from geomarket.party.plan import Cost
from geomarket.party.sends import mark_reported, sends_of
from geomarket.roles.issuer.fee_collector import FeeCollector
from geomarket.roles.issuer.terms import Prices
from geomarket.roles.wallet import plan_send
from tests.roles.conftest import cheat_on
from tests.roles.world import GAS, GRID, PRICE, item

__all__ = ["cheat_on"]

ONE = 10**18
OP_ORACLE = "0x420000000000000000000000000000000000000f"


class Killed(BaseException):
    pass


class Wallet:
    def __init__(self, world, code=None):
        self._node, self.raw = world.market.node, secrets.token_bytes(20)
        self.address = show_address(self.raw)
        if code:
            self._node.request("anvil_setCode", self.address, code)

    @property
    def balance(self):
        return self._node.balance(self.raw)

    def take(self, party, amount=None, **options):
        outcome = plan_send(party, self.address, amount, all=not amount, **options).carry_out()
        mark_reported(party, outcome.send.transaction)
        return outcome


@pytest.fixture
def wallet(world):
    return Wallet(world)


@pytest.fixture
def impatient(world, monkeypatch):
    monkeypatch.setattr(world.market.node, "block_seconds", 0.01)
    monkeypatch.setattr(sending, "_LEAST_STALL_S", 0.05)


def test_p11_send__repeated__pays_again_only_when_asked_or_later(world, wallet):
    party = world.homed()
    first = wallet.take(party, "1")
    assert wallet.take(party, "1")[:2] == (first.send._replace(is_reported=True), True)
    assert wallet.balance == ONE
    wallet.take(party, "1", again=True)
    wallet.take(party, "2")
    world.chain.skip(601)
    wallet.take(party, "1")
    assert wallet.balance == 5 * ONE
    assert [send.amount // ONE for send in sends_of(party)] == [1, 1, 2, 1]


def test_p11_send__double_click__pays_once(world, wallet):
    party = world.homed()
    plans = [plan_send(party, wallet.address, "1", again=True) for _ in range(2)]
    with ThreadPoolExecutor() as pool:
        outcomes = list(pool.map(lambda plan: plan.carry_out(), plans * 2))
    assert sorted(outcome.is_earlier for outcome in outcomes) == [False, True, True, True]
    assert wallet.balance == ONE


@pytest.mark.parametrize("after", ["recording", "sign", "submit", "mining"])
def test_p11_send__killed_and_rerun_after_other_work__pays_once(
    world, wallet, after, impatient, monkeypatch
):
    party = world.homed()

    def die_after(original):
        def dying(*arguments):
            original(*arguments)
            raise Killed

        return dying

    with monkeypatch.context() as patch:
        if after == "recording":
            patch.setattr(party.account.outbox, "add", die_after(lambda signed: None))
        elif after == "mining":
            patch.setattr(party, "on_mined", die_after(party.on_mined))
        else:
            patch.setattr(Sender, after, die_after(getattr(Sender, after)))
        with pytest.raises(Killed):
            wallet.take(party, "1")
    with party.locked_and_synced():
        party.send(world.market.contract.register())
    world.chain.skip(DAY)
    assert wallet.take(party, "1", again=True).is_earlier == (after != "recording")
    assert wallet.balance == ONE


def test_p11_send__stuck_and_replaced__pays_once(world, wallet, impatient, monkeypatch):
    party, versions = world.homed(), set()
    broadcast = Sender.broadcast

    def lose_the_first(sender, signed):
        versions.add(signed.hash)
        if len(versions) > 1 and signed == party.account.outbox.by_nonce()[signed.nonce][-1]:
            broadcast(sender, signed)

    monkeypatch.setattr(Sender, "broadcast", lose_the_first)
    send = wallet.take(party, "1").send
    assert len(versions) > 1
    assert world.market.node.mined(send.transaction).succeeded
    assert wallet.take(party, "1").is_earlier
    assert (wallet.balance, len(sends_of(party))) == (ONE, 1)


def test_p11_send__given_up_and_mined_later__is_not_repeated(world, wallet, impatient, monkeypatch):
    party = world.homed()
    with monkeypatch.context() as patch:
        patch.setattr(Sender, "broadcast", lambda sender, signed: None)
        with pytest.raises(ChainError, match="not being mined"):
            wallet.take(party, "1")
    assert wallet.take(party, "1").is_earlier
    assert wallet.balance == ONE


def test_p11_send__receipts_lag__is_unknown_and_repeated_only_when_asked(
    world, wallet, impatient, monkeypatch
):
    party = world.homed()
    with monkeypatch.context() as patch:
        patch.setattr(party.market.node, "mined", lambda transaction: None)
        for _ in range(2):
            with pytest.raises(ChainError, match=r"outcome is unknown.*again") as error:
                wallet.take(party, "1")
            assert sends_of(party)[0].transaction.hex() in str(error.value)
            world.chain.skip(DAY)
        assert wallet.balance == ONE
        with pytest.raises(ChainError, match="outcome is unknown"):
            wallet.take(party, "1", again=True)
    assert wallet.take(party, "1").is_earlier
    assert wallet.balance == 2 * ONE


def test_p11_funding__receipts_lag__uses_up_its_approval(world, impatient, monkeypatch):
    party, issuer = world.homed(), world.default_issuer("ibe").party.address
    approval = party.gate.approve(Cost(prepayment=GAS, funds_channel=True), issuer)
    monkeypatch.setattr(party.market.node, "mined", lambda transaction: None)
    with pytest.raises(NoReceiptError, match="may have gone through"):
        party.fund_channel(issuer, GAS, approval)
    with pytest.raises(InputError, match="not agreed"):
        party.fund_channel(issuer, GAS, approval)


def test_p11_send__from_a_second_home__finds_the_first_on_the_chain(world, wallet):
    key = secrets.token_bytes(32)
    first, second, third = (world.homed(key) for _ in range(3))
    world.market.node.request("anvil_setBalance", show_address(first.address), hex(9 * ONE))
    waiting = plan_send(third, wallet.address, "1")
    sent = wallet.take(first, "1").send
    Wallet(world).take(first, "2")
    assert wallet.take(second, "1").send.transaction == sent.transaction
    assert waiting.carry_out().is_earlier
    assert wallet.balance == ONE
    world.chain.skip(601)
    plan = plan_send(second, wallet.address, "1")
    assert sent.transaction.hex() in plan.lines()[0]
    assert not plan.carry_out().is_earlier


def test_send__never_reported__is_named_in_each_plan_until_it_is(world, wallet):
    party, other = world.homed(), Wallet(world).address
    sent = plan_send(party, wallet.address, "1").carry_out().send
    for _ in range(2):
        assert sent.transaction.hex() in plan_send(party, other, "1").warnings[0]
    world.chain.skip(90 * DAY)
    notice = wallet.take(party, "1", again=True).notice(world.market.coin)
    assert "repeat this request" in notice.cause and notice.remedy is None
    assert plan_send(party, other, "1").warnings == []
    assert not wallet.take(party, "1", again=True).is_earlier


def test_p11_send__contract_takes_more_gas_than_shown__is_refused(world):
    party, wallet = world.homed(), Wallet(world, code="0x00")
    plan = plan_send(party, wallet.address, "1")
    world.market.node.request("anvil_setCode", wallet.address, "0x60015f556001600155")
    with pytest.raises(InputError, match="more gas than you were shown"):
        plan.carry_out()
    assert wallet.balance == 0


def test_send__bad_address_or_amount__is_refused_with_the_cause(world, wallet):
    party, market = world.homed(), world.market
    for address, amount, cause in [
        ("0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAeD", "1", "fails its checksum"),
        (wallet.address[:-1], "1", "40 hex digits"),
        ("0x" + "0" * 40, "1", "is lost"),
        ("0x" + "dEaD".zfill(40), "1", "is lost"),
        (show_address(party.address), "1", "this very account"),
        (show_address(market.contract.address), "1", "market's contracts"),
        (show_address(market.fees.address), "1", "market's contracts"),
        (Wallet(world, code="0x5f5ffd").address, "1", "does not accept"),
        (wallet.address, "0", "sends nothing"),
        (wallet.address, "-1", "not an amount"),
        (wallet.address, None, "how much"),
    ]:
        with pytest.raises(InputError, match=cause):
            plan_send(party, address, amount)
    with pytest.raises(InputError, match="how much"):
        plan_send(party, wallet.address, "1", all=True)
    with pytest.raises(InputError, match="after gas at most"):
        plan_send(party, wallet.address, "1000000")
    assert plan_send(party, wallet.address, "1").warnings == []
    assert "no checksum" in plan_send(party, wallet.address.lower(), "1").warnings[0]


@pytest.mark.parametrize(("code", "gas"), [(None, 21_000), ("0x60015f556001600155", 66_000)])
def test_send__all__leaves_about_one_transfers_gas(world, code, gas):
    party, wallet = world.homed(), Wallet(world, code)
    price = world.market.prices.gas_price()
    plan = plan_send(party, wallet.address, all=True)
    assert (plan.kept, len(plan.warnings)) == ([], bool(code))
    plan.carry_out()
    assert wallet.balance == plan.cost.price
    assert world.market.node.balance(party.address) < 2 * gas * price


def test_send__all_with_a_data_fee__leaves_that_fee(make_world, local_chain):
    fee = 10**15
    local_chain.node.request("anvil_setCode", OP_ORACLE, f"0x66{fee:014x}5f5260205ff3")
    try:
        world = make_world()
        party = world.homed()
        Wallet(world).take(party)
    finally:
        local_chain.node.request("anvil_setCode", OP_ORACLE, "0x")
    assert fee < world.market.node.balance(party.address) < 5 * fee


def test_send__all_with_an_open_offer__both_sides_can_finish(world, wallet):
    owner, buyer, ids = world.offered()
    plans = [plan_send(role.party, wallet.address, all=True) for role in (owner, buyer)]
    assert "to deliver for 1 offer" in " ".join(plans[0].lines())
    assert "settle 1 offer that you made" in " ".join(plans[1].lines())
    for plan in plans:
        plan.carry_out()
    assert max(world.balance(owner), world.balance(buyer)) < PRICE
    world.serve(owner)
    assert len(buyer.follow(ids, world.folder).saved) == 1
    assert world.record(buyer, ids[0]).outcome == Outcome.SETTLED


def test_p5_send__all_after_a_lie__still_disputes(world, wallet, cheat_on):
    _, buyer, bait = cheat_on(world, "ibe")
    wallet.take(buyer.party)
    world.serve(buyer)
    assert world.record(buyer, bait).outcome == Outcome.LIE_PROVEN


def test_send__into_the_reserve__needs_insisting(world, wallet):
    owner, _, _ = world.offered()
    amount = str((world.balance(owner) - GAS // 5) / ONE)
    with pytest.raises(InputError, match=r"must keep .* to deliver for 1 offer.*keep_nothing"):
        plan_send(owner.party, wallet.address, amount)
    plan = plan_send(owner.party, wallet.address, amount, keep_nothing=True)
    assert "too little will be left to deliver" in plan.warnings[0]
    assert plan.carry_out().send.amount == wallet.balance > 0


def test_send__all_and_an_offer_comes_before_the_answer__keeps_its_gas(world, wallet):
    issuer, owner, buyer = world.default_issuer("ibe"), world.owner(), world.buyer()
    ids = world.sell(owner, issuer, [item()])
    plan = plan_send(owner.party, wallet.address, all=True)
    assert "objects on sale" in plan.warnings[0]
    world.search(buyer, issuer)
    world.offer(buyer, ids)
    outcome = plan.carry_out()
    assert wallet.balance == outcome.send.amount < plan.cost.price
    assert "to deliver for 1 offer" in [reserve.purpose for reserve in plan.kept]
    assert "delivered 1 object" in world.serve(owner)


def test_send__all_of_an_issuer__can_still_cash_its_fees(world, wallet):
    issuer = world.issuer("paid", "ibe", GRID, Prices(fee=GAS))
    world.sell(world.owner(), issuer, [item()])
    world.search(world.buyer(), issuer)
    plan = plan_send(issuer.party, wallet.address, all=True)
    assert [reserve.purpose for reserve in plan.kept] == ["to cash the fees of 1 payer"]
    plan.carry_out()
    [cashed] = FeeCollector(issuer.party).plan_cashing().carry_out()
    assert cashed.text.startswith("cashed")
