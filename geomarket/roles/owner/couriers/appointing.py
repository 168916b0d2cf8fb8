"""Appoints, changes or dismisses an owner's couriers, for what is on sale and all that follows."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from geomarket.chain import gas
from geomarket.chain.records import CourierRecord, IssuerRecord, MandateRecord
from geomarket.chain.types import Seat
from geomarket.crypto.shares import MAX_SEATS
from geomarket.errors import GeomarketError, InputError
from geomarket.market.abilities import IssuerAbility
from geomarket.market.market import Market
from geomarket.notices import Notice, change, count, named, run
from geomarket.party.issuer_links import Refusal, RefusalError
from geomarket.party.party import Party
from geomarket.party.plan import Cost
from geomarket.roles.owner.couriers.cover import Cover, cover_of, issuer_warnings
from geomarket.roles.owner.couriers.dealing import deal, mandate_pair
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.listing.upload import publish, unconfirmed
from geomarket.roles.owner.recovery import recover
from geomarket.roles.protocol.couriers import require_couriers
from geomarket.roles.protocol.issuer_client import IssuerClient

_SPARE_BLOCKS = 30
_DECLINED = "couriers declined"


@dataclass
class Appointment:
    """A change of couriers, with all that the owner should know before she agrees."""

    couriers: list[CourierRecord]
    """Each with the fee that it will be paid. None at all is a dismissal."""
    threshold: int
    is_new: bool = True
    """Whether it changes anything on chain. If not, it only hands over what issuers lack."""
    cost: Cost = field(default_factory=Cost)
    explanation: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    @property
    def seats(self) -> tuple[Seat, ...]:
        return tuple(Seat(courier.address, courier.fee) for courier in self.couriers)


class Appointed(NamedTuple):
    """What came of an appointment."""

    cover: Cover
    problems: list[Notice]
    """Why some issuers have not taken the shares."""


def plan_appointment(
    party: Party, names: Sequence[str], threshold: int | None = None
) -> Appointment:
    """With no names, it plans a dismissal. The threshold is by default a half, and at least two."""
    market = party.market
    require_couriers(market)
    party.sync()
    couriers = _named(party, names)
    if threshold is None:
        threshold = max((len(couriers) + 1) // 2, min(len(couriers), 2))
    if not min(1, len(couriers)) <= threshold <= len(couriers):
        most = f"from 1 to {len(couriers)}" if len(couriers) > 1 else len(couriers)
        raise InputError(f"the threshold must be {most}", change("threshold"))
    plan, present = Appointment(couriers, threshold), market.ledger.mandate_of(party.address)
    if present:  # a rerun keeps the old fees, where the couriers have raised theirs since
        paid = dict(present.seats)
        as_before = [c._replace(fee=min(c.fee, paid.get(c.address, c.fee))) for c in couriers]
        if _stands(present, Appointment(as_before, threshold)):
            plan.couriers = as_before
    plan.is_new = not _stands(present, plan)
    if plan.is_new:
        plan.cost = Cost.of_gas(market, gas.appointment(len(couriers)))
    plan.explanation = _explanation(market, plan) if couriers else []
    if present and plan.is_new:
        plan.explanation.append(
            "Your present couriers still deliver the offers that are open, and nothing can make "
            "them forget what they were given."
        )
    plan.warnings = _warnings(party, plan)
    return plan


def appoint(party: Party, plan: Appointment) -> Appointed:
    """Carries the plan out. If it is cut short, running it again finishes it."""
    market = party.market
    with party.locked_to_spend(), plan.cost.binding():
        if not _stands(market.ledger.mandate_of(party.address), plan):
            party.require_funds(plan.cost)
            salt = secrets.token_bytes(32)
            key = mandate_pair(party, salt)[1]
            party.send(market.contract.appoint(plan.seats, plan.threshold, key, salt))
            party.sync()
    problems: list[Notice] = []
    if plan.couriers:
        recover(party, now=True)
        addresses = {batch.issuer for batch in Inventory(party).batches() if batch.on_sale}
        for issuer in [each for each in market.ledger.issuers() if each.address in addresses]:
            try:
                _hand_over(party, issuer)
            except GeomarketError as error:
                problems.append(
                    error.notice.about(f"couriers cannot yet deliver what {issuer.name} lists")
                )
    return Appointed(cover_of(party), problems)


def suggested_couriers(party: Party) -> list[str]:
    """The market's couriers, for an owner who has neither appointed any nor turned these down."""
    market = party.market
    if not (market.file.couriers and market.abilities.has_couriers):
        return []
    if market.ledger.last_mandate(party.address) or party.settings.read().get(_DECLINED):
        return []
    others = {c.name for c in market.ledger.couriers().values() if c.address != party.address}
    return list(market.file.couriers) if others.issuperset(market.file.couriers) else []


