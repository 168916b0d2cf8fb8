"""Two machines that sell with one key."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from geomarket.chain import sending
from geomarket.local.chains import anvil
from geomarket.roles.issuer.terms import Prices
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.listing import commit, twins
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.protocol.issuer_client import IssuerClient
from tests.roles.hosting.apart import party_at
from tests.roles.world import GRID, HOUR_MS, MARCH_MS, PRICE, World, at_time, item, readings


def machines(world, store=None):
    key = world.chain.new_key()
    return [Owner(party_at(world, world.folder / home, key, store)) for home in "ab"]


def on_sale(owner):
    owner.party.sync()
    return sum(batch.on_sale.bit_count() for batch in owner.inventory.batches())


def before(monkeypatch, holder, name, step):
    """Runs `step` ahead of the next call of a function."""
    real = getattr(holder, name)

    def once(*arguments):
        monkeypatch.setattr(holder, name, real)
        step()
        return real(*arguments)

    monkeypatch.setattr(holder, name, once)


def test_sell__other_machine_lists_during_the_sealing__lists_only_the_rest(world, monkeypatch):
    issuer, (first, second), items = world.default_issuer("ibe"), machines(world), [item(), item()]
    plan = plan_sale(second.party, items, SaleTerms(issuer.record, PRICE))
    before(monkeypatch, commit, "_seal_batch", lambda: world.sell(first, issuer, items[:1]))

    sale = second.sell(plan)

    assert (len(sale.listed), len(plan.already), plan.twins, sale.problem) == (1, 1, [], None)
    assert on_sale(first) == 2


def test_sell__other_machine_gets_in_just_before__withdraws_its_twins(world, monkeypatch):
    issuer, (first, second) = world.default_issuer("ibe"), machines(world)
    table = [world.file("air.csv", readings(at_time(MARCH_MS + n * HOUR_MS) for n in range(3)))]
    plan = world.plan(second, issuer, table)

    def sell_as_one_table():
        world.sell_files(first, issuer, table, group="day")

    before(monkeypatch, second.party, "send_all", sell_as_one_table)

    sale = second.sell(plan)

    assert (sale.listed, sale.problem, len(plan.already), on_sale(first)) == ([], None, 1, 1)
    assert "withdrew 3 objects that another machine" in plan.twins_notice.cause


def test_serve__other_machine_uploads_late__withdraws_the_twin_and_says_so(world):
    issuer, (first, second), items = world.default_issuer("ibe"), machines(world), [item()]
    [kept] = first.commit(plan_sale(first.party, items, SaleTerms(issuer.record, PRICE)))
    world.sell(second, issuer, items)
    assert on_sale(first) == 2

    assert "withdrew" not in world.serve(first)

    assert "withdrew 1 object that another machine" in world.serve(second)
    assert world.found(world.buyer()) == {kept.id}


@pytest.mark.parametrize("is_seen_in_time", [True, False])
def test_sell__other_machine_lists_some_rows_of_a_table__no_row_is_lost(
    world, monkeypatch, is_seen_in_time
):
    issuer, (first, second) = world.default_issuer("ibe"), machines(world)
    tags = [at_time(MARCH_MS + n * HOUR_MS) for n in range(5)]
    short, full = [world.file("a.csv", readings(tags[:2]))], [world.file("b.csv", readings(tags))]
    plan = world.plan(second, issuer, full, group="day")
    step = (commit, "_seal_batch") if is_seen_in_time else (second.party, "send_all")
    before(monkeypatch, *step, lambda: world.sell_files(first, issuer, short, group="day"))

    sale = second.sell(plan)

    left = [
        len(each.fingerprints) for each in world.plan(second, issuer, full, group="day").objects
    ]
    if is_seen_in_time:
        assert "3 rows are not listed" in sale.problem.cause and left == [3]
    else:
        assert "on sale twice" in plan.twins_notice.cause
        assert (sale.problem, left, on_sale(first)) == (None, [], 2)


def test_p11_sell__gas_rises_after_the_commit__leaves_the_twin_to_serve(world, monkeypatch):
    issuer, (first, second), items = world.default_issuer("ibe"), machines(world), [item()]
    plan = plan_sale(second.party, items, SaleTerms(issuer.record, PRICE))
    before(monkeypatch, second.party, "send_all", lambda: world.sell(first, issuer, items))
    node, dear = second.party.market.node, 14 * plan.cost.gas_price
    number = node.number

    def dearer(method, *parameters):
        return dear if method == "eth_gasPrice" else number(method, *parameters)

    with monkeypatch.context() as patch:
        before(patch, twins, "withdraw", lambda: patch.setattr(node, "number", dearer))
        second.sell(plan)

    assert "gas is too dear" in plan.twins_notice.cause and on_sale(first) == 2
    assert "withdrew 1 object" in world.serve(second)


def test_p6_sell__other_machine_never_uploads__waits_without_the_lock(world, monkeypatch):
    monkeypatch.setattr(twins, "_WAIT_S", 1.5)
    issuer, (first, second), items = world.default_issuer("ibe"), machines(world), [item()]
    plan, held = plan_sale(second.party, items, SaleTerms(issuer.record, PRICE)), set()
    first.commit(plan_sale(first.party, items, SaleTerms(issuer.record, PRICE)))

    def progress(what, done, total):
        if "other machine" in what:
            held.add(second.party.lock.is_held)

    second.party.progress = progress

    assert len(second.sell(plan).listed) == 1 and held == {False}


@pytest.mark.slow
@pytest.mark.parametrize(("shared", "scheme"), [(3, "tiles"), (1, "ibe")])
def test_sell__both_at_once_with_a_block_time__lists_each_once_and_both_succeed(
    tmp_path, monkeypatch, shared, scheme
):
    monkeypatch.setattr(sending, "_LEAST_STALL_S", 2.0)
    with anvil() as chain, ThreadPoolExecutor(2) as pool:
        world = World(chain, str(tmp_path / "store"), tmp_path, batch_limit=2)
        issuer, owners = world.issuer("x", scheme, GRID, Prices(indexing_fee=7)), machines(world)
        common, together = [item() for _ in range(shared)], threading.Barrier(2)
        terms = SaleTerms(issuer.record, PRICE)
        plans = [
            plan_sale(owner.party, common + [item() for _ in range(3 - shared)], terms)
            for owner in owners
        ]
        # They pay in turn. The next test is of two vouchers that are signed at the same moment.
        owners[1].party.fee_lock = owners[0].party.fee_lock
        for owner in owners:  # both pick the same nonce
            before(monkeypatch, owner.party.account._sender, "submit", together.wait)
        chain.node.request("evm_setIntervalMining", 1)
        chain.node.block_seconds = 0.5  # it was measured before the blocks had a pace

        sales = [pool.submit(owner.sell, plan) for owner, plan in zip(owners, plans, strict=True)]
        while not all(sale.done() for sale in sales):
            issuer.upkeep()
            threading.Event().wait(0.2)

        assert [sale.result().problem for sale in sales] == [None, None]
        assert on_sale(owners[0]) == 6 - shared
        chain.node.request("evm_setAutomine", True)
        assert len(world.found(world.buyer())) == 6 - shared


def test_p11_sell__both_sign_a_voucher_at_once__the_later_is_asked_before_it_pays_again(
    world, monkeypatch
):
    issuer, owners = world.issuer("x", "tiles", GRID, Prices(indexing_fee=7)), machines(world)
    terms, items = SaleTerms(issuer.record, PRICE), [item(), item()]
    plans = [plan_sale(each.party, [one], terms) for each, one in zip(owners, items, strict=True)]
    listed = [owners[0].commit(plans[0]), owners[1].commit(plans[1])]
    disclose = IssuerClient.disclose

    def overtaken(client, batches, voucher):
        monkeypatch.setattr(IssuerClient, "disclose", disclose)
        owners[0].hand_over(plans[0], listed[0], wait=False)
        disclose(client, batches, voucher)

    monkeypatch.setattr(IssuerClient, "disclose", overtaken)
    owners[1].hand_over(plans[1], listed[1], wait=False)
    issuer.upkeep()

    assert "x asks" in owners[1].hand_over(plans[1], listed[1], wait=False).problem.cause
    assert issuer.fee_collector.last(owners[0].party.address).total == 7
    world.sell(owners[1], issuer, items[1:], max_fee=7)
    assert len(world.found(world.buyer())) == 2
