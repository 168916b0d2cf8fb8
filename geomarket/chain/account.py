"""Sends one account's transactions, one at a time, and sees each of them mined."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from geomarket.chain.node import Call, FundsError, Mined, Node, RefusedError
from geomarket.chain.signers import Signer
from geomarket.chain.units import ether, show_address
from geomarket.crypto.hashes import keccak
from geomarket.errors import ChainError, GeomarketError

_ATTEMPTS = 6
_ATTEMPT_S = 90.0
_QUIET_S = 300.0


@dataclass
class Sent:
    """What became of one call. It has either `mined` or `error`."""

    call: Call
    mined: Mined | None = None
    error: GeomarketError | None = None
    signed: bool = False
    """If not, nothing was spent and nothing can be."""

    def require(self) -> Mined:
        if self.mined is None:
            raise self.error or ChainError("the transaction was not sent")
        return self.mined


class Account:
    def __init__(self, node: Node, signer: Signer, chain_id: int, confirmations: int) -> None:
        self.address = signer.address
        self.signer = signer
        self._node = node
        self._chain_id = chain_id
        self._confirmations = confirmations

    def send(self, call: Call) -> Mined:
        return self.send_all([call])[0].require()

    def send_all(
        self, calls: Sequence[Call], before_signing: Callable[[Call], None] = lambda call: None
    ) -> list[Sent]:
        results = [Sent(call) for call in calls]
        for sent in results:
            try:
                sent.mined = self._send(sent, before_signing)
            except GeomarketError as error:
                sent.error = error
        return results

    def _send(self, result: Sent, before_signing: Callable[[Call], None]) -> Mined:
        """Simulates first. A transaction that is stuck, even from an earlier run, is replaced."""
        call = result.call
        try:
            gas = self._node.estimate(self.address, call) * 6 // 5
        except RefusedError:
            self.require_funds(call.value + 21_000 * self._node.number("eth_gasPrice"))
            raise
        nonce, price = self._node.nonce(self.address), self._node.number("eth_gasPrice")
        before_signing(call)
        result.signed = True
        sent: list[bytes] = []
        for _ in range(_ATTEMPTS):
            sent += self._broadcast(call, nonce, gas, price)
            mined = self._wait(sent, nonce) if sent else None
            if mined is not None:
                if not mined.succeeded:
                    self._node.estimate(self.address, call)
                    raise ChainError("the transaction was mined but failed: try again")
                return mined
            price = max(price * 13 // 10, self._node.number("eth_gasPrice"))
        raise ChainError("the transaction is not being mined: try again later")

    def wait_until_quiet(self) -> None:
        """Waits until all that this account has sent, in any run, has its confirmations."""
        deadline, pause = time.monotonic() + _QUIET_S, _Pause()
        while time.monotonic() < deadline:
            confirmed: int | str = "latest"
            if self._confirmations:
                confirmed = max(0, self._node.head().number - self._confirmations)
            if self._nonce(confirmed) >= self._nonce("pending"):
                return
            pause()
        # What is still pending will be replaced. What is mined must be seen before going on.
        if self._nonce(confirmed) < self._nonce("latest"):
            raise ChainError("the last transaction is not confirmed yet: try again later")

    def require_funds(self, amount: int) -> None:
        balance = self._node.balance(self.address)
        if balance < amount:
            raise FundsError(
                f"this needs about {ether(amount)} ether and the account has {ether(balance)}: "
                f"send more to {show_address(self.address)}"
            )

    def _nonce(self, block: int | str) -> int:
        return self._node.nonce(self.address, block)

    def _broadcast(self, call: Call, nonce: int, gas: int, price: int) -> list[bytes]:
        # The node's price holds a tip. Twice that outlasts a rising base fee, and is only a cap.
        fields: dict[str, Any] = {"chainId": self._chain_id, "nonce": nonce, "gas": gas}
        base_fee = self._node.head().base_fee
        if base_fee is None:
            fields["gasPrice"] = price
        else:
            fields.update(
                maxFeePerGas=2 * price, maxPriorityFeePerGas=max(price - base_fee, price // 20)
            )
        if call.to is not None:
            fields["to"] = show_address(call.to)
        raw = self.signer.sign_transaction({**fields, "data": call.data, "value": call.value})
        try:
            self._node.request("eth_sendRawTransaction", "0x" + raw.hex())
        except RefusedError as refusal:
            words = str(refusal).lower()
            if "underpriced" in words:
                return []
            if not any(sign in words for sign in ("already", "nonce too low")):
                self.require_funds(call.value + 2 * gas * price)
                raise
        return [keccak(raw)]

    def _wait(self, sent: list[bytes], nonce: int) -> Mined | None:
        deadline, pause, overtaken = time.monotonic() + _ATTEMPT_S, _Pause(), 0
        while time.monotonic() < deadline:
            for transaction in sent:
                mined = self._node.mined(transaction)
                if mined is not None:
                    return mined
            # A receipt may lag a little behind the nonce.
            overtaken += self._nonce("latest") > nonce
            if overtaken > 10:
                raise ChainError("another transaction of this account came first: try again")
            pause()
        return None


class _Pause:
    """Short at first, for a local node, and longer for a public one."""

    def __init__(self) -> None:
        self._seconds = 0.002

    def __call__(self) -> None:
        time.sleep(self._seconds)
        self._seconds = min(2 * self._seconds, 2.0)
