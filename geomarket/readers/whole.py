"""Places a file that is sold whole, and finds out what else it gives away."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from geomarket.errors import InputError
from geomarket.notices import Notice, Remedy, count, give
from geomarket.readers.formats import GPX, JSON, TABLE, Format, Use, media_type_of
from geomarket.readers.media.metadata import Metadata, are_apart, metres_between
from geomarket.readers.media.sidecars import read_sidecar
from geomarket.readers.objects.parts import WholeFile
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import (
    NoPositionError,
    Reading,
    UnreadPlacesError,
    UnrecognisedError,
)
from geomarket.readers.text import decode, decode_head
from geomarket.readers.values.mentions import places_in

_PLACE_IT = give("at", purpose="to sell the whole file as one object")
_PLACE_IT_ALL = give("at", purpose="to sell the whole file and show buyers every place in it")

_SCANNED_BYTES = 1 << 20
_DEGREE_IN_UTF8 = "°".encode().decode("latin-1")
_DEGREES = r"-?\d{1,3}[.,]\d{4,}"
_NAME_OF_A_PLACE = re.compile(
    r"(?<![a-z])(lat|latitude|latlng|latlon|northing|polyline)(e7)?(?![a-z])|gps_?lat",
    re.IGNORECASE,
)
_LONG_NAME = re.compile("latitude", re.IGNORECASE)
_NAME_OF_A_CODE = re.compile(r"geohash|mgrs|plus[ _]?code|what3words|grid[ _]?ref", re.IGNORECASE)
_CONTROLS = re.compile(r"[\x01-\x08\x0e-\x1f]")
_FINE_NUMBER = re.compile(r"\d[.,]\d{2}|\d{6}|polyline|°")
_SIGNS_OF_PLACES = re.compile(
    # Two numbers that could be degrees, NMEA, IGC, WKT, GML, and the metadata of AVCHD.
    rf"(?<![\d.]){_DEGREES}°?[NS]?[\s,;]{{1,4}}{_DEGREES}"
    r"|\$G[A-Z](RMC|GGA|GLL),|\nB\d{13}[NS]\d{8}[EW]|(POINT|LINESTRING) ?Z?M? ?\("
    r"|\d\.\d+°, ?-?\d|geo:-?\d|<gml:|\x9a\x66MDPM"
    # The position in any other sentence like NMEA's, such as a waypoint or a radiation reading.
    r"|\d{3}\.\d+,[NS],\d{3,5}\.\d+,[EW]"
    # Areas in WKT and KML, degrees and minutes, and the JSON of ArcGIS.
    r"|POLYGON ?Z?M? ?\(\(|<LatLon(Alt)?Box|spatialReference"
    r"|\b[NS] ?\d\d?[° ] ?\d\d?\.\d+'?[\s,;]{1,4}[EW] ?\d"
    r"|\d\.\d+['\"]? ?[NS][\s,;]{1,4}\d[\d°'\" .]{3,20}[EW]\b"
    # Columns named x and y. With a z, they are more often those of a motion sensor.
    r"|(?i:(^|[\n,;\t])\"?x\"?[,;\t]\"?y\b(?!\"?[,;\t]\"?z\b))"
)
_MAX_READ_WHOLE = 8 << 20
_LIKE_A_COORDINATE = re.compile(r"(?<![\d.])(?<!\d:)(?:\d+\.\d{3,}|\d{6,})")
_SEXAGESIMAL = re.compile(r"(?<![\d:T])(?<!\d )\d{1,3}:\d\d:\d\d\.\d")
_UNIX_TIME = re.compile(r"1\d{9}(\d{3})*(\.\d+)?")
_ENCODED = re.compile(r"[A-Za-z0-9+/?-~]{40}")


def place_whole(
    path: Path, form: Format, metadata: Metadata, sidecars: Sequence[Path], options: ReadOptions
) -> Reading:
    reading = Reading(path)
    if isinstance(metadata.problem, UnreadPlacesError) or (
        form.use is not Use.MEDIA and not metadata.position and seems_to_hold_places(path)
    ):
        metadata = replace(metadata, has_unread_places=True)
    for sidecar in sidecars:
        metadata = _with_sidecar(metadata, sidecar, options, reading.notes)
    position = metadata.position or options.at
    if position is None:
        _refuse(reading, metadata, is_photo=form.media_type.startswith("image/"))
        reading.notes += metadata.notes
        return reading

    tag = metadata.tag_at(position, options.zone)
    others = metadata.places
    whole = WholeFile(
        tag=tag,
        media_type=media_type_of(path, form),
        other_places=others,
        has_unread_places=metadata.has_unread_places,
        is_read_whole=_is_read_whole(path, form, metadata, options),
        has_own_position=metadata.position is not None,
    )
    reading.add(whole)
    reading.points += metadata.rest_of_track
    reading.notes += [*metadata.notes, *metadata.time_notes(options.zone)]
    if metadata.position and options.at:
        reading.note("it has a position of its own, which is used instead of the one given")
    elif not metadata.position and form.use is not Use.MEDIA and form.suffixes:
        reading.note("no positions were read from it, so it is one object at the one given")
    _warn_of_places(reading, whole, is_track=bool(metadata.rest_of_track))
    return reading


def seems_to_hold_places(path: Path) -> bool:
    """A guess from the start and the end of a file that could not be read."""
    with path.open("rb") as file:
        start = file.read(_SCANNED_BYTES)
        file.seek(max(len(start), path.stat().st_size - _SCANNED_BYTES))
        end = file.read(_SCANNED_BYTES)
    texts = decode_head(start, "latin-1"), end.decode("latin-1")
    return any(holds_signs_of_places(text.replace(_DEGREE_IN_UTF8, "°")) for text in texts)


def _is_read_whole(path: Path, form: Format, metadata: Metadata, options: ReadOptions) -> bool:
    """Only text in which nothing could be a place that is not known, whatever its name."""
    is_too_large = path.stat().st_size > _MAX_READ_WHOLE
    if metadata.has_unread_places or is_too_large or form not in (TABLE, JSON, GPX):
        return False
    try:
        text = decode(path.read_bytes(), options.encoding)
    except InputError:
        return False
    known = [metadata.position, *metadata.places] if metadata.position else []
    has_signs = _NAME_OF_A_CODE.search(text) if known else holds_signs_of_places(text)
    if has_signs or _ENCODED.search(text) or "\0" in text:
        return False
    mentioned = places_in(text, metadata.position)
    if any(all(are_apart(each, own) for own in known) for each in mentioned):
        return False
    degrees = {abs(angle) for each in known for angle in each.degrees}
    if ";" in text or "\t" in text:  # it may have decimal commas
        text = re.sub(r"(?<=\d),(?=\d)", ".", text) if form is TABLE else text
    numbers = [n for n in _LIKE_A_COORDINATE.findall(text) if not _UNIX_TIME.fullmatch(n)]
    unknown = sum(round(float(n), 7) not in degrees for n in numbers)
    return unknown + len(_SEXAGESIMAL.findall(text)) <= 1


def holds_signs_of_places(text: str) -> bool:
    if _SIGNS_OF_PLACES.search(text):
        return True
    # Three letters turn up by chance in a megabyte of compressed data.
    is_binary = len(_CONTROLS.findall(text[:10_000])) > len(text[:10_000]) // 20
    if not is_binary and _NAME_OF_A_CODE.search(text):
        return True
    name = (_LONG_NAME if is_binary else _NAME_OF_A_PLACE).search(text)
    return bool(name and _FINE_NUMBER.search(text, name.start()))


def _refuse(reading: Reading, metadata: Metadata, is_photo: bool) -> None:
    problem = metadata.problem or NoPositionError("it has no position")
    cause, remedy = problem.notice
    gives_away = metadata.has_unread_places or metadata.places
    if remedy:
        remedy = _or_else(remedy, _PLACE_IT_ALL if gives_away else _PLACE_IT)
    elif not gives_away:
        remedy = _PLACE_IT
    elif is_photo and ": " not in cause:
        remedy = _PLACE_IT_ALL
    elif ": " not in cause:
        cause += ", but it seems to hold places: export them as CSV, GeoJSON or GPX"
    if isinstance(problem, UnrecognisedError):
        reading.error = Notice(cause, remedy)
    else:
        reading.skip("", NoPositionError(cause, remedy))


def _or_else(remedy: Remedy, last: Remedy) -> Remedy:
    return replace(remedy, otherwise=_or_else(remedy.otherwise, last) if remedy.otherwise else last)


def _warn_of_places(reading: Reading, whole: WholeFile, is_track: bool) -> None:
    if whole.other_places:
        places = count(len(whole.other_places), "more place")
        farthest = max(metres_between(whole.tag, each) for each in whole.other_places)
        distance = f"{farthest / 1000:,.1f} km" if farthest >= 1000 else f"{farthest:.0f} m"
        reading.note(
            f"a buyer of the original learns {'its track of ' if is_track else ''}{places}, "
            f"up to {distance} from where it is listed"
        )
    if whole.has_unread_places:
        reading.note(
            "it seems to hold places that could not be read, "
            "so a buyer of the original may learn them all"
        )


def _with_sidecar(
    own: Metadata, sidecar: Path, options: ReadOptions, notes: list[Notice]
) -> Metadata:
    """The sidecar wins, because that is where editors write a corrected position."""
    try:
        edited = read_sidecar(sidecar, options)
    except InputError as error:
        notes.append(error.notice.about("its sidecar is ignored"))
        return own
    except OSError as error:
        notes.append(Notice(f"its sidecar is ignored: {error.strerror}"))
        return own
    if edited.is_far_from(own):
        notes.append(Notice("its sidecar's position is used, but the file itself holds another"))
    elif own.position and edited.position and sidecar.suffix.lower() != ".xmp":
        return own.over(edited)  # an export or a flight log only repeats the file's own
    return edited.over(own)
