"""What an issuer's operator sets for the listings that it keeps."""

import json
import re
from collections.abc import Iterable
from typing import NamedTuple

from geomarket.chain.units import parse_address, parse_ether, show_address
from geomarket.errors import InputError
from geomarket.party.party import Party

_UNITS = {"": 1, "b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12}
_UNITS |= {"kib": 2**10, "mib": 2**20, "gib": 2**30, "tib": 2**40}
_MAX_SIZE = 2**62
_MAX_FEE = 10**18


class HostingTerms(NamedTuple):
    """Sizes are in bytes. Manifests and cards are kept beyond both limits."""

    quota: int = 5 * 10**9
    """For the objects of one owner."""
    disk: int = 50 * 10**9
    fee: int = 0
    """In wei for each megabyte of an object, once."""
    refused: tuple[str, ...] = ()
    """The owners of whom nothing is kept."""
    store: str | None = None
    """A Kubo address or a folder, in place of the party's own store."""

    def refuses(self, owner: bytes) -> bool:
        return show_address(owner) in self.refused

    def changed(
        self,
        *,
        quota: str | None = None,
        disk: str | None = None,
        fee: str | None = None,
        refuse: Iterable[str] = (),
        accept: Iterable[str] = (),
    ) -> "HostingTerms":
        """From the changes as an operator types them."""
        refused = {*self.refused, *(show_address(parse_address(each)) for each in refuse)}
        refused -= {show_address(parse_address(each)) for each in accept}
        wei = self.fee if fee is None else parse_ether(fee)
        if wei > _MAX_FEE:
            raise InputError("the fee is over 1 ether for a megabyte: ask less")
        return self._replace(
            quota=self.quota if quota is None else parse_size(quota),
            disk=self.disk if disk is None else parse_size(disk),
            fee=wei,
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


def parse_size(text: str) -> int:
    match = re.fullmatch(r"(\d{1,19}(?:\.\d+)?)\s*([a-z]*)", text.strip().lower())
    if match is None or match[2] not in _UNITS:
        raise InputError(f"{text[:40]!r} is not a size: give one such as 500MB or 20GB")
    return min(round(float(match[1]) * _UNITS[match[2]]), _MAX_SIZE)
