"""Counts the blocks that selling and buying take on geth, with and without couriers."""

import tempfile
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

import click

from geomarket.chain.types import Policy
from geomarket.geo.box import Box
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.grid import Grid
from geomarket.geo.tag import GeoTag
from geomarket.local.simulation import PRICE
from geomarket.market.market import Market
from geomarket.party.activity import Activity
from geomarket.party.home import party_with_key
from geomarket.party.party import Party
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.buyer.finding.search import search
from geomarket.roles.buyer.finding.search_plan import plan_search
from geomarket.roles.courier import Courier, plan_registration
from geomarket.roles.duties import urgent_duties
from geomarket.roles.issuer.registration import load_issuer, register
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.couriers.appointing import appoint, plan_appointment
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.services.client import HttpTransport
from geomarket.services.runner import listen, repeating, running
from tools.geth import geth

_PLACE = GeoTag.from_degrees(1.5, 1.5)
_COURIERS = ("ann", "bob", "cy")
_ROWS = 400
_PURCHASES = 5


def _report(activity: Activity) -> None:
    if activity.failed:
        click.echo(f"warning: {activity.text}", err=True)


def _trade(owner: Party, buyer: Party, stack: ExitStack, *, serves: bool) -> str:
    def head() -> int:
        return owner.market.node.head().number

    owner.sync()
    rows = [GeoObject(f"{n}.txt", b"%d" % n, _PLACE, "text/plain") for n in range(_ROWS)]
    started = head()
    sale = Owner(owner).sell(plan_sale(owner, rows, SaleTerms(owner.market.issuer("hub"), PRICE)))
    sale.require_findable()
    selling, buying = head() - started, []
    if serves:
        serve = partial(urgent_duties, owner)
        stack.enter_context(repeating(serve, owner.market.poll_interval, _report))
    search(buyer, plan_search(buyer, Box.around(_PLACE, 200), "hub"))
    role = Buyer(buyer)
    for id_, _ in sale.listed[:_PURCHASES]:
        buyer.sync()
        plan, started = role.plan([id_]), head()
        if not role.buy(plan, Path(str(buyer.folder)) / "out", 120).saved:
            raise click.ClickException("an object was not delivered")
        buying.append(head() - started)
    return f"sell of {_ROWS} rows: {selling} blocks; buy: {median(buying):g} blocks, of {buying}"


@click.command(help=__doc__)
@click.option("--confirmations", type=click.IntRange(min=0), default=0, show_default=True)
def main(confirmations: int) -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        chain = stack.enter_context(geth(folder, block_time=2))
        file = replace(chain.deploy(Policy(), ""), dev=False, confirmations=confirmations)

        def party(name: str) -> Party:
            (folder / name).mkdir()
            market = Market(replace(file, store=str(folder / name / "blocks")))
            return party_with_key(market, chain.new_key(), HttpTransport(), folder / name)

        hub, listener = party("hub"), listen("127.0.0.1", 0)
        uri = f"http://127.0.0.1:{listener.getsockname()[1]}"
        register(hub, "hub", "ibe", Grid.for_region(Box.parse("1,1,2,2")), uri)
        stack.enter_context(running(load_issuer(hub), listener, _report))
        for name in _COURIERS:
            courier = party(name)
            plan_registration(courier, name).carry_out()
            serve = Courier(courier).serve
            stack.enter_context(repeating(serve, courier.market.poll_interval, _report))
        click.echo(f"An owner who serves: {_trade(party('a'), party('b'), stack, serves=True)}")
        absent = party("c")
        appoint(absent, plan_appointment(absent, _COURIERS))
        click.echo(f"Two of three couriers: {_trade(absent, party('d'), stack, serves=False)}")


if __name__ == "__main__":
    main()
