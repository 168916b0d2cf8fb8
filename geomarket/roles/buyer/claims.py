"""What a buyer can do about a purchase that went wrong: dispute, claim or complain."""

from pathlib import Path

from geomarket.chain import gas
from geomarket.chain.records import OfferRecord, object_id
from geomarket.chain.types import NOBODY, Stage
from geomarket.chain.units import ether
from geomarket.errors import InputError
from geomarket.notices import give, run
from geomarket.party.plan import Cost, Plan
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.buyer.defending import defend, provable_lie
from geomarket.roles.buyer.found.owned import latest_offers
from geomarket.roles.protocol.case_file import CaseFile
from geomarket.roles.protocol.settlement import is_overtaken, settle
from geomarket.store.json_files import require_file_place

_SEE_STATUS = run("status", purpose="to see your offers")


def offer_for(buyer: Buyer, id_: str) -> OfferRecord:
    """The buyer's last offer for an object."""
    batch, slot = buyer.party.market.locate(id_)
    id_ = object_id(batch.id, slot)
    record = latest_offers(buyer.party).get(id_)
    if record is None:
        raise InputError(f"you have made no offer for {id_}", _SEE_STATUS)
    return record


def plan_dispute(buyer: Buyer, id_: str) -> Plan[OfferRecord]:
    """Proves a lie if there is one. The offer is then either refunded, or open to a claim.

    A dispute that brings back more than its gas has no cost to agree to.
    """
    party = buyer.party
    party.sync()
    dispute = provable_lie(party, offer_for(buyer, id_))
    cost = Cost.of_gas(party.market, dispute.work) if dispute else Cost()

    def carry_out() -> OfferRecord:
        with party.locked_and_synced():
            if dispute:
                [sent] = party.send_all([dispute.call])
                if not is_overtaken(sent.error):
                    sent.require()
                party.sync()
            defend(party, [offer_for(buyer, id_)])
            record = offer_for(buyer, id_)
        if not record.refunded and (not record.disputable or record.deadline < party.market.now):
            raise InputError(
                f"the offer is {record.state}, and only a delivery can be disputed, "
                "before its deadline",
                _SEE_STATUS,
            )
        return record

    if dispute is None or cost.gas <= dispute.gain:
        return Plan(Cost(), carry_out)
    warning = f"This dispute brings back {ether(dispute.gain)} ether, which is less than its gas."
    return Plan(cost, carry_out, warning)


def plan_complaint(buyer: Buyer, id_: str) -> Plan[OfferRecord]:
    """Only a sale that was paid for can be marked, so one that is still open is accepted first."""
    party, market = buyer.party, buyer.party.market
    party.sync()
    record = offer_for(buyer, id_)
    if market.abilities.limits and not market.abilities.records_complaints:
        raise InputError(*market.abilities.limits)
    if record.complained:
        raise InputError("you have complained of this sale already, and that counts once")
    if provable_lie(party, record):
        raise InputError(
            "the delivery is a provable lie", run("dispute", on=id_, purpose="instead")
        )
    is_open = record.stage == Stage.DELIVERED
    if not is_open and not (record.outcome and record.outcome.paid_owner):
        raise InputError(f"the offer is {record.state}, and only a paid sale can be complained of")

    def carry_out() -> OfferRecord:
        with party.locked_and_synced():
            if is_open and (failure := settle(party, [record.offer])):
                raise failure
            party.send(market.contract.complain(record.offer))
            party.sync()
            return offer_for(buyer, id_)

    warning = "A complaint is public, and brings no money back."
    if is_open:
        warning += " It pays the owner now, and ends your right to a claim."
    work = gas.COMPLAIN + gas.SMALL_CALL if is_open else gas.COMPLAIN
    return Plan(Cost.of_gas(market, work), carry_out, warning)


def nothing_provable(record: OfferRecord) -> InputError:
    cause = "the delivery is as committed and inside the area: nothing is provable"
    if record.offer.arbiter == NOBODY:
        return InputError(cause)
    return InputError(cause, give("claim", purpose="to ask the arbiter"))


def plan_claim(buyer: Buyer, id_: str, reason: str, case_file: Path) -> Plan[OfferRecord]:
    """A claim that already stands costs nothing, and only has its case file written again."""
    market, record = buyer.party.market, offer_for(buyer, id_)
    _require_claimable(buyer, record)
    require_file_place(case_file)

    cost, warning = Cost(), None
    if record.stage == Stage.DELIVERED:
        cost = Cost(deposit=market.policy.bond) + Cost.of_gas(market, gas.SMALL_CALL)
        warning = f"The bond of {ether(market.policy.bond)} ether goes to the owner if you lose."

    def carry_out() -> OfferRecord:
        party = buyer.party
        with party.locked_and_synced():
            now = offer_for(buyer, id_)
            _require_claimable(buyer, now)
            CaseFile(now.id, buyer.open(now).secret, reason).write(case_file)
            if now.stage == Stage.DELIVERED:
                party.send(market.contract.claim(now.offer, cost.deposit), party.gate.approve(cost))
                party.sync()
            return offer_for(buyer, id_)

    return Plan(cost, carry_out, warning)


def _require_claimable(buyer: Buyer, record: OfferRecord) -> None:
    if record.offer.arbiter == NOBODY:
        raise InputError("the offer names no arbiter, so nobody can rule on its content")
    if not record.disputable or record.deadline < buyer.party.market.now:
        raise InputError(f"the offer is {record.state} and cannot be claimed now")
