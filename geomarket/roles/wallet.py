"""Sends a party's money to a wallet: once, and without what its open business still needs."""

from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple

from geomarket.chain import gas
from geomarket.chain.calls import Call
from geomarket.chain.gas import Gas
from geomarket.chain.node import RevertError
from geomarket.chain.rpc import RefusedError
from geomarket.chain.sending import NoReceiptError
from geomarket.chain.types import Stage
from geomarket.chain.units import Coin, ether, parse_address, parse_ether, show_address, show_time
from geomarket.errors import ChainError, InputError
from geomarket.notices import Notice, change, count, give
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.party.reserve import Reserve, offer_reserves
from geomarket.party.sends import (
    SAME_SEND_WITHIN_S,
    Send,
    mark_reported,
    record_recent_transfers,
    recorded_transfer,
    sends_of,
)
from geomarket.roles.issuer.fee_collector import FeeCollector

SEND_AGAIN = give("again", purpose="to send a second time")

_MOST_WALLET_GAS = 1_000_000
_FIRST_WALLET = 2**32
"""Below it are the zero address, the chain's built-in functions and addresses like 0x…dEaD."""


class Outcome(NamedTuple):
    """The transfer that answers a request."""

    send: Send
    is_earlier: bool
    """Whether it had already been made, so that nothing was sent now."""
    was_again: bool
    """Whether the user had asked for a second send."""

    def notice(self, coin: Coin) -> Notice:
        send = self.send
        if send.block is not None and not self.is_earlier:
            what = f"{coin.exact(send.amount)} to {show_address(send.to)}"
            return Notice(f"Sent {what}, in transaction 0x{send.transaction.hex()}")
        text = f"Nothing more was sent. You already sent {_described(send, coin)}"
        if send.block is None:
            text = f"you sent {_described(send, coin)}. Look it up in your wallet"
        if self.was_again:
            return Notice(f"{text}. If you repeat this request now, it sends a second time")
        return Notice(text, SEND_AGAIN)

    def to_json(self) -> dict[str, Any]:
        return {
            "to": show_address(self.send.to),
            "amount": ether(self.send.amount),
            "transaction": "0x" + self.send.transaction.hex(),
            "already_sent": self.is_earlier,
        }


def _described(send: Send, coin: Coin) -> str:
    doubt = ", whose outcome is unknown, as the node has no receipt" if send.block is None else ""
    return (
        f"{coin.exact(send.amount)} to {show_address(send.to)} at {show_time(send.time)}, "
        f"in transaction 0x{send.transaction.hex()}{doubt}"
    )


class _Request(NamedTuple):
    """What the user asked for. With no amount, it is all that can be sent."""

    to: bytes
    amount: int | None
    keep_nothing: bool
    again: bool

    def is_answered_by(self, send: Send) -> bool:
        return send.to == self.to and self.amount == (None if send.is_all else send.amount)


