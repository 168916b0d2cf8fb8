"""Issuers, batches and offers as their events describe them."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from geomarket.chain.types import Offer, Outcome, Seat, Share, Stage
from geomarket.crypto.commitment import Commitment
from geomarket.crypto.delivery import Lie
from geomarket.crypto.hashes import labelled, word
from geomarket.errors import InputError
from geomarket.geo.grid import Grid
from geomarket.search.interfaces import REF_SIZE
from geomarket.search.schemes import CURATOR_SCHEMES

ISSUER_NAME = re.compile(r"[a-z0-9][a-z0-9._-]{0,31}")
PREFIX_SIZE = REF_SIZE - 1


@dataclass
class IssuerRecord:
    """A registered curator or authority."""

    address: bytes
    name: str
    scheme: str
    grid: Grid
    epoch_length: int
    public_key: bytes
    uri: str
    index: bytes | None = None
    retired: bool = False

    @property
    def is_curator(self) -> bool:
        return self.scheme in CURATOR_SCHEMES


@dataclass(slots=True)
class BatchRecord:
    """A committed batch, and what of it is still on sale."""

    id: bytes
    owner: bytes
    issuer: bytes
    block: int
    commitment: Commitment
    manifest: bytes
    locked_until: int
    on_sale: int
    """The slots that are on sale: bit i stands for slot i."""
    bonded: bool = True
    is_forfeited: bool = False
    """Whether a proven lie has taken it off sale."""

    @property
    def prefix(self) -> bytes:
        return self.id[:PREFIX_SIZE]

    def sells(self, slot: int) -> bool:
        return bool(self.on_sale >> slot & 1)


class CourierRecord(NamedTuple):
    """A registered courier."""

    address: bytes
    name: str
    key: bytes
    """The point to which its shares are sealed."""
    fee: int
    """The least for which it can be appointed now."""


class MandateRecord(NamedTuple):
    """The couriers that an owner has appointed. With no seats, she has dismissed them."""

    owner: bytes
    number: int
    seats: tuple[Seat, ...]
    threshold: int
    key: bytes
    """The point to which a buyer seals its terms."""
    salt: bytes

    @property
    def id(self) -> bytes:
        """A hash of all of it, since a reorganisation can give its number to another."""
        seats = [word(courier) + word(fee) for courier, fee in self.seats]
        numbers = word(self.number), word(self.threshold)
        return labelled("mandate", word(self.owner), *numbers, self.key, self.salt, *seats)

    @property
    def fees(self) -> int:
        """What an offer must pay at least: the fees of all seats."""
        return sum(seat.fee for seat in self.seats)

    def seat_of(self, courier: bytes) -> int | None:
        return next((at for at, seat in enumerate(self.seats) if seat.courier == courier), None)


class Proof(NamedTuple):
    """The lie that a dispute proved, and the deposit that it cost."""

    batch: bytes
    slot: int
    lie: Lie
    slashed: int


@dataclass
class OfferRecord:
    """An offer, and how far it has come."""

    id: bytes
    offer: Offer
    terms: bytes
    deadline: int
    """The last second of the present stage."""
    stage: Stage = Stage.OFFERED
    delivery: bytes | None = None
    """The owner's own. If there is one, it is what counts."""
    outcome: Outcome | None = None
    proof: Proof | None = None
    offer_deadline: int = 0
    """The last second for the delivery. Unlike `deadline`, it never changes."""
    block: int = 0
    """The block in which the offer was made."""
    closed_in: int = 0
    """The block in which it ended."""
    was_claimed: bool = False
    complained: bool = False
    mandate: MandateRecord | None = None
    """That of the couriers to whom it was made."""
    shares: tuple[Share, ...] = ()
    """In the order in which they were posted."""

    @property
    def seats(self) -> int:
        """How many couriers may post a share."""
        return len(self.mandate.seats) if self.mandate else 0

    @property
    def posted(self) -> list[Seat]:
        """The couriers that have posted. Each gets its fee if the owner is paid."""
        return [self.mandate.seats[share.seat] for share in self.shares] if self.mandate else []

    @property
    def proceeds(self) -> int:
        """What the owner gets of the payment."""
        return self.offer.payment - sum(seat.fee for seat in self.posted)

    @property
    def is_delivered(self) -> bool:
        """Whether it has had a delivery, or as many shares as make one. Either may be false."""
        has_shares = self.mandate is not None and len(self.shares) >= self.mandate.threshold
        return has_shares or self.delivery is not None

    @property
    def awaits_owner(self) -> bool:
        """Whether the owner could still deliver, and couriers post, by `offer_deadline`."""
        return self.stage in (Stage.OFFERED, Stage.DELIVERED) and self.delivery is None

    @property
    def state(self) -> str:
        """The outcome in words or, while the offer is open, its stage."""
        return (self.stage if self.outcome is None else self.outcome).name.lower().replace("_", " ")

    @property
    def refunded(self) -> bool:
        is_known = self.outcome is not Outcome.UNKNOWN
        return self.outcome is not None and is_known and not self.outcome.paid_owner

    @property
    def disputable(self) -> bool:
        return self.stage in (Stage.DELIVERED, Stage.CLAIMED)


class Event(NamedTuple):
    """One event as the mirror keeps it. `subject` and `party` are its first indexed fields."""

    block: int
    name: str
    subject: bytes
    party: bytes | None
    fields: dict[str, Any]

    @property
    def transaction(self) -> bytes | None:
        """None if an earlier release read the event, until `name_transactions` is called."""
        return bytes.fromhex(self.fields.get("transaction", "")) or None


class Reputation(NamedTuple):
    """How an owner's offers have ended."""

    sales: int = 0
    disputes_lost: int = 0
    complaints: int = 0


def object_id(batch: bytes, slot: int) -> str:
    return f"{batch[:PREFIX_SIZE].hex()}-{slot}"


def parse_object_id(text: str) -> tuple[bytes, int]:
    """The prefix of the batch's id, and the slot."""
    match = re.fullmatch(r"([0-9a-f]{24})-([0-9]{1,2})", text.strip().lower())
    if match is None:
        raise InputError(
            f"{text[:50]!r} is not an object's id: copy one from a search or from your listings"
        )
    return bytes.fromhex(match[1]), int(match[2])
