"""The whole story, from listing to payment and from lie to refund. It checks its own results."""

import secrets
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from geomarket.chain.node import RevertError
from geomarket.chain.signers import Signer
from geomarket.chain.types import DAY, Policy
from geomarket.chain.units import ether
from geomarket.crypto.commitment import Commitment
from geomarket.errors import InputError, VerificationError
from geomarket.geo.box import Box
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.grid import Grid
from geomarket.geo.tag import GeoTag
from geomarket.local.chains import LocalChain
from geomarket.local.cheat import Cheat
from geomarket.local.simulation import PRICE, Crowd, Simulation, content_of
from geomarket.local.stores import any_store
from geomarket.notices import count
from geomarket.progress import Progress
from geomarket.readers.tables.checkins import CheckIn
from geomarket.roles.buyer.buyer import Buyer, Purchase
from geomarket.roles.buyer.finding.results import Findings
from geomarket.roles.buyer.finding.search import search
from geomarket.roles.buyer.finding.search_plan import plan_search
from geomarket.roles.buyer.purchase_plan import plan_purchase
from geomarket.roles.courier import ONCE_PATIENCE_S, Courier, plan_registration
from geomarket.roles.issuer.issuer import Issuer
from geomarket.roles.issuer.terms import Prices
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.couriers.appointing import appoint, plan_appointment
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.search.schemes import AUTHORITY_SCHEMES, CURATOR_SCHEMES

SCHEMES = (*reversed(CURATOR_SCHEMES), *reversed(AUTHORITY_SCHEMES))
"""Of each kind, the paper's own comes first."""

_TO_BUY = 3
_COURIERS = ("ann", "bob", "cy")
_STORES = {"kubo": "IPFS (Kubo)", "folder": "an embedded folder, as no Kubo is installed"}
_GAS_ROWS = {
    "register": ("register an owner", 42_150 + 327_590),
    "registerIssuer": ("set up an issuer", 177_160),
    "commit": ("commit a batch", 83_092),
    "makeOffer": ("offer", 297_478),
    "deliver": ("deliver", None),
    "settle": ("settle those offers", 40_649),
    "postShare": ("post a share", None),
    "dispute": ("dispute", None),
}


@dataclass(frozen=True)
class Script:
    """What the demo lists and searches, and with which schemes."""

    checkins: Sequence[CheckIn]
    schemes: Sequence[str]
    grid: Grid
    box: Box

    @classmethod
    def of(cls, checkins: Sequence[CheckIn], schemes: Sequence[str], box: Box | None) -> "Script":
        """Refuses a bad box before anything is started."""
        if not checkins:
            raise InputError("the file has no rows: give one in the Gowalla layout")
        region = Box.bounding([checkin.tag for checkin in checkins])
        if min(region.width, region.height) < 2:
            region = region.hull(Box.around(checkins[0].tag, 200))
        grid = Grid.for_region(region)
        box = box or _busy_spot(checkins, grid)
        grid.cells_for(box)
        return cls(checkins, schemes, grid, box)


def run_demo(
    script: Script,
    chain: LocalChain,
    say: Callable[[str], None],
    progress: Progress,
    deployer: Signer | None = None,
) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder, any_store(Path(folder)) as store:
        simulation = Simulation(chain, store, Path(folder), Policy(), deployer)
        return _Demo(script, simulation, say, progress).run()


