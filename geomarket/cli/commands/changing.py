"""withdraw and reprice."""

import click

from geomarket.chain.units import parse_ether
from geomarket.cli.commands.privacy import BACK_UP
from geomarket.cli.context import Context, with_context
from geomarket.cli.output import fail_with, note, warn
from geomarket.cli.wording import word
from geomarket.errors import InputError
from geomarket.notices import count
from geomarket.party.funds import plan_closing
from geomarket.roles.owner import repricing
from geomarket.roles.owner.withdrawing import plan_withdrawal, plan_withdrawing_lost


@click.command()
@click.argument("ids", nargs=-1, metavar="[ID|FILE]...")
@click.option("--all", "everything", is_flag=True, help="Take all of your objects off sale.")
@click.option("--lost", is_flag=True, help="Take off sale what no store has any more.")
@click.option("--for-good", is_flag=True, help="Keep it off when its file is sold again.")
@click.option("--fees", is_flag=True, help="Close your fee channels, and take back the rest.")
@with_context
def withdraw(
    context: Context, ids: tuple[str, ...], everything: bool, lost: bool, for_good: bool, fees: bool
) -> None:
    """Take objects off sale, or take back prepaid fees."""
    if [bool(ids), everything, lost, fees].count(True) != 1:
        raise InputError("give the ids of objects or their files, or --lost, or --all, or --fees")
    if for_good and (lost or fees):
        raise InputError("--for-good goes with ids, files or --all")
    party = context.party()
    if fees:
        activities = context.carry_out(plan_closing(party))
        context.show_activities(activities, "No fee channel holds anything.")
        return
    plan = (
        plan_withdrawing_lost(party)
        if lost
        else plan_withdrawal(party, ids or None, for_good=for_good)
    )
    withdrawn = context.carry_out(plan)
    lines = [f"Withdrew {count(len(withdrawn), 'object')}."]
    if for_good:
        lines.append(f"`geomarket sell` leaves this out, unless you give --again. {BACK_UP}")
    context.show({"withdrawn": withdrawn}, lines)


@click.command()
@click.argument("ids", nargs=-1, metavar="[ID|FILE]...")
@click.option("--all", "everything", is_flag=True, help="All of your objects on sale.")
@click.option("--price", required=True, metavar="AMOUNT", help="For each object.")
@with_context
def reprice(context: Context, ids: tuple[str, ...], everything: bool, price: str) -> None:
    """Change a price. Each object is listed anew, and only then is the old listing withdrawn."""
    if bool(ids) == everything:
        raise InputError("give the ids of objects or their files, or --all")
    wei, party = parse_ether(price), context.party()
    plan = repricing.plan_repricing(party, ids or None, wei)
    if objects := sum(len(sale.objects) for sale in plan.sales):
        note(f"To list anew at {context.coin.exact(wei)} each: {count(objects, 'object')}.")
    for warning in dict.fromkeys(warning for sale in plan.sales for warning in sale.warnings):
        warn(warning)
    context.approve(plan.cost)
    new_ids, problems = repricing.reprice(party, plan)
    context.show(
        {
            "repriced": [{"id": new, "was": old} for old, new in new_ids.items()],
            "deferred": sum(len(sale.deferred) for sale in plan.sales),
            "skipped": [word(notice) for notice in plan.skipped],
            "cost": plan.cost.to_json(),
        },
        [f"Repriced {count(len(new_ids), 'object')}."],
    )
    if plan.deferral:
        note(word(plan.deferral))
    fail_with([*plan.skipped, *problems])
