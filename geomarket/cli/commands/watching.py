"""watch."""

from collections.abc import Iterator
from typing import Any

import click

from geomarket.cli.commands.searching import FILTERS, PLACE, area_of, result_lines, search
from geomarket.cli.context import PATH, Context, common_options, with_context
from geomarket.cli.output import note, warn
from geomarket.cli.wording import word
from geomarket.errors import InputError
from geomarket.geo.shapes import Json
from geomarket.notices import count
from geomarket.roles.buyer.finding.last_search import Filters
from geomarket.roles.buyer.requests import why_not_shown
from geomarket.roles.watches import managing
from geomarket.roles.watches.news import News, ask_about_finds, mark_read, unread
from geomarket.roles.watches.spending import PERIODS
from geomarket.roles.watches.standing import standing_lines, watch_json
from geomarket.roles.watches.watch import watch_named, watches_of

_OF_SEARCH = (*PLACE, *FILTERS, "coarse", "tight", "issuer", "scheduler")
_COUNT = click.IntRange(min=0)


@click.group()
@common_options
def watch() -> None:
    """Keep searching an area, and buy what turns up. `serve` and `ui` run the watches."""


@watch.command(params=[option for option in search.params if option.name in _OF_SEARCH])
@click.argument("name")
@click.option("--max-fee", metavar="AMOUNT", help="The most to pay for one search of one issuer.")
@click.option(
    "--budget",
    metavar="AMOUNT",
    help="The most to spend on fees, prices and gas. Without --out, 0.001 ether or the like.",
)
@click.option(
    "--per", type=click.Choice(PERIODS), default="day", help="The budget's period. By default, day."
)
@click.option("--out", type=PATH, metavar="DIR", help="Buy, and save files and invoices here.")
@click.option("--min-sales", type=_COUNT, default=0, metavar="N", help="Buy only from such owners.")
@click.option(
    "--max-complaints",
    type=_COUNT,
    metavar="N",
    help="Buy only from owners with at most so many complaints and lost disputes.",
)
@click.option("--max-per-owner", metavar="AMOUNT", help="The most for one owner in each period.")
@click.option("--run", metavar="COMMAND", help="A shell command that gets the news as JSON input.")
@click.option("--public", metavar="TEXT", help="Ask owners for it, on an issuer's board.")
@with_context
def add(context: Context, name: str, **options: Any) -> None:
    """Save a search to be repeated whenever something is listed, or replace the one so named."""
    filters = Filters.parse(**{each: options.pop(each) for each in FILTERS})
    area, party = area_of(**{each: options.pop(each) for each in PLACE}), context.party()
    is_asked = context.can_ask and not options["issuer"]
    refused = [
        issuer.name
        for issuer in (managing.untold_issuers(party, area) if is_asked else ())
        if not context.ask(f"Tell your area to {issuer.name}, at {issuer.uri[:100]}?")
    ]
    plan = managing.plan_watch(party, name, area, filters, without=refused, **options)
    for line in plan.terms:
        note(line)
    for warning in plan.warnings:
        warn(warning)
    if not (context.yes or context.ask("Go ahead?")):
        raise InputError("no watch was added: answer y, or give --yes")
    added = managing.add_watch(party, plan)
    posted = f", and posted as {added.public.id}" if added.public else ""
    line = f"The watch {name} is added{posted}. It runs while `geomarket serve` or `ui` does."
    context.show(watch_json(party, added, word), [line])


@watch.command("list")
@with_context
def list_(context: Context) -> None:
    """Show the watches, and what each has spent."""
    party = context.party()
    party.market.sync(party.progress)
    shown = [watch_json(party, each, word) for each in watches_of(party).values()]
    for each in watches_of(party).values():
        public = each.public if each.public and each.public.expires > party.market.now else None
        if notice := public and why_not_shown(party, each.name, public.issuer):
            warn(notice.about(each.name))
    lines = [line for each in shown for line in _standing(each, context.coin.name)]
    context.show(
        {"watches": shown}, lines or ["You have no watch. `geomarket watch add` adds one."]
    )


@watch.command()
@click.argument("name", required=False)
@with_context
def new(context: Context, name: str | None) -> None:
    """Show what the watches have found and bought since this was last run. It costs nothing."""
    party = context.party()
    watches = [watch_named(party, name)] if name else watches_of(party).values()
    party.market.sync(party.progress)
    for each_watch in watches:
        ask_about_finds(party, each_watch)
    news = [unread(party, each) for each in watches]
    value: Json = {"results": [], "bought": [], "notices": []}
    for each in news:
        shown = each.to_json(word)
        shown["notices"] = [{"text": text} for text in shown["notices"]]
        for part, entries in value.items():
            entries += [{"watch": each.watch.name, **entry} for entry in shown[part]]
    nothing = "Nothing is new. Watches run while `geomarket serve` or `ui` does."
    context.show(value, [line for each in news for line in _news_lines(each)] or [nothing])
    mark_read(party, [item for each in news for item in each.items])


@watch.command()
@click.argument("name")
@with_context
def remove(context: Context, name: str) -> None:
    """End a watch, and withdraw its request."""
    notices = managing.remove_watch(context.party(), name)
    for notice in notices:
        warn(notice)
    value = {"removed": name, "warnings": [word(notice) for notice in notices]}
    context.show(value, [f"The watch {name} is removed."])


def _standing(shown: Json, coin: str) -> Iterator[str]:
    yield f"{shown['name']}: {count(shown['new'], 'new object')}"
    yield from (f"  {line}" for line in standing_lines(shown, coin) + shown["terms"])
    yield from (f"  warning: {trouble}" for trouble in shown["troubles"])


def _news_lines(news: News) -> Iterator[str]:
    name = news.watch.name
    if news.results:
        yield f"{name} found {count(len(news.results), 'object')}:"
        yield from result_lines(news.results)
        if not news.watch.out:
            yield "Buy with `geomarket buy ID... --out DIR`."
    for bought, invoice in news.bought:
        yield f"{name} bought {bought.id}: {bought.path}, with {invoice.name}"
    yield from (f"{name}: {word(notice)}" for notice in news.notices + news.gone)
