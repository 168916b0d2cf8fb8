"""What a buyer does by hand about a bad purchase: a dispute, a claim or a complaint."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from geomarket.chain import gas
from geomarket.chain.records import OfferRecord, object_id
from geomarket.chain.types import NOBODY, Stage
from geomarket.chain.units import show_time
from geomarket.errors import (
    ChainError,
    FormatError,
    InputError,
    StoreError,
    VerificationError,
)
from geomarket.notices import Notice, give, run
from geomarket.party.party import Party
from geomarket.party.plan import Cost, Plan
from geomarket.roles.buyer.disputes import defend, provable_lie
from geomarket.roles.buyer.opened_offer import is_awaited, latest_offers, open_own
from geomarket.roles.protocol.case_file import CaseFile
from geomarket.roles.protocol.settlement import settle
from geomarket.store.json_files import require_file_place

_SEE_STATUS = run("status", purpose="to see your offers")


def offer_for(party: Party, id_: str) -> OfferRecord:
    """The buyer's last offer for an object."""
    batch, slot = party.market.locate(id_)
    id_ = object_id(batch.id, slot)
    record = latest_offers(party).get(id_)
    if record is None:
        raise InputError(f"you have made no offer for {id_}", _SEE_STATUS)
    return record


def plan_dispute(party: Party, id_: str) -> Plan[OfferRecord]:
    """Proves a lie if there is one. The offer is then either refunded, or open to a claim.

    A dispute that brings back more than its gas has no cost to agree to.
    """
    party.sync()
    _require_answered(party, offer_for(party, id_))
    dispute = provable_lie(party, offer_for(party, id_))
    cost = Cost.of_gas(party.market, dispute.work) if dispute else Cost()

    def carry_out() -> OfferRecord:
        with party.locked_and_synced():
            undisputed: dict[bytes, Notice] = {}
            activities = defend(
                party, [offer_for(party, id_)], undisputed, at_any_cost=bool(dispute)
            )
            for notice in [*undisputed.values(), *(a.notice for a in activities if a.failed)]:
                raise ChainError(notice.cause)
            record = offer_for(party, id_)
        if not record.refunded and (not record.disputable or record.deadline < party.market.now):
            rule = "only a delivery can be disputed, before its deadline"
            raise InputError(f"the offer is {record.state}, and {rule}", _SEE_STATUS)
        return record

    if dispute is None or cost.gas <= dispute.gain:
        return Plan(Cost(), carry_out)
    gain = party.market.coin.exact(dispute.gain)
    warning = f"This dispute brings back {gain}, which is less than its gas."
    return Plan(cost, carry_out, warning)


def plan_complaint(party: Party, id_: str) -> Plan[OfferRecord]:
    """Plans to mark a sale as bad. Only a paid sale can be, so an open one is accepted first."""
    market = party.market
    party.sync()
    record = offer_for(party, id_)
    _require_complainable(party, record)
    if provable_lie(party, record):
        remedy = run("dispute", on=id_, purpose="instead")
        raise InputError("the delivery is a provable lie", remedy)
    is_open = record.stage == Stage.DELIVERED

    def carry_out() -> OfferRecord:
        with party.locked_and_synced():
            if is_open and (failure := settle(party, [record])):
                raise failure
            party.send(market.contract.complain(record.offer))
            party.sync()
            return offer_for(party, id_)

    warning = "A complaint is public, and brings no money back."
    if is_open:
        warning += " It pays the owner now, and ends your right to a claim."
    work = gas.COMPLAIN
    if is_open:
        work += gas.settlement(1, len(record.offer.lots), record.seats)
    return Plan(Cost.of_gas(market, work), carry_out, warning)


def _require_complainable(party: Party, record: OfferRecord) -> None:
    abilities = party.market.abilities
    if abilities.limits and not abilities.records_complaints:
        raise InputError(*abilities.limits)
    if record.complained:
        raise InputError("you have complained of this sale already, and that counts once")
    _require_answered(party, record)
    if record.stage != Stage.DELIVERED and not (record.outcome and record.outcome.paid_owner):
        raise InputError(f"the offer is {record.state}, and only a paid sale can be complained of")


def _require_answered(party: Party, record: OfferRecord) -> None:
    if record.stage == Stage.DELIVERED and is_awaited(party, record):
        when = f"between {show_time(record.offer_deadline)} and {show_time(record.deadline)}"
        raise InputError(
            "the couriers' shares are false so far, and others may still mend that",
            run("buy", purpose=f"{when} to get the objects or a refund"),
        )


def nothing_provable(record: OfferRecord) -> InputError:
    cause = "the delivery is as committed and inside the area: nothing is provable"
    if record.offer.arbiter == NOBODY:
        return InputError(cause)
    return InputError(cause, give("claim", purpose="to ask the arbiter"))


def plan_claim(party: Party, id_: str, reason: str, case_file: Path) -> Plan[OfferRecord]:
    """Plans a claim before the arbiter. If one stands already, it only rewrites the case file."""
    market, record = party.market, offer_for(party, id_)
    _require_claimable(party, record)
    require_file_place(case_file)

    cost, warning = Cost(), None
    if record.stage == Stage.DELIVERED:
        cost = Cost(deposit=market.policy.bond) + Cost.of_gas(market, gas.SMALL_CALL)
        warning = f"The bond of {market.coin.exact(cost.deposit)} goes to the owner if you lose."

    def carry_out() -> OfferRecord:
        with party.locked_and_synced():
            now = offer_for(party, id_)
            _require_claimable(party, now)
            CaseFile(now.id, open_own(party, now).secret, reason).write(case_file)
            if now.stage == Stage.DELIVERED:
                party.send(market.contract.claim(now.offer, cost.deposit), party.gate.approve(cost))
                party.sync()
            return offer_for(party, id_)

    return Plan(cost, carry_out, warning)


def _require_claimable(party: Party, record: OfferRecord) -> None:
    if record.offer.arbiter == NOBODY:
        raise InputError("the offer names no arbiter, so nobody can rule on its content")
    if not record.disputable or record.deadline < party.market.now:
        raise InputError(f"the offer is {record.state} and cannot be claimed now")
    if _couriers_have_time(party, record):
        raise InputError(
            "what couriers deliver can be claimed only once their time is over: come back "
            f"between {show_time(record.offer_deadline)} and {show_time(record.deadline)}"
        )


def _couriers_have_time(party: Party, record: OfferRecord) -> bool:
    is_over = record.offer_deadline < party.market.now
    return record.disputable and record.awaits_owner and not is_over


class Redress(NamedTuple):
    """Which plans would be made for an offer now, and not refused."""

    dispute: bool
    claim: bool
    complain: bool
    is_early: bool
    """Whether a dispute or a claim must wait for the end of the couriers' time."""


def redress_for(party: Party, record: OfferRecord) -> Redress:
    def passes(check: Callable[[Party, OfferRecord], None]) -> bool:
        with suppress(InputError):
            check(party, record)
            return True
        return False

    is_lie = False
    with suppress(FormatError, StoreError, VerificationError):  # then nothing can be proven
        is_lie = provable_lie(party, record) is not None
    may_complain = not is_lie and passes(_require_complainable)
    return Redress(
        is_lie, passes(_require_claimable), may_complain, _couriers_have_time(party, record)
    )
