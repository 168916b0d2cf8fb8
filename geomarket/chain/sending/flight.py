"""Signs an account's transactions, hands them to the node, and looks out for their receipts."""

import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from geomarket.chain.node import Call, Mined, Node
from geomarket.chain.rpc import RefusedError, UnavailableError
from geomarket.chain.sending.bids import Bid
from geomarket.chain.sending.outbox import Outbox, Signed
from geomarket.chain.signers import Signer
from geomarket.chain.units import show_address

STALLS = 8
"""How often a wait starts again, with a higher bid, before it is given up."""

_STALL_BLOCKS = 4
_LEAST_STALL_S = 10.0
_TAKEN = ("already", "known transaction", "nonce too low", "oldnonce")


class UnderpricedError(RefusedError):
    """The node wants more for gas, perhaps since it holds another transaction with this nonce."""


class Landing(NamedTuple):
    """A nonce that the chain has used."""

    block: int
    """Where it was used or, if there is no receipt, a later block."""
    mined: Mined | None
    """None if a transaction that is not in the outbox took the nonce."""


class Flight:
    """The way from a call to a receipt. Nothing leaves before it stands in the outbox."""

    def __init__(self, node: Node, signer: Signer, chain_id: int, outbox: Outbox) -> None:
        self.node = node
        self.outbox = outbox
        self.address = signer.address
        self._signer = signer
        self._chain_id = chain_id
        self._without_receipt_since: dict[bytes, float] = {}
        self._check_pool_at = 0.0

    @property
    def stall_seconds(self) -> float:
        """How long a transaction may wait before something is done about it."""
        return max(_LEAST_STALL_S, _STALL_BLOCKS * self.node.block_seconds)

    def sign(self, call: Call, nonce: int, gas: int, bid: Bid, has_base_fee: bool) -> Signed:
        fields: dict[str, Any] = {
            "chainId": self._chain_id,
            "nonce": nonce,
            "gas": gas,
            "data": call.data,
            "value": call.value,
        }
        if has_base_fee:
            fields.update(maxFeePerGas=bid.max_fee, maxPriorityFeePerGas=bid.tip)
        else:
            fields["gasPrice"] = bid.tip
        if call.to is not None:
            fields["to"] = show_address(call.to)
        raw = self._signer.sign_transaction(fields)
        signed = Signed(nonce, raw, bid, int(time.time()), call.not_after)
        self.outbox.add(signed)
        return signed

    def launch(self, signed: Signed) -> None:
        """Raises, and drops it from the outbox, only if the node surely has not taken it."""
        self._check_pool_at = time.monotonic() + 2 * self.node.block_seconds
        try:
            self.broadcast(signed)
        except RefusedError:
            self.outbox.remove(signed)
            raise

    def broadcast(self, signed: Signed) -> None:
        """A node that gives no answer may have taken it, so that is no failure."""
        with suppress(UnavailableError):
            try:
                self.node.request("eth_sendRawTransaction", "0x" + signed.raw.hex())
            except RefusedError as refusal:
                words = str(refusal).lower()
                if any(sign in words for sign in _TAKEN) or self.node.knows(signed.hash):
                    return
                if "underpriced" in words:
                    raise UnderpricedError(refusal.cause) from None
                raise

    def broadcast_again(self, first_nonce: int) -> None:
        """A node may forget a transaction, and a reorganisation may undo it."""
        for nonce, versions in self.outbox.by_nonce().items():
            if nonce >= first_nonce and not self.has_lapsed(versions[-1]):
                with suppress(RefusedError):
                    self.broadcast(versions[-1])

    def has_lapsed(self, signed: Signed) -> bool:
        if signed.not_after is None:
            return False
        return max(time.time(), self.node.head().timestamp) > signed.not_after

    def send_lost_again(self, last_nonce: int) -> None:
        """Every other block, makes sure that the node still has all up to this nonce."""
        if time.monotonic() < self._check_pool_at:
            return
        self._check_pool_at = time.monotonic() + 2 * self.node.block_seconds
        if (pending := self.node.nonce(self.address, "pending")) <= last_nonce:
            self.broadcast_again(pending)

    def landed(self, waiting: Iterable[Sequence[Signed]]) -> dict[int, Landing]:
        """One look at the chain. A receipt counts once the latest block includes it."""
        used = self.node.nonce(self.address)
        receipts = [(v[0], self._receipt(v)) for v in waiting if v[0].nonce < used]
        if not receipts:
            return {}
        head, now = self.node.head().number, time.monotonic()
        landings = {}
        for first, mined in receipts:
            if mined is None:
                # Receipts can lag behind the nonce.
                since = self._without_receipt_since.setdefault(first.hash, now)
                if now - since > self.stall_seconds:
                    landings[first.nonce] = Landing(head, None)
                continue
            self._without_receipt_since.pop(first.hash, None)
            self.node.expect_block(mined.block, early=mined.block > head)
            if mined.block <= head:
                landings[first.nonce] = Landing(mined.block, mined)
        return landings

    def _receipt(self, versions: Sequence[Signed]) -> Mined | None:
        receipts = (self.node.mined(signed.hash) for signed in reversed(versions))
        return next((mined for mined in receipts if mined is not None), None)


class Pause:
    """Short at first, for a chain that mines at once, and then a quarter of a block's time."""

    def __init__(self, node: Node) -> None:
        self._longest = node.block_seconds / 4
        self._seconds = 0.002

    def __call__(self) -> None:
        time.sleep(self._seconds)
        self._seconds = min(3 * self._seconds, self._longest)
