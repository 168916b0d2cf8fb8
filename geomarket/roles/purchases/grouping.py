"""Groups a buyer's offers into purchases."""

from typing import NamedTuple

from geomarket.chain.records import OfferRecord
from geomarket.party.party import Party
from geomarket.roles.purchases.things import Thing, offered_in, things_in, title_of

_TOGETHER_S = 120
"""The longest pause between two offers that are taken for one purchase, where none is recorded."""


class PurchaseRecord(NamedTuple):
    """What one `buy`, one confirmation or one round of a watch made offers for."""

    offers: list[OfferRecord]
    things: list[Thing]
    time: int
    """That of its first offer, in seconds since 1970."""

    @property
    def title(self) -> str:
        return title_of(self.things)

    @property
    def payment(self) -> int:
        return sum(record.offer.payment for record in self.offers)

    @property
    def refunded(self) -> int:
        return sum(record.offer.payment for record in self.offers if record.refunded)


def purchases_of(party: Party) -> list[PurchaseRecord]:
    """All of them, oldest first, as the chain was last read."""
    records = party.market.ledger.offers_by(party.address)
    objects, window = offered_in(party, records), party.market.policy.delivery_window
    return [
        PurchaseRecord(
            offers,
            things_in({each.id: each for r in offers for each in objects[r.id]}.values()),
            offers[0].offer_deadline - window,
        )
        for offers in _grouped(records, dict(party.state.rows("SELECT * FROM purchases")))
    ]


def _grouped(records: list[OfferRecord], recorded: dict[bytes, bytes]) -> list[list[OfferRecord]]:
    """A home that was restored or upgraded has no record of its earlier offers."""
    groups: dict[bytes, list[OfferRecord]] = {}
    run: list[OfferRecord] = []
    held: set[tuple[bytes, int]] = set()
    for record in records:
        if record.id in recorded:
            groups.setdefault(recorded[record.id], []).append(record)
            continue
        if not (run and _follows(run[-1], record) and held.isdisjoint(record.offer.objects)):
            run, held = groups.setdefault(record.id, []), set()
        run.append(record)
        held.update(record.offer.objects)
    return list(groups.values())


def _follows(last: OfferRecord, record: OfferRecord) -> bool:
    is_soon = record.offer_deadline - last.offer_deadline <= _TOGETHER_S
    return is_soon and record.offer.arbiter == last.offer.arbiter
