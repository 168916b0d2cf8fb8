"""What an owner's earlier listings do to the precision of a new one. Tokens still match them."""

from collections import defaultdict

from geomarket.geo.box import Box
from geomarket.geo.precision import square_around
from geomarket.geo.tag import GeoTag
from geomarket.party.party import Party
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.sale_terms import SaleTerms


class EarlierSquares:
    """The squares in which each place was ever listed, where the sale has a precision."""

    def __init__(self, party: Party, terms: SaleTerms) -> None:
        self._terms = terms
        self._squares: dict[tuple[int, int], set[Box]] = defaultdict(set)
        inventory = Inventory(party)
        objects = inventory.objects() if terms.precision else []
        manifests = inventory.manifests(objects)
        grids = {issuer.address: issuer.grid for issuer in party.market.ledger.issuers()}
        for own in objects:
            grid, tag = grids.get(own.batch.issuer), own.header.tag
            if grid is not None and grid.region.contains(tag):
                level = manifests[own.batch.id].precision or grid.depth
                self._squares[tag.lat, tag.lon].add(square_around(grid, tag, level))

    def were_finer(self, tag: GeoTag) -> bool:
        return any(new != old and new.encloses(old) for new, old in self._pairs(tag))

    def would_cross(self, tag: GeoTag) -> bool:
        """Whether the new square and one on another grid overlap in less than either."""
        return any(not new.encloses(old) and not old.encloses(new) for new, old in self._pairs(tag))

    def _pairs(self, tag: GeoTag) -> list[tuple[Box, Box]]:
        earlier = self._squares.get((tag.lat, tag.lon), ())
        return [
            (square_around(self._terms.issuer.grid, tag, self._terms.level), old) for old in earlier
        ]
