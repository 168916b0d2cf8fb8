"""buy and dispute."""

import math
from pathlib import Path

import click

from geomarket.chain.units import show_address, show_time
from geomarket.cli.context import PATH, Context, with_context
from geomarket.cli.output import fail_with, note
from geomarket.cli.wording import word
from geomarket.errors import InputError
from geomarket.notices import count
from geomarket.roles.buyer import claims
from geomarket.roles.buyer.buyer import Buyer, refund_reason
from geomarket.roles.status import cost_json


@click.command()
@click.argument("ids", nargs=-1)
@click.option("--out", required=True, type=PATH, help="The folder to save in.")
@click.option("--arbiter", metavar="ADDRESS", help="One that the owners accept.")
@click.option(
    "--wait",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="Stop waiting for owners after this.",
)
@with_context
def buy(
    context: Context, ids: tuple[str, ...], out: Path, arbiter: str | None, wait: float | None
) -> None:
    """Offer for objects that a search found, wait, verify and save. A lie is disputed.

    With no IDS, finishes the purchases that were begun. Nothing is ever paid for twice.
    """
    if wait is not None and math.isnan(wait):
        raise InputError("--wait is not a number: give one of seconds")
    party = context.party()
    buyer = Buyer(party)
    party.sync()
    plan = buyer.plan(ids or buyer.unsaved(), arbiter)
    if not plan.ids:
        raise InputError("no purchase is unfinished: give the ids of objects from `search`")
    if plan.objects:
        hours = party.market.policy.delivery_window / 3600
        note(
            f"To buy: {count(len(plan.objects), 'object')} in {count(len(plan.baskets), 'offer')}. "
            f"Owners have {hours:.3g} hours to answer; it is safe to stop, and to run this again."
        )
        if plan.warning:
            note(plan.warning)
        if plan.unbonded:
            note(f"No deposit stands behind {plan.unbonded} of them. A lie is still refunded.")
    context.approve(plan.cost)
    purchase = buyer.buy(plan, out, wait)
    context.show(
        {
            "saved": [str(bought.path) for bought in purchase.saved],
            "objects": [bought.to_json() for bought in purchase.saved],
            "refunded": [{"id": i, "reason": why} for i, why in purchase.refunded.items()],
            "failed": [{"id": i, "reason": word(why)} for i, why in purchase.failed.items()],
            "waiting": purchase.waiting,
            "cost": cost_json(plan.cost),
        },
        ["Saved {} from {:.7f},{:.7f}".format(b.path, *b.tag.degrees) for b in purchase.saved],
    )
    fail_with(purchase.faults())


@click.command()
@click.argument("id_", metavar="ID")
@click.option("--claim", type=PATH, help="Claim before the arbiter, and write its case file here.")
@click.option("--reason", default="", help="What is wrong with the content, for the arbiter.")
@with_context
def dispute(context: Context, id_: str, claim: Path | None, reason: str) -> None:
    """Prove a lie about a purchase, or take it to the arbiter."""
    buyer = Buyer(context.party())
    record = claims.dispute(buyer, id_)
    if record.refunded:
        why = refund_reason(record)
        context.show({"refunded": True, "reason": why}, [f"{why[0].upper()}{why[1:]}."])
        return
    if claim is None:
        raise claims.nothing_provable(record)
    record = context.carry_out(claims.plan_claim(buyer, id_, reason, claim))
    deadline, judge = record.deadline, show_address(record.offer.arbiter)
    context.show(
        {"refunded": False, "offer": record.id.hex(), "case": str(claim), "deadline": deadline},
        [f"Send {claim} privately to the arbiter {judge}, who must rule by {show_time(deadline)}."],
    )
