"""Every movement of a party's money, gas included, so that they add up to its balance."""

import csv
import io
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from geomarket.chain.abi import FEES, MARKET
from geomarket.chain.calls import Block, Transaction
from geomarket.chain.rpc import RefusedError
from geomarket.chain.units import Coin, ether, show_address, show_time
from geomarket.datasets.writers import without_formula
from geomarket.errors import ChainError, InputError
from geomarket.geo.periods import FIRST_MS, LAST_MS, as_datetime, parse_period
from geomarket.notices import count
from geomarket.party.party import Party
from geomarket.roles.history.movements import Movement, What, movements_of, time_of
from geomarket.roles.history.purposes import FAILED, purposes_of
from geomarket.roles.history.transactions import OwnTransactions

CSV_START = b"time,what,amount,held,"

_ATTEMPTS = 4


class Entry(NamedTuple):
    """A movement with its time, in seconds since 1970, and the name of its other party."""

    time: int
    movement: Movement
    other: str | None
    purpose: str

    def to_json(self) -> dict[str, Any]:
        movement = self.movement
        return {
            "time": self.time,
            "what": movement.what.value,
            "amount": ether(movement.amount),
            "held": ether(movement.held),
            "other": self.other,
            "about": movement.about,
            "purpose": self.purpose,
            "transaction": movement.transaction and "0x" + movement.transaction.hex(),
        }


class Missing(NamedTuple):
    """How many transactions the account sent between two times, that the node could not find."""

    transactions: int
    after: int
    before: int


@dataclass
class History:
    """The entries of a period. With `earlier`, `later` and `outside` they add up to `balance`."""

    coin: Coin
    balance: int
    held: int
    entries: list[Entry]
    earlier: int
    later: int
    outside: int
    missing: list[Missing]
    warnings: list[str]

    def to_json(self) -> dict[str, Any]:
        sums = ("balance", "held", "earlier", "later", "outside")
        return {
            "coin": self.coin.name,
            **{name: ether(getattr(self, name)) for name in sums},
            "entries": [entry.to_json() for entry in self.entries],
            "missing": [gap._asdict() for gap in self.missing],
            "warnings": self.warnings,
        }

    def to_csv(self) -> bytes:
        """Rows without a time carry the rest, so that the amounts add up to the balance."""
        output = io.StringIO()
        columns = "time", "what", "amount", "held", "coin", "other", "about", "transaction"
        writer = csv.DictWriter(output, [*columns, "purpose"])
        writer.writeheader()
        rows = [
            {**entry.to_json(), "time": f"{as_datetime(1000 * entry.time):%Y-%m-%d %H:%M:%S}"}
            for entry in self.entries
        ]
        for what, amount in (("earlier", self.earlier), ("later", self.later)):
            if amount:
                rows.append({"what": what, "amount": ether(amount)})
        about = "; ".join(self.warnings)
        rows.append({"what": "outside", "amount": ether(self.outside), "about": about})
        for row in rows:
            row["coin"] = self.coin.name
            row["purpose"] = " ".join(row.get("purpose", "").split())  # it quotes others' titles
            free = "coin", "other", "about", "purpose"
            texts = {key: without_formula(row.get(key)) for key in free}
            writer.writerow(row | texts)
        return output.getvalue().encode()


def history_of(party: Party, since: str | None = None, until: str | None = None) -> History:
    """As of the last confirmed block. `since` and `until` are dates as a user gives them."""
    first = parse_period(since)[0] if since else FIRST_MS
    last = parse_period(until)[1] if until else LAST_MS
    if first > last:
        raise InputError(f"the period from {since} to {until} is empty: swap its ends")
    for _ in range(_ATTEMPTS):
        top, balance, next_nonce, warnings = _confirmed_account(party)
        movements, missing, untold = _all_movements(party, top, next_nonce)
        entries = _entries(party, movements)
        if party.market.node.block(top.number) == top:
            break
    else:
        raise ChainError("the chain keeps changing while it is being read: try another node")
    if missing:
        warnings.append(_missing_warning(missing))
    if untold:
        warnings.append(
            f"the node's logs leave out {party.market.coin.exact(untold)} that you paid to the "
            "contracts, so it counts as outside: try again later, or try another node"
        )
    return History(
        coin=party.market.coin,
        balance=balance,
        held=sum(movement.held for movement in movements),
        entries=[entry for entry in entries if first <= 1000 * entry.time <= last],
        earlier=sum(entry.movement.amount for entry in entries if 1000 * entry.time < first),
        later=sum(entry.movement.amount for entry in entries if 1000 * entry.time > last),
        outside=balance - sum(movement.amount for movement in movements),
        missing=missing,
        warnings=warnings,
    )


