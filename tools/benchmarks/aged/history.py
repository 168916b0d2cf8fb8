"""Gives a market on anvil a long history, through its real contracts."""

import secrets
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count, islice
from pathlib import Path

import httpx

from geomarket.chain.node import Call
from geomarket.chain.types import NOBODY, Lot, Offer, Policy
from geomarket.crypto import curve, delivery
from geomarket.crypto.commitment import Commitment, CommitmentScheme
from geomarket.errors import VerificationError
from geomarket.geo.box import Box
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.grid import Grid
from geomarket.geo.tag import GeoTag
from geomarket.local.chains import LocalChain
from geomarket.local.simulation import PRICE, Simulation
from geomarket.market.market import Market
from geomarket.party.home import party_with_key
from geomarket.party.party import Party
from geomarket.readers.files import ReadOptions
from geomarket.roles.issuer.issuer import Issuer
from geomarket.roles.issuer.registration import load_issuer, register
from geomarket.roles.issuer.terms import HostingTerms, Prices, set_hosting_terms, set_prices
from geomarket.roles.owner.choosing import plan_files, plan_sale
from geomarket.roles.owner.listing.sold_files import read_for_sale
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_terms import SaleTerms

TOWN = Grid.for_region(Box.parse("11,43,12,44"))
CITY = Grid.for_region(Box.parse("-119,33,-118,34"))
SIGHT = GeoTag.from_degrees(43.4674, 11.8851)
PHOTOS = 40
_DEVICES = 50
_START_MS = 1_735_689_600_000
_CALLS_PER_BLOCK = 20
_ROWS_PER_FILE = 1_000


