"""The mirror of events, behind a node with the faults of hosted ones."""

import random

import pytest

from geomarket.chain import events
from geomarket.chain.events import PageSize, ReadingMeter
from geomarket.chain.node import Node
from geomarket.chain.rpc import RefusedError

DEEP = 30


@pytest.fixture(autouse=True)
def shallow(monkeypatch):
    """Blocks are slow to mine, so fewer of them count as deep."""
    monkeypatch.setattr(events, "_LEAST_DEPTH", DEEP)
    monkeypatch.setattr(events, "DEEP_SECONDS", 0)


def test_sync__with_confirmations__shows_an_event_only_once_it_has_them(setup):
    names = setup.mirror(confirmations=2)
    setup.register("a")
    seen = []
    for _ in range(3):
        seen.append(names())
        setup.mine()
    assert seen == [[], [], ["a"]]


@pytest.mark.parametrize("range_cap", [None, 2])
@pytest.mark.parametrize("replacement", [[], ["x", "y"], ["x", "y", "z"]])
def test_sync__reorganised_to_a_shorter_equal_or_longer_chain__follows_it(
    setup, replacement, range_cap
):
    setup.faults.range_cap = range_cap
    names = setup.mirror(may_shrink=not replacement)
    setup.register("a")
    snapshot = setup.node.request("evm_snapshot")
    for name in ("b", "c"):
        setup.register(name)
        assert names()[-1] == name
    setup.node.request("evm_revert", snapshot)
    setup.register(*replacement)
    assert names() == ["a", *replacement]


def test_sync__reorganised_between_the_logs_and_their_check__keeps_nothing_stale(setup):
    snapshots = [setup.node.request("evm_snapshot")]
    setup.register("stale")
    setup.mine()

    def reorganise_after_the_logs(method, parameters):
        if method == "eth_getLogs" and snapshots:
            logs = setup.node.request(method, *parameters)
            setup.node.request("evm_revert", snapshots.pop())
            setup.register("fresh")
            setup.mine()
            return {"result": logs}
        return None

    setup.faults.intercept = reorganise_after_the_logs
    assert setup.mirror()() == ["fresh"]


def test_sync__head_goes_back_behind_a_balancer__forgets_nothing(setup):
    names = setup.mirror()
    setup.register("a", "b", "c")
    assert names() == ["a", "b", "c"]
    setup.faults.head_lag = 2
    assert names() == ["a", "b", "c"]


@pytest.mark.parametrize("range_cap", [None, 10])
def test_sync__logs_lag_and_end_without_an_error__events_come_late_and_none_is_lost(
    setup, range_cap
):
    setup.faults.log_lag, setup.faults.range_cap = 3, range_cap
    names = setup.mirror()
    for name in "abcd":
        setup.register(name)
        assert name not in names()
    setup.mine(3)
    assert names() == list("abcd")


def test_sync__logs_lag_by_more_than_a_page__the_gap_is_filled_in_order(setup):
    setup.faults.range_cap, setup.faults.log_lag = 10, 25
    names = setup.mirror()
    setup.register("a")
    setup.mine(15)
    assert names() == []
    setup.faults.log_lag = 0
    setup.register("b")
    assert names() == ["b"]
    setup.mine(DEEP)
    assert names() == ["a", "b"]


def test_sync__answers_end_after_a_few_logs__reads_on_from_there(setup):
    setup.register(*"abcdefg")
    setup.mine(DEEP)
    setup.faults.log_cut = 2
    assert setup.mirror()() == list("abcdefg")


