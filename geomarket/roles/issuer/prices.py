"""What an issuer charges."""

from collections.abc import Callable
from typing import NamedTuple

from geomarket.crypto.manifest import MAX_PRICE
from geomarket.geo.box import Box

PRICINGS = ("flat", "area", "density")
_DENSITY_TIERS = (100, 1_000, 10_000)


class Prices(NamedTuple):
    """An issuer's fees in wei, and its limit for one owner."""

    pricing: str = "flat"
    fee: int = 10**13
    """For a token; by area, for each square kilometre begun; by density, in the lowest tier."""
    indexing_fee: int = 0
    """For each object that a curator indexes."""
    cap: int = 10_000
    """The objects that a curator indexes for one owner."""

    def of_token(self, area: Box, crowd: Callable[[], int], searches: int = 1) -> int:
        """`crowd` gives the number of objects in the fullest coarse square that `area` touches.

        A flat fee is due for each of the plain `searches` that the area's tokens would make up.
        """
        factor = searches
        if self.pricing == "area":
            wide, high = area.metres
            factor = 1 + int(wide * high / 1e6)
        elif self.pricing == "density":
            # Quotes are free, so a finer price would let anyone count the people in a street.
            objects = crowd()
            factor <<= sum(objects >= tier for tier in _DENSITY_TIERS)
        return min(self.fee * factor, MAX_PRICE)
