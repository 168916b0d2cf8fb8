"""A party's view of a market that is not local, through a proxy."""

from dataclasses import replace

import pytest

from geomarket.chain import gas
from geomarket.chain.calls import Call
from geomarket.chain.prices import GasPriceError
from geomarket.chain.types import DAY, Stage
from geomarket.crypto.hashes import keccak
from geomarket.errors import FormatError
from geomarket.market import market as markets
from geomarket.market.market import Market
from geomarket.market.market_file import MarketFile
from geomarket.party.gate import NotAgreedError
from geomarket.party.home import party_with_key
from geomarket.party.plan import Cost
from geomarket.roles.duties import serve_once
from tools.gas.samples import Samples

ISSUER = b"\x42" * 20
OP_ORACLE = "0x420000000000000000000000000000000000000f"


@pytest.fixture
def market(setup, tmp_path):
    file = replace(setup.file, rpc=setup.proxy.url, store=str(tmp_path), dev=False)
    return Market(file, node=setup.proxied())


@pytest.fixture
def party(setup, market, tmp_path):
    return party_with_key(market, setup.chain.new_key(), None, tmp_path)


class Trade:
    """An offer of the party's to an owner who calls the contract directly."""

    def __init__(self, setup, party):
        self._contract, self.owner, issuer = setup.contract, setup.account(), setup.account()
        issuer.send(setup.issuer_call("issuer"))
        samples = Samples(party.market.domain)
        listing = samples.listing(self.owner.address, samples.tags(1))
        deposit = party.market.policy.deposit
        self.owner.send(self._contract.register())
        self.owner.send(
            self._contract.commit(listing.commitment, listing.manifest, issuer.address, deposit)
        )
        self.deal = samples.deal(party.address, [(listing, 1)])
        offer = self._contract.make_offer(self.deal.offer, self.deal.terms.sealed)
        party.send(offer, party.gate.approve(Cost(price=offer.value)))
        party.sync()
        [self.record] = party.market.ledger.offers_by(party.address)

    def deliver(self):
        return self.owner.send(self._contract.deliver(self.deal.offer, self.deal.delivery()))


def hide_logs_of(setup, block):
    def intercept(method, parameters):
        if method != "eth_getLogs":
            return None
        logs = setup.node.request(method, *parameters)
        return {"result": [log for log in logs if int(log["blockNumber"], 16) != block]}

    setup.faults.intercept = intercept


def test_sync__logs_lag_behind_the_partys_own_transaction__waits_for_them(setup, party):
    setup.faults.log_lag = 4
    party.send(setup.issuer_call("own"))
    with setup.mining():
        party.sync()
    assert [issuer.name for issuer in party.market.ledger.issuers()] == ["own"]
    assert party.account.outbox.by_nonce() == {}


def test_check_offers__node_once_left_out_the_delivery__mends_the_mirror(setup, market, party):
    trade = Trade(setup, party)
    delivered = trade.deliver().block
    hide_logs_of(setup, delivered)
    setup.register("later")
    market.sync()
    setup.faults.intercept = lambda *_: None
    market.sync()
    revision = market.revision
    assert market.ledger.offer(trade.record.id).stage == Stage.OFFERED

    [mended] = market.check_offers([trade.record])

    assert (mended.stage, mended.delivery) == (Stage.DELIVERED, trade.deal.delivery())
    assert mended.offer_deadline == trade.record.deadline == mended.deadline - DAY
    assert market.revision != revision
    assert market.ledger.issuers()[-1].name == "later"
    assert market.last_delivery(trade.owner.address) == setup.node.block(delivered).timestamp


def test_serve__node_keeps_leaving_out_the_delivery__says_so(setup, party, monkeypatch):
    monkeypatch.setattr(markets, "_LEAST_WAIT_S", 0)
    hide_logs_of(setup, Trade(setup, party).deliver().block)
    with setup.mining():
        [activity] = serve_once(party)
    assert activity.failed
    assert "logs leave out" in activity.text


def test_check_offers__delivery_waits_for_confirmations__is_no_difference(setup, market, party):
    trade = Trade(setup, party)
    setup.mine(2)
    trade.deliver()
    careful = Market(replace(market.file, confirmations=2))
    careful.sync()
    assert careful.check_offers([trade.record]) == [trade.record]


