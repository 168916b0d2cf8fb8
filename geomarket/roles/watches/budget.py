"""A watch's standing approval: it signs nothing that could take a period's spending over budget.

Only a transaction raises the count, and each is signed with the very nonce up to which the count
went. So of two machines that count at once, only one gets to spend.

A voucher leaves nothing on chain, and an issuer could hide it from a restored home. So fees are
first set aside by a transaction, and only the home that sent it may sign them away.
"""

from geomarket.chain import gas
from geomarket.chain.calls import Call
from geomarket.chain.records import IssuerRecord
from geomarket.chain.sending import OvertakenError
from geomarket.chain.units import rounded_down, show_time
from geomarket.errors import HeldBackError
from geomarket.notices import run
from geomarket.party.gate import Approval
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.roles.buyer.baskets import Basket
from geomarket.roles.watches.spending import (
    Mark,
    Spending,
    mark_key,
    most_gas,
    period_at,
    spending_of,
    with_mark,
)
from geomarket.roles.watches.watch import Watch

_RAISE_IT = run("watch add", purpose="again with a higher budget to go on sooner")
_FEES_AT_ONCE = 10
_MOST_SET_ASIDE = 4
"""Fees that may never be needed take at most this fraction of what is left."""


class BudgetError(HeldBackError):
    """A watch has to wait for money until the time `until`."""

    until = 0
    has_run_out = True
    """False if only its fees are being spread over the period."""


class Budget:
    """Lets one watch spend."""

    def __init__(self, party: Party, watch: Watch) -> None:
        self._party = party
        self._market = party.market
        self._watch = watch

    def count(self) -> Spending:
        return spending_of(self._party, self._watch)

    def run_out(self, spending: Spending, what: str) -> BudgetError:
        watch, coin, left = self._watch, self._market.coin, self._watch.budget - spending.total
        error = BudgetError(
            f"the budget of {coin.exact(watch.budget)} a {watch.per} has run out: "
            f"{coin.exact(rounded_down(max(0, left)))} is left, too little for {what} and for gas. "
            f"It is renewed at {show_time(spending.period.stop)}",
            _RAISE_IT,
        )
        error.until = spending.period.stop
        return error

    def fee_approval(self, issuer: IssuerRecord, fee: int, *, is_paced: bool = True) -> Approval:
        """An approval for at least this fee, and for no transaction. The channel covers it."""
        party, market, name = self._party, self._market, self._watch.name
        period = period_at(market.now, self._watch.per)
        query = "SELECT approval FROM watch_fees WHERE watch = ? AND issuer = ? AND period = ?"
        approval = party.gate.approval(party.state.value(query, name, issuer.address, str(period)))
        channel = market.fees.channel(party.address, issuer.address)
        signed = party.gate.signed(issuer.address, channel.round)
        free = max(0, channel.funded - max(signed, channel.cashed))
        left = min(party.gate.fee_left(approval), free)
        if left >= fee and not channel.notice_ends:
            return approval
        with party.locked_to_spend():
            spending, price = self.count(), market.prices.gas_price()
            added = self._to_set_aside(spending, issuer, max(0, fee - left), fee, price, is_paced)
            call = market.fees.fund(issuer.address, max(0, left + added - free))
            funding = party.gate.approve(Cost(price=call.value, gas_price=price))
            party.send(self._marked(call, Mark(market.now, price, added), spending), funding)
            party.has_funded.add(issuer.address)
            approval = party.gate.approve(Cost(fee=left + added), issuer.address)
            row = name, issuer.address, str(period), approval.id
            party.state.write("INSERT OR REPLACE INTO watch_fees VALUES (?, ?, ?, ?)", *row)
            party.sync()
        return approval

    def offer_approval(self, cost: Cost, basket: Basket) -> Approval:
        """An approval for one offer, which is checked against the budget when it is signed."""
        market, watch, price = self._market, self._watch, cost.gas_price or 0
        ids = [each.id for each in basket.objects]

        def admit(call: Call) -> Call:
            spending = self.count()
            if any(id_ in spending.offered for id_ in ids):
                raise OvertakenError("another machine has just offered for the same object")
            assert call.work is not None
            work = with_mark(call.work) + gas.settlement(1, basket.lots, basket.seats)
            if spending.total + call.value + most_gas(market, work, price) > watch.budget:
                raise self.run_out(spending, "the next object")
            if spending.is_over(watch.limits.per_owner, basket):
                raise OvertakenError("another machine has just offered to the same owner")
            return self._marked(call, Mark(market.now, price), spending)

        return self._party.gate.approve(cost)._replace(admit=admit)

    def _to_set_aside(
        self,
        spending: Spending,
        issuer: IssuerRecord,
        needed: int,
        fee: int,
        price: int,
        is_paced: bool,
    ) -> int:
        market, watch = self._market, self._watch
        room = watch.budget - spending.total - most_gas(market, with_mark(gas.FUND), price)
        if needed > room:
            raise self.run_out(spending, f"the fee of {market.coin.exact(fee)} to {issuer.name}")
        # Anyone can list, so each issuer has a share: half at once, and the rest as time passes.
        share = watch.budget // (2 if watch.out else 1) // len({*spending.fees, issuer.address})
        period, used = spending.period, spending.fees[issuer.address]
        allowed = share * (len(period) + market.now - period.start) // (2 * len(period))
        if is_paced and used and used + needed > allowed:
            due = period.start + len(period) * (2 * (used + needed) - share) // max(1, share) + 1
            error = BudgetError(
                f"{issuer.name} has had its share of the budget for now, so it is searched again "
                f"at {show_time(min(due, period.stop))}",
                _RAISE_IT,
            )
            error.until, error.has_run_out = min(due, period.stop), False
            raise error
        return max(needed, min(_FEES_AT_ONCE * fee, room // _MOST_SET_ASIDE, allowed - used))

    def _marked(self, call: Call, mark: Mark, spending: Spending) -> Call:
        def require_counted(_hash: bytes, nonce: int) -> None:
            if nonce != spending.next_nonce or not spending.is_confirmed:
                raise OvertakenError("another transaction of this account came first")

        key = mark_key(self._party, self._watch.name)
        return mark.put_on(call, key, spending.next_nonce)._replace(on_signed=require_counted)
