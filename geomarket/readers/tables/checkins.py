"""Check-ins in the Gowalla layout: user, time, latitude, longitude and place, between tabs."""

import codecs
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from geomarket.errors import InputError
from geomarket.geo.tag import GeoTag

MAX_LINE = 4096
_COLUMNS = ("user", "time", "latitude", "longitude", "place")


@dataclass(frozen=True, slots=True)
class CheckIn:
    """`row` counts data rows from 1, and `line` is the row without its line end."""

    row: int
    user: str
    tag: GeoTag
    line: bytes = field(repr=False)


def read_checkins(path: Path, limit: int | None = None) -> list[CheckIn]:
    """The first `limit` rows. Empty lines are not rows."""
    checkins: list[CheckIn] = []
    try:
        # Latin-1 keeps the bytes as they are, and text mode takes any kind of line end.
        with path.open(encoding="latin-1") as file:
            while (limit is None or len(checkins) < limit) and (text := file.readline(MAX_LINE)):
                row = len(checkins) + 1
                line = text.encode("latin-1").removeprefix(codecs.BOM_UTF8).removesuffix(b"\n")
                try:
                    if len(text) == MAX_LINE:
                        raise InputError(f"it reaches the limit of {MAX_LINE} bytes")
                    if line.strip():
                        checkins.append(_parse(row, line))
                except InputError as error:
                    raise InputError(f"{path}, row {row}: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return checkins


def _parse(row: int, line: bytes) -> CheckIn:
    if b"\0" in line:
        raise InputError("it is not UTF-8 text: save the file as UTF-8")
    cells = [cell.strip() for cell in line.decode(errors="backslashreplace").split("\t")]
    if len(cells) < len(_COLUMNS):
        raise InputError(f"too few columns: give {', '.join(_COLUMNS)}, separated by tabs")
    try:
        lat, lon = float(cells[2]), float(cells[3])
    except ValueError:
        raise InputError("latitude or longitude is not a number: give decimal degrees") from None
    try:
        time = datetime.fromisoformat(cells[1])
    except ValueError:
        raise InputError("the time is unreadable: write it as 2010-02-21T19:08:45Z") from None
    tag = GeoTag.from_degrees(lat, lon, time if time.tzinfo else None)
    return CheckIn(row, cells[0], tag, line)
