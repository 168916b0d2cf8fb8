"""P10, against a stranger who buys every search, has the issuer's key and state, and probes."""

import random
import secrets
from dataclasses import replace
from itertools import product

import pytest
import shapely

from geomarket.chain.types import NOBODY, Lot, Offer
from geomarket.crypto import curve, terms
from geomarket.crypto.terms import Period, Receipt
from geomarket.geo.box import Box
from geomarket.geo.grid import CellBox, Grid, Square
from geomarket.geo.polygon import Polygon
from geomarket.geo.tag import GeoTag
from geomarket.roles.issuer.indexer import unpack_cells
from geomarket.roles.issuer.terms import Prices
from geomarket.roles.owner.offered import owners_objection
from geomarket.roles.owner.privacy.choices import Privacy
from geomarket.search.schemes import authority_scheme
from tests.roles.world import DAY_MS, GRID, MARCH_MS, PRICE, SCHEMES, World, item

from .test_public_bytes import everything_public

SMALL = Grid(GRID.region, depth=3, h_max=1)
PRECISION = 2
SQUARES = [Square(PRECISION, 1, 2), Square(PRECISION, 1, 2), Square(PRECISION, 3, 0)]
EVERY_SQUARE = [Square(n, *xy) for n in SMALL.levels for xy in product(range(2**n), repeat=2)]
HALF_DAY_MS = DAY_MS // 2


def box_of(square):
    return SMALL.box_of(SMALL.cells_of(square))


def tags_in_corner(corner, seed):
    """In one of the four cells of each square, and in one half of the day."""
    chance, tags = random.Random(seed), []
    for square in SQUARES:
        box = box_of(Square(3, 2 * square.x + corner, 2 * square.y + corner))
        lat, lon = chance.randint(box.south, box.north), chance.randint(box.west, box.east)
        tags.append(GeoTag(lat, lon, MARCH_MS + corner * HALF_DAY_MS + chance.randrange(10**7)))
    return tags


