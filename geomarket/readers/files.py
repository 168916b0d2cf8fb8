"""Finds the positions in files and folders."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from geomarket.errors import InputError
from geomarket.notices import Notice
from geomarket.readers.formats import FORMAT_OF_SUFFIX, Format, Use, load, sniff
from geomarket.readers.media.metadata import Metadata
from geomarket.readers.media.sidecars import Sidecars, read_sidecar
from geomarket.readers.options import ReadOptions
from geomarket.readers.reading import (
    NoPositionError,
    Reading,
    UnreadPlacesError,
    UnrecognisedError,
)
from geomarket.readers.values.zones import parse_utc_offset
from geomarket.readers.walk import stamp_of, walk
from geomarket.readers.whole import place_whole

__all__ = ["ReadOptions", "Reading", "parse_utc_offset", "read_paths"]


Recall = Callable[[Path, bytes], Reading | None]
"""Given a file and its stamp, what stands in for reading it, if anything does."""


def read_paths(
    paths: Sequence[Path], options: ReadOptions, recall: Recall | None = None
) -> Iterator[Reading]:
    """One reading for each file. A file that cannot be read has an `error`, and stops no other."""
    sidecars = Sidecars()
    for path, named, failure in walk(paths):
        try:
            if failure:
                raise failure
            has_subject = sidecars.subject(path) is not None
            if has_subject and not named:
                continue
            stamp = stamp_of(sidecars.read_with(path)) if recall and not has_subject else None
            if recall and stamp and (recalled := recall(path, stamp)):
                yield recalled
                continue
            form = sniff(path, options.encoding)
            if has_subject or form.use is Use.COMPANION:
                reading = _read_companion(path, form, has_subject, options)
            else:
                reading = _read(path, form, sidecars.of(path), options)
                reading.stamp = stamp
        except InputError as error:
            reading = Reading(path, error=error.notice)
        except OSError as error:
            reading = Reading(path, error=Notice(f"it cannot be read: {error.strerror or error}"))
        reading.note_doubtful_times()
        yield reading


def read_content(reading: Reading, form: Format, options: ReadOptions) -> Metadata | None:
    """Adds the file's points and tracks to `reading`, or returns what it says of itself."""
    if form.use is Use.UNREAD:
        raise UnreadPlacesError(f"it is {form.name}, which is not read: {form.advice}")
    if not form.reader:
        raise unknown_format(reading.path)
    metadata: Metadata | None = load(form.reader)(reading, options)
    return metadata


def unknown_format(path: Path) -> NoPositionError:
    if path.stat().st_size == 0:
        return UnrecognisedError("the file is empty")
    if named := FORMAT_OF_SUFFIX.get(path.suffix.lower()):
        return UnrecognisedError(f"the file is damaged, or is not {named.name} as its name says")
    return NoPositionError("no position can be read from this kind of file")


def _read(path: Path, form: Format, sidecars: Sequence[Path], options: ReadOptions) -> Reading:
    reading = Reading(path)
    if path.stat().st_size == 0:
        if not options.at:
            raise InputError("the file is empty")
        reading.note("it is empty, so it is passed over")
        return reading
    try:
        metadata = read_content(reading, form, options)
    except NoPositionError as problem:
        metadata = Metadata(problem=problem, has_unread_places=reading.has_unread_places)
    if metadata is None:
        if reading.points or (reading.skipped and not (options.at or sidecars)):
            return reading
        metadata = Metadata(
            problem=NoPositionError("the file holds no points"),
            has_unread_places=reading.has_unread_places,
            notes=reading.notes,
        )
    return place_whole(path, form, metadata, sidecars, options)


def _read_companion(path: Path, form: Format, has_subject: bool, options: ReadOptions) -> Reading:
    """It gives no object, but shows the places that it holds."""
    reading = Reading(path)
    metadata = read_sidecar(path, options) if form.sidecar_reader else Metadata()
    if has_subject:
        if metadata.position:
            reading.points = [metadata.tag_at(metadata.position, options.zone), *metadata.places]
        reading.note("a sidecar is not sold by itself: sell the file that it describes")
    else:
        reading.note(f"it is {form.name}, which is not sold by itself, so it is passed over")
    return reading
