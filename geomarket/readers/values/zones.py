"""Time zones: offsets, names such as Europe/Zurich, and abbreviations such as CEST."""

import re
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from geomarket.errors import InputError

MAX_OFFSET = timedelta(hours=14)

_OFFSET = re.compile(r"(?:utc|gmt|z)?\s*(?:([+-]?)(\d\d?)(?::?([0-5]\d))?)?", re.IGNORECASE)
_NAME = re.compile(r"[A-Za-z]{1,20}(/[\w+-]{1,30}){1,2}")
_NAME_IN_TEXT = re.compile(
    r"\b(Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Brazil|Canada|Chile|Etc|Europe"
    r"|Indian|Mexico|Pacific|US)(/[A-Za-z][\w+-]{0,29}){1,2}"
)
_OFFSET_IN_NAME = re.compile(
    r"(?:utc|gmt) ?[+-] ?\d\d?(?:[:.]?\d\d?)?(?!\d)|(?<=[(\[])[+-]\d\d:?\d\d(?=[)\]])",
    re.IGNORECASE,
)
_HOURS = {
    -10: "HST",
    -9: "AKST",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "MDT",
    -5: "EST CDT",
    -4: "EDT",
    -3.5: "NST",
    -3: "ADT ART BRT",
    -2.5: "NDT",
    0: "WET",
    1: "CET MEZ WAT WEST",
    2: "CAT CEST EET MESZ SAST",
    3: "EAT EEST MSK",
    5: "PKT",
    7: "ICT WIB",
    8: "AWST HKT SGT",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
_ABBREVIATIONS = {
    name: timezone(timedelta(hours=hours))
    for hours, text in _HOURS.items()
    for name in text.split()
}
_AMBIGUOUS = ("AMT", "AST", "BST", "CST", "GST", "IST", "SST")
"""Each stands for several zones: CST is used in Chicago and in China."""
_ALSO_WORDS = {"ART", "CAT", "EAT", "EST", "WAT", "WEST", "WET"}
"""These count only in capitals."""
_WORD = re.compile(r"(?<![A-Za-z])[A-Za-z]{3,4}(?![A-Za-z])")


def parse_utc_offset(text: str) -> timedelta:
    """Reads +02:00, -0530, +2, UTC+2 or Z."""
    match = _OFFSET.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    if match and match[0]:
        offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        if offset <= MAX_OFFSET:
            return -offset if match[1] == "-" else offset
    raise InputError(
        f"{text!r} is not an offset from UTC or the name of a zone: "
        "give one such as +02:00 or Europe/Zurich"
    )


@lru_cache(maxsize=256)
def named_zone(name: str) -> tzinfo | None:
    if _NAME.fullmatch(name):
        for spelling in (name, name.title()):
            with suppress(LookupError, ValueError, OSError):
                return ZoneInfo(spelling)
    return None


def parse_zone(text: str) -> tzinfo | None:
    """An offset, a name, or an abbreviation that stands for one offset."""
    with suppress(InputError):
        return timezone(parse_utc_offset(text))
    return _ABBREVIATIONS.get(text) or named_zone(text)


def split_zone(text: str) -> tuple[str, tzinfo | None]:
    """`text` without the zone that it names or abbreviates, and that zone."""
    if match := _NAME_IN_TEXT.search(text):
        return text.replace(match[0], " "), named_zone(match[0])
    for word in _WORD.findall(text):
        if word in _ABBREVIATIONS or word.upper() in _ABBREVIATIONS.keys() - _ALSO_WORDS:
            return text.replace(word, " "), _ABBREVIATIONS[word.upper()]
    return text, None


def split_column_zone(name: str) -> tuple[str, tzinfo | None]:
    """Also takes the offset out of a name such as `Time (UTC+08:00)`."""
    name = name.replace("\N{MINUS SIGN}", "-")
    match = _OFFSET_IN_NAME.search(name)
    if not match or "Etc/" in name:
        return split_zone(name)
    offset = match[0].replace(" ", "")
    offset = re.sub(r"\.50?$", ":30", offset).replace(".75", ":45").replace(".", ":")
    rest = name.replace(match[0], " ")
    return (rest, zone) if (zone := parse_zone(offset)) else (name, None)


def has_offset(name: str) -> bool:
    return bool(_OFFSET_IN_NAME.search(name))


def ambiguous_zone(text: str) -> str | None:
    return next((word for word in _WORD.findall(text) if word in _AMBIGUOUS), None)