class AgedMarket(Simulation):
    """A town with a few photos on sale, and far away a city with a fleet of devices."""

    def __init__(self, chain: LocalChain, folder: Path) -> None:
        super().__init__(chain, str(folder / "store"), folder, Policy(daily_limit=10**6))
        self._keys: dict[str, bytes] = defaultdict(chain.new_key)
        self._readings = count()
        self.town = self._curator("town", TOWN)
        self.city = self._curator("city", CITY)
        photos = [GeoObject(f"{n}.jpg", b"%d" % n, SIGHT, "image/jpeg") for n in range(PHOTOS)]
        owner = Owner(self.party())
        owner.sell(plan_sale(owner.party, photos, SaleTerms(self.town.record, PRICE)), wait=False)
        self.town.upkeep()

    def open(self, name: str) -> Party:
        """A party's home as a new process finds it, with nothing in memory."""
        home = self.folder / name
        home.mkdir(exist_ok=True)
        market = Market(self.market.file, home / "cache.sqlite", self.chain.node)
        return party_with_key(market, self._keys[name], self._carry, home)

    def log_of(self, rows: int) -> Path:
        """A file with the fleet's next readings. Each device stands still, and reads hourly."""
        lines = ["device,time,lat,lon,pm25"]
        for number in islice(self._readings, rows):
            hour, device = divmod(number, _DEVICES)
            time = replace(SIGHT, time_ms=_START_MS + hour * 3_600_000).iso_time
            lines.append(f"d{device},{time},{33.2 + device / 100:.2f},-118.5,{number}.5")
        path = self.folder / f"log-{secrets.token_hex(4)}.csv"
        path.write_text("\n".join(lines))
        return path

    def sell(self, fleet: Party, path: Path) -> int:
        """Returns how many objects were listed."""
        terms = SaleTerms.parse(fleet, price="0.002", issuer="city", precision="1km")
        plan = plan_files(fleet, read_for_sale(fleet, terms.issuer, [path], ReadOptions()), terms)
        return len(Owner(fleet).sell(plan, wait=False).listed)

    def add_listings(self, objects: int) -> None:
        fleet = self.open("fleet")
        for done in range(0, objects, _ROWS_PER_FILE):
            rows = min(_ROWS_PER_FILE, objects - done)
            if self.sell(fleet, self.log_of(rows)) != rows:
                raise VerificationError("the fleet did not list all of its readings")
            self.city.upkeep()
        Owner(fleet).confirm_listings()

    def add_commits(self, commits: int) -> None:
        """A stranger's, to the city's issuer. They are never uploaded."""
        contract, policy, issuer = self.market.contract, self.market.policy, self.city.party.address
        roots = (secrets.token_bytes(32) for _ in range(commits))
        calls = [
            contract.commit(
                Commitment(CommitmentScheme.MERKLE, policy.batch_limit, root),
                *(root[::-1], issuer, policy.deposit),
            )
            for root in roots
        ]
        stranger = self._stranger()
        self._mine((stranger, call) for call in [contract.register(), *calls])

    def add_sales(self, offers: int) -> None:
        """Offers to the fleet, which are delivered and settled. Their keys are made up."""
        fleet, buyer, contract = self.open("fleet"), self._stranger(), self.market.contract
        fleet.sync()
        batches, steps = Owner(fleet).inventory.batches(), []
        key = curve.key_pair(secrets.token_bytes(32))[1]
        sealed = delivery.seal(bytes(32), key, bytes(32), [delivery.Handover(bytes(32), SIGHT)])
        for number in range(offers):
            lots, terms = (Lot(batches[number % len(batches)].id, 1),), secrets.token_bytes(32)
            offer = Offer(buyer, fleet.address, NOBODY, PRICE, int.from_bytes(key), terms, lots)
            steps.append(
                [
                    (buyer, contract.make_offer(offer, bytes(100))),
                    (fleet.address, contract.deliver(offer, sealed)),
                    (buyer, contract.settle([offer])),
                ]
            )
        for stage in zip(*steps, strict=True):
            self._mine(stage)

    def add_fundings(self, fundings: int) -> None:
        """Payments into fee channels to the city's issuer."""
        payer, call = self._stranger(), self.market.fees.fund(self.city.party.address, 1)
        self._mine([(payer, call)] * fundings)

    def _curator(self, name: str, grid: Grid) -> Issuer:
        party = self.open(name)
        register(party, name, "tiles", grid, "http://localhost")
        set_prices(party, Prices(cap=10**9))
        set_hosting_terms(party, HostingTerms(store=str(self.folder / "hosted" / name)))
        self.issuers[party.address] = load_issuer(party)
        return self.issuers[party.address]

    def _stranger(self) -> bytes:
        address = secrets.token_bytes(20)
        self.chain.fund(address)
        return address

    def _mine(self, calls: Iterable[tuple[bytes, Call]]) -> None:
        """Has anvil send calls in others' names, since signing them would take most of the time."""
        node, waiting = self.chain.node, list(calls)
        first = node.head().number + 1
        node.request("anvil_autoImpersonateAccount", True)
        node.request("evm_setAutomine", False)
        nonces = {sender: count(node.nonce(sender)) for sender in {each for each, _ in waiting}}
        with httpx.Client(timeout=120, trust_env=False) as client:
            for at in range(0, len(waiting), _CALLS_PER_BLOCK):
                block = waiting[at : at + _CALLS_PER_BLOCK]
                sends = [_request(sender, call, next(nonces[sender])) for sender, call in block]
                client.post(self.chain.url, json=sends).raise_for_status()
                node.request("evm_mine")
        node.request("evm_setAutomine", True)
        self.market.sync()
        query = "SELECT total(logs) FROM event_blocks WHERE block >= ?"
        if self.market.cache.value(query, first) < len(waiting):
            raise VerificationError("some of the history's transactions failed")


def _request(sender: bytes, call: Call, nonce: int) -> dict[str, object]:
    addresses: Sequence[tuple[str, bytes]] = ("from", sender), ("to", call.to or b"")
    fields = {name: "0x" + value.hex() for name, value in (*addresses, ("data", call.data))}
    fields |= {"value": hex(call.value), "nonce": hex(nonce), "gas": hex(500_000)}
    return {"jsonrpc": "2.0", "id": nonce, "method": "eth_sendTransaction", "params": [fields]}
