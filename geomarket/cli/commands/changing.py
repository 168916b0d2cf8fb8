"""withdraw and reprice."""

import click

from geomarket.chain.units import parse_ether, parse_limit
from geomarket.cli.commands.privacy import BACK_UP
from geomarket.cli.commands.selling import max_fee_option
from geomarket.cli.context import Context, with_context
from geomarket.cli.output import fail_with, note, warn
from geomarket.cli.wording import word
from geomarket.errors import InputError
from geomarket.notices import count
from geomarket.party.funds import plan_closing
from geomarket.roles.owner import repricing
from geomarket.roles.owner.things.grouping import describe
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
    lines = [f"Nothing was withdrawn: {plan.why_nothing}."]
    if withdrawn:
        lines = [f"Withdrew {count(len(withdrawn), 'object')}: {describe(party, withdrawn)}."]
    if for_good and (withdrawn or ids):
        lines.append(f"`geomarket sell` leaves this out, unless you give --again. {BACK_UP}")
    context.show({"withdrawn": withdrawn}, lines)


@click.command()
@click.argument("ids", nargs=-1, metavar="[ID|FILE]...")
@click.option("--all", "everything", is_flag=True, help="All of your objects on sale.")
@click.option("--price", metavar="AMOUNT", help="For each object.")
@click.option("--issuer", metavar="NAME", help="Move them to this curator or authority.")
@max_fee_option
@with_context
def reprice(
    context: Context,
    ids: tuple[str, ...],
    everything: bool,
    price: str | None,
    issuer: str | None,
    max_fee: str | None,
) -> None:
    """Change a price or an issuer. Each object is listed anew before the old listing ends."""
    if bool(ids) == everything:
        raise InputError("give the ids of objects or their files, or --all")
    if price is None and issuer is None:
        raise click.UsageError("Missing option '--price' or '--issuer'.")
    wei, limit = None if price is None else parse_ether(price), parse_limit(max_fee)
    party = context.party()
    plan = repricing.plan_repricing(
        party, ids or None, wei, issuer=issuer, max_fee=limit, is_attended=context.can_ask
    )
    if objects := sum(len(sale.objects) for sale in plan.sales):
        at = "" if wei is None else f" at {context.coin.exact(wei)} each"
        note(f"To list anew{f' with {issuer}' if issuer else ''}{at}: {count(objects, 'object')}.")
    for warning in plan.warnings:
        warn(warning)
    context.approve(plan.cost)
    new_ids, problems = repricing.reprice(party, plan)
    done = "moved" if issuer else "repriced"
    line = f"Nothing was {done}{f': {plan.why_nothing}' if plan.why_nothing else ''}."
    if new_ids:
        only = "" if plan.is_done_by(new_ids) and not problems else "only "
        what = describe(party, [*new_ids.values()])
        line = f"{done.capitalize()} {only}{count(len(new_ids), 'object')}: {what}."
    context.show(
        {
            "repriced": [{"id": new, "was": old} for old, new in new_ids.items()],
            "deferred": sum(len(sale.deferred) for sale in plan.sales),
            "skipped": [word(notice) for notice in plan.skipped],
            "cost": plan.cost.to_json(),
        },
        [line],
    )
    for notice in plan.twins_notices:
        warn(notice)
    if plan.deferral:
        note(word(plan.deferral))
    fail_with([*plan.skipped, *problems])
