"""A market with real chain and store, and one short call for each thing that a party does."""

import secrets
from functools import cache

from geomarket.chain.types import NOBODY, Policy
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.geo.box import Box
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.grid import Grid
from geomarket.geo.tag import GeoTag
from geomarket.local.simulation import Simulation
from geomarket.readers.files import ReadOptions, read_paths
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.buyer.finding.search import search
from geomarket.roles.buyer.finding.search_plan import plan_search
from geomarket.roles.buyer.opened_offer import latest_offers
from geomarket.roles.buyer.purchase_plan import plan_purchase
from geomarket.roles.duties import serve_once
from geomarket.roles.issuer.terms import Prices
from geomarket.roles.owner.choosing import plan_files, plan_sale
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_terms import SaleTerms

SCHEMES = ("tiles", "hxt", "ibe", "hve")
DEFAULTS = ("tiles", "ibe")
PRICE = 10**16
GAS = 10**15
"""More than a test's transactions cost, and far less than the price."""
MAX_FEE = 10**16
GRID = Grid(Box.parse("-118.4,33.9,-118.1,34.2"), depth=6, h_max=2)
HERE = GeoTag.from_degrees(34.0512345, -118.2456789)
FAR = GeoTag.from_degrees(33.9123456, -118.3912345)
HOUR_MS, DAY_MS = 3_600_000, 86_400_000
MARCH_MS = 1_740_787_200_000
"""The start of 1 March 2025."""
AROUND_HERE = Box.around(HERE, 100)


def item(tag=HERE, name="photo.jpg", content=None):
    return GeoObject(
        name, secrets.token_bytes(40) if content is None else content, tag, "image/jpeg"
    )


def gpx(tags):
    points = "".join(
        f'<trkpt lat="{tag.degrees[0]:.7f}" lon="{tag.degrees[1]:.7f}">'
        f"<time>{tag.iso_time}</time></trkpt>"
        for tag in tags
    )
    return f'<gpx version="1.1"><trk><trkseg>{points}</trkseg></trk></gpx>'


def readings(tags):
    rows = (f"{t.iso_time},{t.degrees[0]},{t.degrees[1]},{n % 50}.5\n" for n, t in enumerate(tags))
    return "time,lat,lon,pm25\n" + "".join(rows)


def at_time(time_ms, tag=HERE):
    return GeoTag(tag.lat, tag.lon, time_ms)


def ids_of(results):
    return {result.id for result in results}


class World(Simulation):
    def __init__(self, chain, store, folder, **policy):
        super().__init__(chain, store, folder, Policy(**policy))
        self.out = folder / "out"
        self.default_issuer = cache(lambda scheme: self.issuer(scheme, scheme, GRID, Prices()))

    def homed(self, key=None):
        return self.party(secrets.token_hex(4), key)

    def owner(self, key=None):
        return Owner(self.homed(key))

    def buyer(self, key=None):
        return Buyer(self.homed(key))

    def sell(self, owner, issuer, items, arbiters=(), commitment=CommitmentScheme.MERKLE, **more):
        terms = SaleTerms(issuer.record, more.pop("price", PRICE), arbiters, commitment, **more)
        plan = plan_sale(owner.party, items, terms)
        ids = [listed.id for listed in owner.sell(plan, wait=False).listed]
        issuer.upkeep()
        return ids

    def plan(self, owner, issuer, paths, price="0.01", **choices):
        """For files, with the choices as a user gives them."""
        terms = SaleTerms.parse(owner.party, price=price, issuer=issuer.record.name, **choices)
        return plan_files(owner.party, list(read_paths(paths, ReadOptions())), terms)

    def sell_files(self, owner, issuer, paths, **choices):
        sale = owner.sell(self.plan(owner, issuer, paths, **choices), wait=False)
        issuer.upkeep()
        return [listed.id for listed in sale.listed]

    def file(self, name, text):
        (self.folder / name).write_text(text)
        return self.folder / name

    def search(self, buyer, issuer=None, box=AROUND_HERE, **options):
        name = issuer and issuer.record.name
        return search(buyer.party, plan_search(buyer.party, box, name, MAX_FEE, **options))

    def found(self, buyer, issuer=None, box=AROUND_HERE, **options):
        """As a set, since a batch is shuffled."""
        return ids_of(self.search(buyer, issuer, box, **options).results)

    def buy(self, buyer, owner, ids, **options):
        plan = buyer.plan(list(ids), **options)
        buyer.place(plan)
        self.serve(owner)
        return buyer.buy(plan, self.out, 0)

    def offer(self, buyer, ids, arbiter=NOBODY):
        return buyer.place(plan_purchase(buyer.party, list(ids), arbiter))

    def offered(self, scheme="ibe", items=None, arbiter=NOBODY, **terms):
        """An owner, a buyer, and the ids for which the buyer has made an offer."""
        issuer, owner, buyer = self.default_issuer(scheme), self.owner(), self.buyer()
        arbiters = () if arbiter == NOBODY else (arbiter,)
        ids = self.sell(owner, issuer, items or [item()], arbiters, **terms)
        self.search(buyer, issuer)
        assert self.offer(buyer, ids, arbiter) == {}
        return owner, buyer, ids

    def serve(self, role):
        steps = serve_once(role.party)
        assert not [step for step in steps if step.failed]
        return " / ".join(step.text for step in steps)

    def record(self, buyer, object_id):
        buyer.party.sync()
        return latest_offers(buyer.party)[object_id]

    def lose_block(self, address, altered=None):
        """In the owners' store, and at every issuer."""
        paths = list(self.folder.rglob(address.hex()))
        assert paths
        for path in paths:
            path.write_bytes(altered) if altered else path.unlink()

    def balance(self, role):
        return self.market.node.balance(role.party.address)

    def escrow(self):
        return self.market.node.balance(self.market.contract.address)
