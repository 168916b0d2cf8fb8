"""Each party's record of its money, and the sums that `status` takes from it."""

import csv
import io
import json
import secrets
from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal

import pytest

import geomarket
from geomarket.chain.calls import Call
from geomarket.chain.prices import Bid
from geomarket.chain.types import DAY
from geomarket.chain.units import Coin, ether, show_address
from geomarket.local.chains import anvil
from geomarket.party.funds import close_channels
from geomarket.roles.arbiter import Arbiter
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.buyer.redress import plan_claim
from geomarket.roles.history import transactions
from geomarket.roles.history.history import history_of
from geomarket.roles.status import status_of
from tests.roles.conftest import cheat_on
from tests.roles.world import PRICE, World

from .machines import BID, GRANT, Machine

pytestmark = pytest.mark.slow

__all__ = ["cheat_on"]
WALLET = secrets.token_bytes(20)
BOND = DEPOSIT = 10**15


def moved(party):
    """All but gas and fees."""
    movements = [entry.movement for entry in history_of(party).entries]
    unlisted = ("gas", "prepayment")
    return [(m.what, m.amount, m.held) for m in movements if m.what not in unlisted]


def gas_for(history):
    return [entry.movement.about for entry in history.entries if entry.movement.what == "gas"]


def pay_wallet(machine, amount=7):
    return machine.mine(Call(WALLET, value=amount))


def mine(world, blocks):
    world.market.node.request("anvil_mine", blocks)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """A market on a node that keeps every block's state."""
    folder = tmp_path_factory.mktemp("archive")
    with anvil(options=()) as chain:
        yield World(chain, str(folder / "store"), folder)


@pytest.mark.parametrize("ending", ["for buyer", "for owner", "given up", "no ruling"])
def test_history__claim_ends__the_bond_goes_where_the_contract_sent_it(world, ending):
    judge = world.homed()
    owner, buyer, [id_] = world.offered(arbiter=judge.address)
    world.serve(owner)
    record = plan_claim(buyer.party, id_, "bad", world.folder / "case.json").carry_out()
    if ending.startswith("for"):
        Arbiter(judge).rule(record.id.hex(), for_buyer=ending == "for buyer")
    else:
        world.chain.skip(8 * DAY if ending == "no ruling" else 1)
        buyer.party.send(world.market.contract.settle([record.offer]))

    is_lost = ending in ("for owner", "given up")
    assert moved(buyer.party) == [
        ("offer", -PRICE, PRICE),
        ("bond", -BOND, BOND),
        ("refund", PRICE, -PRICE) if ending == "for buyer" else ("purchase", 0, -PRICE),
        ("bond lost", 0, -BOND) if is_lost else ("bond back", BOND, -BOND),
    ]
    assert {history_of(p).outside for p in (owner.party, buyer.party, judge)} == {GRANT}
    lost = {"to": show_address(owner.party.address), "for": "lost bonds", "amount": "0.001"}
    assert (lost in status_of(buyer.party)["paid"]) == is_lost
    won = {"for": "bonds won", "amount": "0.001"}
    assert (won in status_of(owner.party)["received"]) == is_lost


