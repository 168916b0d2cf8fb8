"""XMP, in a sidecar or inside a photo or video."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from xml.etree.ElementTree import Element

from geomarket.errors import InputError
from geomarket.geo.tag import GeoTag
from geomarket.readers.limits import MAX_METADATA_BYTES
from geomarket.readers.markup import local_name, parse_xml
from geomarket.readers.media.beside import with_mentions, with_places
from geomarket.readers.media.metadata import Metadata, in_datum
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import NoPositionError, Reading, UnrecognisedError
from geomarket.readers.text import decode, decode_head, read_bytes
from geomarket.readers.values.degrees import Axis, parse_angle, position
from geomarket.readers.values.times import parse_time

XMP_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
"""Marks the box that holds XMP in an MP4 or CR3 file."""

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_CAMERA_TIMES = ("datetimeoriginal", "datecreated", "createdate")
_CAPTIONS = ("description", "title", "subject", "usercomment", "headline", "location", "notes")
_LATITUDE = re.compile(r"(.*?)lat(itude)?")


def read_xmp(reading: Reading, options: ReadOptions) -> Metadata:
    return read_sidecar(reading.path, options)


def read_sidecar(path: Path, options: ReadOptions) -> Metadata:
    data = read_bytes(path, MAX_METADATA_BYTES)
    # Only ASCII values are read, so the code page of a caption does not matter.
    with suppress(InputError):
        data = decode(data, options.encoding).encode(errors="replace")
    return _read(decode_head(data, "utf-8"))


def read_packet(packet: bytes | None) -> Metadata:
    """A broken packet is only a reason for no position, as the file may have one elsewhere."""
    try:
        return _read(decode_head(packet, None)) if packet else Metadata()
    except InputError as error:
        return Metadata(problem=UnrecognisedError(*error.notice.about("its XMP cannot be read")))


def _read(text: str) -> Metadata:
    root = parse_xml(text)
    metadata = _own(_properties(*next(root.iter(f"{_RDF}RDF"), ())))
    structures = [_properties(each) for each in root.iter() if len(each) or each.attrib]
    metadata = with_places(metadata, (place for each in structures for place in _places(each)))
    captions = [values.get(name, "") for values in structures for name in _CAPTIONS]
    return with_mentions(metadata, [*captions, *_listed_captions(root)])


def _listed_captions(root: Element) -> Iterator[str]:
    """Those that are given once for each language, or as a list of keywords."""
    for element in root.iter():
        if local_name(element.tag) in _CAPTIONS and not element.tag.startswith(_RDF):
            yield from (item.text or "" for item in element.iterfind(f"*/{_RDF}li"))


def _places(values: dict[str, str]) -> Iterator[GeoTag]:
    """Such as where it was made, what it shows, or what a drone aimed at."""
    for name, lat in values.items():
        if match := _LATITUDE.fullmatch(name):
            endings = ("longitude", "longtitude", "lon")
            lon = next(filter(None, (values.get(match[1] + each) for each in endings)), "")
            with suppress(NoPositionError):
                yield position(_angle(lat, "latitude", values), _angle(lon, "longitude", values))


def _own(values: dict[str, str]) -> Metadata:
    metadata = Metadata(gps_time=_gps_time(values))
    for name in _CAMERA_TIMES:
        metadata = metadata.over(Metadata(camera_time=parse_time(values.get(name, ""))))
    lat = values.get("gpslatitude")
    lon = values.get("gpslongitude") or values.get("gpslongtitude")  # as DJI spells it
    if not (lat or lon):
        return metadata
    try:
        found = position(_angle(lat, "latitude", values), _angle(lon, "longitude", values))
    except NoPositionError as problem:
        return replace(metadata, problem=problem)
    return metadata.over(in_datum(found, values.get("gpsmapdatum", "")))


def _properties(*descriptions: Element) -> dict[str, str]:
    """Not the nested ones, which describe other things, such as a place shown."""
    values: dict[str, str] = {}
    for description in descriptions:
        children = [(child.tag, child.text or "") for child in description]
        for name, value in (*description.attrib.items(), *children):
            if value.strip() and (local_name(name) not in values or "/exif/" in name):
                values[local_name(name)] = value.strip()
    return values


def _angle(text: str | None, axis: Axis, values: dict[str, str]) -> float:
    text = text or ""
    if "/" in text:
        text = " ".join(_ratio(part) for part in text.split())
    elif text[-1:].isalpha() or text.count(",") > 1 or "." in text:
        text = text.replace(",", " ")  # DDD,MM,SSk or DDD,MM.mmk
    return parse_angle(text, axis, values.get(f"gps{axis}ref", ""))


def _ratio(text: str) -> str:
    above, slash, below = text.partition("/")
    try:
        return f"{int(above) / int(below):.10f}".rstrip("0").rstrip(".") if slash else text
    except (ValueError, ArithmeticError):
        raise NoPositionError("the camera had no fix") from None


def _gps_time(values: dict[str, str]) -> datetime | None:
    stamp = values.get("gpstimestamp") or values.get("gpsdatetime", "")
    time = parse_time(stamp) or parse_time(f"{values.get('gpsdatestamp', '')} {stamp}")
    return time and time.replace(tzinfo=time.tzinfo or UTC)
