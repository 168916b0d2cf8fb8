"""The demo's market and its parties, all in one process and with only bytes between them."""

import threading
from pathlib import Path

from geomarket.chain.abi import MARKET
from geomarket.chain.node import Call, Mined
from geomarket.chain.records import IssuerRecord
from geomarket.chain.signers import Signer
from geomarket.chain.types import Policy
from geomarket.geo.grid import Grid
from geomarket.local.chains import LocalChain
from geomarket.market.market import Market
from geomarket.party.home import party_with_key
from geomarket.party.party import Party
from geomarket.roles.issuer import issuer as issuers
from geomarket.roles.issuer import registration
from geomarket.roles.issuer.hosting_terms import HostingTerms, set_hosting_terms
from geomarket.roles.issuer.issuer import Issuer
from geomarket.roles.issuer.prices import Prices
from geomarket.services.issuers import load_issuer


class Stage:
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
        registration.register(party, name, scheme, grid, "http://localhost")
        issuers.set_prices(party, prices)
        set_hosting_terms(party, HostingTerms(store=str(self.folder / "hosted" / name)))
        self.issuers[party.address] = load_issuer(party)
        return self.issuers[party.address]

    def _carry(self, issuer: IssuerRecord, route: str, request: bytes) -> bytes:
        return self.issuers[issuer.address].handle(route, request)

    def _meter(self, call: Call, mined: Mined) -> None:
        if name := MARKET.function_called(call.data):
            with self._lock:
                self.gas[name] = min(mined.gas, self.gas.get(name, mined.gas))
