"""How an owner's couriers have done, and who else is on offer, as plain data."""

from collections import Counter, defaultdict
from contextlib import suppress
from typing import Any

from geomarket.chain.records import OfferRecord
from geomarket.chain.types import DAY, Stage
from geomarket.chain.units import ether, show_address
from geomarket.errors import StoreError
from geomarket.notices import Notice, count, run
from geomarket.party.party import Party
from geomarket.roles.owner.offered import check_shares, was_left_to_couriers
from geomarket.roles.protocol.couriers import require_couriers

Json = dict[str, Any]

_WARNED_FOR_S = 30 * DAY


def couriers_json(party: Party) -> Json:
    """An owner's couriers, and all that are on offer."""
    require_couriers(party.market)
    party.market.sync(party.progress)
    report = CourierReport(party)
    return {"mandate": report.mandate_json(), "on_offer": report.on_offer_json()}


class CourierReport:
    """Judges every offer that was made to an owner's couriers."""

    def __init__(self, party: Party) -> None:
        self.exposed: set[bytes] = set()
        """Offers that went unpaid with a right share posted. Their buyer may have the keys."""
        self._served: set[bytes] = set()
        self._lately_exposed = 0
        self._held_by_junk: set[bytes] = set()
        self._party = party
        self._couriers = party.market.ledger.couriers()
        self._records: dict[bytes, Counter[str]] = defaultdict(Counter)
        for record in party.market.ledger.offers_to(party.address):
            with suppress(StoreError):  # a restored home may not know its objects
                self._count(record)

    @property
    def warnings(self) -> list[Notice]:
        mandate, warnings = self._party.market.ledger.mandate_of(self._party.address), []
        if self._lately_exposed:
            cause = f"{count(self._lately_exposed, 'offer')} went unpaid after couriers had posted "
            warnings.append(Notice(f"{cause}shares, so the buyer may have those files for nothing"))
        market = self._party.market
        held = [market.batch(id_) for id_ in self._held_by_junk]
        if overdue := sum(batch.bonded and batch.locked_until < market.now for batch in held):
            cause = f"junk offers hold {count(overdue, 'deposit')}, each for one delivery window"
            remedy = run("withdraw", purpose="or dismiss your couriers if that goes on")
            warnings.append(Notice(cause, remedy))
        for courier, _ in mandate.seats if mandate else ():
            if false := self._records[courier]["false"]:
                cause = f"{self._name(courier)} has posted {count(false, 'false share')}"
                warnings.append(Notice(cause, run("appoint", purpose="to replace it")))
        return warnings

    def mandate_json(self) -> Json | None:
        """The present couriers, each with its record in this owner's offers."""
        mandate = self._party.market.ledger.mandate_of(self._party.address)
        if mandate is None:
            return None
        seats = [self._courier_json(courier, fee) for courier, fee in mandate.seats]
        return {"threshold": mandate.threshold, "fees": ether(mandate.fees), "couriers": seats}

    def on_offer_json(self) -> list[Json]:
        """All registered couriers, with their shares for anyone. The market's own come first."""
        market, listed = self._party.market, []
        for courier in self._couriers.values():
            posted = market.ledger.offers_posted_to(courier.address)
            listed.append(
                {
                    **self._courier_json(courier.address, courier.fee),
                    "suggested": courier.name in market.file.couriers,
                    "all_shares": len(posted),
                    "last_share": market.time_of(posted[-1].block) if posted else None,
                }
            )
        return sorted(listed, key=lambda each: (not each["suggested"], -each["all_shares"]))

    def offer_json(self, record: OfferRecord) -> Json:
        """Who answered an offer, and what that leaves the owner."""
        by_couriers = "couriers" if record.id in self._served else None
        couriers = [self._name(courier) for courier, _ in record.posted]
        return {
            "delivered_by": "owner" if record.delivery else by_couriers,
            "couriers": couriers,
            "proceeds": ether(0 if record.refunded else record.proceeds),
            "exposed": record.id in self.exposed,
        }

    def _courier_json(self, address: bytes, fee: int) -> Json:
        record = {what: self._records[address][what] for what in ("right", "false", "missed")}
        name = self._name(address)
        return {"name": name, "address": show_address(address), "fee": ether(fee), **record}

    def _name(self, address: bytes) -> str:
        return self._couriers[address].name if address in self._couriers else show_address(address)

    def _count(self, record: OfferRecord) -> None:
        if record.mandate is None:
            return
        is_sound, right = check_shares(self._party, record)
        threshold, posted = record.mandate.threshold, {seat for seat, _ in record.shares}
        is_over = record.stage == Stage.CLOSED or record.offer_deadline < self._party.market.now
        if not is_sound and not is_over:
            self._held_by_junk |= {lot.batch for lot in record.offer.lots}
        is_served = is_sound and right.bit_count() >= threshold
        if right.bit_count() >= threshold:
            self._served.add(record.id)
        had_time = is_over or record.delivery is not None
        was_needed = is_sound and had_time and was_left_to_couriers(self._party, record)
        for seat, (courier, _) in enumerate(record.mandate.seats):
            if seat in posted:  # a share for an unsound offer is as bad as junk
                self._records[courier]["right" if is_sound and right >> seat & 1 else "false"] += 1
            elif was_needed and (seat < threshold or not is_served):
                self._records[courier]["missed"] += 1
        is_unpaid = record.refunded or (is_over and not record.is_delivered)
        if right and is_unpaid and not is_served and not record.delivery:
            self.exposed.add(record.id)
            self._lately_exposed += record.offer_deadline + _WARNED_FOR_S > self._party.market.now
