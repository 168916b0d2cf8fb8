"""Daily jobs do the same work after more history. Work is counted, since times would drift."""

import json
import threading
from collections import Counter
from contextlib import contextmanager

import pytest

from geomarket.chain import abi, ledger
from geomarket.crypto.manifest import Manifest
from geomarket.local.chains import anvil
from geomarket.market.market import Market
from geomarket.roles.owner import inventory
from geomarket.roles.owner.withdrawing import withdraw
from geomarket.web.session import Session
from tools.benchmarks.aged import jobs
from tools.benchmarks.aged.history import AgedMarket

pytestmark = pytest.mark.slow

PASSES = jobs.owner_pass, jobs.page_refresh, jobs.issuer_pass, jobs.courier_pass, jobs.watch_pass


@contextmanager
def counting(market, monkeypatch):
    """Counts records made from events, objects and manifests read, and requests."""
    counts = Counter()

    def count(patch, holder, name):
        real = getattr(holder, name)

        def counted(*arguments, **options):
            if threading.current_thread() not in market.foreign_threads:
                counts.update([name])
            return real(*arguments, **options)

        patch.setattr(holder, name, counted)

    with monkeypatch.context() as patch:
        for name in ("BatchRecord", "OfferRecord", "Event", "_issuer"):
            count(patch, ledger, name)
        count(patch, inventory, "OwnObject")
        count(patch, Manifest, "from_bytes")
        count(patch, market.city, "handle")
        count(patch, type(market.chain.node), "_ask")
        yield counts


@pytest.fixture(scope="module")
def own_chain():
    """Other tests move the shared chain's clock, by which some duties fall due."""
    with anvil() as chain:
        yield chain


@pytest.fixture(scope="module")
def markets(own_chain, tmp_path_factory):
    """The second has three times the history."""
    left_by_other_tests = set(threading.enumerate()) - {threading.current_thread()}
    made = [AgedMarket(own_chain, tmp_path_factory.mktemp("aged")) for _ in range(2)]
    for market, size in zip(made, (1, 3), strict=True):
        market.foreign_threads = left_by_other_tests
        market.add_commits(10 * size)
        market.add_listings(40 * size)
        market.add_sales(5 * size)
        market.add_sales_through_courier(5 * size)
        market.add_fundings(5 * size)
    return made


def work_of(job, market, monkeypatch):
    job()
    market.go_on()
    with counting(market, monkeypatch) as counts:
        job()
    return counts


@pytest.mark.parametrize("set_up", PASSES, ids=lambda each: each.__name__)
def test_idle_pass__in_a_live_market__reads_no_offer_batch_or_object_and_asks_no_issuer(
    markets, monkeypatch, set_up
):
    counts = work_of(set_up(markets[1]), markets[1], monkeypatch)
    assert counts.keys() - {"_issuer"} == {"_ask"}
    assert counts["_issuer"] <= 3
    assert counts["_ask"] <= 4


@pytest.mark.parametrize("set_up", [jobs.reprice_plan, jobs.sell_in_process])
def test_reprice_and_sale__with_more_listings__read_no_more(markets, monkeypatch, set_up):
    young, old = (work_of(set_up(market), market, monkeypatch) for market in markets)
    assert young["from_bytes"] > 0
    for name in ("BatchRecord", "OfferRecord", "OwnObject", "from_bytes", "_issuer", "handle"):
        assert old[name] <= young[name], name


def test_ledger__a_new_process__finds_an_issuer_and_a_channel_in_as_many_steps(markets):
    steps = []
    for market in markets:
        party, taken = market.open("fleet"), []
        party.sync()
        party.market.cache._connection.set_progress_handler(lambda t=taken: t.append(1), 1)
        assert party.market.ledger.issuer(market.city.party.address).index
        assert party.market.ledger.channel(party.address, market.city.party.address).funded == 0
        steps.append(len(taken))
    assert steps[0] == steps[1] > 0


def test_first_sync__commits_and_other_plain_events__do_not_go_through_eth_abi(
    markets, monkeypatch
):
    decoded = []
    real = abi._addresses_as_bytes
    monkeypatch.setattr(abi, "_addresses_as_bytes", lambda v: decoded.append(v) or real(v))
    market = markets[0]
    newcomer = Market(market.market.file, node=market.chain.node)
    newcomer.sync()
    assert decoded
    decoded.clear()
    market.add_commits(3)
    market.add_fundings(3)
    revision = newcomer.revision
    newcomer.sync()
    assert (decoded, newcomer.revision > revision) == ([], True)


def test_page__sales_change__come_in_a_new_edition_and_otherwise_not_at_all(markets):
    market = markets[0]
    session = Session(market.open("fleet"), market.folder / "fleet", market.folder / "uploads")
    known = session.state()

    def after(change):
        nonlocal known
        change()
        state = json.loads(json.dumps(session.state(known["edition"])))
        is_sent, known = "listings" in state, known | state
        assert known | {"edition": 0} == json.loads(json.dumps(fresh() | {"edition": 0}))
        return is_sent

    def fresh():
        return Session(market.open("fleet"), market.folder / "fleet", market.folder / "up").state()

    elsewhere = market.open("fleet")
    assert not after(market.go_on)
    assert after(lambda: market.add_sales(1))
    assert after(lambda: withdraw(elsewhere, [known["listings"][-1]["id"]]))
    assert after(lambda: elsewhere.state.write("UPDATE batches SET done = 0"))
    assert not after(lambda: elsewhere.state.write("UPDATE batches SET checked = 7"))