def _confirmed_account(party: Party) -> tuple[Block, int, int, list[str]]:
    """The last confirmed block, the account's balance and next nonce after it, and any warning."""
    market, node = party.market, party.market.node
    for _ in range(_ATTEMPTS):  # a node with no old state refuses once it has one more block
        market.sync(party.progress)
        top = node.block(market.events.block)
        if top and (nonce := node.nonce_after(party.address, top.number)) is not None:
            with suppress(RefusedError):
                return top, node.balance(party.address, top.number), nonce, []
    if top is None:
        raise ChainError("the node lacks a block that it has shown: try another node")
    warning = (
        "the node keeps no balance as old as the last confirmed block, "
        f"so what moved after {show_time(top.timestamp)} counts as outside for now"
    )
    return top, node.balance(party.address), node.nonce(party.address), [warning]


def _all_movements(
    party: Party, top: Block, next_nonce: int
) -> tuple[list[Movement], list[Missing], int]:
    """The movements, the gaps, and what the account paid in with no event to say what for."""
    market, own = party.market, OwnTransactions(party, top, next_nonce)
    events = market.ledger.events_of(party.address)
    transactions, gaps = own.find(event.block for event in events)
    movements = movements_of(market, party.address)
    if unnamed := {movement.block for movement in movements if movement.transaction is None}:
        market.events.name_transactions(unnamed)
        movements = movements_of(market, party.address)
    movements = [movement for movement in movements if movement.block <= top.number]
    for transaction in transactions:
        movements += _movements_in(transaction, party)
    told = {movement.transaction for movement in movements if movement.what != What.GAS}
    paid = [each for each in transactions if each.succeeded and each.to != party.address]
    untold = sum(each.value for each in paid if each.hash not in told)
    missing = [
        Missing(len(gap.nonces), time_of(market, gap.first), time_of(market, gap.last))
        for gap in gaps
    ]
    return sorted(movements, key=lambda movement: movement.block), missing, untold


def _movements_in(transaction: Transaction, party: Party) -> list[Movement]:
    """Its gas and, where no event of the market tells of it, what it sent."""
    market, payee = party.market, transaction.to
    abi = {market.contract.address: MARKET, market.fees.address: FEES}.get(payee or b"")
    is_send = abi is None and payee != party.address and transaction.value > 0
    if abi is not None:
        function = abi.function_called(transaction.selector) or "call"
        did = re.sub("(?=[A-Z])", " ", function).lower()
    elif payee == party.address and not transaction.value and not transaction.selector:
        did = "cancellation"
    else:
        did = "send" if is_send else "call"
    if not transaction.succeeded:
        did += FAILED
    place = transaction.block, transaction.hash
    gas = Movement(*place, What.GAS, transaction.gas_cost, about=did)
    if is_send and transaction.succeeded:
        return [Movement(*place, What.SEND, transaction.value, payee), gas]
    return [gas]


def _entries(party: Party, movements: list[Movement]) -> list[Entry]:
    market = party.market
    names = {issuer.address: issuer.name for issuer in market.ledger.issuers()}

    def name(movement: Movement) -> str | None:
        if movement.other is None:
            return None
        is_issuer = movement.what in (What.PREPAYMENT, What.PREPAYMENT_BACK, What.FEE)
        return (is_issuer and names.get(movement.other)) or show_address(movement.other)

    return [
        Entry(time_of(market, each.block), each, name(each), purpose)
        for each, purpose in zip(movements, purposes_of(party, movements), strict=True)
    ]


def _missing_warning(missing: list[Missing]) -> str:
    number = count(sum(gap.transactions for gap in missing), "transaction")
    return (
        f"the node could not find {number} that this account sent before "
        f"{show_time(missing[-1].before)}, so their gas and what they sent count as outside: "
        "each try searches further, and an archive node finds all"
    )
