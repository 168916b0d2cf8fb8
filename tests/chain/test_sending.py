"""An account's transactions, several in flight, under faults, kills and reorganisations."""

import secrets

import pytest

from geomarket.chain import gas
from geomarket.chain.calls import Call
from geomarket.chain.node import FundsError, RevertError
from geomarket.chain.outbox import Outbox
from geomarket.chain.prices import GWEI, Bid, GasPriceError, GasPrices, with_margin
from geomarket.chain.sending import Sender
from geomarket.chain.types import Policy
from geomarket.crypto.commitment import Commitment
from geomarket.crypto.hashes import keccak

SEND = "eth_sendRawTransaction"
ETHER = 10**18
OP_ORACLE = "0x420000000000000000000000000000000000000f"


class KilledError(BaseException):
    """Stands for the end of the process."""


@pytest.fixture
def target():
    return secrets.token_bytes(20)


def payments(target, count=3):
    """The target's balance then shows how often each was made."""
    return [Call(target, value=10**n) for n in range(count)]


def mine_after(setup, broadcasts):
    """Holds blocks back until the node has been sent this many transactions."""
    setup.hold_blocks()

    def intercept(method, parameters):
        if method != SEND and setup.proxy.requests[SEND] >= broadcasts:
            setup.mine()

    setup.faults.intercept = intercept


def commits(setup, count):
    issuer = setup.account()
    issuer.send(setup.issuer_call("issuer"))
    calls = [
        setup.contract.commit(
            Commitment(0, 1, bytes([n]) * 32), bytes(32), issuer.address, Policy().deposit
        )
        for n in range(count)
    ]
    setup.proxy.requests.clear()
    return calls


def test_send__call_that_would_revert__names_the_error_and_spends_nothing(setup):
    account = setup.account()
    account.send(setup.contract.register())
    with pytest.raises(RevertError, match=f"AlreadyRegistered.account=0x{account.address.hex()}"):
        account.send(setup.contract.register())
    assert setup.node.nonce(account.address) == 1


def test_send_all__register_and_the_commits_that_need_it__share_one_block(setup):
    account, calls = setup.account(), [call.dependent() for call in commits(setup, 5)]
    mine_after(setup, 6)
    results = account.send_all([setup.contract.register(), *calls])
    assert len({sent.require().block for sent in results}) == 1


def test_send_all__assumed_call_with_nothing_before_it__is_simulated(setup):
    account = setup.account()
    [sent] = account.send_all([commits(setup, 1)[0].dependent()])
    assert (sent.error.name, sent.signed) == ("NotRegistered", False)


def test_send_all__one_reverts_and_one_is_too_dear__the_others_are_mined(setup, target):
    first, last = payments(target, 2)
    calls = [first, setup.contract.retire_issuer(), Call(target, value=1000 * ETHER), last]
    results = setup.account().send_all(calls)
    assert [type(sent.error) for sent in results[1:3]] == [RevertError, FundsError]
    assert [sent.signed for sent in results] == [True, False, False, True]
    assert setup.node.balance(target) == 11


def test_send_all__call_fails_only_in_its_block__is_given_the_reason(setup):
    # Both are simulated before either is mined.
    estimates = [{"result": hex(50_000)}] * 2
    call = setup.contract.register()

    def pass_twice(method, parameters):
        is_ours = method == "eth_estimateGas" and parameters[0]["data"] == "0x" + call.data.hex()
        return estimates.pop() if is_ours and estimates else None

    setup.faults.intercept = pass_twice
    first, second = setup.account().send_all([call] * 2)
    assert (first.error, second.error.name, second.signed) == (None, "AlreadyRegistered", True)


def test_send_all__while_the_account_is_sending__is_stopped_before_it_signs(setup, target):
    account = setup.account()
    with pytest.raises(AssertionError, match="share nonces"):
        account.send_all(payments(target), before_signing=account.send)
    assert setup.node.nonce(account.address, "pending") == 0
    assert account.send(Call(target)).succeeded


