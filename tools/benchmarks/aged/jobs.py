"""The jobs that must not slow down with age. Each is set up once, and then done several times."""

import json
import secrets
import time
from collections.abc import Callable
from typing import Any

from geomarket.chain.records import object_id
from geomarket.errors import VerificationError
from geomarket.geo.box import Box
from geomarket.local.simulation import PRICE
from geomarket.party.activity import Activity
from geomarket.roles.buyer.finding.last_search import Filters
from geomarket.roles.courier import Courier
from geomarket.roles.duties import errands, urgent_duties
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.repricing import plan_repricing
from geomarket.roles.watches.managing import add_watch, plan_watch
from geomarket.web.session import Session
from tools.benchmarks.aged.history import FIRST_DEVICE, PHOTOS, SIGHT, AgedMarket

Job = Callable[[], None]
REPRICED_BATCHES = 2


def first_search(market: AgedMarket) -> Job:
    def search() -> None:
        newcomer = market.user(secrets.token_hex(4))
        found, _ = newcomer.run("search", f"--bbox={Box.around(SIGHT, 500)}")
        _require(len(found["results"]), PHOTOS, "a newcomer found")

    return search


def sell_command(market: AgedMarket) -> Job:
    options = "--price", "0.002", "--issuer", "city", "--precision", "1km"

    def sell() -> None:
        sale, _ = market.user("fleet").run("sell", market.log_of(1), *options)
        _require((len(sale["listed"]), sale["findable"]), (1, True), "the sale gave")

    return sell


def sell_in_process(market: AgedMarket) -> Job:
    fleet = market.open("fleet")

    def sell() -> None:
        _require(market.sell(fleet, market.log_of(1)), 1, "the sale listed")
        market.city.upkeep()

    return sell


def status_command(market: AgedMarket) -> Job:
    def status() -> None:
        shown, _ = market.user("fleet").run("status")
        _require(len(shown["listings"]), market.listings, "the status showed")

    return status


def reprice_plan(market: AgedMarket) -> Job:
    fleet = market.open("fleet")
    fleet.sync()
    batches = Inventory(fleet).batches()[:REPRICED_BATCHES]
    ids = [object_id(b.id, slot) for b in batches for slot in range(b.commitment.objects)]

    def plan() -> None:
        _require(len(plan_repricing(fleet, ids, 2 * PRICE).targets), len(ids), "the plan moved")

    return plan


def owner_pass(market: AgedMarket) -> Job:
    return _serving(market, "fleet")


def watch_pass(market: AgedMarket) -> Job:
    """A watch in the fleet's city, beside one of its devices."""
    party, beside = market.open("watcher"), Box.around(FIRST_DEVICE, 100)
    party.sync()
    add_watch(party, plan_watch(party, "air", beside, Filters(), issuer="city"))
    return _serving(market, "watcher")


def issuer_pass(market: AgedMarket) -> Job:
    return _idle(market.city.upkeep)


def courier_pass(market: AgedMarket) -> Job:
    return _idle(Courier(market.open("courier")).serve)


def page_refresh(market: AgedMarket) -> Job:
    """What the server does each second for the fleet's open page."""
    session = Session(market.open("fleet"), market.folder / "fleet", market.folder / "uploads")
    first = session.state()
    _require(len(first["listings"]), market.listings, "the page showed")

    def refresh() -> None:
        json.dumps(session.state(first["edition"]))

    return refresh


def _serving(market: AgedMarket, name: str) -> Job:
    party = market.open(name)
    others = errands(party)
    time.sleep(1)  # in the second in which it starts, each pass checks the listings again
    return _idle(lambda: urgent_duties(party) + [done for errand in others for done in errand()])


def _idle(one_pass: Callable[[], list[Activity]]) -> Job:
    """The first pass may have work to do. No later one has."""
    _require([step.text for step in one_pass() if step.failed], [], "the first pass failed at")
    return lambda: _require([step.text for step in one_pass()], [], "an idle pass did")


def _require(found: Any, expected: Any, what: str) -> None:
    if found != expected:
        raise VerificationError(f"{what} {found}, and not {expected}")
