"""sell."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from geomarket.cli.commands.couriers import offer_couriers, sentence
from geomarket.cli.commands.files import read, reading_options, require_all_read
from geomarket.cli.commands.privacy import choice_options, offer_choices
from geomarket.cli.context import PATH, Context, with_context
from geomarket.cli.output import note, table, warn
from geomarket.cli.wording import word
from geomarket.notices import count
from geomarket.party.party import Party
from geomarket.readers.objects.choices import GROUPS, Reason
from geomarket.readers.options import ReadOptions
from geomarket.roles.owner import review
from geomarket.roles.owner.choosing import plan_files
from geomarket.roles.owner.couriers.cover import told_to_couriers
from geomarket.roles.owner.licenses import read_license
from geomarket.roles.owner.listing.sold_files import read_for_sale
from geomarket.roles.owner.owner import Owner, Sale
from geomarket.roles.owner.privacy.choices import privacy_of
from geomarket.roles.owner.privacy.summary import departures_of, summary_of
from geomarket.roles.owner.sale_plan import SalePlan, require_fee_limit
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.owner.things.grouping import describe
from geomarket.roles.wanted.selling import Demand

_SHOWN = 20
_STANDING = ("precision", "show_time", "details", "clean")
_CARD = ("title", "description", "license", "preview")
_TERMS = (
    *_STANDING,
    *_CARD,
    "price",
    "issuer",
    "arbiters",
    "commitment",
    "group",
    "keep_deposit",
    "again",
    "max_fee",
)

max_fee_option = click.option(
    "--max-fee",
    metavar="AMOUNT",
    help="The most for hosting and indexing, also of what was paid for before. "
    "[what the objects earn if each sells once, or the search's default if that is more]",
)


@click.command()
@reading_options
@click.option("--price", metavar="AMOUNT", help="For each object. Needed without --wanted.")
@click.option("--wanted", is_flag=True, help="List only what fits a request, at the best price.")
@click.option(
    "--request",
    "requests",
    multiple=True,
    metavar="ID",
    help="As --wanted, for this request alone.",
)
@click.option("--issuer", metavar="NAME", help="The curator or authority to list with.")
@choice_options
@click.option("--title", help="For the card that searchers see.")
@click.option("--description", help="For the card.")
@click.option("--license", metavar="SPDX", help="For the card, such as CC-BY-4.0.")
@click.option(
    "--license-file", type=PATH, metavar="FILE", help="Terms of your own for the card, as text."
)
@click.option("--preview", is_flag=True, help="Put a small copy of each picture on its card.")
@click.option(
    "--group", type=click.Choice(GROUPS), help="Sell the rows of a square and period as one table."
)
@click.option("--keep-deposit", is_flag=True, help="Leave each deposit in place while on sale.")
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
@max_fee_option
@click.option("--again", is_flag=True, help="Also list what you withdrew for good.")
@click.option("--dry-run", is_flag=True, help="Name what would be listed, and spend nothing.")
@click.option(
    "--out", type=PATH, metavar="DIR", help="With --dry-run: write what buyers would get."
)
@with_context
def sell(
    context: Context, files: tuple[Path, ...], dry_run: bool, out: Path | None, **options: Any
) -> None:
    """List files and folders. What is already listed is skipped."""
    is_wanted, requests = options.pop("wanted"), options.pop("requests")
    if options["price"] is None and not (is_wanted or requests):
        raise click.MissingParameter(param_hint="'--price'", param_type="option")
    if out:
        review.check_out_folder(out, files, is_dry_run=dry_run)
    party, choices = context.party(), {name: options.pop(name) for name in _TERMS}
    if license_file := options.pop("license_file"):
        choices["license_text"] = read_license(license_file, options["encoding"])
    demand = None
    if is_wanted or requests:
        demand = Demand.find(party, choices["issuer"], requests, choices["price"])
        choices.update(issuer=demand.issuer.name, price=demand.first_price)
    terms = SaleTerms.parse(party, **choices)  # a slip shows before a long read, or a question
    if demand:
        readings = demand.read(files, ReadOptions.parse(**options))
    else:
        readings = read(files, options, partial(read_for_sale, party, terms.issuer))
    has_pictures = any(each.whole and each.whole.is_picture for each in readings)
    offer_choices(context, party, choices, has_pictures=has_pictures)
    if not dry_run:
        offer_couriers(context, party)
    terms = SaleTerms.parse(party, **choices, is_attended=context.can_ask)
    if demand:
        readings = read(demand.fitting(readings, terms), options)
        plan, answers, _ = demand.plan(readings, terms)
    else:
        plan, answers = plan_files(party, readings, terms), []
    _show_omissions(plan)
    if not plan.objects and not plan.already:
        require_all_read(readings)
    plan.require_objects()

    if summary := summary_of(plan):
        objects = count(len(plan.objects), "object")
        prices = sorted({each.price_in(terms) for each in plan.objects})
        price = " to ".join(map(context.coin.exact, prices[:1] + prices[1:][-1:]))
        note(f"To list with {terms.issuer.name}: {objects} at {price} each.")
        files_to_list = [*review.planned_files(plan).values()]
        for file in files_to_list[:_SHOWN]:
            note(f"  {file}")
        if more := len(files_to_list[_SHOWN:]):
            note(f"  and {count(more, 'more file')}")
        for line in [*answers, *summary, *filter(None, [told_to_couriers(party)])]:
            note(f"  {line}")
    for departure in departures_of(plan, privacy_of(party)):
        note(f"{'warning' if departure.reveals_more else 'note'}: {departure.text}")
    for warning in [*plan.warnings, *review.giveaway_warnings(plan)]:
        warn(warning)
    if dry_run:
        _show_dry_run(context, plan, out)
        require_all_read(readings)
        return
    require_fee_limit(party, [plan])
    context.approve(plan.cost)
    sale = Owner(party).sell(plan)
    context.show(_sale_json(plan, sale), _sale_lines(party, plan, sale))
    for warning in filter(None, [plan.twins_notice, sale.caveat]):
        warn(warning)
    if plan.deferral:
        note(word(plan.deferral))
    sale.require_findable()
    require_all_read(readings)


def _show_omissions(plan: SalePlan) -> None:
    for source, reason in plan.skipped[:_SHOWN]:
        note(f"skipped: {source.name}: {word(reason)}")
    if plan.skipped[_SHOWN:]:
        note(f"skipped: {len(plan.skipped) - _SHOWN} more, which --json shows")
    for omission in plan.omissions:
        note(f"left out: {omission}")


def _show_dry_run(context: Context, plan: SalePlan, out: Path | None) -> None:
    objects = [review.planned_json(each) for each in plan.objects]
    for each, path in zip(objects, review.write_planned(plan, out) if out else (), strict=False):
        each["path"] = str(path)
    columns = ("file", "path" if out else "name", "lat", "lon", "time", "size")
    rows = [
        [each[name] if each[name] is not None else "none" for name in columns] for each in objects
    ]
    lines = table(columns, rows) if rows else []
    lines += [
        f"Would list {count(len(objects), 'object')}. Already on sale: {len(plan.already):,}.",
        f"That would take about {context.coin.about(plan.cost.needed)}. Nothing was spent.",
    ]
    context.show({**_sale_json(plan, Sale([], None)), "objects": objects}, lines)
    if plan.deferral:
        note(word(plan.deferral))


def _sale_json(plan: SalePlan, sale: Sale) -> dict[str, Any]:
    return {
        "listed": [listed._asdict() for listed in sale.listed],
        "already": [{"id": own.id, "name": own.header.name} for own in plan.already],
        "skipped": [
            {"name": source.name, "reason": word(reason)} for source, reason in plan.skipped
        ],
        "hidden": plan.left_out[Reason.HIDDEN] + plan.left_out[Reason.HOLDS_HIDDEN],
        "withdrawn": plan.left_out[Reason.BANNED],
        "held_back": plan.left_out[Reason.RUNNING],
        "deferred": len(plan.deferred),
        "resumes_at": plan.resumes_at if plan.deferred else None,
        "twins": plan.twins,
        "findable": sale.is_findable,
        "offline": sale.may_go_offline,
        "only_here": list(sale.only_here),
        "cost": plan.cost.to_json(),
    }


def _sale_lines(party: Party, plan: SalePlan, sale: Sale) -> list[str]:
    lines = table(("id", "name"), sale.listed[:_SHOWN]) if sale.listed else []
    if sale.listed[_SHOWN:]:
        lines.append(f"and {len(sale.listed) - _SHOWN} more, which `geomarket status --json` shows")
    if ids := [each.id for each in sale.listed]:
        lines.append(f"Listed {count(len(ids), 'object')}: {describe(party, ids)}.")
    else:
        lines.append("Nothing new was listed.")
    if plan.already:
        lines.append(
            f"Already on sale: {count(len(plan.already), 'object')}. To change a price, use "
            "`geomarket reprice`. For other choices, `geomarket withdraw` the file first."
        )
    if sale.problem is None and (sale.listed or plan.already):
        if sale.is_findable and not sale.only_here:
            lines.append("Buyers can find them.")
        lines += map(sentence, sale.cover.notices if sale.cover else ())
    return lines
