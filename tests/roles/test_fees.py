import threading
from dataclasses import replace

import pytest

from geomarket.chain.types import DAY
from geomarket.crypto.curve import ORDER
from geomarket.errors import IssuerError, VerificationError
from geomarket.geo.box import WORLD, Box
from geomarket.geo.grid import Grid
from geomarket.geo.tag import GeoTag
from geomarket.local.chains import anvil
from geomarket.party.funds import close_channels, open_channels
from geomarket.roles.buyer.finding.search import search
from geomarket.roles.buyer.finding.search_plan import plan_search
from geomarket.roles.buyer.finding.trust import set_trust
from geomarket.roles.issuer.terms import Prices, set_prices
from geomarket.roles.owner.withdrawing import withdraw
from geomarket.roles.protocol.messages import Quote, Voucher

from .world import AROUND_HERE, DEFAULTS, FAR, GAS, GRID, HERE, World, ids_of, item

FEE = 5 * 10**15
AROUND_FAR = Box.around(FAR, 100)


@pytest.fixture
def stocked(world):
    def issuer_of(scheme, **prices):
        issuer = world.issuer("shop", scheme, GRID, Prices(**{"fee": FEE, **prices}))
        world.sell(world.owner(), issuer, [item()])
        return issuer

    return issuer_of


def take(issuer, payer, voucher, fee):
    payment = issuer.fee_collector.payment(payer.address, voucher)
    with issuer.party.state.transaction():
        issuer.fee_collector.take(payment, fee)


def voucher(world, payer, issuer, total, round_=0):
    message = world.market.messages.voucher(payer.address, issuer.party.address, round_, total)
    return Voucher(round_, total, payer.account.signer.sign_message(message))


@pytest.mark.parametrize("scheme", DEFAULTS)
def test_search__repeated__is_charged_once_and_a_new_area_needs_no_transaction(
    world, stocked, scheme
):
    issuer, buyer = stocked(scheme, fee=7), world.buyer()
    world.search(buyer, issuer)
    balance = world.balance(buyer)
    world.search(buyer, issuer)
    assert issuer.fee_collector.owed() == [7]
    world.search(buyer, issuer, AROUND_FAR)
    assert (issuer.fee_collector.owed(), world.balance(buyer)) == ([14], balance)


def test_p8_notice__issuer_cashes_in_time_and_buyer_gets_the_rest(world, stocked):
    issuer, buyer = stocked("ibe"), world.buyer()
    start = world.balance(buyer)
    world.search(buyer, issuer)
    assert issuer.upkeep() == []
    close_channels(buyer.party)
    assert "cashed 0.005 ether" in issuer.upkeep()[0].text
    world.chain.skip(DAY + 1)
    assert "reclaimed 0.001 ether" in world.serve(buyer)
    assert FEE < start - world.balance(buyer) < FEE + GAS
    assert world.market.node.balance(world.market.fees.address) == 0

    world.search(buyer, issuer, AROUND_FAR)
    assert issuer.fee_collector.owed() == [FEE]


def test_search__channel_under_notice__is_opened_again(world, stocked):
    issuer, buyer = stocked("ibe"), world.buyer()
    world.search(buyer, issuer)
    close_channels(buyer.party)
    world.search(buyer, issuer, AROUND_FAR)
    assert [channel.notice_ends for channel in open_channels(buyer.party).values()] == [0]
    assert issuer.fee_collector.owed() == [2 * FEE]


def test_take__voucher_that_could_not_be_cashed__is_refused(world, stocked):
    issuer, payer, fees = stocked("ibe"), world.party(), world.market.fees
    payer.account.send(fees.fund(issuer.party.address, 2 * FEE))
    good = voucher(world, payer, issuer, FEE)
    r, s, v = good.signature[:32], int.from_bytes(good.signature[32:64]), good.signature[64]
    for bad, error, words in [
        (voucher(world, payer, issuer, FEE - 1), IssuerError, "does not cover"),
        (voucher(world, payer, issuer, 3 * FEE), IssuerError, "more than the fee channel holds"),
        (voucher(world, payer, issuer, FEE, round_=1), IssuerError, "closed"),
        (voucher(world, world.party(), issuer, FEE), VerificationError, "not signed by"),
        (
            good._replace(signature=r + (ORDER - s).to_bytes(32) + bytes([55 - v])),
            VerificationError,
            "malformed",
        ),
    ]:
        with pytest.raises(error, match=words):
            take(issuer, payer, bad, FEE)
    take(issuer, payer, good, FEE)
    with pytest.raises(IssuerError, match="does not cover"):
        take(issuer, payer, good, FEE)
    payer.send(fees.give_notice(issuer.party.address))
    with pytest.raises(IssuerError, match="closing"):
        take(issuer, payer, voucher(world, payer, issuer, 2 * FEE), FEE)


def test_quote__invented_last_voucher__is_not_believed(world, stocked):
    issuer = stocked("ibe")
    invented = voucher(world, issuer.party, issuer, 9 * FEE)
    issuer.routes["quote"] = lambda *_: Quote(1, invented).to_bytes()
    with pytest.raises(VerificationError, match="never signed"):
        world.search(world.buyer(), issuer)


