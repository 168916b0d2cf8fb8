"""Whole trades at the command line, through a proxy with every fault of a hosted node.

The chain is anvil here, since geth cannot be told to reorganise.
"""

import random
import threading
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import pytest

from geomarket.chain.types import DAY, Outcome, Policy
from geomarket.geo.tag import GeoTag
from geomarket.local.chains import anvil
from geomarket.local.cheat import Cheat
from geomarket.local.processes import free_port
from geomarket.roles.owner.sale_terms import SaleTerms
from tests.cli.people import PRICE, TOKEN_FEE, Town, searching, wait_for
from tools.node_proxy import Faults, node_proxy

CONFIRMATIONS = 3
ROWS = 7
PLACE = "1.5,1.5"
POLICY = Policy(batch_limit=2, basket_limit=2)
RUNS = {
    "curator": (1, Faults(log_lag=6, head_lag=2, lagging_share=0.5, range_cap=10)),
    "authority": (2, Faults(log_lag=5, head_lag=1, log_cut=12)),
}


@contextmanager
def reorganising(chain, seed):
    """Mines five blocks a second, and now and then empties the last two. Yields what that undid."""
    chance, stop, undone = random.Random(seed), threading.Event(), []

    def transactions(back):
        number = hex(chain.node.head().number - back)
        return chain.node.request("eth_getBlockByNumber", number, False)["transactions"]

    def mine():
        while not stop.wait(0.2):
            chain.node.request("evm_mine")
            # Each transaction is undone once at most, so that every command can end.
            recent = {*transactions(0), *transactions(1)}
            if recent and recent.isdisjoint(undone) and chance.random() < 0.3:
                chain.node.request("anvil_reorg", 2, [])
                undone.extend(recent)

    chain.node.request("evm_setAutomine", False)
    miner = threading.Thread(target=mine)
    miner.start()
    try:
        yield undone
    finally:
        stop.set()
        miner.join()


@pytest.mark.parametrize("kind", RUNS)
def test_trades__node_lags_fails_and_reorganises__nothing_is_lost_missed_or_paid_twice(
    kind, launcher, tmp_path
):
    seed, faults = RUNS[kind]
    with ExitStack() as stack:
        chain = stack.enter_context(anvil(options=()))
        chain.skip(DAY - chain.node.head().timestamp % DAY)
        file = chain.deploy(POLICY, str(tmp_path / "store"))
        chain.node.request("anvil_mine", 8)
        proxy = stack.enter_context(node_proxy(chain.url, replace(faults, failing_share=0.1), seed))
        file.write(tmp_path / "direct.json")
        replace(file, rpc=proxy.url, dev=False, confirmations=CONFIRMATIONS).write(
            tmp_path / "market.json"
        )
        town = Town(launcher, tmp_path, tmp_path / "direct.json")
        issuer, owner, buyer, liar = people = [
            town.stranger(GEOMARKET_PASSPHRASE="secret").join(tmp_path / "market.json")
            for _ in range(4)
        ]
        for person in people:
            chain.fund(person.address)
            person.weaken_keystore()
        chain.node.request("anvil_mine", 8)
        undone = stack.enter_context(reorganising(chain, seed))

        uri = f"http://127.0.0.1:{free_port()}"
        issuer(kind, "register", "hub", "--region", "1,1,2,2", "--uri", uri)
        service = stack.enter_context(issuer.start(kind, "serve"))
        service.until(lambda: "Serving" in service.said)
        table = owner.folder / "rows.csv"
        table.write_text("lat,lon,n\n" + "".join(f"{PLACE},{n}\n" for n in range(ROWS)))
        sale = owner("sell", table, "--price", "0.001", "--issuer", "hub")
        ids = [listing["id"] for listing in sale["listed"]]
        party = liar.party("secret")
        cheat = Cheat(party, GeoTag.from_degrees(1.5, 1.5))
        bait = cheat.list_bait(SaleTerms(party.market.issuer("hub"), PRICE), wait=True)
        stack.enter_context(owner.start("serve"))

        # A search through a node that lags can come too early. Asking again is free.
        wait_for(lambda: {r["id"] for r in buyer(*searching(PLACE))["results"]} == {*ids, bait})
        with buyer.start("buy", *ids, bait, "--out", buyer.out, "--yes") as buying:

            def lie_until_it_ends():
                with party.locked_and_synced():
                    cheat.serve()
                return buying.poll() is not None

            wait_for(lie_until_it_ends)
        assert "refunded" in buying.finish().error
        buyer("serve", "--once")
        issuer(kind, "cash", "--all")
        issuer("serve", "--once")

        offers = town.ledger.offers_by(buyer.address)
        honest = [record for record in offers if record.offer.owner == owner.address]
        batches = town.ledger.batches_of(owner.address)
        assert len(ids) == sum(batch.commitment.objects for batch in batches) == ROWS
        assert len(list(buyer.out.iterdir())) == ROWS
        assert {record.outcome for record in honest} == {Outcome.SETTLED}
        assert sum(record.offer.payment for record in honest) == ROWS * PRICE
        assert [r.outcome for r in offers if r not in honest] == [Outcome.LIE_PROVEN]
        assert town.channel(buyer, issuer)[:2] == (10 * TOKEN_FEE, TOKEN_FEE)
        assert chain.node.balance(file.contract) == len(batches) * POLICY.deposit
        assert undone
        assert len(proxy.failures) == 6
