"""privacy and exposure."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from geomarket.cli.commands.couriers import sentence
from geomarket.cli.context import PATH, Context, with_context
from geomarket.cli.output import note, table, warn
from geomarket.errors import GeomarketError, InputError
from geomarket.geo.periods import show_period
from geomarket.geo.precision import show_distance, show_size
from geomarket.geo.typed import parse_distance, parse_place
from geomarket.notices import count, named, titled
from geomarket.party.party import Party
from geomarket.roles.owner.privacy import choices
from geomarket.roles.owner.privacy.choices import SHOWN_TIMES, SUGGESTED, Privacy, privacy_of
from geomarket.roles.owner.privacy.exposure import STILL_MATCHED, Exposure, exposure_of
from geomarket.roles.owner.privacy.summary import first_answer
from geomarket.roles.owner.privacy.zones import on_sale_in, originals_notice, still_on_sale
from geomarket.roles.owner.things.grouping import describe
from geomarket.roles.owner.withdrawing import plan_withdrawal
from geomarket.store.json_files import write_json
from geomarket.store.outputs import require_output_place

_SHOWN = 20
BACK_UP = "Make a new backup, so that a restored home keeps to this."
_WHY_CLEAN = (
    "A photo or video can hold your name, its camera's serial number and other places. "
    "A clean copy holds none of them."
)


def choice_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in [
        click.option(
            "--clean/--original",
            default=None,
            help="Sell photos and videos without their names and metadata, or as they are.",
        ),
        click.option(
            "--details/--no-details", default=None, help="Show columns, rows, pixels and duration."
        ),
        click.option(
            "--show-time", type=click.Choice(SHOWN_TIMES), help="The period that searchers see."
        ),
        click.option(
            "--precision",
            metavar="DISTANCE",
            help="Let nobody place an object more finely without buying: 1km, or none.",
        ),
    ]:
        command = option(command)
    return command


def offer_choices(
    context: Context, party: Party, given: dict[str, Any], *, has_pictures: bool
) -> None:
    """Asks once, on a terminal, about what a sale leaves open, and remembers the answer."""
    standing, offered = privacy_of(party), dict(SUGGESTED)
    is_clean_open = standing.clean is None and given["clean"] is None
    if not is_clean_open:
        del offered["clean"]
    if not context.can_ask:
        return
    if not standing.is_chosen and all(given[name] is None for name in offered):
        note("Anyone who pays for searches can place what you list. You choose how finely.")
        question = "List to within 1 km, and show the day and details such as columns and pixels?"
        if is_clean_open:
            note(_WHY_CLEAN)
            question = f"Sell clean copies, l{question[1:]}"
        choices.set_choices(party, **(offered if context.ask(question, default=True) else {}))
    if has_pictures and is_clean_open and not standing.zones and privacy_of(party).clean is None:
        note(_WHY_CLEAN)
        choices.set_choices(party, clean=context.ask("Sell clean copies?", default=True))
    if (answer := first_answer(standing, privacy_of(party))) and answer.reveals_more:
        note(f"warning: {answer.text}")
    if privacy_of(party) != standing:
        note("That now holds for every sale. `geomarket privacy set` changes it.")


def privacy_lines(chosen: Privacy) -> Iterator[str]:
    precision = (
        "the issuer's finest" if chosen.precision_m is None else show_distance(chosen.precision_m)
    )
    yield (
        f"Precision: {precision}. Time shown: {chosen.show_time or 'none'}. "
        f"Details: {'shown' if chosen.details else 'not shown'}."
    )
    sold_as = "clean copies" if chosen.clean or chosen.zones else "originals"
    yield f"Photos and videos: {sold_as}{', since a zone is hidden' if chosen.zones else ''}."
    for name, box in chosen.zones:
        yield f"Hidden zone {name}: {box} ({show_size(box)})."
    if not chosen.zones:
        yield "No zone is hidden."


@click.group(invoke_without_command=True)
@with_context
def privacy(context: Context) -> None:
    """Show or change what every sale of this home reveals."""
    if click.get_current_context().invoked_subcommand is None:
        chosen = privacy_of(context.party())
        context.show(chosen.to_json(), privacy_lines(chosen))


@privacy.command("set")
@choice_options
@with_context
def set_choices(context: Context, **given: Any) -> None:
    """Make standing choices. They do not change what is listed already."""
    if all(value is None for value in given.values()):
        raise InputError(
            "give --precision, --show-time, --details, --no-details, --clean or --original"
        )
    chosen = choices.set_choices(context.party(), **given)
    context.show(chosen.to_json(), [*privacy_lines(chosen), BACK_UP])


@privacy.command()
@click.argument("name")
@click.option("--near", required=True, metavar="PLACE", help="LAT,LON, or a town.")
@click.option("--radius", required=True, metavar="DISTANCE", help="Such as 500m.")
@with_context
def hide(context: Context, name: str, near: str, radius: str) -> None:
    """List nothing around a place, and offer to withdraw what is on sale there."""
    place, radius_m, party = parse_place(near), parse_distance(radius), context.party()
    if place.note:
        note(f"note: {place.note}")
    zone = choices.hide(party, name, place.position, radius_m)
    inside, withdrawn = [own.id for own in on_sale_in(party, zone.box)], []
    if inside:
        note(f"On sale with a place here, or an unread one: {count(len(inside), 'object')}.")
        note(f"  {describe(party, inside)}")
        note(f"  Ids: {named(inside, _SHOWN)}")
        note(f"{STILL_MATCHED} To withdraw them:")
        try:
            plan = plan_withdrawal(party, inside)
            if context.agrees(plan.cost):
                withdrawn = plan.carry_out()
        except GeomarketError:
            warn(still_on_sale(party, inside))
            raise
    lines = [f"Nothing will be listed in {zone.box} ({show_size(zone.box)})."]
    if notice := originals_notice(party):
        warn(notice)
    if withdrawn:
        lines.append(f"Withdrew {count(len(withdrawn), 'object')} on sale there.")
    elif inside:
        lines = [sentence(still_on_sale(party, inside))]
    context.show(
        {
            "name": name,
            "area": zone.box.degrees,
            "on_sale": [id_ for id_ in inside if id_ not in withdrawn],
            "withdrawn": withdrawn,
        },
        [*lines, BACK_UP],
    )


@privacy.command()
@click.argument("name")
@with_context
def unhide(context: Context, name: str) -> None:
    """Remove a hidden zone."""
    party = context.party()
    choices.unhide(party, name)
    chosen = privacy_of(party)
    context.show(chosen.to_json(), privacy_lines(chosen))


@click.command()
@click.option("--geojson", type=PATH, help="Also write the squares and places to this file.")
@with_context
def exposure(context: Context, geojson: Path | None) -> None:
    """Show what a stranger who bought every search would know of you."""
    party = context.party()
    if geojson:
        require_output_place(geojson, party.folder)
    found = exposure_of(party)
    context.show(found.to_json(), _exposure_lines(found))
    if geojson:
        write_json(geojson, found.to_geojson(), private=True)


def _exposure_lines(found: Exposure) -> Iterator[str]:
    rows = []
    for area, issuers, objects, on_sale, periods in found.areas[:_SHOWN]:
        when = periods and show_period(periods[0].first, max(period.last for period in periods))
        names = ", ".join(issuers)
        rows.append((area, show_size(area), names, objects, on_sale, when or "not shown"))
    if rows:
        yield from table(("square", "size", "issuer", "objects", "on sale", "period"), rows)
    yield (
        f"A stranger who bought every search would find your address in "
        f"{count(len(found.areas), 'square')}. {STILL_MATCHED}"
    )
    for name, objects in found.told_exactly.items():
        curator = titled("curator", name).replace("the ", "The ")
        yield f"{curator} knows the exact place and time of {count(objects, 'object')}."
    yield f"Buyers hold the exact place and time of {count(len(found.held), 'object')}."
    for own, what, buyers, is_public in found.held[:_SHOWN]:
        who = "everyone, since a dispute" if is_public else count(buyers, "buyer")
        yield f"  {own.id}  {what}: {who}"
    if found.unknown:
        yield f"This home has no record of {count(found.unknown, 'object')} that you once listed."
    if max(len(found.areas), len(found.held)) > _SHOWN:
        yield "--json and --geojson give them all."