class _Demo:
    """One telling of the story."""

    def __init__(
        self, script: Script, simulation: Simulation, say: Callable[[str], None], progress: Progress
    ) -> None:
        self._script = script
        self._simulation = simulation
        self._market = simulation.market
        self._say = say
        self._progress = progress
        self._crowd = Crowd(simulation, script.checkins, progress)
        self._buyer = Buyer(simulation.party("buyer"))

    def run(self) -> dict[str, Any]:
        script, store = self._script, self._market.store.kind
        wide, high = (round(metres / script.grid.side) for metres in script.grid.region.metres)
        self._say(f"Chain: {self._simulation.chain.name}. Store: {_STORES.get(store, store)}.")
        self._say(
            f"{count(len(self._crowd.rows), 'owner')} "
            f"with {count(len(script.checkins), 'check-in')} "
            f"in {script.grid.region}, in cells of {wide} m by {high} m."
        )
        self._say(f"A buyer wants what lies in {script.box}.")
        runs = [self._trade(scheme) for scheme in script.schemes]
        of_direct_sales = dict(self._simulation.gas)
        self._sell_while_gone()
        self._simulation.gas |= of_direct_sales
        self._stop_spammer()
        self._show_gas()
        return {
            "chain": self._simulation.chain.name,
            "store": store,
            "runs": runs,
            "gas": self._simulation.gas,
        }

    def _trade(self, scheme: str) -> dict[str, Any]:
        prices = Prices(cap=len(self._script.checkins))
        issuer = self._simulation.issuer(scheme, scheme, self._script.grid, prices)
        kind = "a curator, who is told" if issuer.record.is_curator else "an authority, not told"
        self._say(f"\n{scheme}: through {kind} the locations")
        started = time.monotonic()
        listed = self._crowd.list_with(issuer)
        _check(len(listed) == len(self._script.checkins), "not every check-in was listed")
        self._say(
            f"  Owners list {count(len(listed), 'object')} in {time.monotonic() - started:.1f} s."
        )

        started = time.monotonic()
        findings = self._search(scheme)
        seconds = time.monotonic() - started
        found = sorted(listed[result.id].row for result in findings.results)
        _check(found == self._plain_filter(findings.area), "the search differs from a plain filter")
        _check(findings.unreadable == 0, "some listings could not be read")
        self._say(
            f"  The buyer searches {findings.area} in {seconds:.2f} s.\n"
            f"  It finds {len(found)}, just as a plain filter over that area does."
        )
        return {
            "scheme": scheme,
            "listed": len(listed),
            "area": findings.area.degrees,
            "found": found,
            "bought": self._buy_honestly({r.id: listed[r.id] for r in findings.results[:_TO_BUY]}),
            "refunded": self._catch_cheat(issuer, findings.area),
        }

    def _search(self, scheme: str) -> Findings:
        party = self._buyer.party
        party.progress = self._progress
        return search(party, plan_search(party, self._script.box, scheme))

    def _plain_filter(self, area: Box) -> list[int]:
        west, south, east, north = area.degrees
        rows = []
        for checkin in self._script.checkins:
            lat, lon = checkin.tag.degrees
            across = west <= lon <= east if west <= east else lon >= west or lon <= east
            if across and south <= lat <= north:
                rows.append(checkin.row)
        return rows

    def _buy(self, ids: Sequence[str], sellers: Sequence[Owner]) -> Purchase:
        # Under each scheme the same rows are bought, and paid for, again.
        plan = plan_purchase(self._buyer.party, ids, again=True)
        out = self._simulation.folder / "bought"
        self._buyer.place(plan)
        for owner in sellers:
            with owner.party.locked_and_synced():
                owner.serve()
        return self._buyer.follow(ids, out)

    def _buy_honestly(self, wanted: dict[str, CheckIn]) -> int:
        if not wanted:
            return 0
        sellers = [
            self._crowd.owners[user] for user in {checkin.user for checkin in wanted.values()}
        ]
        addresses = [owner.party.address for owner in sellers]
        before = sum(map(self._market.node.balance, addresses))
        saved = self._buy(list(wanted), sellers).saved
        got = {id_: (path.read_bytes(), tag) for id_, path, tag in saved}
        _check(
            got == {i: (content_of(c), c.tag) for i, c in wanted.items()}, "the wrong bytes came"
        )
        earned = sum(map(self._market.node.balance, addresses)) - before
        _check(earned > len(saved) * PRICE // 2, "the owners were not paid")
        self._say(
            f"  It buys {len(saved)} and gets the right bytes. "
            f"The owners are paid {ether(len(saved) * PRICE)} ether."
        )
        return len(saved)

    def _catch_cheat(self, issuer: Issuer, area: Box) -> int:
        grid = self._script.grid
        corner = grid.box_of(grid.cells_for(area))
        cheat = Cheat(self._simulation.party(), GeoTag(corner.south, corner.west))
        bait = cheat.list_bait(SaleTerms(issuer.record, PRICE))
        issuer.upkeep()
        _check(
            bait in {r.id for r in self._search(issuer.record.name).results}, "no bait was found"
        )
        before = self._market.node.balance(self._buyer.party.address)
        refunded = self._buy([bait], [cheat]).refunded
        lost = self._market.contract.owner(cheat.party.address).disputes_lost
        after = self._market.node.balance(self._buyer.party.address)
        _check(bait in refunded and lost == 1 and after > before - PRICE // 2, "a lie paid")
        lie = (
            "tells the curator the truth, then"
            if issuer.record.is_curator
            else "advertises a false place, and"
        )
        self._say(f"  A cheat {lie} loses the buyer's dispute:")
        self._say("    " + refunded[bait].replace(", and refunded", ",\n    and refunded") + ".")
        return len(refunded)

    def _sell_while_gone(self) -> None:
        simulation, market = self._simulation, self._market
        issuer, couriers = next(reversed(simulation.issuers.values())), []
        for name in _COURIERS:
            party = simulation.party()
            plan_registration(party, name, PRICE // 20).carry_out()
            couriers.append(Courier(party))
        owner, grid = simulation.party(), self._script.grid
        corner = grid.box_of(grid.cells_for(self._script.box))
        appoint(owner, plan_appointment(owner, _COURIERS))
        photo = GeoObject(
            "gone.txt", secrets.token_bytes(9), GeoTag(corner.south, corner.west), "text/plain"
        )
        plan = plan_sale(owner, [photo], SaleTerms(issuer.record, PRICE))
        [(id_, _)] = Owner(owner).sell(plan, wait=False).listed
        issuer.upkeep()
        before = market.node.balance(owner.address)

        self._search(issuer.record.name)
        self._buyer.place(plan_purchase(self._buyer.party, [id_]))
        for courier in couriers[:2]:
            courier.serve(ONCE_PATIENCE_S)
        saved = self._buyer.follow([id_], simulation.folder / "bought").saved
        _check([each.path.read_bytes() for each in saved] == [photo.content], "no courier came")
        earned = market.node.balance(owner.address) - before
        _check(earned == PRICE - 2 * (PRICE // 20), "the absent owner was not paid")
        self._say(
            "\nAn owner appoints three couriers, lists a file and closes her laptop.\n"
            "Two of them post their shares, and neither could read it alone. The buyer has it,\n"
            f"and she has {ether(earned)} ether: the price, less their fees."
        )

    def _stop_spammer(self) -> None:
        spammer, policy = self._simulation.party(), self._market.policy
        issuer = next(iter(self._simulation.issuers))
        self._simulation.chain.skip(DAY - self._market.node.head().timestamp % DAY)  # a fresh day
        spammer.send(self._market.contract.register())

        def refusal(objects: int, deposit: int) -> str | None:
            junk = Commitment(0, objects, secrets.token_bytes(32))
            try:
                spammer.account.send(
                    self._market.contract.commit(junk, junk.value, issuer, deposit)
                )
            except RevertError as error:
                return error.name
            return None

        refusals = [refusal(policy.batch_limit + 1, policy.deposit), refusal(1, 0)]
        for done in range(policy.daily_limit + 1):
            refusals.append(refusal(policy.batch_limit, policy.deposit))
            self._progress("spamming", done, policy.daily_limit)
        expected = [
            "BadBatchSize",
            "WrongDeposit",
            *[None] * policy.daily_limit,
            "DailyLimitReached",
        ]
        _check(refusals == expected, "the spammer was not stopped")
        self._say(
            f"\nA spammer is refused a batch of {policy.batch_limit + 1} and one with no deposit.\n"
            f"After {policy.daily_limit} batches it is stopped for the day, "
            f"with {ether(policy.daily_limit * policy.deposit)} ether locked."
        )

    def _show_gas(self) -> None:
        self._say(f"\n{'Gas, least of this run':<24}{'here':>9}{'paper':>10}")
        for name, (label, paper) in _GAS_ROWS.items():
            if name in self._simulation.gas:
                theirs = "-" if paper is None else f"{paper:,}"
                self._say(f"  {label:<22}{self._simulation.gas[name]:>9,}{theirs:>10}")


def _busy_spot(checkins: Sequence[CheckIn], grid: Grid) -> Box:
    level = min(grid.depth, grid.h_max + 1)
    squares = [grid.square_of(grid.cell_of(checkin.tag), level) for checkin in checkins]
    centre = checkins[squares.index(Counter(squares).most_common(1)[0][0])].tag
    return Box.around(
        centre, max(0.01, min(1_000, min(grid.region.metres) / 2 ** (grid.h_max + 1.2)))
    )


def _check(condition: bool, fault: str) -> None:
    if not condition:
        raise VerificationError(f"the demo went wrong: {fault}")
