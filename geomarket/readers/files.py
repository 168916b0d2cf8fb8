"""Finds the positions in files and folders."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from geomarket.errors import InputError
from geomarket.notices import Notice, give
from geomarket.readers.formats import KIND_OF_SUFFIX, PHOTOS, Format, Kind, sniff
from geomarket.readers.media.metadata import Metadata
from geomarket.readers.objects.parts import WholeFile
from geomarket.readers.options import ReadOptions, parse_utc_offset
from geomarket.readers.reading import NoPositionError, Reading, UnrecognisedError
from geomarket.readers.walk import Sidecars, walk

__all__ = ["ReadOptions", "Reading", "parse_utc_offset", "read_paths"]

_PLACE_IT = give("at", purpose="to sell the whole file as one object")


def read_paths(paths: Sequence[Path], options: ReadOptions) -> Iterator[Reading]:
    """One reading for each file. A file that cannot be read has an `error`, and stops no other."""
    sidecars = Sidecars()
    for path, named, failure in walk(paths):
        try:
            if failure:
                raise failure
            subject = sidecars.subject(path)
            if subject and not named:
                continue
            reading = _read(path, sidecars.of(path), options)
            if subject:
                note = "a sidecar is not sold by itself: sell the file that it describes"
                reading = Reading(path, reading.points, reading.skipped, notes=[Notice(note)])
        except InputError as error:
            reading = Reading(path, error=error.notice)
        except OSError as error:
            reading = Reading(path, error=Notice(f"it cannot be read: {error.strerror or error}"))
        yield reading


def _read(path: Path, sidecar: Path | None, options: ReadOptions) -> Reading:
    form = sniff(path, options.encoding)
    reading = Reading(path)
    try:
        if form.kind in (Kind.GPX, Kind.GEOJSON, Kind.TABLE, Kind.TEXT):
            _read_parts(reading, form.kind, options)
            if reading.points or (reading.skipped and not (options.at or sidecar)):
                return reading
            raise NoPositionError("the file holds no points")
        metadata = _read_metadata(path, form.kind, options)
    except NoPositionError as problem:
        metadata = Metadata(problem=problem)
    return _place_whole(path, form, metadata, sidecar, options)


def _read_parts(reading: Reading, kind: Kind, options: ReadOptions) -> None:
    # Each reader is imported when its first file is met, as some libraries load slowly.
    if kind is Kind.GPX:
        from geomarket.readers.tracks.gpx import read_gpx

        read_gpx(reading, options)
    elif kind is Kind.GEOJSON:
        from geomarket.readers.tracks.geojson import read_geojson

        read_geojson(reading, options)
    else:
        from geomarket.readers.tables.table import read_table

        try:
            read_table(reading, options)
        except UnrecognisedError as error:
            if kind is Kind.TEXT:
                raise _unknown_format(reading.path) from None
            if options.lat_column or options.lon_column:  # a slip must not sell the table whole
                raise InputError(*error.notice) from None
            raise
        if kind is Kind.TEXT and reading.skipped_count >= len(reading.points):
            raise _unknown_format(reading.path)


def _read_metadata(path: Path, kind: Kind, options: ReadOptions) -> Metadata:
    if kind in PHOTOS:
        from geomarket.readers.media.photo import read_photo

        return read_photo(path, kind)
    if kind is Kind.VIDEO:
        from geomarket.readers.media.video import read_video

        return read_video(path)
    if kind is Kind.XMP:
        from geomarket.readers.media.xmp import read_sidecar

        return read_sidecar(path, options.encoding)
    raise _unknown_format(path)


def _unknown_format(path: Path) -> NoPositionError:
    if path.stat().st_size == 0:
        return UnrecognisedError("the file is empty")
    if named := KIND_OF_SUFFIX.get(path.suffix.lower()):
        return UnrecognisedError(f"the file is damaged, or is not {named.value} as its name says")
    return NoPositionError("no position can be read from this kind of file")


def _place_whole(
    path: Path, form: Format, metadata: Metadata, sidecar: Path | None, options: ReadOptions
) -> Reading:
    reading = Reading(path)
    if sidecar:
        metadata = _with_sidecar(metadata, sidecar, options, reading.notes)
    if position := metadata.position or options.at:
        tag = metadata.tag_at(position, options.utc_offset)
        reading.add(WholeFile(tag, form.media_type, released_tag=tag))
        if metadata.position and options.at:
            reading.note("it has a position of its own, which is used instead of the one given")
        elif not metadata.position and form.kind in (Kind.GPX, Kind.GEOJSON, Kind.TABLE):
            reading.note("no positions were read from it, so it is one object at the one given")
    else:
        problem = metadata.problem or NoPositionError("it has no position")
        remedy = replace(problem.remedy, otherwise=_PLACE_IT) if problem.remedy else _PLACE_IT
        notice = Notice(problem.cause, remedy)
        if isinstance(problem, UnrecognisedError):
            reading.error = notice
        else:
            reading.skip("", NoPositionError(*notice))
    return reading


def _with_sidecar(
    own: Metadata, sidecar: Path, options: ReadOptions, notes: list[Notice]
) -> Metadata:
    """The sidecar wins, because that is where editors write a corrected position."""
    try:
        edited = _read_metadata(sidecar, Kind.XMP, options)
    except InputError as error:
        notes.append(error.notice.about("its sidecar is ignored"))
        return own
    except OSError as error:
        notes.append(Notice(f"its sidecar is ignored: {error.strerror}"))
        return own
    if edited.is_far_from(own):
        notes.append(Notice("its sidecar's position is used, but the file itself holds another"))
    return edited.over(own)
