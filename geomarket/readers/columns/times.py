"""Which columns of a table, or properties of a feature, say when."""

import re
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

from geomarket.errors import InputError
from geomarket.notices import Notice, change, give
from geomarket.readers.columns.names import column_of, key, keys, listed, words
from geomarket.readers.text import quoted
from geomarket.readers.values.systems import system_named
from geomarket.readers.values.times import is_date, parse_time
from geomarket.readers.values.zones import has_offset, parse_zone, split_column_zone

SAMPLE_ROWS = 200

_Choice = tuple[int, ...]
_Sample = Sequence[Sequence[str]]

_MAX_CANDIDATES = 24
_MAX_NAME = 100
_ROWS_TRIED = 10
_CLOCK_ONLY = re.compile(r"\D{0,3}\d\d?:\d\d(:[\d.,]+)?\D{0,6}([+-][\d:]+)?")
_THOUSANDS = re.compile(r"[^\w:-](?=\d{3}\b)")
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00(\.0+)?)?$")
_TIME = keys(
    "time timestamp datetime date day ts tst t dt when epoch unix unixtime utc gmt "
    "zeit uhrzeit datum zeitstempel heure horodatage fecha hora fechahora data ora tijd czas "
    "время дата 时间 日期 時間 時刻 日時 日付 시간 날짜 일시"
)
_FILLER = keys("gps utc gmt z iso 8601 iso8601 local unix epoch s ms us ns sec seconds millis")
_OF_THE_EVENT = keys(
    "recorded taken captured observed observation event measured measurement sampled "
    "collected seen fix device phenomenon"
)
_STARTS = keys("start begin began started")
_RELATED = _TIME | keys("at created")
_OF_THE_RECORD = re.compile(
    r"updat|modif|edit|upload|export|expir|delet|submi|receiv|ingest|import|insert|sync"
    r"|interpret|crawl|pars|identif|georef|publish|process|download|changed|server|validated"
)
_OF_ITS_MAKING = re.compile("creat|added")
"""When the record was made, which is the time of the event only if nothing else is."""
_OF_OTHER_NUMBERS = keys("id e7 lon lng longitude phone number serial code")
_ZONE = keys("tz timezone zone utcoffset offset tzoffset offsettimeoriginal")
_PARTS = [
    keys("year yr yyyy jahr"),
    keys("month mo mon monat"),
    keys("day dy dd tag"),
    keys("hour hr hh stunde"),
    keys("minute min mn"),
    keys("second sec ss sekunde"),
]
_PLAIN, _EVENT, _WORDY, _MAKING = 1, 2, 3, 4
"""The ranks of a column's name, the likeliest first."""


@dataclass(frozen=True, slots=True)
class TimeColumns:
    """None, one, a date and a time of day, or one for each part from the year to the minute."""

    columns: tuple[int, ...] = ()
    zone: tzinfo | None = None
    """The one in the column's name."""
    zone_column: int | None = None

    def read(self, cell: Callable[[int], str]) -> tuple[str, tzinfo | None]:
        text = _joined([*map(cell, self.columns)])
        if self.zone or self.zone_column is None:
            return text, self.zone
        return text, parse_zone(cell(self.zone_column).strip())


def find_time(
    header: Sequence[str], sample: _Sample, wanted: str | int | None, notes: list[Notice]
) -> TimeColumns:
    """A column counts only if it holds times. Where several are as likely, none is taken."""
    has_header = any(header)
    ranks = {i: rank for i, name in enumerate(header) if (rank := _rank(name, has_header))}
    ranks = dict(sorted(ranks.items(), key=lambda item: item[1]))
    if wanted is not None:
        column = column_of(wanted, header)
        if column is None:
            raise InputError(f"there is no column {quoted(wanted)}", change("time_column"))
        ranks = {column: _PLAIN} | {i: rank for i, rank in ranks.items() if i != column}
        choices = [each for each in _choices([*ranks], sample, ranks) if column in each]
        choices = choices or [(column,)]
    else:
        numeric = {i for i in ranks if has_header and _may_count_seconds(header[i])}
        choices = _choices([*ranks], sample, numeric)
        if any(rank < _MAKING and _holds_dates(i, sample) for i, rank in ranks.items()):
            choices = [choice for choice in choices if ranks[choice[-1]] < _MAKING]
    if not choices:
        return _from_parts(header, sample) or _explain_none(header, sample, ranks, notes)
    best = min(max(ranks[i] for i in choice) for choice in choices)
    choices = [choice for choice in choices if max(ranks[i] for i in choice) == best]
    zones = {choice: _zone_in_names([header[i] for i in choice]) for choice in choices}
    in_utc = [choice for choice in choices if zones[choice] is UTC]
    choices = _distinct(in_utc or [each for each in choices if zones[each]] or choices, sample)
    names = [header[choice[-1]] or str(choice[-1] + 1) for choice in choices]
    if len(choices) > 1:
        cause = f"times are left empty, as several columns could give them ({listed(names)})"
        notes.append(Notice(cause, give("time_column")))
        return TimeColumns()
    if best == _MAKING:
        notes.append(Notice(f"times are from {listed(names)}, which may be when it was uploaded"))
    return TimeColumns(choices[0], zones[choices[0]], _zone_column(header, sample))


