"""NMEA 0183, the sentences of a GPS receiver: a track, cut into pieces."""

import re
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

from pynmeagps import VALCKSUM, VALNONE, NMEAMessageError, NMEAParseError, NMEAReader, NMEATypeError

from geomarket.geo.tag import GeoTag
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import NoPositionError, Reading, check_count
from geomarket.readers.text import decode_head, read_bytes
from geomarket.readers.tracks.fixes import Fix, add_track, number, numbers
from geomarket.readers.values.degrees import parse_angle, position
from geomarket.readers.values.times import stamped

_SENTENCE = re.compile(r"\$[A-OQ-Z][A-Z](RMC|GGA|GLL|GNS|ZDA),[\w.,+-]{0,150}(\*[0-9A-Fa-f]{2})?")
_LATITUDE_FIELD = {"RMC": 3, "GGA": 2, "GLL": 1, "GNS": 2}
_FIELDS = {"RMC": 12, "GGA": 15, "GLL": 7, "GNS": 13, "ZDA": 7}
"""A sentence with no checksum is whole if it has at least so many."""
_DAMAGE = (NMEAMessageError, NMEAParseError, NMEATypeError, ValueError, LookupError, TypeError)
_METRES_A_SECOND_PER_KNOT = 1852 / 3600
_HALF_A_DAY = timedelta(hours=12)


@dataclass(slots=True)
class _Moment:
    """What the sentences with one time of day say together."""

    clock: time | None
    day: date | None = None
    place: GeoTag | None = None
    is_void: bool = False
    values: dict[str, Any] = field(default_factory=dict)


@dataclass(slots=True)
class Log:
    """The fixes of a log, and how much else it held."""

    fixes: list[Fix] = field(default_factory=list)
    void: int = 0
    damaged: int = 0


def read_nmea(reading: Reading, options: ReadOptions) -> None:
    data = read_bytes(reading.path)
    # The zeros of binary frames between the sentences could be taken for UTF-16.
    log = fixes_in(data.decode("latin-1") if b"$G" in data else decode_head(data, options.encoding))
    add_track(reading, log.fixes)
    if log.void:
        reading.note(f"points for which the receiver had no fix are left out: {log.void:,}")
    if log.damaged:
        reading.note(f"sentences that are damaged are left out: {log.damaged:,}")
    if log.fixes and log.fixes[0].tag.iso_time is None:
        reading.note("times are left empty, as no sentence gives the date: log RMC or ZDA too")


def fixes_in(text: str) -> Log:
    log = Log()
    moments: list[_Moment] = []
    for match in _SENTENCE.finditer(text):
        try:
            _add_sentence(moments, match)
        except (*_DAMAGE, NoPositionError):
            log.damaged += 1
        check_count(len(moments))
    for moment, when in zip(moments, _times(moments), strict=True):
        if moment.is_void:
            log.void += 1
        elif moment.place:
            log.fixes.append(_fix(stamped(moment.place, when), moment.values))
    return log


def _add_sentence(moments: list[_Moment], match: re.Match[str]) -> None:
    kind, checksum = match.groups()
    fields = match[0].partition("*")[0].split(",")
    if not checksum and len(fields) < _FIELDS[kind]:
        raise ValueError("cut short")
    sentence = match[0] if checksum else f"{match[0]}*00"
    values = vars(NMEAReader.parse(sentence, validate=VALCKSUM if checksum else VALNONE))
    is_void = _is_void(values)
    place = None
    if kind in _LATITUDE_FIELD and not is_void:
        lat, north, lon, east = fields[_LATITUDE_FIELD[kind] :][:4]
        if kind == "GNS" and not (lat or lon):  # it only counts the satellites of one system
            return
        place = position(
            parse_angle(_padded(lat, 4), "latitude", north or "?"),
            parse_angle(_padded(lon, 5), "longitude", east or "?"),
        )
    moment = _moment_at(values.get("time") or None, moments)
    if kind == "ZDA":
        moment.day = date(values["year"], values["month"], values["day"])
    moment.day = moment.day or values.get("date") or None
    moment.place = moment.place or place
    moment.is_void |= is_void
    moment.values |= {name: values[name] for name in ("alt", "spd", "cog") if name in values}


def _moment_at(clock: time | None, moments: list[_Moment]) -> _Moment:
    """A ZDA has the time at which it was sent, and may stand between the sentences of one fix."""
    for moment in reversed(moments[-2:]):
        if clock is not None and moment.clock == clock:
            return moment
        if moment.place or moment.is_void:
            break
    moments.append(_Moment(clock))
    return moments[-1]


def _is_void(values: dict[str, Any]) -> bool:
    mode = str(values.get("posMode") or "A")
    return values.get("status") == "V" or values.get("quality") == 0 or not mode.strip("N")


def _padded(angle: str, digits: int) -> str:
    """Some receivers leave out the leading zeros, by which minutes are told from degrees."""
    whole, point, fraction = angle.partition(".")
    return whole.zfill(digits) + point + fraction if angle else ""


def _times(moments: list[_Moment]) -> list[datetime | None]:
    """Backwards and forwards from the first moment that has a date."""
    for first, moment in enumerate(moments):
        if moment.day and moment.clock and not moment.is_void:
            dated = datetime.combine(moment.day, moment.clock, UTC)
            before = _times_from(dated, moments[:first][::-1])
            return before[::-1] + _times_from(dated, moments[first:])
    return [None] * len(moments)


def _times_from(neighbour: datetime, moments: list[_Moment]) -> list[datetime | None]:
    """A moment with no date of its own takes the day that puts it nearest to its neighbour."""
    times: list[datetime | None] = []
    for moment in moments:
        if moment.clock is None or moment.is_void:
            times.append(None)
            continue
        when = datetime.combine(moment.day or neighbour.date(), moment.clock, UTC)
        if not moment.day and abs(when - neighbour) > _HALF_A_DAY:
            when += timedelta(days=1 if when < neighbour else -1)
        times.append(when)
        neighbour = when
    return times


def _fix(tag: GeoTag, values: dict[str, Any]) -> Fix:
    measurements = numbers({"speed": values.get("spd"), "course": values.get("cog")})
    if "speed" in measurements:
        measurements["speed"] *= _METRES_A_SECOND_PER_KNOT
    return Fix(tag, number(values.get("alt")), measurements)
