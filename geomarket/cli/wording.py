"""Remedies in the command line's words: a setting is a flag, and a job is a command."""

import re
from typing import TYPE_CHECKING

from geomarket.notices import COMMANDS, Notice, Wording

if TYPE_CHECKING:
    from geomarket.party.party import Party

_SETTINGS = {
    "at": "--at LAT,LON",
    "bbox": "--bbox W,S,E,N",
    "claim": "--claim FILE",
    "date_order": "--date-order dmy or --date-order mdy",
    "folder": "--dir",
}
"""Those that say more than their flag, or whose flag has another name."""

_JOBS = {
    **COMMANDS,
    "buy": "buy --out DIR",
    "complain": "complain {}",
    "export": "export FILE",
    "serve once": "serve --once",
    "trust": "trust {}",
    "trusted": "trust",
    "privacy unhide": "privacy unhide {}",
}
"""Those that need more than the command's name. `{}` stands for what the job is run on."""


class _CommandLineWording(Wording):
    """Names flags and commands."""

    reader: "Party | None" = None
    """The party whose names go beside the ids. A service has none, since its words are a log."""

    def notice(self, notice: Notice) -> str:
        if self.reader and re.search("[0-9a-f]{12}", notice.cause):
            from geomarket.roles.naming import Names  # most commands would load it for nothing

            notice = Names(self.reader, keep_ids=True).notice(notice)
        return super().notice(notice)

    def setting(self, name: str) -> str:
        return _SETTINGS.get(name) or "--" + name.replace("_", "-")

    def job(self, name: str, subject: str | None) -> str:
        return f"run `geomarket {_JOBS.get(name, name).format(subject or 'ID')}`"


WORDING = _CommandLineWording()
word = WORDING.notice
