"""appoint and courier."""

from collections.abc import Iterator
from typing import Any

import click

from geomarket.chain.units import ether, parse_limit, show_time
from geomarket.cli.context import Context, common_options, report, with_context
from geomarket.cli.output import fail_with, note, table, warn
from geomarket.cli.wording import word
from geomarket.errors import InputError
from geomarket.notices import Notice, titled
from geomarket.party.party import Party
from geomarket.roles.courier import ONCE_PATIENCE_S, Courier, plan_registration
from geomarket.roles.owner.couriers import appointing
from geomarket.roles.owner.couriers.report import couriers_json
from geomarket.services.runner import repeat, stop_signal

_SHOWN = 20


@click.command()
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option(
    "--threshold",
    type=int,
    metavar="N",
    help="How many together can deliver, and read. [half of them, and at least 2 of several]",
)
@click.option("--none", "dismiss", is_flag=True, help="Dismiss your couriers.")
@with_context
def appoint(context: Context, names: tuple[str, ...], threshold: int | None, dismiss: bool) -> None:
    """Have up to five couriers deliver while you are offline. Alone, show who is on offer.

    They replace any earlier ones, for what is on sale and all that follows.
    """
    if dismiss and (names or threshold is not None):
        raise InputError("--none goes with no names and no threshold")
    if threshold is not None and not names:
        raise InputError("--threshold goes with the names of couriers")
    party = context.party()
    if not names and not dismiss:
        shown = couriers_json(party)
        context.show(shown, [*mandate_lines(shown["mandate"], context.coin.name), *_offer(shown)])
        return
    plan = appointing.plan_appointment(party, names, threshold)
    _explain(plan)
    context.approve(plan.cost)
    cover, problems = appointing.appoint(party, plan)
    shown = {**couriers_json(party), "offline": cover.is_whole, "cost": plan.cost.to_json()}
    lines = ["Your couriers are appointed." if names else "You have no couriers."]
    if not plan.is_new:
        lines = [f"Nothing has changed: {'these are your' if names else 'you had no'} couriers."]
    elif problems:
        lines = ["Your couriers are appointed, but cannot yet deliver all that is on sale."]
    context.show(shown, lines + [sentence(notice) for notice in cover.notices])
    fail_with(problems)


def offer_couriers(context: Context, party: Party) -> None:
    """Asks once, on a terminal, whether to appoint the couriers that the market suggests."""
    if not context.can_ask or not (names := appointing.suggested_couriers(party)):
        return
    plan = appointing.plan_appointment(party, names)
    note("A sale needs this machine online, unless couriers deliver. This market suggests some.")
    _explain(plan)
    if context.ask(f"Appoint them, for up to {context.coin.about(plan.cost.gas)} of gas?"):
        for problem in appointing.appoint(party, plan).problems:
            warn(problem)
    else:
        appointing.decline_suggestion(party)
    note("`geomarket appoint` changes that.")


def sentence(notice: Notice) -> str:
    text = word(notice)
    return f"{text[0].upper()}{text[1:]}."


def mandate_lines(mandate: dict[str, Any] | None, coin: str) -> Iterator[str]:
    if mandate is None:
        yield "You have no couriers."
        return
    couriers = mandate["couriers"]
    yield f"Your couriers, of whom {mandate['threshold']} of {len(couriers)} must deliver:"
    yield from table(
        ("courier", f"fee in {coin}", "right shares", "false", "missed"),
        [[each[key] for key in ("name", "fee", "right", "false", "missed")] for each in couriers],
    )


def _offer(shown: dict[str, Any]) -> Iterator[str]:
    couriers = shown["on_offer"]
    if not couriers:
        yield "No courier is registered in this market. `geomarket courier register` makes one."
        return
    rows = [
        (
            each["name"],
            each["fee"],
            each["all_shares"],
            show_time(each["last_share"]) if each["last_share"] else "never",
            "suggested by the market" if each["suggested"] else "",
        )
        for each in couriers[:_SHOWN]
    ]
    yield ""
    yield from table(("on offer", "fee", "shares posted", "last", "note"), rows)
    if couriers[_SHOWN:]:
        yield f"and {len(couriers) - _SHOWN:,} more, which --json shows"
    yield "Anyone can register: choose couriers that you know to be run by different people."


def _explain(plan: appointing.Appointment) -> None:
    for line in plan.explanation:
        note(line)
    for warning in plan.warnings:
        warn(warning)


@click.group()
@common_options
def courier() -> None:
    """Run a courier, which delivers for owners who are offline."""


@courier.command()
@click.argument("name")
@click.option(
    "--fee",
    metavar="AMOUNT",
    help="For each share. [0.0001 ether or the like, or more if gas is dear]",
)
@with_context
def register(context: Context, name: str, fee: str | None) -> None:
    """Register this home on chain. Run it again with another fee to change that."""
    record = context.carry_out(plan_registration(context.party(), name, parse_limit(fee)))
    context.show(
        {"name": record.name, "fee": ether(record.fee)},
        [f"Registered {record.name}. Keep `geomarket courier serve` running."],
    )


@courier.command()
@click.option("--once", is_flag=True, help="Do what is due now, and stop.")
@with_context
def serve(context: Context, once: bool) -> None:
    """Post shares on sound offers, and collect the fees. It opens no port."""
    role = Courier(context.party())
    if once:
        context.show_activities(role.serve(ONCE_PATIENCE_S), "Nothing was due.")
        return
    stop = stop_signal()
    note(f"Serving as {titled('courier', role.name)}. Ctrl-C stops it.")
    repeat(role.serve, role.party.market.poll_interval, report, stop)
    context.show({"stopped": True}, [])
