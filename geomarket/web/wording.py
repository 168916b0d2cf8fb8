"""Remedies in the page's words: a setting is a control, and a job is a tab or a command."""

import sqlite3

from geomarket.errors import GeomarketError
from geomarket.notices import Action, Remedy, Wording

FAILURES = (GeomarketError, OSError, sqlite3.Error)
"""What is reported to the user, and is no bug."""

_INSTRUCTIONS = {
    ("at",): "give it a position",
    ("lat_column", "lon_column"): "name the latitude and longitude columns in Options",
    ("date_order",): "choose the date order in Options",
    ("issuer",): "choose an issuer",
    ("allow_http",): "start the page with `geomarket ui --allow-http`",
}
"""For settings that no field in Options stands for."""

_FIELDS = {
    "lat_column": "Latitude column",
    "lon_column": "Longitude column",
    "utc_offset": "UTC offset",
    "max_fee": "Highest fee",
}
"""The labels that are not just the setting's name."""

_JOBS = {
    "sell": "list those files again",
    "search": "search its area",
    "serve": "leave this page open",
    "serve once": "leave this page open",
    "buy": "look under Purchases",
}


class _PageWording(Wording):
    """Names the page's controls, and a command only for what the page cannot do."""

    def instruction(self, remedy: Remedy) -> str:
        if remedy.action != Action.RUN and remedy.names in _INSTRUCTIONS:
            return _INSTRUCTIONS[remedy.names]
        return super().instruction(remedy)

    def setting(self, name: str) -> str:
        label = _FIELDS.get(name) or name.replace("_", " ").capitalize()
        return f"“{label}” in Options"

    def job(self, name: str, subject: str | None) -> str:
        if name == "claim":
            return f"run `geomarket dispute {subject} --claim FILE`"
        return _JOBS.get(name) or f"run `geomarket {name}`"


word = _PageWording().notice


def explain(error: Exception) -> str:
    if isinstance(error, GeomarketError):
        return word(error.notice)
    if isinstance(error, OSError):
        return f"the system refused: {error.strerror or error}"
    return f"the home's database failed ({error}): check the disk, or restore a backup"
