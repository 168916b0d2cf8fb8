"""Remedies in the command line's words: a setting is a flag, and a job is a command."""

from geomarket.notices import COMMANDS, Wording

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

    def setting(self, name: str) -> str:
        return _SETTINGS.get(name) or "--" + name.replace("_", "-")

    def job(self, name: str, subject: str | None) -> str:
        return f"run `geomarket {_JOBS.get(name, name).format(subject or 'ID')}`"


WORDING = _CommandLineWording()
word = WORDING.notice