class Stranger:
    """Ids are random, so it tells objects apart by their sizes, which are 1, 2 and 3."""

    def __init__(self, chain, folder, scheme, tags, precision):
        folder.mkdir()
        self.world = world = World(chain, str(folder / "store"), folder)
        self.issuer, self.owner = world.issuer("x", scheme, SMALL, Prices(fee=0)), world.owner()
        items = [item(tag, content=bytes(size)) for size, tag in enumerate(tags, 1)]
        shown = Privacy(show_time="day")
        self.ids = world.sell(self.owner, self.issuer, items, precision=precision, privacy=shown)
        [self.batch] = self.owner.inventory.batches()
        self.sizes = {world.market.locate(id_)[1]: size for size, id_ in enumerate(self.ids, 1)}

    def view(self):
        inside = self.curators_state if self.issuer.record.is_curator else self.authoritys_key
        return {
            "public": sorted(map(len, everything_public(self.world))),
            "issuer": inside(),
            "searches": self.every_search(),
            "polygons": self.every_cell_as_a_polygon(),
            "probes": self.probes(),
        }

    def every_search(self):
        buyer, seen = self.world.buyer(), {}
        for square in EVERY_SQUARE:
            findings = self.world.search(buyer, self.issuer, box_of(square))
            results = sorted(
                (result.size, replace(result.card, fingerprint=b"").to_bytes())
                for result in findings.results
            )
            seen[square] = results, findings.coarser, findings.unreadable
        return seen

    def every_cell_as_a_polygon(self):
        buyer, seen = self.world.buyer(), {}
        x, y, _, _ = SMALL.cells_of(SQUARES[0])
        for cell in product((x, x + 1), (y, y + 1)):
            middle = shapely.box(*box_of(Square(3, *cell)).degrees).buffer(-0.01)
            findings = self.world.search(buyer, self.issuer, Polygon.from_geojson(middle))
            seen[cell] = {result.size: result.square for result in findings.results}
        return seen

    def authoritys_key(self):
        scheme, secret = authority_scheme(self.issuer.record.scheme), self.issuer.party.key
        self.owner.party.fetcher(None).manifests([self.batch])
        line, seen = self.world.market.manifests.encrypted([self.batch])[self.batch.id], {}
        for square in EVERY_SQUARE:
            token = scheme.token(secret("authority"), SMALL, line.epoch, square)
            refs = scheme.match(SMALL, {line.epoch: [token]}, [line]).refs
            seen[square] = sorted(self.sizes[ref[-1]] for ref in refs)
        return seen

    def curators_state(self):
        state = self.issuer.party.state
        tables = state.rows("SELECT name FROM sqlite_master WHERE type = 'table'")
        rows = [state.rows(f"SELECT * FROM {name}") for (name,) in tables]
        cells = unpack_cells(state.value("SELECT cells FROM accepted"))
        return {
            "cells": {self.sizes[slot]: cell for slot, cell in enumerate(cells)},
            "crowds": sorted(state.rows("SELECT * FROM crowds")),
            "lengths": sorted(len(v) for t in rows for row in t for v in row if type(v) is bytes),
        }

    def probes(self):
        """The issuer signs any receipt that the stranger likes."""
        x, y, _, _ = SMALL.cells_of(SQUARES[0])
        parts = [CellBox(x, y, 1, 1), CellBox(x + 1, y + 1, 1, 1), CellBox(x, y, 2, 1)]
        whole, day = box_of(SQUARES[0]), Period(MARCH_MS, MARCH_MS + DAY_MS - 1)
        areas = [
            *map(SMALL.box_of, parts),
            Box(whole.west, whole.south, whole.east - 1, whole.north),
        ]
        halves = [day._replace(last=MARCH_MS + HALF_DAY_MS), day._replace(first=MARCH_MS + 1)]
        probes = [(whole, day), *((area, None) for area in areas), *((whole, h) for h in halves)]
        prober = self.world.party()
        for area, period in probes:
            self._offer(prober, area, period)
        self.owner.party.sync()
        offers = self.world.market.ledger.offers_by(prober.address)
        return [owners_objection(self.owner.party, record, 0) is None for record in offers]

    def _offer(self, prober, area, period):
        market, horizon = self.world.market, 2**40
        message = market.messages.receipt(prober.address, area, horizon)
        receipt = Receipt(area, horizon, self.issuer.party.account.signer.sign_message(message))
        secret, key = curve.key_pair(secrets.token_bytes(32))
        shared = curve.shared_secret(secret, self.owner.party.manifest(self.batch).sealing_key)
        made = terms.seal(shared, bytes(16), receipt, period)
        lot = Lot(self.batch.id, 1 << market.locate(self.ids[0])[1])
        offer = Offer(
            prober.address,
            self.batch.owner,
            NOBODY,
            PRICE,
            int.from_bytes(key),
            made.digest,
            (lot,),
        )
        prober.account.send(market.contract.make_offer(offer, made.sealed))


@pytest.fixture
def two_views(local_chain, tmp_path):
    def views(scheme, precision):
        return [
            Stranger(local_chain, tmp_path / f"{n}", scheme, tags_in_corner(n, n), precision).view()
            for n in (0, 1)
        ]

    return views


@pytest.mark.parametrize("scheme", SCHEMES)
def test_p10_stranger__places_differ_only_inside_their_squares__has_the_same_view(
    two_views, scheme
):
    first, second = two_views(scheme, PRECISION)

    assert first == second
    assert [size for size, _ in first["searches"][SQUARES[0]][0]] == [1, 2]
    assert list(first["polygons"].values()) == [dict.fromkeys((1, 2), box_of(SQUARES[0]))] * 4
    assert first["probes"] == [True] + [False] * 6


@pytest.mark.parametrize("scheme", ["tiles", "ibe"])
def test_stranger__no_precision__tells_the_two_markets_apart(two_views, scheme):
    first, second = two_views(scheme, None)
    assert [part for part in first if first[part] != second[part]] == [
        "issuer",
        "searches",
        "polygons",
        "probes",
    ]
