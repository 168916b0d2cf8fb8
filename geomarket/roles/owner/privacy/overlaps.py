"""What an owner's earlier listings of the same places do to the precision of a new one."""

from geomarket.geo.tag import GeoTag
from geomarket.party.party import Party
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.sale_terms import SaleTerms


class EarlierSquares:
    """The geo-tags that were ever listed in other squares than this sale's. Tokens still match."""

    def __init__(self, party: Party, terms: SaleTerms) -> None:
        self.finer: set[GeoTag] = set()
        self.crossing: set[GeoTag] = set()
        """With a precision on another grid, so that the two squares overlap in a smaller one."""
        inventory = Inventory(party)
        objects = inventory.objects() if terms.precision else []
        manifests = inventory.manifests(objects)
        grids = {issuer.address: issuer.grid for issuer in party.market.ledger.issuers()}
        for own in objects:
            grid, level = grids.get(own.batch.issuer), manifests[own.batch.id].precision
            if grid is None:
                continue
            if grid.region == terms.issuer.grid.region:
                if (level or grid.depth) > terms.level:
                    self.finer.add(own.header.tag)
            elif level is None:
                self.finer.add(own.header.tag)
            else:
                self.crossing.add(own.header.tag)
