"""Upper bounds on the work that each job takes on a chain. `GasPrices` turns them into ether.

Forks and L2s price calldata, storage and powers very differently, so each is counted apart.
"""

from dataclasses import astuple, dataclass

from geomarket.crypto.commitment import CommitmentScheme


@dataclass(frozen=True)
class Gas:
    """An amount of work on a chain. Amounts can be added, and multiplied by a count."""

    transactions: int = 0
    work: int = 0
    """Gas for all that is not counted below. No fork so far changes it by much."""
    data: int = 0
    """Bytes of calldata."""
    slots: int = 0
    """Storage slots that are written for the first time."""
    powers: int = 0
    """Powers of a 2048-bit number with a 256-bit exponent."""
    payouts: int = 0
    """Transactions that pay ether out. Each needs a limit well above what it uses."""
    new_accounts: int = 0
    """Plain transfers to an address that has never been paid."""

    def __add__(self, other: "Gas") -> "Gas":
        return Gas(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def __mul__(self, count: int) -> "Gas":
        return Gas(*(count * part for part in astuple(self)))

    __rmul__ = __mul__

    def __bool__(self) -> bool:
        return self != NOTHING


NOTHING = Gas()
REGISTER = Gas(transactions=1, work=6_000, data=4, slots=1)
REGISTER_ISSUER = Gas(transactions=1, work=25_000, data=1_000, slots=5)
COMMIT = Gas(transactions=1, work=25_000, data=164, slots=1)
RULE = Gas(transactions=1, work=50_000, data=400, payouts=1)
FUND = Gas(transactions=1, work=12_000, data=36, slots=1)
PUBLISH = Gas(transactions=1, work=15_000, data=36, slots=1)
SMALL_CALL = Gas(transactions=1, work=30_000, data=200, payouts=1)
"""The bound for a call that delists, claims, cashes, gives notice, reclaims, moves or retires."""
COMPLAIN = Gas(transactions=1, work=20_000, data=400, slots=1)
USUAL_SHARE = Gas(transactions=1, work=25_000, data=450)
"""What a share of one object uses. `share` also counts the gas that it must have left."""
REGISTER_COURIER = Gas(transactions=1, work=10_000, data=100, slots=2)

_OFFER = Gas(transactions=1, work=25_000, data=600, slots=1)
_DELIVERY = Gas(transactions=1, work=20_000, data=400)
_CLOSING = Gas(work=35_000, data=400, payouts=1)
_DISPUTE = Gas(transactions=1, work=90_000, data=1_200, payouts=1)
_RSA_OPENING = Gas(work=50_000, data=1_000, powers=2)
_LOT_READ = Gas(work=4_000, data=64)
_LOT_WRITTEN = Gas(work=12_000, data=64)
_KEY = Gas(work=500, data=48)
_SEAT = Gas(work=6_000, data=64, slots=1)
_SHARE = Gas(transactions=1, work=35_000, data=450)
_VALUES = Gas(work=1_000, data=64)
_MARKING = Gas(work=20_000)
"""The gas that a share must have left, once and for each lot."""
_COURIERS_FEE = Gas(work=10_000, slots=1)
"""A courier with code is credited, and any courier can take on code at any time."""
_JUDGING = Gas(work=25_000, data=200)
_MOST_OBJECTS = 50


def offer(lots: int, seats: int = 0) -> Gas:
    """What a buyer spends to make one offer, and to accept its delivery."""
    return offering(lots, seats) + settlement(1, lots, seats)


def sale(lots: int, objects: int) -> Gas:
    """What an owner spends to deliver one offer, and to settle it if the buyer does not."""
    return delivery(lots, objects) + settlement(1, lots)


def offering(lots: int, seats: int = 0) -> Gas:
    if seats:
        return _OFFER + lots * _LOT_WRITTEN + Gas(work=8_000, data=32, slots=1)
    return _OFFER + lots * _LOT_READ


def appointment(seats: int) -> Gas:
    return Gas(transactions=1, work=12_000, data=200, slots=1) + seats * _SEAT


def share(lots: int, objects: int) -> Gas:
    return _SHARE + lots * _MARKING + objects * _VALUES


def delivery(lots: int, objects: int) -> Gas:
    return _DELIVERY + lots * _LOT_WRITTEN + objects * _KEY


def settlement(offers: int, lots: int, seats: int = 0) -> Gas:
    """One transaction that ends some offers, which have `lots` lots and `seats` couriers in all."""
    return Gas(transactions=1) + offers * _CLOSING + lots * _LOT_WRITTEN + seats * _COURIERS_FEE


def ruling(lots: int, seats: int = 0) -> Gas:
    return RULE + (lots - 1) * _LOT_WRITTEN + seats * _COURIERS_FEE


def deposit_refund(batches: int) -> Gas:
    return SMALL_CALL + batches * _LOT_WRITTEN


def dispute(commitment_scheme: int, lots: int, objects: int = _MOST_OBJECTS, seats: int = 0) -> Gas:
    """The costliest dispute of an offer. Pass RSA if any of its batches has that scheme."""
    amount = _DISPUTE + lots * _LOT_WRITTEN + objects * _KEY
    amount += seats * (_JUDGING + objects * _VALUES)
    if commitment_scheme != CommitmentScheme.MERKLE:
        amount += _RSA_OPENING
    return amount
