import threading
import time

import pytest

from geomarket.chain import rpc
from geomarket.chain.node import Node
from geomarket.chain.rpc import UnavailableError, over_http
from geomarket.errors import ChainError
from geomarket.local.chains import anvil
from geomarket.party.issuer_links import in_background


@pytest.mark.parametrize("reply", [{"result": 5}, {"result": {"number": "x"}}, {"error": "no"}])
def test_node__malformed_answer__is_a_chain_error(reply):
    with pytest.raises(ChainError, match="malformed"):
        Node(lambda *_: reply).head()


def test_node__block_moves_on_in_mid_request__asks_again():
    replies = [{"result": "0x7"}, {"error": {"message": "BlockOutOfRangeError: block height"}}]
    assert Node(lambda *_: replies.pop()).balance(bytes(20)) == 7


def test_node__unreachable__error_does_not_show_the_api_key():
    with anvil() as chain:
        pass
    with pytest.raises(ChainError) as caught:
        Node(over_http(f"{chain.url}/v3/apikey")).head()
    assert chain.url in str(caught.value)
    assert "apikey" not in str(caught.value)


def test_node__busy_or_drops_connections__asks_again(setup, impatient):
    setup.faults.failing_share = 0.3
    node = setup.proxied()
    assert {node.head() for _ in range(60)} == {setup.node.head()}
    assert len(setup.proxy.failures) == 6


def test_node__rate_limit_inside_a_reply__asks_again(setup, impatient):
    replies = [{"error": {"code": -32005, "message": "project ID request rate exceeded"}}]
    setup.faults.intercept = lambda *_: replies.pop() if replies else None
    assert setup.proxied().head() == setup.node.head()


def test_node__always_busy__gives_up(setup, impatient):
    setup.faults.failing_share = 1
    with pytest.raises(UnavailableError):
        setup.proxied().head()


def test_node__hangs__is_given_up_on_and_those_who_queued_do_not_ask(setup, monkeypatch):
    monkeypatch.setattr(rpc, "_QUICK_TIMEOUTS_S", (0.02, 0.02))
    monkeypatch.setattr(rpc, "_FAIL_AT_ONCE_S", 600)
    node, done = Node(over_http(setup.proxy.url)), threading.Event()
    setup.faults.intercept = lambda *_: done.wait(90) and None
    with pytest.raises(UnavailableError, match="which does not answer"):
        node.head()
    with pytest.raises(UnavailableError, match="which does not answer"):
        in_background(lambda: node.logs([bytes(20)], 0, 0)).result()
    done.set()
    assert "eth_getLogs" not in setup.proxy.requests


def test_p5_node__slow_with_everything__is_waited_for_by_a_duty_that_tries_again(
    setup, monkeypatch
):
    monkeypatch.setattr(rpc, "_QUICK_TIMEOUTS_S", (0.001, 0.001))
    node = Node(over_http(setup.proxy.url))
    setup.faults.intercept = lambda *_: time.sleep(0.05)
    with pytest.raises(UnavailableError, match="which does not answer"):
        node.head()
    assert node.head() == setup.node.head()


def test_node__slow_with_logs_or_after_a_transaction__is_waited_for(setup, monkeypatch):
    monkeypatch.setattr(rpc, "_QUICK_TIMEOUTS_S", (0.001, 0.001))
    link = over_http(setup.proxy.url)
    setup.faults.intercept = lambda *_: time.sleep(0.05)
    assert Node(link).logs([bytes(20)], 0, 0) == []
    assert "error" in link("eth_sendRawTransaction", ["0x00"])
    assert Node(link).head() == setup.node.head()


@pytest.mark.parametrize("seconds", [1, 2, 12])
def test_block_seconds__blocks_on_a_clock__is_their_interval(setup, seconds):
    setup.node.request("anvil_setBlockTimestampInterval", seconds)  # or the wall clock adds to it
    setup.node.request("anvil_mine", 17)
    setup.node.request("anvil_removeBlockTimestampInterval")
    assert Node(over_http(setup.chain.url)).block_seconds == seconds