def test_sync__node_refuses_a_range_beyond_its_logs__reads_what_it_has(setup):
    setup.register(*"abcd")
    last = setup.node.head().number - 2

    def refuse(method, parameters):
        if method == "eth_getLogs" and int(parameters[0]["toBlock"], 16) > last:
            return {"error": {"message": "block range extends beyond current head block"}}
        return None

    setup.faults.intercept = refuse
    assert setup.mirror()() == ["a"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_sync__all_faults_at_random__ends_with_what_the_chain_has(setup, impatient, seed):
    chance, faults = random.Random(seed), setup.faults
    faults.range_cap, faults.log_cut = (None, 5)[seed % 2], (None, 2)[seed // 2]
    faults.failing_share, faults.lagging_share = 0.1, 0.5
    names, expected = setup.mirror(), []
    for step in range(8):
        faults.log_lag, faults.head_lag = chance.randrange(4), chance.randrange(3)
        if chance.random() < 0.3:
            snapshot = setup.node.request("evm_snapshot")
            setup.register(f"lost{step}")
            names()
            setup.node.request("evm_revert", snapshot)
        expected.append(f"n{step}")
        setup.register(expected[-1])
        setup.mine(chance.randrange(1, 4))
        names()
    faults.lagging_share = 0
    setup.mine(DEEP + 5)
    assert names() == expected


@pytest.mark.parametrize("range_cap", [None, 10])
def test_sync__nothing_happens__takes_two_requests_however_many_blocks_came(setup, range_cap):
    setup.faults.range_cap = range_cap
    names = setup.mirror()
    setup.register("a")
    names()
    for blocks in (0, 1, 1, 5):
        setup.mine(blocks)
        setup.proxy.requests.clear()
        assert (names(), setup.proxy.requests.total()) == (["a"], 2)


def test_sync__long_stretch_of_old_blocks__takes_one_request_a_page(setup):
    setup.register("a")
    setup.mine(80)
    setup.faults.range_cap = 10
    assert setup.mirror()() == ["a"]
    assert setup.proxy.requests["eth_getBlockByNumber"] == 1
    assert setup.proxy.requests["eth_getLogs"] <= 80 // 10 + 6


def test_sync__logs_refused_for_another_reason__fails_and_keeps_the_page(setup):
    setup.register(*"ab")
    setup.mine(20)
    refusal = {"error": {"message": "invalid API key"}}
    setup.faults.intercept = lambda method, _: refusal if method == "eth_getLogs" else None
    names = setup.mirror()
    with pytest.raises(RefusedError, match="API key"):
        names()
    setup.faults.intercept = lambda *_: None
    assert (names(), setup.proxy.requests["eth_getLogs"]) == (["a", "b"], 3)


@pytest.mark.parametrize(
    ("words", "blocks"),
    [
        ("up to a 10 block range. Based on your parameters, try [0x1f4, 0x1fd]", 10),
        ("eth_getLogs is limited to a 1,500 range", 1_500),
        ("query returned more than 10000 results", 1_000),
    ],
)
def test_page__refused_as_too_wide__takes_the_named_cap_or_half_and_grows_back(words, blocks):
    page = PageSize()
    page.refused(2_000, RefusedError(words))
    assert page.blocks == blocks
    for _ in range(8):
        page.succeeded(page.blocks, logs=0)
    assert page.blocks > 2_000


@pytest.mark.parametrize(
    "refusal",
    [
        lambda span: {"message": f"range {span} exceeds limit of 10000"},
        lambda span: {"message": f"range {span + 1} exceeds limit of 10000"},
        lambda span: {"message": f"a range of {span - 5} is too wide"},
        lambda span: {"message": "invalid params", "data": "block range limit is 10000"},
    ],
    ids=["Infura", "both ends counted", "only a wrong number", "Tenderly"],
)
def test_page__a_month_on_a_node_with_a_cap__is_refused_only_a_few_times(refusal):
    def rpc(method, parameters):
        span = int(parameters[0]["toBlock"], 16) - int(parameters[0]["fromBlock"], 16)
        return {"error": refusal(span)} if span > 10_000 else {"result": []}

    node, page, read, refusals = Node(rpc), PageSize(), 0, 0
    while read < 216_000:
        try:
            node.logs([], read, read + page.blocks - 1)
            read += page.blocks
            page.succeeded(page.blocks, logs=0)
        except RefusedError as error:
            refusals += 1
            page.refused(page.blocks, error)
    assert refusals <= 8


def test_sync__history_is_pruned__says_so_at_once(setup, impatient):
    refusal = {"error": {"code": 4444, "message": "pruned history unavailable"}}
    setup.faults.intercept = lambda method, _: refusal if method == "eth_getLogs" else None
    with pytest.raises(RefusedError, match="use a node that keeps"):
        setup.mirror()()
    assert setup.proxy.requests["eth_getLogs"] == 1


def test_page__cap_stays__is_tried_less_and_less():
    page, refusals = PageSize(), 0
    for _ in range(1_000):
        if page.blocks > 10:
            refusals += 1
            page.refused(page.blocks, RefusedError("up to a 10 block range"))
        else:
            page.succeeded(page.blocks, logs=0)
    assert refusals < 25


def test_meter__first_sync_would_take_hours__says_so_after_a_few_pages(monkeypatch):
    clock, tasks = [0.0], []
    monkeypatch.setattr(events.time, "monotonic", lambda: clock[0])
    meter = ReadingMeter(0, 1_800_000, lambda task, done, total: tasks.append(task))
    for page in range(1, 9):
        clock[0] += 0.1
        meter.show(10 * page, 10)
    assert "about 5 hours on a node that gives 10 blocks at a time" in tasks[-1]
