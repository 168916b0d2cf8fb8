"""What a process keeps of the ledger is always what a new process would read."""

import json
import random

import pytest

from geomarket.chain import events, views
from geomarket.chain.ledger import Ledger
from geomarket.chain.types import NOBODY, Lot, Offer
from geomarket.crypto.commitment import Commitment
from geomarket.crypto.curve import key_pair
from geomarket.crypto.delivery import Handover, seal
from geomarket.geo.tag import GeoTag
from geomarket.market.market import Market


class Traders:
    """An owner, a buyer and an issuer that call the contract with made-up content."""

    def __init__(self, setup, seed):
        self.chance, self.contract = random.Random(seed), setup.contract
        self.owner, self.buyer, self.issuer = (setup.account() for _ in range(3))
        self.market = Market(setup.file, node=setup.node)
        self.issuer.send(setup.issuer_call("issuer"))
        self.owner.send(self.contract.register())

    def commit(self, scheme=0, objects=20):
        commitment = Commitment(scheme, objects, self.chance.randbytes(32))
        deposit, manifest = self.market.policy.deposit, self.chance.randbytes(32)
        self.owner.send(self.contract.commit(commitment, manifest, self.issuer.address, deposit))

    def step(self):
        chance, ledger, contract = self.chance, Ledger(self.market.cache), self.contract
        on_sale = [batch for batch in ledger.batches_of(self.owner.address) if batch.on_sale]
        if not on_sale or chance.random() < 0.15:
            return self.commit()
        batch = chance.choice(on_sale)
        lot = Lot(batch.id, batch.on_sale & -batch.on_sale)
        if chance.random() < 0.15:
            return self.owner.send(contract.delist(*lot))
        still_open = [r for r in ledger.offers_to(self.owner.address) if r.outcome is None]
        if not still_open or chance.random() < 0.25:
            key = int.from_bytes(key_pair(chance.randbytes(32))[1])
            offer = Offer(self.buyer.address, self.owner.address, NOBODY, 1, key, bytes(32), (lot,))
            return self.buyer.send(contract.make_offer(offer, b""))
        record = chance.choice(still_open)
        if record.delivery:
            return self.buyer.send(contract.settle([record.offer]))
        handover = Handover(bytes(32), GeoTag(0, 0))
        sealed = seal(bytes(32), record.offer.one_time_key.to_bytes(32), record.id, [handover])
        return self.owner.send(contract.deliver(record.offer, sealed))

    def answers(self, ledger):
        owner, buyer = self.owner.address, self.buyer.address
        return {
            "batches": ledger.batches_of(owner),
            "with issuer": ledger.batches_with(self.issuer.address),
            "received": ledger.offers_to(owner),
            "made": ledger.offers_by(buyer),
            "open received": ledger.open_offers_to(owner),
            "open made": ledger.open_offers_by(buyer),
            "sold": ledger.sold_batches(owner),
        }


@pytest.mark.parametrize("most_touched", [pytest.param(1, marks=pytest.mark.slow), 500])
def test_views__through_trades_and_reorganisations__equal_a_new_reading(
    setup, monkeypatch, most_touched
):
    monkeypatch.setattr(views, "_MOST_TOUCHED", most_touched)
    traders = Traders(setup, seed=most_touched)
    market, seen = traders.market, set()
    for turn in range(32):
        if turn % 8 == 4:
            snapshot = setup.node.request("evm_snapshot")
        if turn % 8 == 6:  # as many events come as were lost, so the last row's number is equal
            setup.node.request("evm_revert", snapshot)
            for _ in range(2):
                traders.commit()
        else:
            traders.step()
        market.sync()
        if turn % 8 == 1:
            continue
        kept = traders.answers(market.ledger)
        assert kept == traders.answers(Ledger(market.cache))
        offers = kept["received"]
        assert kept["open made"] == kept["open received"] == [r for r in offers if not r.outcome]
        assert kept["sold"] == {r.offer.lots[0].batch for r in offers if r.outcome}
        seen |= {question for question, answer in kept.items() if answer}
    assert seen == kept.keys()


def test_commits__read_by_hand__give_the_rows_that_the_abi_gives(setup, monkeypatch):
    traders = Traders(setup, seed=0)
    for scheme, objects in ((0, 1), (1, 20), (0, 7)):
        traders.commit(scheme, objects)
    logs = setup.node.logs([setup.file.contract], setup.file.block, setup.node.head().number)
    assert [bool(events._commit_row(log)) for log in logs[-4:]] == [False, True, True, True]

    def rows():
        return [(*row[:5], json.loads(row[5])) for row in map(events._row, logs) if row]

    by_hand = rows()
    monkeypatch.setattr(events, "_commit_row", lambda log: None)
    assert by_hand == rows()