def test_send_all__node_takes_one_at_a_time__sends_the_rest_in_turn(setup, target):
    account = setup.account()

    def limit(method, parameters):
        nonces = (setup.node.nonce(account.address, tag) for tag in ("latest", "pending"))
        if method == SEND and len(set(nonces)) > 1:
            return {"error": {"message": "in-flight transaction limit reached"}}
        return None

    setup.faults.intercept = limit
    with setup.mining():
        assert all(sent.mined for sent in account.send_all(payments(target)))
    assert setup.node.balance(target) == 111


def test_send_all__not_mined_in_time__each_is_replaced_and_happens_once(setup, impatient, target):
    outbox = Outbox()
    account = setup.account(outbox=outbox)
    mine_after(setup, 9)
    results = account.send_all(payments(target))
    assert all(sent.mined for sent in results)
    assert [len(versions) for versions in outbox.by_nonce().values()] == [2, 2, 2]
    assert setup.node.balance(target) == 111


def test_send_all__node_loses_the_first__sends_it_again(setup, target):
    lost = [{"result": "0x"}]
    setup.faults.intercept = lambda method, _: lost.pop() if method == SEND and lost else None
    with setup.mining():
        assert all(sent.mined for sent in setup.account().send_all(payments(target)))
    assert setup.node.balance(target) == 111


def test_send_all__answers_fail_at_random__each_happens_once(setup, impatient, target):
    account = setup.account()
    setup.faults.failing_share = 0.3
    assert all(sent.mined for sent in account.send_all(payments(target, 8)))
    assert setup.node.balance(target) == 11_111_111


def test_send__node_is_down_for_a_while_after_taking_it__still_gives_the_receipt(setup, impatient):
    busy = [{"error": {"message": "service unavailable"}}] * 30
    setup.faults.intercept = lambda method, _: (
        busy.pop() if method == "eth_getTransactionReceipt" and busy else None
    )
    assert setup.account().send(setup.contract.register()).succeeded
    assert busy == []


@pytest.mark.parametrize("lagging_share", [1, 0.5])
def test_send__receipt_comes_before_its_block__what_follows_sees_it(setup, lagging_share):
    account, calls = setup.account(), commits(setup, 4)
    setup.mine(3)
    setup.faults.head_lag, setup.faults.lagging_share = 2, lagging_share
    with setup.mining():
        for call in [setup.contract.register(), *calls]:
            account.send(call)
    assert setup.contract.owner(account.address).commits == 4


def test_send__a_wallet_takes_the_nonce__says_so(setup, impatient, target):
    key = setup.chain.new_key()
    account, wallet, others = setup.account(key=key), setup.account(key=key), [Call(target)]

    def overtake(method, parameters):
        if method == SEND and others:
            wallet.send(others.pop())

    setup.faults.intercept = overtake
    [sent] = account.send_all([Call(target, value=1)])
    assert "came first" in str(sent.error)
    assert setup.node.balance(target) == 0


def killed_run(setup, monkeypatch, key, outbox, calls, broadcast):
    """Signs all the calls, hands the node those whose places are in `broadcast`, and dies."""
    submit = Sender.submit

    def submit_some(sender, signed):
        if signed.nonce in broadcast:
            submit(sender, signed)
        if signed.nonce == len(calls) - 1:
            raise KilledError

    with monkeypatch.context() as patch, pytest.raises(KilledError):
        patch.setattr(Sender, "submit", submit_some)
        setup.account(key=key, outbox=outbox).send_all(calls)


