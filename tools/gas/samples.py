"""Batches and offers with real cryptography and seeded contents, for the gas table and tests."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from random import Random

from geomarket.chain.types import NOBODY, Coverage, Evidence, Lot, Offer, Seat, Share, positions_in
from geomarket.crypto import commitment, curve, delivery, shares, terms
from geomarket.crypto.commitment import Commitment, CommitmentScheme, Leaf
from geomarket.crypto.delivery import Handover
from geomarket.crypto.hashes import derive
from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag

AREA = Box.from_degrees(-118.5, 33.9, -118.1, 34.2)
ELSEWHERE = GeoTag.from_degrees(48.85, 2.35)
COVERAGE = Coverage(b"tiles", astuple(AREA), depth=8, h_max=2, epoch_length=0)
# It holds every time that `Samples.tags` gives.
PERIOD = terms.Period(0, 2**41)
TOO_LATE = GeoTag(AREA.south, AREA.west, PERIOD.last + 1)
PRICE = 1_234_567_890_123_456
FEE = 98_765_432_109_876


@dataclass(frozen=True)
class Listing:
    """A batch, with all that its owner knows."""

    domain: bytes
    owner: bytes
    objects: list[Handover]
    leaves: list[Leaf]
    commitment: Commitment
    manifest: bytes

    @property
    def id(self) -> bytes:
        return commitment.batch_id(self.domain, self.owner, self.commitment)

    def opening(self, position: int) -> bytes:
        scheme = self.commitment.scheme
        return commitment.open_at(scheme, self.domain, self.owner, self.leaves, position)


@dataclass(frozen=True)
class Mandate:
    """An owner's couriers, with all that she knows. They have `secret` too, but not `seed`."""

    owner: bytes
    number: int
    seats: list[Seat]
    threshold: int
    secret: bytes
    seed: bytes

    @property
    def appointment(self) -> tuple[list[Seat], int, bytes, bytes]:
        """The arguments of `appoint`."""
        _, point = curve.key_pair(self.secret)
        return self.seats, self.threshold, point, derive(self.seed, "salt")

    def dealt(self, handover: Handover, seat: int) -> shares.Values:
        seed = derive(self.seed, "object", handover.key)
        return shares.split(handover, seed, self.threshold, seat)


@dataclass(frozen=True)
class Deal:
    """An offer, with all that its two parties know."""

    offer: Offer
    listings: list[Listing]
    secret: bytes
    terms: terms.Terms
    seed: bytes
    mandate: Mandate | None = None

    @property
    def id(self) -> bytes:
        return self.offer.id_in(self.listings[0].domain)

    @property
    def places(self) -> list[tuple[int, int]]:
        """Lot and position of each object, in the order of the delivery."""
        lots = enumerate(self.offer.lots)
        return [(number, at) for number, lot in lots for at in positions_in(lot.positions)]

    @property
    def objects(self) -> list[Handover]:
        return [self.listings[lot].objects[at] for lot, at in self.places]

    def delivery(self, objects: Sequence[Handover] | None = None) -> bytes:
        """Of the committed objects, unless others are given."""
        key = self.offer.one_time_key.to_bytes(32)
        return delivery.seal(self.seed, key, self.id, objects or self.objects)

    def share(self, seat: int, objects: Sequence[Handover] | None = None) -> Share:
        """What an honest courier posts, if it was dealt the committed objects or those given."""
        if (mandate := self.mandate) is None:
            raise ValueError("this offer is not for couriers")
        dealt = [mandate.dealt(handover, seat) for handover in objects or self.objects]
        values = shares.blinded(dealt, mandate.secret, self.id, mandate.threshold, seat)
        key = self.offer.one_time_key.to_bytes(32)
        return Share(seat, shares.seal(mandate.secret, key, self.id, values))

    def evidence(self, index: int = 0) -> Evidence:
        lot, position = self.places[index]
        listing = self.listings[lot]
        return Evidence(
            int.from_bytes(self.secret),
            astuple(self.terms.receipt.area),
            self.terms.salt,
            lot,
            position,
            listing.commitment,
            listing.leaves[position],
            listing.opening(position),
        )


class Samples:
    """Makes the batches and offers of one market from a seed."""

    def __init__(self, domain: bytes, seed: int = 0) -> None:
        self.domain = domain
        self.random = Random(seed)

    def tags(self, count: int) -> list[GeoTag]:
        """Inside AREA."""
        between = self.random.randint
        return [
            GeoTag(between(AREA.south, AREA.north), between(AREA.west, AREA.east), between(*PERIOD))
            for _ in range(count)
        ]

    def listing(
        self, owner: bytes, tags: Sequence[GeoTag], scheme: int = CommitmentScheme.MERKLE
    ) -> Listing:
        fresh = self.random.randbytes
        objects = [Handover(fresh(32), tag) for tag in tags]
        leaves = [Leaf.of(key, tag, fresh(32)) for key, tag in objects]
        committed = commitment.commit(scheme, self.domain, owner, leaves)
        return Listing(self.domain, owner, objects, leaves, committed, fresh(32))

    def mandate(
        self, owner: bytes, number: int, couriers: Sequence[bytes], threshold: int
    ) -> Mandate:
        """No two seats have the same fee."""
        seats = [Seat(courier, FEE + 2**seat) for seat, courier in enumerate(couriers)]
        fresh = self.random.randbytes
        return Mandate(owner, number, seats, threshold, fresh(32), fresh(32))

    def deal(
        self,
        buyer: bytes,
        lots: Sequence[tuple[Listing, int]],
        arbiter: bytes = NOBODY,
        payment: int = PRICE,
        area: Box = AREA,
        period: terms.Period | None = None,
        mandate: Mandate | None = None,
    ) -> Deal:
        fresh = self.random.randbytes
        secret, point = curve.key_pair(fresh(32))
        receipt = terms.Receipt(area, 20_000_000, curve.sign(fresh(32), fresh(32)))
        sealed = terms.seal(fresh(20), fresh(terms.NONCE_SIZE), receipt, period)
        offer = Offer(
            buyer,
            lots[0][0].owner,
            arbiter,
            payment,
            int.from_bytes(point),
            sealed.digest,
            tuple(Lot(listing.id, positions) for listing, positions in lots),
        )
        return Deal(offer, [listing for listing, _ in lots], secret, sealed, fresh(32), mandate)
