"""What a market's contracts and an issuer can do. Roles ask this, and never for a version."""

from enum import StrEnum
from typing import NamedTuple

from geomarket.notices import Notice


class MarketAbilities(NamedTuple):
    """What a market's contracts enforce. The defaults are those of today's."""

    judges_periods: bool = True
    records_complaints: bool = True
    buyers_read_cards: bool = True
    """Whether everyone who trades there can be expected to read a listing that has cards."""
    has_couriers: bool = True
    waiting_advice: str | None = None
    """Advice for a buyer, on contracts where coming back once may be too late to dispute."""
    limits: Notice | None = None
    """What the contracts lack, in a user's words."""


class IssuerAbility(StrEnum):
    """Something that an issuer does beyond selling searches."""

    HOSTING = "hosting"
    CARDS = "cards"
    """It takes listings that have cards, and a square in place of an exact position."""
    REFUSALS = "refusals"
    """It names the owners that it refuses, so that a search can say what it could not read."""
    TIGHT_SEARCH = "tight"
    RESERVING = "reserve"
    """It sets room aside for a sale before that is committed."""
    PARCELS = "parcels"
    """It keeps the shares that owners deal to their couriers."""
    BOARD = "board"
    """It shows buyers' requests to owners."""
