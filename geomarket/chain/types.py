"""The structs of interfaces/Types.sol, with their fields in the same order."""

from enum import IntEnum
from typing import NamedTuple

from geomarket.chain.abi import MARKET
from geomarket.crypto.commitment import Commitment, Leaf
from geomarket.crypto.hashes import labelled, word

DAY = 86_400
NOBODY = bytes(20)


class Policy(NamedTuple):
    """A market's rules, fixed at its deployment. Times are in seconds, and amounts in wei."""

    batch_limit: int = 20
    basket_limit: int = 50
    daily_limit: int = 50
    deposit: int = 10**15
    bond: int = 10**15
    deposit_lock: int = DAY
    delivery_window: int = DAY
    dispute_window: int = DAY
    arbiter_window: int = 7 * DAY
    fee_notice: int = DAY
    early_refund: bool = False


class OwnerRecord(NamedTuple):
    """What the contract counts for one owner."""

    registered: bool
    day: int
    commits: int
    sales: int
    disputes_lost: int


class Coverage(NamedTuple):
    """An issuer's scheme, region and grid."""

    scheme: bytes
    region: tuple[int, int, int, int]
    depth: int
    h_max: int
    epoch_length: int


class Lot(NamedTuple):
    """The objects that an offer takes from one batch: bit i stands for position i."""

    batch: bytes
    positions: int


class Offer(NamedTuple):
    """A buyer's bid for objects of one owner. The contract keeps only its hash."""

    buyer: bytes
    owner: bytes
    arbiter: bytes
    payment: int
    one_time_key: int
    terms_hash: bytes
    lots: tuple[Lot, ...]

    def id_in(self, domain: bytes) -> bytes:
        # As `abi.encode(label, domain, offer)`, where the struct starts at byte 96.
        return labelled("offer", domain, word(96), MARKET.arguments("offerId", self)[32:])

    @property
    def objects(self) -> list[tuple[bytes, int]]:
        """Batch and position of each object, in the order of the delivery."""
        return [(batch, at) for batch, positions in self.lots for at in positions_in(positions)]


class Seat(NamedTuple):
    """One courier of a mandate, and what the owner pays it for a share."""

    courier: bytes
    fee: int


class Share(NamedTuple):
    """What one courier posted for an offer."""

    seat: int
    data: bytes


class Evidence(NamedTuple):
    """What a buyer discloses to prove that one object of a delivery is a lie."""

    secret: int
    area: tuple[int, int, int, int]
    terms_salt: bytes
    lot: int
    position: int
    commitment: Commitment
    leaf: Leaf
    opening: bytes


class Channel(NamedTuple):
    """What one payer has set aside for one issuer's fees."""

    funded: int
    cashed: int
    notice_ends: int
    round: int


class Stage(IntEnum):
    """How far an offer has come."""

    OFFERED = 1
    DELIVERED = 2
    CLAIMED = 3
    CLOSED = 4


class Outcome(IntEnum):
    """How an offer ended. An outcome that only later contracts have is `UNKNOWN`."""

    UNKNOWN = -1
    DECLINED = 0
    EXPIRED = 1
    SETTLED = 2
    LIE_PROVEN = 3
    RULED_FOR_BUYER = 4
    RULED_FOR_OWNER = 5

    @classmethod
    def _missing_(cls, value: object) -> "Outcome":
        return cls.UNKNOWN

    @property
    def paid_owner(self) -> bool:
        return self in (Outcome.SETTLED, Outcome.RULED_FOR_OWNER)


def positions_in(mask: int) -> list[int]:
    return [position for position in range(mask.bit_length()) if mask >> position & 1]
