"""What a buyer can do about a purchase that went wrong: prove a lie, or ask the arbiter."""

from pathlib import Path

from geomarket.chain import gas
from geomarket.chain.records import OfferRecord, object_id
from geomarket.chain.types import NOBODY, Stage
from geomarket.chain.units import ether
from geomarket.errors import InputError
from geomarket.notices import give, run
from geomarket.party.plan import Cost, Plan
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.buyer.purchase_plan import latest_offers
from geomarket.roles.protocol.case_file import CaseFile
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


def dispute(buyer: Buyer, id_: str) -> OfferRecord:
    """Proves a lie if there is one. The offer is then either refunded, or open to a claim."""
    party = buyer.party
    with party.locked_and_synced():
        if buyer.defend(offer_for(buyer, id_)):
            party.sync()
        record = offer_for(buyer, id_)
    if not record.refunded and (not record.disputable or record.deadline < party.market.now):
        raise InputError(
            f"the offer is {record.state}, and only a delivery can be disputed, "
            "before its deadline",
            _SEE_STATUS,
        )
    return record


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

    def carry_out() -> OfferRecord:
        with buyer.party.locked_and_synced():
            claim(buyer, offer_for(buyer, id_), reason, case_file)
            return offer_for(buyer, id_)

    if record.stage != Stage.DELIVERED:
        return Plan(Cost(), carry_out)
    return Plan(
        cost=Cost(deposit=market.policy.bond, gas=market.gas_cost(gas.SMALL_CALL)),
        carry_out=carry_out,
        warning=f"The bond of {ether(market.policy.bond)} ether goes to the owner if you lose.",
    )


def claim(buyer: Buyer, record: OfferRecord, reason: str, case_file: Path) -> None:
    _require_claimable(buyer, record)
    CaseFile(record.id, buyer.open(record).secret, reason).write(case_file)
    if record.stage == Stage.DELIVERED:
        market = buyer.party.market
        buyer.party.send(market.contract.claim(record.offer, market.policy.bond))
        buyer.party.sync()


def _require_claimable(buyer: Buyer, record: OfferRecord) -> None:
    if record.offer.arbiter == NOBODY:
        raise InputError("the offer names no arbiter, so nobody can rule on its content")
    if not record.disputable or record.deadline < buyer.party.market.now:
        raise InputError(f"the offer is {record.state} and cannot be claimed now")
