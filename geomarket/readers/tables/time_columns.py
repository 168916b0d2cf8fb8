"""Which columns of a table, or properties of a feature, say when."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

from geomarket.errors import InputError
from geomarket.notices import Notice, change, give
from geomarket.readers.tables.names import column_of, key, keys, listed, words
from geomarket.readers.text import quoted
from geomarket.readers.times import parse_time, parse_zone

SAMPLE_ROWS = 200

_Choice = tuple[int, ...]
_Sample = Sequence[Sequence[str]]

_MAX_CANDIDATES = 24
_CLOCK_ONLY = re.compile(r"\D{0,3}\d\d?:\d\d(:[\d.,]+)?\D{0,6}([+-][\d:]+)?")
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00(\.0+)?)?$")
_TIME = keys(
    "time timestamp datetime date day ts t dt when epoch unix unixtime utc gmt "
    "zeit uhrzeit datum zeitstempel heure horodatage fecha hora fechahora data ora tijd czas "
    "время дата 时间 日期 時間 時刻 日時 日付 시간 날짜 일시"
)
_FILLER = keys("gps utc gmt z iso 8601 iso8601 local unix epoch s ms us ns sec seconds millis")
_RELATED = _TIME | keys("at created recorded taken captured observed")
_NOT_OF_THE_EVENT = keys("updated update modified edited uploaded exported expires deleted")
_ZONE = keys("tz timezone zone utcoffset offset tzoffset offsettimeoriginal")


@dataclass(frozen=True, slots=True)
class TimeColumns:
    """None, one, or a date and a time of day. The zone is UTC, in a column, or unknown."""

    columns: tuple[int, ...] = ()
    utc: bool = False
    zone_column: int | None = None

    def read(self, cell: Callable[[int], str]) -> tuple[str, tzinfo | None]:
        text = _joined([*map(cell, self.columns)])
        if self.utc or self.zone_column is None:
            return text, UTC if self.utc else None
        return text, parse_zone(cell(self.zone_column).strip())


def find_time(
    header: Sequence[str], sample: _Sample, wanted: str | int | None, notes: list[Notice]
) -> TimeColumns:
    """A column counts only if it holds times. Where several are as likely, none is taken."""
    has_header = any(header)
    ranks = {i: rank for i, name in enumerate(header) if (rank := _rank(name, has_header))}
    if wanted is not None:
        column = column_of(wanted, header)
        if column is None:
            raise InputError(f"there is no column {quoted(wanted)}", change("time_column"))
        ranks[column] = 1
        choices = [each for each in _choices([*ranks], sample, True) if column in each]
        choices = choices or [(column,)]
    else:
        choices = _choices([*ranks], sample, has_header)
    if not choices:
        if any(":" in text for i in ranks if ranks[i] == 1 for text in _texts((i,), sample)):
            notes.append(
                Notice("times are left empty: write them with a date, as 2024-01-31T12:00:00Z")
            )
        return TimeColumns()
    best = min(max(ranks[i] for i in choice) for choice in choices)
    choices = [choice for choice in choices if max(ranks[i] for i in choice) == best]
    in_utc = [c for c in choices if any({"utc", "gmt"} & {*words(header[i])} for i in c)]
    choices = _distinct(in_utc or choices, sample)
    if len(choices) > 1:
        names = [header[choice[-1]] or str(choice[-1] + 1) for choice in choices]
        cause = f"times are left empty, as several columns could give them ({listed(names)})"
        notes.append(Notice(cause, give("time_column")))
        return TimeColumns()
    return TimeColumns(choices[0], bool(in_utc), _zone_column(header, sample))


def _choices(columns: list[int], sample: _Sample, epochs: bool) -> list[_Choice]:
    """The columns that hold times alone, and the pairs of a date and a time of day."""

    def holds_times(choice: _Choice) -> bool:
        texts = [text for text in _texts(choice, sample) if epochs or ":" in text]
        return any(parse_time(text, "dmy") or parse_time(text, "mdy") for text in texts)

    columns = columns[:_MAX_CANDIDATES]
    clocks = [i for i in columns if any(map(_CLOCK_ONLY.fullmatch, _texts((i,), sample)))]
    dates = [
        i
        for i in columns
        if i not in clocks
        and not any(":" in _MIDNIGHT.sub("", t)[8:] for t in _texts((i,), sample))
    ]
    pairs = [(date, clock) for clock in clocks for date in dates if holds_times((date, clock))]
    paired = {i for pair in pairs for i in pair}
    return [*((i,) for i in columns if i not in paired and holds_times((i,))), *pairs]


def _texts(choice: _Choice, sample: _Sample) -> list[str]:
    return [_joined([row[i] for i in choice if i < len(row)]) for row in sample]


def _joined(cells: list[str]) -> str:
    """A spreadsheet gives a date a time of midnight, which the column beside it replaces."""
    cells = [cell.strip() for cell in cells]
    return " ".join([*(_MIDNIGHT.sub("", date) for date in cells[:-1]), *cells[-1:]])


def _rank(name: str, has_header: bool) -> int | None:
    """1 for a plain name of a time, and 2 for one with more words, such as `created_at`."""
    if not has_header:
        return 2
    parts = words(name)
    bare = "".join(word for word in parts if word not in _FILLER) or key(name)
    if bare in _TIME or key(name) in _TIME or (parts and {*parts} <= _FILLER & _TIME):
        return 1
    if _NOT_OF_THE_EVENT & {*parts}:
        return None
    return 2 if _RELATED & {*parts} or "time" in bare or "date" in bare else None


def _distinct(choices: list[_Choice], sample: _Sample) -> list[_Choice]:
    """One of each set of choices that give the same seconds. Those with a zone come first."""
    found: dict[tuple[datetime | None, ...], _Choice] = {}
    for choice in choices:
        times = (parse_time(text, "dmy") or parse_time(text) for text in _texts(choice, sample))
        found.setdefault(tuple(time and time.replace(microsecond=0) for time in times), choice)
    zoned = [choice for times, choice in found.items() if any(t and t.tzinfo for t in times)]
    return zoned or [*found.values()]


def _zone_column(header: Sequence[str], sample: _Sample) -> int | None:
    for index, name in enumerate(header):
        cells = [row[index].strip() for row in sample if index < len(row) and row[index].strip()]
        # A bare number may count hours, minutes or seconds.
        spelled = all(not cell.lstrip("+-").isdigit() or len(cell) == 5 for cell in cells)
        if key(name) in _ZONE and cells and spelled and all(map(parse_zone, cells)):
            return index
    return None