@pytest.mark.parametrize("broadcast", [(), (0,), (1, 2), (0, 1, 2)])
def test_p9_wait_until_quiet__run_died_with_several_in_flight__all_are_confirmed_first(
    setup, monkeypatch, tmp_path, target, broadcast
):
    key, path = setup.chain.new_key(), tmp_path / "outbox"
    setup.hold_blocks()
    killed_run(setup, monkeypatch, key, Outbox(path), payments(target), broadcast)
    with setup.mining():
        confirmed = setup.account(2, key, outbox=Outbox(path)).wait_until_quiet()
    assert confirmed.nonce == 2
    assert (
        setup.node.number("eth_getBalance", "0x" + target.hex(), hex(setup.node.head().number - 2))
        == 111
    )


def test_p9_wait_until_quiet__earlier_run_is_stuck__cancels_it(
    setup, monkeypatch, impatient, target
):
    key, outbox = setup.chain.new_key(), Outbox()
    killed_run(setup, monkeypatch, key, outbox, payments(target), broadcast=())
    stuck = {"0x" + versions[0].raw.hex() for versions in outbox.by_nonce().values()}
    setup.faults.intercept = lambda method, parameters: (
        {"result": "0x"} if method == SEND and parameters[0] in stuck else None
    )
    account = setup.account(key=key, outbox=outbox)
    account.wait_until_quiet()
    assert (setup.node.nonce(account.address), setup.node.balance(target)) == (3, 0)


def test_p9_wait_until_quiet__reorganised_away__they_are_mined_again_once(setup, target):
    account = setup.account(confirmations=4, outbox=Outbox())
    snapshot = setup.node.request("evm_snapshot")
    account.send_all(payments(target))
    setup.node.request("evm_revert", snapshot)
    assert setup.node.balance(target) == 0
    with setup.mining():
        account.wait_until_quiet()
    assert setup.node.balance(target) == 111


def test_p9_wait_until_quiet__transaction_from_elsewhere__is_confirmed_first(setup):
    account, start = setup.account(confirmations=2), setup.node.head().number
    setup.hold_blocks()
    fields = {"chainId": setup.file.chain_id, "nonce": 0, "gas": 21_000, "gasPrice": 10**10}
    raw = account.signer.sign_transaction({**fields, "to": "0x" + "11" * 20})
    setup.node.request(SEND, "0x" + raw.hex())
    tasks = set()
    with setup.mining(0.15):
        account.wait_until_quiet(lambda task, done, total: tasks.add(task))
        assert setup.node.head().number >= start + 3
    assert "waiting for confirmations" in tasks


