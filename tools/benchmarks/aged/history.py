"""Gives a market on anvil a long history, through its real contracts."""

import secrets
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from itertools import count, cycle
from pathlib import Path

import httpx

from geomarket.chain.calls import Call
from geomarket.chain.types import NOBODY, Lot, Offer, Policy, Seat, Share
from geomarket.crypto import curve, delivery
from geomarket.crypto.commitment import Commitment, CommitmentScheme
from geomarket.errors import VerificationError
from geomarket.geo.box import Box
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.grid import Grid
from geomarket.geo.tag import GeoTag
from geomarket.local.chains import LocalChain
from geomarket.local.simulation import PRICE, Simulation
from geomarket.party.home import Home
from geomarket.party.party import Party
from geomarket.readers.files import ReadOptions
from geomarket.roles.courier import plan_registration
from geomarket.roles.issuer.issuer import Issuer
from geomarket.roles.issuer.registration import load_issuer, register
from geomarket.roles.issuer.terms import HostingTerms, Prices, set_hosting_terms, set_prices
from geomarket.roles.owner.choosing import plan_files, plan_sale
from geomarket.roles.owner.listing.sold_files import read_for_sale
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_terms import SaleTerms
from tools.benchmarks.user import User

TOWN = Grid.for_region(Box.parse("11,43,12,44"))
ABROAD = Grid.for_region(Box.parse("139,35,140,36"))
CITY = Grid.for_region(Box.parse("-119,33,-118,34"))
SIGHT = GeoTag.from_degrees(43.4674, 11.8851)
FIRST_DEVICE = GeoTag.from_degrees(33.2, -118.5)
PHOTOS = 40
_DEVICES = 50
_START_MS = 1_735_689_600_000
_CALLS_PER_BLOCK = 50
_ROWS_PER_FILE = 1_000
_KEY = curve.key_pair(bytes(32))[1]


class AgedMarket(Simulation):
    """A town with a few photos, a city with a fleet of devices, and a busy seller abroad."""

    def __init__(self, chain: LocalChain, folder: Path) -> None:
        super().__init__(chain, str(folder / "store"), folder, Policy(daily_limit=10**6))
        self.market.file.write(folder / "market.json")
        self.user = cache(lambda name: User(folder / name, folder / "market.json"))
        self.listings = 0
        """How many readings the fleet's files have held so far."""
        self.town, self.city = self._curator("town", TOWN), self._curator("city", CITY)
        self._abroad = self._curator("abroad", ABROAD).party.address
        self._seller, self._buyer = self._stranger(), self._stranger()
        self._passer_by = self.party()
        self._mine([(self._seller, self.market.contract.register())])
        photos = [GeoObject(f"{n}.jpg", b"%d" % n, SIGHT, "image/jpeg") for n in range(PHOTOS)]
        owner = Owner(self.party())
        owner.sell(plan_sale(owner.party, photos, SaleTerms(self.town.record, PRICE)), wait=False)
        self.town.upkeep()

    def open(self, name: str) -> Party:
        """A user's home as a new process finds it, with nothing in memory."""
        self.user(name)
        home = Home(self.folder / name)
        return home.party(home.market_file(), home.unlock(str), self._carry)

    def go_on(self) -> None:
        """Makes an event that concerns none of the parties, as a live market does all the time."""
        self._passer_by.account.send(self.market.fees.fund(self._abroad, 1))

    def log_of(self, rows: int) -> Path:
        """A file with the fleet's next readings. Each device stands still, and reads hourly."""
        lines = ["device,time,lat,lon,pm25"]
        for number in range(self.listings, self.listings + rows):
            hour, device = divmod(number, _DEVICES)
            time = replace(SIGHT, time_ms=_START_MS + hour * 3_600_000).iso_time
            lines.append(f"d{device},{time},{33.2 + device / 100:.2f},-118.5,{number}.5")
        self.listings += rows
        path = self.folder / f"log-{self.listings}.csv"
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
        """The seller's abroad. They are never uploaded."""
        contract, policy = self.market.contract, self.market.policy
        calls = []
        for root in (secrets.token_bytes(32) for _ in range(commits)):
            commitment = Commitment(CommitmentScheme.MERKLE, policy.batch_limit, root)
            calls.append(contract.commit(commitment, root[::-1], self._abroad, policy.deposit))
        self._mine((self._seller, call) for call in calls)

    def add_sales(self, sales: int) -> None:
        """Offers to the fleet, which are delivered and settled. Their keys are made up."""
        contract, fleet = self.market.contract, self.user("fleet").address
        offers = self._offers_to(fleet, sales)
        sealed = delivery.seal(bytes(32), _KEY, bytes(32), [delivery.Handover(bytes(32), SIGHT)])
        self._mine((self._buyer, contract.make_offer(offer, bytes(100))) for offer in offers)
        self._mine((fleet, contract.deliver(offer, sealed)) for offer in offers)
        self._mine((self._buyer, contract.settle([offer])) for offer in offers)

    def add_sales_through_courier(self, sales: int) -> None:
        """The same for the seller abroad, whose one courier delivers."""
        contract, party, seller = self.market.contract, self.open("courier"), self._seller
        record = plan_registration(party, "courier").carry_out()
        self._mine([(seller, contract.appoint([Seat(party.address, record.fee)], 1, _KEY, _KEY))])
        offers, mandate = self._offers_to(seller, sales), self.market.ledger.mandate_of(seller)
        assert mandate is not None
        calls = (contract.offer_to_couriers(offer, bytes(100), mandate.number) for offer in offers)
        self._mine((self._buyer, call) for call in calls)
        share = Share(0, _KEY + bytes(64))
        self._mine((party.address, contract.post_share(offer, share)) for offer in offers)
        self._mine((self._buyer, contract.settle([offer])) for offer in offers)

    def add_fundings(self, fundings: int) -> None:
        """Payments into fee channels to the city's issuer."""
        payer, call = self._stranger(), self.market.fees.fund(self.city.party.address, 1)
        self._mine([(payer, call)] * fundings)

    def _offers_to(self, owner: bytes, offers: int) -> list[Offer]:
        self.market.sync()
        batches, key = cycle(self.market.ledger.batches_of(owner)), int.from_bytes(_KEY)
        lots = [(Lot(next(batches).id, 1),) for _ in range(offers)]
        return [
            Offer(self._buyer, owner, NOBODY, PRICE, key, secrets.token_bytes(32), each)
            for each in lots
        ]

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
    parts = {"from": sender, "to": call.to or b"", "data": call.data}
    fields = {name: "0x" + value.hex() for name, value in parts.items()}
    fields |= {"value": hex(call.value), "nonce": hex(nonce), "gas": hex(500_000)}
    return {"jsonrpc": "2.0", "id": nonce, "method": "eth_sendTransaction", "params": [fields]}