def _from_parts(header: Sequence[str], sample: _Sample) -> TimeColumns | None:
    names = [key(_without_zone(name)).removesuffix("utc") for name in header]
    found = [next((i for i, name in enumerate(names) if name in part), None) for part in _PARTS]
    if None in found[:5]:
        return None
    columns = tuple(column for column in found if column is not None)
    zone = _zone_in_names([header[column] for column in columns])
    return TimeColumns(columns, zone, _zone_column(header, sample))


def _explain_none(
    header: Sequence[str], sample: _Sample, ranks: dict[int, int], notes: list[Notice]
) -> TimeColumns:
    """Says why times are left empty, if any column looks as if it could give them."""
    first_rows = sample[:_ROWS_TRIED]
    others = [
        name or str(column + 1)
        for column, name in enumerate(header)
        if any(":" in text and _is_time(text) for text in _texts((column,), first_rows))
        or _counts_recent_seconds(name, _texts((column,), first_rows))
    ]
    dated = [header[i] or str(i + 1) for i in ranks if _holds_dates(i, first_rows)]
    plain = [
        header[i]
        for i, rank in ranks.items()
        if rank == _PLAIN or (rank == _EVENT and (_TIME | _STARTS) & {*words(header[i])})
        if any(map(_may_be_time, _texts((i,), first_rows)))
    ]
    if others:
        cause = f"times are left empty, as {listed(others)} may not be the time of the event"
        notes.append(Notice(cause, give("time_column")))
    elif dated:
        cause = f"times are left empty, as {listed(dated)} has dates with no time of day"
        notes.append(Notice(f"{cause}: write them as 2024-01-31T12:00:00Z"))
    elif plain:
        cause = f"times are left empty, as {listed(plain)} cannot be read"
        notes.append(Notice(f"{cause}: write them with a date, as 2024-01-31T12:00:00Z"))
    return TimeColumns()


def _counts_recent_seconds(name: str, texts: list[str]) -> bool:
    """Whether a column mostly holds numbers that are times from 2001 to next year."""
    years = range(2001, datetime.now(UTC).year + 2)
    times = [parse_time(_THOUSANDS.sub("", text)) for text in texts if text]
    recent = sum(time.year in years for time in times if time)
    return recent > len(times) / 2 and not _OF_OTHER_NUMBERS & {*words(name)}


def _may_be_time(text: str) -> bool:
    """A column named Datum may hold a date in German, or a datum."""
    return any(map(str.isdigit, text)) and (text.isdigit() or not system_named(text))


def _is_time(text: str) -> bool:
    return bool(parse_time(text, "dmy") or parse_time(text, "mdy"))


def _holds_dates(column: int, sample: _Sample) -> bool:
    return any(map(is_date, _texts((column,), sample[:_ROWS_TRIED])))


def _without_zone(name: str) -> str:
    return split_column_zone(name[:_MAX_NAME])[0]


def _zone_in_names(names: list[str]) -> tzinfo | None:
    for name in names:
        if zone := split_column_zone(name[:_MAX_NAME])[1]:
            return zone
    # `Time (UTC+99)` is not in UTC.
    in_utc = any({"utc", "gmt"} & {*words(name)} and not has_offset(name) for name in names)
    return UTC if in_utc else None


def _choices(columns: list[int], sample: _Sample, numeric: Container[int]) -> list[_Choice]:
    """The columns that hold times alone, and the pairs of a date and a time of day.

    Only in the `numeric` columns is a bare number a time, and not perhaps an id.
    """

    def holds_times(choice: _Choice) -> bool:
        texts = [text for text in _texts(choice, sample) if choice[0] in numeric or ":" in text]
        return any(map(_is_time, texts))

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
    if len(cells) > 2:
        return "-".join(cells[:3]) + " " + ":".join(cells[3:]) if any(cells) else ""
    return " ".join([*(_MIDNIGHT.sub("", date) for date in cells[:-1]), *cells[-1:]])


def _rank(name: str, has_header: bool) -> int | None:
    if not has_header:
        return _WORDY
    name = _without_zone(name)
    parts = words(name)
    bare = "".join(word for word in parts if word not in _FILLER) or key(name)
    if bare in _TIME or key(name) in _TIME or (parts and {*parts} <= _FILLER & _TIME):
        return _PLAIN
    if any(map(_OF_THE_RECORD.match, parts)) or _OF_THE_RECORD.match(bare.removeprefix("last")):
        return None
    if _OF_ITS_MAKING.search(bare):
        return _MAKING
    if _OF_THE_EVENT & {*parts} or bare in _STARTS:
        return _EVENT
    return _WORDY if _RELATED & {*parts} or "time" in bare or "date" in bare else None


def _may_count_seconds(name: str) -> bool:
    """`event_time` may, but not `event_id`."""
    parts, bare = {*words(name)}, key(name)
    is_past = any(word.endswith(("ed", "taken")) for word in parts) and "id" not in parts
    return bool(_RELATED & parts) or "time" in bare or "date" in bare or bare in _TIME or is_past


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
