"""The options that every command takes, before or after its name, and what they lead to."""

import json
import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from geomarket.cli.output import end_progress, fail_with, note, plain, progress, warn
from geomarket.cli.wording import WORDING, word
from geomarket.errors import InputError
from geomarket.notices import Notice

if TYPE_CHECKING:
    from geomarket.chain.units import Coin
    from geomarket.party.activity import Activity
    from geomarket.party.home import Home
    from geomarket.party.party import Party
    from geomarket.party.plan import Cost, Plan

Command = TypeVar("Command", bound=Callable[..., Any])
Result = TypeVar("Result")
PATH = click.Path(path_type=Path)
_SERVICES = ("serve", "ui")


def _from_environment(name: str) -> Path | None:
    return Path(os.environ[name]) if os.environ.get(name) else None


@dataclass
class Context:
    """The options that every command takes, and the terminal that it talks to."""

    home_path: Path | None = field(default_factory=lambda: _from_environment("GEOMARKET_HOME"))
    market_path: Path | None = field(default_factory=lambda: _from_environment("GEOMARKET_MARKET"))
    as_json: bool = False
    yes: bool = False
    allow_http: bool = False

    @property
    def home(self) -> "Home":
        from geomarket.party.home import Home

        return Home((self.home_path or Path("~/.geomarket")).expanduser())

    def party(self, key: bytes | None = None, *, may_be_offline: bool = False) -> "Party":
        from geomarket.services.client import HttpTransport

        home = self.home
        market = home.market_file(self.market_path)
        transport = HttpTransport(allow_http=self.allow_http)
        key = key or home.unlock(passphrase)
        party = home.party(market, key, transport, progress, may_be_offline=may_be_offline)
        party.market.clock.warn = warn
        if click.get_current_context().info_name not in _SERVICES:
            WORDING.reader = party
        return party

    @cached_property
    def coin(self) -> "Coin":
        return self.home.market_file(self.market_path).coin

    def show(self, value: object, lines: Iterable[str]) -> None:
        """The command's result: one JSON value, or lines for people."""
        end_progress()
        # Indenting is for people, and takes longer than a search with many results.
        indent = 2 if sys.stdout and sys.stdout.isatty() else None
        for line in [json.dumps(value, indent=indent)] if self.as_json else map(plain, lines):
            click.echo(line)

    def show_activities(self, activities: "list[Activity]", nothing: str) -> None:
        shown = [{"text": word(each.notice), "failed": each.failed} for each in activities]
        self.show({"steps": shown}, [word(each.notice) for each in activities] or [nothing])
        fail_with([each.notice for each in activities if each.failed])

    def carry_out(self, plan: "Plan[Result]") -> Result:
        """Shows a plan, and carries it out if the user agrees."""
        if plan.warning:
            note(word(Notice(plan.warning)))
        self.approve(plan.cost)
        return plan.carry_out()

    @property
    def can_ask(self) -> bool:
        """Whether a person is there to answer a question that a script would not expect."""
        return not self.yes and bool(sys.stdin) and sys.stdin.isatty()

    def ask(self, question: str, *, default: bool = False) -> bool:
        end_progress()
        click.echo(f"{plain(question)} {'[Y/n]' if default else '[y/N]'} ", nl=False, err=True)
        answer = sys.stdin.readline() if sys.stdin else ""
        if not answer.endswith("\n") or not sys.stdin.isatty():
            click.echo(err=True)
        if answer.strip():
            return answer.strip().lower() in ("y", "yes")
        return default and answer.endswith("\n")

    def approve(self, cost: "Cost") -> None:
        if not self.agrees(cost):
            raise InputError("nothing was spent: answer y, or give --yes")

    def agrees(self, cost: "Cost") -> bool:
        """Shows the whole cost, and asks."""
        from geomarket.chain.units import ether, roughly

        if cost.is_nothing:
            return True
        parts = [
            (ether(cost.price), "price"),
            (ether(cost.fee), "fee"),
            (ether(cost.deposit), "deposit, which comes back"),
            (ether(cost.prepayment), "prepaid for fees; the unused part comes back"),
            (roughly(cost.gas), "gas, at most about"),
        ]
        note(f"Cost in {self.coin.name}:")
        for amount, label in parts:
            if amount != "0":
                note(f"  {amount:<14} {label}")
        if cost.needed:
            spare = "dearer gas and for a dispute" if cost.reserve else "dearer gas"
            enough = self.coin.exact(cost.needed)
            note(f"A balance of {enough} is enough for all of it, with room for {spare}.")
        return self.yes or self.ask("Go ahead?")


def passphrase(prompt: str = "Passphrase", *, new: bool = False) -> str:
    if "GEOMARKET_PASSPHRASE" in os.environ:
        return os.environ["GEOMARKET_PASSPHRASE"]
    if not sys.stdin or not sys.stdin.isatty():
        raise InputError(
            "a passphrase is needed: run this in a terminal, or set GEOMARKET_PASSPHRASE"
        )
    return str(click.prompt(prompt, hide_input=True, confirmation_prompt=new, err=True))


def report(activity: "Activity") -> None:
    text = word(activity.notice)
    note(f"warning: {text}" if activity.needs_attention else text)


def _remember(context: click.Context, option: click.Parameter, value: object) -> None:
    if value and option.name:
        setattr(context.find_root().ensure_object(Context), option.name, value)


def common_options(command: Command) -> Command:
    flag: dict[str, Any] = {"is_flag": True}
    path: dict[str, Any] = {"type": PATH}
    for names, kind, text in [
        (["--allow-http"], flag, "Let an issuer on another host be reached without TLS."),
        (["--yes", "-y"], flag, "Ask no question about spending."),
        (["--json", "as_json"], flag, "Print one JSON value."),
        (["--market", "market_path"], path, "The market file. [GEOMARKET_MARKET]"),
        (["--home", "home_path"], path, "One party's state. [GEOMARKET_HOME, or ~/.geomarket]"),
    ]:
        option = click.option(*names, **kind, help=text, expose_value=False, callback=_remember)
        command = option(command)
    return command


def with_context(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the common options, and passes their Context as the first argument."""

    @wraps(command)
    def with_the_roots_context(*arguments: Any, **options: Any) -> Any:
        context = click.get_current_context().find_root().ensure_object(Context)
        return command(context, *arguments, **options)

    return common_options(with_the_roots_context)
