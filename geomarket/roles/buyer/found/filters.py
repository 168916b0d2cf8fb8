"""Filters on results. They run at the buyer, so no issuer learns them."""

import unicodedata
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Self

from geomarket.chain.units import parse_ether
from geomarket.crypto.manifest import MEDIA_TYPE
from geomarket.errors import InputError
from geomarket.geo.periods import parse_period
from geomarket.notices import change
from geomarket.roles.buyer.found.results import Findings, Result
from geomarket.roles.protocol.cards import KINDS


@dataclass(frozen=True, repr=False)
class Filters:
    """What a buyer wants of an object. Times are in milliseconds, and both ends are inside."""

    since: int | None = None
    until: int | None = None
    kind: str | None = None
    words: tuple[str, ...] = ()
    max_price: int | None = None
    backed: bool = False

    @classmethod
    def parse(
        cls,
        *,
        since: object = None,
        until: object = None,
        kind: str | None = None,
        text: str | None = None,
        max_price: str | Decimal | None = None,
        backed: bool = False,
    ) -> Self:
        """From the filters as a user gives them. An empty text counts as not given."""
        filters = cls(
            since=parse_period(str(since))[0] if since else None,
            until=parse_period(str(until))[1] if until else None,
            kind=kind.strip().lower() if kind else None,
            words=tuple(_folded(text or "").split()),
            max_price=None if max_price in (None, "") else parse_ether(str(max_price)),
            backed=backed,
        )
        if None not in (filters.since, filters.until) and (filters.since or 0) > (
            filters.until or 0
        ):
            raise InputError("the period ends before it starts", change("until"))
        if filters.kind and filters.kind not in KINDS and not MEDIA_TYPE.fullmatch(filters.kind):
            raise InputError(
                f"a kind is {', '.join(KINDS)} or a media type", change("kind", example="image/png")
            )
        return filters

    def apply(self, findings: Findings) -> Findings:
        results = [result for result in findings.results if self._fits(result)]
        undated = 0
        if self.since is not None or self.until is not None:
            undated = sum(result.period is None for result in results)
            results = [result for result in results if self._is_in_time(result)]
        left_out = len(findings.results) - len(results)
        return replace(findings, results=results, undated=undated, filtered_out=left_out)

    def _fits(self, result: Result) -> bool:
        return (
            self.kind in (None, result.kind, result.media_type)
            and (self.max_price is None or result.price <= self.max_price)
            and (result.bonded or not self.backed)
            and (not self.words or all(word in _text_of(result) for word in self.words))
        )

    def _is_in_time(self, result: Result) -> bool:
        """Whether any of its shown period is, since its time may be anywhere in that."""
        period = result.period
        return (
            period is not None
            and (self.since is None or period.last >= self.since)
            and (self.until is None or period.first <= self.until)
        )


def _text_of(result: Result) -> str:
    card = result.card
    if card is None:
        return ""
    texts = [card.title, card.description, card.license, *card.details.get("columns", ())]
    return _folded(" ".join(filter(None, texts)))


def _folded(text: str) -> str:
    """Without accents and letter case."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
