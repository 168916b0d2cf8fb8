"""Which of an owner's objects her couriers can deliver, and so whether she may go offline."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

from geomarket.chain.records import (
    BatchRecord,
    IssuerRecord,
    MandateRecord,
    object_id,
    parse_object_id,
)
from geomarket.chain.types import positions_in
from geomarket.chain.units import show_duration
from geomarket.errors import StoreError
from geomarket.notices import Notice, count, run
from geomarket.party.party import Party
from geomarket.roles.owner.couriers.dealing import dealt_slots
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.listing.findability import UploadStatus, findability, upload_statuses
from geomarket.roles.owner.offered import check_shares, was_left_to_couriers
from geomarket.roles.owner.offers import unanswered
from geomarket.roles.protocol.couriers import turn_of

_RECENT_BLOCKS = 20


class Gap(Enum):
    """Why the sale of an object needs its owner."""

    NO_COURIERS = auto()
    NOT_HANDED_OVER = auto()
    TOO_CHEAP = auto()


class Cover(NamedTuple):
    """How many of some objects sell while their owner is offline, and what the others lack."""

    covered: int
    gaps: list[Notice]
    has_couriers: bool
    is_of_all: bool = True
    """Whether it is about all that she has on sale, or only about one sale."""

    @property
    def is_whole(self) -> bool:
        return self.has_couriers and not self.gaps

    @property
    def notices(self) -> list[Notice]:
        """What to tell the owner, good news included."""
        if not self.covered:
            return self.gaps
        if self.gaps:
            cause = f"the issuer has what your couriers need for {count(self.covered, 'object')}"
            return [Notice(cause), *self.gaps]
        scope = "" if self.is_of_all else ", as far as these objects go"
        return [Notice(f"you may go offline{scope}: your couriers deliver for you")]


class Gaps:
    """Tells object by object what keeps couriers from delivering, by what was last checked."""

    def __init__(self, party: Party, batches: Sequence[bytes] | None = None) -> None:
        """It can be asked about the batches with these ids, or with None about all."""
        self.mandate = party.market.ledger.mandate_of(party.address)
        self._party = party
        self._uploads = upload_statuses(party, batches) if self.mandate else {}

    def of(self, batch: BatchRecord, slots: Iterable[int]) -> dict[int, Gap | None]:
        if self.mandate is None:
            return dict.fromkeys(slots, Gap.NO_COURIERS)
        upload = self._uploads.get(batch.id, UploadStatus())
        dealt = dealt_slots(self._party, self.mandate, batch.id)
        listed = self._party.manifest(batch).objects if dealt else ()
        gaps: dict[int, Gap | None] = {}
        issuer = self._party.market.ledger.issuer(batch.issuer)
        for slot in slots:
            found = issuer and not issuer.retired and findability(self._party, issuer, upload, slot)
            if not (dealt >> slot & 1 and found and found.is_findable and not found.is_only_here):
                gaps[slot] = Gap.NOT_HANDED_OVER
            else:
                gaps[slot] = Gap.TOO_CHEAP if listed[slot].price < self.mandate.fees else None
        return gaps


def cover_of(party: Party, ids: Iterable[str] | None = None) -> Cover:
    """The cover of these objects, or of all that are on sale."""
    market, slots = party.market, defaultdict(list)
    if ids is None:
        places = [(b, positions_in(b.on_sale)) for b in Inventory(party).batches() if b.on_sale]
    else:
        for prefix, slot in map(parse_object_id, ids):
            slots[prefix].append(slot)
        places = [(market.batch(prefix), some) for prefix, some in slots.items()]
    gaps = Gaps(party, [batch.id for batch, _ in places])
    counts = Counter(gap for batch, some in places for gap in gaps.of(batch, some).values())
    notices = [_notice(party, gaps.mandate, gap, counts[gap]) for gap in Gap if counts[gap]]
    if gaps.mandate:
        notices += _offers_for_her(party) + _last_failure(party, gaps.mandate)
    return Cover(counts[None], notices, gaps.mandate is not None, ids is None)


def _offers_for_her(party: Party) -> list[Notice]:
    """Offers that were made to her directly, or that her couriers have had their time for."""
    market = party.market
    hers = [r for r in unanswered(party) if not r.mandate or turn_of(market, r, 2) <= market.now]
    if not hers:
        return []
    cause = f"no courier is delivering {count(len(hers), 'open offer')}"
    return [Notice(cause, run("serve once", purpose="before you go offline"))]


def _last_failure(party: Party, mandate: MandateRecord) -> list[Notice]:
    """Says so if the last sound offer that was left to these couriers was not delivered by them."""
    for record in reversed(party.market.ledger.last_offers_to(party.address, _RECENT_BLOCKS)):
        is_over = record.outcome is not None or record.offer_deadline < party.market.now
        is_over |= record.delivery is not None
        if record.mandate != mandate or not is_over or not was_left_to_couriers(party, record):
            continue
        with suppress(StoreError):
            is_sound, right = check_shares(party, record)
            if right.bit_count() >= mandate.threshold:
                break
            if is_sound and (record.delivery or not (record.outcome and record.outcome.paid_owner)):
                cause = "your couriers did not deliver the last offer that they were needed for"
                return [
                    Notice(cause, run("appoint", purpose="to see their record, or change them"))
                ]
    return []


def instant_ids(party: Party) -> set[str]:
    """The objects on sale that couriers deliver even if they are bought alone."""
    gaps = Gaps(party)
    return {
        object_id(batch.id, slot)
        for batch in (Inventory(party).batches() if gaps.mandate else ())
        for slot, gap in gaps.of(batch, positions_in(batch.on_sale)).items()
        if gap is None
    }


def _notice(party: Party, mandate: MandateRecord | None, gap: Gap, number: int) -> Notice:
    market, objects = party.market, count(number, "object")
    if mandate is None:
        window = show_duration(market.policy.delivery_window * 9 // 10)
        remedy = run("serve", purpose="and keep it running")
        if market.abilities.has_couriers:
            remedy = replace(remedy, otherwise=run("appoint", purpose="to have couriers deliver"))
        return Notice(f"a sale needs this machine online within {window} of its offer", remedy)
    if gap == Gap.TOO_CHEAP:
        fees = market.coin.exact(mandate.fees)
        cause = f"the price of {objects} is under your couriers' fees of {fees}, "
        cause += "so they deliver only baskets that pay that much"
        return Notice(cause, run("reprice", purpose="to raise it"))
    cause = f"the issuer does not yet offer {objects} with the files and your couriers' shares"
    return Notice(cause, run("serve", purpose="to keep trying, and to learn why"))


def sale_warnings(party: Party, issuer: IssuerRecord, price: int) -> list[Notice]:
    """What an owner with couriers should know before she lists at this price, with this issuer."""
    mandate, coin = party.market.ledger.mandate_of(party.address), party.market.coin
    if mandate is None:
        return []
    warnings = issuer_warnings([seat.courier for seat in mandate.seats], [issuer])
    if price < mandate.fees:
        cause = f"the price does not cover your couriers' fees of {coin.exact(mandate.fees)}"
        warnings.append(Notice(f"{cause}: a buyer of one object will need you online"))
    return warnings


def told_to_couriers(party: Party) -> str | None:
    """What the owner's couriers learn of all that she lists. None if she has none."""
    mandate = party.market.ledger.mandate_of(party.address)
    if mandate is None:
        return None
    who = f"Any {mandate.threshold} of yours together" if mandate.threshold > 1 else "Each of yours"
    return f"{who} can read all that a buyer gets."


def issuer_warnings(couriers: list[bytes], issuers: Iterable[IssuerRecord]) -> list[Notice]:
    return [
        Notice(
            f"{issuer.name} is both an issuer and one of these couriers: by keeping the others' "
            "shares back, it could let a buyer have your files unpaid",
            run("appoint", purpose="with another courier in its place"),
        )
        for issuer in issuers
        if issuer.address in couriers and len(couriers) > 1
    ]
