"""What an issuer's operator sets: its prices, and the terms on which it keeps listings."""

import json
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from geomarket.chain.units import parse_address, parse_ether, show_address
from geomarket.crypto.manifest import MAX_PRICE
from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.party.party import Party

PRICINGS = ("flat", "area", "density")
_DENSITY_TIERS = (100, 1_000, 10_000)
_UNITS = {"": 1, "b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12}
_UNITS |= {"kib": 2**10, "mib": 2**20, "gib": 2**30, "tib": 2**40}
_MAX_SIZE = 2**62
_MAX_FEE = 10**18


class Prices(NamedTuple):
    """An issuer's fees in wei, and its limit for one owner."""

    pricing: str = "flat"
    fee: int = 10**13
    """The fee for a token: flat, for each square kilometre begun, or at the lowest density."""
    indexing_fee: int = 0
    """The fee for each object that a curator indexes."""
    cap: int = 10_000
    """The most objects that a curator indexes for one owner."""

    def of_token(self, area: Box, density: Callable[[], int], flat_fees: int) -> int:
        """The fee for searching `area`. Only pricing by density calls `density`."""
        factor = flat_fees
        if self.pricing == "area":
            wide, high = area.metres
            factor = 1 + int(wide * high / 1e6)
        elif self.pricing == "density":
            # Quotes are free, so a finer price would let anyone count the people in a street.
            objects = density()
            factor <<= sum(objects >= tier for tier in _DENSITY_TIERS)
        return min(self.fee * factor, MAX_PRICE)


def prices_of(party: Party) -> Prices:
    stored = party.state.value("SELECT value FROM settings WHERE name = 'prices'")
    return (
        Prices(**json.loads(stored))
        if stored
        else Prices(fee=party.market.coin.default(Prices().fee))
    )


def set_prices(party: Party, prices: Prices) -> None:
    party.state.write(
        "INSERT OR REPLACE INTO settings VALUES ('prices', ?)", json.dumps(prices._asdict())
    )


class HostingTerms(NamedTuple):
    """An issuer's limits in bytes, and its fee. Manifests and cards are kept beyond the limits."""

    quota: int = 5 * 10**9
    """The limit for the objects of one owner."""
    disk: int = 50 * 10**9
    fee: int = 0
    """The fee in wei for each megabyte of an object. It is paid once."""
    refused: tuple[str, ...] = ()
    """The addresses of the owners whose listings are refused."""
    store: str | None = None
    """A Kubo address or a folder, in place of the party's own store."""
    free: int = 0
    """The bytes that each owner keeps before the fee applies."""

    def refuses(self, owner: bytes) -> bool:
        return bool(self.refused) and show_address(owner) in self.refused

    def changed(
        self,
        *,
        quota: str | None = None,
        disk: str | None = None,
        fee: str | None = None,
        free: str | None = None,
        refuse: Iterable[str] = (),
        accept: Iterable[str] = (),
    ) -> "HostingTerms":
        """These terms with changes, which are given as an operator types them."""
        refused = {*self.refused, *(show_address(parse_address(each)) for each in refuse)}
        refused -= {show_address(parse_address(each)) for each in accept}
        wei = self.fee if fee is None else parse_ether(fee)
        if wei > _MAX_FEE:
            raise InputError("the fee is over one whole coin for a megabyte: ask less")
        return self._replace(
            quota=self.quota if quota is None else _parse_size(quota),
            disk=self.disk if disk is None else _parse_size(disk),
            fee=wei,
            free=self.free if free is None else _parse_size(free),
            refused=tuple(sorted(refused)),
        )


def hosting_terms(party: Party) -> HostingTerms:
    stored = party.state.value("SELECT value FROM settings WHERE name = 'hosting'")
    terms = HostingTerms(**json.loads(stored or "{}"))
    return terms._replace(refused=tuple(terms.refused))


def set_hosting_terms(party: Party, terms: HostingTerms) -> None:
    party.state.write(
        "INSERT OR REPLACE INTO settings VALUES ('hosting', ?)", json.dumps(terms._asdict())
    )


def _parse_size(text: str) -> int:
    match = re.fullmatch(r"(\d{1,19}(?:\.\d+)?)\s*([a-z]*)", text.strip().lower())
    if match is None or match[2] not in _UNITS:
        raise InputError(f"{text[:40]!r} is not a size: give one such as 500MB or 20GB")
    return min(round(float(match[1]) * _UNITS[match[2]]), _MAX_SIZE)
