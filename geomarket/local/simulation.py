"""A market and its parties, all in one process and with only bytes between them."""

import threading
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import compress
from pathlib import Path

from geomarket.chain.abi import MARKET
from geomarket.chain.calls import Call, Mined
from geomarket.chain.records import IssuerRecord
from geomarket.chain.signers import Signer
from geomarket.chain.types import DAY, Policy
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.grid import Grid
from geomarket.local.chains import LocalChain
from geomarket.market.market import Market
from geomarket.party.home import party_with_key
from geomarket.party.party import Party
from geomarket.progress import Progress
from geomarket.readers.tables.checkins import CheckIn
from geomarket.roles.issuer.issuer import Issuer
from geomarket.roles.issuer.registration import load_issuer, register
from geomarket.roles.issuer.terms import HostingTerms, Prices, set_hosting_terms, set_prices
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_terms import SaleTerms

PRICE = 2 * 10**15
_AT_ONCE = 3


class Simulation:
    """A freshly deployed market, and a maker of its parties."""

    def __init__(
        self,
        chain: LocalChain,
        store: str,
        folder: Path,
        policy: Policy,
        deployer: Signer | None = None,
    ) -> None:
        self.chain = chain
        self.market = Market(chain.deploy(policy, store, deployer), node=chain.node)
        self.folder = folder
        self.issuers: dict[bytes, Issuer] = {}
        self.gas: dict[str, int] = {}
        """The least that each function has cost, from receipts."""
        self._lock = threading.Lock()

    def party(self, home: str | None = None, key: bytes | None = None) -> Party:
        """With no home, its state lives in memory."""
        folder = None
        if home is not None:
            folder = self.folder / home
            folder.mkdir(exist_ok=True)
        key = key or self.chain.new_key()
        party = party_with_key(self.market, key, self._carry, folder)
        party.on_mined = self._meter
        return party

    def issuer(self, name: str, scheme: str, grid: Grid, prices: Prices) -> Issuer:
        party = self.party()
        register(party, name, scheme, grid, "http://localhost")
        set_prices(party, prices)
        set_hosting_terms(party, HostingTerms(store=str(self.folder / "hosted" / name)))
        self.issuers[party.address] = load_issuer(party)
        return self.issuers[party.address]

    def _carry(self, issuer: IssuerRecord, route: str, request: bytes) -> bytes:
        return self.issuers[issuer.address].handle(route, request)

    def _meter(self, call: Call, mined: Mined) -> None:
        if name := MARKET.function_called(call.data):
            with self._lock:
                self.gas[name] = min(mined.gas, self.gas.get(name, mined.gas))


def content_of(checkin: CheckIn) -> bytes:
    """The row's number keeps equal rows apart."""
    return b"%d\t%s\n" % (checkin.row, checkin.line)


class Crowd:
    """The owners of a file of check-ins."""

    def __init__(
        self, simulation: Simulation, checkins: Sequence[CheckIn], progress: Progress
    ) -> None:
        self.rows: dict[str, dict[str, CheckIn]] = defaultdict(dict)
        for checkin in checkins:
            self.rows[checkin.user][f"row-{checkin.row}.tsv"] = checkin
        self.owners: dict[str, Owner] = {}
        self._simulation = simulation
        self._total = len(checkins)
        self._progress = progress

    def list_with(self, issuer: Issuer) -> dict[str, CheckIn]:
        """Every owner sells all of its rows. Returns them by their objects' ids."""
        listed: dict[str, CheckIn] = {}

        def sell(user: str) -> bool:
            if user not in self.owners:
                self.owners[user] = Owner(self._simulation.party())
            owner, rows = self.owners[user], self.rows[user]
            items = [
                GeoObject(name, content_of(row), row.tag, "text/tab-separated-values")
                for name, row in rows.items()
            ]
            plan = plan_sale(owner.party, items, SaleTerms(issuer.record, PRICE))
            listed.update({id_: rows[name] for id_, name in owner.sell(plan, wait=False).listed})
            self._progress(f"listing with {issuer.record.name}", len(listed), self._total)
            return bool(plan.deferred)

        users, pool = list(self.rows), ThreadPoolExecutor(_AT_ONCE)
        try:
            while users := list(compress(users, pool.map(sell, users))):
                self._simulation.chain.skip(DAY)  # these owners have met the daily limit
        finally:
            pool.shutdown(cancel_futures=True)
        issuer.party.progress = self._progress
        issuer.upkeep()
        return listed
