"""buy, export, dispute and complain."""

import math
import sys
from pathlib import Path
from typing import Any

import click

from geomarket.chain.units import show_address
from geomarket.cli.context import PATH, Context, with_context
from geomarket.cli.output import fail_with, note, warn
from geomarket.cli.wording import word
from geomarket.errors import InputError
from geomarket.market.market import Market
from geomarket.notices import count
from geomarket.roles.buyer.buyer import Buyer, Purchase
from geomarket.roles.buyer.disputes import foreword, promise, return_for
from geomarket.roles.buyer.finding.last_search import last_demands
from geomarket.roles.buyer.purchase_plan import PurchasePlan, found_ids
from geomarket.roles.buyer.redress import nothing_provable, plan_claim, plan_complaint, plan_dispute
from geomarket.roles.buyer.standing import Standings
from geomarket.roles.protocol.cards import licenses_on

_SHOWN = 20


@click.command()
@click.argument("ids", nargs=-1)
@click.option("--out", required=True, type=PATH, help="The folder to save in.")
@click.option("--found", is_flag=True, help="Buy the last search's results, as last filtered.")
@click.option("--budget", metavar="AMOUNT", help="Buy only the cheapest whose prices fit in this.")
@click.option("--merge", type=PATH, help="Also write it all as one .csv or .geojson file.")
@click.option("--again", is_flag=True, help="Pay even for what you bought under another id.")
@click.option("--arbiter", metavar="ADDRESS", help="One that the owners accept.")
@click.option(
    "--wait",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="Stop waiting for owners after this.",
)
@with_context
def buy(
    context: Context,
    ids: tuple[str, ...],
    out: Path,
    found: bool,
    budget: str | None,
    merge: Path | None,
    again: bool,
    arbiter: str | None,
    wait: float | None,
) -> None:
    """Offer for objects that a search found, wait, verify and save. A lie is disputed.

    With no IDS, finishes the purchases that were begun. Nothing is paid for twice unasked.
    """
    if wait is not None and math.isnan(wait):
        raise InputError("--wait is not a number: give one of seconds")
    if ids and found:
        raise InputError("give ids or --found, not both")
    party = context.party()
    buyer, market = Buyer(party), party.market
    party.sync()
    wanted = found_ids(party) if found else ids or buyer.unsaved()
    if found and not wanted:
        raise InputError("the last search left nothing to buy: search again, or filter it less")
    if not wanted:
        raise InputError("no purchase is unfinished: give the ids of objects from `search`")
    demands = last_demands(party) if found else None
    plan = buyer.plan(wanted, arbiter, budget=budget, again=again, merge=merge, picked_by=demands)
    _show_plan(plan, market)
    context.approve(plan.cost)

    def tell_dates(now: Purchase) -> None:
        text = promise(market, now.open_offers)
        if not (plan.objects and text == foreword(market)):
            note(text)

    purchase = buyer.buy(plan, out, wait, tell_dates)
    window = return_for(market, purchase.open_offers)
    context.show(
        {
            "saved": [str(bought.path) for bought in purchase.saved],
            "objects": [bought.to_json() for bought in purchase.saved],
            "refunded": [{"id": i, "reason": why} for i, why in purchase.refunded.items()],
            "failed": [{"id": i, "reason": word(why)} for i, why in purchase.failed.items()],
            "differs": [{"id": i, "reason": word(why)} for i, why in purchase.unlike_card.items()],
            "owned": [{"id": id_, "as": other} for id_, other in plan.owned.items()],
            "waiting": purchase.waiting,
            "come_back": window and list(window),
            "merged": purchase.merged and str(purchase.merged),
            "replaced": purchase.replaced,
            "cost": plan.cost.to_json(),
        },
        _saved_lines(purchase, out),
    )
    for notice in purchase.warnings():
        warn(notice)
    for notice in purchase.delays():
        note(f"waiting: {word(notice)}")
    fail_with(purchase.failures())
    if purchase.waiting:
        sys.exit(1)


