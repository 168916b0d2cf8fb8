"""What a buyer does by hand about a bad purchase: a dispute, a claim or a complaint."""

from pathlib import Path

from geomarket.chain import gas
from geomarket.chain.records import OfferRecord, object_id
from geomarket.chain.types import NOBODY, Stage
from geomarket.chain.units import show_time
from geomarket.errors import (
    ChainError,
    InputError,
)
from geomarket.notices import Notice, give, run
from geomarket.party.party import Party
from geomarket.party.plan import Cost, Plan
from geomarket.roles.buyer.disputes import defend, provable_lie
from geomarket.roles.buyer.opened_offer import latest_offers, open_own
from geomarket.roles.buyer.standing import LOST, Standings
from geomarket.roles.protocol.case_file import CaseFile
from geomarket.roles.protocol.settlement import settle
from geomarket.roles.protocol.standing import Standing
from geomarket.roles.protocol.standing_table import Move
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
    _require_answered(Standings(party).of(offer_for(party, id_)))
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
            standing = Standings(party).of(record)
            if standing.name in LOST:
                raise InputError(*standing.notice)
            raise _refusal(standing, "only a delivery can be disputed, before its deadline")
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
    _require_complainable(Standings(party).of(record), id_)
    is_open = record.stage == Stage.DELIVERED

    def carry_out() -> OfferRecord:
        with party.locked_and_synced():
            if is_open and (failure := settle(party, [record])):
                raise failure
            party.send(market.contract.complain(record.offer))
            party.sync()
            return offer_for(party, id_)

    warning = "A complaint is public, and brings no money back."
    if is_open and record.deadline >= market.now:
        has_arbiter = record.offer.arbiter != NOBODY
        warning += f" It pays the owner now{', and ends your right to a claim' * has_arbiter}."
    work = gas.COMPLAIN
    if is_open:
        work += gas.settlement(1, len(record.offer.lots), record.seats)
    return Plan(Cost.of_gas(market, work), carry_out, warning)


def _require_complainable(standing: Standing, id_: str) -> None:
    abilities = standing.market.abilities
    if abilities.limits and not abilities.records_complaints:
        raise InputError(*abilities.limits)
    if standing.record.complained:
        raise InputError("you have complained of this sale already, and that counts once")
    _require_answered(standing)
    if Move.DISPUTE in standing.moves:
        remedy = run("dispute", on=id_, purpose="instead")
        raise InputError("the delivery is a provable lie", remedy)
    if Move.COMPLAIN not in standing.moves:
        raise _refusal(standing, "only a paid sale can be complained of")


def _require_answered(standing: Standing) -> None:
    if standing.name == "false shares":
        record = standing.record
        when = f"between {show_time(record.offer_deadline)} and {show_time(record.deadline)}"
        remedy = run("buy", purpose=f"{when} to get the objects or a refund")
        raise InputError(standing.cause, remedy)


def _refusal(standing: Standing, rule: str) -> InputError:
    return InputError(
        f"{rule}, and the offer is {standing.record.state}: {standing.cause}", _SEE_STATUS
    )


def nothing_provable(record: OfferRecord) -> InputError:
    cause = "the delivery is as committed and inside the area: nothing is provable"
    if record.offer.arbiter == NOBODY:
        return InputError(cause)
    return InputError(cause, give("claim", purpose="to ask the arbiter"))


def plan_claim(party: Party, id_: str, reason: str | None, case_file: Path) -> Plan[OfferRecord]:
    """Plans a claim before the arbiter. If one stands already, it only rewrites the case file.

    With no `reason`, the case file keeps the one that it has.
    """
    if reason is not None and not reason.strip():
        raise InputError("the reason is blank: tell the arbiter what is wrong with the content")
    party.sync()
    market, record = party.market, offer_for(party, id_)
    _require_claimable(party, record)
    require_file_place(case_file)
    stated = reason or CaseFile.reason_in(case_file)

    cost, warning = Cost(), None
    if record.stage == Stage.DELIVERED:
        cost = Cost(deposit=market.policy.bond) + Cost.of_gas(market, gas.SMALL_CALL)
        warning = f"The bond of {market.coin.exact(cost.deposit)} goes to the owner if you lose."
    if not stated:
        warning = f"{warning or ''} You give the arbiter no reason.".lstrip()

    def carry_out() -> OfferRecord:
        with party.locked_and_synced():
            now = offer_for(party, id_)
            _require_claimable(party, now)
            CaseFile(now.id, open_own(party, now).secret, stated).write(case_file)
            if now.stage == Stage.DELIVERED:
                party.send(market.contract.claim(now.offer, cost.deposit), party.gate.approve(cost))
                party.sync()
            return offer_for(party, id_)

    return Plan(cost, carry_out, warning)


def _require_claimable(party: Party, record: OfferRecord) -> None:
    if record.offer.arbiter == NOBODY:
        raise InputError("the offer names no arbiter, so nobody can rule on its content")
    if not record.disputable or record.deadline < party.market.now:
        rule = "only a delivery can be claimed, before its deadline"
        raise _refusal(Standings(party).of(record), rule)
    if record.awaits_owner and record.offer_deadline >= party.market.now:
        raise InputError(
            "what couriers deliver can be claimed only once their time is over: come back "
            f"between {show_time(record.offer_deadline)} and {show_time(record.deadline)}"
        )
