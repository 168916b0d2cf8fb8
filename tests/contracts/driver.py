"""Calls contracts on Ape's node as Ape would, on a clock that stands still until a test moves it.

Ape's own calls take ten times as long, and trace every revert.
"""

from collections import Counter
from contextlib import contextmanager
from enum import IntEnum
from functools import partial

import pytest
from eth_account import Account

from geomarket.chain.abi import EVERYTHING, Abi
from geomarket.chain.calls import Call
from geomarket.chain.node import RevertError
from tools.gas.measure import chain_id_set

GAS = 10_000_000


def hexed(data):
    return "0x" + data.hex()


def unhexed(text):
    return bytes.fromhex(text.removeprefix("0x"))


@contextmanager
def reverts(name, /, **values):
    """Checks the custom error's name and all of its values."""
    with pytest.raises(RevertError) as caught:
        yield
    assert str(caught.value) == str(RevertError(name, values))


@contextmanager
def mined_by_hand(node):
    """Among many snapshots, anvil's own mining now and then leaves a transaction waiting."""
    node.request("anvil_setAutomine", False)
    try:
        yield Chain(node)
    finally:
        node.request("anvil_setAutomine", True)


class Receipt:
    def __init__(self, fields):
        self.gas = int(fields["gasUsed"], 16)
        self.created = unhexed(fields["contractAddress"] or "")
        self.logs = [([*map(unhexed, x["topics"])], unhexed(x["data"])) for x in fields["logs"]]

    def events(self, name, abi=EVERYTHING):
        known = filter(None, (abi.event(*log) for log in self.logs))
        return [fields for found, fields in known if found == name]


class Chain:
    def __init__(self, node):
        self.node = node
        self.now = node.head().timestamp
        self._gas_fees = Counter()
        self._receivers = {}

    def send(self, sender, call, **more_fields):
        if sender in self._receivers:
            return self._receivers[sender].send(call)
        fields = {"from": hexed(sender), "data": hexed(call.data), "value": hex(call.value)}
        fields.update({"gas": hex(GAS), "to": call.to and hexed(call.to), **more_fields})
        # Tried first, since a receipt holds no error, and a revert would skew `ape test --gas`.
        self.node.request("eth_call", fields, "latest", {}, {"time": hex(self.now)})
        transaction = self.node.request("eth_sendTransaction", fields)
        self.node.request("evm_mine", self.now)
        mined = self.node.request("eth_getTransactionReceipt", transaction)
        self._gas_fees[sender] += int(mined["gasUsed"], 16) * int(mined["effectiveGasPrice"], 16)
        assert mined["status"] == "0x1"
        return Receipt(mined)

    def estimate(self, sender, call):
        """The node estimates at its last block's time, so one is mined now."""
        self.node.request("evm_mine", self.now)
        return self.node.estimate(sender, call)

    def deploy(self, container, *arguments, sender):
        code = unhexed(container.contract_type.deployment_bytecode.bytecode)
        if arguments:
            code += CompiledAbi(container).arguments("constructor", *arguments)
        return Contract(self, container, self.send(sender, Call(None, code)).created)

    def receiver(self, container, operator):
        """A funded contract whose address can be a call's sender."""
        receiver = Receiver(self.deploy(container, sender=operator), operator)
        self.node.request("anvil_setBalance", hexed(receiver.address), hex(10**20))
        self._receivers[receiver.address] = receiver
        return receiver

    def delegate(self, key, container, operator):
        """Sends a signed EIP-7702 authorization, after which the key's account runs a Receiver."""
        address = unhexed(Account.from_key(key).address)
        authorization = {
            "chainId": self.node.number("eth_chainId"),
            "address": self.deploy(container, sender=operator).address,
            "nonce": self.node.number("eth_getTransactionCount", hexed(address), "latest"),
        }
        signed = Account.sign_authorization(authorization, key)
        fields = {
            "chainId": hex(signed.chain_id),
            "address": hexed(signed.address),
            "nonce": hex(signed.nonce),
            "yParity": hex(signed.y_parity),
            "r": hex(signed.r),
            "s": hex(signed.s),
        }
        self.send(operator, Call(operator), authorizationList=[fields])
        code = self.node.request("eth_getCode", hexed(address), "latest")
        assert code == "0xef0100" + signed.address.hex()
        return Receiver(Contract(self, container, address), operator)

    def balance(self, address):
        """As if gas were free."""
        return self.node.balance(address) + self._gas_fees[address]

    @contextmanager
    def changes(self, amounts):
        """Checks by how much each balance changes."""
        before = {address: self.balance(address) for address in amounts}
        yield
        assert {address: self.balance(address) - before[address] for address in amounts} == amounts

    @contextmanager
    def undone(self):
        snapshot, now, fees = self.node.request("evm_snapshot"), self.now, self._gas_fees.copy()
        try:
            yield
        finally:
            self.node.request("evm_revert", snapshot)
            self.now, self._gas_fees = now, fees

    @contextmanager
    def under_another_id(self):
        # The node's own signer keeps the old id, so it must send without signing.
        self.node.request("anvil_autoImpersonateAccount", True)
        try:
            with chain_id_set(self.node, self.node.number("eth_chainId") + 1), self.undone():
                yield
        finally:
            self.node.request("anvil_autoImpersonateAccount", False)


class CompiledAbi(Abi):
    """The ABI that Ape has just compiled, in place of the packaged one."""

    def __init__(self, container):
        abi = container.contract_type.abi
        self._entries = [entry.model_dump(mode="json", by_alias=True) for entry in abi]


class Contract:
    def __init__(self, chain, container, address):
        self.chain = chain
        self.address = address
        self.abi = CompiledAbi(container)
        self._views = {view.name: view for view in container.contract_type.view_methods}

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        return partial(self._view if name in self._views else self._transact, name)

    def encode(self, name, *arguments, value=0):
        return Call(self.address, self.abi.call(name, *arguments), value)

    def _transact(self, name, *arguments, sender, value=0):
        return self.chain.send(sender, self.encode(name, *arguments, value=value))

    def _view(self, name, *arguments):
        reply = self.chain.node.call(self.encode(name, *arguments))
        return self.abi.result(name, reply) if self._views[name].outputs else None


class Manner(IntEnum):
    ACCEPT = 0
    REVERT = 1
    BURN_GAS = 2
    LONG_REPLY = 3
    REENTER = 4


REFUSALS = [Manner.REVERT, Manner.BURN_GAS, Manner.LONG_REPLY]


class Receiver:
    """Drives contracts/test/Receiver.sol."""

    _SCRIPT = b"script".rjust(20, b"\x11")

    def __init__(self, contract, operator):
        self.address = contract.address
        self._contract = contract
        self._operator = operator

    def send(self, call):
        return self._contract.act(call.to, call.data, call.value, sender=self._operator)

    def behave(self, manner, target=bytes(20)):
        self._contract.behave(manner, target, self._SCRIPT, sender=self._operator)

    def reenter(self, call):
        """Makes `call` from within the next payment."""
        self._contract.chain.node.request("anvil_setCode", hexed(self._SCRIPT), hexed(call.data))
        self.behave(Manner.REENTER, call.to)

    def refusal_in(self, receipt):
        """The name of the error that its call from within a payment got, or None if it got none."""
        [attempt] = receipt.events("Reentered", self._contract.abi)
        return None if attempt["succeeded"] else EVERYTHING.error(attempt["reply"])[0]
