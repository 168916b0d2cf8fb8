"""Cuts the parts of one file into objects, as the owner chose."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property, partial
from itertools import groupby
from pathlib import Path

from geomarket.geo.geo_object import GeoObject, Identity
from geomarket.geo.grid import Grid
from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice
from geomarket.readers.columns.names import listed
from geomarket.readers.objects import rows
from geomarket.readers.objects.choices import Choices, Cut, Group, Reason
from geomarket.readers.objects.parts import (
    Part,
    Point,
    ReleasedTrack,
    RenderPoint,
    Track,
    WholeFile,
)
from geomarket.readers.tracks.measurements import bare_tag, is_running

_MAX_STEM = 50
_HIDDEN = object()


def cut(path: Path, parts: Sequence[Part], grid: Grid, choices: Choices) -> Cut:
    cutter = _Cutter(path, grid, choices)
    for part in parts:
        if isinstance(part, WholeFile):
            cutter.add_file(part)
        elif isinstance(part, Point):
            cutter.add_point(part)
        else:
            cutter.add_track(part)
    return cutter.finish()


class _Occurrences:
    """Renders contents so that no two are the same."""

    def __init__(self) -> None:
        self._seen = Counter[bytes]()

    def render(self, render: RenderPoint) -> tuple[bytes, bytes]:
        """The content and its SHA-256."""
        content = render(1)
        digest = hashlib.sha256(content).digest()
        self._seen[digest] += 1
        if self._seen[digest] > 1:
            content = render(self._seen[digest])
            digest = hashlib.sha256(content).digest()
        return content, digest


class _Cutter:
    """Collects the objects of one file."""

    def __init__(self, path: Path, grid: Grid, choices: Choices) -> None:
        self._path = path
        self._stem = Path(path.name.removesuffix(".gz")).stem[:_MAX_STEM]
        self._grid = grid
        self._choices = choices
        self._cut = Cut()
        self._pieces = 0
        self._hidden_row: Point | None = None
        self._contents = _Occurrences()
        self._released_contents = _Occurrences()
        self._equal_rows = Counter[bytes]()
        self._tables: dict[Hashable, list[rows.Row]] = defaultdict(list)

    def add_file(self, file: WholeFile) -> None:
        if self._leaves_out(file.tag, file.other_places):
            return
        earlier = [
            Identity(whole.sha256, tag) for tag in file.released_tags for whole in self._sold_whole
        ]
        whole = GeoObject(
            name=self._path.name,
            content=self._path,
            tag=file.tag,
            media_type=file.media_type,
            other_places=file.other_places,
            has_unread_places=file.has_unread_places,
            earlier=earlier,
        )
        self._cut.objects.append(whole)

    def add_point(self, point: Point) -> None:
        choices = self._choices
        if self._leaves_out(point.tag, point.other_places):
            self._hidden_row = point
            return
        content, digest = self._contents.render(point.render)
        digests = [digest]
        if point.render_released:
            digests.append(self._released_contents.render(point.render_released)[1])
        if choices.group or choices.is_listed:
            row = self._row(point)
            if choices.is_listed and any(map(choices.is_listed, [row.hash, *digests])):
                self._cut.left_out[Reason.LISTED] += 1
                return
            if choices.group:
                self._add_to_table(row, point.table, choices.group)
                return
        name = self._stem if choices.is_private else f"{self._stem}-{point.label}"
        single = GeoObject(
            name=name + point.suffix,
            content=content,
            tag=point.tag,
            media_type=point.media_type,
            row_hashes=[digest],
            other_places=point.other_places,
            earlier=[*(Identity(each, None) for each in digests), *self._sold_whole],
        )
        self._cut.objects.append(single)

    def add_track(self, track: Track) -> None:
        is_private = self._choices.is_private
        render = track.render_bare if is_private else track.render
        released = self._released_pieces(track) if is_private or track.released else None
        tags = [*map(bare_tag, track.tags)] if is_private else track.tags
        for key, run in _runs(tags, self._piece_key):
            if key is _HIDDEN:
                self._cut.left_out[Reason.HIDDEN] += run.stop - run.start
                continue
            content, digest = self._contents.render(partial(render, run))
            digests = dict.fromkeys(released[run]) if released else [digest]
            self._pieces += 1
            # Not the file's name, which may tell where the rest of the track goes.
            name = "track" if is_private else f"track-piece{self._pieces}"
            piece = GeoObject(
                name=name + track.suffix,
                content=content,
                tag=tags[run.start],
                media_type=track.media_type,
                earlier=[*(Identity(each, None) for each in digests), *self._sold_whole],
                points=tags[run],
                source=self._sold_whole[0].sha256 if self._sold_whole else b"",
            )
            self._cut.objects.append(piece)

    def finish(self) -> Cut:
        if group := self._choices.group:
            for table in self._tables.values():
                self._cut.objects.append(rows.table_of(table, self._stem, group, self._sold_whole))
        if self._hidden_row and self._cut.objects:
            self._warn_of_running_columns(self._hidden_row)
        return self._cut

    def _warn_of_running_columns(self, row: Point) -> None:
        if running := [name for name in row.cells() if is_running(name)]:
            cause = f"the rows that are listed keep {listed(running)}"
            cure = "remove any column that tells how far they are from the hidden ones"
            self._cut.notes.append(Notice(f"{cause}: {cure}"))

    def _leaves_out(self, tag: GeoTag, other_places: Sequence[GeoTag]) -> bool:
        is_hidden = self._choices.is_hidden
        if is_hidden and is_hidden(tag):
            self._cut.left_out[Reason.HIDDEN] += 1
            return True
        if is_hidden and any(map(is_hidden, other_places)):
            self._cut.left_out[Reason.HOLDS_HIDDEN] += 1
            return True
        return False

    def _row(self, point: Point) -> rows.Row:
        cells = point.cells()
        row_hash = rows.hash_row(cells.items())
        self._equal_rows[row_hash] += 1
        occurrence = self._equal_rows[row_hash]
        if occurrence > 1:
            row_hash = rows.hash_row(cells.items(), occurrence)
        return rows.Row(point.tag, cells, occurrence, row_hash, point.other_places)

    def _add_to_table(self, row: rows.Row, table: str, group: Group) -> None:
        period, now_ms = rows.period_of(row.tag.time_ms, group), self._choices.now_ms
        if period and now_ms is not None and period[1] >= now_ms:
            self._cut.left_out[Reason.RUNNING] += 1
        else:
            is_dated = row.tag.time_ms is not None
            self._tables[table, self._square(row.tag), period, is_dated].append(row)

    def _released_pieces(self, track: Track) -> list[bytes]:
        """For each point, the SHA-256 of the piece in which version 0.1 sold it."""
        released = track.released or ReleasedTrack(track.tags, track.render, range(len(track.tags)))
        digests = []
        for _, run in _runs(released.tags, self._cell):
            _, digest = self._released_contents.render(partial(released.render, run))
            digests += [digest] * (run.stop - run.start)
        return [digests[index] for index in released.indexes]

    def _piece_key(self, tag: GeoTag) -> Hashable:
        choices = self._choices
        if choices.is_hidden and choices.is_hidden(tag):
            return _HIDDEN
        if choices.period_of and tag.time_ms is not None:
            return self._square(tag), choices.period_of(tag.time_ms)
        return self._square(tag), None

    def _square(self, tag: GeoTag) -> Hashable:
        if self._choices.square_of and self._grid.region.contains(tag):
            return self._choices.square_of(tag)
        return self._cell(tag)

    def _cell(self, tag: GeoTag) -> Hashable:
        return self._grid.cell_of(tag) if self._grid.region.contains(tag) else None

    @cached_property
    def _sold_whole(self) -> list[Identity]:
        """The file as one object, at whatever position it was given."""
        try:
            with self._path.open("rb") as file:
                return [Identity(hashlib.file_digest(file, "sha256").digest(), None)]
        except OSError:  # it has gone since it was read
            return []


def _runs(
    tags: Sequence[GeoTag], key: Callable[[GeoTag], Hashable]
) -> Iterator[tuple[Hashable, slice]]:
    start = 0
    for value, run in groupby(tags, key=key):
        stop = start + sum(1 for _ in run)
        yield value, slice(start, stop)
        start = stop
