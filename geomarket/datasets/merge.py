"""Makes one dataset of many objects: in time order, cut to an extent, and with typed columns."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any

from geomarket.datasets.columns import ABOUT, number_in, output_names, typed
from geomarket.datasets.entries import Entry, entries_in
from geomarket.datasets.records import BoughtFile, Extent
from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice, count, named
from geomarket.progress import Progress, silent

_MAX_COLUMNS = 500
_MAX_GAP_MS = 10 * 60_000
"""The longest pause between two pieces that are joined into one track."""
_EVERYWHERE = Extent()


@dataclass
class Dataset:
    """Rows, lines and files. The cells of each are in the columns' types, under their names."""

    entries: list[Entry] = field(default_factory=list)
    columns: dict[str, type] = field(default_factory=dict)
    """The sellers' own columns."""
    objects: set[str] = field(default_factory=set)
    """The ids of those of which it holds some part."""
    warnings: list[Notice] = field(default_factory=list)

    @property
    def points(self) -> int:
        """One for each row, file and point of a track."""
        return sum(len(entry.points) for entry in self.entries)


def merged(
    records: Sequence[BoughtFile],
    extent: Extent = _EVERYWHERE,
    beside: Path | None = None,
    progress: Progress = silent,
) -> Dataset:
    """A file is given by its name alone, or by its path from the folder `beside` if it is below."""
    dataset, entries, undated, unread = Dataset(), [], 0, []
    pieces: list[_Piece] = []
    for done, record in enumerate(records, 1):
        for entry in _entries_of(record, beside):
            wanted = [
                extent.holds_place(tag) and extent.holds_time(tag, record.period)
                for tag in entry.points
            ]
            undated += wanted.count(None)
            if any(wanted):
                dataset.objects.add(record.id)
                unread += [record.id] * (record.kind == "table" and entry.kind == "file")
            if entry.kind == "track":
                pieces.append((entry, [*map(bool, wanted)]))
            elif any(wanted):
                entries.append(entry)
        progress("reading what you bought", done, len(records))
    dataset.entries = sorted(entries + _tracks(pieces), key=lambda e: in_time_order(e.points[0]))
    _add_columns(dataset)
    if undated:
        cause = f"the dates left out {count(undated, 'row')} whose time is not known"
        dataset.warnings.append(Notice(cause))
    if unplaced := sum(not entry.has_own_place for entry in entries):
        cause = f"{count(unplaced, 'row')} with no readable place got the one that was listed"
        dataset.warnings.append(Notice(cause))
    if unread:
        cause = f"{named(unread)}: the table is too large or malformed, and counts as one file"
        dataset.warnings.append(Notice(cause))
    return dataset


def in_time_order(tag: GeoTag) -> tuple[bool, int]:
    return tag.time_ms is None, tag.time_ms or 0


def _entries_of(record: BoughtFile, beside: Path | None) -> list[Entry]:
    entries, path = entries_in(record.path, record.media_type, record.kind, record.tag), record.path
    shown = path.relative_to(beside) if beside and path.is_relative_to(beside) else path.name
    known = record._asdict() | {"path": str(shown), "track": None}
    about = {name: known[name] for name in ABOUT}
    for entry in entries:
        entry.about = about | {"kind": entry.kind}
    return entries


_Piece = tuple[Entry, list[bool]]
"""A piece of a track, and whether each of its points is wanted."""


def _tracks(pieces: list[_Piece]) -> list[Entry]:
    """Joins the pieces that one seller recorded one after the other, and numbers the tracks.

    A track ends where it leaves the extent, so that no line is drawn over the gap.
    """
    tracks: list[Entry] = []
    open_tracks: dict[object, Entry] = {}
    for piece, wanted in sorted(pieces, key=lambda each: in_time_order(each[0].points[0])):
        source = piece.about["seller"], piece.about["title"], piece.about["license"]
        for is_wanted, run in groupby(zip(piece.points, wanted, strict=True), lambda pair: pair[1]):
            points, last = [tag for tag, _ in run], open_tracks.pop(source, None)
            if is_wanted and last and _follows(last.points[-1], points[0]):
                last.points += points
                open_tracks[source] = last
            elif is_wanted:
                about = piece.about | {"track": len(tracks) + 1}
                tracks.append(replace(piece, points=points, about=about))
                open_tracks[source] = tracks[-1]
    return tracks


def _follows(end: GeoTag, start: GeoTag) -> bool:
    if end.time_ms is None or start.time_ms is None:
        return False
    return 0 <= start.time_ms - end.time_ms <= _MAX_GAP_MS


def _add_columns(dataset: Dataset) -> None:
    """Types and renames the cells, and drops those that only repeat their row's time or place."""
    columns: dict[str, list[tuple[Entry, Any]]] = {}
    for entry in dataset.entries:
        for name, cell in entry.cells.items():
            if not _repeats_tag(entry.points[0], name.lower(), cell):
                columns.setdefault(name, []).append((entry, cell))
        entry.cells = {}
    for name, new_name in output_names(list(columns)[:_MAX_COLUMNS]).items():
        dataset.columns[new_name], cells = typed([cell for _, cell in columns[name]])
        for (entry, _), cell in zip(columns[name], cells, strict=True):
            entry.cells[new_name] = cell
    if (extra := len(columns) - _MAX_COLUMNS) > 0:
        cause = f"left out {count(extra, 'column')} beyond the first {_MAX_COLUMNS}"
        dataset.warnings.append(Notice(cause))


def _repeats_tag(tag: GeoTag, name: str, cell: Any) -> bool:
    if name == "time" and isinstance(cell, str) and tag.iso_time:
        with suppress(ValueError):
            return datetime.fromisoformat(cell) == datetime.fromisoformat(tag.iso_time)
    return name in ("lat", "lon") and number_in(cell) == tag.degrees[name == "lon"]
