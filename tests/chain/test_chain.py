import threading
import time

import pytest

from geomarket.chain import account as accounts
from geomarket.chain import events
from geomarket.chain.account import Account
from geomarket.chain.contracts import MarketContract
from geomarket.chain.ledger import Ledger
from geomarket.chain.node import Call, Node, RevertError, over_http
from geomarket.chain.signers import KeySigner
from geomarket.chain.types import Coverage, Policy
from geomarket.errors import ChainError
from geomarket.local.chains import anvil
from geomarket.store.database import Database

COVERAGE = Coverage(b"tiles", (0, 0, 999, 999), 4, 1, 0)


class Setup:
    def __init__(self, chain):
        self.chain, self.node = chain, chain.node
        self.file = chain.deploy(Policy(), "unused")
        self.contract = MarketContract(self.node, self.file.contract)

    def account(self, confirmations=0):
        return Account(
            self.node, KeySigner(self.chain.new_key()), self.file.chain_id, confirmations
        )

    def register(self, *names):
        for name in names:
            self.account().send(self.contract.register_issuer(name, COVERAGE, "", b""))

    def mirror(self, confirmations=0, rpc=None):
        """A function that syncs, and gives the issuers' names."""
        cache, node = Database(None, 1), Node(rpc) if rpc else self.node
        cache.add_tables(events.SCHEMA)
        mirror = events.EventMirror(
            node, cache, [self.file.contract], self.file.block, confirmations
        )
        return lambda: mirror.sync() and [issuer.name for issuer in Ledger(cache).issuers()]


@pytest.fixture(scope="module")
def chain_with_history():
    with anvil(options=()) as chain:
        yield chain


@pytest.fixture
def setup(chain_with_history):
    yield Setup(chain_with_history)
    chain_with_history.node.request("evm_setAutomine", True)


def test_sync__with_confirmations__shows_an_event_only_once_it_has_them(setup):
    names = setup.mirror(confirmations=2)
    setup.register("a")
    seen = []
    for _ in range(3):
        seen.append(names())
        setup.node.request("evm_mine")
    assert seen == [[], [], ["a"]]


@pytest.mark.parametrize("replacement", [[], ["x", "y"], ["x", "y", "z"]])
def test_sync__reorganised_to_a_shorter_equal_or_longer_chain__follows_it(setup, replacement):
    names = setup.mirror()
    setup.register("a")
    snapshot = setup.node.request("evm_snapshot")
    for name in ("b", "c"):
        setup.register(name)
        assert names()[-1] == name
    setup.node.request("evm_revert", snapshot)
    setup.register(*replacement)
    assert names() == ["a", *replacement]


def test_sync__reorganised_between_the_logs_and_their_check__keeps_nothing_stale(setup):
    real, snapshots = over_http(setup.chain.url), [setup.node.request("evm_snapshot")]
    setup.register("stale")

    def rpc(method, parameters):
        reply = real(method, parameters)
        if method == "eth_getLogs" and snapshots:
            setup.node.request("evm_revert", snapshots.pop())
            setup.register("fresh")
        return reply

    assert setup.mirror(rpc=rpc)() == ["fresh"]


def test_sync__node_caps_the_range__reads_in_pages_and_only_what_is_new(setup):
    real, ranges = over_http(setup.chain.url), []

    def rpc(method, parameters):
        if method == "eth_getLogs":
            first, last = (int(parameters[0][end], 16) for end in ("fromBlock", "toBlock"))
            if last - first >= 3:
                return {"error": {"code": -32005, "message": "range too large"}}
            ranges.extend(range(first, last + 1))
        return real(method, parameters)

    names = setup.mirror(rpc=rpc)
    setup.register(*"abcdefg")
    assert names() == list("abcdefg")
    setup.register("h")
    assert names() == list("abcdefgh")
    assert ranges == list(range(setup.file.block, setup.node.head().number + 1))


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


def test_send__call_that_would_revert__names_the_error_and_spends_nothing(setup):
    account = setup.account()
    account.send(setup.contract.register())
    with pytest.raises(RevertError, match=f"AlreadyRegistered.account=0x{account.address.hex()}"):
        account.send(setup.contract.register())
    assert setup.node.nonce(account.address) == 1


def test_send__not_mined_in_time__is_replaced_and_happens_once(setup, monkeypatch):
    monkeypatch.setattr(accounts, "_ATTEMPT_S", 0.2)
    real, sent, target = over_http(setup.chain.url), [], b"\x42" * 20

    def rpc(method, parameters):
        reply = real(method, parameters)
        if method == "eth_sendRawTransaction":
            sent.append(parameters[0])
            if len(sent) == 2:
                setup.node.request("evm_mine")
        return reply

    account = Account(Node(rpc), KeySigner(setup.chain.new_key()), setup.file.chain_id, 0)
    setup.node.request("evm_setAutomine", False)
    account.send(Call(target, value=7))
    assert (len(set(sent)), setup.node.balance(target)) == (2, 7)


def test_p9_wait_until_quiet__transaction_of_an_earlier_run__is_confirmed_first(setup):
    account, start = setup.account(confirmations=2), setup.node.head().number
    setup.node.request("evm_setAutomine", False)
    fields = {"chainId": setup.file.chain_id, "nonce": 0, "gas": 21_000, "gasPrice": 10**10}
    raw = account.signer.sign_transaction({**fields, "to": "0x" + "11" * 20})
    setup.node.request("eth_sendRawTransaction", "0x" + raw.hex())

    def mine():
        for _ in range(3):
            time.sleep(0.1)
            setup.node.request("evm_mine")

    miner = threading.Thread(target=mine)
    miner.start()
    account.wait_until_quiet()
    assert setup.node.head().number == start + 3
    miner.join()
