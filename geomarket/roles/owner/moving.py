"""Finds the precision at which listings can move to another issuer's grid.

A new square holds the whole old one. So the two together tell no more than the old one did, and a
table or a piece of a track still lies in one square.
"""

from collections import defaultdict
from functools import cache

from geomarket.chain.records import IssuerRecord
from geomarket.geo.box import Box
from geomarket.geo.precision import (
    coarsest_level,
    finest_level_over,
    show_size,
    square_around,
)
from geomarket.notices import Notice, count, run
from geomarket.party.party import Party
from geomarket.roles.owner.inventory import Inventory, OwnObject
from geomarket.roles.owner.privacy.choices import privacy_of
from geomarket.roles.owner.privacy.exposure import EarlierSquares
from geomarket.roles.owner.sale_terms import SaleTerms

_NO_SQUARE = Notice(
    "no square of the new issuer's grid holds all of the one that it is listed in",
    run("reprice issuer", purpose="with another issuer"),
)


class Move:
    """The precision of each object with a new issuer, or why it cannot go there."""

    def __init__(self, party: Party, objects: list[OwnObject], issuer: IssuerRecord) -> None:
        self.precisions: dict[str, int | None] = {}
        self.skipped: list[Notice] = []
        self.warnings: list[Notice] = []
        self._issuer = issuer
        self._inventory = Inventory(party)
        self._manifests = self._inventory.manifests(objects)
        self._grids = {each.address: each.grid for each in party.market.ledger.issuers()}
        self._standing_m = privacy_of(party).precision_m
        self._earlier = cache(lambda at: EarlierSquares(party, SaleTerms(issuer, 0, precision=at)))
        groups = defaultdict(list)
        for own in objects:
            if not issuer.grid.region.contains(own.header.tag):
                cause = f"it is outside the region of {issuer.name}, {issuer.grid.region}"
                self.skipped.append(Notice(cause).about(own.id))
            elif (level := self._finest_level(own)) is None:
                self.skipped.append(_NO_SQUARE.about(own.id))
            else:
                precision = self._manifests[own.batch.id].precision
                groups[own.batch.issuer, precision, self._is_spread(own)].append((own, level))
        for (_, precision, _), group in groups.items():
            self._settle(group, had_precision=precision is not None)

    def _settle(self, group: list[tuple[OwnObject, int]], *, had_precision: bool) -> None:
        """A precision is public. One for each object would show how it lies between the grids."""
        grid, level = self._issuer.grid, min(level for _, level in group)
        is_chosen = had_precision or self._standing_m is not None
        # With no precision, a curator would be told each exact place and time.
        precision = level if is_chosen or level < grid.depth or self._issuer.is_curator else None
        moved = []
        for own, _ in group:
            if is_chosen and self._earlier(level).would_cross(own.header.tag):
                self.skipped.append(_NO_SQUARE.about(own.id))
            else:
                self.precisions[own.id] = precision
                moved.append(own)
        if moved:
            size = show_size(square_around(grid, moved[0].header.tag, level))
            self.warnings.append(
                Notice(
                    f"the grid of {self._issuer.name} allows squares of {size} for "
                    f"{count(len(moved), 'object')} now in squares of "
                    f"{show_size(self._old_square(moved[0]))}"
                )
            )

    def _finest_level(self, own: OwnObject) -> int | None:
        grid, tag = self._issuer.grid, own.header.tag
        has_precision = self._manifests[own.batch.id].precision is not None
        finest: int | None = grid.depth
        if not has_precision and self._standing_m is not None:
            finest = finest_level_over(grid, self._standing_m)
        if finest is None or not (has_precision or self._standing_m or self._is_spread(own)):
            return finest
        old = self._old_square(own)
        levels = range(finest, coarsest_level(grid) - 1, -1)
        return next((at for at in levels if square_around(grid, tag, at).encloses(old)), None)

    def _old_square(self, own: OwnObject) -> Box:
        grid, precision = self._grids[own.batch.issuer], self._manifests[own.batch.id].precision
        return square_around(grid, own.header.tag, precision or grid.depth)

    def _is_spread(self, own: OwnObject) -> bool:
        """Whether it was cut to fit its square, and holds more than one place."""
        extent = self._inventory.extent_of(own)
        return own.is_cut and extent.width * extent.height > 1
