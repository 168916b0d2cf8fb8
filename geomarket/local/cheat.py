"""An owner that lies, for showing that a lie does not pay."""

import secrets

from geomarket.chain.records import IssuerRecord, OfferRecord
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.grid import Cell
from geomarket.geo.tag import MAX_LAT, GeoTag
from geomarket.party.party import Party
from geomarket.roles.owner.listing.objects import hash_object
from geomarket.roles.owner.offered import handovers_for
from geomarket.roles.owner.offers import Answer, delivering
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_plan import SalePlan, finish_plan
from geomarket.roles.owner.sale_terms import SaleTerms


class Cheat(Owner):
    """Delivers to every offer.

    With an authority, it advertises a place where its object was not made. A curator checks places
    against the commitment, so there it tells the truth and then delivers a wrong key.
    """

    def __init__(self, party: Party, advertised: GeoTag) -> None:
        super().__init__(party)
        self._advertised = advertised

    def list_bait(self, terms: SaleTerms, *, wait: bool = False) -> str:
        place = self._advertised
        if not terms.issuer.is_curator:
            place = GeoTag(-MAX_LAT if place.lat > 0 else MAX_LAT, place.lon)
        hashed = hash_object(
            GeoObject("bait.txt", secrets.token_hex().encode(), place, "text/plain")
        )
        plan = SalePlan(terms, [hashed])
        finish_plan(self.party, plan)
        return self.sell(plan, wait=wait).listed[0].id

    def _cell(self, issuer: IssuerRecord, tag: GeoTag) -> Cell:
        return issuer.grid.cell_of(self._advertised)

    def _answer(self, record: OfferRecord) -> Answer:
        handovers = handovers_for(self.party, record)
        if handovers[0].tag == self._advertised:
            handovers[0] = handovers[0]._replace(key=secrets.token_bytes(32))
        return delivering(self.party, record, handovers)