def test_serve__idle_with_a_channel_and_an_open_offer__makes_two_requests_a_poll(setup, party):
    Trade(setup, party)
    party.fund_channel(
        ISSUER, 5, party.gate.approve(Cost(prepayment=5, funds_channel=True), ISSUER)
    )
    serve_once(party)
    for blocks in (0, 1, 3):
        setup.mine(blocks)
        setup.proxy.requests.clear()
        assert (serve_once(party), setup.proxy.requests.total()) == ([], 2)


def test_serve__a_payment_became_credit__withdraws_it(setup, party):
    trade, address = Trade(setup, party), "0x" + party.address.hex()
    setup.node.request("anvil_setCode", address, "0x5f5ffd")
    trade.owner.send(setup.contract.decline(trade.deal.offer))
    setup.node.request("anvil_setCode", address, "0x")
    assert ["withdrew" in activity.text for activity in serve_once(party)] == [True]
    assert party.market.ledger.credit(party.address) == setup.contract.credit(party.address) == 0


def test_wait_for__condition_never_holds__ends_after_its_blocks_and_shows_them(
    setup, market, monkeypatch
):
    monkeypatch.setattr(markets, "_LEAST_WAIT_S", 0)
    start, shown = setup.node.head().number, []

    def mine():
        setup.mine()
        return False

    assert not market.wait_for(mine, 4, "waiting for x", lambda *step: shown.append(step))
    assert shown == [("waiting for x", done, 4) for done in range(4)]
    assert setup.node.head().number == start + 5


def test_p11_send_all__values_beyond_the_approval_or_never_signed__are_not_charged(setup, party):
    approval = party.gate.approve(Cost(price=10))
    reverting = setup.contract.register()._replace(value=4)
    results = party.send_all([reverting, Call(ISSUER, value=6), Call(ISSUER, value=5)], approval)
    assert [sent.signed for sent in results] == [False, True, False]
    assert isinstance(results[2].error, NotAgreedError)
    assert party.send(Call(ISSUER, value=4), approval).succeeded


def test_p11_fund_channels__node_raises_its_price_after_the_plan__nothing_is_signed(setup, party):
    cost = Cost(prepayment=5, funds_channel=True) + Cost.of_gas(party.market, gas.FUND)
    funding = ISSUER, 5, party.gate.approve(cost, ISSUER)
    price = {"result": hex(4 * cost.gas_price)}
    setup.faults.intercept = lambda method, _: price if method == "eth_gasPrice" else None
    party.market.gas_cost(gas.FUND)

    [refused] = party.fund_channels([funding])
    setup.faults.intercept = lambda *_: None
    funded, again = party.fund_channels([funding, funding])

    assert (type(refused.error), refused.signed) == (GasPriceError, False)
    assert (funded.error, type(again.error)) == (None, NotAgreedError)


def test_gas_cost__chain_has_an_oracle_for_a_data_fee__adds_it(setup, market):
    without = market.gas_cost(2 * gas.COMMIT)
    # It answers `getL1Fee(bytes)` with the length of the bytes, times 2**32.
    selector = keccak(b"getL1Fee(bytes)")[:4].hex()
    code = f"0x5f3560e01c63{selector}1460243560201b025f5260205ff3"
    setup.node.request("anvil_setCode", OP_ORACLE, code)
    try:
        with_fee = Market(market.file).gas_cost(2 * gas.COMMIT)
    finally:
        setup.node.request("anvil_setCode", OP_ORACLE, "0x")
    size = (with_fee - without) / 2 / 2**32
    assert gas.COMMIT.data + 100 < size < gas.COMMIT.data + 200


def test_market_file__trusted_issuers__are_kept_and_checked(setup, tmp_path):
    content = replace(setup.file, trusted_issuers=("city", "keys")).to_json()
    assert MarketFile.from_json(content, tmp_path).trusted_issuers == ("city", "keys")
    for wrong in ("city", ["City Hall"], [7]):
        with pytest.raises(FormatError, match="trusted_issuers"):
            MarketFile.from_json({**content, "trusted_issuers": wrong}, tmp_path)
