"""sell and withdraw."""

from pathlib import Path
from typing import Any

import click

from geomarket.chain.units import ether
from geomarket.cli.context import Context, with_context
from geomarket.cli.files import read, reading_options, require_all_read
from geomarket.cli.output import note, table
from geomarket.cli.wording import word
from geomarket.errors import InputError
from geomarket.notices import count
from geomarket.party.funds import plan_closing
from geomarket.roles.owner.owner import Owner, Sale
from geomarket.roles.owner.sale_plan import SalePlan, plan_files
from geomarket.roles.owner.sale_terms import SaleTerms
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
    party = context.party()
    terms = SaleTerms.parse(
        party, price=price, issuer=issuer, arbiters=arbiters, commitment=commitment
    )
    readings = read(files, options)
    plan = plan_files(party, readings, terms)
    for source, reason in plan.skipped[:_SHOWN]:
        note(f"skipped: {source.name}: {reason}")
    if plan.skipped[_SHOWN:]:
        note(f"skipped: {len(plan.skipped) - _SHOWN} more, which --json shows")
    if not plan.objects and not plan.already:
        require_all_read(readings)
    plan.require_objects()

    if plan.objects:
        note(
            f"To list with {terms.issuer.name}: {count(len(plan.objects), 'object')} "
            f"at {ether(terms.price)} ether each."
        )
        note(terms.disclosure)
    context.approve(plan.cost)
    sale = Owner(party).sell(plan)
    context.show(_sale_json(plan, sale), _sale_lines(plan, sale))
    if plan.deferral:
        note(word(plan.deferral))
    sale.require_findable()
    require_all_read(readings)


def _sale_json(plan: SalePlan, sale: Sale) -> dict[str, Any]:
    return {
        "listed": [listed._asdict() for listed in sale.listed],
        "already": [{"id": own.id, "name": own.header.name} for own in plan.already],
        "skipped": [{"name": source.name, "reason": reason} for source, reason in plan.skipped],
        "deferred": len(plan.deferred),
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
    if [bool(ids), everything, fees].count(True) != 1:
        raise InputError("give the ids of objects, or --all, or --fees")
    party = context.party()
    if fees:
        activities = context.carry_out(plan_closing(party))
        context.show_activities(activities, "No fee channel holds anything.")
        return
    withdrawn = context.carry_out(Owner(party).plan_withdrawal(None if everything else ids))
    context.show({"withdrawn": withdrawn}, [f"Withdrew {count(len(withdrawn), 'object')}."])