def test_p11_send_all__price_far_above_the_one_shown__signs_nothing(setup, target):
    price = setup.node.number("eth_gasPrice")
    [sent] = setup.account().send_all([Call(target)], shown_price=price // 4)
    assert (type(sent.error), sent.signed) == (GasPriceError, False)


def test_p11_send_all__kept_waiting__never_bids_over_three_times_the_price_shown(
    setup, impatient, target
):
    price, outbox = setup.node.number("eth_gasPrice"), Outbox()
    account = setup.account(outbox=outbox)
    setup.hold_blocks()
    [sent] = account.send_all([Call(target)], shown_price=price)
    bids = [signed.bid.max_fee for signed in outbox.by_nonce()[0]]
    assert "not being mined" in str(sent.error)
    assert 2 * price < max(bids) <= 3 * price


@pytest.mark.parametrize("hides_base_fee", [False, True])
def test_p11_send__unattended_and_the_node_quotes_a_huge_price__pays_a_bounded_tip(
    setup, hides_base_fee
):
    def lie(method, parameters):
        if method == "eth_getBlockByNumber" and hides_base_fee:
            return {"result": {**setup.node.request(method, *parameters), "baseFeePerGas": None}}
        return {"result": hex(10**6 * GWEI)} if method == "eth_gasPrice" else None

    account, setup.faults.intercept = setup.account(), lie
    before = setup.node.balance(account.address)
    mined = account.send(setup.contract.register())
    assert before - setup.node.balance(account.address) <= mined.gas * 51 * GWEI


def test_send__balance_covers_the_price_but_not_twice_it__is_sent(setup, target):
    account = setup.account()
    balance = 30_000 * setup.node.number("eth_gasPrice")
    setup.node.request("anvil_setBalance", "0x" + account.address.hex(), hex(balance))
    assert account.send(Call(target)).succeeded


def refuse_sending(setup, words):
    refusal = {"error": {"code": -32000, "message": words}}
    setup.faults.intercept = lambda method, _: refusal if method == SEND else None


@pytest.mark.parametrize("words", ["address already reserved", "unknown transaction type"])
def test_send_all__refusal_that_resembles_already_known__is_a_refusal(
    setup, impatient, target, words
):
    refuse_sending(setup, words)
    outbox = Outbox()
    [sent] = setup.account(outbox=outbox).send_all([Call(target)])
    assert (words in str(sent.error), outbox.by_nonce()) == (True, {})


def test_send__erigon_will_not_replace_at_that_bid__bids_higher(setup, target):
    refusals = [{"error": {"message": "INTERNAL_ERROR: could not replace existing tx"}}]
    price = hex(setup.node.head().base_fee + GWEI)

    def erigon(method, parameters):
        if method == "eth_gasPrice":  # earlier tests may have raised the tip to its bound
            return {"result": price}
        return refusals.pop() if method == SEND and refusals else None

    setup.faults.intercept = erigon
    assert setup.account().send(Call(target)).succeeded


@pytest.mark.parametrize("words", ["could not replace existing tx", "words of another node"])
def test_p9_wait_until_quiet__replacement_refused_and_the_first_still_held__keeps_its_entry(
    setup, target, words
):
    outbox, call = Outbox(), Call(target, value=1)
    account = setup.account(outbox=outbox)
    sender = Sender(setup.node, account.signer, setup.file.chain_id, outbox)
    setup.hold_blocks()
    sender.submit(sender.sign(call, 0, 21_000, Bid(10 * GWEI, GWEI), True))
    sender.sign(call, 0, 21_000, Bid(11 * GWEI, GWEI), True)
    refuse_sending(setup, words)

    confirmed = account.wait_until_quiet(lambda *_: setup.mine())

    assert (confirmed.nonce, setup.node.balance(target)) == (0, 1)


@pytest.mark.parametrize("estimate", [1, 30_000, 29_000_000, 10**15])
def test_p11_send__node_gives_one_estimate_for_everything__our_own_figure_holds(setup, estimate):
    account, [commit] = setup.account(), commits(setup, 1)
    setup.faults.intercept = lambda method, _: (
        {"result": hex(estimate)} if method == "eth_estimateGas" else None
    )
    for call in (setup.contract.register(), commit):
        block = hex(account.send(call).block)
        [sent] = setup.node.request("eth_getBlockByNumber", block, True)["transactions"]
        assert int(sent["gas"], 16) < 10**6


@pytest.mark.parametrize("function", [b"getL1Fee(bytes)", b"getOperatorFee(uint256)"])
def test_send__low_balance_on_the_op_stack__leaves_room_for_its_fees(setup, target, function):
    fee, outbox = 10**15, Outbox()

    def oracle(method, parameters):
        if method == "eth_getCode" and parameters[0] == OP_ORACLE:
            return {"result": "0x01"}
        if method == "eth_call" and parameters[0]["to"] == OP_ORACLE:
            is_asked = parameters[0]["data"].startswith("0x" + keccak(function)[:4].hex())
            return {"result": f"0x{fee * is_asked:064x}"}
        return None

    account, setup.faults.intercept = setup.account(outbox=outbox), oracle
    for_gas = 30_000 * setup.node.number("eth_gasPrice")
    balance = with_margin(fee) + for_gas
    setup.node.request("anvil_setBalance", "0x" + account.address.hex(), hex(balance))
    assert GasPrices(setup.proxied()).cost(2 * gas.COMMIT, 0) == 2 * fee

    account.send(Call(target))

    [[signed]] = outbox.by_nonce().values()
    assert 25_200 * signed.bid.max_fee <= for_gas
