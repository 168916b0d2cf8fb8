"""Remedies in the page's words: a setting is a control, and a job is a button or a tab."""

import re
import sqlite3
from collections.abc import Callable

from geomarket.errors import GeomarketError
from geomarket.notices import Action, Notice, Remedy, Wording
from geomarket.party.party import Party
from geomarket.roles.naming import Names
from geomarket.roles.owner.sale_plan import LIST_AGAIN
from geomarket.roles.wallet import SEND_AGAIN

FAILURES = (GeomarketError, OSError, sqlite3.Error)
"""What is reported to the user, and is no bug."""

_LIST_AGAIN = "“List again what I withdrew”"

_INSTRUCTIONS = {
    ("at",): "give it a position",
    ("lat_column", "lon_column"): "name the latitude and longitude columns in Options",
    ("date_order",): "choose the date order in Options",
    ("again",): "tick “Pay again for what I own” in Options",
    ("clean",): "tick “Sell clean copies”, and not “Sell the originals this time”,",
    ("original",): "tick “Sell the originals this time”",
    ("dry_run",): "press “Review listing”",
    ("out",): "press “Download what buyers would get” in the review",
    ("coarse",): "tick “Coarse”",
    ("unplaced",): "tick “Take in what names no square”",
    ("amount",): "fill in another amount",
    ("keep_nothing",): "tick “Keep nothing back”",
    ("claim",): "press “Claim”",
    ("bbox",): "draw a box",
    ("price",): "fill in a price",
    ("precision",): "choose a “Precision”",
    ("keep_deposit",): "tick “Keep the deposit in place while on sale” in Options",
    ("allow_http",): "allow plain HTTP when you start the page",
}
"""For settings that are not given by filling in a field."""

_FIELDS = {
    "lat_column": "“Latitude column” in Options",
    "lon_column": "“Longitude column” in Options",
    "time_column": "“Time column” in Options",
    "utc_offset": "“UTC offset” in Options",
    "encoding": "“Encoding” in Options",
    "crs": "“Coordinate system” in Options",
    "max_fee": "“Highest fee” in Options",
    "budget": "“Budget” in Options",
    "until": "“Until”",
    "kind": "“Kind”",
    "issuer": "issuer",
    "precision": "“Precision”",
    "show_time": "“Time shown”",
    "title": "“Title”",
    "description": "“Description”",
    "license": "“Licence”",
    "group": "“Group rows by”",
    "radius": "“Radius”",
    "threshold": "“Threshold”",
    "per": "“For each”",
    "max_price": "“Highest price”",
    "min_sales": "“Fewest sales”",
    "max_per_owner": "“Most for one owner”",
}

_JOBS = {
    "sell": "list the files again",
    "search": "run a search",
    "serve": "leave geomarket running",
    "serve once": "leave geomarket running",
    "appoint": "press “Choose couriers” under Sales",
    "buy": "look under Purchases",
    "status": "look through the tabs",
    "claim": "press “Claim” under Purchases",
    "complain": "press “Complain” under Purchases",
    "export": "choose a format beside “Export all” under Purchases",
    "dispute": "press “Dispute” under Purchases",
    "trust": "press “Trust” beside {} under Issuers",
    "trusted": "look under Issuers",
    "reprice": "press “Reprice” under Sales",
    "reprice issuer": "press “Move” under Sales",
    "withdraw": "press “Withdraw” under Sales",
    "withdraw for good": "remove its file, or press “Withdraw” under Sales afterwards,",
    "withdraw fees": "press “Take back the rest” under Account",
    "withdraw lost": "press “Withdraw what is lost” under Sales",
    "wanted": "look under Sell",
    "watch add": "press “Watch this area”",
    "watch list": "look under Search",
    "watch new": "look at “Your watches” under Search",
    "privacy": "look under Privacy",
    "privacy set": "choose a “Time shown”",
    "privacy unhide": "remove {} under Privacy",
}
"""`{}` stands for what the job is run on."""


class _PageWording(Wording):
    """Names the page's controls, and a command only for what the page cannot do."""

    def remedy(self, remedy: Remedy) -> str:
        if remedy == LIST_AGAIN:  # a buyer has a setting of the same name
            return f"tick {_LIST_AGAIN}"
        if remedy == SEND_AGAIN:
            return f"tick “Repeat a send” {remedy.purpose}"
        words = super().remedy(remedy).replace("running and keep it running", "running")
        # The page withdraws for good, so selling the same again takes one more step.
        if re.search("sell (it|them) again|withdraw it first", remedy.purpose or ""):
            words += f" (tick {_LIST_AGAIN} for that sale)"
        return words

    def instruction(self, remedy: Remedy) -> str:
        if remedy.action == Action.GIVE and remedy.names == ("issuer",):
            return "choose an issuer"
        if remedy.action != Action.RUN and remedy.names in _INSTRUCTIONS:
            return _INSTRUCTIONS[remedy.names]
        return super().instruction(remedy)

    def setting(self, name: str) -> str:
        return _FIELDS.get(name) or name.replace("_", " ")

    def job(self, name: str, subject: str | None) -> str:
        if name in _JOBS:
            return _JOBS[name].format(subject or "it")
        return f"run `geomarket {name}` in a terminal"


word = _PageWording().notice
"""For a notice that mentions no object, offer or batch."""

Word = Callable[[Notice], str]


def word_for(party: Party) -> Word:
    """As `word`, with a name in place of each id that the party knows."""
    names = Names(party, keep_ids=False)
    return lambda notice: word(names.notice(notice))


def explain(error: Exception, word: Word = word) -> str:
    if isinstance(error, GeomarketError):
        return word(error.notice)
    if isinstance(error, OSError):
        return f"the system refused: {error.strerror or error}"
    return f"the home's database failed ({error}): check the disk, or restore a backup"
