"""A node withholds a transaction's receipt, and its logs lag too."""

import pytest

from geomarket.chain import sending
from geomarket.chain.sending import NoReceiptError
from geomarket.errors import HeldBackError
from geomarket.party import unreceipted
from tests.roles.conftest import make_world, world
from tests.roles.world import item

__all__ = ["make_world", "world"]

HELD_BACK = "may have paid for this already: use another node, or try again in 10 minutes"


@pytest.fixture
def fault(world, monkeypatch):
    """`fault("logs")` makes the logs end where they are, and `fault("mined")` hides receipts."""
    node, logs, ends = world.market.node, world.market.node.logs, []
    monkeypatch.setattr(node, "block_seconds", 0.01)
    monkeypatch.setattr(sending, "_LEAST_STALL_S", 0.05)

    def fault(*names):
        if "logs" not in vars(node):
            ends[:] = [node.head().number]
        for name in ("logs", "mined"):
            vars(node).pop(name, None)
        if "logs" in names:
            node.logs = lambda *asked: [log for log in logs(*asked) if log.block <= ends[0]]
        if "mined" in names:
            node.mined = lambda transaction: None

    yield fault
    fault()


@pytest.fixture
def found(world):
    issuer, buyer = world.default_issuer("ibe"), world.buyer()
    ids = world.sell(world.owner(), issuer, [item(), item()])
    world.search(buyer, issuer)
    return buyer, ids


def test_p11_buy__no_receipt_and_lagging_logs__pays_once(world, fault, found):
    buyer, (first, second) = found
    fault("mined", "logs")
    with pytest.raises(NoReceiptError):
        world.offer(buyer, [first])
    balance = world.balance(buyer)
    for faults in (["mined", "logs"], ["logs"]):
        fault(*faults)
        with pytest.raises(HeldBackError, match=HELD_BACK):
            world.offer(buyer, [first])
    fault("mined")
    assert world.offer(buyer, [first]) == {}
    assert world.balance(buyer) == balance
    fault()
    world.offer(buyer, [second])
    buyer.party.sync()
    assert len(world.market.ledger.offers_by(buyer.party.address)) == 2


def test_p11_sell__no_receipt_and_lagging_logs__commits_once(world, fault):
    issuer, owner, photo = world.default_issuer("ibe"), world.owner(), item()
    world.sell(owner, issuer, [item()])
    fault("mined", "logs")
    with pytest.raises(NoReceiptError):
        world.sell(owner, issuer, [photo])
    with pytest.raises(HeldBackError, match=HELD_BACK):
        world.sell(owner, issuer, [photo])
    fault()
    world.sell(owner, issuer, [photo])
    assert len(owner.inventory.batches()) == 2


def test_buy__the_node_never_tells__goes_on_once_no_lag_can_last(world, fault, found, monkeypatch):
    buyer, (first, second) = found
    fault("mined", "logs")
    with pytest.raises(NoReceiptError):
        world.offer(buyer, [first])
    with pytest.raises(HeldBackError):
        world.offer(buyer, [second])
    monkeypatch.setattr(unreceipted, "DEEP_SECONDS", 0)
    with pytest.raises(NoReceiptError):
        world.offer(buyer, [second])
    fault()
    buyer.party.sync()
    assert len(world.market.ledger.offers_by(buyer.party.address)) == 2
