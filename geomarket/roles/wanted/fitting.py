"""Which requests an object fits.

Only `Shown` is compared with a request, and it holds nothing that a listing would not show to a
searcher. So no choice that follows from a fit, such as a price, can place an object more finely.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

from geomarket.chain.records import IssuerRecord
from geomarket.crypto.terms import Period
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.grid import Square
from geomarket.geo.precision import level_for
from geomarket.roles.owner.choosing import Source, cutting_choices
from geomarket.roles.owner.listing.objects import shown_period
from geomarket.roles.owner.privacy.choices import Privacy
from geomarket.roles.protocol.cards import kind_of
from geomarket.roles.protocol.requests import Request, RequestTerms


class Shown(NamedTuple):
    """What searchers would see of an object."""

    square: Square
    period: Period | None
    media_type: str
    kind: str


def tally(fits: list[list[Request]]) -> list[tuple[Request, int]]:
    """Each request with the number of objects that fit it."""
    requests = {request.id: request for each in fits for request in each}
    objects = Counter(request.id for each in fits for request in each)
    return [(request, objects[id_]) for id_, request in requests.items()]


class Fitter:
    """Compares objects with the requests on one issuer's board, under one sale's choices."""

    def __init__(self, issuer: IssuerRecord, privacy: Privacy, requests: Iterable[Request]) -> None:
        """With no precision, an object's square is the issuer's smallest."""
        self._grid, metres = issuer.grid, privacy.precision_m
        self._level = self._grid.depth if metres is None else level_for(self._grid, metres)
        self._privacy = privacy
        self._requests = [each for each in requests if each.issuer.address == issuer.address]
        self._around = cache(self._requests_around)

    def requests_for(self, item: GeoObject) -> list[Request]:
        grid = self._grid
        if not grid.region.contains(item.tag):
            return []
        kind = kind_of(item.media_type, "track" if item.points else "table")
        period = shown_period(item, self._privacy.show_time)
        square = grid.square_of(grid.cell_of(item.tag), self._level)
        return self.requests_showing(Shown(square, period, item.media_type, kind))

    def requests_showing(self, shown: Shown) -> list[Request]:
        return [each for each in self._around(shown.square) if self._suits(each.terms, shown)]

    def fits(self, sources: Sequence[Source]) -> list[list[list[Request]]]:
        """For each file, the requests of each object in it that fits any. Zones apply."""
        choices = cutting_choices(self._grid, self._level, self._privacy)
        cuts = (source.cut(self._grid, choices) for source in sources)
        return [list(filter(None, map(self.requests_for, cut.objects))) for cut in cuts]

    def _requests_around(self, square: Square) -> list[Request]:
        """They are among those of the square that holds it, so few are tried for each."""
        level, x, y = square
        near = self._around(Square(level - 1, x >> 1, y >> 1)) if level else self._requests
        if not near:
            return []
        box = self._grid.box_of(self._grid.cells_of(square))
        return [
            request
            for request in near
            if request.terms.area.overlaps(box)
            if request.terms.polygon is None or request.terms.polygon.touches(box)
        ]

    def _suits(self, asked: RequestTerms, shown: Shown) -> bool:
        """Where no time is shown, any time fits: choosing by the true one would give it away."""
        if asked.kinds and shown.kind not in asked.kinds and shown.media_type not in asked.kinds:
            return False
        if not asked.is_dated or not self._privacy.show_time:
            return True
        return (
            shown.period is not None
            and (asked.since is None or shown.period.last >= asked.since)
            and (asked.until is None or shown.period.first <= asked.until)
        )