def _show_plan(plan: PurchasePlan, market: Market) -> None:
    if plan.objects:
        note(
            f"To buy: {count(len(plan.objects), 'object')} in {count(len(plan.baskets), 'offer')}."
        )
        for agreement in plan.agreements:
            note(f"  {agreement}")
        for each in licenses_on(chosen.card for chosen in plan.objects):
            for line in each.lines():
                note(line)
        if plan.arrival:
            note(plan.arrival)
        note(foreword(market))
        if plan.warning:
            note(plan.warning)
        if plan.unbonded:
            refund = "" if plan.costly_disputes else " A lie is still refunded."
            note(f"No deposit stands behind {plan.unbonded} of them.{refund}")
        if plan.costly_disputes:
            note(f"warning: {plan.costly_disputes}")
    for notice in plan.notices:
        note(f"note: {word(notice)}")


def _saved_lines(purchase: Purchase, out: Path) -> list[str]:
    saved = purchase.saved
    lines = ["Saved {} from {:.7f},{:.7f}".format(b.path, *b.tag.degrees) for b in saved[:_SHOWN]]
    if saved[_SHOWN:]:
        lines.append(f"and {len(saved) - _SHOWN:,} more in {out}, which --json lists")
    if purchase.merged:
        lines.append(f"Merged {count(len(saved), 'object')} into {purchase.merged}.")
    return lines


@click.command()
@click.argument("file", type=PATH)
@click.argument("ids", nargs=-1)
@click.option("--within", type=PATH, help="Only rows and points inside this file's polygons.")
@click.option("--since", metavar="DATE", help="Only from this day or time on, in UTC.")
@click.option("--until", metavar="DATE", help="Only up to the end of this day, or this time.")
@click.option("--kind", multiple=True, help="Only image, video, track, table, or a media type.")
@click.option("--text", metavar="WORDS", help="Only objects whose card holds all of these words.")
@click.option("--max-price", metavar="AMOUNT", help="Only what cost at most this.")
@click.option("--backed", is_flag=True, help="Only what has a deposit behind it.")
@with_context
def export(
    context: Context, file: Path, ids: tuple[str, ...], within: Path | None, **filters: Any
) -> None:
    """Write what you have bought as one file. It is .csv, .geojson, .gpkg or .parquet.

    With no IDS, it takes every purchase. What was refunded is left out.
    """
    from geomarket.roles.exports import Part, write_export

    part = Part.parse(ids or None, within, **filters)
    party = context.party()
    done = write_export(party, file, part)
    points, objects = done.dataset.points, len(done.dataset.objects)
    verb = "Replaced" if done.replaced else "Wrote"
    for notice in done.warnings:
        warn(notice)
    context.show(
        {
            "file": str(file),
            "replaced": done.replaced,
            "objects": objects,
            "points": points,
            "refunded": done.refunded,
            "waiting": done.waiting,
            "missing": [{"id": id_, "reason": word(why)} for id_, why in done.missing.items()],
            "warnings": [word(notice) for notice in done.warnings],
        },
        [f"{verb} {file} with {count(points, 'point')} from {count(objects, 'object')}."],
    )


@click.command()
@click.argument("id_", metavar="ID")
@click.option("--claim", type=PATH, help="Claim before the arbiter, and write its case file here.")
@click.option("--reason", help="What is wrong with the content, for the arbiter.")
@with_context
def dispute(context: Context, id_: str, claim: Path | None, reason: str | None) -> None:
    """Prove a lie about a purchase, or take it to the arbiter."""
    party = context.party()
    record = context.carry_out(plan_dispute(party, id_))
    if record.refunded:
        standing = Standings(party).of(record)
        context.show({"refunded": True, "reason": standing.cause}, [standing.text])
        return
    if claim is None:
        raise nothing_provable(record)
    record = context.carry_out(plan_claim(party, id_, reason, claim))
    deadline = record.deadline
    context.show(
        {"refunded": False, "offer": record.id.hex(), "case": str(claim), "deadline": deadline},
        [f"Wrote the case file {claim}.", Standings(party).of(record).text],
    )


@click.command()
@click.argument("id_", metavar="ID")
@with_context
def complain(context: Context, id_: str) -> None:
    """Mark a sale that you paid for as bad. Searchers see the count beside the owner's sales."""
    record = context.carry_out(plan_complaint(context.party(), id_))
    owner = show_address(record.offer.owner)
    context.show(
        {"offer": record.id.hex(), "owner": owner, "complained": True},
        [f"Searchers now see your complaint beside the sales of {owner}."],
    )