def decline_suggestion(party: Party) -> None:
    with party.settings.changed() as settings:
        settings[_DECLINED] = True


def _named(party: Party, names: Sequence[str]) -> list[CourierRecord]:
    registered, couriers = party.market.ledger.couriers().values(), []
    for name in names:
        found = [c for c in registered if name.lower() in (c.name, f"0x{c.address.hex()}")]
        if not found:
            cause = f"there is no courier named {name[:50]!r}"
            raise InputError(cause, run("appoint", purpose="alone to see who is on offer"))
        if found[0].address == party.address:
            raise InputError("this home cannot be its own courier: register one in another home")
        if found[0] in couriers:
            raise InputError(f"{found[0].name} is named twice, and can hold only one share")
        couriers.append(found[0])
    if len(couriers) > MAX_SEATS:
        raise InputError(f"name at most {MAX_SEATS} couriers")
    return couriers


def _stands(mandate: MandateRecord | None, plan: Appointment) -> bool:
    if mandate is None:
        return not plan.couriers
    return (mandate.seats, mandate.threshold) == (plan.seats, plan.threshold)


def _explanation(market: Market, plan: Appointment) -> list[str]:
    names, threshold = named(each.name for each in plan.couriers), plan.threshold
    fees, exact = [each.fee for each in plan.couriers], market.coin.exact
    if threshold > 1:
        who = f"Any {threshold} of {names}"
        reading = f"Any {threshold} together can read all of it, with exact places and times. "
        reading += "Fewer learn only the square and period of each object, and buyers' areas."
    else:
        who = f"Any one of {names}" if len(fees) > 1 else names
        reading = f"{'Each' if len(fees) > 1 else 'It'} can read all of it alone, "
        reading += "with exact places and times."
    cost = f"Each sale costs you {exact(sum(fees[:threshold]))}, out of its price"
    if sum(fees) > sum(fees[:threshold]):
        cost += f", and up to {exact(sum(fees))} if all post a share"
    lines = [f"{who} will deliver what you sell, now and later, while you are offline.", reading]
    lines.append(
        f"{cost}. No courier can spend your money, but a false delivery costs you a deposit."
    )
    if sum(fees):
        lines.append(f"An offer of less than {exact(sum(fees))} still needs you online.")
    return lines


def _warnings(party: Party, plan: Appointment) -> list[Notice]:
    addresses, threshold = [each.address for each in plan.couriers], plan.threshold
    warnings = issuer_warnings(addresses, party.market.ledger.issuers())
    if len(addresses) < 2 * threshold - 1:
        cause = f"with {threshold} of {len(addresses)}, "
        cause += (
            f"{count(len(addresses) - threshold + 1, 'bad courier')} can stop a sale, or let a "
        )
        cause += f"buyer have it unpaid: {2 * threshold - 1} couriers would be safer"
        warnings.append(Notice(cause))
    return warnings


def _hand_over(party: Party, issuer: IssuerRecord) -> None:
    client, inventory = IssuerClient(party, issuer), Inventory(party)
    if issuer.retired or not client.can(IssuerAbility.PARCELS):
        cause = "it has retired" if issuer.retired else "it runs a version that keeps no shares"
        raise InputError(cause, run("reprice issuer", purpose="to move to another issuer"))
    batches = [b for b in inventory.batches() if b.on_sale and b.issuer == issuer.address]
    batches = [batch for batch in batches if inventory.is_recorded(batch.id)]

    def is_taken() -> bool:
        try:
            deal(party, client, batches)
        except RefusalError as refusal:
            if refusal.code != Refusal.BATCH_UNCONFIRMED:  # its node is a block behind
                raise
            return False
        return True

    party.market.wait_for(is_taken, _SPARE_BLOCKS, f"waiting for {issuer.name}", party.progress)
    publish(party, issuer, [each for each in unconfirmed(party) if each.issuer == issuer.address])