def test_history__lie_is_proven__shows_the_lost_deposit_and_the_reward(world, cheat_on):
    cheat, buyer, _ = cheat_on(world, "ibe")
    world.serve(buyer)

    assert moved(cheat.party) == [("deposit", -DEPOSIT, DEPOSIT), ("deposit lost", 0, -DEPOSIT)]
    assert moved(buyer.party)[1:] == [("refund", PRICE, -PRICE), ("reward", DEPOSIT // 2, 0)]
    status = status_of(cheat.party)
    assert ([row["for"] for row in status["paid"]], status["deposits"]) == (["lost deposits"], "0")


def test_status__fees_came_back_uncashed__are_not_paid(world):
    owner, buyer, _ = world.offered()
    assert [row["for"] for row in status_of(buyer.party)["paid"]] == ["fees"]

    close_channels(buyer.party)
    world.chain.skip(DAY + 1)
    assert "reclaimed" in world.serve(buyer)

    assert status_of(buyer.party)["paid"] == []
    assert (history_of(buyer.party).held, status_of(owner.party)["deposits"]) == (0, "0.001")


def test_history__failed_replaced_and_cancelled__lists_the_gas_of_what_was_mined(world):
    machine, node = Machine(world), world.market.node
    machine.fail()
    node.request("evm_setAutomine", False)
    try:
        machine.sign(Call(WALLET, value=5))
        cancellation = machine.sign(Call(machine.address), Bid(2 * BID.max_fee, 2 * BID.tip))
        mine(world, 1)
    finally:
        node.request("evm_setAutomine", True)

    history = machine.adds_up()

    assert gas_for(history) == ["call, failed", "cancellation"]
    assert [entry.purpose for entry in history.entries] == [
        "gas for a call to a contract, which failed",
        "gas for cancelling a stuck transaction",
    ]
    assert history.entries[-1].movement.transaction == cancellation.hash
    machine.lose_home()
    assert machine.adds_up() == history


def test_history__two_machines_with_one_key__each_shows_what_both_sent(world):
    one = Machine(world)
    other = Machine(world, one.key)
    for machine in (one, other, one, other):
        pay_wallet(machine)
        machine.party.sync()
        assert one.adds_up() == other.adds_up()
    assert len(one.history().entries) == 8


def test_history__lost_on_a_node_without_old_state__says_so_until_found(world, monkeypatch):
    monkeypatch.setattr(transactions, "_MOST_SCANNED", 8)
    machine = Machine(world)
    mine(world, 10)
    pay_wallet(machine)
    mine(world, 10)
    known = machine.adds_up()
    machine.lose_home()

    first = machine.history()

    [gap] = first.missing
    assert (first.entries, gap.transactions, first.outside) == ([], 1, first.balance)
    assert gap.after <= known.entries[0].time <= gap.before
    assert "could not find 1 transaction" in first.warnings[0]
    assert b"could not find 1 transaction" in first.to_csv()
    assert machine.history().missing == [gap]
    assert machine.adds_up() == known


def test_history__lost_on_an_archive_node__is_found_with_no_scan(archive, monkeypatch):
    monkeypatch.setattr(transactions, "_MOST_SCANNED", 0)
    machine = Machine(archive)
    for amount in (1, 2):
        mine(archive, 20)
        pay_wallet(machine, amount)
    mine(archive, 20)
    machine.lose_home()

    assert gas_for(machine.adds_up()) == ["send", "send"]


@pytest.mark.parametrize("node", ["world", "archive"])
def test_history__key_was_used_before_the_market__that_is_outside(request, node, tmp_path):
    earlier = request.getfixturevalue(node)
    used = Machine(earlier)
    pay_wallet(used)
    machine = Machine(World(earlier.chain, str(tmp_path / "store"), tmp_path), used.key)
    machine.given = earlier.market.node.balance(used.address)
    machine.fail()

    assert gas_for(machine.adds_up()) == ["call, failed"]


def test_history__reorganised__forgets_what_the_chain_has_undone(world):
    machine, node = Machine(world), world.market.node
    snapshot = node.request("evm_snapshot")
    pay_wallet(machine, 1)
    machine.adds_up()
    node.request("evm_revert", snapshot)
    world.chain.skip(DAY)
    pay_wallet(Machine(world, machine.key), 2)

    send, _ = machine.adds_up().entries

    assert (send.movement.amount, send.time) == (-2, node.head().timestamp)


@pytest.mark.parametrize("node", ["world", "archive"])
def test_history__not_yet_confirmed__is_left_out_or_warned_of(request, node, monkeypatch):
    world = request.getfixturevalue(node)
    monkeypatch.setattr(world.market, "file", replace(world.market.file, confirmations=3))
    machine = Machine(world)
    mine(world, 5)
    pay_wallet(machine)

    history = machine.history()

    assert history.entries == []
    if node == "archive":
        assert (history.outside, history.warnings) == (GRANT, [])
        mine(world, 3)
        assert len(machine.adds_up().entries) == 2
    else:
        assert "counts as outside for now" in history.warnings[0]


@pytest.mark.parametrize(
    ("fields", "more"),
    [
        ({"l1Fee": "0x64"}, 100),
        ({"operatorFeeScalar": hex(2 * 10**6), "operatorFeeConstant": "0x9"}, 42_009),
        ({"operatorFeeScalar": "0x2", "daFootprintGasScalar": "0x190"}, 4_200_000),
    ],
)
def test_history__receipt_names_further_fees__counts_them_as_gas(world, fields, more):
    plain = Machine(world)
    pay_wallet(plain)
    rollup = Machine(world, plain.key)

    def with_fees(method, parameters):
        reply = plain.rpc(method, parameters)
        is_receipt = method == "eth_getTransactionReceipt"
        return {"result": reply["result"] | fields} if is_receipt else reply

    rollup.rpc = with_fees
    assert rollup.history().outside - plain.history().outside == more


def test_history__node_finds_nothing_by_hash__reads_blocks_and_their_receipts(world):
    machine = Machine(world)
    pay_wallet(machine)
    rpc, by_hash = machine.rpc, ("eth_getTransactionReceipt", "eth_getTransactionByHash")
    machine.rpc = lambda method, given: (
        {"result": None} if method in by_hash else rpc(method, given)
    )

    assert gas_for(machine.adds_up()) == ["send"]


def test_history__logs_lag_behind_the_balance__warns_until_they_come(world):
    machine = Machine(world)
    machine.mine(world.market.fees.fund(WALLET, 10**15))
    rpc = machine.rpc
    machine.rpc = lambda method, given: {"result": []} if "Logs" in method else rpc(method, given)
    assert "logs leave out 0.001 ether" in machine.history().warnings[0]

    machine.rpc = rpc
    assert machine.adds_up().held == 10**15


def test_history__events_that_a_release_cached__get_their_transactions(world):
    owner, buyer, ids = world.offered()
    world.serve(owner)
    buyer.follow(ids, world.out)
    before = [history_of(role.party) for role in (owner, buyer)]

    world.market.cache.write("UPDATE events SET fields = json_remove(fields, '$.transaction')")

    assert [history_of(role.party) for role in (owner, buyer)] == before
    assert all(entry.movement.transaction for history in before for entry in history.entries)


def test_history__asked_again_and_status__make_no_request_for_each_entry(world):
    world.offered()
    machine = Machine(world)
    world.search(Buyer(machine.party))

    def requests_of(read):
        machine.requests.clear()
        read(machine.party)
        return list(machine.requests)

    machine.history()
    few = requests_of(status_of), requests_of(history_of)
    for _ in range(5):
        pay_wallet(machine)
        machine.party.account.send(world.market.fees.fund(next(iter(world.issuers)), 1))
    assert len(requests_of(status_of)) <= len(few[0]) + 1
    machine.history()
    assert (requests_of(status_of), requests_of(history_of)) == few


def test_csv__a_markets_coin_is_a_formula__is_inert_and_amounts_stay_numbers(world):
    machine = Machine(world)
    pay_wallet(machine)
    history = replace(machine.history(), coin=Coin("=1+1"))

    rows = list(csv.DictReader(io.StringIO(history.to_csv().decode())))

    assert [(row["what"], row["coin"]) for row in rows] == [
        (what, "'=1+1") for what in ("send", "gas", "outside")
    ]
    assert rows[0]["amount"] == "-0.000000000000000007"


def test_csv__a_sellers_title_holds_formulas__they_start_no_cell_and_no_line(world):
    machine = Machine(world)
    pay_wallet(machine)
    history = machine.history()
    entry = history.entries[0]._replace(purpose="set aside for an offer: a;=1+1\n=2+2")

    row, _ = csv.DictReader(io.StringIO(replace(history, entries=[entry]).to_csv().decode()))

    assert row["purpose"] == "set aside for an offer: a;'=1+1 =2+2"


def test_history__command_and_python__agree_also_for_a_period_and_after_a_restore(town):
    owner = town.person()
    owner.sell(owner.file(), "12.5,12.5")
    town.chain.skip(2 * DAY)
    town.market.node.request("anvil_mine", 120)
    owner("send", show_address(WALLET), "--amount", "1.5")
    town.market.node.request("anvil_mine", 120)
    balance = Decimal(ether(town.market.node.balance(owner.address)))

    whole = owner("history")

    entries, send = whole["entries"], whole["entries"][-2]
    assert (sum(Decimal(e["amount"]) for e in entries) + 100, whole["outside"]) == (balance, "100")
    assert (send["what"], send["amount"], send["other"]) == ("send", "-1.5", show_address(WALLET))
    assert all(town.market.node.mined(bytes.fromhex(e["transaction"][2:])) for e in entries)
    assert send["transaction"] in owner.run("history").out

    day = datetime.fromtimestamp(send["time"], UTC).date()
    assert owner("history", "--since", day, "--csv", "h.csv")["entries"] == entries[-2:]
    rows = list(csv.DictReader((owner.folder / "h.csv").read_text().splitlines()))
    assert [row["what"] for row in rows] == ["send", "gas", "earlier", "outside"]
    assert sum(Decimal(row["amount"]) for row in rows) == balance
    early = geomarket.Owner(owner.home).history(until=day - day.resolution)
    assert [e.amount for e in early.entries] == [Decimal(e["amount"]) for e in entries[:-2]]
    assert sum(e.amount for e in early.entries) + early.later + early.outside == early.balance
    assert "is not a date" in owner.run("history", "--since", "May").error
    assert "is empty" in owner.run("history", "--since", "2025", "--until", "2024").error

    backup, heir = owner.folder / "backup.json", town.stranger()
    owner("backup", backup)
    heir("restore", backup)
    assert heir("history") == whole  # the send lies too deep for one scan
    backup.write_text(json.dumps(json.loads(backup.read_text()) | {"transactions": ["1:zz"]}))
    assert "is damaged" in town.stranger().run("restore", backup).error
