"""What the library tells a user: a cause, and a remedy that each front end words for itself.

A remedy names a setting or a job, never a flag or a control. Settings are named as the Python API
names its arguments, and jobs as the command line names its commands.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple


class Action(StrEnum):
    """What a remedy asks of the user."""

    GIVE = "give"
    CHANGE = "change"
    RAISE = "raise"
    RUN = "run"


@dataclass(frozen=True)
class Remedy:
    """Something that the user can do about a cause."""

    action: Action
    names: tuple[str, ...]
    """The settings to give, change or raise, or the one job to run."""
    example: str | None = None
    """A value that the setting could take, or the object that the job should be run on."""
    purpose: str | None = None
    """What doing so achieves, such as "to pay it"."""
    otherwise: "Remedy | None" = None
    """A second way out."""


def give(*settings: str, example: str | None = None, purpose: str | None = None) -> Remedy:
    return Remedy(Action.GIVE, settings, example, purpose)


def change(setting: str, *, example: str | None = None, purpose: str | None = None) -> Remedy:
    return Remedy(Action.CHANGE, (setting,), example, purpose)


def increase(setting: str, *, purpose: str | None = None) -> Remedy:
    return Remedy(Action.RAISE, (setting,), None, purpose)


def run(job: str, *, on: str | None = None, purpose: str | None = None) -> Remedy:
    return Remedy(Action.RUN, (job,), on, purpose)


class Notice(NamedTuple):
    """A cause with its remedy. As text, it is worded for a Python programmer."""

    cause: str
    remedy: Remedy | None = None

    def about(self, subject: object) -> "Notice":
        """The same notice, with the file, row or object that it concerns in front."""
        return Notice(f"{subject}: {self.cause}", self.remedy)

    def __str__(self) -> str:
        return Wording().notice(self)


class Wording:
    """Puts notices into the words of the Python API. The other front ends override its names."""

    def notice(self, notice: Notice) -> str:
        if notice.remedy is None:
            return notice.cause
        if not notice.cause:
            return self.remedy(notice.remedy)
        separator = "; " if ": " in notice.cause else ": "
        return notice.cause + separator + self.remedy(notice.remedy)

    def remedy(self, remedy: Remedy) -> str:
        words = self.instruction(remedy)
        if remedy.example and remedy.action != Action.RUN:
            words += f", such as {remedy.example}"
            if remedy.purpose:
                words += ","
        if remedy.purpose:
            words += f" {remedy.purpose}"
        if remedy.otherwise:
            words += f", or {self.remedy(remedy.otherwise)}"
        return words

    def instruction(self, remedy: Remedy) -> str:
        if remedy.action == Action.RUN:
            return self.job(remedy.names[0], remedy.example)
        verb = "choose another" if remedy.action == Action.CHANGE else remedy.action.value
        return f"{verb} {' and '.join(map(self.setting, remedy.names))}"

    def setting(self, name: str) -> str:
        return "`clean=False`" if name == "original" else f"`{name}`"

    def job(self, name: str, subject: str | None) -> str:
        if name in _API_CALLS:
            return f"call `{_API_CALLS[name]}`"
        return f"run `geomarket {COMMANDS.get(name, name).format(subject or 'ID')}`"


_API_CALLS = {
    "init": "create_home",
    "sell": "Owner.sell",
    "serve": "Owner.serve",
    "appoint": "Owner.appoint",
    "search": "Buyer.search",
    "buy": "Buyer.buy",
    "complain": "Buyer.complain",
    "export": "Buyer.export",
    "trust": "Buyer.trust",
    "trusted": "Buyer.trust",
    "withdraw": "Owner.withdraw",
    "withdraw for good": "Owner.withdraw(for_good=True)",
    "reprice": "Owner.reprice",
    "reprice issuer": "Owner.reprice(issuer=NAME)",
    "wanted": "Owner.wanted",
    "privacy": "Owner.privacy",
    "privacy set": "Owner.privacy",
    "privacy unhide": "Owner.unhide",
    "watch add": "Buyer.watch",
    "watch list": "Buyer.watches",
}

COMMANDS = {
    "claim": "dispute {} --claim FILE",
    "courier register": "courier register NAME",
    "dispute": "dispute {}",
    "register": "curator register` or `geomarket authority register",
    "reprice issuer": "reprice --issuer NAME",
    "withdraw for good": "withdraw --for-good",
    "withdraw fees": "withdraw --fees",
    "withdraw lost": "withdraw --lost",
    "watch remove": "watch remove {}",
}
"""Jobs that only the command line does, and that need more than a command's name."""


def count(number: int, noun: str) -> str:
    """Such as "1 batch" or "1,200 objects"."""
    if number == 1:
        return f"1 {noun}"
    ending = "es" if noun.endswith("ch") else "s"
    return f"{number:,} {noun}{ending}"


def titled(kind: str, name: str) -> str:
    """Such as "the curator alpine". A name that says its kind does not say it twice."""
    if name == kind:
        return f"the {kind}"
    return name if name.startswith(kind) else f"the {kind} {name}"


def named(names: Iterable[str], most: int = 20) -> str:
    """Such as "a.jpg, b.jpg and 3 more". Each name is given once."""
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - most:,} more" if distinct[most:] else ""
    return ", ".join(distinct[:most]) + more