def test_search__price_raised_after_the_quote__is_not_paid(world, stocked):
    issuer, buyer = stocked("ibe"), world.buyer()
    plan = plan_search(buyer.party, AROUND_HERE, "shop", FEE)
    set_prices(issuer.party, Prices(fee=2 * FEE))
    with pytest.raises(IssuerError, match="does not cover"):
        search(buyer.party, plan)
    assert issuer.fee_collector.owed() == []


def test_price__by_area__grows_with_each_square_kilometre(world, stocked):
    stocked("tiles", pricing="area", fee=10)
    party = world.party()
    small, large = (plan_search(party, Box.around(HERE, radius)) for radius in (1, 2_000))
    wide, high = large.area.metres
    assert (small.cost.fee, large.cost.fee) == (10, 10 * (1 + int(wide * high / 1e6)))
    assert large.cost.fee > 160


def test_price__by_density__moves_only_in_tiers_over_coarse_squares(world, stocked):
    curator, party = stocked("tiles", pricing="density", fee=10), world.party()
    empty_cell_nearby = Box.around(GeoTag(HERE.lat + 200_000, HERE.lon + 200_000), 1)

    def fees():
        return [
            plan_search(party, b).cost.fee for b in (AROUND_HERE, empty_cell_nearby, AROUND_FAR)
        ]

    world.sell(world.owner(), curator, [item() for _ in range(98)])
    assert fees() == [10, 10, 10]
    world.sell(world.owner(), curator, [item()])
    assert fees() == [20, 20, 10]


def test_notice__fees_worth_less_than_their_gas__are_not_cashed_unasked(world, stocked):
    issuer, buyer = stocked("ibe", fee=1), world.buyer()
    world.search(buyer, issuer)
    close_channels(buyer.party)
    assert issuer.upkeep() == []
    assert "worth less than their gas" in issuer.fee_collector.cash(only_closing=False)[0].text
    assert issuer.fee_collector.owed() == [1]
    assert "cashed" in issuer.fee_collector.cash(only_closing=False, at_a_loss=True)[0].text
    assert issuer.fee_collector.owed() == []


def test_take__funds_not_yet_confirmed__is_refused(tmp_path):
    with anvil(options=()) as chain:
        world = World(chain, str(tmp_path), tmp_path)
        issuer, payer = world.default_issuer("ibe"), world.party()
        world.market.file = replace(world.market.file, confirmations=1)
        payer.account.send(world.market.fees.fund(issuer.party.address, FEE))
        with pytest.raises(IssuerError, match="more than the fee channel holds"):
            take(issuer, payer, voucher(world, payer, issuer, FEE), FEE)
        chain.skip(1)
        take(issuer, payer, voucher(world, payer, issuer, FEE), FEE)
        assert issuer.fee_collector.owed() == [FEE]


def test_p7_search__many_issuers_each_under_the_limit__pays_no_more_in_all(world):
    for name, fee in [("a", 900), ("b", 900), ("honest", 10)]:
        world.sell(world.owner(), world.issuer(name, "ibe", GRID, Prices(fee=fee)), [item()])
    party = world.party()
    set_trust(party, ["a", "b", "honest"], is_trusted=True)
    plan = plan_search(party, AROUND_HERE, max_fee=1000)
    assert (plan.cost.fee, [skip.issuer for skip in plan.skipped]) == (910, ["b"])


def test_p7_search__one_issuer_cannot_be_afforded__the_others_are_searched(world):
    ids = world.sell(world.owner(), world.default_issuer("ibe"), [item()])
    coarse = world.issuer("dear", "ibe", Grid(WORLD, 1, 1), Prices(fee=FEE))
    world.sell(world.owner(), coarse, [item()])
    buyer = world.buyer()
    world.market.node.request("anvil_setBalance", "0x" + buyer.party.address.hex(), hex(FEE))
    findings = world.search(buyer)
    assert (ids_of(findings.results), findings.unreadable) == (set(ids), 1)
    assert findings.area == findings.areas["ibe"]


def test_p1_search__issuer_with_nothing_on_sale__is_not_told_the_area(world, stocked):
    stocked("ibe")
    spy, owner = world.issuer("spy", "ibe", GRID, Prices()), world.owner()
    withdraw(owner.party, world.sell(owner, spy, [item()]))
    assert [
        i.issuer.name for i in plan_search(world.party(), AROUND_HERE, None, 2 * FEE).queries
    ] == ["shop"]


def test_p5_search__issuer_that_hangs__does_not_hold_up_the_buyers_other_duties(world, stocked):
    issuer, buyer, passes = stocked("ibe"), world.buyer(), []
    sell = issuer.routes["token"]

    def slow(*request):
        serving = threading.Thread(target=lambda: passes.append(world.serve(buyer)), daemon=True)
        serving.start()
        serving.join(30)
        assert passes == [""]
        return sell(*request)

    issuer.routes["token"] = slow
    assert len(world.found(buyer)) == 1