@dataclass
class SendPlan:
    """A transfer to show, and to make once the user agrees."""

    _party: Party
    _request: _Request
    _known: list[Send]
    """The sends that had been made before this plan."""
    _work: Gas
    cost: Cost
    """Its price is the amount."""
    kept: list[Reserve]
    warnings: list[str]
    earlier: Send | None = None
    """The send that this one would repeat."""

    def lines(self) -> list[str]:
        """What to tell the user before asking."""
        if self.earlier:
            return []
        coin, to = self._party.market.coin, show_address(self._request.to)
        last = [send for send in self._known if send.to == self._request.to][-1:]
        return [
            *(f"You last sent {_described(send, coin)}." for send in last),
            f"Send {coin.exact(self.cost.price)} to {to}. This cannot be undone.",
            f"Gas costs about {coin.about(self.cost.gas)} more.",
            *(f"{coin.about(amount)} stays here, {purpose}." for amount, purpose in self.kept),
        ]

    def to_json(self) -> dict[str, Any]:
        kept = [{"amount": ether(amount), "for": purpose} for amount, purpose in self.kept]
        return {"kept": kept, "warnings": self.warnings}

    def carry_out(self) -> Outcome:
        """Call `mark_reported` once the user has the outcome. Until then no rerun sends again."""
        party, request = self._party, self._request
        if self.earlier:
            return self._outcome(self.earlier, is_earlier=True)
        with party.locked_to_spend():
            record_recent_transfers(party)
            if made := self._made_since():
                return self._outcome(made, is_earlier=True)
            # An offer may have come in, or gas have risen, while the user was deciding.
            work, cost, self.kept = _measure(party, request)
            units = party.market.prices.units
            if units(work) > units(self._work) and party.market.node.has_code(request.to):
                raise InputError(
                    "nothing was sent, as the contract at that address now takes more gas than "
                    "you were shown: try again to see the new cost"
                )
            amount = min(self.cost.price, cost.price)
            call = recorded_transfer(party, request.to, amount, is_all=request.amount is None)
            with suppress(NoReceiptError):
                party.send(call._replace(work=self._work), party.gate.approve(self.cost))
            if made := self._made_since():
                return self._outcome(made, is_earlier=False)
        raise InputError("the chain has undone the transfer: try again")

    def _made_since(self) -> Send | None:
        known = {send.nonce for send in self._known}
        new = (send for send in sends_of(self._party) if send.nonce not in known)
        return next(filter(self._request.is_answered_by, new), None)

    def _outcome(self, send: Send, *, is_earlier: bool) -> Outcome:
        outcome = Outcome(send, is_earlier, self._request.again)
        if send.block is None:
            mark_reported(self._party, send.transaction)
            notice = outcome.notice(self._party.market.coin)
            raise ChainError(notice.cause, notice.remedy)
        return outcome


def plan_send(
    party: Party,
    address: str,
    amount: str | Decimal | None = None,
    *,
    all: bool = False,
    keep_nothing: bool = False,
    again: bool = False,
) -> SendPlan:
    """Plans a transfer, from its options as a user types them."""
    if all == (amount not in (None, "")):
        remedy = replace(give("amount"), otherwise=give("all"))
        raise InputError("say how much to send, in one way only", remedy)
    wei = None if all else parse_ether(str(amount))
    if wei == 0:
        raise InputError("an amount of 0 sends nothing", change("amount"))
    address = address.strip()
    request = _Request(_recipient(party, address), wei, keep_nothing, again)
    with party.locked_to_spend():
        record_recent_transfers(party)
        known = sends_of(party)
        earlier = _repeated(request, known, party.market.now)
        unreported = [
            f"an interrupted run sent {_described(send, party.market.coin)}"
            for send in known
            if not send.is_reported and send != earlier
        ]
        if earlier:
            return SendPlan(party, request, known, Gas(), Cost(), [], unreported, earlier)
        work, cost, kept = _measure(party, request)
        warnings = unreported + _warnings(party, request, address, cost)
        return SendPlan(party, request, known, work, cost, kept, warnings)


def _repeated(request: _Request, known: list[Send], now: int) -> Send | None:
    """The send that answers this request already. `again` overrides only what the user knows of."""
    same = list(filter(request.is_answered_by, known))
    if unreported := [send for send in same if not send.is_reported]:
        return unreported[-1]
    if not same or request.again:
        return None
    last = same[-1]
    return last if last.block is None or now < last.time + SAME_SEND_WITHIN_S else None


def _recipient(party: Party, address: str) -> bytes:
    to, market = parse_address(address), party.market
    if to == party.address:
        why = "is this very account"
    elif to in (market.contract.address, market.fees.address):
        why = "is one of the market's contracts, which would not credit you"
    elif int.from_bytes(to) < _FIRST_WALLET:
        why = "is nobody's, and money sent there is lost"
    else:
        return to
    raise InputError(f"{show_address(to)} {why}: copy the address from your wallet")


