"""buy and dispute."""

import math
from pathlib import Path

import click

from geomarket.chain import gas
from geomarket.chain.records import object_id
from geomarket.chain.types import NOBODY, Stage
from geomarket.chain.units import ether, parse_address, show_address, show_time
from geomarket.cli.context import PATH, Context, with_context
from geomarket.cli.output import fail_with, note
from geomarket.errors import InputError
from geomarket.party.party import Cost, count
from geomarket.roles import arbiter as claims
from geomarket.roles.buyer.buyer import Buyer, refund_reason
from geomarket.roles.buyer.purchase_plan import NO_ARBITER, latest_offers, plan_purchase
from geomarket.roles.status import cost_json
from geomarket.store.json_files import require_file_place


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
    named = NOBODY if arbiter is None else parse_address(arbiter)
    party = context.party()
    buyer = Buyer(party)
    party.sync()
    plan = plan_purchase(party, ids or buyer.unsaved(), named)
    if not plan.ids:
        raise InputError("no purchase is unfinished: give the ids of objects from `search`")
    if picks := [pick for basket in plan.baskets for pick in basket.picks]:
        hours = party.market.policy.delivery_window / 3600
        note(
            f"To buy: {count(len(picks), 'object')} in {count(len(plan.baskets), 'offer')}. "
            f"Owners have {hours:.3g} hours to answer; it is safe to stop, and to run this again."
        )
        if named == NOBODY:
            note(NO_ARBITER)
        if unbonded := sum(not pick.batch.bonded for pick in picks):
            note(f"No deposit stands behind {unbonded} of them. A lie is still refunded.")
    context.approve(plan.cost)
    purchase = buyer.buy(plan, out, wait)
    context.show(
        {
            "saved": [str(bought.path) for bought in purchase.saved],
            "objects": [bought.to_json() for bought in purchase.saved],
            "refunded": [{"id": i, "reason": why} for i, why in purchase.refunded.items()],
            "failed": [{"id": i, "reason": why} for i, why in purchase.failed.items()],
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
    party = context.party()
    buyer, market = Buyer(party), party.market
    with party.turn():
        batch, position = market.locate(id_)
        id_ = object_id(batch.id, position)
        if id_ not in (offers := latest_offers(party)):
            raise InputError(f"you have made no offer for {id_}: see `geomarket status`")
        if buyer.defend(offers[id_]):
            party.sync()
        record = latest_offers(party)[id_]
    if record.refunded:
        why = refund_reason(record)
        context.show({"refunded": True, "reason": why}, [f"{why[0].upper()}{why[1:]}."])
        return
    if not record.disputable or record.deadline < market.now:
        raise InputError(
            f"the offer is {record.state}, and only a delivery can be disputed, before its "
            "deadline: see `geomarket status`"
        )
    if claim is None:
        cure = "" if record.offer.arbiter == NOBODY else "; give --claim FILE to ask the arbiter"
        raise InputError(
            f"the delivery is as committed and inside the area: nothing is provable{cure}"
        )

    claims.require_claimable(buyer, record)
    require_file_place(claim)
    if record.stage == Stage.DELIVERED:  # a claim that stands only has its file written again
        note(f"The bond of {ether(market.policy.bond)} ether goes to the owner if you lose.")
        context.approve(Cost(deposit=market.policy.bond, gas=market.gas_cost(gas.SMALL_CALL)))
    with party.turn():
        claims.claim(buyer, latest_offers(party)[id_], reason, claim)
    deadline, judge = latest_offers(party)[id_].deadline, show_address(record.offer.arbiter)
    context.show(
        {"refunded": False, "offer": record.id.hex(), "case": str(claim), "deadline": deadline},
        [f"Send {claim} privately to the arbiter {judge}, who must rule by {show_time(deadline)}."],
    )
