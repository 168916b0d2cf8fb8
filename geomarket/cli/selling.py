"""sell and withdraw."""

from pathlib import Path
from typing import Any

import click

from geomarket.chain import gas
from geomarket.chain.units import ether, parse_address, parse_ether, show_time
from geomarket.cli.context import Context, with_context
from geomarket.cli.files import read, reading_options, require_all_read
from geomarket.cli.output import note, table
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.errors import InputError
from geomarket.party.funds import close_channels, open_channels
from geomarket.party.party import Cost, count
from geomarket.roles.owner.owner import Owner, Sale
from geomarket.roles.owner.sale_plan import (
    SalePlan,
    SaleTerms,
    choose_issuer,
    disclosure,
    plan_sale,
)
from geomarket.roles.status import cost_json

_SHOWN = 20


@click.command()
@reading_options
@click.option("--price", required=True, metavar="ETHER", help="For each object.")
@click.option("--issuer", metavar="NAME", help="The curator or authority to list with.")
@click.option(
    "--arbiter", "arbiters", multiple=True, metavar="ADDRESS", help="Accept its rulings on content."
)
@click.option(
    "--commitment",
    type=click.Choice(["merkle", "rsa"]),
    default="merkle",
    show_default=True,
    help="How a batch is committed. RSA costs more gas.",
)
@with_context
def sell(
    context: Context,
    files: tuple[Path, ...],
    price: str,
    issuer: str | None,
    arbiters: tuple[str, ...],
    commitment: str,
    **options: Any,
) -> None:
    """List files and folders. What is already listed is skipped."""
    wei, accepted = parse_ether(price), tuple(dict.fromkeys(map(parse_address, arbiters)))
    party = context.party()
    party.market.sync(party.progress)
    chosen = choose_issuer(party.market, issuer)
    readings = read(files, options)
    items = [item for reading in readings for item in reading.items(chosen.grid)]
    plan = plan_sale(
        party, items, SaleTerms(chosen, wei, accepted, CommitmentScheme[commitment.upper()])
    )
    for item, reason in plan.skipped[:_SHOWN]:
        note(f"skipped: {item.name}: {reason}")
    if plan.skipped[_SHOWN:]:
        note(f"skipped: {len(plan.skipped) - _SHOWN} more, which --json shows")
    resume = (
        f"{count(plan.deferred, 'object')} must wait for the daily limit: "
        f"run this again after {show_time(plan.resumes_at)}"
    )
    if not plan.wares and not plan.already:
        require_all_read(readings)
        why = plan.skipped[0][1] if plan.skipped else "no position was found; give --at LAT,LON"
        raise InputError(resume if plan.deferred else f"nothing can be listed: {why}")

    if plan.wares:
        note(
            f"To list with {chosen.name}: {count(len(plan.wares), 'object')} "
            f"at {ether(wei)} ether each."
        )
        note(disclosure(chosen))
    context.approve(plan.cost)
    sale = Owner(party).sell(plan)
    context.show(_sale_json(plan, sale), _sale_lines(plan, sale))
    if plan.deferred:
        note(resume)
    if sale.problem:
        raise InputError(
            f"the listing cannot be found yet, as {sale.problem}; `serve` keeps trying"
        )
    require_all_read(readings)


def _sale_json(plan: SalePlan, sale: Sale) -> dict[str, Any]:
    return {
        "listed": [listed._asdict() for listed in sale.listed],
        "already": [{"id": own.id, "name": own.header.name} for own in plan.already],
        "skipped": [{"name": item.name, "reason": reason} for item, reason in plan.skipped],
        "deferred": plan.deferred,
        "resumes_at": plan.resumes_at if plan.deferred else None,
        "findable": sale.problem is None,
        "cost": cost_json(plan.cost),
    }


def _sale_lines(plan: SalePlan, sale: Sale) -> list[str]:
    lines = table(("id", "name"), sale.listed[:_SHOWN]) if sale.listed else []
    if sale.listed[_SHOWN:]:
        lines.append(f"and {len(sale.listed) - _SHOWN} more, which `geomarket status --json` shows")
    lines.append(f"Listed {count(len(sale.listed), 'object')}.")
    if plan.already:
        lines.append(
            f"Already on sale: {count(len(plan.already), 'object')}. "
            "To change a price, withdraw the object first."
        )
    if sale.problem is None:
        lines.append("Buyers can find them. Keep `geomarket serve` running to answer offers.")
    return lines


@click.command()
@click.argument("ids", nargs=-1)
@click.option("--all", "everything", is_flag=True, help="Take all of your objects off sale.")
@click.option("--fees", is_flag=True, help="Close your fee channels, and take back the rest.")
@with_context
def withdraw(context: Context, ids: tuple[str, ...], everything: bool, fees: bool) -> None:
    """Take objects off sale for good, or take back prepaid fees."""
    if bool(ids) + everything + fees != 1:
        raise InputError("give the ids of objects, or --all, or --fees")
    party = context.party()
    market, owner = party.market, Owner(party)
    party.sync()
    if fees:
        context.approve(Cost(gas=market.gas_cost(len(open_channels(party)) * gas.SMALL_CALL)))
        context.show_steps(close_channels(party), "No fee channel holds anything.")
        return
    chosen = list(ids) or owner.on_sale()
    batches = {market.locate(id_)[0].id for id_ in chosen}
    context.approve(Cost(gas=market.gas_cost(len(batches) * gas.SMALL_CALL)))
    withdrawn = owner.withdraw(chosen)
    context.show({"withdrawn": withdrawn}, [f"Withdrew {count(len(withdrawn), 'object')}."])