def _measure(party: Party, request: _Request) -> tuple[Gas, Cost, list[Reserve]]:
    """The transfer's gas and cost now, and what it leaves behind. Raises if it cannot be made."""
    market, coin = party.market, party.market.coin
    balance = market.node.balance(party.address)
    kept = [] if request.keep_nothing else _reserves(party)
    reserved = sum(reserve.amount for reserve in kept)
    work = _transfer_gas(party, request.to, min(request.amount or balance, balance))
    spare = balance - market.balance_for(work)
    amount = spare - reserved if request.amount is None else request.amount
    if 0 < amount <= spare - reserved:
        return work, Cost(price=amount) + Cost.of_gas(market, work), kept
    if spare <= 0 or amount > spare:
        most = f"at most {ether(spare - reserved)} can be sent" if spare > reserved else None
        raise InputError(
            f"the account has {coin.exact(balance)}, and after gas "
            + (most or "nothing can be sent")
        )
    needs = ", and ".join(f"{coin.about(each.amount)} {each.purpose}" for each in kept)
    most = f"at most {coin.exact(spare - reserved)}" if spare > reserved else "nothing"
    raise InputError(
        f"{most} can be sent, since the account must keep {needs}",
        give("keep_nothing", purpose="to send it all the same"),
    )


def _transfer_gas(party: Party, to: bytes, amount: int) -> Gas:
    """A wallet that is a contract runs its own code, which takes more gas and may refuse."""
    market = party.market
    plain = Gas(transactions=1, new_accounts=0 if market.node.balance(to) else 1)
    try:
        needed = market.node.estimate(party.address, Call(to, value=amount))
    except (RefusedError, RevertError):
        if not market.node.has_code(to):
            return plain
        raise InputError(
            f"{show_address(to)} is a contract that does not accept this payment: "
            "copy the address from your wallet"
        ) from None
    work = max(0, needed - market.prices.units(plain))
    if work > _MOST_WALLET_GAS and market.node.has_code(to):
        raise InputError(f"{show_address(to)} is a contract that takes more gas than any wallet")
    return plain + Gas(work=min(work, _MOST_WALLET_GAS))


def _reserves(party: Party) -> list[Reserve]:
    market, me = party.market, party.address
    deposits = sum(batch.bonded for batch in market.ledger.batches_of(me))
    owed = sum(fees > market.gas_cost(gas.SMALL_CALL) for fees in FeeCollector(party).owed())
    claims = sum(record.stage == Stage.CLAIMED for record in market.ledger.claims_before(me))
    channels = [market.ledger.channel(me, to) for to in market.ledger.issuers_paid_by(me)]
    closing = sum(bool(channel.notice_ends) for channel in channels)
    needs = [
        (closing * gas.SMALL_CALL, f"to take back prepaid fees from {count(closing, 'issuer')}"),
        (bool(deposits) * gas.SMALL_CALL, f"to take back {count(deposits, 'deposit')}"),
        (owed * gas.SMALL_CALL, f"to cash the fees of {count(owed, 'payer')}"),
        (claims * gas.RULE, f"to rule on {count(claims, 'claim')}"),
    ]
    further = [Reserve(market.balance_for(work), purpose) for work, purpose in needs if work]
    return offer_reserves(party) + further


def _warnings(party: Party, request: _Request, address: str, cost: Cost) -> list[str]:
    market, found = party.market, []
    if address != show_address(request.to):
        found.append("the address has no checksum, so a typing error in it would go unnoticed")
    if market.node.has_code(request.to):
        found.append("the address is a contract: make sure that you can spend from it here")
    left = market.node.balance(party.address) - cost.price - cost.gas
    if request.keep_nothing and left < sum(each.amount for each in _reserves(party)):
        purposes = ", or ".join(each.purpose for each in _reserves(party))
        found.append(f"too little will be left {purposes}")
    is_selling = any(batch.on_sale for batch in market.ledger.batches_of(party.address))
    if is_selling and (request.amount is None or left < market.balance_for(gas.sale(1, 1))):
        found.append("you have objects on sale, and no gas is kept for offers still to come")
    if party.address in market.ledger.couriers() and left < market.balance_for(gas.share(1, 1)):
        found.append("this is a courier, and no gas is kept for its shares")
    return found
